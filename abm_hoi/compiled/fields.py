"""The modifications and trails of a compiled rule's run: computed when read, or whole.

`Fields` takes a community, and gives the arrays that turns read. The turns call two kernels from
here by address: `_update` after each step, and `_modifier` to read a field that is not whole.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import float64, int64, uint32, uint64
from numpy.typing import NDArray

from abm_hoi import field
from abm_hoi._support import jit
from abm_hoi._support.jit import inlined, kernel
from abm_hoi.community import Community
from abm_hoi.compiled import history
from abm_hoi.compiled.instructions import RECORD_BYTES, reader, writer
from abm_hoi.field import Field
from abm_hoi.parts import Modification, Trail


class Agents(NamedTuple):
    """Where the agents are. `compiler.library.memory` describes each."""

    is_random: bool  # whether they are on the random schedule, and so in no rosters
    room: int
    stride: int
    per_stride: int
    abundances: NDArray[np.int64]
    rosters: NDArray[np.uint32]
    cell: NDArray[np.uint32]
    species: NDArray[np.uint8]
    found: NDArray[np.uint32]  # room for one species' cells, as `history` numbers them
    places: NDArray[np.int32]  # room for their x and y


class Whole(NamedTuple):
    """The fields that are computed on the whole grid in every step, by `field.relax`."""

    values: NDArray[np.float64]  # [modification or trail, x, y]
    first: int  # the fields before it are computed only when read
    sources: NDArray[np.int64]
    strengths: NDArray[np.float64]
    omegas: NDArray[np.float64]
    rectangles: NDArray[np.int32]
    starts: NDArray[np.int64]  # [field]: its first rectangle
    sizes: NDArray[np.int32]  # [1 + trail, x, y]
    changes: NDArray[np.int32]


class Fields:
    """Trails are always whole. Modifications are lazy, as in `history`, until that will not do.

    It will not for a disc, for shared cells, for a rule whose choices could turn on the last bit
    of m, or once an event has changed a modification.
    """

    def __init__(
        self, community: Community, *, exact: bool, past: history.History | None = None
    ) -> None:
        self._modifications = community.modifications
        self._moving = history.moving(community)
        self._row_bits = (community.height - 1).bit_length()
        shapes = {community.modifications[k].shape for k in self._moving}
        self.is_lazy = not shapes or (
            shapes == {"square"} and not (exact or community.shares_cells)
        )
        self._moving *= self.is_lazy
        self._past = past
        self._kept: Any = None  # what the kernels have the address of
        count = len(community.modifications) + len(community.trails)
        self.values = np.zeros((count, community.width, community.height))
        if not self.is_lazy:
            self.values[: len(community.modifications)] = 1

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": None}

    @property
    def are_idle(self) -> bool:
        """Whether m stays 1 and there is no trail, so that turns read none of these arrays."""
        return self.is_lazy and not self._moving and len(self.values) == len(self._modifications)

    def adopt(self, community: Community, agents: Mapping[str, Any]) -> dict[str, Any]:
        """Go on with a community's values, and return what the turns read.

        `agents` has the run's arrays and settings that `Agents` names.
        """
        first = len(community.modifications)
        if self.is_lazy and community.modifications != self._modifications:
            self.values[:first] = [self.field(position) for position in range(first)]
            self.is_lazy, self._moving, self._past = False, [], None
        everyone = [k for positions in community.modified_pairs.values() for k in positions]
        paired = self._moving if self.is_lazy else everyone
        record = np.zeros(RECORD_BYTES, np.uint8)
        if self._moving or len(self.values) > first * self.is_lazy:
            self._past = self._past or history.build(community, self._row_bits, self._moving)
            whole = _whole(community, self.values, first * self.is_lazy)
            self._kept = record, (self._past, whole, _agents(community, agents))
            _write(record, self._kept[1])
        else:
            self._kept = None
        return {
            "fields": self.values,
            "paired": np.array([*paired, *[-1] * (first - len(paired))], np.int64),
            "spans": history.spans(community, paired, spare=1),
            "field_state": record.ctypes.data if self._kept else 0,
            "is_lazy": self.is_lazy,
            "row_bits": self._row_bits,
            "modifications": first,
            "trails": len(community.trails),
        }

    def field(self, position: int) -> Field:
        """Return the whole field of a modification or a trail."""
        if not self.is_lazy or position >= len(self._modifications):
            return self.values[position]
        if position in self._moving and self._past:
            return history.field(self._past, self._moving.index(position))
        return np.ones(self.values.shape[1:])


def _agents(community: Community, run: Mapping[str, Any]) -> Agents:
    # The order of turns is done with its arrays by the time that the fields are updated.
    scratch = {"found": run["buckets"], "places": run["words"].view(np.int32).reshape(-1, 2)}
    known = {name: run[name] for name in Agents._fields[1:] if name not in scratch}
    return Agents(community.schedule == "random", **known, **scratch)


def _whole(community: Community, values: Field, first: int) -> Whole:
    parts: list[Modification | Trail] = [*community.modifications, *community.trails]
    windows = [field.window(part, community) for part in parts]
    sizes = np.zeros((1 + len(community.trails), community.width, community.height), np.int32)
    for trail, (_, each) in enumerate(windows[len(community.modifications) :], 1):
        sizes[trail] = each
    sources = [field.source_of(part) for part in parts]
    return Whole(
        values=values,
        first=first,
        sources=np.array([community.names.index(name) for name, _ in sources], np.int64),
        strengths=np.array([strength for _, strength in sources], float),
        omegas=np.array([part.omega for part in parts], float),
        rectangles=np.concatenate([np.zeros((0, 4), np.int32), *(each for each, _ in windows)]),
        starts=np.cumsum([0, *(len(each) for each, _ in windows)], dtype=np.int64),
        sizes=sizes,
        changes=np.zeros((community.width + 1, community.height), np.int32),
    )


def _type_of_state() -> Any:
    """Return numba's type of what the kernels get the address of."""
    community = Community(width=30, height=30)
    kinds = {"abundances": np.int64, "words": np.int64, "species": np.uint8}
    run = {name: np.zeros(2, kinds.get(name, np.uint32)) for name in (*Agents._fields, *kinds)}
    run |= {"buckets": run["cell"], "room": 0, "stride": 0, "per_stride": 0}  # type: ignore[dict-item]
    whole = _whole(community, np.zeros((1, 30, 30)), 0)
    return numba.typeof((history.build(community, 5, []), whole, _agents(community, run)))


