"""The field m without computing it whole, for the paper's rules read it about twice a tick.

Eq. 4 is linear: m = 1 + β* × the window's sum of a *trail*, the exponential average of the
modifier's occupancy. A tick adds to the trail only where the modifier stands, with a weight that
grows in place of decaying every cell. A wide window is summed from *strips* that each hold several
rows of the trail, and one that covers the grid from a running total. At ω = 1, a few agents are
counted where they stood. The result differs from `abm_hoi.field`'s by rounding.

A cell's number is ``x << row_bits | y``. On a large grid the trail is stored in narrow *bands* of
y, so that a window lies in a few pages of memory and not in one for each of its rows.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import float64, int64, uint32, uint64
from numpy.typing import NDArray

from abm_hoi._support.jit import inlined
from abm_hoi.community import Community
from abm_hoi.compiled.instructions import LANES, column_sum, prefetch
from abm_hoi.parts import Modification

Unsigned = Any  # one of numba's unsigned integers

ONE = np.uint64(1)
FEW = 1024  # marks that are quicker to count than to lay in a trail
HEAVIEST = 1e200  # a weight at which the trail is scaled back
CACHED_CELLS = 100_000  # on a larger grid, cells are fetched before their use
BAND_BITS = 4  # on a larger grid, a band is 16 cells wide
AHEAD = np.uint64(64)  # agents

# One modification. A cell of the trail holds its exponential average times `weight`.
TRAIL = np.dtype(
    [
        ("modifier", np.int64),
        ("strength", np.float64),
        ("omega", np.float64),
        ("radius", np.int64),
        ("strip_bits", np.int64),  # a strip sums 2**strip_bits rows; 0 for no strips
        ("uniform", np.int64),  # whether every window covers the grid
        ("weight", np.float64),
        ("total", np.float64),
        ("marked", np.int64),  # at omega = 1, how many `marks` there are
    ]
)


class History(NamedTuple):
    """The trails of the modifications that can move m, pair by pair."""

    width: int
    height: int
    torus: bool
    row_bits: int
    band_bits: int  # `row_bits`, for a single band
    nowhere: int  # the first cell number past the grid
    trails: NDArray[Any]
    cells: NDArray[np.float64]  # [trail, cell], and `LANES` spare ones
    strips: NDArray[np.float64]
    marks: NDArray[np.uint32]  # [trail, agent]: where the modifier last stood


def build(community: Community, row_bits: int, positions: list[int]) -> History:
    """Return the empty trails of the modifications at `positions`."""
    trails = np.array([_trail(community, community.modifications[k]) for k in positions], TRAIL)
    nowhere = community.width << row_bits
    rows = max([(community.width >> b) + 1 for b in trails["strip_bits"].tolist() if b], default=0)
    return History(
        width=community.width,
        height=community.height,
        torus=community.torus,
        row_bits=row_bits,
        band_bits=min(BAND_BITS, row_bits) if nowhere > CACHED_CELLS else row_bits,
        nowhere=nowhere,
        trails=trails,
        cells=np.zeros((len(trails), 0 if trails["uniform"].all() else nowhere + LANES)),
        strips=np.zeros((len(trails), (rows << row_bits) + LANES)),
        marks=np.empty((len(trails), community.cells), np.uint32),
    )


def moving(community: Community) -> list[int]:
    """Return the positions of the modifications that can move m from 1, pair by pair."""
    return [
        position
        for positions in community.modified_pairs.values()
        for position in positions
        if community.modifications[position].beta and community.modifications[position].omega
    ]


def spans(community: Community, positions: list[int]) -> NDArray[np.uint64]:
    """Return, for each [species, species], the start and stop of their pair among `positions`."""
    table = np.zeros((len(community.species),) * 2 + (2,), np.uint64)
    for k, position in enumerate(positions):
        one, other = map(community.names.index, community.modifications[position].pair)
        start, stop = table[one, other]
        table[one, other] = table[other, one] = (start if stop else k, k + 1)
    return table


def field(w: History, k: int) -> NDArray[np.float64]:
    """Return the whole field of one trail, indexed [x, y]."""
    trail = w.trails[k]
    if trail["uniform"]:
        everywhere = 1 + trail["strength"] * (trail["total"] / trail["weight"])
        return np.full((w.width, w.height), everywhere)
    cells: NDArray[np.float64]
    if trail["omega"] == 1:
        cells = np.zeros(w.nowhere)
        cells[w.marks[k, : trail["marked"]]] = 1
    else:
        cells = w.cells[k, : w.nowhere].reshape(-1, w.width, 1 << w.band_bits).swapaxes(0, 1)
    average = cells.reshape(w.width, -1)[:, : w.height] / trail["weight"]
    return 1 + trail["strength"] * window_sums(average, int(trail["radius"]), w.torus)


def window_sums(values: NDArray[Any], radius: int, torus: bool) -> NDArray[Any]:
    """Sum `values` within `radius` of each cell. A cell counts once, however wide the window."""
    for _ in "xy":
        size = len(values)
        before = np.zeros((size + 1, values.shape[1]))
        np.cumsum(values, axis=0, out=before[1:])
        starts, stops = np.arange(size) - radius, np.arange(size) + radius + 1
        if torus:
            starts %= size
            stops = starts + min(2 * radius + 1, size)
        sums = before[stops.clip(0, size)]
        sums -= before[starts.clip(0, size)]
        if torus:
            sums[stops > size] += before[stops[stops > size] - size]
        values = sums.T
    return values


def _trail(community: Community, m: Modification) -> tuple[Any, ...]:
    reach = 2 * m.radius + 1 if community.torus else m.radius + 1
    uniform = reach >= max(community.width, community.height)
    side = min(2 * m.radius + 1, community.width)
    # Strips of about √side rows leave the fewest rows to sum; narrow windows do not repay them.
    strip_bits = 0 if uniform or side < 32 else side.bit_length() // 2
    modifier = community.names.index(m.modifier)
    return modifier, m.strength, m.omega, m.radius, strip_bits, uniform, 1.0, 0.0, 0


@inlined
def modifier(w: History, start: Unsigned, stop: Unsigned, cell: Unsigned) -> float:
    """Return m in a cell, from the trails `start` to `stop`."""
    m = 1.0
    for k in range(start, stop):
        trail = w.trails[k]
        if trail.uniform:
            nearby = trail.total
        elif trail.omega == 1 and trail.marked <= FEW:
            nearby = _count_marks(w, k, cell)
        else:
            nearby = _window_sum(w, k, int64(cell))
        m += trail.strength * (nearby / trail.weight)
    return m


@inlined
def lay(w: History, k: Unsigned, places: NDArray[np.uint32]) -> None:
    """Age a trail by one tick, and add the `places` of the modifier's agents (Eq. 4)."""
    trail, cells, strips = w.trails[k], w.cells[k], w.strips[k]
    count = uint64(len(places))
    bits, strip_bits = uint64(w.row_bits), uint64(trail.strip_bits)
    if trail.omega == 1:
        trail.total = 0.0
        for i in range(uint64(trail.marked if trail.marked > FEW else 0)):
            cells[_place(w, w.marks[k, i])] = 0.0
            if strip_bits:
                strips[_strip(w.marks[k, i], bits, strip_bits)] = 0.0
        if not trail.uniform:
            trail.marked = count
            for i in range(count):
                w.marks[k, i] = places[i]
    else:
        if trail.weight > HEAVIEST:
            _scale_back(cells, trail.weight)
            _scale_back(strips, trail.weight)
            trail.total /= trail.weight
            trail.weight = 1.0
        trail.weight /= 1 - trail.omega
    deposit = trail.omega * trail.weight
    trail.total += deposit * int64(count)
    if trail.uniform or (trail.omega == 1 and trail.marked <= FEW):
        return
    if w.nowhere > CACHED_CELLS:
        for i in range(count):
            prefetch(cells, _place(w, places[min(i + AHEAD, count - ONE)]))
            cells[_place(w, places[i])] += deposit
    else:
        for i in range(count):
            cells[places[i]] += deposit
    if strip_bits:
        for i in range(count):
            strips[_strip(places[i], bits, strip_bits)] += deposit


