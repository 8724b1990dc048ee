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
   covers the grid from a running total. At ω = 1, a few agents are counted where they stood.
5. A species' agents lie side by side, a cell's number is ``x << row_bits | y``, indices are
   unsigned (numba tests signed ones for wrap-around), and nothing is reference-counted.
6. On a grid too large for the cache, claims and deposits prefetch their cells.

An agent's *slot* is ``species << roster_bits | place in the roster``. The grid holds the slot plus
a *stamp* that grows by the number of slots each tick. An entry older than the last tick counts as
empty, so the cell that an agent leaves never needs clearing.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import float64, int64, uint32, uint64, void
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy.typing import NDArray

from abm_hoi._support.jit import kernel

Unsigned = Any  # one of numba's unsigned integers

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


class World(NamedTuple):
    """All that a tick reads and writes."""

    width: int
    height: int
    torus: bool
    well_mixed: bool
    row_bits: int
    roster_bits: int
    nowhere: int  # the first cell number past the grid
    birth_below: NDArray[np.uint32]  # [species]: 28-bit chances below this are births
    alpha: NDArray[np.float64]  # [mover, other], positive if the mover wins
    win_chance: NDArray[np.float64]  # tanh(alpha)
    pair_trails: NDArray[np.uint64]  # [mover, other]: start and stop in `trails`
    state: NDArray[np.uint64]  # of SplitMix64
    stamp: NDArray[np.uint32]
    grid: NDArray[np.uint32]
    population: NDArray[np.uint64]  # [species]: the length of its roster
    cell: NDArray[np.uint32]  # [slot]: where it stands or has claimed; `nowhere` if dead
    vacated: NDArray[np.uint32]  # [slot]: the cell it also holds; `nowhere` once settled
    order: NDArray[np.uint32]  # [slot]: the high half of its word
    luck: NDArray[np.uint32]  # [slot]: the low half
    listed: NDArray[np.uint32]  # slots whose claims failed, and later those of the dead
    busy: NDArray[np.uint64]  # a bit for each span of the calendar that has a waiting agent
    first: NDArray[np.uint32]  # [span]: slot + 1 of its first agent, or 0
    following: NDArray[np.uint32]  # [slot]: slot + 1 of the next in its span, or 0
    trails: NDArray[Any]
    trail_cells: NDArray[np.float64]  # [trail, cell]
    trail_strips: NDArray[np.float64]
    marks: NDArray[np.uint32]  # [trail, place in the roster]: where the modifier last stood


GAMMA = np.uint64(0x9E3779B97F4A7C15)
LOW_HALF = np.uint64(0xFFFFFFFF)
ZERO, ONE, HALF = np.uint64(0), np.uint64(1), np.uint64(32)
LANES = 16  # values in a vector of a window sum; trails end in as many spare ones
FEW = 1024  # marks that are quicker to count than to lay in a trail
CACHED_CELLS = 100_000  # on a larger grid, cells are fetched before their use
AHEAD = np.uint64(64)  # agents
LAST_STAMP = 2**31
HEAVIEST = 1e200  # a weight at which the trail is scaled back
TURNS_PER_CALL = 30_000_000  # then Python gets a chance to see Ctrl-C

inlined = kernel(_nrt=False, forceinline=True)


@kernel(_nrt=False)
def run(w: World, counts: NDArray[np.int64]) -> int:
    """Run a tick for each row of `counts`, or fewer if slots or stamps run out; return how many."""
    turns = 0
    for tick in range(len(counts)):
        agents = ZERO
        for count in w.population:
            if int64(count) * 2 > 1 << w.roster_bits:
                return tick
            agents += count
        if turns > TURNS_PER_CALL or w.stamp[0] > LAST_STAMP:
            return tick
        w.stamp[0] += len(w.cell)
        turns += int64(agents) + 100
        _aim(w)
        failed = _claim(w)
        deaths = _take_turns(w, failed, agents)
        _close_gaps(w, deaths)
        for k in range(len(w.trails)):
            _lay_trail(w, k)
        for species in range(len(w.population)):
            counts[tick, species] = w.population[species]
    return len(counts)


