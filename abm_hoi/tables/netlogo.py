"""NetLogo's exports: BehaviorSpace tables and plots, which put settings above their data."""

from abm_hoi._support.files import PathLike
from abm_hoi.errors import InputError
from abm_hoi.tables.cells import Row
from abm_hoi.tables.numbers import is_number, parse

RUN, STEP = "[run number]", "[step]"
_PEN = ["x", "y", "color", "pen down?"]


def plain_rows(path: PathLike, rows: list[Row]) -> list[Row]:
    """Return an export's header and data alone, and the rows of any other file as they are."""
    title = rows[0].cells[0] if rows else ""
    if title.startswith("BehaviorSpace results"):
        start = next((k for k, row in enumerate(rows) if row.cells[0] == RUN), None)
        if start is None or any(map(is_number, rows[start].cells)):
            raise InputError(f"{path} is not BehaviorSpace's table output; save that instead")
        return rows[start:]
    if title.startswith("export-") and "NetLogo" in title:
        return _pens(path, rows)
    return rows


def _pens(path: PathLike, rows: list[Row]) -> list[Row]:
    """Return a column for each pen and a row for each x, which is named the time."""
    starts = [k for k, row in enumerate(rows) if row.cells[: len(_PEN)] == _PEN]
    if len(starts) != 1:
        raise InputError(f"{path} holds {len(starts)} plots; save one, with export-plot")
    [start] = starts
    names = [cell.strip('"') for cell in rows[start - 1].cells[:: len(_PEN)] if cell]
    # Pens need not have drawn at the same times, so a row of the file may hold several.
    points: dict[str, Row] = {}
    for number, cells in rows[start + 1 :]:
        if parse(cells[0], ".") is None:
            break
        pairs = zip(names, cells[:: len(_PEN)], cells[1 :: len(_PEN)], strict=False)
        for k, (name, x, y) in enumerate(pairs, 1):
            if not x:
                continue
            point = points.setdefault(x, Row(number, [x, *[""] * len(names)]))
            if point.cells[k]:
                raise InputError(
                    f"{path}, row {number}: the pen {name!r} returns to x = {x}, so this is not a "
                    "plot of one run over time"
                )
            point.cells[k] = y
    data = sorted(points.values(), key=lambda row: parse(row.cells[0], ".") or 0)
    return [Row(rows[start].number, ["time", *names]), *data]