@inlined
def _place(w: History, cell: Unsigned) -> Unsigned:
    """Return where a cell lies in a trail."""
    row_bits, band_bits = uint64(w.row_bits), uint64(w.band_bits)
    x, y = cell >> row_bits, cell & (ONE << row_bits) - ONE
    return (y >> band_bits) * uint64(w.width) + x << band_bits | y & (ONE << band_bits) - ONE


@inlined
def _strip(cell: Unsigned, row_bits: int, strip_bits: int) -> Unsigned:
    column = (ONE << row_bits) - ONE
    return cell >> strip_bits & ~column | cell & column


@inlined
def _scale_back(values: NDArray[np.float64], weight: float) -> None:
    # What is left of a visit long ago would turn subnormal, which is slow, and cannot move m.
    for i in range(len(values)):
        values[i] = values[i] * (1 / weight) if values[i] > 1e-100 * weight else 0.0


@inlined
def _count_marks(w: History, k: Unsigned, cell: Unsigned) -> float:
    """Count the marks of a trail within its radius of `cell`."""
    radius, column = w.trails[k].radius, (1 << w.row_bits) - 1
    x0, x1 = _extent(int64(cell) >> w.row_bits, radius, w.width, w.torus)
    y0, y1 = _extent(int64(cell) & column, radius, w.height, w.torus)
    left, wide = uint32(x0 << w.row_bits), uint32(x1 - x0 << w.row_bits)
    low, high = uint32(y0), uint32(y1 - y0)
    nearby = uint32(0)
    for i in range(uint64(w.trails[k].marked)):
        y = uint32(w.marks[k, i] & uint32(column))
        x = uint32(uint32(w.marks[k, i] ^ y) - left)
        y = uint32(y - low)
        x, y = min(x, uint32(x + uint32(w.nowhere))), min(y, uint32(y + uint32(w.height)))
        nearby = uint32(nearby + uint32((x < wide) & (y < high)))
    return float64(nearby)


