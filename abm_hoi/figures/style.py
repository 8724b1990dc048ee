"""The look that all figures share."""

import io
from collections.abc import Callable, Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from abm_hoi._support import files

# Okabe and Ito's colours, which colour-blind readers can tell apart: red, green and blue first.
COLOURS = ("#D55E00", "#009E73", "#0072B2", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
INK = "#333333"
GREY = "#8A8A8A"


def species_colours(names: Sequence[str]) -> list[str]:
    """Return a colour for each species, by its position."""
    extra = len(names) - len(COLOURS)
    more = [to_hex(colormaps["turbo"]((i + 0.5) / extra)) for i in range(extra)]
    return [*COLOURS, *more][: len(names)]


def tint(colour: str, strength: float) -> str:
    """Return a colour mixed with white: itself at a `strength` of 1, and white at 0."""
    red, green, blue = (1 - strength * (1 - part) for part in to_rgb(colour))
    return to_hex((red, green, blue))


def literal(text: object) -> str:
    """Return a user's name as a label that Matplotlib neither reads as math nor hides."""
    label = str(text).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def shorten(text: str, most: int) -> str:
    """Return `text` in at `most` so many characters, by leaving out its middle."""
    return text if len(text) <= most else f"{text[: (most - 1) // 2]}…{text[-(most // 2) :]}"


def axes(ax: Axes | None, size: tuple[float, float] = (7, 3.5)) -> Axes:
    """Return `ax` in the house style; for None, the axes of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (3.4, 2.8), **sharing: str | bool
) -> tuple[Figure, list[list[Axes]]]:
    """Return a figure that pyplot does not know of, and its rows of panels of `size` inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)  # type: ignore[call-overload]
    return figure, [[axes(ax) for ax in row] for row in grid]


def panel_for_each(
    items: Sequence[Any], draw: Callable[[Any, Axes], Any], columns: int, size: tuple[float, float]
) -> Figure:
    """Return a figure in which each item is drawn on a panel, at most `columns` to a row."""
    columns = min(len(items), columns)
    figure, _ = panels(-(-len(items) // columns), columns, size)
    for ax in figure.axes[len(items) :]:
        ax.remove()
    for item, ax in zip(items, list(figure.axes), strict=True):
        draw(item, ax)
    return figure


def png(figure: Figure, dpi: int = 130) -> bytes:
    """Return a figure as PNG."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()


def save(figure: Figure, path: files.PathLike, dpi: int = 130) -> None:
    """Write a figure, whole or not at all."""
    with files.replacing(path) as scratch:
        figure.savefig(scratch, dpi=dpi)
