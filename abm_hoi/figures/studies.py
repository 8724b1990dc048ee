"""Figures of a study's outputs against its varied parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm_hoi.figures import style

MOST_ROWS = 8
_MOST_MARKERS = 25


@dataclass(frozen=True)
class Quantity:
    """A column to draw, with its interval in ``<column>_ci`` if the table has that.

    `level` names a column drawn as a dotted line beside it.
    """

    column: str
    title: str
    label: str
    colour: str = style.INK
    level: str | None = None
    limits: tuple[float, float] | None = None


def sweep_figure(table: pd.DataFrame, varied: Sequence[str], shown: Sequence[Quantity]) -> Figure:
    """Draw `shown` against the first of `varied`, with lines for the second, rows for the rest."""
    x, hue, rest = varied[0], list(varied[1:2]), list(varied[2:])
    facets = _groups(table, rest)[:MOST_ROWS]
    if len(shown) > 1 or len(facets) > 4:
        figure, rows = style.panels(len(facets), len(shown), (3.3, 2.6), sharex=True, sharey="col")
        for ax in (ax for row in rows[:-1] for ax in row):
            ax.xaxis.label.set_visible(False)
    else:
        figure, (row,) = style.panels(1, len(facets), (min(9.9 / len(facets), 5), 2.8), sharey=True)
        rows = [[ax] for ax in row]
    levels = table[hue[0]].unique().tolist() if hue else []
    for row, (facet, part) in zip(rows, facets, strict=True):
        for ax, quantity in zip(row, shown, strict=True):
            for label, line in _groups(part, hue):
                colour = shade(levels.index(line[hue[0]].iloc[0]), len(levels)) if hue else None
                draw_curve(ax, line, x, quantity, colour or quantity.colour, label)
            title = ", ".join(filter(None, (quantity.title, facet)))
            ax.set_title(style.literal(title), fontsize="medium")
    if hue:
        legend_below(figure)
    return figure


def scatter_figure(
    table: pd.DataFrame,
    trends: dict[str, pd.DataFrame],
    shown: Sequence[Quantity],
    log: Sequence[str],
) -> Figure:
    """Draw every point of a design against each parameter, under that parameter's trend."""
    figure, rows = style.panels(len(shown), len(trends), (3.3, 2.3), sharex="col", sharey="row")
    for row, quantity in zip(rows, shown, strict=True):
        for ax, (name, trend) in zip(row, trends.items(), strict=True):
            ax.scatter(
                _places(table[name]), table[quantity.column], 7, quantity.colour, alpha=0.3, lw=0
            )
            draw_curve(ax, trend, name, quantity, quantity.colour, "")
            label = style.literal(f"{quantity.title}\n{quantity.label}".strip())
            ax.set_ylabel(label)
            if table[name].dtype.kind in "iuf":
                _scale(ax, is_log=name in log)
            ax.label_outer()
    return figure


