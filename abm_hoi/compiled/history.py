"""The field m without computing it whole, for the paper's rules read it about twice a tick.

Eq. 4 is linear: m = 1 + β* × the window's sum of the modifier's *presence*, the exponential average
of its occupancy. A tick adds to the presence only where the modifier stands, with a weight that
grows in place of decaying every cell. A wide window is summed from *strips* that each hold several
rows of the presence, and one that covers the grid from a running total. At ω = 1, a few agents are
counted where they stood. The result differs from `abm_hoi.field`'s by rounding.

A cell's number is ``x << row_bits | y``. On a large grid the presence is stored in narrow *bands*
of y, so that a window lies in a few pages of memory and not in one for each of its rows.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import float64, int64, uint32, uint64
from numpy.typing import NDArray

from abm_hoi._support.jit import inlined
from abm_hoi.community import Community
from abm_hoi.compiled.instructions import LANES, VECTOR, aligned_zeros, column_sum, prefetch
from abm_hoi.parts import Modification

Unsigned = Any  # one of numba's unsigned integers

ONE = np.uint64(1)
FEW = 1024  # agents that are quicker to count than to lay in a presence
HEAVIEST = 1e200  # a weight at which the presence is scaled back
CACHED_CELLS = 100_000  # on a larger grid, cells are fetched before their use
BAND_BITS = 4  # on a larger grid, a band is 16 cells wide
AHEAD = np.uint64(64)  # agents

# One modification. A cell of the presence holds its exponential average times `weight`.
PRESENCE = np.dtype(
    [
        ("modifier", np.int64),
        ("strength", np.float64),
        ("omega", np.float64),
        ("radius", np.int64),
        ("strip_bits", np.int64),  # a strip sums 2**strip_bits rows; 0 for no strips
        ("uniform", np.int64),  # whether every window covers the grid
        ("weight", np.float64),
        ("total", np.float64),
        ("counted", np.int64),  # at omega = 1, how many `places` there are
    ]
)


class History(NamedTuple):
    """The presences of the modifications that can move m, pair by pair."""

    width: int
    height: int
    torus: bool
    row_bits: int
    band_bits: int  # `row_bits`, for a single band
    nowhere: int  # the first cell number past the grid
    presences: NDArray[Any]
    cells: NDArray[np.float64]  # [presence, cell], and `LANES` spare ones
    strips: NDArray[np.float64]
    places: NDArray[np.uint32]  # [presence, agent]: where the modifier last stood


def build(community: Community, row_bits: int, positions: list[int]) -> History:
    """Return the empty presences of the modifications at `positions`."""
    presences = np.array(
        [_presence(community, community.modifications[k]) for k in positions], PRESENCE
    )
    nowhere = community.width << row_bits
    rows = max(
        [(community.width >> b) + 1 for b in presences["strip_bits"].tolist() if b], default=0
    )
    return History(
        width=community.width,
        height=community.height,
        torus=community.torus,
        row_bits=row_bits,
        band_bits=min(BAND_BITS, row_bits) if nowhere > CACHED_CELLS else row_bits,
        nowhere=nowhere,
        presences=presences,
        cells=aligned_zeros(len(presences), 0 if presences["uniform"].all() else nowhere),
        strips=aligned_zeros(len(presences), rows << row_bits),
        places=np.empty((len(presences), community.cells), np.uint32),
    )


def moving(community: Community) -> list[int]:
    """Return the positions of the modifications that can move m from 1, pair by pair."""
    return [
        position
        for positions in community.modified_pairs.values()
        for position in positions
        if community.modifications[position].beta and community.modifications[position].omega
    ]


def spans(community: Community, positions: list[int], spare: int = 0) -> NDArray[np.uint64]:
    """Return, for each [species, species], the start and stop of their pair among `positions`."""
    table = np.zeros((len(community.species) + spare,) * 2 + (2,), np.uint64)
    for k, position in enumerate(positions):
        one, other = map(community.names.index, community.modifications[position].pair)
        start, stop = table[one, other]
        table[one, other] = table[other, one] = (start if stop else k, k + 1)
    return table


def field(past: History, k: int) -> NDArray[np.float64]:
    """Return the whole field of one presence, indexed [x, y]."""
    presence = past.presences[k]
    if presence["uniform"]:
        everywhere = 1 + presence["strength"] * (presence["total"] / presence["weight"])
        return np.full((past.width, past.height), everywhere)
    cells: NDArray[np.float64]
    if presence["omega"] == 1:
        cells = np.zeros(past.nowhere)
        cells[past.places[k, : presence["counted"]]] = 1
    else:
        cells = (
            past.cells[k, : past.nowhere]
            .reshape(-1, past.width, 1 << past.band_bits)
            .swapaxes(0, 1)
        )
    average = cells.reshape(past.width, -1)[:, : past.height] / presence["weight"]
    return 1 + presence["strength"] * window_sums(average, int(presence["radius"]), past.torus)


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


def _presence(community: Community, m: Modification) -> tuple[Any, ...]:
    reach = 2 * m.radius + 1 if community.torus else m.radius + 1
    uniform = reach >= max(community.width, community.height)
    side = min(2 * m.radius + 1, community.width)
    # Strips of about √side rows leave the fewest rows to sum; narrow windows do not repay them.
    strip_bits = 0 if uniform or side < 32 else side.bit_length() // 2
    modifier = community.names.index(m.modifier)
    return modifier, m.strength, m.omega, m.radius, strip_bits, uniform, 1.0, 0.0, 0


@inlined
def modifier(past: History, start: Unsigned, stop: Unsigned, cell: Unsigned) -> float:
    """Return m in a cell, from the presences `start` to `stop`."""
    m = 1.0
    for k in range(start, stop):
        presence = past.presences[k]
        if presence.uniform:
            nearby = presence.total
        elif presence.omega == 1 and presence.counted <= FEW:
            nearby = _count_agents(past, k, cell)
        else:
            nearby = _window_sum(past, k, int64(cell))
        m += presence.strength * (nearby / presence.weight)
    return m


@inlined
def lay(past: History, k: Unsigned, places: NDArray[np.uint32]) -> None:
    """Age a presence by one tick, and add the `places` of the modifier's agents (Eq. 4)."""
    presence, cells, strips = past.presences[k], past.cells[k], past.strips[k]
    count = uint64(len(places))
    bits, strip_bits = uint64(past.row_bits), uint64(presence.strip_bits)
    if presence.omega == 1:
        presence.total = 0.0
        for i in range(uint64(presence.counted if presence.counted > FEW else 0)):
            cells[_place(past, past.places[k, i])] = 0.0
            if strip_bits:
                strips[_strip(past.places[k, i], bits, strip_bits)] = 0.0
        if not presence.uniform:
            presence.counted = count
            for i in range(count):
                past.places[k, i] = places[i]
    else:
        if presence.weight > HEAVIEST:
            _scale_back(cells, presence.weight)
            _scale_back(strips, presence.weight)
            presence.total /= presence.weight
            presence.weight = 1.0
        presence.weight /= 1 - presence.omega
    deposit = presence.omega * presence.weight
    presence.total += deposit * int64(count)
    if presence.uniform or (presence.omega == 1 and presence.counted <= FEW):
        return
    if past.nowhere > CACHED_CELLS:
        for i in range(count):
            prefetch(cells, _place(past, places[min(i + AHEAD, count - ONE)]))
            cells[_place(past, places[i])] += deposit
    else:
        for i in range(count):
            cells[places[i]] += deposit
    if strip_bits:
        for i in range(count):
            strips[_strip(places[i], bits, strip_bits)] += deposit


