"""Figures of one run."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from numpy.typing import NDArray

from abm_hoi.viz import style

# Muted, so that the agents stand out: purple below m = 1 and sand above it.
FIELD_COLOURS = LinearSegmentedColormap.from_list(
    "modifier", ["#5E4A85", "#BDB0D6", "#FFFFFF", "#E8D5A3", "#9A7B32"]
)


def draw_abundances(
    abundances: pd.DataFrame, ax: Axes | None = None, *, extinction_step: int | None = None
) -> Axes:
    """Draw each column against the step."""
    ax = style.axes(ax)
    names = list(abundances)
    for name, colour in zip(names, style.species_colours(names), strict=True):
        ax.plot(abundances[name], color=colour, linewidth=1, label=style.literal(name))
    if extinction_step is not None and extinction_step >= abundances.index[0]:
        ax.axvline(extinction_step, color=style.INK, linestyle=":", label="first extinction")
    ax.set(xlabel="step", ylabel="agents", ylim=(0, None))
    ax.margins(x=0)
    _legend_above(ax)
    return ax


def field_scale(field: NDArray[np.float64]) -> Normalize:
    """Return a colour scale centred on m = 1 that reaches the reversal at m = 0."""
    reach = max(float(np.abs(field - 1).max()), 1.25)
    return Normalize(1 - reach, 1 + reach)


def draw_grid(
    grid: NDArray[np.int16],
    field: NDArray[np.float64],
    names: Sequence[str],
    ax: Axes | None = None,
) -> Axes:
    """Draw the agents over the field, as in Fig. 3 of the paper, with a line where m = 0."""
    ax = style.axes(ax, (6, 5))
    image = ax.imshow(
        field.T,
        origin="lower",
        cmap=FIELD_COLOURS,
        norm=field_scale(field),
        interpolation="nearest",
    )
    bar = ax.figure.colorbar(image, ax=ax, shrink=0.8, label="m (below the line, reversed)")
    bar.ax.axhline(0, color=style.INK, linewidth=1)
    if field.min() < 0 < field.max() and min(field.shape) > 1:
        ax.contour(field.T, [0], colors=style.INK, linewidths=0.4)
    size = max(260 / max(grid.shape), 2.6) ** 2
    for position, colour in enumerate(style.species_colours(names)):
        x, y = np.nonzero(grid == position)
        ax.scatter(x, y, s=size, color=colour, linewidths=0, label=style.literal(names[position]))
    ax.set(xlabel="x (cells)", ylabel="y (cells)")
    _legend_above(ax, markerscale=6 / size**0.5)
    return ax


def _legend_above(ax: Axes, markerscale: float = 1) -> None:
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False, markerscale=markerscale
    )
