"""From significant components to cycles.

One cycle lifts several components: a pair, their neighbours in frequency and, if it is strong, a
skirt of leakage. It also distorts the fitted noise, which can leave a whole band above its limits.
So a cycle is a peak, and every peak but the strongest must also stand out from its surroundings
and from the noise that is left when the stronger cycles are taken off.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcssa.checks import Floats
from mcssa.null import Null
from mcssa.periods import PeriodFinder

# In steps of 1 / (2 · window), the spacing of EOFs in frequency.
PEAK_REACH = 2.5
SURROUNDINGS = 12
MAX_REFITTED = 5
MAX_CYCLES = 50


@dataclass(frozen=True)
class Cycle:
    """A significant cycle.

    `period` is in samples. `components` are its rows in the test's table, and `p_value` is the
    least of theirs. `is_peak` is false where the neighbouring frequencies are nearly as far above
    the noise: then AR(1) is rejected, but the evidence for this one period is weak.
    """

    period: float
    p_value: float
    components: tuple[int, ...]
    is_peak: bool


def find_cycles(
    *,
    frequencies: Floats,
    variances: Floats,
    expected: Floats,
    limits: Floats,
    p_values: Floats,
    window: int,
    null: Null,
) -> list[Cycle]:
    """Return the cycles, that with most variance above the noise first. A trend's period is inf."""
    places = 2 * window * frequencies
    significant = variances > limits
    ratios = variances / np.maximum(expected, 1e-12 * expected.max())
    excess = np.where(significant, variances - expected, -np.inf)
    # Leakage falls on even and odd EOFs in turn, so the background is the upper of each two.
    by_place = np.argsort(places, kind="stable")
    envelope = np.empty_like(ratios)
    envelope[by_place] = np.maximum(ratios[by_place], np.append(ratios[by_place][1:], 0))

    finder = PeriodFinder(null.residuals, window)
    cycles: list[Cycle] = []
    for k in np.argsort(-excess, kind="stable")[: np.count_nonzero(significant)]:
        distances = np.abs(places - places[k])
        near = distances <= PEAK_REACH
        if excess[k] < excess[near].max():
            continue
        around = ~near & (distances <= SURROUNDINGS)
        sides = (around & (places < places[k]), around & (places > places[k]))
        background = max((np.median(envelope[side]) for side in sides if side.any()), default=0)
        is_peak = bool(variances[k] > limits[k] * background)
        stronger = [cycle.period for cycle in cycles[:MAX_REFITTED]]
        if stronger and not (
            is_peak and variances[k] > limits[k] * null.rise_without(stronger, frequencies[k])
        ):
            continue
        period = finder.near(frequencies[k])
        if any(2 * window * abs(1 / period - 1 / other.period) < 1 for other in cycles):
            continue
        members = np.flatnonzero(near & significant)
        cycles.append(
            Cycle(period, float(p_values[members].min()), tuple(members.tolist()), is_peak)
        )
        if len(cycles) == MAX_CYCLES:
            break
    return cycles


def is_trend(cycle: Cycle) -> bool:
    """Return whether the series is too short to show this as a cycle."""
    return math.isinf(cycle.period)
