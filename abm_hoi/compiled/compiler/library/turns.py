"""The order of turns that `abm_hoi.stream` describes, and the agents that events add or remove."""

from __future__ import annotations

from typing import Any

from abm_hoi.agents import take_turn
from abm_hoi.compiled.compiler.intrinsics import (
    acts,
    agent_at,
    create,
    leading_zeros,
    prefetch,
    seldom,
    uses,
)
from abm_hoi.compiled.compiler.library.memory import ADD, ALIVE, STEP, w
from abm_hoi.compiled.compiler.library.rosters import close_gaps
from abm_hoi.compiled.compiler.library.space import Cell
from abm_hoi.compiled.compiler.library.world import Model, Species
from abm_hoi.stream import DAWN, GAMMA

RAW = True
LOW_HALF = 0xFFFFFFFF
AHEAD = 16  # turns between fetching an agent, fetching its cells, and its turn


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
                create(Model(), Species(w.listed[place] >> 32), cell)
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
            if w.is_large:
                _fetch_ahead(turn)
            number = w.order[turn] & LOW_HALF
            word = w.order[turn] ^ number | w.luck[number]
            turn += 1
            if seldom(w.life[number] != ALIVE):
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
    far, near = w.order[turn + 2 * AHEAD] & LOW_HALF, w.order[turn + AHEAD] & LOW_HALF
    prefetch(w.cell.address(far))
    prefetch(w.luck.address(far))
    prefetch(w.grid.address(w.cell[near]))
    prefetch(w.grid.address(w.cell[near] + w.steps[w.luck[near] & Model().targets - 1 & 7]))


def _shuffle() -> int:
    """Deal the words, put the agents in `order`, and return their number.

    Two passes of a radix sort leave about one agent in a hundred out of place.
    """
    count = 0
    for species in range(w.kinds):
        count += w.lengths[species]
    bits = min(70 - leading_zeros(count), 26) // 2
    mask, high, low = (1 << bits) - 1, 64 - bits, 64 - 2 * bits
    for digit in range(mask + 1):
        w.low_digits[digit] = w.high_digits[digit] = 0
    state, dealt = w.stream, 0
    for species in range(w.kinds):
        for slot in range(species * w.capacity, species * w.capacity + w.lengths[species]):
            state += GAMMA
            word, agent = _scramble(state), w.rosters[slot]
            w.luck[agent], w.order[dealt] = word, word >> 32 << 32 | agent
            w.low_digits[word >> low & mask] += 1
            w.high_digits[word >> high] += 1
            dealt += 1
    w.stream = state
    lows = highs = 0
    for digit in range(mask + 1):
        w.low_digits[digit], lows = lows, lows + w.low_digits[digit]
        w.high_digits[digit], highs = highs, highs + w.high_digits[digit]
    _distribute(w.order, w.half_sorted, count, w.low_digits, low, mask)
    _distribute(w.half_sorted, w.order, count, w.high_digits, high, mask)
    latest = 0
    for turn in range(count):
        entry = w.order[turn]
        if seldom(entry >> 32 < latest):
            place = turn
            while place and entry >> 32 < w.order[place - 1] >> 32:
                w.order[place] = w.order[place - 1]
                place -= 1
            w.order[place] = entry
        else:
            latest = entry >> 32
    return count


def _distribute(source: Any, target: Any, count: int, starts: Any, shift: int, mask: int) -> None:
    for place in range(count):
        entry = source[place]
        start = starts[entry >> shift & mask]
        target[start], starts[entry >> shift & mask] = entry, start + 1
