"""How a study makes one run: of a community through `simulate`, or of any Mesa model."""

import inspect
import random
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy, deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import mesa
import numpy as np

from abm_hoi import reach
from abm_hoi._support import files, mesa_versions
from abm_hoi.agents import Organism
from abm_hoi.community import (
    DECLARED,
    GROUPS,
    PAPER_FIELDS,
    RUN_LENGTH,
    Community,
    bare,
)
from abm_hoi.engine import Engine, rules_of
from abm_hoi.errors import InputError, check_choice
from abm_hoi.model import HOIModel
from abm_hoi.parameter import Parameter
from abm_hoi.rules import Rules
from abm_hoi.setups import Setup, check_names, with_dotted_keys
from abm_hoi.simulation import (
    BURN_IN,
    STEPS,
    Starter,
    as_run,
    check_length,
    choose_engine,
    run_to_end,
)
from abm_hoi.study import values
from abm_hoi.study.designs import Point
from abm_hoi.study.measures import Trace
from abm_hoi.study.outline import Outline
from abm_hoi.study.plan import Study, is_map, layers_apart, layers_together
from abm_hoi.study.reporters import Recorder

PAPER_MODEL = "abm_hoi.CompiledHOIModel"
_GLOBAL_GENERATORS = threading.Lock()  # a Dask worker may have several threads
_SEED_TRIAL_SECONDS = 1


