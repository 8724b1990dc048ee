"""Figures of one run.

The grid is drawn in two parts, what stands still (`frame_grid`) and what moves (`mark_grid`), so
that the page and the video can keep the first and redraw only the second.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import (
    BoundaryNorm,
    LinearSegmentedColormap,
    ListedColormap,
    Normalize,
    to_rgba_array,
)
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from abm_hoi.viz import style

CORNER = np.s_[:50, :50]  # what a zoom shows
# Bands of |m − 1|. They widen outward because tanh saturates, and one edge is the reversal, m = 0.
_BANDS = np.array([0.05, 0.2, 0.4, 0.6, 0.8, 1, 2, 4, 8])
_MARKERS = 20_000


def _ramp(first: str, last: str, count: int) -> NDArray[np.float64]:
    return LinearSegmentedColormap.from_list("", [first, last], count)(np.arange(count))


# Muted, so that the agents stand out: purple where reversed, grey weakened, sand strengthened.
FIELD_COLOURS = ListedColormap(
    np.concatenate(
        [
            _ramp("#8E6BB5", "#D3BCEC", 4),
            _ramp("#CBCDD6", "#FFFFFF", 6),
            _ramp("#FCF7E6", "#C4A24E", 9),
        ]
    ),
    "modifier",
)


def draw_abundances(
    abundances: pd.DataFrame, ax: Axes | None = None, *, extinction_step: int | None = None
) -> Axes:
    """Draw each column against the step."""
    ax = style.axes(ax)
    names = list(abundances)
    for name, colour in zip(names, style.species_colours(names), strict=True):
        ax.plot(abundances[name], color=colour, linewidth=1, label=style.literal(name))
    others = []
    if extinction_step is not None and extinction_step >= abundances.index[0]:
        others.append(mark_extinction(ax, extinction_step))
    ax.set(xlabel="step", ylabel="agents", ylim=(0, None))
    ax.margins(x=0)
    species_legend(ax, names, others)
    return ax


def mark_extinction(ax: Axes, step: int) -> Line2D:
    """Draw a line at the step of the first extinction."""
    return ax.axvline(step, color=style.INK, linestyle=":", label="first extinction")


def field_scale(field: NDArray[np.float64]) -> Normalize:
    """Return colour bands centred on m = 1. They are fixed, but the outermost span the field."""
    bands = np.append(_BANDS, max(float(np.abs(field - 1).max()), 2 * _BANDS[-1]))
    return BoundaryNorm(1 + np.concatenate([-bands[::-1], bands]), FIELD_COLOURS.N)


def draw_grid(
    grid: NDArray[np.int16],
    field: NDArray[np.float64],
    names: Sequence[str],
    ax: Axes | None = None,
) -> Axes:
    """Draw the agents over the field, as in Fig. 3 of the paper. Purple is m < 0: reversed."""
    ax = style.axes(ax, (6, 5))
    frame_grid(ax, grid.shape, names)
    mark_grid(ax, grid, field, names)
    return ax


def frame_grid(ax: Axes, shape: Sequence[int], names: Sequence[str]) -> None:
    """Draw the axes, colour bar and legend of a grid."""
    ax.set(xlim=(-0.5, shape[0] - 0.5), ylim=(-0.5, shape[1] - 0.5), aspect="equal")
    ax.set(xlabel="x (cells)", ylabel="y (cells)")
    ax.locator_params(integer=True, nbins=5, min_n_ticks=1)
    ax.spines[:].set_visible(True)
    scale = ScalarMappable(field_scale(np.ones(1)), FIELD_COLOURS)
    bar = ax.figure.colorbar(scale, ax=ax, shrink=0.8, aspect=16, pad=0.03, label="modifier m")
    ticks = (-7, -3, -1, 0, 0.4, 1, 1.6, 2, 3, 5, 9)
    bar.set_ticks(ticks, labels=[f"{tick:g}".replace("-", "−") for tick in ticks])
    bar.minorticks_off()
    bar.ax.axhline(0, color=style.INK, linewidth=1)
    for height, effect in ((2 / 19, "reversed"), (6.5 / 19, "weaker"), (14.5 / 19, "stronger")):
        centred = {"ha": "center", "va": "center", "transform": bar.ax.transAxes}
        bar.ax.text(0.55, height, effect, centred, rotation=90, size="small")
    species_legend(ax, names, marker="o", linestyle="")


def mark_grid(
    ax: Axes, grid: NDArray[np.int16], field: NDArray[np.float64], names: Sequence[str]
) -> list[Artist]:
    """Draw the field and the agents in axes that `frame_grid` has prepared."""
    colours = style.species_colours(names)
    extent = (-0.5, grid.shape[0] - 0.5, -0.5, grid.shape[1] - 0.5)
    x, y = np.nonzero(grid >= 0)
    stride = -(-max(grid.shape) // 1000)  # no figure has pixels for more cells than these
    cells, m = grid[::stride, ::stride].T, field[::stride, ::stride].T
    pixels = FIELD_COLOURS(field_scale(m)(m), bytes=True)
    marks: list[Artist] = []
    if len(x) > _MARKERS:
        pixels[cells >= 0] = (255 * to_rgba_array(colours))[cells[cells >= 0]]
    else:
        size = max(260 / max(grid.shape), 2.8)
        species = grid[x, y]
        for position in np.unique(species):
            own = species == position
            marks += ax.plot(x[own], y[own], "o", ms=size, mew=0, color=colours[position])
    return [ax.imshow(pixels, origin="lower", extent=extent, interpolation="nearest"), *marks]


def species_legend(
    ax: Axes,
    names: Sequence[str],
    others: Sequence[Line2D] = (),
    *,
    marker: str = "",
    linestyle: Literal["-", ""] = "-",
    entries: int = 12,
) -> None:
    """Put a key to the first `entries` species, and to `others`, above the axes."""
    shown = list(zip(names, style.species_colours(names), strict=True))[:entries]
    keys = [
        Line2D([], [], color=colour, marker=marker, linestyle=linestyle, label=short_label(name))
        for name, colour in shown
    ]
    if len(names) > len(shown):
        keys.append(Line2D([], [], linestyle="", label=f"+{len(names) - len(shown)} more"))
    keys += others
    longest = max(len(str(key.get_label())) for key in keys[: len(shown)])
    legend_above(ax, keys, max(2, min(5, 46 // (longest + 6))))


def legend_above(ax: Axes, keys: Sequence[Line2D], columns: int) -> None:
    """Put a compact legend where it hides no data."""
    ax.legend(
        handles=keys,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        borderaxespad=0.1,
        columnspacing=1,
        handlelength=1.3,
        handletextpad=0.4,
    )


def short_label(name: str) -> str:
    """Return a species' name as literal text that fits in a legend or along an axis."""
    name = str(name)
    return style.literal(name if len(name) <= 24 else f"{name[:11]}…{name[-12:]}")
