"""The parts of a community: species, competitions, modifications, trails and events."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields
from functools import partial
from typing import Any, TypeVar

from abm_hoi._support import files, limits
from abm_hoi.errors import InputError, check_choice, check_number, check_whole, plain
from abm_hoi.parameter import check_declared, declare, store

Pair = tuple[str, str]

_chance = partial(declare, low=0, high=1)
_strength = partial(declare, low=-limits.STRENGTH, high=limits.STRENGTH)
_omega = partial(_chance, 1.0, "Speed: the share of the way to its target that it moves per step")
_radius = partial(declare, 3, "Reach in cells", low=0, high=limits.RADIUS)
_shape = partial(declare, "square", "Shape of the window", choices=("square", "disc"))


@dataclass(frozen=True)
class Species:
    """A kind of agent.

    Attributes:
        name: What the species is called in parameters' names and in results.
        initial: Agents at the start, in random cells.
        reproduction: The chance (r) that a step to an empty cell is a birth.
        self_competition: Two of the species that meet fight with chance tanh of this (Eq. 1).
        mortality: The chance of dying at the start of a turn.
        movement: The chance that a move or a swap, once due, takes place.

    Raises:
        InputError: If the name or a value is not allowed.
    """

    name: str
    _: KW_ONLY
    initial: int = declare(200, "Agents at the start", low=0, high=limits.CELLS)
    reproduction: float = _chance(0.005, "Chance that a step to an empty cell is a birth")
    self_competition: float = _strength(0.4, "Two of a kind fight with chance tanh of this", low=0)
    mortality: float = _chance(0.0, "Chance of dying at the start of a turn")
    movement: float = _chance(1.0, "Chance that a move or a swap, once due, takes place")

    def __post_init__(self) -> None:
        store(self, name=_check_name("a species' name", self.name))
        check_declared(self, self.name)

    @property
    def label(self) -> str:
        """What follows a parameter's name to mean this part's, as in ``initial.A``."""
        return self.name


@dataclass(frozen=True)
class Competition:
    """One species kills another with chance tanh(α) when they meet (Eq. 2).

    Attributes:
        winner: The name of the species that kills.
        loser: The name of the species that dies.
        alpha: The strength α. A negative one reverses the outcome.

    Raises:
        InputError: If the winner is the loser, or a name or the strength is not allowed.
    """

    winner: str
    loser: str
    _: KW_ONLY
    alpha: float = _strength(0.3, "The winner kills the loser with chance tanh of this")

    def __post_init__(self) -> None:
        winner, loser = _check_name("winner", self.winner), _check_name("loser", self.loser)
        store(self, winner=winner, loser=loser)
        check_declared(self)
        if winner == loser:
            raise InputError(f"{winner} is both winner and loser; set its self_competition")

    @property
    def label(self) -> str:
        """What follows a parameter's name to mean this part's, as in ``alpha.A.B``."""
        return f"{self.winner}.{self.loser}"


@dataclass(frozen=True)
class Modification:
    """A species leaves a field m that multiplies the α of two others (Eqs. 3 to 5).

    Attributes:
        modifier: The name of the species that leaves the field.
        pair: The names of the two species whose competition changes.
        beta: The strength β. A window full of the modifier draws m toward 1 + 9β.
        omega: The speed ω: the share of the way to its target that m moves per step.
        radius: The reach R, in cells.
        shape: The window: a ``"square"`` of side 2R + 1, or a ``"disc"`` of radius R.

    Raises:
        InputError: If the three species are not all different, or a value is not allowed.
    """

    modifier: str
    pair: Pair
    _: KW_ONLY
    beta: float = _strength(0.0, "Strength of the modification")
    omega: float = _omega()
    radius: int = _radius()
    shape: str = _shape()

    def __post_init__(self) -> None:
        pair = self.pair
        if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f'pair must name two species, as in ["A", "B"], not {pair!r}')
        store(
            self,
            modifier=_check_name("modifier", self.modifier),
            pair=tuple(_check_name("a name in pair", name) for name in pair),
        )
        check_declared(self)
        if self.modifier in self.pair:
            raise InputError(
                f"{self.modifier} cannot modify its own interaction; "
                f"the modifier of {pair[0]} and {pair[1]} must be a third species"
            )

    @property
    def label(self) -> str:
        """What follows a parameter's name to mean this part's, as in ``beta.C.A.B``."""
        return ".".join((self.modifier, *self.pair))

    @property
    def strength(self) -> float:
        """β*: what one agent of the modifier adds to the target of m (Eq. 5)."""
        radius = self.radius
        if self.shape == "square":
            return self.beta * 9 / (2 * radius + 1) ** 2
        quarter = sum(math.isqrt(radius**2 - dx**2) for dx in range(radius + 1))
        return self.beta * 9 / (4 * quarter + 1)


@dataclass(frozen=True)
class Trail:
    """The share of a window's cells that a species holds, followed at a speed. It starts at 0.

    A trail does nothing by itself. A rule reads it with ``self.model.trail_at(cell, name)``.

    Attributes:
        name: What rules and parameters call the trail.
        source: The name of the species that leaves it.
        omega: The speed ω: the share of the way to its target that it moves per step.
        radius: The reach R, in cells.
        shape: The window: a ``"square"`` of side 2R + 1, or a ``"disc"`` of radius R.

    Raises:
        InputError: If a name or a value is not allowed.
    """

    name: str
    source: str
    omega: float = _omega()
    radius: int = _radius()
    shape: str = _shape()

    def __post_init__(self) -> None:
        name = _check_name("a trail's name", self.name)
        store(self, name=name, source=_check_name("source", self.source))
        check_declared(self, name)

    @property
    def label(self) -> str:
        """What follows a parameter's name to mean this part's, as in ``radius.scent``."""
        return self.name


@dataclass(frozen=True)
class Event:
    """An experiment on a running model. It sets, then removes, then adds.

    Attributes:
        step: The step after whose count it acts, counted from the start, burn-in included.
        remove: For each species' name, the share of its agents that die, chosen at random.
        add: For each species' name, the number of agents to put in random empty cells.
        set: New values of parameters, the community's or the rule's, by name.

    Raises:
        InputError: If it does nothing, or its step, a share or a number is out of range.
    """

    step: int
    _: KW_ONLY
    remove: Mapping[str, float] = field(default_factory=dict, hash=False)
    add: Mapping[str, int] = field(default_factory=dict, hash=False)
    set: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        remove, add = self._table("remove", "C = 1.0"), self._table("add", "C = 50")
        store(
            self,
            step=check_whole("an event's step", self.step),
            remove={
                k: check_number(f"the share of {k} to remove", remove[k], 0, 1) for k in remove
            },
            add={k: check_whole(f"the number of {k} to add", add[k], 0, limits.CELLS) for k in add},
            set={name: plain(value) for name, value in self._table("set", "beta = 0").items()},
        )
        if not (self.remove or self.add or self.set):
            raise InputError(f"the event at step {self.step} needs remove, add or set")

    def _table(self, name: str, example: str) -> dict[str, Any]:
        table = getattr(self, name)
        if not isinstance(table, Mapping):
            raise InputError(f"{name} must be a table, such as {{ {example} }}, not {table!r}")
        return files.flatten(table)

    def __str__(self) -> str:
        return ", ".join(
            [
                *(f"set {name} to {value}" for name, value in self.set.items()),
                *(f"remove {100 * share:g}% of {name}" for name, share in self.remove.items()),
                *(f"add {count:,} of {name}" for name, count in self.add.items()),
            ]
        )


Part = TypeVar("Part")


def as_parts(kind: type[Part], group: str, entries: Any) -> tuple[Part, ...]:
    """Return a list of instances, or of tables of their fields, as a tuple of instances."""
    if isinstance(entries, str | Mapping) or not isinstance(entries, Iterable):
        raise InputError(f"{group} must be a list, not {entries!r}")
    return tuple(e if isinstance(e, kind) else _part(kind, group, e) for e in entries)


def _part(kind: Any, group: str, table: Any) -> Any:
    keys = [each.name for each in fields(kind)]
    if not isinstance(table, Mapping):
        raise InputError(f"each of {group} must be a table of {', '.join(keys)}, not {table!r}")
    for key in table:
        check_choice(f"key in {group}", key, keys)
    for each in fields(kind):
        if each.default is MISSING and each.default_factory is MISSING and each.name not in table:
            raise InputError(f"{dict(table)} in {group} lacks its {each.name}")
    return kind(**table)


def _check_name(what: str, name: Any) -> str:
    if not isinstance(name, str) or not name.strip() or not name.isprintable() or len(name) > 200:
        raise InputError(f"{what} must be 1 to 200 printable characters, not {name!r:.60}")
    return str(name)
