"""Who is alive: the rosters that `abm_hoi.stream` describes.

On the random schedule an agent's number is its place in the one roster, so filling a gap moves
an agent. Otherwise it keeps its number for life. Gaps are filled between turns, so a dead agent
that a variable still holds keeps its traits.
"""

from __future__ import annotations

from typing import Any

from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.intrinsics import agent_at, uses
from abm_hoi.compiled.compiler.library.memory import ALIVE, DEAD, GAP, UNBORN, trait_words, w
from abm_hoi.compiled.compiler.objects import helper

RAW = True
CROWDED = "a step has far more births or changes of species than the grid has cells"


@helper
def allocate() -> Any:
    if not uses("schedule") and w.unused_count:
        w.unused_count -= 1
        agent = w.unused[w.unused_count]
    else:
        if w.agents + 1 == w.capacity:
            raise Refusal(CROWDED)
        if uses("schedule") and w.life[w.agents] == UNBORN:
            raise Refusal("an agent is made within __init__; call super().__init__ first")
        agent = w.agents = w.agents + 1
    w.life[agent], w.cell[agent] = UNBORN, 0
    return agent_at(agent)


@helper
def check_born(agent: Any) -> None:
    if w.life[agent.number] == UNBORN:
        raise Refusal("__init__ must call super().__init__(model, species, cell)")


def enrol(agent: int) -> None:
    w.life[agent] = ALIVE
    _join(agent)


def retire(agent: int) -> None:
    if w.life[agent] == ALIVE:
        w.life[agent] = DEAD
        _leave(agent, agent)


def transfer(agent: int, species: int) -> None:
    is_moving = w.life[agent] == ALIVE and w.species[agent] != species
    if is_moving:
        _leave(agent, 0)
    w.species[agent] = species
    if is_moving:
        _join(agent)


def _join(agent: int) -> None:
    species = w.species[agent]
    w.abundances[species] += 1
    if not uses("schedule"):
        if w.lengths[species] == w.capacity:
            raise Refusal(CROWDED)
        slot = species * w.capacity + w.lengths[species]
        w.lengths[species] += 1
        w.rosters[slot], w.slot[agent] = agent, slot


def _leave(agent: int, dead: int) -> None:
    w.abundances[w.species[agent]] -= 1
    gap = dead
    if not uses("schedule"):
        w.rosters[w.slot[agent]] = agent + GAP
        gap |= w.slot[agent] << 32
    elif not dead:
        return
    if w.gap_count == w.capacity:
        raise Refusal(CROWDED)
    w.gaps[w.gap_count] = gap
    w.gap_count += 1


def close_gaps() -> None:
    """Fill the place of each of the dead with the last survivor of its roster."""
    for each in range(w.gap_count):
        if uses("schedule"):
            _move_last(w.gaps[each])
        else:
            _fill(w.gaps[each] >> 32, w.gaps[each] & 0xFFFFFFFF)
    w.gap_count = 0


def _fill(slot: int, dead: int) -> None:
    species = slot // w.capacity
    first = species * w.capacity
    stop = first + w.lengths[species]
    while stop > first and w.rosters[stop - 1] >= GAP:
        stop -= 1
    if slot < stop:
        stop -= 1
        w.rosters[slot], w.slot[w.rosters[stop]] = w.rosters[stop], slot
    w.lengths[species] = stop - first
    if dead:
        w.unused[w.unused_count] = dead
        w.unused_count += 1


def _move_last(gap: int) -> None:
    last = w.agents
    while last and w.life[last] == DEAD:
        last -= 1
    if gap <= last:
        cell = w.cell[gap] = w.cell[last]
        if cell:
            w.grid[cell] = gap
        w.life[gap], w.species[gap], w.unique_id[gap] = ALIVE, w.species[last], w.unique_id[last]
        for word in range(trait_words()):
            w.traits[gap * trait_words() + word] = w.traits[last * trait_words() + word]
        last -= 1
    w.agents = last
