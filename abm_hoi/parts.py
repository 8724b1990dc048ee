"""The parts of a community: species, competitions and modifications."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from typing import Any, TypeVar

from abm_hoi._support import limits
from abm_hoi.errors import InputError, check_choice, check_number, check_whole

Pair = tuple[str, str]


@dataclass(frozen=True)
class Species:
    """A species with `initial` agents.

    `reproduction` is the chance (r) that a step to an empty cell is a birth. Two agents of the
    species that meet fight with chance tanh(`self_competition`) (Eq. 1).
    """

    name: str
    _: KW_ONLY
    initial: int = 200
    reproduction: float = 0.005
    self_competition: float = 0.4

    def __post_init__(self) -> None:
        name = _check_name("a species' name", self.name)
        store(
            self,
            name=name,
            initial=check_whole(f"initial of {name}", self.initial, 0, limits.CELLS),
            reproduction=check_number(f"reproduction of {name}", self.reproduction, 0, 1),
            self_competition=check_number(
                f"self_competition of {name}", self.self_competition, 0, limits.STRENGTH
            ),
        )


@dataclass(frozen=True)
class Competition:
    """`winner` kills `loser` with chance tanh(`alpha`) when they meet (Eq. 2).

    A negative `alpha` reverses the outcome.
    """

    winner: str
    loser: str
    _: KW_ONLY
    alpha: float = 0.3

    def __post_init__(self) -> None:
        store(
            self,
            winner=_check_name("winner", self.winner),
            loser=_check_name("loser", self.loser),
            alpha=check_number("alpha", self.alpha, -limits.STRENGTH, limits.STRENGTH),
        )
        if self.winner == self.loser:
            raise InputError(f"{self.winner} is both winner and loser; set its self_competition")


@dataclass(frozen=True)
class Modification:
    """`modifier` leaves a field m that multiplies the `alpha` of `pair` (Eqs. 3 to 5).

    `beta` is the strength, `omega` the share of the way to its target that m moves per step,
    and `radius` the reach in cells (Chebyshev distance).
    """

    modifier: str
    pair: Pair
    _: KW_ONLY
    beta: float = 0.0
    omega: float = 1.0
    radius: int = 3

    def __post_init__(self) -> None:
        pair = self.pair
        if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f'pair must name two species, as in ["A", "B"], not {pair!r}')
        store(
            self,
            modifier=_check_name("modifier", self.modifier),
            pair=tuple(_check_name("a name in pair", name) for name in pair),
            beta=check_number("beta", self.beta, -limits.STRENGTH, limits.STRENGTH),
            omega=check_number("omega", self.omega, 0, 1),
            radius=check_whole("radius", self.radius, 0, limits.RADIUS),
        )
        if self.modifier in self.pair:
            raise InputError(
                f"{self.modifier} cannot modify its own interaction; "
                f"the modifier of {pair[0]} and {pair[1]} must be a third species"
            )

    @property
    def strength(self) -> float:
        """β*: what one agent of the modifier adds to the target of m (Eq. 5)."""
        return self.beta * 9 / (2 * self.radius + 1) ** 2


Part = TypeVar("Part", Species, Competition, Modification)


def as_parts(kind: type[Part], group: str, entries: Any) -> tuple[Part, ...]:
    """Return a list of instances, or of tables of their fields, as a tuple of instances."""
    if isinstance(entries, str | Mapping) or not isinstance(entries, Iterable):
        raise InputError(f"{group} must be a list, not {entries!r}")
    return tuple(e if isinstance(e, kind) else _part(kind, group, e) for e in entries)


def _part(kind: type[Part], group: str, table: Any) -> Part:
    keys = [field.name for field in fields(kind)]
    if not isinstance(table, Mapping):
        raise InputError(f"each of {group} must be a table of {', '.join(keys)}, not {table!r}")
    for key in table:
        check_choice(f"key in {group}", key, keys)
    for field in fields(kind):
        if field.default is MISSING and field.name not in table:
            raise InputError(f"{dict(table)} in {group} lacks its {field.name}")
    return kind(**table)


def _check_name(what: str, name: Any) -> str:
    if not isinstance(name, str) or not name.strip() or not name.isprintable() or len(name) > 200:
        raise InputError(f"{what} must be 1 to 200 printable characters, not {name!r:.60}")
    return str(name)


def store(frozen: object, **values: Any) -> None:
    """Set fields of a frozen dataclass while it is being built."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)
