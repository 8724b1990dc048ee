"""The sections that make runs again: cycles, a sample run, and the mean field."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from abm_hoi._support import parallel
from abm_hoi.community import bare
from abm_hoi.errors import InputError
from abm_hoi.figures import grids, studies, style
from abm_hoi.figures.document import Block, Notice, Picture, Table, cell_text
from abm_hoi.figures.runs import describe_rule, draw_abundances
from abm_hoi.reference.mean_field import compare_run, compare_sweep
from abm_hoi.reference.mean_field.refusals import Unfollowable
from abm_hoi.simulation import Run
from abm_hoi.study import cycles as analysis
from abm_hoi.study.report.responses import MOST_SERIES, Responses, is_constant
from abm_hoi.study.results import Results
from abm_hoi.study.values import shown

_MOST_BANDS = 8
_RUNS_PER_BAND = 200
_MOST_MAPS = 2  # of traits, and as many of further layers, and of trails and the habitat
_MOST_TIMES = 1000
_MOST_MEAN_FIELD_POINTS = 1000


def sample_periods(results: Results, *, workers: int | None, client: Any) -> "pd.Series[float]":
    """Return, for a sample of rows, the significant period of one series, or NaN."""
    name = _tested_series(results)
    rows = analysis.sample_rows(results.runs, name) if results.can_replay else []
    replays = {row: results.replay(row) for row in rows}
    workers = min(parallel.count_workers(workers), max(len(rows) // 8, 1))
    return analysis.find_periods(replays, name, workers=workers, client=client)


def cycles(responses: Responses, periods: "pd.Series[float]") -> list[Block]:
    """Return the share of the sampled runs that cycle, and their period."""
    if periods.empty:
        return []
    results, found = responses.results, periods.dropna()
    text = (
        f"A sample of {len(periods)} runs with a VMEOF, spread evenly over the points, was tested "
        f"for a cycle in {_tested_series(results)} by Monte Carlo SSA against red noise, at the 5% "
        f"level over all components, on at most {2 * analysis.THINNED_LENGTH:,} evenly spaced "
        f"steps. {len(found)} ({len(found) / len(periods):.0%}) have a significant peak"
    )
    if found.empty:
        return [f"{text}."]
    span = f" (from {cell_text(found.min())} to {cell_text(found.max())})" * (len(found) > 1)
    text += f", with a median period of {cell_text(found.median())} steps{span}."
    runs, varied = results.runs.loc[periods.index], responses.varied

    def tally(names: list[str]) -> pd.DataFrame:
        groups = periods.groupby([runs[name] for name in names])
        columns = {"size": "tested", "count": "with a cycle", "median": "median period (steps)"}
        return groups.agg(list(columns)).rename(columns=columns).reset_index()

    if not (results.study.design.is_grid and varied):
        return [text]
    return [text, Table(tally(varied[:1])), *[Table(tally(varied), "By point")] * (len(varied) > 1)]


def over_time(results: Results) -> list[Block]:
    """Return the median and the band of the stored series, at each point or over the design."""
    study, runs = results.study, results.runs
    if not study.keep_every:
        return []
    if study.point_count <= _MOST_BANDS:
        groups = {
            label_of(results.parameters(own.index[0])): own.index
            for _, own in runs.groupby("point")
        }
    else:
        groups = {f"all {study.point_count:,} points together": runs.index}
    bands, flat = {}, list(results._outline.series)
    for title, rows in groups.items():
        chosen = pd.Series(rows).sample(min(len(rows), _RUNS_PER_BAND), random_state=0)
        try:
            series = [_at_most(results.series(row), results) for row in chosen]
        except InputError as error:
            return [Notice(f"Not drawn: {error}.")]
        flat = [name for name in flat if all(is_constant(s.get(name, 0)) for s in series)]
        by_step = pd.concat(series).groupby("step")
        bands[title] = [by_step.quantile(share) for share in (0.05, 0.5, 0.95)]
    if not (drawn := [name for name in bands[title][0] if name not in flat][:MOST_SERIES]):
        return [_unchanging(flat)]
    bands = {title: [line[drawn] for line in lines] for title, lines in bands.items()}
    are_counts = results.has_species and not results._outline.layers  # and so share an axis
    caption = (
        f"The median over runs, and the band that holds 90% of them, from at most {_RUNS_PER_BAND} "
        f"runs a panel{', those with an extinction included' * results.has_species}. Cycles that "
        "are out of phase between runs show as a wide band around a flat median. "
    ) + _unchanging(flat)
    return [Picture(studies.bands_figure(bands, together=are_counts), caption.rstrip())]


def sample_run(results: Results) -> Run | pd.DataFrame | None:
    """Return the sample row's run, if it can be made again."""
    return results.rerun(_sample_row(results)) if results.can_replay else None


