"""Fields that species leave: the modifier m (Van Giel et al., Eqs. 4 and 5), and trails.

Grids are indexed [x, y], as in Mesa. Both engines call `relax`, so their fields can be equal to
the last bit.
"""

import math
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support.jit import inlined, kernel
from abm_hoi.community import Community
from abm_hoi.parts import Modification, Trail

Field = NDArray[np.float64]
Whole = NDArray[np.int32]
NO_SIZES = np.zeros((0, 0), np.int32)
FAINTEST = 1e-100  # a fainter trail is 0; it would soon be subnormal, which is slow


def source_of(part: Modification | Trail) -> tuple[str, float]:
    """Return the name of the species that leaves a field, and its `strength` for `relax`."""
    return (part.source, 0.0) if isinstance(part, Trail) else (part.modifier, part.strength)


def window(part: Modification | Trail, community: Community) -> tuple[Whole, Whole]:
    """Return a part's `rectangles` and `sizes`, as `relax` takes them."""
    grid = community.width, community.height, community.torus
    sizes = _sizes(part.radius, part.shape, *grid) if isinstance(part, Trail) else NO_SIZES
    return _rectangles(part.radius, part.shape, *grid), sizes


@lru_cache(64)
def _rectangles(radius: int, shape: str, width: int, height: int, torus: bool) -> Whole:
    """Cut a window into rows of (least dx, columns, least dy, rows). A cell is in one at most."""

    def span(reach: int, size: int) -> range:
        if torus:
            return range(-min(reach, (size - 1) // 2), min(reach, size // 2) + 1)
        return range(-min(reach, size - 1), min(reach, size - 1) + 1)

    def column(dx: int) -> range:
        return span(radius if shape == "square" else math.isqrt(radius**2 - dx**2), height)

    groups = [(dys, list(dxs)) for dys, dxs in groupby(span(radius, width), column)]
    return np.array([(dxs[0], len(dxs), dys[0], len(dys)) for dys, dxs in groups], np.int32)


@lru_cache(4)
def _sizes(radius: int, shape: str, width: int, height: int, torus: bool) -> Whole:
    """Count the cells of each cell's window, which an edge may clip."""

    def cells(first: int, count: int, size: int) -> Any:
        starts = np.arange(size) + first
        return (
            np.full(size, count) if torus else (starts + count).clip(0, size) - starts.clip(0, size)
        )

    sizes = np.zeros((width, height), np.int32)
    for dx, columns, dy, rows in _rectangles(radius, shape, width, height, torus).tolist():
        sizes += np.outer(cells(dx, columns, width), cells(dy, rows, height))
    return sizes


@kernel(_nrt=False)
def relax(
    values: Field,
    agents: Whole,
    rectangles: Whole,
    sizes: Whole,
    strength: float,
    omega: float,
    torus: bool,
    changes: Whole,
) -> None:
    """Move `values` a step toward the target that `agents`, rows of (x, y), set.

    With `sizes` it is a trail, and else m (Eq. 4). `changes` is room to work in, of zeros, one
    column wider than the grid: each window adds where it starts along x and takes away where it
    stops, so that a running sum counts the agents near each cell.
    """
    width, height = values.shape
    for i in range(len(agents)):
        for k in range(len(rectangles)):
            left, low = agents[i, 0] + rectangles[k, 0], agents[i, 1] + rectangles[k, 2]
            if torus:
                left, low = left + width * (left < 0), low + height * (low < 0)
                left -= width * (left >= width)
            right, high = left + rectangles[k, 1], low + rectangles[k, 3]
            if torus and right > width:
                right -= width
                _add(changes[0], low, high, 1, torus)
            _add(changes[min(max(left, 0), width)], low, high, 1, torus)
            _add(changes[min(max(right, 0), width)], low, high, -1, torus)
    nearby = changes[width]  # apart from the other columns, so that the loops can be vectorised
    nearby[:] = 0
    for x in range(width):
        column, change = values[x], changes[x]
        for y in range(height):
            nearby[y] += change[y]
            change[y] = 0
        if len(sizes):
            for y in range(height):
                share = (1 - omega) * column[y] + omega * (nearby[y] / sizes[x, y])
                column[y] = share if share > FAINTEST else 0.0
        else:
            for y in range(height):
                column[y] += omega * (1 - column[y] + strength * nearby[y])
    nearby[:] = 0


@inlined
def _add(column: Whole, low: int, high: int, change: int, torus: bool) -> None:
    for y in range(np.uint64(max(low, 0)), np.uint64(min(high, len(column)))):
        column[y] += change
    for y in range(high - len(column) if torus else 0):
        column[y] += change
