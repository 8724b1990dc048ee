"""Whether a study's runs cycle: the red-noise level of VMEOF, and the Monte Carlo test."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import mcssa
from abm_hoi._support import parallel

SURROGATES = 200
THINNED_LENGTH = 1500
MOST_LENGTHS = 8
_NODES = 12
_RUNS_PER_POINT = 200
# A tested run costs about two plain ones, so one in 40 adds under a tenth to a large study.
_FEWEST, _ONE_IN, _MOST = 40, 40, 400


def red_noise_levels(runs: pd.DataFrame, names: Sequence[str], length: int) -> pd.DataFrame:
    """Return, by point, the mean and 95th percentile of the VMEOF of noise fitted to its runs.

    At a given length that VMEOF depends on the AR(1) coefficient alone, and smoothly if the
    shocks are kept. So surrogates are made at a few coefficients, and interpolated to each run's.
    """
    if "recorded" in runs:
        runs = runs[runs["recorded"] == length]
    redness = np.arctanh(runs.set_index("point")[[f"ar1_{name}" for name in names]])
    columns = [f"{level}_{name}" for name in names for level in ("red_noise", "red_noise_p95")]
    if redness.isna().all(axis=None):
        return pd.DataFrame(columns=columns, dtype=float).rename_axis("point")
    nodes = np.linspace(redness.min(axis=None), redness.max(axis=None) + 1e-9, _NODES)
    shares = np.array([_surrogate_shares(float(np.tanh(node)), length) for node in nodes])

    def levels(values: "pd.Series[float]") -> list[float]:
        place = np.interp(values.dropna()[:_RUNS_PER_POINT], nodes, range(_NODES))
        if not place.size:
            return [np.nan, np.nan]
        low = np.minimum(place.astype(int), _NODES - 2)
        mixed = shares[low] + (place - low)[:, None] * (shares[low + 1] - shares[low])
        return [mixed.mean(), np.percentile(mixed, 95)]

    rows = {
        point: [level for _, values in own.items() for level in levels(values)]
        for point, own in redness.groupby("point")
    }
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("point")


def red_noise_levels_by_length(runs: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Return `red_noise_levels` of a study that varies its steps, if over few values."""
    if not 0 < runs["steps"].nunique() <= MOST_LENGTHS:
        return red_noise_levels(runs[:0], names, 0)
    levels = [
        red_noise_levels(own, names, int(own.get("recorded", own["steps"]).max()))
        for _, own in runs.groupby("steps")
    ]
    return pd.concat(levels).sort_index()


def _surrogate_shares(coefficient: float, length: int) -> NDArray[np.float64]:
    # Noise that is sampled ten times within its memory keeps its VMEOF.
    stride = max(min(length // THINNED_LENGTH, int(0.1 / (1 - coefficient))), 1)
    noise = mcssa.RedNoise(coefficient**stride)
    draws = (noise.sample(length // stride, count=1, seed=seed)[0] for seed in range(SURROGATES))
    return np.array([mcssa.vmeof(series) for series in draws])


def sample_rows(runs: pd.DataFrame, name: str) -> list[int]:
    """Return the rows to test: runs with a VMEOF, spread evenly over the points."""
    size = min(max(len(runs) // _ONE_IN, _FEWEST), _MOST)
    eligible = runs[runs[f"vmeof_{name}"].notna()]
    rank = eligible.groupby("point").cumcount()
    shuffled = rank.sample(frac=1, random_state=0).sort_values(kind="stable")
    return sorted(shuffled.index[:size])


def find_periods(
    replays: dict[int, Callable[[], pd.DataFrame]], name: str, **pool: Any
) -> "pd.Series[float]":
    """Return, by row, the period in steps of the strongest significant peak; NaN for none."""
    tasks = [(row, replay, name) for row, replay in replays.items()]
    return pd.Series(parallel.in_order(_period, tasks, **pool), list(replays), float, "period")


def thinned_test(
    series: "pd.Series[Any]", *, surrogates: int, seed: int
) -> tuple[mcssa.MonteCarloTest, int]:
    """Test 1,500 to 3,000 of a long series' points; return the test and the steps between them."""
    thinned = series.iloc[:: max(len(series) // THINNED_LENGTH, 1)]
    test = mcssa.monte_carlo(thinned.to_numpy(float), surrogates=surrogates, seed=seed, null="red")
    return test, thinned.index[1] - thinned.index[0]


def _period(task: tuple[int, Callable[[], pd.DataFrame], str]) -> float:
    row, replay, name = task
    series = replay()[name].dropna()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcssa.SSAWarning)
        try:
            test, spacing = thinned_test(series, surrogates=SURROGATES, seed=row)
        except mcssa.SSAError:  # thinning can leave a constant
            return np.nan
    return next((cycle.period * spacing for cycle in test.cycles if cycle.is_peak), np.nan)
