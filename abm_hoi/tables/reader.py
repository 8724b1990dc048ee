"""A user's file as a DataFrame, and its columns by name."""

import warnings

import numpy as np
import pandas as pd

from abm_hoi._support.files import PathLike
from abm_hoi.errors import InputError, check_choice, unknown
from abm_hoi.tables.cells import name_key, read_sheet
from abm_hoi.tables.layout import find_table
from abm_hoi.tables.numbers import OTHER_MARK, Spellings, is_missing, is_number


def read_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Return the table in a CSV, TSV or xlsx file.

    A column of numbers is int64 or float64; any other, dates included, is trimmed text. Missing
    values are NaN. The index is each row's number in the file, for messages to cite.

    By default the first row is a header unless it reads as data above columns of numbers; `header`
    overrules that. Columns without a name are "column 1", "column 2" and so on, and
    ``frame.attrs["header"]`` says whether any had one. `decimal` ("." or ",") and `encoding`
    settle what a file leaves open.
    """
    if decimal is not None:
        check_choice("decimal mark", decimal, ".,")
    source = read_sheet(path, sheet=sheet, encoding=encoding)
    names, rows = find_table(path, source.rows, header)
    index = pd.Index([row.number for row in rows], name="row")
    cells = {name: [row.cells[k] for row in rows] for k, name in enumerate(names)}
    spellings = {name: Spellings(cells[name], source.stored) for name in names}
    marks = set().union(*(each.marks for each in spellings.values() if not each.text))

    columns = {}
    for name, spelling in spellings.items():
        column = cells[name]
        if spelling.text:
            texts = [np.nan if is_missing(cell, among_numbers=False) else cell for cell in column]
            columns[name] = pd.Series(texts, index)
            continue

        def place(cell: str, name: str = name) -> str:
            return f"{path}, row {index[cells[name].index(cell)]}: {cell!r} in column {name!r}"

        mark = decimal or _decimal_mark(spelling, marks, source.delimiter)
        if mark is None:
            raise InputError(
                f"{place(spelling.doubtful[0])} could have a decimal mark or a thousands "
                "separator; save the file without thousands separators, or state the decimal mark"
            )
        values = spelling.values[mark]
        if wrong := next((cell for cell, value in values.items() if value is None), None):
            why = "as stated" if decimal else "as in other rows"
            raise InputError(f"{place(wrong)} does not have the decimal mark {mark!r}, {why}")
        if spelling.doubtful and not (decimal or marks or spelling.mixes_widths):
            cell = spelling.doubtful[0]
            if "," in cell:
                warnings.warn(f"{place(cell)} was read as {values[cell]:g}", stacklevel=2)
        numbers = np.array([values[cell] for cell in column], dtype=float)
        is_whole = np.all(np.abs(numbers) < 2**53) and np.all(numbers == np.round(numbers))
        columns[name] = pd.Series(numbers.astype(np.int64) if is_whole else numbers, index)
    frame = pd.DataFrame(columns)
    frame.attrs["header"] = names != [f"column {k + 1}" for k in range(len(names))]
    return frame


def _decimal_mark(spelling: Spellings, marks: set[str], delimiter: str) -> str | None:
    """Return a column's decimal mark, from its cells, the other columns or the delimiter."""
    if len(spelling.marks) == 2:
        return min(".,", key=lambda mark: list(spelling.values[mark].values()).count(None))
    if spelling.marks or not spelling.doubtful:
        return next(iter(spelling.marks), ".")
    if len(marks) == 1:
        return next(iter(marks))
    mark = spelling.doubtful_mark
    if delimiter == "," and not marks:
        return "."
    if spelling.groups_thousands:
        return OTHER_MARK[mark]
    if spelling.mixes_widths:
        return None
    if delimiter == ";":
        return "," if mark == "," else None
    return "." if mark == "." else None


def find_column(frame: pd.DataFrame, name: str) -> str:
    """Return the column that `name` means, whatever its case and stray spaces."""
    if name in frame.columns:
        return name
    for key in (name_key, lambda text: name_key(text).replace("_", " ")):
        matches = [column for column in frame.columns if key(column) == key(name)]
        if len(matches) > 1:
            raise InputError(f"column {name!r} could be {' or '.join(map(repr, matches))}")
        if matches:
            return matches[0]
    raise unknown("column", name, map(str, frame.columns))


def numeric_column(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return a column as floats, or refuse it with the first row that is not a number."""
    column = frame[find_column(frame, name)]
    if column.dtype.kind in "iufb":
        return column.astype(float)
    for row, cell in column.dropna().items():
        if not (is_number(str(cell)) or is_missing(str(cell))):
            raise InputError(
                f"row {row}: {str(cell)[:60]!r} in column {column.name!r} is not a number; "
                "correct it, or leave the cell empty"
            )
    try:
        return column.astype(float)
    except ValueError:
        raise InputError(f"column {column.name!r} holds text, not numbers") from None
