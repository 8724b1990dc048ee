"""Run what a study still lacks, and keep each run as it finishes."""

import json
import platform
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import mesa
from filelock import FileLock, Timeout

from abm_hoi import __version__
from abm_hoi._support import files, parallel
from abm_hoi.errors import InputError
from abm_hoi.study import outputs
from abm_hoi.study.design import Study
from abm_hoi.study.reading import read_results
from abm_hoi.study.results import Results
from abm_hoi.study.statistics import measure
from abm_hoi.study.store import FILE_NAME, Record, Store
from abm_hoi.study.subjects import Subject, subject_of

_BATCH_SECONDS = 0.2  # quick runs travel and are stored in batches that take about this long
_LIBRARIES = ("mesa", "numba", "numpy", "scipy", "pandas", "SALib")


class _Job(NamedTuple):
    point: int
    replicate: int
    seed: int
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Estimate:
    """How many `runs` a study has, how many are `done`, and the time for the rest.

    Topping up may add runs, to `most_runs` in all. The time is scaled from a few short trials.
    """

    runs: int
    most_runs: int
    done: int
    seconds_per_run: float
    workers: int

    @property
    def seconds(self) -> float:
        """The time that the remaining runs would take."""
        remaining = self.runs - self.done
        return remaining * self.seconds_per_run / max(min(self.workers, remaining), 1)


def run_study(
    study: Study,
    out: files.PathLike | None = None,
    *,
    model: type[mesa.Model] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    report: bool = True,
) -> Results:
    """Run a study, or what the folder `out` lacks of it, and return its results.

    `out` receives the store, ``runs.csv``, ``sobol.csv`` for a Sobol design and, unless `report`
    is false, ``report.html``; without it nothing is written. `model` is any Mesa model class, in
    place of the compiled engine. The runs go to `workers` processes, by default one per core, or
    to the Dask `client`, and are the same either way. A run that raises is listed in the
    results' `failures`, and is tried again the next time.

    >>> study = Study(model={"steps": 500, "burn_in": 0}, sweep={"beta": [-25, 0]}, replicates=3)
    >>> len(run_study(study, workers=1).runs)
    6
    """
    subject = subject_of(study, model)
    subject.check()
    workers = parallel.count_workers(workers)
    folder = None if out is None else Path(out)
    with ExitStack() as stack:
        if folder is not None:
            outputs.check_folder(folder)
            stack.enter_context(_lock(folder))
        store = stack.enter_context(closing(Store(folder and folder / FILE_NAME, create=True)))
        _check_same_study(store, subject)
        store.begin(
            study,
            study.points(of_community=subject.has_species),
            model=subject.name,
            has_species=subject.has_species,
            length=subject.length,
        )
        _run_missing(store, subject, workers, client, progress)
        results = read_results(store, model)
        if folder is not None:
            outputs.write_tables(results, store, folder)
            if report:
                results.write_report(folder / outputs.REPORT, workers=workers, client=client)
        return results


