"""A run's last state as a file for a GIS."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from abm_hoi import ground
from abm_hoi._support import files
from abm_hoi._support.rasters import geotiff, text
from abm_hoi.errors import InputError, check_choice
from abm_hoi.patches import Layer

if TYPE_CHECKING:
    from abm_hoi.simulation import Run

_NO_WHOLE = -(2**31)  # NODATA among whole numbers


def write(run: "Run", path: files.PathLike, name: str) -> None:
    """Write the map `name` of a run, in the format that the path's suffix asks for."""
    # A trail's bare name will do, unless something else has it.
    path, found = Path(path), run.trails | {"occupancy": run.grid} | maps_of(run)
    check_choice("map", name, [*found, *run.community.names, "crowding"])
    rows = (found[name] if name in found else _counts(run, name)).T[::-1]
    place = next((each.place for each in run.community._maps().values() if each.place), None)
    tags = {"CONTENT": name}
    nodata: float
    if layer := run.rules.layers.get(name):
        rows, nodata = _layer_band(layer, rows, ground.open_cells(run.community).T[::-1])
        tags |= {f"CLASS_{code}": member.name for member, code in ground.map_codes(layer).items()}
    elif name not in found:
        nodata = -1  # a blocked cell
    elif name == "occupancy":
        nodata = -1  # an empty cell, through which a GIS then shows the landscape
        tags |= {f"SPECIES_{code}": each for code, each in enumerate(run.community.names)}
    else:
        rows, nodata = rows.astype(float), np.nan
    if path.suffix.lower() in (".tif", ".tiff"):
        geotiff.write(path, rows, nodata, place, tags)
    elif path.suffix.lower() == ".asc":
        text.write_esri_grid(path, rows, nodata, place)
    else:
        raise InputError(f"{path} must end in .tif for a GeoTIFF, or in .asc for an ASCII grid")


def _layer_band(layer: Layer, rows: NDArray[Any], is_open: NDArray[np.bool_]) -> tuple[Any, float]:
    """Return a layer as numbers, and the NODATA that its blocked cells have."""
    if layer.members:
        rows = np.vectorize(ground.map_codes(layer).get, [float])(rows)
    numbers = rows.astype(float)
    if layer.dtype is np.float64 or (numbers % 1).any() or np.abs(numbers).max() >= -_NO_WHOLE:
        return np.where(is_open, numbers, np.nan), np.nan
    return np.where(is_open, numbers, _NO_WHOLE).astype(np.int32), _NO_WHOLE


def _counts(run: "Run", name: str) -> NDArray[np.int32]:
    """Return the number of agents in each cell: of the species `name`, or else of all."""
    x, y, species = run.positions.T
    names = run.community.names
    counts = np.where(ground.open_cells(run.community), 0, -1).astype(np.int32)
    np.add.at(counts, (x, y), species == names.index(name) if name in names else 1)
    return counts


def maps_of(run: "Run") -> dict[str, NDArray[Any]]:
    """Return a run's layers, fields, trails and habitat, by the names that `plot_grid` uses."""
    maps = run.layers | {".".join(("m", *pair)): m for pair, m in run.fields.items()}
    maps |= {f"trail.{name}": trail for name, trail in run.trails.items()}
    habitat = run.community.habitat
    return maps if habitat is None else maps | {"habitat": habitat.values}
