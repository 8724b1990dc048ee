"""The whole tick in numba. It follows `abm_hoi.stream`, and so gives `HOIModel`'s trajectory.

Why it is fast:

1. Most turns commute. At the paper's density, 97 agents in 100 step to an empty cell that no one
   else wants, so their order is of no consequence and they are never shuffled. Vector code draws
   every word and target; each agent then *claims* its target, and holds two cells until the end
   of the tick. Only an agent whose claim fails, or that may give birth, waits in a queue for its
   turn. When such an agent looks at a held cell, the holder is *settled* first: if its turn came
   earlier its move stands, and otherwise it steps back and joins the queue. No one has touched
   its two cells before, so the outcome is exactly that of taking every turn in order.
2. The queue is a calendar: a bit per short span of the order, so it needs no sorting.
3. The field is read about twice a tick, so it is never computed whole. Eq. 4 is linear:
   m = 1 + β* × the window's sum of a *trail*, the exponential average of the modifier's
   occupancy. A tick adds to the trail only where the modifier stands, with a weight that grows
   in place of decaying every cell.
4. A wide window is summed from *strips* that each hold several rows of the trail, and one that
   covers the grid from a running total.
5. A species' agents lie side by side, a cell's number is ``x << row_bits | y``, indices are
   unsigned (numba tests signed ones for wrap-around), and nothing is reference-counted.

An agent's *slot* is ``species << roster_bits | place in the roster``. The grid holds slot + 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32, uint64
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from abm_hoi.jit import kernel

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
        ("marked", np.int64),  # for omega = 1, how many of `marks` to erase
    ]
)


class World(NamedTuple):
    """All that a tick reads and writes."""

    width: int
    height: int
    torus: bool
    well_mixed: bool
    row_bits: int
    roster_bits: int
    nowhere: int  # a spare cell past the grid
    birth_below: NDArray[np.uint64]  # [species]: 28-bit chances below this are births
    alpha: NDArray[np.float64]  # [mover, other], positive if the mover wins
    win_chance: NDArray[np.float64]  # tanh(alpha)
    pair_trails: NDArray[np.uint64]  # [mover, other]: start and stop in `trails`
    state: NDArray[np.uint64]  # of SplitMix64
    grid: NDArray[np.uint32]
    count: NDArray[np.uint64]  # [species]: the length of its roster
    cell: NDArray[np.uint32]  # [slot]: where it stands or has claimed; `nowhere` if dead
    vacated: NDArray[np.uint32]  # [slot]: the cell it also holds; `nowhere` once settled
    word: NDArray[np.uint64]  # [slot]
    listed: NDArray[np.uint32]  # slots whose claims failed, and later those of the dead
    busy: NDArray[np.uint64]  # a bit for each span of the calendar that has a waiting agent
    first: NDArray[np.uint32]  # [span]: slot + 1 of its first agent, or 0
    following: NDArray[np.uint32]  # [slot]: slot + 1 of the next in its span, or 0
    trails: NDArray[Any]
    trail_cells: NDArray[np.float64]  # [trail, cell]
    trail_strips: NDArray[np.float64]
    marks: NDArray[np.uint32]  # [trail, place in the roster]


GAMMA = np.uint64(0x9E3779B97F4A7C15)
LOW_HALF = np.uint64(0xFFFFFFFF)
ZERO, ONE, HALF = np.uint64(0), np.uint64(1), np.uint64(32)
# Two bits for each of the 8 directions: the step along that axis, plus one.
STEPS_X, STEPS_Y = 0b10_10_10_01_01_00_00_00, 0b10_01_00_10_00_10_01_00
HEAVIEST = 1e200  # a weight at which the trail is scaled back
TURNS_PER_CALL = 30_000_000  # then Python gets a chance to see Ctrl-C

inlined = kernel(_nrt=False, forceinline=True)


@kernel(_nrt=False)
def run(w: World, counts: NDArray[np.int64]) -> int:
    """Run a tick for each row of `counts`, or fewer if the rosters must grow; return how many."""
    turns = 0
    for tick in range(len(counts)):
        agents = ZERO
        for count in w.count:
            if int64(count) * 2 > 1 << w.roster_bits:
                return tick
            agents += count
        if turns > TURNS_PER_CALL:
            return tick
        turns += int64(agents) + 100
        _aim(w)
        failed = _claim(w)
        deaths = _take_turns(w, failed, agents)
        _close_gaps(w, deaths)
        for k in range(len(w.trails)):
            _lay_trail(w, k)
        for species in range(len(w.count)):
            counts[tick, species] = w.count[species]
    return len(counts)


@inlined
def _scramble(state: int) -> int:
    state = (state ^ state >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> uint64(27)) * uint64(0x94D049BB133111EB)
    return state ^ state >> uint64(31)


@inlined
def _chance_bits(word: int) -> int:
    return (word & LOW_HALF) >> uint64(4)


@inlined
def _roster(w: World, species: int) -> tuple[int, int]:
    start = uint64(species << w.roster_bits)
    return start, start + w.count[uint64(species)]


@inlined
def _neighbour(w: World, cell: int, word: int) -> int:
    """Return the cell in the word's direction, or `cell` for a step off the edge."""
    width, height, bits = uint32(w.width), uint32(w.height), uint32(w.row_bits & 31)
    turn = uint32(uint32(word) & uint32(7)) << uint32(1)
    row = uint32(uint32(cell) >> bits)
    column = uint32(cell - (row << bits))
    x = uint32(row + (uint32(STEPS_X) >> turn & uint32(3)) - uint32(1))
    y = uint32(column + (uint32(STEPS_Y) >> turn & uint32(3)) - uint32(1))
    stays = (not w.torus) & ((x >= width) | (y >= height))
    # Unsigned, a step below zero is huge: the least of the three is the wrapped coordinate.
    x = min(x, uint32(x + width), uint32(x - width))
    y = min(y, uint32(y + height), uint32(y - height))
    return uint32(cell) if stays else uint32(x << bits | y)


