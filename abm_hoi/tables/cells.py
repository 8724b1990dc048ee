"""From a file's bytes to rows of trimmed text: encodings, delimiters and workbooks."""

import csv
import datetime
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, NamedTuple

from abm_hoi._support import files
from abm_hoi.errors import InputError, unknown
from abm_hoi.tables.numbers import is_missing, is_number

FILE_BYTES = 50_000_000
UNPACKED_BYTES = 250_000_000
CELLS = 5_000_000
COLUMNS = 16_384

_SAMPLE_LINES = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
}
_ADVICE = "save the table as CSV, TSV or xlsx"


class Row(NamedTuple):
    """A row's cells, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The rows of a file that are not empty. `stored` are a workbook's true numbers."""

    rows: list[Row]
    delimiter: str = ""
    stored: set[str] = field(default_factory=set)


def read_sheet(path: files.PathLike, *, sheet: str | None, encoding: str | None) -> Sheet:
    """Return the cells of a text file or of one sheet of a workbook, whatever its suffix."""
    content = files.read_bytes(path, FILE_BYTES)
    for opening, kind in _OTHER_FORMATS.items():
        if content.startswith(opening):
            raise InputError(f"{path} is {kind}; {_ADVICE}")
    if content.startswith(b"PK\x03\x04"):
        return _read_workbook(path, content, sheet)
    if sheet is not None:
        raise InputError(f"{path} is a text file, so it has no sheet {sheet!r}")
    return _read_delimited(path, _decode(path, content, encoding))


def tidy(text: str) -> str:
    """Return text without stray or invisible spaces, and with accents in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def name_key(name: object) -> str:
    """Return what is left of a name when case and stray spaces are ignored."""
    return tidy(str(name)).casefold()


def _decode(path: files.PathLike, content: bytes, encoding: str | None) -> str:
    codec = encoding or files.unicode_encoding(content)
    try:
        text = content.decode(codec)
    except LookupError:
        raise unknown("encoding", encoding, ["utf-8", "cp1250", "cp1251", "cp1252"]) from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if encoding or codec != "utf-8":
            raise InputError(f"{path}, row {line}: not valid {codec} text") from None
        text = content.decode("cp1252", errors="replace")
        if not _is_binary(text):
            warnings.warn(
                f"{path} is not UTF-8 (row {line}), so it was read as Windows-1252; "
                "if names look wrong, save it as UTF-8",
                stacklevel=2,
            )
    text = text.rstrip("\x1a\0")
    if _is_binary(text):
        raise InputError(f"{path} is not a text file; {_ADVICE}")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\0", "")).lstrip("\ufeff")


def _is_binary(text: str) -> bool:
    """Return whether there are more control characters than a text export's stray padding."""
    head = text[:10_000]
    return "\0" in head and (len(re.findall(r"[\0-\x08]", head)) > len(head) / 100)


def _read_delimited(path: files.PathLike, text: str) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        lines = (line for line in io.StringIO(text) if line.strip() and line[0] != "#")
        delimiter = _find_delimiter([line[:20_000] for line in islice(lines, _SAMPLE_LINES)])
    if delimiter and delimiter != " " and text.count(delimiter) > CELLS:
        raise _too_many_cells(path)
    # Taking the quotes' own spaces off lets the strict reader find a quote that is never closed.
    if '" ' in text and delimiter != " ":
        text = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|\Z)', '"', text)
    return Sheet(_collect(path, _records(path, text, delimiter)), delimiter)


def _reader(lines: Any, delimiter: str, *, strict: bool = False) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=strict)


def _records(path: files.PathLike, text: str, delimiter: str) -> Iterator[Row]:
    reader = _reader(io.StringIO(text), delimiter, strict=True)
    quotes_missing, in_data = '\n""\n' in text, False
    while True:
        number = reader.line_num + 1
        try:
            cells = [tidy(cell) for cell in next(reader)]
        except StopIteration:
            return
        except csv.Error as error:
            cause = "a cell is too long, or " if "limit" in str(error) else ""
            raise InputError(
                f'{path}, row {number}: {cause}a quotation mark (") does not enclose a whole cell'
            ) from None
        # Alone on its line, "" is how programs write a missing value, not an empty row.
        yield Row(number, ["NA"] if cells == [""] and quotes_missing and in_data else cells)
        in_data = in_data or any(map(is_number, cells))