@inlined
def _place(past: History, cell: Unsigned) -> Unsigned:
    """Return where a cell lies in a presence."""
    row_bits, band_bits = uint64(past.row_bits), uint64(past.band_bits)
    x, y = cell >> row_bits, cell & (ONE << row_bits) - ONE
    return (y >> band_bits) * uint64(past.width) + x << band_bits | y & (ONE << band_bits) - ONE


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
def _count_agents(past: History, k: Unsigned, cell: Unsigned) -> float:
    """Count the modifier's agents within its radius of `cell`."""
    radius, column = past.presences[k].radius, (1 << past.row_bits) - 1
    x0, x1 = _extent(int64(cell) >> past.row_bits, radius, past.width, past.torus)
    y0, y1 = _extent(int64(cell) & column, radius, past.height, past.torus)
    left, wide = uint32(x0 << past.row_bits), uint32(x1 - x0 << past.row_bits)
    low, high = uint32(y0), uint32(y1 - y0)
    nearby = uint32(0)
    for i in range(uint64(past.presences[k].counted)):
        y = uint32(past.places[k, i] & uint32(column))
        x = uint32(uint32(past.places[k, i] ^ y) - left)
        y = uint32(y - low)
        x, y = min(x, uint32(x + uint32(past.nowhere))), min(y, uint32(y + uint32(past.height)))
        nearby = uint32(nearby + uint32((x < wide) & (y < high)))
    return float64(nearby)


@inlined
def _window_sum(past: History, k: Unsigned, cell: Unsigned) -> float:
    """Sum a presence within its radius of `cell`: up to four rectangles, as the window may wrap."""
    radius = past.presences[k].radius
    x0, x1 = _extent(cell >> past.row_bits, radius, past.width, past.torus)
    y0, y1 = _extent(cell & (1 << past.row_bits) - 1, radius, past.height, past.torus)
    total = 0.0
    for x_part in range(1 + (x1 > past.width)):
        left, right = (0, x1 - past.width) if x_part else (x0, min(x1, past.width))
        for y_part in range(1 + (y1 > past.height)):
            low, high = (0, y1 - past.height) if y_part else (y0, min(y1, past.height))
            total += _rectangle_sum(past, k, left, right, low, high)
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
def _rectangle_sum(past: History, k: Unsigned, left: int, right: int, low: int, high: int) -> float:
    cells, bits = past.cells[k], past.presences[k].strip_bits
    first, last = (left + (1 << bits) - 1) >> bits, right >> bits
    if not bits or first >= last:
        return _rows_sum(past, cells, past.band_bits, left, right, low, high)
    return (
        _rows_sum(past, cells, past.band_bits, left, first << bits, low, high)
        + _rows_sum(past, past.strips[k], past.row_bits, first, last, low, high)
        + _rows_sum(past, cells, past.band_bits, last << bits, right, low, high)
    )


@inlined
def _rows_sum(
    past: History,
    values: NDArray[np.float64],
    bits: int,
    left: int,
    right: int,
    low: int,
    high: int,
) -> float:
    """Sum a rectangle of `values`, whose bands are ``2**bits`` wide."""
    total, y = 0.0, low
    while y < high:
        band, within = y >> bits, y & (1 << bits) - 1
        early = within % VECTOR  # the load starts so much before `y`
        length = min(high - y, LANES - early, (1 << bits) - within)
        start = (band * past.width + left << bits) + within - early
        total += column_sum(values, start, 1 << bits, right - left, early, early + length)
        y += length
    return total
