"""The order of turns that `abm_hoi.stream` describes, and the agents that events add or remove."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from abm_hoi.agents import take_turn
from abm_hoi.compiled.compiler.intrinsics import (
    acts,
    agent_at,
    count_ones,
    create,
    prefetch,
    seldom,
    uses,
)
from abm_hoi.compiled.compiler.library.memory import ADD, ALIVE, GAP, STEP, w
from abm_hoi.compiled.compiler.library.rosters import close_gaps
from abm_hoi.compiled.compiler.library.space import Cell
from abm_hoi.compiled.compiler.library.world import Model, OneSpecies
from abm_hoi.stream import DAWN, GAMMA

RAW = True
LOW_HALF = 0xFFFFFFFF
AHEAD = 16  # turns between fetching a slot, its agent, that agent's cells, and its turn


def main() -> None:
    """Do the task that the run's memory names."""
    if seldom(w.task != STEP):
        for place in range(w.count):
            w.arena_used = 0
            cell = Cell(w.listed[place] & LOW_HALF)
            if w.task != ADD:
                for agent in cell.agents:
                    agent.remove()
            elif cell.is_empty:
                create(Model(), OneSpecies(w.listed[place] >> 32), cell)
    else:
        _step()
    close_gaps()


def _step() -> None:
    """Give the turns of one step. The schedules share a loop, so that the rule is written once."""
    turns = 0 if uses("schedule") else _shuffle()
    turn, state, clock = 0, w.stream, w.clock
    while True:
        if uses("schedule"):
            if w.gap_count:
                close_gaps()
            if not w.agents or clock >= 1:
                break
            clock += 1 / w.agents
            state += GAMMA
            word = _scramble(state)
            number = ((word >> 32) * w.agents >> 32) + 1
        else:
            if turn == turns:
                break
            if uses("prefetching"):
                _fetch_ahead(turn)
            number, word = w.rosters[w.order[turn]], w.words[w.order[turn]]
            turn += 1
            if seldom(number >= GAP):
                number -= GAP
                if w.life[number] != ALIVE:
                    continue
        _give_turn(agent_at(number), word)
    w.stream, w.clock = state, clock - 1 if w.agents and clock >= 1 else DAWN


def _give_turn(agent: Any, word: int) -> None:
    acts(agent)
    if uses("well_mixed"):
        second = _scramble(word + GAMMA)
        agent._target = (second >> 32) * w.targets + ((second & LOW_HALF) * w.targets >> 32) >> 32
    else:
        agent._target = word & Model().targets - 1
    agent._chance = (((word & LOW_HALF) >> 4) + 0.5) * 3.725290298461914e-09  # 2**-28
    agent._coin = word & 8 != 0
    w.arena_used = 0
    take_turn(agent)


def _scramble(state: int) -> int:
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9
    state = (state ^ state >> 27) * 0x94D049BB133111EB
    return state ^ state >> 31


def _fetch_ahead(turn: int) -> None:
    prefetch(w.rosters.address(w.order[turn + 3 * AHEAD]))
    prefetch(w.words.address(w.order[turn + 3 * AHEAD]))
    prefetch(w.cell.address(w.rosters[w.order[turn + 2 * AHEAD]] & GAP - 1))
    slot = w.order[turn + AHEAD]
    cell = w.cell[w.rosters[slot] & GAP - 1]
    prefetch(w.grid.address(cell))
    prefetch(w.grid.address(cell + w.steps[w.words[slot] & 7]))


def _shuffle() -> int:
    """Deal the words, put the agents' slots in `order`, and return their number.

    Nothing is sorted. Each word marks its *spot* in a row of 32 bits per agent, and an agent's
    turn is the number of marks before its own. The one agent in 64 that finds its spot taken
    marks the next free one, and is moved back to its place at the end.
    """
    count, late = 0, 0
    for species in range(w.kinds):
        count += w.lengths[species]
    spots, state = 32 * count & LOW_HALF, w.stream
    for each in range(count // 2 + count // 64 + 2):  # even if all want the last spot
        w.marks[each] = 0
    for slot in _slots():
        state += GAMMA
        word = w.words[slot] = _scramble(state)
        w.spots[slot] = (word >> 32) * spots >> 32
    for slot in _slots():
        spot = w.spots[slot]
        if seldom(_is_marked(spot)):
            while _is_marked(spot):
                spot += 1
            w.spots[slot], w.late[late] = spot, slot
            late += 1
        w.marks[spot >> 6] |= 1 << (spot & 63)
    w.stream, before = state, 0
    for each in range(count // 2 + count // 64 + 2):
        w.marks_before[each] = before
        before += count_ones(w.marks[each])
    for slot in _slots():
        w.order[_turn_of(slot)] = slot
    for each in range(late):
        slot = w.late[each]
        turn = _turn_of(slot)
        while turn and w.words[slot] >> 32 < w.words[w.order[turn - 1]] >> 32:
            w.order[turn] = w.order[turn - 1]
            turn -= 1
        w.order[turn] = slot
    return count


def _slots() -> Iterator[int]:
    for species in range(w.kinds):
        yield from range(species * w.capacity, species * w.capacity + w.lengths[species])


def _is_marked(spot: int) -> bool:
    return w.marks[spot >> 6] >> (spot & 63) & 1 != 0


def _turn_of(slot: int) -> int:
    spot = w.spots[slot]
    return w.marks_before[spot >> 6] + count_ones(w.marks[spot >> 6] & (1 << (spot & 63)) - 1)
