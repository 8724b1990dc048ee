"""The figures of a decomposition and of a test."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from mcssa.series import Record

if TYPE_CHECKING:
    from mcssa.decomposition import Decomposition
    from mcssa.significance import MonteCarloTest

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#D55E00", "#009E73", "#0072B2", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
RED, BLUE, INK, PALE = COLOURS[0], COLOURS[2], "#333333", "#C4C4C4"
LABELLED_CYCLES = 4
LEGEND_ENTRIES = 8


def draw_spectrum(test: "MonteCarloTest", ax: Axes | None, step: float, unit: str) -> Axes:
    """Draw each component's variance against its frequency, over the surrogates' bars."""
    ax = _axes(ax, (7, 4.2))
    # On a logarithmic axis, trends stand at the lowest frequency that a window can tell from 0.
    frequencies = np.maximum(test.frequencies, 0.25 / test.window) / step
    # A Toeplitz estimate can be negative; it is drawn on the floor.
    floor = np.abs(test.expected).min() / 10
    variances, flagged = test.variances.clip(floor), test.significant
    size = 4 if len(frequencies) < 100 else 2.5
    noise = "red noise" if test.null == "red" else "noise"
    ax.vlines(
        frequencies, test.low.clip(floor), test.high, PALE, linewidth=size, label=f"{noise}, 95%"
    )
    order = np.argsort(frequencies)
    ax.plot(
        frequencies[order],
        test.limits[order].clip(floor),
        "--" if test.basis == "null" else "_",
        color=BLUE,
        linewidth=1,
        label=f"{100 * test.level:g}% limit, {'all together' if test.joint else 'each alone'}",
    )
    ax.plot(frequencies[~flagged], variances[~flagged], "o", ms=size, color=INK, label="data")
    if flagged.any():
        ax.plot(frequencies[flagged], variances[flagged], "D", ms=5, color=RED, label="significant")
    for cycle in test.cycles[:LABELLED_CYCLES]:
        top = max(cycle.components, key=lambda k: variances[k])
        period = cycle.period * step
        text = f"{period:{',.0f' if period >= 100 else '.3g'}} {_literal(unit)}s"
        ax.annotate(
            text if flagged[top] else f"{text},\nbehind a stronger cycle",
            (frequencies[top], variances[top]),
            (0, 7),
            textcoords="offset points",
            ha="center",
            color=RED,
        )
    scaled = ", standardised" if len(test.noise) > 1 else ""
    scaled += " (of the logarithm)" * any(test.scales)
    ax.set(xscale="log", yscale="log", ylabel=f"variance along the EOF{scaled}")
    ax.set_xlabel(f"frequency (cycles per {_literal(unit)})")
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    if frequencies.max() < 300 * frequencies.min():
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.margins(y=0.1)
    return _with_legend(ax)


def draw_eofs(
    result: "Decomposition", record: Record, components: list[int], ax: Axes | None
) -> Axes:
    """Draw EOFs against the lag, with the channels side by side."""
    ax = _axes(ax, (7, 3))
    window = result.window
    # A break after each channel keeps its line from joining the next.
    lags = np.arange(record.channels * (window + 1))
    for position, k in enumerate(components):
        eof = result.eofs[:, k].reshape(-1, window)
        ax.plot(
            lags,
            np.pad(eof, ((0, 0), (0, 1)), constant_values=np.nan).ravel(),
            color=(BLUE, RED, *COLOURS[3:])[position % 6],
            label=f"EOF {k} ({result.shares[k]:.1%} of the variance)",
        )
    ax.axhline(0, color=PALE, linewidth=0.8, zorder=0)
    ax.set(xlabel="lag (samples)", ylabel="EOF")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if record.channels > 1:
        starts = lags[:: window + 1]
        for start in starts[1:]:
            ax.axvline(start - 1, color=PALE, linewidth=0.8)
        ax.set_xticks(starts + window / 2, [_literal(name) for name in record.names])
        ax.set_xlabel(f"lags 0 to {window - 1:,} of each series")
    ax.margins(x=0)
    return _with_legend(ax)


def draw_reconstruction(
    result: "Decomposition", record: Record, components: list[int], ax: Axes | None
) -> Axes:
    """Draw the data, the values that fill its gaps, and the reconstruction."""
    ax = _axes(ax, (7, 3.5))
    has_time = record.index is not None and record.index.dtype.kind in "iufM"
    time = record.index if has_time else record.start + np.arange(record.length)
    filled, parts = (
        np.asarray(each).reshape(record.length, -1).T
        for each in (result.series, result.reconstruct(components))
    )
    label = f"components {', '.join(map(str, components))}"
    if len(components) > 6:
        label = f"{len(components)} components"
    is_single = record.channels == 1
    for k, (name, values) in enumerate(zip(record.names, record.values, strict=True)):
        colour = RED if is_single else COLOURS[k % len(COLOURS)]
        if is_single:
            ax.plot(time, values, color=INK, alpha=0.55, linewidth=0.9, label="data")
        else:
            ax.plot(time, values, color=colour, alpha=0.35, linewidth=0.8)
        ax.plot(time, parts[k], color=colour, label=label if is_single else _literal(name))
    if result.gaps:
        channels, rows = np.nonzero(record.missing)
        points = filled[channels, rows]
        ax.plot(time[rows], points, "o", ms=3.5, mfc="white", color=INK, label="filled gap")
    ax.set_xlabel(_literal(record.index.name or "time") if has_time else "sample")
    if is_single:
        ax.set_ylabel("value" if record.names[0] is None else _literal(record.names[0]))
    else:
        ax.set_ylabel(f"data (pale) and {label}")
    ax.margins(x=0)
    return _with_legend(ax)


def _literal(text: object) -> str:
    """Return a user's name so that Matplotlib shows it as written."""
    shown = str(text)[:60].replace("$", r"\$")
    return " " * shown.startswith("_") + shown


def _axes(given: Axes | None, size: tuple[float, float]) -> Axes:
    if given is None:
        from matplotlib import pyplot

        given = pyplot.subplots(figsize=size, layout="constrained")[1]
    for side in ("top", "right"):
        given.spines[side].set_visible(False)
    return given


def _with_legend(ax: Axes) -> Axes:
    handles, labels = ax.get_legend_handles_labels()
    columns = 4 if sum(map(len, labels[:4])) < 65 else 2
    ax.legend(
        handles[:LEGEND_ENTRIES],
        labels[:LEGEND_ENTRIES],
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
    )
    return ax
