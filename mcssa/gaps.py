"""Gaps filled by iterated SSA (Kondrashov and Ghil 2006).

The gaps take the values of the leading components' reconstruction, which changes the components,
and so on until nothing moves. Components are added a few at a time, as many as best predict
observed values that were hidden for the purpose.
"""

import warnings
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from mcssa.checks import Floats, SSAError, SSAWarning
from mcssa.embedding import TrajectoryMatrix
from mcssa.series import Record

MAX_FILLED_VALUES = 500_000
RANKS = (2, 3, 4, 6, 8, 12, 16, 24)
MAX_ITERATIONS = 40
TOLERANCE = 1e-3  # in standard deviations of the series


def fill(record: Record, window: int) -> Floats:
    """Return the channels with their gaps filled, and warn if there were any."""
    missing = record.missing
    if not missing.any():
        return record.values
    if missing.size > MAX_FILLED_VALUES:
        raise SSAError(
            f"gaps are filled in at most {MAX_FILLED_VALUES:,} values, and the series has "
            f"{missing.size:,}; thin it, or analyse a part"
        )
    means = np.nanmean(record.values, axis=1, keepdims=True)
    scales = np.nanstd(record.values, axis=1, keepdims=True)
    values = (record.values - means) / scales
    lengths = _gap_lengths(missing)
    stage = _best_stage(values, window, int(np.median(lengths)))
    filled = next(islice(_stages(values, window), stage, None))
    message = (
        f"filled {missing.sum():,} missing of {missing.size:,} values by iterated SSA "
        f"(components: {_ranks(record.channels * window)[stage]}; longest gap: {lengths.max():,})"
    )
    if lengths.max() >= window:
        message += f"; a gap as long as the window of {window:,} is filled poorly"
    warnings.warn(message, SSAWarning, stacklevel=3)
    return np.where(missing, filled * scales + means, record.values)


def _ranks(size: int) -> list[int]:
    return [rank for rank in RANKS if rank <= size // 2] or [1]


def _gap_lengths(missing: NDArray[np.bool_]) -> NDArray[np.intp]:
    edges = np.flatnonzero(np.diff(missing, axis=1, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def _best_stage(values: Floats, window: int, gap: int) -> int:
    """Return the stage that best predicts hidden values. A short series is tried several times."""
    rng = np.random.default_rng(0)
    masks = [_hide(values, gap, rng) for _ in range(np.clip(1500 // values.size, 1, 4))]
    trials = [_stages(np.where(hidden, np.nan, values), window) for hidden in masks]
    errors: list[float] = []
    for fills in zip(*trials, strict=True):
        errors.append(float(np.mean((np.array(fills) - values)[np.array(masks)] ** 2)))
        if len(errors) - np.argmin(errors) > 2:
            break
    return int(np.argmin(errors))


def _hide(values: Floats, gap: int, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Choose about a tenth of the observed values, in runs as long as the usual gap."""
    gap = min(gap, max(1, values.shape[1] // 30))
    hidden = np.zeros(values.shape, dtype=bool)
    for channel, row in zip(values, hidden, strict=True):
        observed = np.flatnonzero(~np.isnan(channel))
        count = max(2, len(observed) // (10 * gap))
        starts = rng.choice(len(observed) - gap, count, replace=False)
        row[observed[starts[:, None] + np.arange(gap)]] = True
    return hidden


def _stages(values: Floats, window: int) -> Iterator[Floats]:
    """Yield the filled channels for each of `RANKS`, starting from straight lines."""
    missing = np.isnan(values)
    time = np.arange(values.shape[1])
    filled = np.array(
        [
            np.interp(time, time[~gaps], row[~gaps])
            for row, gaps in zip(values, missing, strict=True)
        ]
    )
    size = len(values) * window
    rng = np.random.default_rng(0)
    eofs = np.empty((size, 0))
    for rank in _ranks(size):
        # The EOFs barely change between rounds, so one step of subspace iteration keeps up with
        # them. Two spare columns speed it; the first rounds only settle the new ones.
        fresh = rng.standard_normal((size, min(rank + 2, size) - eofs.shape[1]))
        eofs = np.hstack([eofs, fresh])
        for iteration in range(-3, MAX_ITERATIONS):
            means = filled.mean(axis=1, keepdims=True)
            trajectory = TrajectoryMatrix(filled - means, window)
            eofs = np.linalg.qr(eofs)[0]
            components = trajectory.project(eofs)
            rotation = np.linalg.eigh(components.T @ components)[1][:, ::-1]
            components, leading = components @ rotation, eofs @ rotation[:, :rank]
            eofs = trajectory.gather(components)
            if iteration < 0:
                continue
            estimate = (trajectory.reconstruct(leading, components[:, :rank]) + means)[missing]
            change = np.sqrt(np.mean((estimate - filled[missing]) ** 2))
            filled[missing] = estimate
            if change < TOLERANCE:
                break
        yield filled.copy()