def bands_figure(bands: Mapping[str, Sequence[pd.DataFrame]], *, together: bool) -> Figure:
    """Draw each title's low, median and high series: `together` in a panel, or a row for each."""
    names = list(dict.fromkeys(name for band in bands.values() for name in band[1]))
    columns = min(len(bands), 2 if len(bands) in (2, 4) else 3) if together else len(bands)
    count = -(-len(bands) // columns) if together else len(names)
    size = (max(9.9 / columns, 2.2), 2.6 if together else 2)
    figure, rows = style.panels(count, columns, size, sharex=True, sharey=together or "row")
    cells = [ax for row in rows for ax in row]
    for place, (title, (low, median, high)) in enumerate(bands.items()):
        for row, (name, colour) in enumerate(zip(names, style.species_colours(names), strict=True)):
            ax = cells[place] if together else rows[row][place]
            if name in median:
                ax.fill_between(median.index, low[name], high[name], color=colour, alpha=0.2, lw=0)
                ax.plot(median[name], color=colour, linewidth=1.3, label=style.literal(name))
            ax.set(xlabel="step", ylabel="agents" if together else style.literal(name))
            ax.label_outer()
        cells[place].set_title(style.literal(title), fontsize="medium")
    if together:
        for ax in cells[len(bands) :]:
            ax.remove()
        legend_below(figure)
    return figure


def output_panels(table: pd.DataFrame, draw: Callable[[pd.DataFrame, Axes], Any]) -> Figure:
    """Give each output's rows of a table of sensitivities a panel."""
    outputs = [own for _, own in table.groupby("output", sort=False)]
    figure = style.panel_for_each(outputs, draw, 3, (3.3, 2.5))
    if len(figure.axes) > 1:
        legend_below(figure)
    return figure


def spread_figure(repeats: pd.DataFrame, outputs: Sequence[str]) -> Figure:
    """Draw the spread of the total indices over repeated analyses, as in Fig. 4 of the paper."""
    figure, (row,) = style.panels(1, len(outputs), sharey=True)
    for ax, output in zip(row, outputs, strict=True):
        draw_spread(ax, repeats[repeats["output"] == output], "ST")
        ax.set_title(style.literal(output), fontsize="medium")
    row[0].set_ylabel("total index")
    return figure


def draw_spread(ax: Axes, repeats: pd.DataFrame, index: str) -> None:
    """Draw a box for each parameter's `index`, and for total indices one for the noise floor."""
    boxes = {name: own[index] for name, own in repeats.groupby("parameter", sort=False)}
    if index == "ST":
        boxes["noise floor"] = repeats.drop_duplicates("repeat")["noise_floor"]
    look = {"medianprops": {"color": style.COLOURS[0]}, "flierprops": {"markersize": 3}}
    ax.boxplot([values.dropna() for values in boxes.values()], widths=0.55, **look)  # type: ignore[arg-type]
    ax.set_xticks(range(1, len(boxes) + 1), map(style.literal, boxes), fontsize="small")


def draw_curve(
    ax: Axes, table: pd.DataFrame, x: str, quantity: Quantity, colour: Any, label: str
) -> None:
    """Draw one quantity against `x`, with its interval and its level."""
    numeric = table[x].dtype.kind in "iuf"
    table = table.sort_values(x) if numeric else table
    places = _places(table[x])
    interval = table.get(f"{quantity.column}_ci")
    ax.errorbar(
        places,
        table[quantity.column],
        None if interval is None else interval.fillna(0),
        fmt=("o" if len(table) <= _MOST_MARKERS else "") + ("-" if numeric else ""),
        color=colour,
        markersize=3.5,
        linewidth=1.3,
        elinewidth=0.8,
        label=style.literal(label),
    )
    if quantity.level in table:
        ax.plot(places, table[quantity.level], ":" if numeric else "_", color=colour, linewidth=1.3)
    if numeric and ax.get_xscale() == "linear":
        _scale(ax, is_log=0 < 100 * places.min() <= places.max())
    ax.set(xlabel=style.literal(x), ylabel=style.literal(quantity.label))
    if quantity.limits:
        ax.set_ylim(*quantity.limits)


def shade(position: int, count: int) -> Any:
    """Return the colour of one of `count` ordered levels, unlike the species' colours."""
    return colormaps["plasma"](np.linspace(0.02, 0.8, count)[position])


def legend_below(figure: Figure) -> None:
    """Give a figure one legend, from its first panel."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    columns = max(int(figure.get_figwidth() / 1.6), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
    figure.set_figheight(figure.get_figheight() + 0.3 * -(-len(labels) // columns))


def _scale(ax: Axes, *, is_log: bool) -> None:
    ax.set_xscale("log" if is_log else "linear")
    if not is_log:  # Matplotlib leaves no room for labels as long as 0.0005
        ax.locator_params(axis="x", nbins=4)


def _places(column: "pd.Series[Any]") -> "pd.Series[Any]":
    return column if column.dtype.kind in "iuf" else column.map(style.literal)


def _groups(table: pd.DataFrame, names: list[str]) -> list[tuple[str, pd.DataFrame]]:
    if not names:
        return [("", table)]
    return [
        (", ".join(f"{name} = {value}" for name, value in zip(names, key, strict=True)), part)
        for key, part in table.groupby(names, sort=False)
    ]