def _find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that splits most lines and frees most numbers; "" for one column."""
    bare = [tidy(line).strip('"') for line in lines]
    numeric = [is_number(line) or is_missing(line) for line in bare]
    heading = lines[: numeric.index(True)][-1:] if any(numeric) else []
    if heading and all(numeric[numeric.index(True) :]) and not any("\t" in line for line in lines):
        # 1,5 or 1 234 under a name without that mark is one number, not two.
        marks = {mark for mark in ", " if any(mark in line for line in bare[numeric.index(True) :])}
        if not any(mark in tidy(heading[0]) for mark in marks):
            return ""

    scores = {}
    for delimiter in "\t;|, ":
        try:
            rows = [row for row in _reader(lines, delimiter) if len(row) > 1]
        except csv.Error:
            continue
        if 2 * len(rows) >= len(lines) > 0:
            found = sum(is_number(tidy(cell)) for row in rows for cell in row[:50])
            scores[delimiter] = (found, 0 if found else len(rows))
    # Spaces and commas occur within cells, so spaces split only what nothing else does.
    only_decimal_commas = scores.keys() == {",", " "} and "," not in lines[0]
    if len(scores) > 1 and not (
        only_decimal_commas and not re.search(r"\D,|,\D", "".join(lines[1:]))
    ):
        scores.pop(" ", None)
    return max(scores, key=scores.__getitem__, default="")


def _collect(path: files.PathLike, rows: Iterator[Row]) -> list[Row]:
    kept: list[Row] = []
    width = 0
    for row in rows:
        if any(row.cells) and not row.cells[0].startswith("```"):
            kept.append(row)
            width = max(width, len(row.cells))
            if len(kept) * width > CELLS or width > COLUMNS:
                raise _too_many_cells(path)
    return kept


def _too_many_cells(path: files.PathLike) -> InputError:
    return InputError(f"{path} is larger than the limit of {CELLS:,} cells or {COLUMNS:,} columns")


def _read_workbook(path: files.PathLike, content: bytes, wanted: str | None) -> Sheet:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > UNPACKED_BYTES:
                raise InputError(
                    f"{path} unpacks to more than the limit of {UNPACKED_BYTES:,} bytes"
                )
        with warnings.catch_warnings():
            # openpyxl remarks on styles and extensions, which do not affect values.
            warnings.simplefilter("ignore")
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            pages = _pages(book, wanted)
            sheets = {page.title: _read_page(path, page) for page in pages}
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in openpyxl in too many ways to list.
        raise InputError(f"{path} is not an xlsx workbook, or is damaged; {_ADVICE}") from None
    # A sheet of one column of text is a cover or a page of notes.
    tables = [name for name, sheet in sheets.items() if sheet.stored or _is_wide(sheet)]
    if len(tables) > 1:
        others = ", ".join(map(repr, tables[1:10]))
        warnings.warn(f"{path}: read the sheet {tables[0]!r}, not {others}", stacklevel=2)
    return sheets[tables[0]] if tables else next(iter(sheets.values()), Sheet([]))


def _is_wide(sheet: Sheet) -> bool:
    return any(sum(map(bool, row.cells)) > 1 or is_number(row.cells[-1]) for row in sheet.rows)


def _pages(book: Any, wanted: str | None) -> list[Any]:
    if wanted is None:
        return [page for page in book.worksheets if page.sheet_state == "visible"]
    for page in book.worksheets:
        if name_key(page.title) == name_key(wanted):
            return [page]
    raise unknown("sheet", wanted, book.sheetnames)


def _read_page(path: files.PathLike, page: Any) -> Sheet:
    stored: set[str] = set()

    def text(value: Any) -> str:
        if isinstance(value, datetime.datetime):
            # A workbook holds times as fractions of a day, which are off by microseconds.
            value += datetime.timedelta(microseconds=500)
            return value.isoformat(" ", "milliseconds").removesuffix(".000")
        cell = "" if value is None else tidy(str(value))
        if type(value) in (int, float):
            stored.add(cell)
        return cell

    def rows() -> Iterator[Row]:
        for number, values in enumerate(page.iter_rows(values_only=True), 1):
            cells = [text(value) for value in values]
            while cells and not cells[-1]:
                cells.pop()
            yield Row(number, cells)

    # The size that a workbook declares for a sheet is often wrong.
    page.reset_dimensions()
    kept = _collect(path, rows())
    width = max((len(row.cells) for row in kept), default=0)
    for row in kept:
        row.cells.extend([""] * (width - len(row.cells)))
    return Sheet(kept, stored=stored)
