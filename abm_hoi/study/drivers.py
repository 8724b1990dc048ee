"""How a study makes one run: of a community through `simulate`, or of any Mesa model."""

import inspect
import random
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy, deepcopy
from functools import cached_property
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd

from abm_hoi._support import files, mesa_versions
from abm_hoi.agents import Organism
from abm_hoi.community import GROUPS, RUN_LENGTH, Community
from abm_hoi.engine import Engine
from abm_hoi.errors import InputError, check_choice
from abm_hoi.simulation import BURN_IN, STEPS, Run, check_length, simulate
from abm_hoi.study import values
from abm_hoi.study.designs import Point
from abm_hoi.study.measures import Trace
from abm_hoi.study.plan import Study
from abm_hoi.study.reporters import Recorder

PAPER_MODEL = "abm_hoi.CompiledHOIModel"
_GLOBAL_GENERATORS = threading.Lock()  # a Dask worker may have several threads
_SEED_TRIAL_SECONDS = 1


class Driver(ABC):
    """A study with the model that runs it.

    Attributes:
        study: The study.
        name: What a store knows the model by.
        code: The user's classes.
        has_species: Whether the model is a community, and so knows of extinction.
    """

    study: Study
    name: str
    code: tuple[type, ...]
    has_species: bool

    def points(self) -> Iterator[Point]:
        """Yield the design."""
        return self.study.points(of_community=self.has_species)

    @cached_property
    def first(self) -> dict[str, Any]:
        """The values at the first point."""
        return next(self.points()).parameters

    def length(self, parameters: Mapping[str, Any]) -> tuple[int, int]:
        """Return the steps recorded at a point, and its burn-in."""
        given = {**self.study.model, **parameters}
        if "steps" not in given and not self.has_species:
            raise InputError("[model] needs steps, the number of Mesa steps to record")
        burn_in = given.get("burn_in", BURN_IN if self.has_species else 0)
        return check_length(given.get("steps", STEPS), burn_in, 1)

    @property
    def longest(self) -> tuple[int, int]:
        """The most steps, and the longest burn-in, of any point."""
        span = self.study.design.span
        return self.length({name: max(span[name]) for name in RUN_LENGTH if name in span})

    def seed(self, key: str, replicate: int) -> int:
        """Return a run's seed. Other models may hand it to a generator that takes only 32 bits."""
        seed = self.study.run_seed(key, replicate)
        return seed if self.has_species else seed % 2**32

    def for_workers(self) -> Self:
        """Return a driver that can `run`, without the design, which may be large."""
        light = copy(self)
        light.first = self.first
        light.study = Study(model=self.study.model)
        return light

    def check(self) -> None:
        """Refuse a study that the model cannot run."""
        span = self.study.design.span
        for name, value in (*self.study.model.items(), *span.items()):
            if values.holds(value, values.Unstored):
                raise InputError(f"{name} is an object that the store could not keep; pass it anew")
        for name in span.keys() & RUN_LENGTH:
            for value in span[name]:
                self.length(self.first | {name: value})
        if (every := self.study.keep_every or 1) > (steps := self.longest[0]):
            raise InputError(f"keep_every is {every:,}, which keeps nothing of {steps:,} steps")

    @abstractmethod
    def fixed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return all that decides the runs at a point, to tell one study from another."""

    @abstractmethod
    def run(self, parameters: Mapping[str, Any], seed: int, length: tuple[int, int]) -> Trace:
        """Make one run."""

    def warm_up(self) -> None:  # noqa: B027
        """Do what a process does once, so that a timeout does not count it."""

    @abstractmethod
    def with_study(self, study: Study) -> "Driver":
        """Return the same model's driver for another study."""


class CommunityDriver(Driver):
    """A study's community, as `simulate` runs it."""

    has_species = True

    def __init__(self, study: Study) -> None:
        self.study, self.name, self.code = study, PAPER_MODEL, ()
        self._last: tuple[str, Community] | None = None

    def with_study(self, study: Study) -> Driver:
        return CommunityDriver(study)

    def community(self, parameters: Mapping[str, Any]) -> Community:
        """Return the community at a point. Replicates come in a row, so the last is kept."""
        key, last = values.key(parameters), self._last
        if last is None or last[0] != key:
            self._last = last = key, self.study.community_at(parameters)
        return last[1]

    def check(self) -> None:
        super().check()
        design, first = self.study.design, self.first
        for name in design.span.keys() & GROUPS:
            raise InputError(f"{name} cannot be varied; vary parameters by name")
        check_length(*self.longest, len(self.community(first).species))
        if not design.is_crossed:
            for point in self.points():
                self.community(point.parameters)
            return
        for name, span in design.span.items():
            for value in span:
                self.community(first | {name: value})
        crowded = {n: max(span) for n, span in design.span.items() if n.startswith("initial")}
        for extreme in (min, max):
            sides = {
                n: extreme(span) for n, span in design.span.items() if n in ("width", "height")
            }
            self.community(first | crowded | sides)

    def fixed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        community = self.community(parameters)
        length = dict(zip(RUN_LENGTH, self.length(parameters), strict=True))
        return community.parameters | length | community.to_dict()

    def run(self, parameters: Mapping[str, Any], seed: int, length: tuple[int, int]) -> Trace:
        run = simulate(self.community(parameters), steps=length[0], burn_in=length[1], seed=seed)
        return Trace(run, run.abundances, run.extinction_step)

    def warm_up(self) -> None:
        self.run(self.first, 0, (1, 0))


