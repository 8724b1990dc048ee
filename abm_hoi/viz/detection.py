"""Figures of the competition models and the test for HOIs."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter

from abm_hoi.detection import Detection, FocalResult
from abm_hoi.viz import style

MOST_PAIRS = 25
MOST_PANELS = 24
MODEL_COLOURS = {"hassell": "#0072B2", "multiplicative": "#E69F00", "hoi": "#CC79A7"}
_MARKERS = {"hassell": "o", "multiplicative": "^", "hoi": "x"}


def figures(found: Detection) -> dict[str, Figure]:
    """Return the figures that have something to show; of many species, the commonest."""
    fitted = [one for one in found.species.values() if one.models]
    commonest = sorted(fitted, key=lambda one: (not one.hoi_detected, -one.plants))[:MOST_PANELS]
    fitted = [one for one in fitted if one in commonest]
    made = {}
    if len(pairs := found.pairs):
        made["pairs"], [[ax]] = style.panels(size=_pairs_size(pairs))
        draw_pairs(pairs, ax)
    if fitted:
        made["fits"] = _by_species(fitted, draw_fits)
        made["neighbours"] = _by_species(fitted, draw_neighbours)
    if tested := [one for one in fitted if one.mixture_test]:
        made["mixtures"] = _by_species(tested, draw_mixtures)
    return made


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


def draw_fits(one: FocalResult, ax: Axes | None = None) -> Axes:
    """Draw the observed response against each model's fitted one."""
    ax = style.axes(ax, (4.5, 4))
    if not one.models:
        return _nothing(ax, "No model could be fitted")
    for name, fit in one.models.items():
        _scatter(ax, fit.fitted, one.observed, name, f"{name}, RMSE {fit.rmse:.3g}")
    return _against_identity(ax, one.observed, "fitted", _short(one.name))


def draw_mixtures(one: FocalResult, ax: Axes | None = None) -> Axes:
    """Draw the response in mixtures against what single competitors predict of it."""
    ax = style.axes(ax, (4.5, 4))
    if one.mixture_test is None:
        return _nothing(ax, "Too few plants with a single competitor")
    mixed = one.mixture_test.plants.query("mixture")
    for name, excess in one.mixture_test.predictions["excess"].items():
        _scatter(ax, mixed[name], mixed["observed"], str(name), f"{name}, off by {excess:+.0%}")
    title = f"{_short(one.name)} in mixtures"
    return _against_identity(ax, mixed["observed"], "predicted from single competitors", title)


def draw_neighbours(one: FocalResult, ax: Axes | None = None) -> Axes:
    """Draw each neighbour's effect on the plants beside it, in the better pairwise model."""
    ax = style.axes(ax, (4.5, 4))
    if (fit := one.pairwise_fit) is None:
        return _nothing(ax, "No model could be fitted")
    alphas = fit.coefficients.query("term == 'alpha'")
    alphas = alphas.nlargest(16, "plants").sort_values("effect")
    _effects(ax, alphas, list(map(_short, alphas["neighbour"])), [style.INK] * len(alphas))
    ax.set(xlabel="neighbour's effect (95% interval)", title=f"{_short(one.name)} ({fit.model})")
    return ax


def _by_species(species: Sequence[FocalResult], draw: Callable[..., Axes]) -> Figure:
    columns = min(len(species), 4)
    figure, rows = style.panels(math.ceil(len(species) / columns), columns, (3.6, 3.3))
    axes = [ax for row in rows for ax in row]
    for one, ax in zip(species, axes, strict=False):
        draw(one, ax)
    for ax in axes[len(species) :]:
        ax.remove()
    return figure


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