@inlined
def _scramble(state: Unsigned) -> Unsigned:
    state = (state ^ state >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    state = (state ^ state >> uint64(27)) * uint64(0x94D049BB133111EB)
    return state ^ state >> uint64(31)


@inlined
def _chance_bits(luck: Unsigned) -> Unsigned:
    return uint32(luck >> uint32(4))


@inlined
def _roster(w: World, species: int) -> tuple[Unsigned, Unsigned]:
    start = uint64(species << w.roster_bits)
    return start, start + w.population[uint64(species)]


@inlined
def _neighbour(w: World, cell: Unsigned, luck: Unsigned) -> Unsigned:
    """Return the cell in the direction drawn, or `cell` for a step off the edge.

    numba widens every result to 64 bits; narrowing each again doubles the lanes of a vector.
    """
    row = uint32(1 << w.row_bits)
    width, height = uint32(w.nowhere), uint32(w.height)  # x counts in whole rows
    direction = uint32(luck & uint32(7))
    around = uint32(direction + uint32(direction >> uint32(2)))  # 0 to 8, without the centre
    step_x = uint32((row if direction > 2 else uint32(0)) + (row if direction > 4 else uint32(0)))
    step_y = min(around, uint32(around - uint32(3)), uint32(around - uint32(6)))
    column = uint32(cell & uint32(row - ONE))
    x = uint32(uint32(uint32(cell ^ column) + step_x) - row)
    y = uint32(uint32(column + step_y) - ONE)
    stays = (not w.torus) & ((x >= width) | (y >= height))
    # Unsigned, a step below zero is huge: the least of the three is the wrapped coordinate.
    x = min(x, uint32(x + width), uint32(x - width))
    y = min(y, uint32(y + height), uint32(y - height))
    return cell if stays else uint32(x | y)


@inlined
def _anywhere(w: World, cell: Unsigned, slot: Unsigned) -> Unsigned:
    """Return any cell but `cell`, for a well-mixed community."""
    height, cells, bits = uint64(w.height), uint64(w.width * w.height), uint64(w.row_bits)
    second = _scramble((w.order[slot] << HALF | w.luck[slot]) + GAMMA)
    others = cells - ONE
    draw = ((second >> HALF) * others + ((second & LOW_HALF) * others >> HALF)) >> HALF
    number = (cell >> bits) * height + (cell & (ONE << bits) - ONE) + ONE + draw
    number = min(number, number - cells)
    return uint32(number // height << bits | number % height)


@inlined
def _aim(w: World) -> None:
    """Deal the words, and move every agent's `cell` to its target."""
    state = w.state[0]
    for species in range(len(w.population)):
        start, stop = _roster(w, species)
        birth_below = w.birth_below[species]
        # Whole vectors cost less than a scalar tail; the slots past the roster's end are spare.
        padded = stop + uint64(15) & ~uint64(15)
        for slot in range(start, padded):
            word = _scramble(state + (slot - start + ONE) * GAMMA)
            w.order[slot], w.luck[slot] = word >> HALF, word & LOW_HALF
        state += (stop - start) * GAMMA
        # An agent that may give birth aims at its own cell, so that its claim fails.
        if w.well_mixed:
            for slot in range(start, stop):
                here, target = w.cell[slot], _anywhere(w, w.cell[slot], slot)
                w.vacated[slot] = here
                w.cell[slot] = here if _chance_bits(w.luck[slot]) < birth_below else target
        else:
            for slot in range(start, padded):
                here, target = w.cell[slot], _neighbour(w, w.cell[slot], w.luck[slot])
                w.vacated[slot] = here
                w.cell[slot] = here if _chance_bits(w.luck[slot]) < birth_below else target
    w.state[0] = state


@inlined
def _claim(w: World) -> Unsigned:
    """Let each agent claim its target if it is free; list the others and return their number."""
    failed, stamp = ZERO, w.stamp[0]
    oldest = uint32(stamp - uint32(len(w.cell)))
    for species in range(len(w.population)):
        start, stop = _roster(w, species)
        for slot in range(start, stop):
            if w.nowhere > CACHED_CELLS:
                _prefetch(w.grid, w.cell[min(slot + AHEAD, stop - ONE)])
            target = w.cell[slot]
            entry = w.grid[target]
            taken = entry >= oldest
            w.grid[target] = entry if taken else uint32(stamp + slot)
            w.listed[failed] = slot
            failed += uint64(taken)
    return failed


@inlined
def _order(w: World, slot: Unsigned) -> Unsigned:
    return w.order[slot] << HALF | slot


@inlined
def _wait(w: World, slot: Unsigned, spans: Unsigned) -> None:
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
def _take_turns(w: World, failed: Unsigned, agents: Unsigned) -> Unsigned:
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
    return deaths


@inlined
def _turn(w: World, slot: Unsigned, spans: Unsigned, deaths: Unsigned) -> Unsigned:
    """Move, reproduce or meet a neighbour, as `Organism.step` does."""
    here, luck = w.cell[slot], w.luck[slot]
    target = _anywhere(w, here, slot) if w.well_mixed else _neighbour(w, here, luck)
    _put(w, slot, here)  # a fresh stamp, in case it stays
    if target == here:
        return deaths
    if _is_held(w, target):
        _settle(w, _holder(w, target), _order(w, slot), spans)
    species = slot >> uint64(w.roster_bits)
    if not _is_held(w, target):
        if _chance_bits(luck) < w.birth_below[species]:
            newborn = (species << uint64(w.roster_bits)) + w.population[species]
            w.population[species] += ONE
            w.vacated[newborn] = w.nowhere
            _put(w, newborn, target)
        else:
            w.grid[here] = 0
            _put(w, slot, target)
        return deaths

    other = _holder(w, target)
    rival = other >> uint64(w.roster_bits)
    chance = _win_chance(w, species, rival, target)
    if (int64(_chance_bits(luck)) + 0.5) * 2.0**-28 >= abs(chance):
        _put(w, other, here)
        _put(w, slot, target)
        return deaths
    wins = luck & uint64(8) != 0 if species == rival else chance > 0
    winner, loser = (slot, other) if wins else (other, slot)
    w.grid[here] = 0
    _put(w, winner, target)
    w.cell[loser] = w.nowhere
    w.listed[deaths] = loser
    return deaths + ONE


@inlined
def _put(w: World, slot: Unsigned, cell: Unsigned) -> None:
    w.cell[slot] = cell
    w.grid[cell] = w.stamp[0] + slot


@inlined
def _is_held(w: World, cell: Unsigned) -> bool:
    return w.grid[cell] + uint64(len(w.cell)) >= w.stamp[0]


@inlined
def _holder(w: World, cell: Unsigned) -> Unsigned:
    slot = uint64(w.grid[cell]) - w.stamp[0]
    return min(slot, slot + uint64(len(w.cell)))


@inlined
def _settle(w: World, holder: Unsigned, now: Unsigned, spans: Unsigned) -> None:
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
def _close_gaps(w: World, deaths: Unsigned) -> None:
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
        w.population[uint64(species)] = stop - start


@inlined
def _win_chance(w: World, species: Unsigned, rival: Unsigned, cell: Unsigned) -> float:
    """Return the signed chance of a fight in `cell` (Eqs. 1 to 3)."""
    start, stop = w.pair_trails[species, rival, 0], w.pair_trails[species, rival, 1]
    if start == stop:
        return float64(w.win_chance[species, rival])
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
    return math.tanh(w.alpha[species, rival] * m)


@inlined
def _lay_trail(w: World, k: Unsigned) -> None:
    """Age a trail by one tick, and add the modifier's agents to it (Eq. 4)."""
    trail, cells, strips = w.trails[k], w.trail_cells[k], w.trail_strips[k]
    start, stop = _roster(w, trail.modifier)
    bits, strip_bits = uint64(w.row_bits), uint64(trail.strip_bits)
    if trail.omega == 1:
        trail.total = 0.0
        for i in range(uint64(trail.marked if trail.marked > FEW else 0)):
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
    if trail.uniform or (trail.omega == 1 and trail.marked <= FEW):
        return
    for slot in range(start, stop):
        if w.nowhere > CACHED_CELLS:
            _prefetch(cells, w.cell[min(slot + AHEAD, stop - ONE)])
        cells[w.cell[slot]] += deposit
    if strip_bits:
        for slot in range(start, stop):
            strips[_strip(w.cell[slot], bits, strip_bits)] += deposit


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
def _count_marks(w: World, k: Unsigned, cell: Unsigned) -> float:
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
def _window_sum(w: World, k: Unsigned, cell: Unsigned) -> float:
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
def _rectangle_sum(w: World, k: Unsigned, left: int, right: int, low: int, high: int) -> float:
    cells, bits = w.trail_cells[k], w.trails[k].strip_bits
    first, last = (left + (1 << bits) - 1) >> bits, right >> bits
    if not bits or first >= last:
        return _rows_sum(cells, w.row_bits, left, right, low, high)
    return (
        _rows_sum(cells, w.row_bits, left, first << bits, low, high)
        + _rows_sum(w.trail_strips[k], w.row_bits, first, last, low, high)
        + _rows_sum(cells, w.row_bits, last << bits, right, low, high)
    )


@inlined
def _rows_sum(
    values: NDArray[np.float64], row_bits: int, left: int, right: int, low: int, high: int
) -> float:
    total = 0.0
    for y in range(low, high, LANES):
        total += _column_sum(values, (left << row_bits) + y, 1 << row_bits, right - left, high - y)
    return total


@intrinsic
def _column_sum(typing: Any, values: Any, start: Any, stride: Any, rows: Any, length: Any) -> Any:
    """Sum the first `length` values, `LANES` at most, of `rows` rows that lie `stride` apart.

    The rows are too short for the loops that numba vectorises, so this is one vector load for
    each row, in LLVM's portable instructions. It may read `LANES` values too many.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, stride, rows, length = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data
        vector, indices = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(length.type, LANES)
        lengths = indices(None)
        for lane in range(LANES):
            lengths = builder.insert_element(lengths, length, length.type(lane))
        wanted = builder.icmp_signed("<", indices(list(range(LANES))), lengths)
        sums = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, rows) as row:
            first = builder.gep(data, [builder.add(start, builder.mul(row.index, stride))])
            loaded = builder.load(builder.bitcast(first, vector.as_pointer()), align=8)
            builder.store(builder.fadd(builder.load(sums), loaded), sums)
        kept = builder.select(wanted, builder.load(sums), vector(None))
        lanes = [builder.extract_element(kept, length.type(lane)) for lane in range(LANES)]
        while len(lanes) > 1:
            half = len(lanes) // 2
            lanes = [builder.fadd(lanes[i], lanes[i + half]) for i in range(half)]
        return lanes[0]

    return float64(values, int64, int64, int64, int64), generate


@intrinsic
def _prefetch(typing: Any, values: Any, index: Any) -> Any:
    """Ask the processor to bring a value into its cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (1, 3, 1)]  # to write, keep close, data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [address, *flags])
        return context.get_dummy_value()

    return void(values, uint64), generate
