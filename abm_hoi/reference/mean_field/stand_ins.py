"""What a rule finds in place of a model, cells and random draws, while its turn is followed.

`StandInModel` takes a species and a list of choices, runs that one branch of a turn, and gives its
chance and the agents that it made or removed. Each stand-in answers what a well-mixed community of
identical agents can answer, and raises `Refused` at anything else.
"""

import sys
from dataclasses import replace
from typing import Any, NoReturn, Protocol

from abm_hoi import agents
from abm_hoi._support import mesa_versions
from abm_hoi.agents import Organism
from abm_hoi.errors import check_choice, unknown
from abm_hoi.parts import Species
from abm_hoi.reference.mean_field.refusals import RAW_DRAW, REASONS, Refused
from abm_hoi.reference.mean_field.rule import StandInRule
from abm_hoi.setups import Setup

# `Organism`'s own code may ask for coordinates and draws, since it uses them only in known ways.
OUR_FILES = (agents.__file__, mesa_versions.__file__)
_MOST_CHOICES = 60


class Readings(Protocol):
    """The values that a rule may read, other than a cell's occupant."""

    def modifier(self, cell: Any, one: str, other: str) -> float: ...
    def trail(self, cell: Any, name: str) -> float: ...
    def abundances(self) -> dict[str, float]: ...


class StandInCell:
    """A cell without a position. The agent starts in number 0, and its picks are 1, 2 and so on."""

    __slots__ = ("_agents", "_number")

    def __init__(self, number: int) -> None:
        self._number = number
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
            raise Refused(REASONS["coordinate"])

    def add_agent(self, agent: Organism) -> None:
        if self._agents:
            raise Refused("puts an agent in a cell that is full")
        self._agents.append(agent)

    def remove_agent(self, agent: Organism) -> None:
        self._agents.remove(agent)

    def __getattr__(self, name: str) -> NoReturn:
        raise Refused(REASONS.get(name, f"reads a cell's {name}"))


class StandInModel:
    """The model of one turn at a time, which takes the given `choices` and then first options.

    `Organism` runs on it unchanged.

    Attributes:
        choices: The option taken at each draw of this turn so far.
        untried: The choices that lead into the branches that were passed by.
        chance: The chance of the choices so far, given the occupants.
        occupants: The position of the species of the agent, and of each target that it picked.
            The number of species stands for an empty cell.
    """

    def __init__(self, setup: Setup, rule: StandInRule) -> None:
        community = setup.community
        self.community, self.rule_parameters = replace(community, well_mixed=True), setup.parameters
        self.random = _Draw(self)
        self.turn_order = _Counter(rule)
        self.vacancies: dict[None, bool] = {}
        self.readings: Readings
        self.untried: list[list[int]] = []
        self._species = community.species
        self._classes = [rule.class_of(name) for name in community.names]
        self._trails = [trail.name for trail in community.trails]

    def run(self, species: int, choices: list[int], *, is_arrival: bool = False) -> None:
        """Take one turn of an agent of a species; or make one, as the start or an event does."""
        self.choices, self._draws = choices, 0
        self.chance, self.occupants = 1.0, [species]
        self.turn_order.reset()
        own = len(vars(self))
        try:
            if is_arrival:
                self._classes[species](self, self._species[species], StandInCell(0))
            else:
                agents.take_turn(self._resident(species, StandInCell(0)))
        finally:  # what a rule leaves on the model must not reach another branch
            while len(vars(self)) > own:
                vars(self).popitem()

    def choose(self, options: int) -> int:
        """Return the next choice. Past the given ones, take the first and note the others."""
        draw, choices = self._draws, self.choices
        self._draws = draw + 1
        if draw < len(choices):
            return choices[draw]
        if draw >= _MOST_CHOICES:
            raise Refused(f"makes more than {_MOST_CHOICES} draws in one turn")
        self.untried += [[*choices, other] for other in range(1, options)]
        choices.append(0)
        return 0

    def species(self, name: str) -> Species:
        return self._species[self._position(name)]

    def spawn(self, name: str, cell: StandInCell) -> Organism:
        return self._classes[self._position(name)](self, self.species(name), cell)

    def alpha(self, one: str, other: str) -> float:
        return self.community.alphas.get((one, other), 0.0)

    def modifier_at(self, cell: StandInCell, one: str, other: str) -> float:
        return self.readings.modifier(cell, one, other)

    def trail_at(self, cell: StandInCell, name: str) -> float:
        if name not in self._trails:
            raise unknown("trail", name, self._trails)
        return self.readings.trail(cell, name)

    def habitat_at(self, cell: StandInCell) -> float:
        return 1.0

    @property
    def abundances(self) -> dict[str, float]:
        return self.readings.abundances()

    @property
    def targets(self) -> int:
        if sys._getframe(1).f_code.co_filename not in OUR_FILES:
            raise Refused(REASONS["targets"])
        return 1

    def target_of(self, cell: StandInCell, draw: Any) -> StandInCell:
        if draw is not self.random:
            raise Refused(REASONS["target_of"])
        target, occupant = StandInCell(len(self.occupants)), self.choose(len(self._species) + 1)
        self.occupants.append(occupant)
        if occupant < len(self._species):
            self._resident(occupant, target)
        return target

    def register_agent(self, agent: Organism) -> None:
        """Mesa calls this at a birth."""

    def deregister_agent(self, agent: Organism) -> None:
        """Mesa calls this at a death."""

    def _position(self, species: str) -> int:
        names = self.community.names
        return names.index(check_choice("species", species, names))

    def _resident(self, species: int, cell: StandInCell) -> Organism:
        """Make an agent that was there before the turn, so without its ``__init__``."""
        agent = object.__new__(self._classes[species])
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
        raise Refused(REASONS.get(name, f"reads the model's {name}"))