def estimate_study(
    study: Study,
    out: files.PathLike | None = None,
    *,
    model: type[mesa.Model] | None = None,
    workers: int | None = None,
) -> Estimate:
    """Say what `run_study` would cost, from a few seconds of trials. Nothing is written."""
    subject = subject_of(study, model)
    subject.check()
    workers = parallel.count_workers(workers)
    points = partial(study.points, of_community=subject.has_species)
    done = 0
    if out is not None and (path := Path(out) / FILE_NAME).is_file():
        with closing(Store(path)) as store:
            _check_same_study(store, subject)
            done = sum(store.count_runs(point.key, study.replicates) for point in points())
    stride = -(-study.point_count // 5)
    trials = [_time_run(subject, p.parameters) for p in islice(points(), stride // 2, None, stride)]
    most = study.point_count * (study.top_up or study.replicates)
    return Estimate(study.size, most, done, sum(trials) / len(trials), workers)


def _time_run(subject: Subject, parameters: dict[str, Any]) -> float:
    """Time ever longer runs until one takes half a second, and extend the line to full length."""
    length = subject.length

    def seconds(divisor: int) -> float:
        start = time.perf_counter()
        record = _make(subject, (max(length[0] // divisor, 1), length[1] // divisor), job)
        if record.error:
            raise InputError(f"a trial run at {parameters} failed: {record.error}")
        return time.perf_counter() - start

    job = _Job(0, 0, 1, parameters)
    seconds(sum(length))  # the first run pays for imports and compilation
    set_up, divisor = seconds(sum(length)), max(sum(length) // 10, 1)
    while (taken := seconds(divisor)) < set_up + 0.5 and divisor > 1:
        divisor = max(divisor // 4, 1)
    return taken + max(taken - set_up, 0) * (divisor - 1)


def _lock(folder: Path) -> Any:
    folder.mkdir(parents=True, exist_ok=True)
    try:
        return FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"another process is running a study in {folder}") from None


def _check_same_study(store: Store, subject: Subject) -> None:
    """Refuse a study whose runs would not be those that the store holds."""
    if (table := store.get("study")) is None:
        return
    study, stored = subject.study, Study.from_dict(table)

    def identity(each: Study, model: str) -> dict[str, Any]:
        design = each.to_dict().get("sobol", {})
        sobol = {f"sobol.{key}": design[key] for key in design if key != "samples"}
        varied = list(each.varied) if each.sobol else sorted(each.varied)
        return {"the model": model, "seed": each.seed, "what varies": varied, **sobol}

    was, now = identity(stored, store.get("model")), identity(study, subject.name)
    if was == now:
        point = next(study.points(of_community=subject.has_species)).parameters
        now = subject.fixed(point)
        try:
            was = subject_of(stored, getattr(subject, "model_class", None)).fixed(point)
        except InputError:
            was = {}
    for name in was | now:
        if was.get(name) != now.get(name):
            folder = store.path and store.path.parent
            raise InputError(
                f"{folder} holds a different study ({stored.name!r}): {name} is "
                f"{was.get(name, 'not set')!s:.80} there and {now.get(name, 'not set')!s:.80} "
                "here. Choose another folder"
            )


def _run_missing(store: Store, subject: Subject, workers: int, client: Any, progress: bool) -> None:
    study = subject.study
    done, missing = _count(store, study)
    if progress and done:
        print(f"Found {done:,} of {done + missing:,} runs done.", file=sys.stderr)
    if not missing:
        return
    store.add([], provenance=[*store.get("provenance", []), provenance()])
    batch_size = 1

    def batches() -> Iterator[list[_Job]]:
        jobs = (
            _Job(
                s.point_id, s.replicate, subject.seed(s.point.key, s.replicate), s.point.parameters
            )
            for s in store.slots(study)
            if s.record is None
        )
        while batch := list(islice(jobs, batch_size)):
            yield batch

    make = partial(_make_batch, subject, subject.length)
    with (
        closing(parallel.Pool(min(workers, max(missing, 2)), client)) as pool,
        parallel.progress_bar(done + missing, done=done, show=progress, unit="run") as bar,
    ):
        while missing:  # each round of topping up may call for another
            lost: list[_Job] = []
            # The jobs of a batch that killed its worker are made one by one, to find the cause.
            for work in (batches(), ([job] for job in lost)):
                with closing(pool.completed(make, work, _lost)) as finished:
                    for batch, (records, seconds) in finished:
                        if not records:
                            lost += batch
                            continue
                        store.add(records)
                        bar.update(len(records))
                        fitting = int(_BATCH_SECONDS * len(batch) / max(seconds, 1e-6))
                        batch_size = max(min(fitting, 2 * batch_size, 500), 1)
            done, missing = _count(store, study) if study.top_up else (0, 0)
            bar.total = max(bar.total, done + missing)


def _count(store: Store, study: Study) -> tuple[int, int]:
    done = missing = 0
    for slot in store.slots(study):
        done += slot.record is not None
        missing += slot.record is None
    return done, missing


def _make_batch(
    subject: Subject, length: tuple[int, int], batch: list[_Job]
) -> tuple[list[Record], float]:
    start = time.perf_counter()
    return [_make(subject, length, job) for job in batch], time.perf_counter() - start


def _make(subject: Subject, length: tuple[int, int], job: _Job) -> Record:
    try:
        series, extinction_step = subject.run(job.parameters, job.seed, length)
        statistics = json.dumps(measure(series, extinct=extinction_step is not None))
    except (Exception, SystemExit) as error:
        return _failure(job, f"{type(error).__name__}: {error}"[:2000])
    return Record(job.point, job.replicate, job.seed, extinction_step, statistics, None)


def _lost(batch: list[_Job]) -> tuple[list[Record], float]:
    message = "its worker process died each time; it may have run out of memory"
    return [_failure(batch[0], message)] if len(batch) == 1 else [], _BATCH_SECONDS


def _failure(job: _Job, message: str) -> Record:
    return Record(job.point, job.replicate, job.seed, None, "{}", message)


def provenance() -> dict[str, str]:
    """Return when, and with which software, runs are being made."""
    return {
        "started": datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        "abm-hoi": __version__,
        "Python": platform.python_version(),
        **{library: version(library) for library in _LIBRARIES},
        "system": f"{platform.system()} {platform.machine()}",
    }
