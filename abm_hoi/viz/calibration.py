"""Figures of a calibration: posteriors, pairs of parameters, checks, and the data over runs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from abm_hoi.errors import check_choice
from abm_hoi.study import Calibration
from abm_hoi.study.calibration import wording
from abm_hoi.viz import style
from abm_hoi.viz.sensitivity import FIRST_ORDER as LIGHT
from abm_hoi.viz.sensitivity import TOTAL as DARK

_BINS = 24
_MOST_POINTS = 500


def draw_posterior(fit: Calibration, name: str, ax: Axes | None = None) -> Axes:
    """Draw a parameter's posterior as a multiple of its prior, over the whole range."""
    check_choice("parameter", name, fit.prior.names)
    ax, row = style.axes(ax, (4.5, 3)), fit.table.loc[name]
    is_whole = name in fit.prior.whole
    low, high = fit.prior.ranges[name]
    space: Any = np.geomspace if name in fit.prior.log else np.linspace
    edges = space(low, high + is_whole, (_BINS if row["learned"] > 0.75 else _BINS // 2) + 1)
    edges = np.unique(edges.round()) if is_whole else edges
    ax.axhline(1, color=style.GREY, linestyle="--", linewidth=1)
    title = "no estimate"
    if fit.adequate:
        found = np.histogram(fit.samples[name], edges)[0] / len(fit.samples)
        ratios = found / np.diff(fit.prior.shares(name, edges))
        is_told = wording.is_told(fit, name)
        ax.stairs(ratios, edges - is_whole / 2, fill=True, color=LIGHT if is_told else "#D4D4D4")
        title = f"learned {row['learned']:.0%}" if is_told else "cannot be told"
        if is_told:
            height = 1.08 * ratios.max()
            ax.plot(row[["low", "high"]], [height] * 2, color=DARK, linewidth=2.5)
            ax.plot(row["median"], height, "o", color=DARK)
    ax.set(ylabel="posterior ÷ prior", ylim=(0, max(ax.get_ylim()[1], 2)), **_axis(fit, name, "x"))
    ax.set_title(title, fontsize="medium")
    return ax


def draw_pair(fit: Calibration, pair: tuple[str, str], ax: Axes) -> None:
    """Draw the posterior's draws of two parameters."""
    one, other = pair
    ax.scatter(fit.samples[one], fit.samples[other], 9, DARK, alpha=0.5, linewidths=0)
    ax.set(**_axis(fit, one, "x"), **_axis(fit, other, "y"))


def draw_recovery(fit: Calibration, name: str, ax: Axes) -> None:
    """Draw the held-out runs' estimates of a parameter against their truths."""
    runs, ends = fit.held_out[name].head(_MOST_POINTS), fit.prior.ranges[name]
    ax.scatter(runs["truth"], runs["median"], 7, DARK, alpha=0.45, linewidths=0)
    ax.plot(ends, ends, color=style.GREY, linewidth=1)
    ax.set(**_axis(fit, name, "x"), **_axis(fit, name, "y"))
    ax.set(xlabel=f"true {style.literal(name)}", ylabel="estimate")


def draw_over_runs(data: pd.Series, runs: pd.DataFrame, colour: str, ax: Axes) -> None:
    """Draw an observed series over simulated ones, which have a column each."""
    # Without markers, a value between two gaps would not show.
    marker = "." if data.isna().any() else ""
    ax.plot(runs, marker=marker, markersize=1.5, color=style.GREY, alpha=0.3, linewidth=0.7)
    ax.plot(runs.index, data.to_numpy(), marker=marker, color=colour, linewidth=1.8)
    ax.set_ylabel(style.literal(data.name))
    ax.margins(x=0)


def _axis(fit: Calibration, name: str, letter: str) -> dict[str, Any]:
    (low, high), margin = fit.prior.ranges[name], 0.5 * (name in fit.prior.whole)
    return {
        f"{letter}scale": "log" if name in fit.prior.log else "linear",
        f"{letter}lim": (low - margin, high + margin),
        f"{letter}label": style.literal(name),
    }
