"""A run's abundances, layer means and events, and the legends that its figures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from abm_hoi.figures import style
from abm_hoi.figures.layers import series_colours
from abm_hoi.parts import Event
from abm_hoi.rules import Rules

BESIDE_AGENTS = (0, (1, 1))  # the dots of a line that is read on the right axis
_LABELS = 40  # of events, that fit side by side along an axis


def draw_abundances(
    abundances: pd.DataFrame,
    ax: Axes | None = None,
    *,
    extinction_step: int | None = None,
    events: Sequence[Event] = (),
    layer_means: pd.DataFrame | None = None,
    rules: Rules | None = None,
) -> Axes:
    """Draw each column against the step, and mark the events.

    The `layer_means` get the colours that `rules` give their maps, and an axis of their own.
    """
    ax = style.axes(ax)
    names = list(abundances)
    if events:
        mark_events(ax, events, (abundances.index[0] - 1, abundances.index[-1]))
    for name, colour in zip(names, style.species_colours(names), strict=True):
        ax.plot(abundances[name], color=colour, linewidth=1, label=style.literal(name))
    ax.set(xlabel="step", ylabel="agents")
    if names:
        ax.set_ylim(bottom=0)
    others = []
    if layer_means is not None and not layer_means.empty:
        right, styles = layer_axes(ax, bool(names)), layer_lines(rules or Rules(), bool(names))
        for name, values in layer_means.items():
            right.plot(values, label=short_label(name), **styles.get(name, {}))
        if not (layer_means < 0).any(axis=None):
            right.set_ylim(bottom=0)
        right.margins(x=0)
        others += at_most(12, right.get_lines())
    if extinction_step is not None and extinction_step >= abundances.index[0]:
        others.append(mark_extinction(ax, extinction_step))
    ax.margins(x=0)
    species_legend(ax, names, others)
    return ax


def layer_axes(ax: Axes, has_species: bool) -> Axes:
    """Return the axes for the layers' means: a second scale on the right, if agents need `ax`."""
    right: Any = ax.twinx() if has_species else ax
    right.spines["top"].set_visible(False)
    right.set_ylabel("mean per cell" + " (dotted)" * has_species)
    return right


def layer_lines(rules: Rules, has_species: bool) -> dict[str, dict[str, Any]]:
    """Return how to draw the line of each of `Rules.series`."""
    look = {"linestyle": BESIDE_AGENTS if has_species else "-", "linewidth": 1.6}
    return {name: look | {"color": colour} for name, colour in series_colours(rules).items()}


def mark_extinction(ax: Axes, step: int) -> Line2D:
    """Draw a line at the step of the first extinction."""
    return ax.axvline(step, color=style.INK, linestyle=":", label="first extinction")


def mark_events(ax: Axes, events: Sequence[Event], steps: tuple[int, int]) -> None:
    """Draw a line at each event between two `steps`. Events that crowd share a label."""
    shown = [event for event in events if steps[0] <= event.step <= steps[1]]
    along = ax.get_xaxis_transform()
    ax.vlines([event.step for event in shown], 0, 1, style.GREY, linewidth=0.8, transform=along)
    room = (steps[1] - steps[0]) / _LABELS
    crowds: list[list[Event]] = []
    for event in shown:
        if crowds and event.step - crowds[-1][0].step <= room:
            crowds[-1].append(event)
        else:
            crowds.append([event])
    for first, *others in crowds:
        text = style.shorten(str(first), 30) + f" (+{len(others)})" * bool(others)
        side = 1 if first.step < steps[0] + room else -1
        ax.annotate(
            style.literal(text),
            (first.step, 1),
            (1.5 * side, -2),
            along,
            "offset points",
            ha="left" if side > 0 else "right",
            va="top",
            rotation=90,
            size=8,
            color=style.INK,
            clip_on=True,
            in_layout=False,
        )


def describe_rule(rules: Rules, parameters: Mapping[str, Any]) -> str:
    """Return the name of some rules, with the values of their parameters."""
    # Every layer of floats has a diffusion and a decay, which most leave at 0.
    values = ", ".join(f"{k} = {v}" for k, v in parameters.items() if v or "." not in k)
    return rules.name + f" ({values})" * bool(values)


def species_legend(
    ax: Axes, names: Sequence[str], others: Sequence[Line2D] = (), *, entries: int = 12
) -> None:
    """Put a key to the first `entries` species' lines, and to `others`, above the axes."""
    colours = list(zip(names, style.species_colours(names), strict=True))
    legend_above(ax, [*colour_keys(colours, entries), *others])


def colour_keys(colours: Sequence[tuple[str, str]], entries: int = 12, **look: Any) -> list[Line2D]:
    """Return a legend's keys to the first `entries` of the named `colours`."""
    keys = [Line2D([], [], color=c, label=short_label(name), **look) for name, c in colours]
    return at_most(entries, keys)


def at_most(entries: int, keys: Sequence[Line2D]) -> list[Line2D]:
    """Return the first `entries` of a legend's keys, and one that counts any others."""
    rest = Line2D([], [], linestyle="", label=f"+{len(keys) - entries} more")
    return [*keys[:entries], *[rest] * (len(keys) > entries)]


def legend_above(ax: Axes, keys: Sequence[Line2D]) -> None:
    """Put a compact legend where it hides no data, in as many columns as fit."""
    if not keys:
        return
    lengths = sorted((len(str(key.get_label())) + 6 for key in keys), reverse=True)
    columns = max(2, sum(sum(lengths[:k]) <= 56 for k in range(1, 6)))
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
    return style.literal(style.shorten(str(name), 24))
