"""The modifier field m, cell by cell (Van Giel et al., Eqs. 4 and 5).

Grids are indexed [x, y], as in Mesa. Windows are summed by running sums, one axis after the
other, so the cost does not depend on the radius.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support.jit import kernel

Field = NDArray[np.float64]
Counts = NDArray[Any]  # whole, or averaged over time


@kernel()
def relax(
    m: Field, agents: Counts, strength: float, omega: float, radius: int, torus: bool
) -> None:
    """Apply Eq. 4 to `m` in place; `agents` counts the modifier species in each cell."""
    nearby = window_sums(agents, radius, torus)
    for x in range(m.shape[0]):
        for y in range(m.shape[1]):
            m[x, y] += omega * (1 - m[x, y] + strength * nearby[x, y])


@kernel()
def window_sums(values: Counts, radius: int, torus: bool) -> Counts:
    """Sum `values` within `radius` of each cell. A cell counts once, however wide the window."""
    return _sum_along_x(_sum_along_x(values.T, radius, torus).T, radius, torus)


@kernel()
def _sum_along_x(values: Counts, radius: int, torus: bool) -> Counts:
    width, height = values.shape
    before = np.zeros((width + 1, height), values.dtype)
    for x in range(width):
        for y in range(height):
            before[x + 1, y] = before[x, y] + values[x, y]
    sums = np.empty((width, height), values.dtype)
    for x in range(width):
        start, stop, wraps = max(x - radius, 0), min(x + radius + 1, width), False
        if torus:
            start = (x - radius) % width
            stop = start + min(2 * radius + 1, width)
            wraps = stop > width
        if wraps:
            for y in range(height):
                sums[x, y] = before[width, y] - before[start, y] + before[stop - width, y]
        else:
            for y in range(height):
                sums[x, y] = before[stop, y] - before[start, y]
    return sums
