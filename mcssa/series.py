"""From what the user passes to checked arrays, and from results back to the user's type."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mcssa.checks import (
    MAX_CHANNELS,
    MIN_LENGTH,
    Floats,
    SSAError,
    SSAWarning,
    as_floats,
    check_values,
    observed_span,
)


@dataclass(frozen=True, eq=False)
class Record:
    """A series without its empty ends: `values` has a row per channel, and NaN in the gaps."""

    values: Floats
    names: tuple[Any, ...]
    index: Any
    start: int
    is_table: bool

    @property
    def length(self) -> int:
        return self.values.shape[1]

    @property
    def channels(self) -> int:
        return len(self.values)

    @property
    def missing(self) -> NDArray[np.bool_]:
        return np.isnan(self.values)

    @property
    def scales(self) -> Floats:
        """What each channel is divided by: its sd where there are several, so none dominates."""
        if self.channels == 1:
            return np.ones((1, 1))
        return np.nanstd(self.values, axis=1, keepdims=True)

    def like_input(self, values: Floats) -> Any:
        """Return rows of channels as the array, Series or DataFrame that the user passed."""
        if self.index is None:
            return values.T if self.is_table else values[0]
        import pandas as pd

        if self.is_table:
            return pd.DataFrame(values.T, self.index, list(self.names))
        return pd.Series(values[0], self.index, name=self.names[0])


def read(series: Any) -> Record:
    """Return one series, or a table with a column per channel, checked."""
    values = as_floats(series)
    if values.ndim not in (1, 2):
        raise SSAError(
            f"expected a series or a table of them, not an array of shape {values.shape}"
        )
    is_table = values.ndim == 2
    count = values.shape[1] if is_table else 1
    if not 1 <= count <= MAX_CHANNELS:
        raise SSAError(
            f"the table has {count:,} channels; from 1 to {MAX_CHANNELS} are allowed, "
            "each in a column"
        )
    names = tuple(getattr(series, "columns", range(count)))
    if not is_table:
        names = (getattr(series, "name", None),)
    labels = ["the series" if name is None else f"series {name!r}" for name in names]
    table = values.reshape(len(values), count)
    span = observed_span(table)
    if count > 1 and span.stop - span.start < MIN_LENGTH:
        for column, label in zip(table.T, labels, strict=True):
            check_values(column[~np.isnan(column)], label)
        raise SSAError(
            f"the series overlap in {span.stop - span.start} rows, and {MIN_LENGTH} are needed; "
            "leave out those that begin late or end early"
        )
    channels = np.array(table[span].T, order="C")
    for channel, label in zip(channels, labels, strict=True):
        gaps = np.isnan(channel)
        check_values(channel[~gaps] if gaps.any() else channel, label)
        if 2 * np.count_nonzero(gaps) > len(channel):
            raise SSAError(
                f"{label} lacks {gaps.sum():,} of its {len(channel):,} values; at most half may "
                "be missing, so analyse a stretch with fewer gaps"
            )
    index = series.index[span] if hasattr(series, "iloc") else None
    _warn_if_uneven(index)
    return Record(channels, names, index, span.start, is_table)


def _warn_if_uneven(index: Any) -> None:
    """Catch a series whose missing rows were dropped, which would shift every later phase."""
    if index is None or hasattr(index, "step") or index.dtype.kind not in "iufM":
        return
    times = index.asi8 if index.dtype.kind == "M" else index.to_numpy(dtype=float)
    steps = np.abs(np.diff(times))
    if steps.max() > 1.5 * steps.min():
        warnings.warn(
            f"the index is not evenly spaced (after {index[int(steps.argmax())]}), but the values "
            "are taken to be; give missing rows as NaN",
            SSAWarning,
            stacklevel=4,
        )


def read_one(series: ArrayLike) -> Record:
    """Return a single series, checked."""
    record = read(series)
    if record.channels > 1:
        raise SSAError(f"expected one series, not a table of {record.channels}")
    return record