class MesaDriver(Driver):
    """A user's model class, whose numeric model reporters are the series."""

    def __init__(self, study: Study, model_class: type[mesa.Model]) -> None:
        self.study, self.model_class, self.code = study, model_class, (model_class,)
        self.name = _full_name(model_class)
        self.has_species = issubclass(model_class, Engine)

    def with_study(self, study: Study) -> Driver:
        return MesaDriver(study, self.model_class)

    def check(self) -> None:
        study = self.study
        if study.top_up and not self.has_species:
            raise InputError("top_up counts extinctions, which only a community has")
        for name in ("seed", "rng"):
            if name in study.model:
                raise InputError(f"{name} does not belong in [model]: each run gets its own")
        super().check()
        known, required = mesa_versions.arguments(self.model_class)
        arguments = self._arguments(self.first)
        for name in arguments if known is not None else ():
            check_choice(f"argument of {self.model_class.__name__}", name, known or ())
        for name in required - arguments.keys():
            raise InputError(f"{self.model_class.__name__} needs {name}; give it in [model]")
        if self.has_species:
            try:
                mesa_versions.build(self.model_class, arguments, 0)
            except InputError:
                raise
            except Exception:  # the run will fail in the same way, and be recorded
                pass

    def fixed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        arguments = self._arguments(parameters)
        if isinstance(arguments.get("community"), Community):
            arguments |= arguments.pop("community").to_dict()
        return arguments | dict(zip(RUN_LENGTH, self.length(parameters), strict=True))

    def run(self, parameters: Mapping[str, Any], seed: int, length: tuple[int, int]) -> Trace:
        with self._recorder(parameters, seed) as recorder:
            recorder.advance(sum(length))
            series, notes = recorder.series(length[1])
        if not isinstance(model := recorder.model, Engine):
            return Trace(series, series, None, tuple(notes))
        return Trace(_as_run(model, series, length[1]), series, model.extinction_step, tuple(notes))

    def warm_up(self) -> None:
        if self.has_species:
            self.run(self.first, 0, (1, 0))

    def seed_fault(self, seed: int) -> str | None:
        """Start the first point's run twice, and say what is wrong if `seed` does not decide it."""
        steps, deadline = sum(self.length(self.first)), time.monotonic() + _SEED_TRIAL_SECONDS
        with self._recorder(self.first, seed) as one:
            one.advance(steps, lambda: one.steps > 0 and time.monotonic() > deadline)
        with self._recorder(self.first, seed) as twin:
            twin.advance(one.steps)
        with self._recorder(self.first, seed + 1) as other:
            other.advance(one.steps)
        first, again = one.series(-1)[0], twin.series(-1)[0]
        name = self.model_class.__name__
        advice = "Pass seed or rng on to super().__init__, and draw from self.random or self.rng"
        if differing := [str(each) for each in first if not first[each].equals(again.get(each))]:
            return (
                f"{name} ignores its seed: two runs with one seed differ in "
                f"{', '.join(differing)}, so this study cannot be repeated. {advice}"
            )
        if one.model.random.getstate() == other.model.random.getstate():
            return f"{name} ignores its seed: every run draws the same numbers. {advice}"
        return None

    @contextmanager
    def _recorder(self, parameters: Mapping[str, Any], seed: int) -> Iterator[Recorder]:
        with _global_seed(seed):
            model = mesa_versions.build(self.model_class, self._arguments(parameters), seed)
            try:
                yield Recorder(model)
            finally:
                mesa_versions.release(model)

    def _arguments(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return fresh copies, for a model may change what it is given."""
        given = deepcopy({**self.study.model, **parameters})
        named = inspect.signature(self.model_class).parameters.keys() - GROUPS
        own = {name: given.pop(name) for name in list(given) if name in named}
        rest = {name: given[name] for name in given if name not in RUN_LENGTH}
        if not self.has_species:
            return own | rest
        fixed = files.flatten({name: rest[name] for name in rest if name not in parameters})
        rest = fixed | {name: rest[name] for name in rest if name in parameters}
        if rest.keys().isdisjoint(GROUPS):
            return own | rest
        return own | {"community": Community.from_dict(values.as_data(rest))}


def driver_of(
    study: Study, model: type[mesa.Model] | None = None, organism: type[Organism] | None = None
) -> Driver:
    """Return what runs `study`: the class `model`, or else the community's own engine."""
    if not isinstance(study, Study):
        raise InputError(f"expected a Study, not {study!r}; Study.from_toml reads a file")
    if model is None:
        return CommunityDriver(study)
    if not (isinstance(model, type) and issubclass(model, mesa.Model)):
        raise InputError(f"the model must be a subclass of mesa.Model, not {model!r}")
    return MesaDriver(study, model)


def _full_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def _as_run(model: Engine, series: pd.DataFrame, burn_in: int) -> Run:
    return Run(
        community=model.community,
        seed=model.seed,
        burn_in=burn_in,
        engine="mesa",
        abundances=series,
        extinction_step=model.extinction_step,
        grid=model.occupancy(),
        fields=model.fields(),
        mean_abs_m=None,
    )


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Seed Python's and NumPy's global generators, which some models use, and restore them."""
    with _GLOBAL_GENERATORS:
        python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
        # Offset, so that they do not repeat the numbers of a model's own generator.
        random.seed(seed + 2**64)
        np.random.seed([*divmod(seed, 2**32), 2])  # noqa: NPY002
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002
