"""The model that a study runs: our compiled one, or any Mesa model."""

import inspect
import random
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import mesa
import numpy as np
from numpy.typing import NDArray

from abm_hoi._support import files, mesa_versions
from abm_hoi.community import GROUPS, RUN_LENGTH, Community
from abm_hoi.compiled import CompiledHOIModel
from abm_hoi.engine import Engine
from abm_hoi.errors import InputError, check_choice
from abm_hoi.simulation import BURN_IN, STEPS, check_length
from abm_hoi.study.design import Study

_GLOBAL_GENERATORS = threading.Lock()  # a Dask worker may have several threads


class Trace(NamedTuple):
    """A run's series after the burn-in, and its first extinction."""

    series: dict[str, NDArray[Any]]
    extinction_step: int | None


@dataclass(frozen=True)
class CompiledSubject:
    """A study's community on the compiled engine, as `simulate` runs it."""

    study: Study
    name = "abm_hoi.CompiledHOIModel"
    has_species = True

    @property
    def length(self) -> tuple[int, int]:
        """The steps recorded, and the burn-in."""
        model, species = self.study.model, len(self.study.community.species)
        return check_length(model.get("steps", STEPS), model.get("burn_in", BURN_IN), species)

    def check(self) -> None:
        """Refuse a study that has a point with an invalid community."""
        study = self.study
        if study.sobol:
            first = next(study.points()).parameters
            levels: Mapping[str, Any] = study.sobol.ranges
        else:
            first, levels = {name: each[0] for name, each in study.sweep.items()}, study.sweep
        for name in study.varied:
            if name in GROUPS:
                raise InputError(f"{name} cannot be varied; vary parameters by name")
        study.community_at(first)
        for name, values in levels.items():
            for value in values:
                study.community_at(first | {name: value})
        crowded = {n: max(levels[n]) for n in levels if n.startswith("initial")}
        for extreme in (min, max):
            sides = {n: extreme(levels[n]) for n in levels if n in ("width", "height")}
            study.community_at(first | crowded | sides)
        _ = self.length

    def fixed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return all that decides the runs at a point, to tell one study from another."""
        community = self.study.community_at(parameters)
        length = dict(zip(RUN_LENGTH, self.length, strict=True))
        return community.parameters | length | {"community": community}

    def seed(self, key: str, replicate: int) -> int:
        """Return a run's seed."""
        return self.study.run_seed(key, replicate)

    def run(self, parameters: Mapping[str, Any], seed: int, length: tuple[int, int]) -> Trace:
        """Make one run."""
        model = CompiledHOIModel(self.study.community_at(parameters), seed=seed)
        model.skip(length[1])
        counts = model.advance(length[0])
        return Trace(dict(zip(model.community.names, counts.T, strict=True)), model.extinction_step)


@dataclass(frozen=True)
class MesaSubject:
    """A user's model class, whose numeric model reporters are the series."""

    study: Study
    model_class: type[mesa.Model]

    def __post_init__(self) -> None:
        if not (isinstance(self.model_class, type) and issubclass(self.model_class, mesa.Model)):
            raise InputError(
                f"the model must be a subclass of mesa.Model, not {self.model_class!r}"
            )

    @property
    def name(self) -> str:
        """The class's full name."""
        return f"{self.model_class.__module__}.{self.model_class.__qualname__}"

    @property
    def has_species(self) -> bool:
        """Whether the model is a community, and so knows of extinction."""
        return issubclass(self.model_class, Engine)

    @property
    def length(self) -> tuple[int, int]:
        """The Mesa steps recorded, and the burn-in."""
        model = self.study.model
        if "steps" not in model and not self.has_species:
            raise InputError("[model] needs steps, the number of Mesa steps to record")
        burn_in = model.get("burn_in", BURN_IN if self.has_species else 0)
        return check_length(model.get("steps", STEPS), burn_in, 1)

    def check(self) -> None:
        """Refuse arguments that the class does not take, or lacks."""
        study = self.study
        if study.top_up and not self.has_species:
            raise InputError("top_up counts extinctions, which only a community has")
        for name in ("seed", "rng"):
            if name in study.model:
                raise InputError(f"{name} does not belong in [model]: each run gets its own")
        _ = self.length
        first = next(study.points(of_community=self.has_species)).parameters
        known, required = mesa_versions.arguments(self.model_class)
        arguments = self._arguments(first)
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
        """Return all that decides the runs at a point, to tell one study from another."""
        return self._arguments(parameters) | dict(zip(RUN_LENGTH, self.length, strict=True))

    def seed(self, key: str, replicate: int) -> int:
        """Return a run's seed. Other models may hand it to a generator that takes only 32 bits."""
        seed = self.study.run_seed(key, replicate)
        return seed if self.has_species else seed % 2**32

    def run(self, parameters: Mapping[str, Any], seed: int, length: tuple[int, int]) -> Trace:
        """Make one run. It ends early if the model sets `running` to False."""
        with _GLOBAL_GENERATORS, _global_seed(seed):
            model = mesa_versions.build(self.model_class, self._arguments(parameters), seed)
            try:
                _step(model, length[1])
                skipped = {name: len(values) for name, values in _reporters(model).items()}
                _step(model, length[0])
            finally:
                mesa_versions.release(model)
        series = {
            str(name): np.array(values[skipped.get(name, 0) :], dtype=float)
            for name, values in _reporters(model).items()
            if values and all(isinstance(value, Real | np.bool_ | None) for value in values)
        }
        if not series:
            raise InputError(f"{self.model_class.__name__} collects no numeric model reporter")
        return Trace(series, model.extinction_step if self.has_species else None)

    def _arguments(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        fixed = {name: value for name, value in self.study.model.items() if name not in RUN_LENGTH}
        if not self.has_species:
            return fixed | dict(parameters)
        arguments = files.flatten(fixed) | dict(parameters)
        if arguments.keys().isdisjoint(GROUPS):
            return arguments
        named = inspect.signature(self.model_class).parameters.keys() - GROUPS
        own = {name: arguments.pop(name) for name in list(arguments) if name in named}
        return own | {"community": Community.from_dict(arguments)}


Subject = CompiledSubject | MesaSubject


def subject_of(study: Study, model: type[mesa.Model] | None) -> Subject:
    """Return what runs `study`: the class `model`, or for None the compiled engine."""
    if not isinstance(study, Study):
        raise InputError(f"expected a Study, not {study!r}; Study.from_toml reads a file")
    return CompiledSubject(study) if model is None else MesaSubject(study, model)


def _step(model: mesa.Model, steps: int) -> None:
    step = mesa_versions.stepper(model)
    for _ in range(steps):
        if not model.running:
            return
        step()


def _reporters(model: mesa.Model) -> dict[str, list[Any]]:
    for collector in (getattr(model, "datacollector", None), *vars(model).values()):
        if isinstance(collector, mesa.DataCollector):
            return collector.model_vars
    raise InputError(f"{type(model).__name__} has no DataCollector")


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Seed Python's and NumPy's global generators, which some models use, and restore them."""
    python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
    # Offset, so that they do not repeat the numbers of a model's own generator.
    random.seed(seed + 2**64)
    np.random.seed([*divmod(seed, 2**32), 2])  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002
