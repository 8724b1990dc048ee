"""Maps of the grid: of the habitat, and of the first agents."""

import base64
import json
import os
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import limits, rasters
from abm_hoi.errors import InputError, check_choice, check_whole

_PACKED = "packed:"


class Map:
    """A value for each cell. It cannot be changed, and `numpy.asarray` takes it.

    Attributes:
        values: The values, indexed [x, y]; y counts up from the bottom row.
        labels: The species' names that the values 0, 1, ... stand for, if a file gave names.
    """

    def __init__(self, values: Any, labels: Sequence[str] = ()) -> None:
        self.values: NDArray[np.float64] = np.array(values, float, order="C")
        self.values.flags.writeable = False
        self.labels = tuple(labels)

    def pack(self) -> str:
        """Return the map as text for a file or a store, which `Community` reads back exactly."""
        header = json.dumps([*self.values.shape, *self.labels]).encode()
        content = zlib.compress(header + b"\n" + self.values.astype("<f8").tobytes())
        return _PACKED + base64.b64encode(content).decode()

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype, copy=copy)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Map)
            and self.labels == other.labels
            and np.array_equal(self.values, other.values, equal_nan=True)
        )

    def __hash__(self) -> int:
        return hash(self.values.shape)

    def __repr__(self) -> str:
        width, height = self.values.shape
        return f"<Map of {width}×{height} cells, checksum {zlib.crc32(self.values.data):08x}>"


def portable(name: str, source: Any, folder: Path) -> Any:
    """Return the map `name` as plain data that needs no file."""
    return source if _is_rectangles(source) else _read(name, source, folder).pack()


def size_of(source: Any) -> tuple[int, int] | None:
    """Return the width and height of a map; rectangles have none."""
    return None if _is_rectangles(source) else _read("a map", source, Path()).values.shape


def as_habitat(source: Any, size: tuple[int, int]) -> Map:
    """Return a habitat in which blocked cells are 0."""
    values = _on_grid("habitat", source, size, 1.0, ()).values
    wrong = (values < 0) | np.isinf(values)
    _refuse("habitat", values, wrong, "use 0 or more, and leave a missing value empty")
    return Map(np.nan_to_num(values) + 0.0)


def as_start(source: Any, size: tuple[int, int], names: Sequence[str], habitat: Map | None) -> Map:
    """Return the position of each cell's species among `names`, and −1 for none."""
    given = _on_grid("start", source, size, -1.0, names)
    values = np.where(np.isnan(given.values), -1, given.values)
    wrong = ~np.isin(values, np.arange(-1, len(given.labels or names)))
    legend = ", ".join(f"{position} for {name}" for position, name in enumerate(names[:5]))
    _refuse("start", values, wrong, f"use −1 for no agent, {legend}{', ...' * (len(names) > 5)}")
    if given.labels:
        known = [check_choice("species in the start map", name, names) for name in given.labels]
        values = np.array([*map(names.index, known), -1])[values.astype(int)]
    if habitat is not None:
        _refuse("start", values, (values >= 0) & (habitat.values == 0), "that cell is blocked")
    return Map(values)


def _on_grid(
    name: str, source: Any, size: tuple[int, int], background: float, names: Sequence[str]
) -> Map:
    if _is_rectangles(source):
        values = np.full(size, background)
        for rectangle in source:
            _paint(name, values, rectangle, names)
        return Map(values)
    found = _read(name, source, Path())
    if found.values.shape != size:
        width, height = found.values.shape
        hint = "; an array is indexed [x, y]" if (height, width) == size else ""
        if (width - size[0], height - size[1]) in ((0, 1), (1, 0), (1, 1)):
            hint = "; a matrix has no header and no row numbers"
        is_empty = np.isnan(found.values)
        if (width > size[0] and is_empty[-1:].all()) or (
            height > size[1] and is_empty[:, :1].all()
        ):
            hint = "; its last column or row is empty, and empty cells count"
        raise InputError(
            f"the {name} map is {width} cells wide and {height} high, but the grid has "
            f"width = {size[0]} and height = {size[1]}{hint}"
        )
    return found


def _is_rectangles(source: Any) -> bool:
    return isinstance(source, list | tuple) and all(isinstance(each, Mapping) for each in source)


def _paint(name: str, values: Any, rectangle: Mapping[str, Any], names: Sequence[str]) -> None:
    for key in rectangle:
        check_choice(f"key in {name}", key, ("x", "y", "value"))
    spans = []
    for axis, cells in zip("xy", values.shape, strict=True):
        ends = rectangle.get(axis, (0, cells - 1))
        ends = ends if isinstance(ends, list | tuple) else (ends, ends)
        if len(ends) != 2:
            raise InputError(f"{axis} in {name} must be a cell or [first, last], not {ends}")
        first = check_whole(f"the first {axis} in {name}", ends[0], 0, cells - 1)
        last = check_whole(f"the last {axis} in {name}", ends[1], first, cells - 1)
        spans.append(slice(first, last + 1))
    value = rectangle.get("value")
    if names and isinstance(value, str):
        value = names.index(check_choice("species", value, names))
    if not isinstance(value, int | float):
        raise InputError(f"{dict(rectangle)} in {name} needs a value, such as value = 0")
    values[tuple(spans)] = value


def _read(name: str, source: Any, folder: Path) -> Map:
    if isinstance(source, Map):
        return source
    if isinstance(source, str) and source.startswith(_PACKED):
        return _unpack(name, source)
    if isinstance(source, str | os.PathLike):
        rows, labels = rasters.read(folder / source, categories=name == "start")
        return Map(rows[::-1].T, labels)
    if np.ma.isMaskedArray(source):
        source = np.ma.filled(source.astype(float), np.nan)
    try:
        if np.ndim(source) == 2 and np.size(source) <= limits.CELLS:
            return Map(source)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name} must be a file's path, a list of rectangles, or an array of at most "
        f"{limits.CELLS:,} numbers indexed [x, y], not {source!r:.60}"
    )


def _unpack(name: str, text: str) -> Map:
    try:
        unpacker = zlib.decompressobj()
        content = unpacker.decompress(base64.b64decode(text[len(_PACKED) :]), 9 * limits.CELLS)
        header, _, values = content.partition(b"\n")
        width, height, *labels = json.loads(header)
        if unpacker.eof:
            return Map(np.frombuffer(values, "<f8").reshape(width, height), map(str, labels))  # type: ignore[arg-type]
    except (TypeError, ValueError, RecursionError, zlib.error):
        pass
    raise InputError(f"the packed {name} map is damaged; give the map's own file instead")


def _refuse(name: str, values: NDArray[Any], wrong: NDArray[np.bool_], advice: str) -> None:
    if wrong.any():
        x, y = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(
            f"the {name} map has {values[x, y]:g} at x = {x}, y = {y} "
            f"(row {values.shape[1] - y}, column {x + 1} of a file); {advice}"
        )
