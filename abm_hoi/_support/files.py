"""Read text files as people save them, and write results whole or not at all."""

import codecs
import os
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm_hoi._support import limits
from abm_hoi.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_DEEPEST = 32
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


def read_bytes(path: PathLike, limit: int = limits.TEXT_FILE_BYTES) -> bytes:
    """Return a file's content if it has at most `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            content = b"" if too_large else file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if too_large or len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes")
    return content


def unicode_encoding(content: bytes) -> str:
    """Name the Unicode encoding that a byte-order mark or zero bytes show; else UTF-8."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def read_text(path: PathLike) -> str:
    """Return a Unicode file's text with Unix line ends. A legacy code page is not guessed."""
    return decode(path, read_bytes(path))


def decode(path: PathLike, content: bytes) -> str:
    """Return the text that `read_text` makes of a file's `content`."""
    try:
        text = content.decode(unicode_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not Unicode text; save it as UTF-8") from None
    return re.sub(r"\r\r?\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return the tables of a TOML file."""
    text = read_text(path)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        raise InputError(f"{path} is not valid TOML: {error}{line and f': {line!r}'}") from None
    check_depth(str(path), tables)
    return tables


def check_depth(name: str, value: Any) -> None:
    """Refuse tables and lists that are nested so deeply that walking them would overflow."""
    level = [value]
    for _ in range(_DEEPEST):
        nested = {id(each): each for each in level if isinstance(each, Mapping | list | tuple)}
        level = [
            inner
            for each in nested.values()
            for inner in (each.values() if isinstance(each, Mapping) else each)
        ]
    if level:
        raise InputError(f"{name} is nested too deeply")


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Undo TOML's nesting of dotted keys: ``{"initial": {"A": 1}}`` gives ``{"initial.A": 1}``."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = f"{prefix}{key}"
        entries = flatten(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
        if twice := entries.keys() & flat.keys():
            raise InputError(f"{twice.pop()} is given twice")
        flat |= entries
    return flat


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block ends without an error."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.stem}.{os.getpid()}.partial{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_csv(path: PathLike, frame: "pd.DataFrame") -> None:
    """Write a table without its index, whole or not at all."""
    write_text(path, csv_text(frame))


def csv_text(frame: "pd.DataFrame", *, header: bool = True) -> str:
    """Return a table as CSV. Text that a spreadsheet would run as a formula gets a leading '."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_as_text))
    return safe.rename(columns=_as_text).to_csv(index=False, header=header, lineterminator="\n")


def csv_header(names: Sequence[str]) -> bytes:
    """Return the first bytes of a CSV file of ours whose first columns are `names`."""
    import pandas as pd

    return csv_text(pd.DataFrame(columns=names)).rstrip().encode()[:1000]


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA_START.match(value) else value
