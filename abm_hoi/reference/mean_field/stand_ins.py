"""What a rule finds in place of a model, cells and luck, while its turn is being followed.

Each stand-in answers what a well-mixed community of identical agents can answer, and stops the
turn at anything else.
"""

import dis
import random
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from types import CodeType, FunctionType, MethodType
from typing import Any, NoReturn, Protocol

import numpy as np

from abm_hoi import agents, rules
from abm_hoi._support import mesa_versions
from abm_hoi.agents import Organism
from abm_hoi.community import Community
from abm_hoi.errors import InputError, unknown

OUR_FILES = (agents.__file__, mesa_versions.__file__)
_MOST_CHOICES = 60
_RAW = "draws a raw random number, where self.happens(chance) would do"
_REASONS = {
    **dict.fromkeys(["coordinate", "position", "pos", "grid"], "reads a position"),
    **dict.fromkeys(
        ["neighborhood", "get_neighborhood", "connections", "targets", "target_of"],
        "scans a neighbourhood",
    ),
    **dict.fromkeys(["tick", "steps", "time"], "reads the clock, where an Event might do"),
    **dict.fromkeys(["random", "rng"], _RAW),
}


class Unfollowable(InputError):
    """A rule or a community has no mean field. `reason` says why, and the message what to do."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return (
            f"{self.reason}. Run the same rule on a well-mixed grid instead: "
            'compare_run(run, form="well-mixed"), or abm-hoi run with --set well_mixed=true'
        )


class Stop(BaseException):
    """Ends a turn, past any ``except Exception`` of the rule. It says what the rule just did."""


class Readings(Protocol):
    """The values that a rule may read, other than a cell's occupant."""

    def modifier(self, cell: Any, one: str, other: str) -> float: ...
    def trail(self, position: int) -> float: ...
    def abundances(self) -> dict[str, float]: ...


class Place:
    """A cell that is nowhere in particular."""

    __slots__ = ("_agents",)

    def __init__(self) -> None:
        self._agents: list[Organism] = []

    @property
    def agents(self) -> list[Organism]:
        return self._agents.copy()

    @property
    def is_empty(self) -> bool:
        return not self._agents

    @property
    def is_full(self) -> bool:
        return bool(self._agents)

    @property
    def coordinate(self) -> None:
        if sys._getframe(1).f_code.co_filename not in OUR_FILES:
            raise Stop(_REASONS["coordinate"])

    def add_agent(self, agent: Organism) -> None:
        if self._agents:
            raise Stop("puts an agent in a cell that is full")
        self._agents.append(agent)

    def remove_agent(self, agent: Organism) -> None:
        self._agents.remove(agent)

    def __getattr__(self, name: str) -> NoReturn:
        raise Stop(_REASONS.get(name, f"reads a cell's {name}"))


