"""The error for unusable input, the limits, and the checks that hold input to them."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

MIN_LENGTH = 10
MAX_VALUES = 10_000_000
MAX_CHANNELS = 50
MAX_SURROGATES = 100_000
# Variances are reported, so the square of a value must be a float too.
MAX_MAGNITUDE = 1e100


class SSAError(ValueError):
    """A series or setting that cannot be analysed. The message says why, and what is allowed."""


class SSAWarning(UserWarning):
    """The analysis ran, but its result needs care: gaps were filled, or the window is short."""


def check_whole(name: str, value: Any, low: int, high: int, why: str = "") -> int:
    """Return `value` as an int if it is whole (3.0 is) and from `low` to `high`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        shown = value if is_number else repr(value)
        raise SSAError(f"{name} must be a whole number from {low:,} to {high:,}{why}, not {shown}")
    return int(value)


def check_number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float if it is from `low` to `high`."""
    if isinstance(value, bool) or not (isinstance(value, Real) and low <= float(value) <= high):
        raise SSAError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def check_components(components: Any, count: int) -> list[int]:
    """Return the distinct numbers of components, which count from 0, given one or several."""
    numbers = components if isinstance(components, Iterable) else [components]
    return sorted({check_whole("a component", number, 0, count - 1) for number in numbers})


def check_choice(name: str, value: Any, known: tuple[str, ...]) -> str:
    """Return `value` if it is among `known`."""
    if isinstance(value, str) and value in known:
        return value
    nearest = get_close_matches(str(value).lower(), known, n=1)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    raise SSAError(f"unknown {name} {value!r}{hint} Allowed: {', '.join(known)}")


def check_window(window: Any, length: int) -> int:
    """Return the window for a series of `length` samples: by default a fifth of it."""
    if window is None:
        return max(2, length // 5)
    return check_whole("window", window, 2, length // 2, f" (half of the {length:,} samples)")


def check_seed(seed: Any) -> int:
    """Return `seed`, or a fresh one for None, so that every result can state its own."""
    if seed is None:
        return int(np.random.default_rng().integers(10**9))
    return check_whole("seed", seed, 0, 2**64 - 1)


def as_floats(series: ArrayLike) -> Floats:
    """Return an array, list, Series or DataFrame as floats, with NaN for what is missing."""
    try:
        kind = getattr(getattr(series, "dtype", None), "kind", "")
        if kind in ("c", "m", "M"):
            raise TypeError(f"its type is {getattr(series, 'dtype', None)}")
        if isinstance(series, np.ma.MaskedArray):
            return np.ma.filled(series.astype(float), np.nan)
        if hasattr(series, "iloc") and hasattr(series, "to_numpy"):
            return series.astype(float).to_numpy()  # type: ignore[union-attr]
        return np.asarray(series, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise SSAError(f"the series must hold real numbers only: {error}") from None


def check_values(values: Floats, name: str = "the series") -> None:
    """Refuse the observed values of one channel if they are too few, infinite or all alike."""
    if len(values) < MIN_LENGTH:
        raise SSAError(f"{name} is too short: it has {len(values)} values and needs {MIN_LENGTH}")
    low, high = values.min(), values.max()
    if np.isinf(low) or np.isinf(high):
        raise SSAError(f"{name} holds an infinite value; replace it, or leave it empty as a gap")
    if high - low <= 4 * np.spacing(max(-low, high)):
        raise SSAError(f"{name} is constant (always {low:g}), so it has no variance to analyse")
    if max(-low, high) > MAX_MAGNITUDE or high - low < 1 / MAX_MAGNITUDE:
        raise SSAError(f"{name} runs from {low:g} to {high:g}; rescale it to within 1e±100")


def observed_span(table: Floats) -> slice:
    """Return the rows from where the last column begins to where the first one ends."""
    if table.size > MAX_VALUES:
        raise SSAError(f"the series has {table.size:,} values; the limit is {MAX_VALUES:,}")
    present = ~np.isnan(table)
    if not present.any(axis=0).all():
        return slice(0, 0)
    start = int(present.argmax(axis=0).max())
    return slice(start, max(start, len(table) - int(present[::-1].argmax(axis=0).max())))
