"""Pictures of a run in progress, for the page and the video.

Matplotlib spends most of its time on axes, ticks and text. A `Canvas` draws those once, keeps
their pixels and adds only the data to each frame; axis limits move in jumps so that this lasts.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from PIL import Image

from abm_hoi.engine import Engine
from abm_hoi.parts import Event
from abm_hoi.viz import grids, runs, style

_POINTS = 1_000
_DASHES = (0, (3, 2))
_MEAN_FIELD: dict[str, Any] = {"color": "#B0508A", "lw": 1, "ls": _DASHES, "marker": "x", "ms": 5}


class Canvas:
    """One panel of `size` inches, drawn again and again."""

    def __init__(self, size: tuple[float, float], dpi: float) -> None:
        self._size, self._dpi = size, dpi
        self._drawn: tuple[Any, ...] = ()

    def prepare(self, draw_frame: Callable[..., None], *arguments: Any) -> Axes:
        """Return axes as ``draw_frame(ax, *arguments)`` leaves them, drawn only if that is new."""
        if self._drawn != (draw_frame, arguments):
            figure = Figure(self._size, self._dpi, facecolor="white", layout="constrained")
            self._agg = FigureCanvasAgg(figure)
            self._ax = style.axes(figure.add_subplot())
            draw_frame(self._ax, *arguments)
            self._ax.set_autoscale_on(False)
            self._agg.draw()
            self._pixels = self._agg.copy_from_bbox(figure.bbox)
            self._drawn = (draw_frame, arguments)
        return self._ax

    def show(self, marks: Sequence[Artist]) -> Image.Image:
        """Return the prepared frame with `marks` on it, and take them off the axes again."""
        self._agg.restore_region(self._pixels)
        for artist in (*marks, *self._ax.spines.values()):
            if isinstance(artist, AxesImage):
                self._fill(np.asarray(artist.get_array()))
            else:
                self._ax.draw_artist(artist)
        for mark in marks:
            mark.remove()
        return Image.fromarray(np.asarray(self._agg.buffer_rgba())).convert("RGB")

    def _fill(self, cells: Any) -> None:
        """Stretch rows of RGBA bytes over the axes, without Matplotlib's detour through floats."""
        pixels = np.asarray(self._agg.buffer_rgba())[::-1]
        left, bottom, right, top = np.round(self._ax.bbox.extents).astype(int)
        if (box := pixels[bottom:top, left:right]).size:
            box[:] = Image.fromarray(cells).resize(box.shape[1::-1], Image.Resampling.NEAREST)


def grid_picture(canvas: Canvas, model: Engine, view: grids.View) -> Image.Image:
    """Draw a model's agents over their ground."""
    traits = model.traits() if view.trait else {}
    state = model.description, model.occupancy(), model.fields(), model.trail_maps(), traits
    painting = view.paint(grids.State(*state))
    return canvas.show(grids.mark_grid(canvas.prepare(grids.frame_grid, painting.key), painting))


def abundance_picture(
    canvas: Canvas,
    series: pd.DataFrame,
    *,
    steps: tuple[int, int],
    most: float,
    mean_field: pd.DataFrame | None = None,
    extinction_step: int | None = None,
    events: Sequence[Event] = (),
    title: str = "",
) -> Image.Image:
    """Draw the abundances between two `steps`, on an axis with room for `most` agents."""
    names = tuple(series)
    frame = names, steps, round_up(most), mean_field is not None, events, title
    ax = canvas.prepare(_frame_abundances, *frame)
    marks: list[Artist] = []
    for table, dashes, alpha in ((mean_field, _DASHES, 0.65), (series, "-", 1)):
        if table is not None:
            shown = _thinned(table, steps[1] - steps[0])
            for values, colour in zip(
                shown.to_numpy().T, style.species_colours(names), strict=True
            ):
                marks += ax.plot(shown.index, values, color=colour, lw=1.1, ls=dashes, alpha=alpha)
    if extinction_step is not None:
        marks.append(runs.mark_extinction(ax, extinction_step))
    return canvas.show(marks)


def phase_picture(
    canvas: Canvas, series: pd.DataFrame, across: str, up: str, mean_field: pd.DataFrame | None
) -> Image.Image:
    """Draw one species against another, with the newest fifth of the path darkest."""
    tables = [series] if mean_field is None else [series, mean_field]
    tops = [round_up(max(table[name].max() for table in tables)) for name in (across, up)]
    ax = canvas.prepare(_frame_phase, across, up, *tops, mean_field is not None)
    span = int(series.index[-1] - series.index[0])
    path = _thinned(series, span)
    x, y = path[across].to_numpy(), path[up].to_numpy()
    recent = -max(len(path) // 5, 1)
    marks: list[Artist] = [*ax.plot(x, y, color="#BBBBBB", linewidth=0.8)]
    if mean_field is not None:
        ode = _thinned(mean_field, span)
        # The mark at its end is all that shows of a mean field at rest.
        marks += ax.plot(ode[across], ode[up], markevery=[-1], **_MEAN_FIELD)
    marks += ax.plot(x[recent:], y[recent:], color=style.INK, linewidth=1)
    marks += ax.plot(x[-1], y[-1], "o", color=style.INK, markersize=5)
    return canvas.show(marks)


def round_up(agents: float) -> float:
    """Return a round number above `agents`, for the end of an axis."""
    agents = max(agents, 5)
    power = 10 ** math.floor(math.log10(agents))
    return next(f * power for f in (1.5, 2, 3, 4, 5, 6, 8, 10, 15) if f * power > agents)


def _thinned(table: pd.DataFrame, span: int) -> pd.DataFrame:
    """Keep the last row and those at fixed steps, so that a line holds still between frames."""
    bins = table.index.to_numpy() // max(span // _POINTS, 1)
    keep = np.diff(bins, prepend=-1) > 0
    keep[-1:] = True
    return table[keep]


def _frame_abundances(
    ax: Axes,
    names: Sequence[str],
    steps: tuple[int, int],
    top: float,
    mean_field: bool,
    events: Sequence[Event],
    title: str,
) -> None:
    if title:
        ax.figure.suptitle(style.literal(title), size="medium")
    runs.mark_events(ax, events, steps)
    ax.set(xlabel="step", ylabel="agents", xlim=steps, ylim=(0, top))
    ax.locator_params(nbins=5, integer=True, steps=[1, 2, 2.5, 5, 10])
    ax.xaxis.set_major_formatter("{x:,.0f}")
    key = Line2D([], [], color=style.GREY, linestyle=_DASHES, label="mean field")
    # The panel is low, and the grid beside it has the longer key.
    runs.species_legend(ax, names, [key] if mean_field else [], entries=4)


def _frame_phase(
    ax: Axes, across: str, up: str, right: float, top: float, mean_field: bool
) -> None:
    ax.set(xlim=(0, right), ylim=(0, top))
    ax.set(xlabel=f"agents of {runs.short_label(across)}")
    ax.set(ylabel=f"agents of {runs.short_label(up)}")
    ax.locator_params(nbins=4, integer=True)
    keys = [Line2D([], [], color=style.INK, label="agents")]
    if mean_field:
        keys.append(Line2D([], [], label="mean field", **_MEAN_FIELD))
    runs.legend_above(ax, keys, 2)