class _Draw:
    """The model's `random`, and each number that it gives.

    The number has no value. To compare it with a chance, as `Organism.happens` does, splits the
    turn into two branches.
    """

    __slots__ = ("_model",)

    def __init__(self, model: StandInModel) -> None:
        self._model = model

    def random(self, *_: Any) -> "_Draw":
        if sys._getframe(1).f_code.co_filename not in OUR_FILES:
            raise Refused(RAW_DRAW)
        return self

    randrange = random

    def __lt__(self, chance: float) -> bool:
        chance = float(chance)
        if not 0 < chance < 1:
            return chance >= 1
        model = self._model
        happens = not model.choose(2)
        model.chance *= chance if happens else 1 - chance
        return happens

    def __getattr__(self, name: str) -> NoReturn:
        raise Refused(RAW_DRAW)


class _Counter:
    """The model's `turn_order`. `changes` holds a turn's gain in agents, by species' name."""

    def __init__(self, rule: StandInRule) -> None:
        self._rule = rule
        self.reset()

    def reset(self) -> None:
        self.changes: dict[str, int] = {}
        self._removed: list[Organism] = []

    def enrol(self, agent: Organism) -> None:
        if not self._fits(agent):
            raise Refused(f"makes an agent of another class, {type(agent).__name__}")
        agent.__dict__.pop("unique_id", None)  # it would count branches, and not agents
        self._count(agent.species.name, 1)

    def retire(self, agent: Organism) -> None:
        if agent not in self._removed:
            self._removed.append(agent)
            self._count(agent.species.name, -1)

    def transfer(self, agent: Organism, name: str) -> None:
        if not self._fits(agent):
            raise Refused(f"gives an agent the species {agent.species.name}, of another class")
        if agent not in self._removed:
            self._count(name, -1)
            self._count(agent.species.name, 1)

    def _fits(self, agent: Organism) -> bool:
        cls = self._rule.class_of(agent.species.name)
        return type(agent) in (cls, cls.__base__)

    def _count(self, name: str, change: int) -> None:
        self.changes[name] = self.changes.get(name, 0) + change

    def __getattr__(self, name: str) -> NoReturn:
        raise Refused(f"reads the schedule's {name}")