@inlined
def _anywhere(w: World, cell: int, word: int) -> int:
    """Return any cell but `cell`, for a well-mixed community."""
    height, cells, bits = uint64(w.height), uint64(w.width * w.height), uint64(w.row_bits)
    second = _scramble(word + GAMMA)
    others = cells - ONE
    draw = ((second >> HALF) * others + ((second & LOW_HALF) * others >> HALF)) >> HALF
    number = (cell >> bits) * height + (cell & (ONE << bits) - ONE) + ONE + draw
    number = min(number, number - cells)
    return uint32(number // height << bits | number % height)


@inlined
def _aim(w: World) -> None:
    """Deal the words, and move every agent's `cell` to its target."""
    state = w.state[0]
    for species in range(len(w.count)):
        start, stop = _roster(w, species)
        birth_below = w.birth_below[species]
        # Whole vectors cost less than a scalar tail; the slots past the roster's end are spare.
        padded = stop + uint64(15) & ~uint64(15)
        for slot in range(start, padded):
            w.word[slot] = _scramble(state + (slot - start + ONE) * GAMMA)
        state += (stop - start) * GAMMA
        # An agent that may give birth aims at its own cell, so that its claim fails.
        if w.well_mixed:
            for slot in range(start, stop):
                here, word = w.cell[slot], w.word[slot]
                w.vacated[slot] = here
                w.cell[slot] = (
                    here if _chance_bits(word) < birth_below else _anywhere(w, here, word)
                )
        else:
            for slot in range(start, padded):
                here, word = w.cell[slot], w.word[slot]
                w.vacated[slot] = here
                target = _neighbour(w, here, word)
                w.cell[slot] = here if _chance_bits(word) < birth_below else target
    w.state[0] = state


@inlined
def _claim(w: World) -> int:
    """Let each agent claim its target if it is free; list the others and return their number."""
    failed = ZERO
    for species in range(len(w.count)):
        start, stop = _roster(w, species)
        for slot in range(start, stop):
            target = w.cell[slot]
            if w.grid[target]:
                w.listed[failed] = slot
                failed += ONE
            else:
                w.grid[target] = slot + ONE
    return failed


@inlined
def _order(w: World, slot: int) -> int:
    return w.word[slot] & ~LOW_HALF | slot


@inlined
def _wait(w: World, slot: int, spans: int) -> None:
    """Put an agent back in the cell it left, and into the calendar."""
    w.cell[slot] = w.vacated[slot]
    w.vacated[slot] = w.nowhere
    order = _order(w, slot)
    span = (order >> HALF) * spans >> HALF
    w.busy[span >> uint64(6)] |= ONE << (span & uint64(63))
    before, after = ZERO, uint64(w.first[span])
    while after and _order(w, after - ONE) < order:
        before, after = after, uint64(w.following[after - ONE])
    w.following[slot] = after
    if before:
        w.following[before - ONE] = slot + ONE
    else:
        w.first[span] = slot + ONE


@inlined
def _take_turns(w: World, failed: int, agents: int) -> int:
    """Give the waiting agents their turns in order, and return the number of deaths."""
    pages = (agents >> uint64(8)) + ONE
    spans = pages << uint64(6)
    for i in range(failed):
        _wait(w, uint64(w.listed[i]), spans)
    deaths = ZERO
    for page in range(pages):
        while w.busy[page]:
            bit = trailing_zeros(w.busy[page])
            span = page << uint64(6) | bit
            slot = w.first[span] - ONE
            w.first[span] = w.following[slot]
            w.busy[page] ^= uint64(w.following[slot] == 0) << bit
            if w.cell[slot] != w.nowhere:
                deaths = _turn(w, slot, spans, deaths)
    for species in range(len(w.count)):
        start, stop = _roster(w, species)
        for slot in range(start, stop):
            w.grid[w.vacated[slot]] = 0
    return deaths


@inlined
def _turn(w: World, slot: int, spans: int, deaths: int) -> int:
    """Move, reproduce or meet a neighbour, as `Organism.step` does."""
    here, word = w.cell[slot], w.word[slot]
    target = _anywhere(w, here, word) if w.well_mixed else _neighbour(w, here, word)
    if target == here:
        return deaths
    if w.grid[target]:
        _settle(w, w.grid[target] - ONE, _order(w, slot), spans)
    species = slot >> uint64(w.roster_bits)
    if not w.grid[target]:
        if _chance_bits(word) < w.birth_below[species]:
            newborn = (species << uint64(w.roster_bits)) + w.count[species]
            w.count[species] += ONE
            w.vacated[newborn] = w.nowhere
            _put(w, newborn, target)
        else:
            w.grid[here] = 0
            _put(w, slot, target)
        return deaths

    other = w.grid[target] - ONE
    rival = other >> uint64(w.roster_bits)
    chance = _win_chance(w, species, rival, target)
    if (int64(_chance_bits(word)) + 0.5) * 2.0**-28 >= abs(chance):
        _put(w, other, here)
        _put(w, slot, target)
        return deaths
    wins = word & uint64(8) != 0 if species == rival else chance > 0
    winner, loser = (slot, other) if wins else (other, slot)
    w.grid[here] = 0
    _put(w, winner, target)
    w.cell[loser] = w.nowhere
    w.listed[deaths] = loser
    return deaths + ONE


@inlined
def _put(w: World, slot: int, cell: int) -> None:
    w.cell[slot] = cell
    w.grid[cell] = slot + ONE


@inlined
def _settle(w: World, holder: int, now: int, spans: int) -> None:
    """Make an agent that holds two cells give up the one it is not in at this point."""
    if w.vacated[holder] == w.nowhere:
        return
    if _order(w, holder) < now:
        w.grid[w.vacated[holder]] = 0
        w.vacated[holder] = w.nowhere
    else:
        w.grid[w.cell[holder]] = 0
        _wait(w, holder, spans)


@inlined
def _close_gaps(w: World, deaths: int) -> None:
    """Fill each dead agent's slot with the last survivor of its roster."""
    for i in range(deaths):
        gap = uint64(w.listed[i])
        species = int64(gap >> uint64(w.roster_bits))
        start, stop = _roster(w, species)
        while stop > start and w.cell[stop - ONE] == w.nowhere:
            stop -= ONE
        if gap < stop:
            stop -= ONE
            _put(w, gap, w.cell[stop])
        w.count[uint64(species)] = stop - start


@inlined
def _win_chance(w: World, species: int, rival: int, cell: int) -> float:
    """Return the signed chance of a fight in `cell` (Eqs. 1 to 3)."""
    start, stop = w.pair_trails[species, rival, 0], w.pair_trails[species, rival, 1]
    if start == stop:
        return w.win_chance[species, rival]
    m = 1.0
    for k in range(start, stop):
        trail = w.trails[k]
        nearby = trail.total if trail.uniform else _window_sum(w, k, int64(cell))
        m += trail.strength * (nearby / trail.weight)
    return math.tanh(w.alpha[species, rival] * m)


@inlined
def _lay_trail(w: World, k: int) -> None:
    """Age a trail by one tick, and add the modifier's agents to it (Eq. 4)."""
    trail, cells, strips = w.trails[k], w.trail_cells[k], w.trail_strips[k]
    start, stop = _roster(w, trail.modifier)
    bits, strip_bits = uint64(w.row_bits), uint64(trail.strip_bits)
    if trail.omega == 1:
        trail.total = 0.0
        for i in range(uint64(trail.marked)):
            cells[w.marks[k, i]] = 0.0
            if strip_bits:
                strips[_strip(w.marks[k, i], bits, strip_bits)] = 0.0
        if not trail.uniform:
            trail.marked = stop - start
            for slot in range(start, stop):
                w.marks[k, slot - start] = w.cell[slot]
    else:
        if trail.weight > HEAVIEST:
            _scale_back(cells, trail.weight)
            _scale_back(strips, trail.weight)
            trail.total /= trail.weight
            trail.weight = 1.0
        trail.weight /= 1 - trail.omega
    deposit = trail.omega * trail.weight
    trail.total += deposit * int64(stop - start)
    if trail.uniform:
        return
    for slot in range(start, stop):
        cells[w.cell[slot]] += deposit
    if strip_bits:
        for slot in range(start, stop):
            strips[_strip(w.cell[slot], bits, strip_bits)] += deposit


@inlined
def _strip(cell: int, row_bits: int, strip_bits: int) -> int:
    column = (ONE << row_bits) - ONE
    return cell >> strip_bits & ~column | cell & column


@inlined
def _scale_back(values: NDArray[np.float64], weight: float) -> None:
    # What is left of a visit long ago would turn subnormal, which is slow, and cannot move m.
    for i in range(len(values)):
        values[i] = values[i] * (1 / weight) if values[i] > 1e-100 * weight else 0.0


@inlined
def _window_sum(w: World, k: int, cell: int) -> float:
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
def _rectangle_sum(w: World, k: int, left: int, right: int, low: int, high: int) -> float:
    cells, bits = w.trail_cells[k], w.trails[k].strip_bits
    first, last = (left + (1 << bits) - 1) >> bits, right >> bits
    if not bits or first >= last:
        return _rows_sum(cells, w.row_bits, left, right, low, high)
    return (
        _rows_sum(cells, w.row_bits, left, first << bits, low, high)
        + _rows_sum(w.trail_strips[k], w.row_bits, first, last, low, high)
        + _rows_sum(cells, w.row_bits, last << bits, right, low, high)
    )


@kernel(_nrt=False, fastmath={"reassoc", "nsz"})
def _rows_sum(
    values: NDArray[np.float64], row_bits: int, left: int, right: int, low: int, high: int
) -> float:
    total = 0.0
    for x in range(left, right):
        for i in range(uint64((x << row_bits) + low), uint64((x << row_bits) + high)):
            total += values[i]
    return total
