"""The mean field drawn over the agent model."""

from math import ceil
from typing import Any

import pandas as pd
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from abm_hoi.reference.mean_field.comparison import RunComparison, SweepComparison, is_logarithmic
from abm_hoi.viz import style

_MOST_SPECIES = 11
_MOST_LABELLED = 12


def draw_over_run(comparison: RunComparison, ax: Axes | None = None) -> Axes:
    """Draw the run in thin lines and the mean field in bold ones."""
    ax = comparison.run.plot(ax)
    for line in ax.lines[-len(comparison.run.community.names) - 1 :]:
        line.set_alpha(0.55)
    abundances = comparison.trajectory.abundances
    halo = [patheffects.withStroke(linewidth=3.6, foreground="white")]
    for name, colour in zip(abundances, style.species_colours(list(abundances)), strict=True):
        ax.plot(abundances[name], color=colour, linewidth=2, path_effects=halo)
    ax.plot([], [], color=style.INK, linewidth=2, label=f"mean field ({comparison.form})")
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * abundances.to_numpy().max()))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, frameon=False)
    return ax


def draw_over_sweep(comparison: SweepComparison) -> Figure:
    """Draw each species' mean, and the period, against the varied parameter."""
    names, x = comparison.names[:_MOST_SPECIES], comparison.parameter
    panels = [(f"mean_{n}", f"equilibrium_{n}", f"{style.literal(n)} (agents)") for n in names]
    panels.append(("period", "equilibrium_period", "period (steps)"))
    columns = 2 if len(panels) in (2, 4) else 3
    figure, rows = style.panels(ceil(len(panels) / columns), columns, (3.9, 2.9))
    axes = [ax for row in rows for ax in row]
    for ax in axes[len(panels) :]:
        ax.remove()

    others = [name for name in comparison.varied if name != x and len(comparison.curves)]
    groups = _groups(comparison.points, others)
    curves, onsets = _groups(comparison.curves, others), _groups(comparison.onsets, others)
    colours: list[Any] = [style.INK]
    if len(groups) > 1:
        colours = [colormaps["plasma"](0.85 * i / (len(groups) - 1)) for i in range(len(groups))]
    for ax, (measured, predicted, label) in zip(axes, panels, strict=False):
        for (key, points), colour in zip(groups.items(), colours, strict=True):
            errors = points.get(f"se_{measured.removeprefix('mean_')}")
            ax.errorbar(points[x], points[measured], errors, fmt="o", ms=4, color=colour, zorder=3)
            if key in curves:
                _draw_curve(ax, curves[key], x, predicted, colour)
            else:
                ax.plot(points[x], points[predicted], "_", color=style.GREY, markersize=9)
            for value in onsets[key][x] if key in onsets else ():
                ax.axvline(value, color=colour, linestyle=":", linewidth=1)
        ax.set(xlabel=style.literal(x), ylabel=label, ylim=(0, 1.05 * ax.get_ylim()[1]))
        if is_logarithmic(comparison.points[x]):
            ax.set_xscale("log")

    form = f"mean field ({comparison.form})"
    keys = [_key("agent model", marker="o", markersize=4, linestyle="")]
    if not curves:
        keys.append(_key(form, marker="_", linestyle="", color=style.GREY))
    else:
        keys.append(_key(form))
    if comparison.curves["stability"].isin(["unstable", "neutral"]).any():
        keys.append(_key("not stable", linestyle="--"))
    if onsets:
        keys.append(_key("stability changes", linestyle=":", linewidth=1))
    if others:
        every = ceil(len(groups) / _MOST_LABELLED)
        for key, colour in list(zip(groups, colours, strict=True))[::every]:
            label = ", ".join(f"{name} {value:g}" for name, value in zip(others, key, strict=True))
            keys.append(_key(style.literal(label), color=colour, linewidth=5))
    figure.legend(handles=keys, loc="outside upper center", ncols=4, frameon=False, fontsize=9)
    return figure


def _groups(table: pd.DataFrame, names: list[str]) -> dict[Any, pd.DataFrame]:
    if names:
        return dict(iter(table.groupby(names)))
    return {(): table} if len(table) else {}


def _draw_curve(ax: Axes, curve: pd.DataFrame, x: str, y: str, colour: Any) -> None:
    stable = curve["stability"] == "stable"
    joins = ~stable | ~stable.shift(1, fill_value=True) | ~stable.shift(-1, fill_value=True)
    ax.plot(curve[x], curve[y].where(stable), color=colour, linewidth=1.3)
    ax.plot(curve[x], curve[y].where(joins), color=colour, linewidth=1.3, linestyle="--")


def _key(label: str, **look: Any) -> Line2D:
    return Line2D([], [], label=label, **{"color": style.INK, **look})
