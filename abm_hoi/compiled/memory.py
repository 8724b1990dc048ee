"""The memory of a compiled run: the table that its function takes, and the arrays in it.

`Memory` takes a program and a grid, and gives everything that `compiler.library.memory` describes.
Making the arrays costs more than a short run on a small grid, so a run that has ended leaves its
memory to the next one with the same program and grid.
"""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi import ground
from abm_hoi.community import Community
from abm_hoi.compiled import allocation, links
from abm_hoi.compiled.answers import Answers
from abm_hoi.compiled.compiler.inputs import length_of
from abm_hoi.compiled.compiler.library.memory import VARIABLES
from abm_hoi.compiled.compiler.translation import Program
from abm_hoi.model import count_targets
from abm_hoi.rules import Rules
from abm_hoi.stream import DIRECTIONS

_SPARE: dict[Any, "Memory"] = {}  # one at most, since each reserves up to a gigabyte of addresses
_SMALL = 300_000  # cells, or agents; a larger run's memory goes back to the system
_NOWHERE = np.zeros(64, np.int64)


class Memory:
    """One run's table and arrays.

    Attributes:
        arrays: Each array by name. Those with an element for each cell include the border.
        settings: The numbers that describe the grid.
        address: Of the table.
        adopted: The community whose values the table holds, and its features.
        has_idle_fields: Whether it holds fields that serve any run of that community.
    """

    def __init__(self, rules: Rules, program: Program, community: Community) -> None:
        self.key = _key(program, community)
        self.adopted: tuple[Any, list[str]] = None, []
        self.has_idle_fields = False
        # Every variable has a place, whether or not this program names it.
        unnamed = (name for name in VARIABLES if name not in program.inputs)
        self._places = program.inputs | {k: n for n, k in enumerate(unnamed, len(program.inputs))}
        self.settings = _settings(community)
        self._words, arrays = allocation.allocate(rules, program, community, self.settings["room"])
        self._floats, self.address = self._words.view(float), self._words.ctypes.data
        self._variables = np.array([self._places[name] for name in VARIABLES])
        self.arrays: dict[str, NDArray[Any]] = {}
        self.put(self.settings | arrays)
        self._shape = community.width + 2, community.height + 2
        self._lay_out_grid(community)
        self.answers = Answers(community, self.arrays, program.symbols)
        self.put({"python": self.answers.address})
        self.put({f"table.{k}": table for k, table in enumerate(program.tables)})
        for k, link in enumerate(program.links):
            self.put({f"link.{k}.{word}": each for word, each in enumerate(links.find(*link))})

    @classmethod
    def take(cls, rules: Rules, program: Program, community: Community) -> "Memory":
        """Return memory in which nobody lives: one that a run has left, or else a new one."""
        memory = _SPARE.pop(_key(program, community), None)
        if memory is None:
            _SPARE.clear()
            return cls(rules, program, community)
        # Nothing else is read before it is written, or else it holds for any run on this grid.
        arrays = memory.arrays
        memory._words[memory._variables] = 0
        arrays["grid"][:] = memory._empty_grid
        arrays["lengths"][:] = arrays["abundances"][:] = 0
        if community.capacity not in (1, None):
            arrays["crowd"][:] = 0
        return memory

    def leave(self) -> None:
        """Keep this memory for another run, if it is small."""
        if len(self.arrays["grid"]) < _SMALL and self["agents"] < _SMALL:
            _SPARE.clear()
            _SPARE[self.key] = self

    def put(self, named: Mapping[str, Any]) -> None:
        """Set settings, variables and arrays. The program need not use them."""
        places, words = self._places, self._words
        for name, value in named.items():
            if isinstance(value, np.ndarray):
                self.arrays[name] = value
                if (length := length_of(name)) in places:
                    words[places[length]] = value.size
                if name in places:
                    words[places[name]] = _address(value)
            elif name in places:
                value = self.answers.symbol(value) if isinstance(value, str) else value
                (self._floats if isinstance(value, float) else words)[places[name]] = value

    def __getitem__(self, variable: str) -> Any:
        table = self._floats if VARIABLES[variable] is np.float64 else self._words
        return table.item(self._places[variable])

    def inside(self, name: str) -> NDArray[Any]:
        """Return a view, indexed [x, y], of an array that has an element for each cell."""
        return self.arrays[name].reshape(self._shape)[1:-1, 1:-1]

    def _lay_out_grid(self, community: Community) -> None:
        width, height, stride = community.width, community.height, community.height + 2
        is_open, grid = ground.open_cells(community), self.arrays["grid"].reshape(self._shape)
        grid[:] = -1
        grid[1:-1, 1:-1][is_open] = 0
        columns, rows = np.arange(-1, width + 1), np.arange(-1, height + 1)
        for x, y in ((columns[:, None], rows[[0, -1]]), (columns[[0, -1], None], rows)):
            wrapped = x % width + 1, y % height + 1
            if community.torus:
                grid[x + 1, y + 1] = np.where(
                    grid[wrapped], -1, -(wrapped[0] * stride + wrapped[1])
                )
        self._empty_grid = grid.ravel().copy() if grid.size < _SMALL else None
        steps = [dx * stride + dy for dx, dy in DIRECTIONS[community.neighbourhood]]
        self.arrays["directions"][:] = np.resize(steps, 8)
        if "margins" in self._places:
            along = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in (width, height))
            self.inside("margins")[:] = np.minimum.outer(*(np.uint8(a.clip(0, 255)) for a in along))
        count = int(is_open.sum())
        self.put({"open_count": count})
        if community.habitat is not None:
            self.inside("habitat")[:] = community.habitat.values
        if self._places.keys() & {"is_open", "open_cells"}:  # there are patches
            self.inside("is_open")[:] = is_open
            self.inside("open_neighbours")[:] = ground.around(is_open.astype(np.uint8), community)
            self.arrays["open_cells"][:count] = np.flatnonzero(self.arrays["is_open"])


def _address(array: NDArray[Any]) -> int:
    """Return ``array.ctypes.data``, which is slow. An empty array gets some word to read."""
    if not array.flags.carray:
        return array.ctypes.data
    return ctypes.addressof(ctypes.c_char.from_buffer((array if array.size else _NOWHERE).data))


def _key(program: Program, community: Community) -> tuple[Any, ...]:
    grid = community.width, community.height, community.torus, community.neighbourhood
    others = community.habitat, community.capacity, community.well_mixed, len(community.species)
    return program, *grid, *others


def _settings(community: Community) -> dict[str, int]:
    kinds, cells, stride = len(community.species), community.cells, community.height + 2
    most = community.most_agents if community.shares_cells else None
    return {
        **{name: int(getattr(community, name)) for name in ("width", "height", "torus")},
        "kinds": kinds,
        "room": allocation.room_for(cells, kinds, most),
        "most_agents": community.most_agents,
        "capacity": community.capacity or 0,
        "targets": count_targets(community),
        "stride": stride,
        "per_stride": _reciprocal(stride),
        "per_height": _reciprocal(community.height),
    }


def _reciprocal(divisor: int) -> int:
    """Return the factor, and in six bits the shift, that divide any number below 2**27 exactly."""
    bits = 27 + divisor.bit_length()
    return ((1 << bits) // divisor + 1) << 6 | bits
