"""Figures of the competition models and the test for HOIs."""

from collections.abc import Callable, Mapping, Sequence
from operator import call
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter

from abm_hoi.figures import style

MOST_PAIRS = 25
MODEL_COLOURS = {"hassell": "#0072B2", "multiplicative": "#E69F00", "hoi": "#CC79A7"}
_MARKERS = {"hassell": "o", "multiplicative": "^", "hoi": "x"}


def pairs_figure(pairs: pd.DataFrame) -> Figure:
    """Return `draw_pairs` as a figure that is tall enough for them."""
    figure, [[ax]] = style.panels(size=_pairs_size(pairs))
    draw_pairs(pairs, ax)
    return figure


def draw_pairs(pairs: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the effects of the pairs with the smallest p-values; detected HOIs are coloured."""
    ax = style.axes(ax, _pairs_size(pairs))
    if pairs.empty:
        return _nothing(ax, "No pair of neighbours could be tested")
    shown = pairs.sort_values(["p_value", "p_alone"]).head(MOST_PAIRS)
    labels = [
        f"{_short(focal)}: {_short(one)} × {_short(other)}"
        for focal, one, other in zip(
            shown["focal"], shown["neighbour"], shown["other"], strict=True
        )
    ]
    colours = np.where(shown["hoi_detected"], style.COLOURS[0], style.GREY)
    _effects(ax, shown, labels, list(colours))
    ax.set_xlabel("change in the response due to the pair's term (95% interval, not adjusted)")
    some = f"{len(shown)} of {len(pairs)} pairs: " if len(shown) < len(pairs) else ""
    detected = "detected HOIs in colour" if shown["hoi_detected"].any() else "no HOI detected"
    ax.set_title(f"{some}{detected}", loc="left")
    p = ["< 0.001" if each < 0.001 else f"{each:.2g}" for each in shown["p_value"]]
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(range(len(p)), p, fontsize=8)
    beside.set_ylabel("p, adjusted for all pairs and species")
    return ax


def draw_fits(
    species: str, observed: Any, fits: Mapping[str, tuple[Any, float]], ax: Axes | None = None
) -> Axes:
    """Draw the observed response against `fits`: each model's fitted values, with their RMSE."""
    ax = style.axes(ax, (4.5, 4))
    if not fits:
        return _nothing(ax, "No model could be fitted")
    for name, (fitted, rmse) in fits.items():
        _scatter(ax, fitted, observed, name, f"{name}, RMSE {rmse:.3g}")
    return _against_identity(ax, observed, "fitted", _short(species))


def draw_mixtures(
    species: str, plants: pd.DataFrame, excesses: "pd.Series[float]", ax: Axes
) -> Axes:
    """Draw the response in mixtures against what single competitors predict of it."""
    mixed = plants.query("mixture")
    for name, excess in excesses.items():
        _scatter(ax, mixed[name], mixed["observed"], str(name), f"{name}, off by {excess:+.0%}")
    title = f"{_short(species)} in mixtures"
    return _against_identity(ax, mixed["observed"], "predicted from single competitors", title)


def draw_neighbours(species: str, model: str, coefficients: pd.DataFrame, ax: Axes) -> Axes:
    """Draw each neighbour's effect on the plants beside it, in a pairwise model."""
    alphas = coefficients.query("term == 'alpha'").nlargest(16, "plants").sort_values("effect")
    _effects(ax, alphas, list(map(_short, alphas["neighbour"])), [style.INK] * len(alphas))
    ax.set(xlabel="neighbour's effect (95% interval)", title=f"{_short(species)} ({model})")
    return ax


def panels_figure(panels: Sequence[Callable[[Axes], Axes]]) -> Figure:
    """Return a figure in which each function draws a panel, four to a row."""
    return style.panel_for_each(panels, call, 4, (3.6, 3.3))


def _effects(ax: Axes, rows: pd.DataFrame, labels: list[str], colours: list[str]) -> None:
    places = range(len(rows))
    ax.axvline(0, color=style.INK, linewidth=0.6)
    ax.hlines(places, rows["effect_low"], rows["effect_high"], colors=colours)
    ax.scatter(rows["effect"], places, c=colours, s=18, zorder=3)
    ax.set_yticks(places, labels, fontsize=8)
    ax.set_ylim(len(rows) - 0.4, -0.6)
    # One wild interval would squeeze all the others to nothing.
    left, right = ax.get_xlim()
    if right > (widest := max(2, 1.1 * rows["effect"].max())):
        ax.set_xlim(max(left, -1.05), widest)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=None if right - left < 0.1 else 0))


def _scatter(ax: Axes, predicted: Any, observed: Any, model: str, label: str) -> None:
    colour, marker = MODEL_COLOURS[model], _MARKERS[model]
    ax.plot(predicted, observed, marker, color=colour, ms=3, mew=0.7, alpha=0.6, label=label)


def _against_identity(ax: Axes, observed: Any, xlabel: str, title: str) -> Axes:
    low, high = ax.dataLim.x0, ax.dataLim.x1
    ax.plot([low, high], [low, high], color=style.INK, linewidth=0.6)
    if low > 0 and np.min(observed) > 0 and np.max(observed) > 10 * np.min(observed):
        ax.set(yscale="log", xscale="log")
        ax.tick_params(which="minor", labelbottom=False, labelleft=False)
        for axis, span in ((ax.xaxis, high / low), (ax.yaxis, np.max(observed) / np.min(observed))):
            # Whole decades alone would leave a short axis with one label or none.
            steps = (1, 2, 5) if span < 300 else (1,)
            axis.set_major_locator(MaxNLocator(4) if span < 5 else LogLocator(subs=steps))
            axis.set_major_formatter("{x:g}")
    ax.set(xlabel=xlabel, ylabel="observed", title=title)
    ax.legend(fontsize=7, loc="upper left", handletextpad=0, framealpha=0.7, edgecolor="none")
    return ax


def _pairs_size(pairs: pd.DataFrame) -> tuple[float, float]:
    return 8, max(1.2 + 0.22 * min(len(pairs), MOST_PAIRS), 3.4)


def _nothing(ax: Axes, why: str) -> Axes:
    ax.text(0.5, 0.5, why, ha="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def _short(name: str) -> str:
    return style.literal(name if len(name) <= 24 else f"{name[:23]}…")
