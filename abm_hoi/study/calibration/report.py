"""A calibration's report."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm_hoi.errors import InputError
from abm_hoi.figures import document, style
from abm_hoi.figures.document import Block, Notice, Picture, Table
from abm_hoi.study.calibration import figures, wording
from abm_hoi.study.calibration.result import Calibration
from abm_hoi.study.report import methods

_MOST_PAIRS = 15


def render(fit: Calibration) -> str:
    """Return the report as HTML."""
    sections = [
        ("What the data say", _estimates(fit)),
        ("Which description?", _comparison(fit)),
        ("Pairs of parameters", _pairs(fit)),
        ("The data and the model", _over_runs(fit)),
        ("Checks", _checks(fit)),
        ("What was run", _methods(fit)),
    ]
    return document.render(fit.results.study.name, wording.lead(fit), sections)


def _estimates(fit: Calibration) -> list[Block]:
    notes = [Notice(f"Note: {note}.") for note in fit.notes]
    if not fit.adequate:
        outside = Table(fit.misfits.reset_index(), "The summaries that lie outside all runs")
        return [Notice(wording.misfit(fit)), *[outside] * (len(outside.frame) > 0), *notes]
    return [
        *fit.verdicts.values(),
        *notes,
        Picture(
            _grid(fit.prior.names, lambda name, ax: fit.plot(ax, parameter=name)),
            "Each posterior over its whole range, with its median and 90% interval above. The "
            "dashed line is what was believed before the data.",
        ),
        Table(fit.table.round({"learned": 2, "coverage": 2}).reset_index()),
        "Learned is the share of the range's variance that these data removed. Coverage is the "
        "share of held-out runs whose 90% interval held their true value.",
    ]


def _comparison(fit: Calibration) -> list[Block]:
    if not (found := fit.comparison):
        return []
    return [
        str(found),
        Table(found.rates.map("{:.1%}".format).reset_index()),
        "A description is chosen from a probability of 0.9 on, starting from even odds. The "
        "forced error is that of always taking the more probable. All of this holds for these "
        "two descriptions and their ranges: a third might explain the data as well.",
    ]


def _pairs(fit: Calibration) -> list[Block]:
    pairs = list(combinations(fit.prior.names, 2))
    if not (pairs and fit.adequate):
        return []
    caption = "Draws from the posterior. A slanted cloud means that one can make up for the other."
    if len(pairs) > _MOST_PAIRS:
        ties = fit.samples.rank().corr().abs().fillna(0)
        pairs = sorted(pairs, key=lambda pair: -ties.loc[pair])[:_MOST_PAIRS]
        caption += f" These are the {_MOST_PAIRS} most correlated pairs."
    return [
        Picture(
            _grid(pairs, lambda pair, ax: figures.draw_pair(fit.prior, fit.samples, pair, ax)),
            caption,
        )
    ]


def _over_runs(fit: Calibration) -> list[Block]:
    try:
        runs = fit.predict()
    except InputError as error:
        return [Notice(f"There is no figure: {error}.")]
    names = fit.results.names
    colours = dict(zip(names, style.species_colours(names), strict=True))
    figure, rows = style.panels(runs.shape[1], size=(9, 1.9), sharex=True)
    for name, (ax,) in zip(runs, rows, strict=True):
        figures.draw_over_runs(fit.observed[name], runs[name].unstack("run"), colours[name], ax)
    rows[-1][0].set_xlabel("steps after the burn-in")
    source = "from the posterior" if fit.adequate else "at the settings that come nearest"
    caption = (
        f"The data, in colour, over {len(runs.index.unique('run'))} new runs {source}, observed "
        "in the same way. Compare level, spread and rhythm: the timing of peaks is chance."
    )
    odd = (
        f"Of the model's own runs, {fit.resemblance:.1%} are at least as unlike the other runs as "
        "the data are. At 1% or less, no estimate is given."
    )
    return [Picture(figure, caption), odd]


def _checks(fit: Calibration) -> list[Block]:
    return [
        f"Each of {len(fit.held_out):,} runs was treated as the data, and estimated from the "
        "others. This shows what data of this shape can tell, anywhere in the ranges, if the "
        "model is right. Coverage should be near 0.9; width is the intervals' median.",
        Table(fit.checks.round({"learned": 2, "coverage": 2}).reset_index()),
        Picture(
            _grid(
                fit.prior.names,
                lambda name, ax: figures.draw_recovery(fit.prior, fit.held_out, name, ax),
            ),
            "Held-out runs' medians against their true values. A level cloud means that the "
            "parameter leaves no mark.",
        ),
    ]


def _methods(fit: Calibration) -> list[Block]:
    seen = "Every individual was taken to be counted."
    if isinstance(fit.detection, tuple):
        seen = "Each individual was counted with one unknown chance, from {:g} to {:g}."
        seen = seen.format(*fit.detection)
    elif fit.detection:
        seen = f"Each individual was counted with a chance of {fit.detection:g}."
    blocks: list[Block] = [
        "Approximate Bayesian computation. Runs were observed at the data's steps, with their "
        f"{fit.observed.isna().sum(axis=None):,} gaps. {seen} Ridge regression and random trees "
        "turned each run's summaries into estimates; the runs with estimates nearest the data's, "
        "adjusted by a local linear regression, are the posterior.",
        *methods.describe(fit.results),
    ]
    if fit.comparison:
        blocks += [f"For “{fit.comparison.names[1]}”:", *methods.design(fit.comparison.results)]
    return blocks


def _grid(items: Sequence[Any], draw: Callable[[Any, Axes], Any]) -> Figure:
    return style.panel_for_each(items, draw, 2 if len(items) == 4 else 3, (3.2, 2.6))
