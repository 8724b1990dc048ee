"""A run's abundances and events, and the legends that its figures share."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from abm_hoi.parts import Event
from abm_hoi.viz import style

_LABELS = 40  # of events, that fit side by side along an axis


def draw_abundances(
    abundances: pd.DataFrame,
    ax: Axes | None = None,
    *,
    extinction_step: int | None = None,
    events: Sequence[Event] = (),
) -> Axes:
    """Draw each column against the step, and mark the events."""
    ax = style.axes(ax)
    names = list(abundances)
    if events:
        mark_events(ax, events, (abundances.index[0] - 1, abundances.index[-1]))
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


def describe_rule(organism: type, parameters: Mapping[str, Any]) -> str:
    """Return a rule's name, with the values of its parameters."""
    values = ", ".join(f"{name} = {value}" for name, value in parameters.items())
    return organism.__name__ + f" ({values})" * bool(values)


def species_legend(
    ax: Axes, names: Sequence[str], others: Sequence[Line2D] = (), *, entries: int = 12
) -> None:
    """Put a key to the first `entries` species' lines, and to `others`, above the axes."""
    colours = list(zip(names, style.species_colours(names), strict=True))
    colour_legend(ax, colours, others, entries=entries)


def colour_legend(
    ax: Axes,
    colours: Sequence[tuple[str, str]],
    others: Sequence[Line2D] = (),
    *,
    marker: str = "",
    linestyle: Literal["-", ""] = "-",
    entries: int = 12,
) -> None:
    """Put a key to the first `entries` of the named `colours`, and to `others`, above the axes."""
    keys = [
        Line2D([], [], color=colour, marker=marker, linestyle=linestyle, label=short_label(name))
        for name, colour in colours[:entries]
    ]
    longest = max((len(str(key.get_label())) for key in keys), default=0)
    if len(colours) > entries:
        keys.append(Line2D([], [], linestyle="", label=f"+{len(colours) - entries} more"))
    if keys or others:
        legend_above(ax, [*keys, *others], max(2, min(5, 46 // (longest + 6))))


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
    return style.literal(style.shorten(str(name), 24))
