"""The numbers by which series are compared. Series are indexed [run, row, column]; a gap is NaN."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Named = Iterator[tuple[str, NDArray[np.floating]]]

_LAGS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 28, 40)  # in rows
_RIDGE = 1e-3  # keeps a regression on constant or identical columns solvable


def summarise(series: Floats, names: Sequence[str]) -> pd.DataFrame:
    """Return a row of summaries for each run, with NaN for those that its gaps leave undefined."""
    level = _mean(series)
    spread = np.sqrt(_mean((series - level[:, None]) ** 2))
    # Rounding gives a constant series a spread, which must not be blown up to 1.
    spread[spread <= 1e-12 * np.abs(level)] = 0
    scores = (series - level[:, None]) / np.where(spread > 0, spread, np.inf)[:, None]
    of_each = {
        "level": level,
        "spread": spread,
        "minimum": np.fmin.reduce(series, axis=1),
        "maximum": np.fmax.reduce(series, axis=1),
        "skew": _mean(scores**3),
        "share of zeros": _mean(np.where(np.isnan(series), np.nan, series == 0)),
        "number of values": np.isfinite(series).sum(axis=1),  # a model may stop early
        "size of the changes": np.sqrt(_mean(np.diff(series, axis=1) ** 2)),
        "roughness": np.sqrt(_mean(np.diff(series, 2, axis=1) ** 2)),
    }
    found = {f"{kind} of {n}": of_each[kind][:, k] for kind in of_each for k, n in enumerate(names)}
    found |= _correlations(scores, names)
    found |= _responses(scores, names)
    return pd.DataFrame(found, dtype=float)


def views(summaries: pd.DataFrame, names: Sequence[str]) -> list[slice]:
    """Return ever wider spans of the summaries: the levels, those of single columns, and all."""
    of_each = summaries.columns.get_loc(f"roughness of {names[-1]}") + 1
    return [slice(len(names)), slice(of_each), slice(None)]


def _mean(values: Floats) -> Floats:
    """Average over the rows that have a value."""
    seen = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(seen, values, 0).sum(axis=1) / seen.sum(axis=1)


def _products(one: Floats, other: Floats) -> Floats:
    """Return the mean product of each column of `one` with each of `other`."""
    sums = np.nan_to_num(one).mT @ np.nan_to_num(other)
    with np.errstate(invalid="ignore"):
        return sums / (np.isfinite(one).mT.astype(float) @ np.isfinite(other).astype(float))


def _correlations(scores: Floats, names: Sequence[str]) -> Named:
    together = _products(scores, scores)
    for (i, one), (j, other) in combinations(enumerate(names), 2):
        yield f"correlation of {one} with {other}", together[:, i, j]
    for lag in (lag for lag in _LAGS if 3 * lag <= scores.shape[1]):
        lagged = _products(scores[:, :-lag], scores[:, lag:])
        for (i, one), (j, other) in product(enumerate(names), repeat=2):
            yield f"correlation of {one} with {other} at lag {lag}", lagged[:, i, j]


def _responses(scores: Floats, names: Sequence[str]) -> Named:
    """Regress each column's next change on all columns, over the rows that have them all."""
    changes = np.diff(scores, axis=1)
    complete = np.isfinite(changes).all(axis=2, keepdims=True)
    changes, causes = (np.where(complete, each, np.nan) for each in (changes, scores[:, :-1]))
    changes, causes = (each - _mean(each)[:, None] for each in (changes, causes))
    covariance = np.nan_to_num(_products(causes, causes)) + _RIDGE * np.eye(len(names))
    slopes = np.linalg.solve(covariance, np.nan_to_num(_products(causes, changes)))
    for (i, one), (j, other) in product(enumerate(names), repeat=2):
        yield f"response of {other} to {one}", slopes[:, i, j]
    left = np.sqrt(_mean((changes - causes @ slopes) ** 2))
    for position, name in enumerate(names):
        yield f"unexplained change of {name}", left[:, position]
