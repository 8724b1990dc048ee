"""Codes such as -999 that stand for a missing value."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from abm_hoi.errors import InputError
from abm_hoi.tables.numbers import parse

# The key in a table's `attrs` that asks for its columns to be checked when they are used.
UNSETTLED = "check_codes"
# Rows of one digit, and the fill values of binary formats: -32768, 1e20, -3.4e38.
_CODE = re.compile(
    r"-?(9{2,}(\.9+)?|9\.9+|8{3,}|7{3,}|3276[78]|[\d.]+e\+[23]\d)|-9{3,}(0+|\d)|-214748364[78]|-9|-1"
)
_LISTED_ROWS = 8


def numbers_of(codes: Iterable[str]) -> list[float]:
    """Return the values of those codes that are numbers."""
    values = (parse(code, "," if "," in code else ".") for code in codes)
    return [value for value in values if value is not None]


def refuse_likely_codes(column: pd.Series) -> None:
    """Refuse a column with a customary code among values that are nothing like it."""
    values = column.to_numpy()
    distinct = np.unique(values[np.isfinite(values)])
    ends = np.unique([*distinct[:3], *distinct[-3:]])
    suspects = [value for value in ends if _CODE.fullmatch(f"{value:.12g}")]
    for code in suspects:
        others = [code, *(value for value in suspects if abs(value) >= 99)]
        rest = values[np.isfinite(values) & ~np.isin(values, others)]
        rows = column.index[values == code]
        if len(rest) > 2 and _stands_apart(code, rest, len(rows)):
            listed = ", ".join(map(str, rows.unique()[:_LISTED_ROWS]))
            more = " and more" * (rows.nunique() > _LISTED_ROWS)
            exact = str(code).removesuffix(".0")
            raise InputError(
                f"row{'s' * (rows.nunique() > 1)} {listed}{more}: {exact} in column "
                f"{column.name!r} looks like a code for a missing value, as the rest run from "
                f"{rest.min():g} to {rest.max():g}; if it is one, give --missing {exact}, and "
                "if it is a true value, --missing none (in Python, read_table's `missing`)"
            )


def _stands_apart(code: float, rest: np.ndarray, times: int) -> bool:
    low, high = rest.min(), rest.max()
    if code == -1:
        return bool(low >= 0 and np.median(rest) >= 3 and (rest == rest.round()).all())
    if code < 0:
        return bool(low >= 0 or low - code > (high - low) / 2)
    # One outbreak can well count 99.
    return bool(code - high > high - low and (code >= 999 or times > 1))
