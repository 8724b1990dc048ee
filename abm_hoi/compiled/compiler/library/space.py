"""Cells, neighbourhoods and the grid."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from abm_hoi._support import mesa_versions
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.intrinsics import (
    agent_at,
    as_numpys,
    external,
    kind_of,
    rounded,
    seldom,
    uses,
)
from abm_hoi.compiled.compiler.library.chance import Random
from abm_hoi.compiled.compiler.library.containers import Sequence, index_of, listed, position
from abm_hoi.compiled.compiler.library.memory import ask, memo_place, w
from abm_hoi.compiled.compiler.objects import call, kind
from abm_hoi.compiled.compiler.values import Value, number, static

RAW = True
WIDEST = 255  # the greatest radius of a neighbourhood
TRIES = mesa_versions.tries_for_an_empty_cell()


def cell_at(x: int, y: int) -> Cell:
    return Cell((x + 1) * w.stride + y + 1)


def layer_at(layer: int, cell: Cell) -> float:
    x, y = cell.coordinate
    return w.layers[(layer * w.width + x) * w.height + y]


def modifier_at(start: int, stop: int, cell: Cell) -> float:
    """Return m from a span of the `paired` modifications, if fields are computed when read."""
    x, y = cell.coordinate
    return rounded(external(float, w.modifier, w.history, start, stop, x << w.row_bits | y))


def _modifier_layer(cell: Cell, layer: int) -> float:
    if layer >= w.modifications:
        raise AttributeError("the community has no such modification")
    if not w.is_lazy:
        return as_numpys(layer_at(layer, cell))
    for place in range(w.modifications):
        if w.paired[place] == layer:
            return as_numpys(modifier_at(place, place + 1, cell))
    return 1.0


def _trail_layer(cell: Cell, layer: int) -> float:
    if layer >= w.trails:
        raise AttributeError("the community has no such trail")
    return as_numpys(layer_at(w.modifications + layer, cell))


@kind("a cell")
class Cell:
    number: int

    @staticmethod
    def getter(frame: Frame, cell: Value, name: str) -> Value | None:
        """Read one of the grid's layers, such as ``modifier`` or ``trail_1``."""
        layer, _, place = name.partition("_")
        read = {"modifier": _modifier_layer, "trail": _trail_layer}.get(layer)
        if read and (name == layer or place.isdecimal()):
            return call(frame, static(read), [cell, number(int(place or 0))])
        return None

    @property
    def coordinate(self) -> tuple[int, int]:
        column = self.number * w.reciprocal >> w.reciprocal_bits
        return column - 1, self.number - column * w.stride - 1

    @property
    def is_empty(self) -> bool:
        # The random schedule is mostly used for full lattices, and the other for sparse ones.
        entry = w.grid[self.number]
        return entry == 0 if uses("schedule") else not seldom(entry != 0)

    empty = is_empty

    @property
    def is_full(self) -> bool:
        return w.grid[self.number] > 0

    @property
    def agents(self) -> Occupants:
        return Occupants(w.grid[self.number])

    @property
    def habitat(self) -> float:
        if not uses("habitat"):
            raise AttributeError("the community has no habitat")
        return as_numpys(w.habitat[self.number])

    @property
    def random(self) -> Random:
        return Random()

    @property
    def neighborhood(self) -> Window:
        return self.get_neighborhood()

    def get_neighborhood(self, radius: int = 1, include_center: Any = False) -> Window:
        """Look the cells up in Mesa's own order, which depends on how near each edge is."""
        if radius < 1:
            raise ValueError("radius must be at least 1")
        if radius > WIDEST:
            raise Refusal("a neighbourhood's radius may be 255 at most; use a trail")
        x, y = self.coordinate
        at_side, at_end = not radius <= x < w.width - radius, not radius <= y < w.height - radius
        like = 0 if w.torus else (x if at_side else radius) * w.height + (y if at_end else radius)
        key = like << 9 | radius << 1 | bool(include_center)
        place = memo_place(key)
        if seldom(w.window_keys[place] != key):
            w.window_starts[place] = ask(int, w.window, key)
            if w.window_starts[place] < 0:
                raise Refusal("the neighbourhoods are too wide for a grid with edges; use a trail")
            w.window_keys[place] = key
        return Window(self, w.window_starts[place], at_side | at_end)


