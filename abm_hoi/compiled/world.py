"""Lay a community out in the kernel's arrays, and read the state back."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi.community import Community
from abm_hoi.compiled.kernel import LANES, LAST_STAMP, TRAIL, World
from abm_hoi.engine import EMPTY
from abm_hoi.field import Field, window_sums
from abm_hoi.parts import Modification
from abm_hoi.stream import Stream


def build(community: Community, seed: int) -> World:
    """Return the world at tick 0."""
    row_bits = (community.height - 1).bit_length()
    nowhere = community.width << row_bits
    stream = Stream(seed)
    rosters = [places[:, 0] << row_bits | places[:, 1] for places in stream.scatter(community)]
    alpha = _alpha(community)
    trails, pair_trails = _trails(community)
    reproduction = np.array([species.reproduction for species in community.species])
    strip_rows = max((_strips(community, bits) for bits in trails["strip_bits"]), default=0)
    return World(
        width=community.width,
        height=community.height,
        torus=community.torus,
        well_mixed=community.well_mixed,
        row_bits=row_bits,
        nowhere=nowhere,
        birth_below=np.ceil(reproduction * 2**28 - 0.5).astype(np.uint32),
        alpha=alpha,
        win_chance=np.array([[math.tanh(value) for value in row] for row in alpha]),
        pair_trails=pair_trails,
        state=np.array([stream.state], np.uint64),
        trails=trails,
        trail_cells=np.zeros((len(trails), 0 if trails["uniform"].all() else nowhere + LANES)),
        trail_strips=np.zeros((len(trails), (strip_rows << row_bits) + LANES)),
        **_agent_arrays(rosters, nowhere, np.zeros((len(trails), 0), np.uint32)),
    )


def with_room(world: World) -> World:
    """Return the world with stamps to spare, and slots for every agent to give birth."""
    if 2 * int(world.population.max()) <= 1 << world.roster_bits and world.stamp[0] <= LAST_STAMP:
        return world
    return world._replace(**_agent_arrays(_rosters(world), world.nowhere, world.marks))


def occupancy(world: World) -> NDArray[np.int16]:
    """Return, for each cell [x, y], the position of its agent's species, or −1."""
    cells = np.full(world.nowhere, EMPTY, np.int16)
    for species, roster in enumerate(_rosters(world)):
        cells[roster] = species
    return _as_grid(world, cells)


def field(world: World, community: Community, position: int) -> Field:
    """Return the whole field of one modification, from its trail."""
    shape = (world.width, world.height)
    laid = _laid(community)
    if position not in laid:
        return np.ones(shape)
    k = laid.index(position)
    trail = world.trails[k]
    if trail["uniform"]:
        return np.full(shape, 1 + trail["strength"] * (trail["total"] / trail["weight"]))
    cells = world.trail_cells[k]
    if trail["omega"] == 1:
        cells = np.zeros(world.nowhere)
        cells[world.marks[k, : trail["marked"]]] = 1
    average = _as_grid(world, cells) / trail["weight"]
    return 1 + trail["strength"] * window_sums(average, int(trail["radius"]), world.torus)


def _as_grid(world: World, cells: NDArray[Any]) -> NDArray[Any]:
    return np.ascontiguousarray(cells[: world.nowhere].reshape(world.width, -1)[:, : world.height])


def _rosters(world: World) -> list[NDArray[Any]]:
    cells = world.cell.reshape(len(world.population), -1)
    return [row[:count] for row, count in zip(cells, world.population.tolist(), strict=True)]


def _agent_arrays(rosters: list[NDArray[Any]], nowhere: int, marks: NDArray[Any]) -> dict[str, Any]:
    roster_bits = max(6, (2 * max(map(len, rosters))).bit_length())
    slots = len(rosters) << roster_bits
    pages = (slots >> 8) + 1
    grid, cell = np.zeros(nowhere, np.uint32), np.zeros(slots, np.uint32)
    for species, roster in enumerate(rosters):
        own = (species << roster_bits) + np.arange(len(roster))
        cell[own], grid[roster] = roster, own + slots
    kept = marks[:, : 1 << roster_bits]
    new_marks = np.zeros((len(marks), 1 << roster_bits), np.uint32)
    new_marks[:, : kept.shape[1]] = kept
    return {
        "roster_bits": roster_bits,
        "stamp": np.array([slots], np.uint32),
        "grid": grid,
        "population": np.array([len(roster) for roster in rosters], np.uint64),
        "cell": cell,
        "vacated": np.zeros(slots, np.uint32),
        "order": np.zeros(slots, np.uint32),
        "luck": np.zeros(slots, np.uint32),
        "listed": np.zeros(slots, np.uint32),
        "busy": np.zeros(pages, np.uint64),
        "first": np.zeros(64 * pages, np.uint32),
        "following": np.zeros(slots, np.uint32),
        "marks": new_marks,
    }


def _alpha(community: Community) -> NDArray[np.float64]:
    alpha = np.diag([species.self_competition for species in community.species])
    index = community.names.index
    for c in community.competitions:
        alpha[index(c.winner), index(c.loser)] = c.alpha
        alpha[index(c.loser), index(c.winner)] = -c.alpha
    return alpha


def _laid(community: Community) -> list[int]:
    """Return the positions of the modifications that can move m from 1, pair by pair."""
    return [
        position
        for positions in community.modified_pairs.values()
        for position in positions
        if community.modifications[position].beta and community.modifications[position].omega
    ]


def _trails(community: Community) -> tuple[NDArray[Any], NDArray[np.uint64]]:
    laid = [community.modifications[position] for position in _laid(community)]
    trails = np.array([_trail(community, modification) for modification in laid], TRAIL)
    pair_trails = np.zeros((len(community.species),) * 2 + (2,), np.uint64)
    for k, modification in enumerate(laid):
        one, other = map(community.names.index, modification.pair)
        start, stop = pair_trails[one, other]
        pair_trails[one, other] = pair_trails[other, one] = (start if stop else k, k + 1)
    return trails, pair_trails


def _trail(community: Community, m: Modification) -> tuple[Any, ...]:
    reach = 2 * m.radius + 1 if community.torus else m.radius + 1
    uniform = reach >= max(community.width, community.height)
    side = min(2 * m.radius + 1, community.width)
    # Strips of about √side rows leave the fewest rows to sum; narrow windows do not repay them.
    strip_bits = 0 if uniform or side < 32 else side.bit_length() // 2
    modifier = community.names.index(m.modifier)
    return modifier, m.strength, m.omega, m.radius, strip_bits, uniform, 1.0, 0.0, 0


def _strips(community: Community, strip_bits: int) -> int:
    return (community.width >> int(strip_bits)) + 1 if strip_bits else 0
