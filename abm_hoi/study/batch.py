"""Take the output of `mesa.batch_run` into the analyses of a study."""

import json
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm_hoi.community import Community
from abm_hoi.errors import InputError, check_choice, check_whole, plain
from abm_hoi.study.design import Point, Study
from abm_hoi.study.reading import render_report, run_table
from abm_hoi.study.results import Results
from abm_hoi.study.runner import provenance
from abm_hoi.study.statistics import measure
from abm_hoi.study.store import Record, Slot

_BOOKKEEPING = ("RunId", "iteration", "Step", "AgentID", "seed", "rng", "ticks_per_step")


def from_batch_run(
    rows: Iterable[Mapping[str, Any]] | pd.DataFrame,
    study: Study | None = None,
    *,
    burn_in: int = 0,
    reporters: Sequence[str] | None = None,
) -> Results:
    """Return the `Results` of a `mesa.batch_run` that was made with ``data_collection_period=1``.

    For a Sobol design, or any `study`, run ``{"community": study.communities()}`` and pass the
    study. Otherwise the parameters that differ between runs are taken as a sweep. Rows up to the
    Mesa step `burn_in` are left out. The series are the species' abundances, or for another
    model the `reporters` named.
    """
    table = pd.DataFrame(rows)
    if not {"RunId", "Step"} <= set(table):
        raise InputError("expected the rows of mesa.batch_run, with RunId and Step")
    burn_in = check_whole("burn_in", burn_in)
    table = table.drop_duplicates(["RunId", "Step"]).sort_values(["RunId", "Step"])
    runs = [run for _, run in table.groupby("RunId")]
    starts = table.drop_duplicates("RunId")
    if len(table) == len(runs):
        raise InputError("each run has one row; call mesa.batch_run with data_collection_period=1")
    if table["Step"].max() <= burn_in:
        raise InputError(f"a burn_in of {burn_in} leaves nothing of {table['Step'].max()} steps")

    species = (starts["community"].iloc[0] if "community" in starts else Community()).names
    names = [check_choice("reporter", name, table.columns) for name in reporters or species]
    has_species = set(names) <= set(species)
    if study is None:
        study, positions = _as_sweep(table, starts, names)
    else:
        positions = _match(study, starts)

    points = list(study.points(of_community=has_species))
    replicates = pd.Series(positions).groupby(positions).cumcount().tolist()
    slots, series = [], []
    for position, replicate, run in sorted(
        zip(positions, replicates, runs, strict=True), key=lambda entry: entry[:2]
    ):
        series.append(run[run["Step"] > burn_in].set_index("Step")[names].rename_axis("step"))
        lost = _extinction_step(run, names) if has_species else None
        slots.append(_slot(position, points[position], replicate, run, series[-1], lost))
    frame = run_table(study, names, slots, has_species)
    if study.sobol and frame["seed"].dropna().duplicated().any():
        warnings.warn(
            "runs share seeds, which hides the noise floor; leave seed out of batch_run",
            stacklevel=2,
        )
    return Results(
        study=study,
        model="mesa.batch_run",
        names=tuple(names),
        steps=max(map(len, series)),
        burn_in=burn_in,
        count=len(frame),
        missing=0,
        failures=pd.DataFrame(columns=[*study.varied, "replicate", "seed", "error"]),
        provenance=[provenance()],
        _load=frame.copy,
        _replay=lambda parameters, seed, row: partial(pd.DataFrame.copy, series[row]),
        _render=render_report,
    )


def _slot(
    position: int, point: Point, replicate: int, run: pd.DataFrame, series: Any, lost: int | None
) -> Slot:
    seed = next((plain(run[key].iloc[0]) for key in ("seed", "rng") if key in run), None)
    statistics = json.dumps(measure(dict(series.items()), extinct=lost is not None))
    record = Record(position, replicate, seed, lost, statistics, None)
    return Slot(position, position, point, replicate, record)


def _extinction_step(run: pd.DataFrame, names: Sequence[str]) -> int | None:
    counts = run[list(names)].to_numpy()
    steps = run["Step"][(counts[:, counts[0] > 0] == 0).any(axis=1)]
    ticks = run["ticks_per_step"].iloc[0] if "ticks_per_step" in run else 1
    return int(steps.iloc[0] * ticks) if len(steps) else None


def _match(study: Study, starts: pd.DataFrame) -> list[int]:
    """Return each run's point. Points with equal communities take its runs in turn."""
    if "community" not in starts:
        raise InputError('with a study, run batch_run on {"community": study.communities()}')
    places: dict[Community, list[int]] = defaultdict(list)
    for position, community in enumerate(study.communities()):
        places[community].append(position)
    positions = []
    for community in starts["community"]:
        if community not in places:
            raise InputError("the batch has a community that is not in the study")
        positions.append(places[community].pop(0))
        places[community].append(positions[-1])
    return positions


def _as_sweep(
    table: pd.DataFrame, starts: pd.DataFrame, names: Sequence[str]
) -> tuple[Study, list[int]]:
    """Return the sweep over the columns that are constant within runs but differ between them."""
    sweep, codes = {}, []
    for name in table.columns.drop([*names, *_BOOKKEEPING], errors="ignore"):
        if not np.isscalar(starts[name].iloc[0]):
            if name == "community" and starts[name].nunique() > 1:
                raise InputError("the runs differ in their community; pass the study they are from")
        elif starts[name].nunique() > 1 and table.groupby("RunId")[name].nunique().max() == 1:
            code, values = pd.factorize(starts[name])
            sweep[name] = values.tolist()
            codes.append(code)
    shape = [len(values) for values in sweep.values()]
    positions = np.ravel_multi_index(codes, shape).tolist() if codes else [0] * len(starts)
    return Study(name="Batch run", sweep=sweep, replicates=max(np.bincount(positions))), positions
