"""Arguments that may be one value or many."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from abm_hoi.errors import InputError, plain

_MOST_VALUES = 1_000


def several(name: str, values: Any) -> list[Any]:
    """Return one value or many as a list without repeats."""
    values = plain(values)
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    listed = list(islice(values, _MOST_VALUES + 1))
    if not 0 < len(listed) <= _MOST_VALUES:
        raise InputError(f"{name} must have from 1 to {_MOST_VALUES:,} values")
    try:
        return list(dict.fromkeys(listed))
    except TypeError:
        raise InputError(f"{name} must be one value or a flat list of them") from None