@inlined
def _window_sum(w: History, k: Unsigned, cell: Unsigned) -> float:
    """Sum a trail within its radius of `cell`: up to four rectangles, as the window may wrap."""
    radius = w.trails[k].radius
    x0, x1 = _extent(cell >> w.row_bits, radius, w.width, w.torus)
    y0, y1 = _extent(cell & (1 << w.row_bits) - 1, radius, w.height, w.torus)
    total = 0.0
    for x_part in range(1 + (x1 > w.width)):
        left, right = (0, x1 - w.width) if x_part else (x0, min(x1, w.width))
        for y_part in range(1 + (y1 > w.height)):
            low, high = (0, y1 - w.height) if y_part else (y0, min(y1, w.height))
            total += _rectangle_sum(w, k, left, right, low, high)
    return total


@inlined
def _extent(centre: int, radius: int, size: int, torus: bool) -> tuple[int, int]:
    """Return a window's start and stop along one axis. The stop is past `size` if it wraps."""
    if not torus:
        return max(centre - radius, 0), min(centre + radius + 1, size)
    if 2 * radius + 1 >= size:
        return 0, size
    start = centre - radius + (size if centre < radius else 0)
    return start, start + 2 * radius + 1


@inlined
def _rectangle_sum(w: History, k: Unsigned, left: int, right: int, low: int, high: int) -> float:
    cells, bits = w.cells[k], w.trails[k].strip_bits
    first, last = (left + (1 << bits) - 1) >> bits, right >> bits
    if not bits or first >= last:
        return _rows_sum(w, cells, w.band_bits, left, right, low, high)
    return (
        _rows_sum(w, cells, w.band_bits, left, first << bits, low, high)
        + _rows_sum(w, w.strips[k], w.row_bits, first, last, low, high)
        + _rows_sum(w, cells, w.band_bits, last << bits, right, low, high)
    )


@inlined
def _rows_sum(
    w: History, values: NDArray[np.float64], bits: int, left: int, right: int, low: int, high: int
) -> float:
    """Sum a rectangle of `values`, whose bands are ``2**bits`` wide."""
    total, y = 0.0, low
    while y < high:
        band, within = y >> bits, y & (1 << bits) - 1
        length = min(high - y, LANES, (1 << bits) - within)
        start = (band * w.width + left << bits) + within
        total += column_sum(values, start, 1 << bits, right - left, length)
        y += length
    return total