class Driver(ABC):
    """A study with the model that runs it.

    Attributes:
        study: The study.
        name: What a store knows the model by.
        code: The user's classes and `Rules`.
        rules: The rules of a community; None for another model.
        has_species: Whether the model is a community.
        declared: The parameters of its rule.
    """

    study: Study
    name: str
    code: tuple[Any, ...]
    rules: Rules | None
    has_species: bool
    declared: Mapping[str, Parameter]

    def points(self) -> Iterator[Point]:
        """Yield the design."""
        whole = [name for name, each in self.declared.items() if each.is_whole]
        return self.study.points(of_community=self.has_species, whole=whole, without=self.declared)

    @cached_property
    def first(self) -> dict[str, Any]:
        """The values at the first point."""
        return next(self.points()).parameters

    @property
    def counts_extinctions(self) -> bool:
        """Whether it is a community with agents, and not one of patches alone."""
        return self.has_species and bool(self.study.model.get("species", True))

    @property
    def outline(self) -> Outline:
        """What a store keeps of the rules."""
        return Outline.of(self.rules) if self.rules else Outline()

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
        light.first, light.code = self.first, ()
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

    def _given(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return the fixed values, with a point's on top."""
        return with_dotted_keys(self.study.model, self.declared) | dict(parameters)


class CommunityDriver(Driver):
    """A study's community and its rule, as `simulate` runs them.

    Args:
        study: The study.
        rules: The rules.
        source: The class that the user gave, if that was a model which only names the rules.
    """

    has_species = True

    rules: Rules

    def __init__(self, study: Study, rules: Rules, source: type | None = None) -> None:
        self.rules, self._source, self.declared = rules, source, rules.parameters
        self.study = study._for_model(self.declared).with_maps()
        self.code = (source,) if source else _code_of(rules)
        self.name = _full_name(self.code[0]) if self.code else PAPER_MODEL
        self._last: tuple[str, Setup] | None = None

    def with_study(self, study: Study) -> Driver:
        return CommunityDriver(study, self.rules, self._source)

    def community(self, parameters: Mapping[str, Any]) -> Community:
        """Return the community at a point."""
        return self.study.community_at(parameters, without=self.declared)

    def setup(self, parameters: Mapping[str, Any]) -> Setup:
        """Return all that runs at a point, checked. Replicates come in a row, so it is kept."""
        key, last = values.key(parameters), self._last
        if last is None or last[0] != key:
            setup = Setup.of(self.community(parameters), self.rules, self.of_rules(parameters))
            self._last = last = key, setup
        return last[1]

    def check(self) -> None:
        super().check()
        design, first = self.study.design, self.first
        for name in design.span.keys() & GROUPS:
            raise InputError(f"{name} cannot be varied; vary parameters by name")
        check_names(self.rules, [*self._given({}), *design.span])
        check_length(*self.longest, len(self.setup(first).series))
        if not design.is_crossed:
            for point in self.points():
                self.setup(point.parameters)
            return
        for name, span in design.span.items():
            for value in span:
                self.setup(first | {name: value})
        crowded = {n: max(span) for n, span in design.span.items() if bare(n) == "initial"}
        for extreme in (min, max):
            sides = {
                n: extreme(span) for n, span in design.span.items() if n in ("width", "height")
            }
            self.community(first | crowded | sides)

    def fixed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        setup = self.setup(parameters)
        length = dict(zip(RUN_LENGTH, self.length(parameters), strict=True))
        return {
            **setup.community.parameters,
            **setup.parameters,
            **length,
            **setup.community.to_dict(),
        }

    def for_workers(self) -> Self:
        """Compile here and once, so that the workers only load the result."""
        start = self._start
        light = super().for_workers()
        light._start, light._source = start, None
        return light

    def run(self, parameters: Mapping[str, Any], seed: int, length: tuple[int, int]) -> Trace:
        run = run_to_end(self._start(self.setup(parameters), seed), *length)
        return Trace(run, run.series, run.extinction_step, (), run.lost_first, sum(length))

    def warm_up(self) -> None:
        for parameters in self._kinds:
            self.run(parameters, 0, (1, 0))

    @cached_property
    def _kinds(self) -> list[dict[str, Any]]:
        """A point for each set of features in use, since each set is compiled apart."""
        numbers = PAPER_FIELDS - {"torus", "well_mixed"}
        varied = [name for name in self.study.varied if bare(name) in DECLARED.keys() - numbers]
        kinds: dict[frozenset[str], dict[str, Any]] = {}
        for _, point in self.points() if varied else ():
            used = frozenset(bare(n) for n in varied if point[n] != DECLARED[bare(n)].default)
            kinds.setdefault(used, point)
        return list(kinds.values()) or [self.first]

    @cached_property
    def _start(self) -> Starter:
        """What starts a run, on the engine that can run every point."""
        return choose_engine([*map(self.setup, self._kinds)])

    def of_rules(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values that the study gives the rules' parameters at a point."""
        given = self._given(parameters)
        return {name: given[name] for name in self.declared if name in given}


class MesaDriver(Driver):
    """A user's model class, whose numeric model reporters are the series."""

    def __init__(self, study: Study, model_class: type[mesa.Model], rules: Rules) -> None:
        self.model_class, self._passed = model_class, rules
        self.code = (model_class, *_code_of(rules))
        self.name = " with ".join(map(_full_name, self.code))
        self.has_species, self.rules, self.declared = False, None, {}
        if issubclass(model_class, Engine):
            self.has_species = True
            self.rules = rules_of(model_class) if rules.is_papers else rules
            self.declared = self.rules.parameters
            own = inspect.signature(model_class).parameters
            self.study = study._for_model([*own, *self.declared]).with_maps()
        else:
            known = mesa_versions.arguments(model_class)[0]
            self.study = study._for_model(known, of_community=False)

    def with_study(self, study: Study) -> Driver:
        return MesaDriver(study, self.model_class, self._passed)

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
        for name in self._keyword:
            del arguments[name]  # their names and their code are on record
        if isinstance(arguments.get("community"), Community):
            arguments |= arguments.pop("community").to_dict()
        return arguments | dict(zip(RUN_LENGTH, self.length(parameters), strict=True))

    def run(self, parameters: Mapping[str, Any], seed: int, length: tuple[int, int]) -> Trace:
        with self._recorder(parameters, seed) as recorder:
            recorder.advance(sum(length))
            series, notes = recorder.series(length[1])
        if not isinstance(model := recorder.model, Engine):
            return Trace(series, series, None, tuple(notes))
        # A subclass with a collector of its own may report no layers.
        layers = model.rules.series if {*model.rules.series} <= {*series} else []
        means = series[layers].to_numpy() if layers else None
        run = as_run(model, series.drop(columns=layers), length[1], means)
        return Trace(run, series, model.extinction_step, tuple(notes), run.lost_first, model.tick)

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

    @property
    def outline(self) -> Outline:
        """The model's class may read what its agents do not."""
        return replace(super().outline, unread=())

    @property
    def _keyword(self) -> dict[str, Any]:
        """The argument that passes the rules. A subclass may know only ``organism``."""
        return {"rules" if isinstance(c, Rules) else "organism": c for c in _code_of(self._passed)}

    def _arguments(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """Return fresh copies, for a model may change what it is given."""
        given = deepcopy(self._given(parameters))
        named = inspect.signature(self.model_class).parameters.keys() - GROUPS
        named |= self.declared.keys()
        own = {name: given.pop(name) for name in list(given) if name in named}
        rest = {name: given[name] for name in given if name not in RUN_LENGTH}
        if not self.has_species:
            return own | rest
        own, rest = own | self._keyword, layers_apart(rest)
        for name in [name for name in rest if is_map(name) and values.is_named_map(rest[name])]:
            rest[name] = rest[name]["packed"]
        fixed = files.flatten({name: rest[name] for name in rest if name not in parameters})
        rest = layers_together(fixed | {name: rest[name] for name in rest if name in parameters})
        if rest.keys().isdisjoint(GROUPS):
            return own | rest
        return own | {"community": Community.from_dict(values.as_data(rest))}


def driver_of(study: Study, model: type[mesa.Model] | None, rules: Rules) -> Driver:
    """Return what runs `study`: the class `model`, or else the community's own engine."""
    if not isinstance(study, Study):
        raise InputError(f"expected a Study, not {study!r}; Study.from_toml reads a file")
    if model is None:
        return CommunityDriver(study, rules)
    if not (isinstance(model, type) and issubclass(model, mesa.Model)):
        raise InputError(f"the model must be a subclass of mesa.Model, not {model!r}")
    is_given = not rules.is_papers
    if is_given and not issubclass(model, Engine):
        raise InputError(f"{model.__name__} is no community, so it takes no organism or rules")
    # Arguments such as ticks_per_step mean something to the class, and nothing to `simulate`.
    is_plain = inspect.signature(model).parameters.keys().isdisjoint([*study.model, *study.varied])
    if issubclass(model, HOIModel) and is_plain and not is_given and _only_names_a_rule(model):
        return CommunityDriver(study, rules_of(model), model)
    return MesaDriver(study, model, rules)


def _code_of(rules: Rules) -> tuple[Any, ...]:
    """Return what a store knows rules by: nothing for the paper's, and one class by itself."""
    return () if rules.is_papers else (rules.short_form,)


def _only_names_a_rule(model: type[HOIModel]) -> bool:
    own = {
        name
        for ancestor in model.__mro__
        if ancestor not in HOIModel.__mro__
        for name in reach.members(ancestor)
    }
    return own in ({"organism"}, {"rules"})


def _full_name(kind: type | Rules) -> str:
    if isinstance(kind, Rules):
        own = [cls for cls in kind.all_classes if cls is not Organism]
        return " + ".join(map(_full_name, own or kind.classes))
    return f"{kind.__module__}.{kind.__qualname__}"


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
