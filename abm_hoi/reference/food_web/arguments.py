"""Arguments that may be one value or many."""

from typing import Any

from abm_hoi.errors import InputError, as_list

_MOST_VALUES = 1_000


def several(name: str, values: Any) -> list[Any]:
    """Return one value or many as a list without repeats."""
    listed = as_list(name, values, _MOST_VALUES)
    if not listed:
        raise InputError(f"{name} must have from 1 to {_MOST_VALUES:,} values")
    try:
        return list(dict.fromkeys(listed))
    except TypeError:
        raise InputError(f"{name} must be one value or a flat list of them") from None