_STATE = _type_of_state()
_state_at, _put_state = reader(_STATE), writer(_STATE)


@kernel(_nrt=False)
def _write(record: NDArray[np.uint8], state: tuple[history.History, Whole, Agents]) -> None:
    _put_state(record.ctypes.data, state)


def _modifier(address: int, start: int, stop: int, cell: int) -> float:
    return history.modifier(_state_at(address)[0], start, stop, cell)


def _update(address: int, numbered: int) -> int:
    """Move every field on by a step. Return 1 if a living agent that leaves one has no cell."""
    past, whole, agents = _state_at(address)
    for k in range(len(past.presences)):
        count = _gather(agents, numbered, past.presences[k].modifier, past.row_bits)
        if count < 0 or count > past.places.shape[1]:
            return 1
        history.lay(past, k, agents.found[:count])
    for k in range(whole.first, len(whole.values)):
        count = _gather(agents, numbered, whole.sources[k], past.row_bits)
        if count < 0:
            return 1
        for i in range(count):
            agents.places[i, 0] = agents.found[i] >> past.row_bits
            agents.places[i, 1] = agents.found[i] & (1 << past.row_bits) - 1
        trail = max(k - len(whole.values) + len(whole.sizes), 0)
        field.relax(
            whole.values[k],
            agents.places[:count],
            whole.rectangles[whole.starts[k] : whole.starts[k + 1]],
            whole.sizes[trail][: whole.sizes.shape[1] if trail else 0],
            whole.strengths[k],
            whole.omegas[k],
            past.torus,
            whole.changes,
        )
    return 0


@inlined
def _gather(agents: Agents, numbered: int, species: int, row_bits: int) -> int:
    """Put a species' cells in `found`, and return their number; −1 if an agent has none."""
    found, count = agents.found, uint64(0)
    if agents.is_random:
        for agent in range(uint64(1), uint64(numbered + 1)):
            found[count] = agents.cell[agent]
            count += uint64(agents.species[agent] == species)
    else:
        first, count = uint64(species * agents.room), uint64(agents.abundances[species])
        for place in range(count):
            found[place] = agents.cell[agents.rosters[first + place]]
    # From the bordered grid's numbers to `history`'s, in 32 bits so that a vector holds eight.
    reciprocal, bits = uint32(agents.per_stride >> 6), uint64(agents.per_stride & 63)
    padding, origin = uint32((1 << row_bits) - agents.stride), uint32((1 << row_bits) + 1)
    least = uint32(1)
    for place in range(count):
        least = min(least, found[place])
        column = uint32(uint64(found[place]) * reciprocal >> bits)
        found[place] = uint32(uint32(found[place] + uint32(column * padding)) - origin)
    return int64(count) if least else -1


@cache
def modifier_address() -> int:
    """Return where compiled code finds `_modifier`."""
    return jit.address(_modifier, float64(int64, uint64, uint64, uint64))


@cache
def update_address() -> int:
    """Return where compiled code finds `_update`."""
    return jit.address(_update, int64(int64, int64))
