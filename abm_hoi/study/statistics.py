"""The numbers that a study keeps of each run, and how they are averaged."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import mcssa

SHORTEST = 20  # a series with fewer points has no VMEOF: its window would be under four


def measure(series: Mapping[str, NDArray[Any]], *, extinct: bool) -> dict[str, list[float | None]]:
    """Return each series' mean, VMEOF, red-noise coefficient and length; None for a missing one.

    A run with an extinction, and a constant or short series, has only a mean. A series that is
    empty or not finite has nothing.
    """
    statistics: dict[str, list[float | None]] = {}
    for name, recorded in series.items():
        values = np.asarray(recorded, dtype=float)
        if not values.size or not np.isfinite(values).all():
            statistics[name] = [None, None, None]
        elif extinct or values.size < SHORTEST or values.min() == values.max():
            statistics[name] = [float(values.mean()), None, None]
        else:
            redness = float(mcssa.fit_red_noise(values).coefficient)
            statistics[name] = [float(values.mean()), mcssa.vmeof(values), redness]
        statistics[name].append(values.size)
    return statistics


def survivors(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the runs in which no species died out, which are those that are averaged."""
    return runs[~runs["extinct"]] if "extinct" in runs else runs


def means_with_intervals(runs: pd.DataFrame, by: Any, columns: Sequence[str]) -> pd.DataFrame:
    """Return each group's means, and in ``<column>_ci`` the half-widths of their 95% intervals."""
    from scipy.special import stdtrit

    groups = runs.groupby(by, observed=True)[list(columns)]
    halves = groups.sem() * stdtrit(groups.count() - 1.0, 0.975)
    table = groups.mean().join(halves.add_suffix("_ci"))
    return table[[name for column in columns for name in (column, f"{column}_ci")]]
