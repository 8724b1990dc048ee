"""When a run has closed a limit cycle: the one rule, for SciPy's runs and the compiled ones.

The Poincaré section is the states at which a blend of the log abundances peaks. `flow` runs
`closed_period` as it stands, and `slow_modifier.kernel` compiles it. Numba's cache watches only
the kernel's own file, so touch that after a change here.
"""

import numpy as np

from abm_hoi.reference.dynamics import Vector

PEAKS_PER_PERIOD = 16
SMALLEST_SWING = 1e-3  # of a cycle, in log abundance


def blend(species: int) -> Vector:
    """Return weights that no symmetry of a community can cancel."""
    return 1 / np.sqrt(np.arange(1.0, species + 1)) ** 3


def closed_period(
    peaks: Vector, found: int, weights: Vector, lags: Vector, tolerance: float
) -> float:
    """Tell whether the newest peak repeats an earlier one.

    Args:
        peaks: A ring of `PEAKS_PER_PERIOD` + 1 rows: the log abundances and the modifiers, their
            time, and the blend's lowest value since the peak before.
        found: The number of peaks put in it so far.
        weights: The `blend` of the species.
        lags: For each variable, the time in which it follows the others: 1/ω for a modifier.
        tolerance: The share of its swing to within which a cycle must close.

    Returns:
        The period, or 0 if no cycle has closed.
    """
    size, now = len(lags), peaks[(found - 1) % len(peaks)]
    height, lowest, shortest = 0.0, now[size + 1], 0.0
    for i in range(len(weights)):
        height += weights[i] * now[i]
    for back in range(1, min(found, len(peaks))):
        then = peaks[(found - 1 - back) % len(peaks)]
        period, swing, gap = now[size] - then[size], height - lowest, 0.0
        for i in range(size):
            drift = 1.0 if i < len(weights) else max(1.0, lags[i] / period)  # it may yet go far
            gap = max(gap, abs(now[i] - then[i]) * drift)
        if swing > SMALLEST_SWING:
            miss = gap / min(swing, 1.0)
            # A run that closes in from alternate sides matches two turns back before one.
            if shortest == 0 and miss < 100 * tolerance:
                shortest = period
            if miss < tolerance:
                return shortest
        lowest = min(lowest, then[size + 1])
    return 0.0
