"""The sections that make runs again: cycles, a sample run, and the mean field."""

from typing import Any

import pandas as pd

from abm_hoi._support import parallel
from abm_hoi.errors import InputError
from abm_hoi.reference.mean_field import compare_run, compare_sweep
from abm_hoi.report.responses import MOST_SERIES, Responses
from abm_hoi.simulation import Run, simulate
from abm_hoi.study import cycles as analysis
from abm_hoi.study.results import Results
from abm_hoi.viz import style
from abm_hoi.viz.document import Block, Notice, Picture, Table, cell_text
from abm_hoi.viz.runs import draw_abundances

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

    if results.study.sobol or not varied:
        return [text]
    return [text, Table(tally(varied[:1])), *[Table(tally(varied), "By point")] * (len(varied) > 1)]


def sample_run(results: Results) -> Run | None:
    """Return the sample row as a whole run, if the study ran the compiled engine."""
    if not results.is_compiled:
        return None
    row = _sample_row(results)
    return simulate(
        results.study.community_at(results.parameters(row)),
        steps=results.steps,
        burn_in=results.burn_in,
        seed=results.runs["seed"].iloc[row],
    )


def one_run(results: Results, run: Run | None) -> list[Block]:
    """Return a trajectory and, for a community, its last grid and field."""
    if not results.can_replay:
        return []
    row = _sample_row(results)
    setting = results.parameters(row) | {"seed": results.runs["seed"].iloc[row]}
    label = ", ".join(
        f"{name} = {cell_text(value)}" for name, value in setting.items() if value is not pd.NA
    )
    series = run.abundances if run else results.series(row).iloc[:, :MOST_SERIES]
    if series.empty:
        return []
    if results.has_species:
        figure, ((ax,),) = style.panels(size=(9.9, 3))
        draw_abundances(series, ax, extinction_step=run.extinction_step if run else None)
    else:
        figure, rows = style.panels(series.shape[1], 1, (9.9, 2), sharex=True)
        for (ax,), name, colour in zip(
            rows, series, style.species_colours(list(series)), strict=True
        ):
            ax.plot(series[name], color=colour, linewidth=1)
            ax.set(xlabel="step", ylabel=style.literal(name))
            ax.label_outer()
    blocks: list[Block] = [Picture(figure, f"One of the runs: {label}.")]
    if run:
        figure, ((ax,),) = style.panels(size=(7, 5.9))
        run.plot_grid(ax)
        field = ", over the field m. At m = 1 nothing is modified" * bool(run.fields)
        blocks.append(Picture(figure, f"Its agents after the last step{field}."))
    return blocks


def mean_field(results: Results, run: Run | None, periods: "pd.Series[float]") -> list[Block]:
    """Return the mean field over the sample run and along a sweep."""
    study = results.study
    if run is None or study.sobol:
        return []
    blocks: list[Block] = [
        "The mean-field ODE is the same community without space or chance; where the agents "
        "depart from it, that is their effect. This is the plain form, which takes the field to "
        "be the same everywhere and so holds for wide windows only."
    ]
    try:
        figure, ((ax,),) = style.panels(size=(9.9, 3))
        compare_run(run).plot(ax)
        blocks.append(Picture(figure, "The run above, under its mean field."))
        if study.point_count > _MOST_MEAN_FIELD_POINTS:
            blocks.append(
                "The sweep has too many points to draw; compare_sweep takes a part of it."
            )
        elif study.sweep:
            sweep = compare_sweep(study.community, results.runs.assign(period=periods))
            caption = "Means and periods of the agents, and the mean field's equilibrium."
            blocks += [Picture(sweep.plot(), caption), *_onsets(sweep)]
            blocks.append(Table(sweep.to_frame(), "The numbers"))
    except InputError as error:
        blocks.append(Notice(f"The mean field could not be compared: {error}"))
    return blocks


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