def one_run(results: Results, sample: Run | pd.DataFrame | None) -> list[Block]:
    """Return a trajectory and, for a community, its events and its last grid."""
    if sample is None:
        return []
    row = _sample_row(results)
    label = label_of(results.parameters(row) | {"seed": results.runs["seed"].iloc[row]})
    run = sample if isinstance(sample, Run) else None
    series = (sample.series if isinstance(sample, Run) else sample).iloc[:, :MOST_SERIES]
    if series.empty:
        return []
    if run:
        return [*_of_a_community(run, label), *_last_grids(run)]
    if results.has_species and not results._outline.layers:
        figure, ((ax,),) = style.panels(size=(9.9, 3))
        draw_abundances(series, ax)
    else:
        figure, rows = style.panels(series.shape[1], 1, (9.9, 2), sharex=True)
        for (ax,), name, colour in zip(
            rows, series, style.species_colours(list(series)), strict=True
        ):
            ax.plot(series[name], color=colour, linewidth=1)
            ax.set(xlabel="step", ylabel=style.literal(name))
            ax.label_outer()
    return [Picture(figure, f"One of the runs: {label}.")]


def _of_a_community(run: Run, label: str) -> Iterator[Block]:
    if not run.rules.is_papers:
        values = {name: _rounded(value) for name, value in run.rule_parameters.items()}
        label += f"; the rule is {describe_rule(run.rules, values)}"
    flat = [name for name, means in run.layer_means.items() if is_constant(means)]
    caption = f"One of the runs: {label}. {_unchanging(flat)}".rstrip()
    means, events = run.layer_means.drop(columns=flat), run.community.events
    if run.community.species or not means.empty:
        figure, ((ax,),) = style.panels(size=(9.9, 3))
        marks: dict[str, Any] = {"extinction_step": run.extinction_step, "events": events}
        draw_abundances(run.abundances, ax, layer_means=means, rules=run.rules, **marks)
        yield Picture(figure, caption)
    else:
        yield caption
    if events:
        table = pd.DataFrame({"step": [e.step for e in events], "event": [*map(str, events)]})
        yield Table(table, "Its events")


def _unchanging(names: list[Any]) -> str:
    return f"Not drawn, as the mean never changes: {', '.join(names)}." if names else ""


def _last_grids(run: Run) -> Iterator[Picture]:
    """Yield the agents over the usual ground, over other layers and maps, and by traits."""
    community = run.community
    labels, usual = grids.grounds(community, run.rules), grids.usual_ground(community, run.rules)
    others = [name for name in labels if bare(name) in ("trail", "habitat") and name != usual]
    views: list[tuple[str, str | None]] = [(usual, None)]
    uneven = [name for name, values in run.layers.items() if (values != values.flat[0]).any()]
    views += [(name, None) for name in [name for name in uneven if name != usual][:_MOST_MAPS]]
    views += [(usual, trait) for trait in list(run.traits)[:_MOST_MAPS]]
    if usual != grids.NOTHING:  # if it is, the habitat has only its blocked cells to show
        views += [(name, None) for name in others[-_MOST_MAPS:]]
    for under, trait in views:
        figure, ((ax,),) = style.panels(size=(7, 5.9))
        run.plot_grid(ax, under=under, trait=trait)
        caption = "Its agents after the last step" + f", coloured by {trait}" * bool(trait)
        if not community.species:
            caption = f"Its {labels[under].replace(':', '', 1)} after the last step"
        elif bare(under) == "m" and under not in run.layers:
            caption += ", over the field m. At m = 1 nothing is modified"
        elif under != grids.NOTHING:
            caption += f", over the {labels[under].replace(':', '', 1)}"
        yield Picture(figure, f"{caption}.")


