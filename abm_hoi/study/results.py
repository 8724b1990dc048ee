"""A study's results, as tables."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

import mesa
import numpy as np
import pandas as pd

from abm_hoi._support import files
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.study import consistency, cycles, sobol
from abm_hoi.study.design import Study
from abm_hoi.study.statistics import means_with_intervals, survivors
from abm_hoi.study.store import FILE_NAME, Slot, Store
from abm_hoi.study.subjects import CompiledSubject, Subject, subject_of

STATISTICS = ("mean", "vmeof", "ar1")
_CHUNK = 2000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """The runs of a finished or partial study, and the analyses of them.

    `names` are the series: the species, or a user's model's reporters. `count` runs have been made,
    `missing` are yet to be, and `failures` lists those that raised. `provenance` has the software's
    versions for each sitting in which runs were made.
    """

    study: Study
    model: str
    names: tuple[str, ...]
    steps: int
    burn_in: int
    count: int
    missing: int
    failures: pd.DataFrame
    provenance: Sequence[Mapping[str, str]]
    _load: Callable[[], pd.DataFrame]
    _replay: Callable[[dict[str, Any], int, int], Callable[[], pd.DataFrame]] | None

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row per run, as in ``runs.csv``."""
        return self._load()

    @property
    def has_species(self) -> bool:
        """Whether the model is a community, and so knows of extinction."""
        return "extinct" in self.runs

    @property
    def is_compiled(self) -> bool:
        """Whether the study ran its own community on the compiled engine."""
        return self.model == CompiledSubject.name

    @property
    def can_replay(self) -> bool:
        """Whether `series` can make runs again."""
        return self._replay is not None

    @property
    def series_length(self) -> int:
        """The number of values in a full run's series."""
        return self.steps if self.has_species else int(self.runs["recorded"].max())

    @property
    def survivors(self) -> pd.DataFrame:
        """The runs in which no species died out."""
        return survivors(self.runs)

    @property
    def outputs(self) -> list[str]:
        """The columns of `runs` that are averaged and analysed."""
        return [f"{statistic}_{name}" for statistic in ("mean", "vmeof") for name in self.names]

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `runs`."""
        return self.runs.copy()

    def summary(self) -> pd.DataFrame:
        """Return a row per point, with the share of its `runs` that had an extinction.

        Each output is averaged over the other runs, and ``<output>_ci`` is the half-width of its
        95% interval (Student's t).
        """
        points = self.runs.groupby("point")
        table = points[list(self.study.varied)].first().assign(runs=points.size())
        if self.has_species:
            table["extinct_share"] = points["extinct"].mean()
        return table.join(means_with_intervals(self.survivors, "point", self.outputs))

    def red_noise_levels(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """Return a row per point, with the VMEOF of red noise fitted to its runs.

        For each of the series `names`, by default all, ``red_noise_<name>`` is the surrogates'
        mean and ``red_noise_p95_<name>`` their 95th percentile.
        """
        chosen = [check_choice("series", name, self.names) for name in names or self.names]
        return cycles.red_noise_levels(self.runs, chosen, self.series_length)

    def sobol(self) -> sobol.SobolIndices:
        """Return the Sobol indices of each output, and of extinction."""
        return sobol.analyse(self.study, self.runs, self.outputs)

    def sobol_repeats(self, outputs: Sequence[str] | None = None) -> pd.DataFrame:
        """Return the indices from each replicate alone, whose spread Fig. 4 of the paper shows."""
        return sobol.repeat(
            self.study,
            self.runs,
            [check_choice("output", name, self.outputs) for name in outputs or self.outputs],
        )

    def consistency(
        self, sizes: Sequence[int] | None = None, *, point: int = 0
    ) -> consistency.Consistency:
        """Say how many replicates are enough, from the runs without extinction at one `point`."""
        at_point = self.survivors[self.survivors["point"] == point]
        return consistency.analyse(at_point[self.outputs], sizes)

    def parameters(self, row: int) -> dict[str, Any]:
        """Return the varied parameters of a row of `runs`."""
        row = check_whole("row", row, 0, len(self.runs) - 1)
        if self.study.sobol or not self.study.sweep:
            return {name: self.runs[name].iloc[[row]].tolist()[0] for name in self.study.varied}
        sweep = self.study.sweep
        places = np.unravel_index(self.runs["point"].iloc[row], [*map(len, sweep.values())])
        return {name: sweep[name][place] for name, place in zip(sweep, places, strict=True)}

    def series(self, row: int) -> pd.DataFrame:
        """Run a row of `runs` again from its seed, and return its series after the burn-in."""
        return self.replay(row)()

    def replay(self, row: int) -> Callable[[], pd.DataFrame]:
        """Return `series` of a row as a call that can be sent to a worker."""
        if self._replay is None:
            raise InputError(f"to run {self.model} again, pass that class to open_study as model=")
        return self._replay(self.parameters(row), self.runs["seed"].iloc[row], row)

    def write_report(
        self, path: files.PathLike, *, workers: int | None = None, client: Any = None
    ) -> None:
        """Write the self-contained HTML report. A sample of runs is made again for it."""
        from abm_hoi.report import render

        files.write_text(path, render(self, workers=workers, client=client))

    def __repr__(self) -> str:
        counts = f"{self.count} runs, {self.missing} missing, {len(self.failures)} failed"
        return f"<Results of {self.study.name!r}: {counts}>"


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
    )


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
