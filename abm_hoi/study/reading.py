"""From a store to its `Results`."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import mesa
import pandas as pd

from abm_hoi._support import files
from abm_hoi.errors import InputError
from abm_hoi.study.design import Study
from abm_hoi.study.results import Results
from abm_hoi.study.store import FILE_NAME, Slot, Store
from abm_hoi.study.subjects import CompiledSubject, Subject, subject_of

STATISTICS = ("mean", "vmeof", "ar1")
_CHUNK = 2000


def open_study(folder: files.PathLike, *, model: type[mesa.Model] | None = None) -> Results:
    """Return the results in a study's folder, whether it is finished, stopped or still running.

    A `model` class of your own is needed only to make runs again; a store imports no code.
    """
    with closing(Store(Path(folder) / FILE_NAME)) as store:
        if store.get("study") is None:
            raise InputError(f"the study in {folder} had not started")
        results = read_results(store, model)
        _ = results.runs
        return results


def read_results(store: Store, model: type[mesa.Model] | None) -> Results:
    """Return a store's results. A file's runs are read when they are first asked for."""
    study = Study.from_dict(store.get("study"))
    names: dict[str, None] = {}
    failed, count, missing = [], 0, 0
    for slot in store.slots(study):
        if slot.record is None:
            missing += 1
        elif slot.record.error is None:
            count += 1
            names |= dict.fromkeys(json.loads(slot.record.statistics))
        else:
            run = {"replicate": slot.replicate, "seed": slot.record.seed}
            failed.append(slot.point.parameters | run | {"error": slot.record.error})
    subject = subject_of(study, model)
    if model is not None and subject.name != store.get("model"):
        raise InputError(f"the study ran {store.get('model')}, not {subject.name}")
    if not names and store.get("model") == CompiledSubject.name:
        names = dict.fromkeys(study.community.names)
    steps, burn_in = store.get("length")
    load = partial(_load_file, store.path, study, tuple(names))
    return Results(
        study=study,
        model=store.get("model"),
        names=tuple(names),
        steps=steps,
        burn_in=burn_in,
        count=count,
        missing=missing,
        failures=pd.DataFrame(failed, columns=[*study.varied, "replicate", "seed", "error"]),
        provenance=store.get("provenance", []),
        _load=load if store.path else _load(store, study, tuple(names)).copy,
        _replay=partial(_replay, subject) if subject.name == store.get("model") else None,
        _render=render_report,
    )


def render_report(results: Results, **pool: Any) -> str:
    """Return the report's HTML. Only this loads Matplotlib."""
    from abm_hoi.report import render

    return render(results, **pool)


def run_tables(store: Store, study: Study, names: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield the table of runs in pieces, at least one."""
    made = (slot for slot in store.slots(study) if slot.record and slot.record.error is None)
    has_species = store.get("has_species")
    yield run_table(study, names, list(islice(made, _CHUNK)), has_species)
    while slots := list(islice(made, _CHUNK)):
        yield run_table(study, names, slots, has_species)


def run_table(
    study: Study, names: Sequence[str], slots: Sequence[Slot], has_species: bool
) -> pd.DataFrame:
    """Return finished runs as rows of ``runs.csv``."""
    records = [slot.record for slot in slots if slot.record]
    columns: dict[str, Any] = {}
    for name in study.varied:
        values = [slot.point.parameters[name] for slot in slots]
        kinds = {type(value) for value in study.sweep.get(name, values)}
        if kinds & {list, dict}:
            values = [json.dumps(value) for value in values]
        columns[name] = pd.Series(values, dtype=float if kinds == {int, float} else None)
    columns["replicate"] = pd.Series([record.replicate for record in records], dtype="int64")
    seeds = [record.seed for record in records]
    columns["seed"] = pd.Series(seeds, dtype="Int64" if None in seeds else "int64")
    statistics = [json.loads(record.statistics) for record in records]
    measured = {
        f"{statistic}_{name}": pd.Series(
            [each[name][i] if name in each else None for each in statistics], dtype=float
        )
        for i, statistic in enumerate(STATISTICS)
        for name in names
    }
    columns |= {name: measured[name] for name in measured if not name.startswith("ar1_")}
    if has_species:
        steps = pd.Series([record.extinction_step for record in records], dtype="Int64")
        columns |= {"extinct": steps.notna(), "extinction_step": steps}
    else:  # a model may stop early
        lengths = [max(series[3] for series in each.values()) for each in statistics]
        columns["recorded"] = pd.Series(lengths, dtype="int64")
    columns |= measured | {"point": pd.Series([slot.position for slot in slots], dtype="int64")}
    return pd.DataFrame(columns)


def _load(store: Store, study: Study, names: Sequence[str]) -> pd.DataFrame:
    return pd.concat(run_tables(store, study, names), ignore_index=True)


def _load_file(path: Path | None, study: Study, names: Sequence[str]) -> pd.DataFrame:
    with closing(Store(path)) as store:
        if Study.from_dict(store.get("study")) != study:
            raise InputError(f"the study in {path} has changed since; open it again")
        return _load(store, study, names)


def _replay(
    subject: Subject, parameters: dict[str, Any], seed: int, row: int
) -> Callable[[], pd.DataFrame]:
    return partial(_series, subject, parameters, seed)


def _series(subject: Subject, parameters: dict[str, Any], seed: int) -> pd.DataFrame:
    length = subject.length
    series = subject.run(parameters, int(seed), length).series
    frame = pd.DataFrame({name: pd.Series(values) for name, values in series.items()})
    return frame.set_axis(pd.RangeIndex(length[1] + 1, length[1] + 1 + len(frame), name="step"))
