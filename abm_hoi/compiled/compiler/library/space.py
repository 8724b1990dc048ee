"""Cells, neighbourhoods and the grid, with Mesa's order of cells and of draws."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from abm_hoi import faults
from abm_hoi._support import mesa_versions
from abm_hoi.compiled.compiler import stages, traits
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.intrinsics import (
    as_numpys,
    external,
    is_constant,
    kind_of,
    linked,
    rounded,
    scanning,
    seldom,
    uses,
)
from abm_hoi.compiled.compiler.library import occupants
from abm_hoi.compiled.compiler.library.chance import Random
from abm_hoi.compiled.compiler.library.containers import Sequence, index_of, listed, position
from abm_hoi.compiled.compiler.library.memory import (
    ask,
    cells_are_shared,
    memo_place,
    poll,
    poll_if_long,
    run,
)
from abm_hoi.compiled.compiler.objects import call, kind
from abm_hoi.compiled.compiler.values import Value, compound, number, static
from abm_hoi.stream import DIRECTIONS

RAW = True
WIDEST = 255  # the greatest radius of a neighbourhood
NARROW = 8  # up to this radius, each place at a torus's seam has a list of its own
RING = (*DIRECTIONS["moore"], (0, 0))  # in Mesa's order; so are the four of them that are no corner
TRIES = mesa_versions.tries_for_an_empty_cell()


def cell_at(x: int, y: int) -> Cell:
    return Cell((x + 1) * run.stride + y + 1)


def quotient(number: int, reciprocal: int) -> int:
    """Divide a number below 2**27 by multiplying, with what `abm_hoi.compiled.memory` prepares."""
    return number * (reciprocal >> 6) >> (reciprocal & 63)


def field_at(field: int, cell: Cell) -> float:
    x, y = cell.coordinate
    return run.fields[(field * run.width + x) * run.height + y]


def modifier_at(start: int, stop: int, cell: Cell) -> float:
    """Return m from a span of the `paired` modifications, if fields are computed when read."""
    x, y = cell.coordinate
    place = x << run.row_bits | y
    return rounded(external(float, linked("kernels", "m"), run.field_state, start, stop, place))


def _modifier_layer(cell: Cell, layer: int) -> float:
    if layer >= run.modifications:
        raise AttributeError("the community has no such modification")
    if not run.is_lazy:
        return as_numpys(field_at(layer, cell))
    for place in range(run.modifications):
        if run.paired[place] == layer:
            return as_numpys(modifier_at(place, place + 1, cell))
    return 1.0


def _trail_layer(cell: Cell, layer: int) -> float:
    if layer >= run.trails:
        raise AttributeError("the community has no such trail")
    return as_numpys(field_at(run.modifications + layer, cell))


@kind("a cell")
class Cell:
    number: int

    @staticmethod
    def getter(frame: Frame, cell: Value, name: str) -> Value | None:
        """Read a field, such as ``modifier`` or ``trail_1``, or an attribute of the patch."""
        layer, _, place = name.partition("_")
        read = {"modifier": _modifier_layer, "trail": _trail_layer}.get(layer)
        if read and (name == layer or place.isdecimal()):
            return call(frame, static(read), [cell, number(int(place or 0))])
        if name == "model" and frame.code.rules.patch:
            return compound("Model", ())
        is_users = frame.code.rules.patch and not hasattr(Cell, name)
        return traits.get(frame, cell, name) if is_users else None

    @staticmethod
    def setter(frame: Frame, cell: Value, name: str, value: Value) -> None:
        if not frame.code.rules.patch or name.partition("_")[0] in ("modifier", "trail"):
            raise frame.refusal(
                f"{name} of a cell cannot be set; declare a Layer in a Patch class, "
                "and give that to Rules(patch=...)"
            )
        traits.put(frame, cell, name, value)

    @property
    def coordinate(self) -> tuple[int, int]:
        column = quotient(self.number, run.per_stride)
        return column - 1, self.number - column * run.stride - 1

    @property
    def is_empty(self) -> bool:
        # The random schedule is mostly used for full lattices, and the other for sparse ones.
        entry = run.grid[self.number]
        return entry == 0 if uses("schedule") or cells_are_shared() else not seldom(entry != 0)

    @property
    def empty(self) -> bool:
        return as_numpys(self.is_empty)  # on Mesa it is read from a property layer

    @property
    def is_full(self) -> bool:
        return occupants.is_full(self.number)

    @property
    def agents(self) -> Any:
        return occupants.copied(self.number)

    @property
    def habitat(self) -> float:
        if not uses("habitat"):
            raise AttributeError("the community has no habitat")
        return as_numpys(run.habitat[self.number])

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
        centres = 1 if include_center else 0
        is_fixed = is_constant(radius) and radius == 1 and is_constant(include_center)
        if is_fixed and stages.is_swept_inside(self):
            start = run.inner_window_with_centre if include_center else run.inner_window
            return Window(self, radius, start, _nearest() + centres, False, 9 if centres else 8)
        key, wraps = radius << 1 | centres, False
        if not seldom(run.margins[self.number] < radius):
            start = _window_start(key)
            # The length of the nearest ring is a constant, so a draw need not wait for its list.
            count = _nearest() + centres if is_fixed else run.windows[start]
        else:
            wraps = radius > NARROW and not uses("torus")  # the feature is to have edges
            # All cells that are as near to the same edges share a list, that of this one among
            # them. On a torus wide ones would be too many, so their cells are wrapped one by one.
            x, y = self.coordinate
            x = x if (x < radius) | (x >= run.width - radius) else radius
            y = y if (y < radius) | (y >= run.height - radius) else radius
            start = _window_start(key if wraps else 1 + x * run.height + y << 9 | key)
            count = run.windows[start]
        return Window(self, radius, start, count, wraps, 0)


def _nearest() -> int:
    return 4 if uses("neighbourhood") else 8


def look_up_inner_neighbours() -> None:
    if run.width > 2 and run.height > 2:
        run.inner_window, run.inner_window_with_centre = _window_start(2), _window_start(3)


def _window_start(key: int) -> int:
    place = memo_place(key)
    if seldom(run.window_keys[place] != key):
        start = ask("window", 0, key)
        if start < 0:
            raise Refusal("the neighbourhoods are too wide for a grid with edges; use a trail")
        run.window_keys[place], run.window_starts[place] = key, start
    return run.window_starts[place]


class Cells:
    """Mesa's `CellCollection`."""

    @property
    def cells(self) -> CellList:
        return CellList(self)

    @property
    def agents(self) -> Iterator[Any]:
        for cell in self:
            yield from occupants.live(cell.number)

    def select_random_cell(self) -> Cell:
        if not len(self):
            raise IndexError("Cannot choose from an empty sequence")
        count = len(self)
        # The commonest count gets code of its own, in which the bound of the draw is a constant.
        return self._item(Random()._below(8) if not seldom(count != 8) else Random()._below(count))

    def select_random_agent(self) -> Any:
        return Random().choice(listed(self.agents))

    def select(self, filter_func: Any = None, at_most: Any = math.inf) -> Selection:
        if kind_of(at_most) == "number":
            raise Refusal("at_most must be always an int or always a float; convert it with int()")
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
    radius: int
    start: int
    count: int  # of its cells, blocked ones too
    wraps: bool  # then the list goes on with each cell's step along x, and then along y
    ring: int  # 8, or 9 with the centre, for the nearest neighbours away from all edges; or else 0

    def __iter__(self) -> Iterator[Cell]:
        if is_constant(self.ring) and self.ring:
            for dx, dy in RING[: self.ring]:
                cell = Cell(self.centre.number + dx * run.stride + dy)
                is_there = not (dx and dy and uses("neighbourhood"))
                if is_there and (not uses("habitat") or run.grid[cell.number] >= 0):
                    yield cell
            return
        poll_if_long(self.count)
        for place in scanning(range(self.count), self.radius):
            cell = self._at(place)
            if not uses("habitat") or run.grid[cell.number] >= 0:
                yield cell

    def __len__(self) -> int:
        return sum(1 for _ in self) if uses("habitat") else self.count

    def _item(self, place: int) -> Cell:
        if uses("habitat"):
            for count, cell in enumerate(self):
                if count == place:
                    return cell
        return self._at(place)

    def _at(self, place: int) -> Cell:
        entry = self.start + 1 + place
        if seldom(self.wraps):
            (x, y), count = self.centre.coordinate, self.count
            x, y = x + run.windows[entry + count], y + run.windows[entry + 2 * count]
            return cell_at((x + run.width) % run.width, (y + run.height) % run.height)
        return Cell(self.centre.number + run.windows[entry])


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
        poll(len(self))
        for place in range(len(self)):
            yield self._item(place)

    def __len__(self) -> int:
        return run.width * run.height

    def _item(self, place: int) -> Cell:
        return Cell(place + 2 * quotient(place, run.per_height) + run.stride + 1)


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
        if not (0 <= index_of(x) < run.width and 0 <= index_of(y) < run.height):
            raise KeyError("there is no cell at that coordinate")
        return cell_at(x, y)

    def __iter__(self) -> Iterator[Cell]:
        yield from AllCells()

    @property
    def width(self) -> int:
        return run.width

    @property
    def height(self) -> int:
        return run.height

    @property
    def dimensions(self) -> tuple[int, int]:
        return run.width, run.height

    @property
    def torus(self) -> bool:
        return run.torus != 0

    @property
    def all_cells(self) -> AllCells:
        return AllCells()

    def select_random_empty_cell(self) -> Cell:
        for tries in range(TRIES):
            cell = AllCells().select_random_cell()
            if run.grid[cell.number] == 0:
                return cell
            if seldom(tries == 1000) and not any(each.is_empty for each in self):
                break
        empty = [cell for cell in self if cell.is_empty]
        if not empty:
            raise IndexError(faults.NO_EMPTY_CELL)
        return Random().choice(empty)