def mean_field(results: Results, run: Any, periods: "pd.Series[float]") -> list[Block]:
    """Return the mean field over the sample run and along a sweep, or why there is none."""
    study = results.study
    if not results.has_species:
        return []
    if run is None:
        return [f"There is none, as the class {results.model} is not at hand, or has changed."]
    if not results.follows_its_rule:
        return [
            "There is none: a mean field is derived from the agents' class, and these runs come "
            f"from {results.model}, whose rules may differ."
        ]
    try:
        comparison = compare_run(run)
    except Unfollowable as refusal:
        return [f"There is none: {refusal.reason}.", *(_well_mixed(run) if refusal.can_mix else ())]
    except InputError as error:
        return [f"There is none: {error}."]
    blocks: list[Block] = [
        "The mean-field ODE is the same community under the same rule, without space or chance; "
        "where the agents depart from it, that is their effect. This is the plain form, which "
        "takes each field to be the same everywhere."
    ]
    try:
        figure, ((ax,),) = style.panels(size=(9.9, 3))
        comparison.plot(ax)
        blocks.append(Picture(figure, "The run above, under its mean field."))
        if study.sweep and study.point_count > _MOST_MEAN_FIELD_POINTS:
            blocks.append(
                "The sweep has too many points to draw; compare_sweep takes a part of it."
            )
        elif study.sweep:
            sweep = _over_sweep(results, run, periods)
            caption = "Means and periods of the agents, and the mean field's equilibrium."
            blocks += [Picture(sweep.plot(), caption), *_onsets(sweep)]
            blocks.append(Table(sweep.to_frame(), "The numbers"))
    except InputError as error:
        blocks.append(Notice(f"The mean field could not be compared: {error}"))
    return blocks


def _well_mixed(run: Run) -> list[Block]:
    if run.community.well_mixed:
        return []
    figure, ((ax,),) = style.panels(size=(9.9, 3))
    compare_run(run, form="well-mixed").plot(ax)
    caption = (
        "In its place: the run above, under the same rule and seed on a well-mixed grid. Mixing "
        "changes who meets whom, and it also smooths every field and trail, so this control "
        "cannot tell the two causes apart."
    )
    return [Picture(figure, caption)]


def _over_sweep(results: Results, run: Run, periods: "pd.Series[float]") -> Any:
    study, own = results.study, run.rule_parameters
    try:
        community = study.community_at({}, without=own)
    except InputError:  # it is valid only with the values that the sweep gives
        community = run.community
    runs = results.runs.drop(columns=list(results.own_outputs)).assign(period=periods)
    return compare_sweep(community, runs, rules=run.rules, **own)


def label_of(setting: dict[str, Any]) -> str:
    """Return a setting as text, such as ``beta = -25, seed = 1``."""
    return ", ".join(
        f"{name} = {cell_text(value if pd.api.types.is_scalar(value) else shown(value)):.40}"
        for name, value in setting.items()
        if value is not pd.NA
    )


def _rounded(value: Any) -> Any:
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _at_most(series: pd.DataFrame, results: Results) -> pd.DataFrame:
    """Return no more steps than a figure can show, and the same ones of every run."""
    every = results.study.keep_every or 1
    stride = -(-results.steps // every // _MOST_TIMES)
    return series[series.index // every % stride == 0]


def _onsets(sweep: Any) -> list[Block]:
    if sweep.curves.empty:
        return []
    if sweep.onsets.empty:
        return [f"The mean field's stability does not change along {sweep.parameter}."]
    return [
        f"The mean field's stability changes at these values of {sweep.parameter}:",
        Table(sweep.onsets),
    ]


def _tested_series(results: Results) -> str:
    """Return the first series that has a VMEOF in some run, or else the first."""
    varying = (name for name in results.names if results.runs[f"vmeof_{name}"].notna().any())
    return next(varying, results.names[0])


def _sample_row(results: Results) -> int:
    """Return the first run in which all species persist, or else the first of the longest."""
    if not results.has_species:
        return int(results.runs["recorded"].idxmax())
    return int(next(iter(results.survivors.index), 0))