@kind("a cell's list of agents")
class Occupants(Sequence):
    entry: int

    def __len__(self) -> int:
        return 1 if self.entry > 0 else 0

    def __getitem__(self, index: int) -> Any:
        position(index, len(self))
        return agent_at(self.entry)

    def __iter__(self) -> Iterator[Any]:
        if self.entry > 0:
            yield agent_at(self.entry)


class Cells:
    """Mesa's `CellCollection`."""

    @property
    def cells(self) -> CellList:
        return CellList(self)

    @property
    def agents(self) -> Iterator[Any]:
        for cell in self:
            yield from cell.agents

    def select_random_cell(self) -> Cell:
        return Random().choice(self.cells)

    def select_random_agent(self) -> Any:
        return Random().choice(listed(self.agents))

    def select(self, filter_func: Any = None, at_most: Any = math.inf) -> Selection:
        if kind_of(at_most) == "number":
            raise Refusal("at_most must be always an int or always a float")
        most = int(len(self) * at_most) if kind_of(at_most) == "float" and at_most <= 1 else at_most
        kept: list[Cell] = []
        for cell in self:
            if len(kept) >= most:
                break
            if filter_func is None or filter_func(cell):
                kept.append(cell)
        return Selection(kept)


@kind("a neighbourhood")
class Window(Cells):
    centre: Cell
    start: int
    at_edge: bool

    def __iter__(self) -> Iterator[Cell]:
        for place in range(w.windows[self.start]):
            cell = self._at(place)
            if not uses("habitat") or w.grid[cell.number] >= 0:
                yield cell

    def __len__(self) -> int:
        return sum(1 for _ in self) if uses("habitat") else w.windows[self.start]

    def _item(self, place: int) -> Cell:
        if uses("habitat"):
            for count, cell in enumerate(self):
                if count == place:
                    return cell
        return self._at(place)

    def _at(self, place: int) -> Cell:
        entry = self.start + 1 + 3 * place
        if seldom(self.at_edge):
            x, y = self.centre.coordinate
            x, y = x + w.windows[entry + 1] + w.width, y + w.windows[entry + 2] + w.height
            return cell_at(x % w.width, y % w.height)
        return Cell(self.centre.number + w.windows[entry])


@kind("a selection of cells")
class Selection(Cells):
    kept: Any

    def __iter__(self) -> Iterator[Cell]:
        yield from self.kept

    def __len__(self) -> int:
        return len(self.kept)

    def _item(self, place: int) -> Cell:
        return self.kept[place]


@kind("all cells")
class AllCells(Cells):
    def __iter__(self) -> Iterator[Cell]:
        for place in range(len(self)):
            yield self._item(place)

    def __len__(self) -> int:
        return w.width * w.height

    def _item(self, place: int) -> Cell:
        return cell_at(place // w.height, place % w.height)


@kind("Mesa's list of cells")
class CellList(Sequence):
    collection: Any

    def __len__(self) -> int:
        return len(self.collection)

    def __getitem__(self, index: int) -> Cell:
        return self.collection._item(position(index, len(self)))

    def __iter__(self) -> Iterator[Cell]:
        yield from self.collection


@kind("the grid")
class Grid:
    def __getitem__(self, coordinate: Any) -> Cell:
        x, y = coordinate
        if not (0 <= index_of(x) < w.width and 0 <= index_of(y) < w.height):
            raise KeyError("there is no cell at that coordinate")
        return cell_at(x, y)

    def __iter__(self) -> Iterator[Cell]:
        yield from AllCells()

    @property
    def width(self) -> int:
        return w.width

    @property
    def height(self) -> int:
        return w.height

    @property
    def dimensions(self) -> tuple[int, int]:
        return w.width, w.height

    @property
    def torus(self) -> bool:
        return w.torus != 0

    @property
    def all_cells(self) -> AllCells:
        return AllCells()

    def select_random_empty_cell(self) -> Cell:
        for tries in range(TRIES):
            cell = AllCells().select_random_cell()
            if cell.is_empty:
                return cell
            if tries == 1000 and not any(each.is_empty for each in self):
                break
        return Random().choice([cell for cell in self if cell.is_empty])