class StandInWorld:
    """The model of one turn at a time, which takes the `script`'s choices and then first ones.

    `Organism` runs on it unchanged.

    Attributes:
        script: The choices of this turn so far.
        untried: The scripts of the branches that were passed by.
        chance: The chance of the choices so far, given the occupants.
        occupants: The position of the species of the agent, and of each target that it picked.
            The number of species stands for an empty cell.
        changes: The gain in agents, by species' name.
    """

    def __init__(
        self, community: Community, rule: type[Organism], values: Mapping[str, Any]
    ) -> None:
        self.community, self.rule_parameters = replace(community, well_mixed=True), values
        self.random = self.turn_order = _Clerk(self)
        self.kinds = rule, _without_traits(rule)  # type: ignore[arg-type]
        self.vacancies: dict[None, bool] = {}
        self.readings: Readings
        self.untried: list[list[int]] = []
        self._species = community.species
        self._trails = {trail.name: k for k, trail in enumerate(community.trails)}
        self._alphas = {(c.winner, c.loser): c.alpha for c in community.competitions}
        self._alphas |= {(c.loser, c.winner): -c.alpha for c in community.competitions}

    def play(self, species: int, script: list[int]) -> None:
        """Take one turn of an agent of a species."""
        self.script, self._made = script, 0
        self.chance, self.occupants = 1.0, [species]
        self.changes: dict[str, int] = {}
        self.gone: list[Organism] = []
        own = len(vars(self))
        try:
            agents.take_turn(self._settle(species, Place()))
        finally:  # what a rule leaves on the model must not reach another branch
            while len(vars(self)) > own:
                vars(self).popitem()

    def choose(self, options: int) -> int:
        """Return the next choice, and note the others if the script ends here."""
        made, script = self._made, self.script
        self._made = made + 1
        if made < len(script):
            return script[made]
        if made >= _MOST_CHOICES:
            raise Stop(f"makes more than {_MOST_CHOICES} draws in one turn")
        self.untried += [[*script, other] for other in range(1, options)]
        script.append(0)
        return 0

    def alpha(self, one: str, other: str) -> float:
        return self._alphas.get((one, other), 0.0)

    def modifier_at(self, cell: Place, one: str, other: str) -> float:
        return self.readings.modifier(cell, one, other)

    def trail_at(self, cell: Place, name: str) -> float:
        if name not in self._trails:
            raise unknown("trail", name, self._trails)
        return _Mean(self.readings.trail(self._trails[name]))

    def habitat_at(self, cell: Place) -> float:
        return 1.0

    @property
    def abundances(self) -> dict[str, float]:
        return self.readings.abundances()

    @property
    def targets(self) -> int:
        if sys._getframe(1).f_code.co_filename not in OUR_FILES:
            raise Stop(_REASONS["targets"])
        return 1

    def target_of(self, cell: Place, draw: Any) -> Place:
        if draw is not self.random:
            raise Stop(_REASONS["target_of"])
        target, occupant = Place(), self.choose(len(self._species) + 1)
        self.occupants.append(occupant)
        if occupant < len(self._species):
            self._settle(occupant, target)
        return target

    def register_agent(self, agent: Organism) -> None:
        """Mesa calls this at a birth."""

    def deregister_agent(self, agent: Organism) -> None:
        """Mesa calls this at a death."""

    def _settle(self, species: int, cell: Place) -> Organism:
        """Make an agent that was there before the turn, so without its ``__init__``."""
        agent = object.__new__(self.kinds[1])
        agent.__dict__.update(
            model=self,
            species=self._species[species],
            _mesa_cell=cell,
            _target=self.random,
            _chance=self.random,
            _coin=None,
        )
        cell._agents.append(agent)
        return agent

    def __getattr__(self, name: str) -> NoReturn:
        raise Stop(_REASONS.get(name, f"reads the model's {name}"))


class _Clerk:
    """The model's `random`, each number that it gives, and its `turn_order`."""

    __slots__ = ("_world",)

    def __init__(self, world: StandInWorld) -> None:
        self._world = world

    def random(self, *_: Any) -> "_Clerk":
        if sys._getframe(1).f_code.co_filename not in OUR_FILES:
            raise Stop(_RAW)
        return self

    randrange = random

    def __lt__(self, chance: float) -> bool:
        chance = float(chance)
        if not 0 < chance < 1:
            return chance >= 1
        world = self._world
        happens = not world.choose(2)
        world.chance *= chance if happens else 1 - chance
        return happens

    def enrol(self, agent: Organism) -> None:
        if type(agent) not in self._world.kinds:
            raise Stop(f"makes an agent of another class, {type(agent).__name__}")
        self._count(agent.species.name, 1)

    def retire(self, agent: Organism) -> None:
        if agent not in self._world.gone:
            self._world.gone.append(agent)
            self._count(agent.species.name, -1)

    def transfer(self, agent: Organism, name: str) -> None:
        if agent not in self._world.gone:
            self._count(name, -1)
            self._count(agent.species.name, 1)

    def _count(self, name: str, change: int) -> None:
        changes = self._world.changes
        changes[name] = changes.get(name, 0) + change

    def __getattr__(self, name: str) -> NoReturn:
        raise Stop(_RAW if hasattr(random.Random, name) else f"reads the schedule's {name}")


