"""Read the agents of a compiled run back: where they are, and their traits as Python's values."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm_hoi import faults
from abm_hoi._support.jit import kernel
from abm_hoi.community import Community
from abm_hoi.compiled.compiler import values
from abm_hoi.compiled.compiler.translation import Program
from abm_hoi.compiled.compiler.values import Identity, Type
from abm_hoi.compiled.memory import Memory
from abm_hoi.compiled.rule import CompiledRules
from abm_hoi.engine import Positions
from abm_hoi.rules import shared_value, traits_among


class Listed(NamedTuple):
    """The agents that have a cell, in the order of `Engine.positions`."""

    positions: Positions
    numbers: NDArray[np.int64]


def agents(memory: Memory) -> Listed:
    """List the agents. Raise `RuntimeError` if a living one has no cell."""
    arrays, settings = memory.arrays, memory.settings
    count = sum(arrays["abundances"].tolist())
    found = Listed(np.empty((count, 3), np.int64), np.empty(count, np.int64))
    lists = arrays["grid"], arrays["earlier"], arrays["species"]
    if _list(*lists, settings["stride"], settings["capacity"] != 1, *found):
        raise RuntimeError(faults.HOMELESS)
    return found


@kernel(_nrt=False)
def _list(
    grid: Any, earlier: Any, species: Any, stride: int, are_shared: bool, rows: Any, numbers: Any
) -> int:
    """Fill `rows` from the end, as a cell's latest agent comes first. Return the rows left."""
    left = len(rows)
    for x in range(len(grid) // stride - 3, -1, -1):
        for y in range(stride - 3, -1, -1):
            agent = int(grid[(x + 1) * stride + y + 1])
            while agent > 0 and left:
                left -= 1
                rows[left, 0], rows[left, 1] = x, y
                rows[left, 2], numbers[left] = species[agent], agent
                agent = int(earlier[agent]) if are_shared else 0
    return left


def traits(
    compiled: CompiledRules,
    program: Program,
    community: Community,
    memory: Memory,
    listed: Listed,
) -> dict[str, Any]:
    """Return each trait that a class annotates or that an agent has set."""
    reader, records = _Reader(community, memory), listed.numbers * program.record_words
    found = {}
    for name in traits_among(compiled.annotated.union(*program.traits)):
        places = [layout.get(name) for layout in program.traits]
        groups: list[tuple[Any, Any]] = [(slice(None), places[0])]  # rows, and where they hold it
        if is_uneven := places[0] is None or places.count(places[0]) < len(places):
            classes = memory.arrays["class_of"][listed.positions[:, 2]]
            groups = [(np.flatnonzero(classes == k), at) for k, at in enumerate(places) if at]
        parts, is_shown = [], name in compiled.annotated
        for own, (start, kind) in groups:
            first, count = records[own] + start, len(values.layout(kind))
            words = [memory.arrays["traits"][k:][first] for k in range(count)]
            is_shown |= bool(len(first) and (kind.kind != "maybe" or words[0].any()))
            parts.append((own, reader.read(kind, iter(words), len(first))))
        if not is_shown:
            continue
        if not is_uneven:
            found[name] = parts[0][1]
        elif len(parts) == len(places) and all(type(v) is np.ndarray for _, v in parts):
            found[name] = np.empty(len(records), np.result_type(*(each for _, each in parts)))
            for own, each in parts:
                found[name][own] = each
        else:  # an agent whose class never sets it has the class's value, if there is one
            shared = (shared_value(cls, name) for cls in compiled.rules.classes)
            column = np.fromiter(shared, object)[classes]
            for own, each in parts:
                column[own] = np.fromiter(_listed(each), object)
            found[name] = column.tolist()
    return found


class _Reader:
    """Turns columns of words into the values of a type."""

    def __init__(self, community: Community, memory: Memory) -> None:
        self._community, self._memory = community, memory

    def read(self, kind: Type, words: Iterator[NDArray[np.int64]], count: int) -> Any:
        own: Any = next(words) if kind.kind in values.SCALARS else None
        items = [self.read(item, words, count) for item in kind.items]
        if kind.is_number:
            return (
                own != 0 if kind.kind == "bool" else own if kind.kind == "int" else own.view(float)
            )
        items = [*map(_listed, items)]
        if kind.kind in ("str", "choice"):
            symbols = self._memory.answers.symbols
            known = [each.thing if isinstance(each, Identity) else each for each in symbols]
            return [known[symbol] for symbol in own.tolist()]
        if kind.kind == "Cell":
            stride = self._memory.settings["stride"]
            return [divmod(cell - stride - 1, stride) for cell in items[0]]
        if kind.kind == "OneSpecies":
            return [self._community.species[position] for position in items[0]]
        if kind.kind == "tuple":
            return [*zip(*items, strict=True)] if items else [()] * count
        if kind.kind in ("optional", "maybe"):
            return [value if there else None for there, value in zip(own, items[0], strict=True)]
        return [kind.tag.thing if kind.kind == "static" else None] * count


def _listed(column: Any) -> list[Any]:
    return column if isinstance(column, list) else column.tolist()
