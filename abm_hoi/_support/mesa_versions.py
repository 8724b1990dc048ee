"""What differs between Mesa 3.3 (Python 3.11) and 3.5, and all that touches their internals."""

import inspect
import sys
from collections.abc import Callable
from functools import cache, partial
from itertools import count
from types import FunctionType
from typing import Any
from weakref import WeakKeyDictionary

import mesa
from mesa.discrete_space import (
    Cell,
    CellCollection,
    Grid,
    OrthogonalMooreGrid,
    OrthogonalVonNeumannGrid,
)
from mesa.experimental.devs import ABMSimulator, DEVSimulator

GRIDS = {"moore": OrthogonalMooreGrid, "von-neumann": OrthogonalVonNeumannGrid}


class AgentNumbers(WeakKeyDictionary[mesa.Model, "count[int]"]):
    """A weak stand-in for Mesa 3.3's ``Agent._ids``, which keeps every model alive."""

    def __getitem__(self, model: mesa.Model) -> "count[int]":
        return self.setdefault(model, count(1))


class Site(Cell):
    """A cell that says whether it is empty without copying its list of agents, as Mesa's does."""

    @property
    def is_empty(self) -> bool:
        return not self._agents


class HabitatSite(Site):
    """A cell that is blocked where the grid's `habitat` layer is 0.

    A blocked cell is not empty, takes no agent, and is in no neighbourhood.
    """

    habitat: float

    @property
    def is_empty(self) -> bool:
        return not self._agents and bool(self.habitat)

    def add_agent(self, agent: Any) -> None:
        if not self.habitat:
            raise ValueError(f"the cell at {self.coordinate} is blocked")
        super().add_agent(agent)

    @cache  # noqa: B019  Mesa clears this cache by name
    def get_neighborhood(self, radius: int = 1, include_center: bool = False) -> Any:
        cells = self._neighborhood(radius=radius, include_center=include_center)
        return CellCollection([cell for cell in cells if cell.habitat], random=self.random)


def forget_neighbourhoods() -> None:
    """Free the neighbourhoods that Mesa keeps of every cell that was ever asked."""
    for method in (Cell.get_neighborhood, Cell._neighborhood):
        method.cache_clear()


def tries_for_an_empty_cell() -> int:
    """Return how often ``select_random_empty_cell`` draws before it lists the empty cells."""
    return 50 if 50 in Grid.select_random_empty_cell.__code__.co_consts else sys.maxsize


def move_to(agent: Any, cell: Cell) -> None:
    """Move.

    Args:
        cell: An empty cell.
    """
    # This does ``agent.cell = cell``, and updates the grid's `empty` layer, in one call instead
    # of ten. It is most of a turn, and relies on a cell holding one agent at most.
    here = agent._mesa_cell
    if here is None or not cell.is_empty:
        agent.cell = cell
        return
    cell._agents.append(here._agents.pop())
    agent._mesa_cell = cell
    empty = agent.model.vacancies
    empty[here.coordinate], empty[cell.coordinate] = True, False


def release(model: mesa.Model) -> None:
    """Let a finished model with any kind of agents be freed."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)


def arguments(model_class: type[mesa.Model]) -> tuple[list[str] | None, set[str]]:
    """Return the arguments that `build` takes for a class (None for any), and those it needs."""
    parameters = inspect.signature(model_class).parameters.values()
    named = [
        p
        for p in parameters
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) and p.name not in ("seed", "rng")
    ]
    known = [p.name for p in named]
    required = {p.name for p in named if p.default is p.empty} - {"simulator"}
    if scenario := _scenario_class(model_class):
        known = [*(name for name in known if name != "scenario"), *scenario._scenario_defaults]
        required.discard("scenario")
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters)
    return None if takes_any or (scenario and not scenario._scenario_defaults) else known, required


def build(model_class: type[mesa.Model], values: dict[str, Any], seed: int) -> mesa.Model:
    """Return a seeded model, whether it takes ``seed``, ``rng``, a scenario or none of them."""
    named = inspect.signature(model_class).parameters
    if "simulator" in named and "simulator" not in values:
        is_continuous = "DEVSimulator" in str(named["simulator"].annotation)
        values = values | {"simulator": DEVSimulator() if is_continuous else ABMSimulator()}
    if scenario := _scenario_class(model_class):
        own = {name: values[name] for name in values if name in named}
        rest = {name: values[name] for name in values if name not in named}
        return model_class(**own, scenario=scenario(rng=seed, **rest))
    for ancestor in model_class.__mro__[: model_class.__mro__.index(mesa.Model)]:
        parameters = inspect.signature(ancestor).parameters
        for name in ("seed", "rng"):
            if name in parameters and ancestor.__init__ is not mesa.Model.__init__:  # type: ignore[misc]
                return model_class(**values, **{name: seed})
        if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
            break

    class Seeded(mesa.Model):
        """Comes between the class and `mesa.Model`, to hand on the seed that the class cannot."""

        def __init__(self, *args: Any, **keywords: Any) -> None:
            super().__init__(*args, **keywords | {"seed": None, "rng": seed})

    return type(model_class.__name__, (model_class, Seeded), {})(**values)


def stepper(model: mesa.Model) -> Callable[[], Any]:
    """Return the call that makes one step. A simulator holds events that `step` would miss."""
    for value in vars(model).values():
        if isinstance(value, ABMSimulator | DEVSimulator) and value.model is model:
            return partial(value.run_for, 1)
    return model.step


def guard_reporters(collector: mesa.DataCollector, errors: dict[str, str]) -> None:
    """Make a model reporter that raises give None, and put its first error in `errors`."""

    def guarded(name: str, reporter: Any) -> Callable[[mesa.Model], Any]:
        def report(model: mesa.Model) -> Any:
            try:
                if isinstance(reporter, str):
                    return getattr(model, reporter, None)
                if isinstance(reporter, list):
                    return reporter[0](*reporter[1])
                return (
                    reporter(model) if isinstance(reporter, FunctionType | partial) else reporter()
                )
            except Exception as error:
                errors.setdefault(name, f"{type(error).__name__}: {error}")
                return None

        return report

    reporters = collector.model_reporters
    reporters |= {name: guarded(name, reporter) for name, reporter in reporters.items()}


def _scenario_class(model_class: type[mesa.Model]) -> Any:
    """Return the class of a Mesa 3.5 model's ``scenario`` argument, if it has one."""
    module = sys.modules.get("mesa.experimental.scenarios")
    constructor = model_class.__init__
    parameter = inspect.signature(constructor).parameters.get("scenario")
    if module is None or parameter is None or constructor is mesa.Model.__init__:
        return None
    annotation = parameter.annotation
    # Mesa's own examples do not annotate it, but define it beside the model.
    for candidates in (
        [annotation, *getattr(annotation, "__args__", ()), type(parameter.default)],
        getattr(constructor, "__globals__", {}).values(),
    ):
        found = {c for c in candidates if isinstance(c, type) and module.Scenario in c.__mro__[1:]}
        if len(found) == 1:
            return found.pop()
    return None if isinstance(parameter.default, str | int) else module.Scenario