class _Mean(float):
    """A trail's mean. It cannot say how often the trail is above a level, or above itself."""

    def _compare(self, *_: Any) -> NoReturn:
        raise Stop("compares a trail, of which the mean field knows only the mean")

    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __bool__ = _compare

    def __sub__(self, other: float) -> float:
        difference = float(self) - float(other)
        return _Mean(difference) if isinstance(other, _Mean) else difference


class _Trait:
    """Stops a turn that reads a trait, unless the same turn has set it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, agent: Any, owner: type | None = None) -> NoReturn:
        raise Stop(_REASONS.get(self._name, f"reads the trait {self._name}"))


@lru_cache(64)
def _without_traits(rule: type[Organism]) -> type[Organism]:
    """Return a subclass whose agents have no past. Refuse what no stand-in would notice."""
    names = {*rules.annotated_traits(rule), "unique_id", "pos"}
    for code, scope in _code_of(rule):
        value = None
        for each in dis.get_instructions(code):
            if each.opname == "STORE_ATTR":
                names.add(each.argval)
            is_numpys = value is np and each.argval == "random"
            value = scope.get(each.argval) if each.opname in ("LOAD_GLOBAL", "LOAD_DEREF") else None
            line = each.positions and each.positions.lineno
            if is_numpys or _is_random(value):
                raise refusal(rule, code.co_filename, line, _RAW)
            if each.opname == "STORE_GLOBAL":
                raise refusal(rule, code.co_filename, line, f"changes the global {each.argval}")
    names -= {"model", "species", "cell", "_target", "_chance", "_coin"}
    traits = {n: _Trait(n) for n in names if not hasattr(getattr(rule, n, None), "__set__")}
    return type(rule.__name__, (rule,), traits | {"__module__": rule.__module__})


def refusal(rule: type[Organism], file: str, line: int | None, deed: str) -> Unfollowable:
    """Return the error for what a rule does at a line."""
    return Unfollowable(f"{file}, line {line}: {rule.__name__} has no mean field, since it {deed}")


def _is_random(value: Any) -> bool:
    generators = (random.Random, np.random.Generator, np.random.RandomState)
    owner = getattr(value, "__self__", value) if callable(value) else value
    return value is random or value is np.random or isinstance(owner, generators)


def _code_of(rule: type[Organism]) -> Iterator[tuple[CodeType, dict[str, Any]]]:
    """Yield the code of a rule's methods and of the user's functions that they name."""
    own = [kind for kind in rule.__mro__ if kind not in Organism.__mro__]
    waiting = [member for kind in own for member in vars(kind).values()]
    modules, seen = {kind.__module__ for kind in own}, set()
    while waiting:
        function = waiting.pop()
        if isinstance(function, property):
            waiting += [function.fget, function.fset]
        elif isinstance(function, staticmethod | classmethod | MethodType):
            waiting.append(function.__func__)
        elif isinstance(function, FunctionType) and function not in seen:
            seen.add(function)
            code, module = function.__code__, function.__module__ or ""
            is_library = module.partition(".")[0] in (*sys.stdlib_module_names, "abm_hoi")
            if module not in modules and (is_library or "-packages" in code.co_filename):
                continue
            closure = zip(code.co_freevars, function.__closure__ or (), strict=True)
            scope = function.__globals__ | {name: cell.cell_contents for name, cell in closure}
            codes = [code]
            for each in codes:
                codes += [inner for inner in each.co_consts if isinstance(inner, CodeType)]
                waiting += [scope.get(name) for name in (*each.co_names, *each.co_freevars)]
                yield each, scope
