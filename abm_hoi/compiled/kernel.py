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
3. The field is never computed whole: see `history`.
4. A species' agents lie side by side, a cell's number is ``x << row_bits | y``, indices are
   unsigned (numba tests signed ones for wrap-around), and nothing is reference-counted.
5. On a grid too large for the cache, claims prefetch their cells.

An agent's *slot* is ``species << roster_bits | place in the roster``. The grid holds the slot plus
a *stamp* that grows by the number of slots each tick. An entry older than the last tick counts as
empty, so the cell that an agent leaves never needs clearing.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import float64, int64, uint32, uint64
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from abm_hoi._support.jit import inlined, kernel
from abm_hoi.compiled import history
from abm_hoi.compiled.history import AHEAD, CACHED_CELLS
from abm_hoi.compiled.instructions import prefetch
from abm_hoi.stream import DIRECTIONS, scramble_word

Unsigned = Any  # one of numba's unsigned integers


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
    pair_presences: NDArray[
        np.uint64
    ]  # [mover, other]: start and stop among the history's presences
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
    history: history.History


GAMMA = np.uint64(0x9E3779B97F4A7C15)
LOW_HALF = np.uint64(0xFFFFFFFF)
ZERO, ONE, HALF = np.uint64(0), np.uint64(1), np.uint64(32)
# Each direction's step plus one, in two bits; a shift looks one up in every lane of a vector.
STEPS_X, STEPS_Y = (
    np.uint32(sum(step + 1 << 2 * direction for direction, step in enumerate(steps)))
    for steps in zip(*DIRECTIONS["moore"], strict=True)
)
LAST_STAMP = 2**31
TURNS_PER_CALL = 30_000_000  # then Python gets a chance to see Ctrl-C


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
        for k in range(len(w.history.presences)):
            start, stop = _roster(w, w.history.presences[k].modifier)
            history.lay(w.history, k, w.cell[start:stop])
        for species in range(len(w.population)):
            counts[tick, species] = w.population[species]
    return len(counts)


@inlined
def _chance_bits(luck: Unsigned) -> Unsigned:
    return uint32(luck >> uint32(4))


@inlined
def _roster(w: World, species: int) -> tuple[Unsigned, Unsigned]:
    start = uint64(species << w.roster_bits)
    return start, start + w.population[uint64(species)]


@inlined
def _neighbour(w: World, cell: Unsigned, luck: Unsigned, torus: bool) -> Unsigned:
    """Return the cell in the direction drawn, or `cell` for a step off the edge.

    numba widens every result to 64 bits; narrowing each again doubles the lanes of a vector.
    """
    bits, width, height = uint32(w.row_bits & 31), uint32(w.nowhere), uint32(w.height)
    row = uint32(uint32(1) << bits)  # x counts in whole rows
    place = uint32(uint32(luck + luck) & uint32(14))
    step_x = uint32(uint32(uint32(STEPS_X >> place) & uint32(3)) << bits)
    step_y = uint32(uint32(STEPS_Y >> place) & uint32(3))
    column = uint32(cell & uint32(row - uint32(1)))
    x = uint32(uint32(uint32(cell ^ column) + step_x) - row)
    y = uint32(uint32(column + step_y) - uint32(1))
    if not torus:
        return uint32(x | y) if (x < width) & (y < height) else cell
    # Unsigned, a step below zero is huge: the least of the three is the wrapped coordinate.
    x = min(x, uint32(x + width), uint32(x - width))
    y = min(y, uint32(y + height), uint32(y - height))
    return uint32(x | y)


@inlined
def _anywhere(w: World, cell: Unsigned, slot: Unsigned) -> Unsigned:
    """Return any cell but `cell`, for a well-mixed community."""
    height, cells, bits = uint64(w.height), uint64(w.width * w.height), uint64(w.row_bits)
    second = scramble_word((w.order[slot] << HALF | w.luck[slot]) + GAMMA)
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
        dealt = state
        for slot in range(start, padded):
            dealt += GAMMA
            word = scramble_word(dealt)
            w.order[slot], w.luck[slot] = word >> HALF, word & LOW_HALF
        state += (stop - start) * GAMMA
        # An agent that may give birth aims at its own cell, so that its claim fails.
        if w.well_mixed:
            for slot in range(start, stop):
                here, target = w.cell[slot], _anywhere(w, w.cell[slot], slot)
                w.vacated[slot] = here
                w.cell[slot] = here if _chance_bits(w.luck[slot]) < birth_below else target
        elif w.torus:  # each call is compiled for its own case
            _aim_at_neighbours(w, start, padded, birth_below, True)
        else:
            _aim_at_neighbours(w, start, padded, birth_below, False)
    w.state[0] = state


@inlined
def _aim_at_neighbours(
    w: World, start: Unsigned, stop: Unsigned, birth_below: Unsigned, torus: bool
) -> None:
    for slot in range(start, stop):
        here, target = w.cell[slot], _neighbour(w, w.cell[slot], w.luck[slot], torus)
        w.vacated[slot] = here
        w.cell[slot] = here if _chance_bits(w.luck[slot]) < birth_below else target


@inlined
def _claim(w: World) -> Unsigned:
    """Let each agent claim its target if it is free; list the others and return their number."""
    failed, stamp = ZERO, w.stamp[0]
    oldest = uint32(stamp - uint32(len(w.cell)))
    for species in range(len(w.population)):
        start, stop = _roster(w, species)
        for slot in range(start, stop):
            if w.nowhere > CACHED_CELLS:
                prefetch(w.grid, w.cell[min(slot + AHEAD, stop - ONE)])
            target = w.cell[slot]
            if w.grid[target] >= oldest:
                w.listed[failed] = slot
                failed += ONE
            else:
                w.grid[target] = stamp + slot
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
    target = _anywhere(w, here, slot) if w.well_mixed else _neighbour(w, here, luck, w.torus)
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
    start, stop = w.pair_presences[species, rival, 0], w.pair_presences[species, rival, 1]
    if start == stop:
        return float64(w.win_chance[species, rival])
    return math.tanh(w.alpha[species, rival] * history.modifier(w.history, start, stop, cell))
