"""Lay a run out in the arrays of a compiled rule, and read the state back."""

import math
import mmap
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from abm_hoi import rules
from abm_hoi.community import Community
from abm_hoi.compiled import history, ticks
from abm_hoi.compiled.compiler import values
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.library import memory
from abm_hoi.compiled.compiler.library.chance import TWISTER_WORDS
from abm_hoi.compiled.compiler.values import Type
from abm_hoi.compiled.layers import Fields
from abm_hoi.compiled.links import Links
from abm_hoi.compiled.rule import CompiledRule
from abm_hoi.compiled.world import alphas
from abm_hoi.engine import EMPTY, Engine, Places
from abm_hoi.field import Field
from abm_hoi.model import count_targets
from abm_hoi.parameter import declared
from abm_hoi.parts import Species
from abm_hoi.stream import DAWN, DIRECTIONS, Stream

_SCRATCH = {
    **dict.fromkeys(("memo_results", "window_keys", "window_starts"), 1 << memory.MEMO_BITS),
    "memo_keys": 2 << memory.MEMO_BITS,
    "arena": memory.ARENA_WORDS,
    "windows": 2**25,
}
_HOMELESS = "a living agent has no cell at the end of a step; remove() it, or move it to one"


class RuleState:
    """A run of any rule. `compiler.library.memory` describes the arrays.

    They are as large as a run could need, and the system supplies only the pages that it uses.
    """

    def __init__(
        self, model: Engine, rule: CompiledRule, stream: Stream, past: history.History | None
    ) -> None:
        community, self._program = model.community, rule.program
        self._rule, self._stream = rule, stream
        self._random, self._rng = model.random, model.rng
        self._symbols = {symbol: k for k, symbol in enumerate(self._program.symbols)}
        self._fields = Fields(community, exact=self._program.needs_exact_fields, past=past)
        self._arrays: dict[str, NDArray[Any]] = {}
        self._stride = community.height + 2
        self._set(dict.fromkeys([*memory.SETTINGS, *memory.VARIABLES], 0))
        self._set(_grid(community) | _room(community, self._program.trait_words))
        self._set({"clock": DAWN, "tick": model.tick})
        self._link(community)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out addresses, and what is only scratch, so that a model can be copied."""
        arrays = {name: each for name, each in self._arrays.items() if name not in _SCRATCH}
        return vars(self) | {"_arrays": arrays, "_links": None, "_code": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link(self._community)
        self.adopt(self._community, self._parameters)

    def adopt(
        self,
        community: Community,
        parameters: dict[str, Any],
        check: Callable[[], None] | None = None,
    ) -> None:
        """Go on with these values. Any new machine code that they need must pass `check`."""
        self._code = self._rule.load(community, check)
        self._community, self._parameters = community, parameters
        trails = [trail.name for trail in community.trails]
        named = {f"rule.{name}": [value] for name, value in parameters.items()}
        named |= {f"community.{name}": [getattr(community, name)] for name in declared(community)}
        for name in ("name", *declared(Species)):
            named[f"species.{name}"] = [getattr(each, name) for each in community.species]
        self._arrays |= {name: np.array([*map(self._number, row)]) for name, row in named.items()}
        for symbol in trails:
            self._number(symbol)
        for name, known in (("species_named", community.names), ("trail_named", trails)):
            self._set({name: [known.index(s) if s in known else len(known) for s in self._symbols]})
        self._set(self._fields.adopt(community) | {"alphas": np.pad(alphas(community), (0, 1))})
        self._inputs = np.array([self._arrays[name].ctypes.data for name in self._program.inputs])
        self._shared = ticks.Shared(*(self._arrays[name] for name in ticks.Shared._fields))

    def run(self, counts: NDArray[np.int64]) -> int:
        """Run a tick for some of the rows of `counts`, and return how many."""
        self._before(memory.STEP)
        is_random, fields = self._community.schedule == "random", self._fields
        addresses = self._code.address, self._inputs.ctypes.data
        done, fault = ticks.run(
            *addresses, is_random, self._shared, fields.past, fields.layers, counts
        )
        self._after(fault)
        return done

    def add(self, species: NDArray[np.int64], places: Places) -> None:
        """Make an agent in each of `places` that is empty."""
        self._act(memory.ADD, species << 32 | self._cells(places))

    def remove(self, places: Places) -> None:
        """Remove the agent, if any, in each of `places`."""
        self._act(memory.REMOVE, self._cells(places))

    def abundances(self) -> list[int]:
        """Return the number of agents of each species."""
        return self._arrays["abundances"].tolist()

    def occupancy(self) -> NDArray[np.int16]:
        """Return, for each cell [x, y], the position of its agent's species, or −1."""
        agents = self._arrays["grid"].reshape(-1, self._stride)[1:-1, 1:-1]
        is_held = agents > 0
        if is_held.sum() != sum(self.abundances()):
            self._raise(ticks.HOMELESS)
        return np.where(is_held, self._arrays["species"][agents].astype(np.int16), EMPTY)

    def field(self, position: int) -> Field:
        """Return the whole field of a modification or a trail."""
        return self._fields.field(position)

    def traits(self, places: Places) -> dict[str, Any]:
        """Return the values of each trait for the agents in `places`."""
        program, annotated = self._program, rules.annotated_traits(self._rule.rule)
        agents = self._arrays["grid"][self._cells(places)].astype(np.int64)
        found: dict[str, Any] = {}
        for name in rules.traits_among([*annotated, *program.traits]):
            if name not in program.traits:
                found[name] = [getattr(self._rule.rule, name, None)] * len(agents)
                continue
            start, kind = program.traits[name]
            first = agents * program.trait_words + start
            words = [self._arrays["traits"][first + k] for k in range(len(values.layout(kind)))]
            if name in annotated or kind.kind != "maybe" or words[0].any():
                found[name] = self._decode(kind, iter(words), len(agents))
        return found

    def _decode(self, kind: Type, words: Iterator[NDArray[np.int64]], count: int) -> Any:
        """Return a trait's values from its columns of words."""
        own: Any = next(words) if kind.kind in values.SCALARS else None
        if kind.kind in ("bool", "int", "float", "number"):
            return (
                own != 0 if kind.kind == "bool" else own if kind.kind == "int" else own.view(float)
            )
        items = [self._decode(item, words, count) for item in kind.items]
        items = [each if isinstance(each, list) else each.tolist() for each in items]
        if kind.kind in ("str", "enum"):
            return [*map(list(self._symbols).__getitem__, own.tolist())]
        if kind.kind == "Cell":
            return [divmod(cell - self._stride - 1, self._stride) for cell in items[0]]
        if kind.kind == "tuple":
            return [*zip(*items, strict=True)] if items else [()] * count
        return (
            [v if there else None for there, v in zip(own, items[0], strict=True)]
            if items
            else [None] * count
        )

    def _set(self, named: dict[str, Any]) -> None:
        for name, value in named.items():
            dtype = memory.ARRAYS.get(name) or memory.VARIABLES.get(name, np.int64)
            self._arrays[name] = np.ascontiguousarray(value, dtype).reshape(-1)

    def _number(self, value: Any) -> Any:
        is_word = isinstance(value, str)
        return self._symbols.setdefault(value, len(self._symbols)) if is_word else value

    def _cells(self, places: Places) -> NDArray[np.int64]:
        return (places[:, 0] + 1) * self._stride + places[:, 1] + 1

    def _link(self, community: Community) -> None:
        program = self._program
        self._links = links = Links(community, self._stride, self._arrays["answered"])
        self._set({f"link.{k}": links.find(*link) for k, link in enumerate(program.links)})
        self._arrays |= {f"table.{k}": table for k, table in enumerate(program.tables)}
        for name, length in _SCRATCH.items():
            self._arrays[name] = _zeros(name, length if name in program.inputs else 0)
        self._set({"window": links.window_finder(self._arrays["windows"])})
        self._set({"generator": self._rng.bit_generator.ctypes.bit_generator.value})
        self._set({"twist": ticks.twist_address(), "modifier": ticks.modifier_address()})

    def _act(self, task: int, listed: NDArray[np.int64]) -> None:
        self._arrays["listed"][: len(listed)], self._arrays["count"][0] = listed, len(listed)
        self._before(task)
        addresses = self._code.address, self._inputs.ctypes.data
        self._after(ticks.act(*addresses, self._shared, self._fields.past))

    def _before(self, task: int) -> None:
        """Take over the generators, which events and the user's own code draw from too."""
        arrays = self._arrays
        arrays["task"][0], arrays["stream"].view(np.uint64)[0] = task, self._stream.state
        _, (*state, arrays["drawn"][0]), spare = self._random.getstate()
        arrays["twisted"][TWISTER_WORDS:] = state
        arrays["twisted"][:TWISTER_WORDS] = ticks.tempered(arrays["twisted"][TWISTER_WORDS:])
        arrays["spare_normal"][0] = math.nan if spare is None else spare

    def _after(self, fault: int) -> None:
        arrays = self._arrays
        self._stream.state = int(arrays["stream"].view(np.uint64)[0])
        state = *arrays["twisted"][TWISTER_WORDS:].tolist(), int(arrays["drawn"][0])
        spare = float(arrays["spare_normal"][0])
        self._random.setstate((self._random.VERSION, state, None if math.isnan(spare) else spare))
        if fault:
            self._raise(fault)

    def _raise(self, fault: int) -> NoReturn:
        name, step = self._rule.rule.__name__, self._arrays["tick"][0] + 1
        if fault == ticks.HOMELESS:
            raise RuntimeError(f"{name}: {_HOMELESS}")
        kind, message, place = self._program.faults[fault - 1]
        if kind is Refusal:
            raise Refusal(f"{name} cannot go on compiled in step {step:,}: {message}.\n{place}")
        error = kind.__new__(kind, message)  # a user's class may want other arguments
        error.add_note(f"In step {step:,} of {name}:\n{place}")
        raise error


def _grid(community: Community) -> dict[str, Any]:
    """Return the bordered grid, and the numbers that describe it."""
    width, height, stride = community.width, community.height, community.height + 2
    habitat = None if community.habitat is None else np.pad(community.habitat.values, 1)
    grid = np.full((width + 2, stride), -1, np.int32)
    grid[1:-1, 1:-1] = 0 if habitat is None else np.where(habitat[1:-1, 1:-1], 0, -1)
    columns, rows = np.arange(-1, width + 1), np.arange(-1, height + 1)
    for x, y in ((columns[:, None], rows[[0, -1]]), (columns[[0, -1], None], rows)):
        wrapped = x % width + 1, y % height + 1
        if community.torus:
            grid[x + 1, y + 1] = np.where(grid[wrapped], -1, -(wrapped[0] * stride + wrapped[1]))
    bits = 27 + stride.bit_length()  # a cell's number is below 2**27
    return {
        "grid": grid,
        "habitat": 1.0 if habitat is None else habitat,
        "steps": np.resize([dx * stride + dy for dx, dy in DIRECTIONS[community.neighbourhood]], 8),
        "targets": count_targets(community),
        "stride": stride,
        "reciprocal": (1 << bits) // stride + 1,
        "reciprocal_bits": bits,
        **{name: getattr(community, name) for name in ("width", "height", "torus")},
    }


def _room(community: Community, trait_words: int) -> dict[str, Any]:
    """Return the arrays that start empty."""
    kinds, cells = len(community.species), community.cells
    capacity = 2 * cells + min(14 * cells, 2**24 // kinds) + 999
    lengths = {
        **dict.fromkeys(("cell", "species", "life", "unique_id", "slot"), capacity),
        **dict.fromkeys(("gaps", "unused", "order", "marks", "marks_before", "late"), capacity),
        **dict.fromkeys(("lengths", "abundances"), kinds),
        "traits": capacity * trait_words,
        **dict.fromkeys(("rosters", "words", "spots"), capacity * kinds),
        "listed": cells,
        "twisted": 2 * TWISTER_WORDS,
        "binomial": 32,
    }
    empty = {name: _zeros(name, length) for name, length in lengths.items()}
    return empty | {"kinds": kinds, "capacity": capacity}


def _zeros(name: str, length: int) -> NDArray[Any]:
    """Return an array of fresh pages. `numpy.zeros` may clear used ones, and so touch them all."""
    dtype = np.dtype(memory.ARRAYS[name])
    pages = mmap.mmap(-1, max(length * dtype.itemsize, 1), access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype, length)
