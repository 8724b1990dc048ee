"""The rates that follow from a rule: every branch of a turn, weighed by its chance.

`Turns` takes a community and a rule, and gives `Terms`; `Polynomial` evaluates them.

An agent of species i takes one turn per step, and a cell that it picks holds species j with chance
x_j, the share of the cells that j holds. So a branch adds

    (its chance) × x_i × (x_j for each cell picked) × (the agents of k that it makes or removes)

to dx_k/dt. Branches that read nothing else are followed once. Those that read a field, a trail or
an abundance are followed again whenever that changes.
"""

import traceback
from collections.abc import Callable, Iterator
from math import prod
from pathlib import Path
from typing import Any, NoReturn

import mesa
import numpy as np

from abm_hoi.errors import InputError
from abm_hoi.reference.dynamics import Vector
from abm_hoi.reference.mean_field import stand_ins
from abm_hoi.reference.mean_field.refusals import Refused, Unfollowable
from abm_hoi.reference.mean_field.rule import StandInRule
from abm_hoi.reference.mean_field.stand_ins import StandInModel
from abm_hoi.setups import Setup

# The coefficient for (whose rate, the occupants whose shares multiply it). Among the occupants the
# number of species stands for an empty cell; among the rates, for the turns that change anything.
Terms = dict[tuple[int, tuple[int, ...]], float]
Branch = tuple[int, list[int]]  # a species, and the first choices of its turn

_MOST_BRANCHES = 20_000  # for each species
# A global that one branch changes and the next changes back shows only between the two. So the
# first turns, among which is nearly always every branch, are checked one by one.
_TURNS_CHECKED_SINGLY = 1_000


class Varying(BaseException):
    """Raised by a reading that is not the same at all times. It holds what was to be read."""


class Turns:
    """The branches of a rule's turns in one community.

    Attributes:
        taken: The number of turns begun so far.
    """

    def __init__(self, setup: Setup, rule: StandInRule) -> None:
        self._rule, self._model = rule, StandInModel(setup, rule)
        self._positions = {name: position for position, name in enumerate(setup.community.names)}
        self.taken = 0

    def follow(
        self,
        branches: list[Branch],
        readings: stand_ins.Readings,
        postpone: Callable[[Any, Branch], None] | None = None,
    ) -> Terms:
        """Return the terms of all turns that begin so. `postpone` takes the `Varying` ones."""
        model, positions = self._model, self._positions
        model.readings = readings
        terms: Terms = {}
        for changes in self._ends(branches, postpone):
            if any(changes.values()):
                occupants, chance = tuple(sorted(model.occupants)), model.chance
                for name, change in changes.items():
                    key = positions[name], occupants
                    terms[key] = terms.get(key, 0.0) + chance * change
                key = len(positions), occupants
                terms[key] = terms.get(key, 0.0) + chance
        return terms

    def arrivals(self, placed: Vector) -> Vector:
        """Return the agents that there are of each species once so many have run ``__init__``."""
        if not self._rule.has_own_init:
            return placed
        model, agents = self._model, np.zeros(len(placed))
        model.readings = _NotYet()
        branches: list[Branch] = [(species, []) for species in np.flatnonzero(placed).tolist()]
        try:
            for changes in self._ends(branches, None, is_arrival=True):
                species, *picked = model.occupants
                if picked:
                    raise self._rule.refusal("picks a cell in __init__, while the grid fills")
                for name, change in changes.items():
                    agents[self._positions[name]] += placed[species] * model.chance * change
        except Unfollowable:
            if self._rule.init_may_change_counts():
                raise
            self._rule.check_unchanged()
            return placed  # it only gives traits their values, and a turn that reads one is refused
        return agents

    def _ends(
        self,
        branches: list[Branch],
        postpone: Callable[[Any, Branch], None] | None,
        *,
        is_arrival: bool = False,
    ) -> Iterator[dict[str, int]]:
        """Run each turn that begins with one of `branches` to its end, and yield its changes."""
        model, rule = self._model, self._rule
        if not branches:
            return
        rule.check_unedited()
        for species, start in branches:
            model.untried, limit = [start.copy()], self.taken + _MOST_BRANCHES
            while model.untried:
                self.taken += 1
                if self.taken > limit:
                    code = rule.class_of(model.community.names[species]).step.__code__
                    action = f"has more than {_MOST_BRANCHES:,} branches in a turn"
                    raise rule.refusal(action, code.co_filename, code.co_firstlineno)
                try:
                    model.run(species, model.untried.pop(), is_arrival=is_arrival)
                except Varying as reading:
                    assert postpone
                    postpone(reading.args[0], (species, model.choices))
                except InputError:
                    raise
                except (Refused, Exception) as error:
                    raise self._refusal(error) from error
                else:
                    yield model.turn_order.changes
                if self.taken <= _TURNS_CHECKED_SINGLY:
                    rule.check_unchanged()
        rule.check_unchanged()

    def _refusal(self, error: BaseException) -> InputError:
        """Return the error that names the last line of the user's on the way to `error`."""
        frames = traceback.extract_tb(error.__traceback__)
        ours = (*stand_ins.OUR_FILES, str(Path(__file__).parent), str(Path(mesa.__file__).parent))
        frame = ([each for each in frames if not each.filename.startswith(ours)] or frames)[-1]
        is_fault = not isinstance(error, Refused)
        action = f"raises {type(error).__name__}: {error}" if is_fault else str(error)
        return self._rule.refusal(action, frame.filename, frame.lineno)


class _NotYet:
    """The readings while agents are being placed, which differ for each of them."""

    def abundances(self, *_: Any) -> NoReturn:
        raise Refused("reads the state of the grid in __init__, while the grid fills")

    modifier = trail = abundances


class Polynomial:
    """Terms as arrays. Its argument is the species' shares, then the empty share, then 1."""

    def __init__(self, terms: Terms, species: int) -> None:
        self.degree = max((len(occupants) for _, occupants in terms), default=1)
        padded = [(*each, *[species + 1] * (self.degree - len(each))) for _, each in terms]
        self._factors = np.array(padded, np.intp).reshape(-1, self.degree).T.copy()
        self._rows = np.array([row for row, _ in terms], np.intp)
        self._coefficients = np.array(list(terms.values()), float)
        self._species = species

    def __call__(self, shares: Vector) -> Vector:
        products = self._coefficients
        for factors in self._factors:
            products = products * shares[factors]
        return np.bincount(self._rows, products, self._species + 1).astype(float, copy=False)

    def jacobian(self, shares: Vector) -> Vector:
        """Return the exact derivatives of the species' rates by the species' shares."""
        count, values = self._species, shares[self._factors]
        slopes = np.zeros((count + 1, count + 2))
        for position, factors in enumerate(self._factors):
            others = np.delete(values, position, axis=0).prod(axis=0)
            np.add.at(slopes, (self._rows, factors), self._coefficients * others)
        return slopes[:count, :count] - slopes[:count, [count]]


def add_terms(rates: Vector, terms: Terms, shares: Vector) -> Vector:
    """Add a few terms to `rates`, which is quicker than making a `Polynomial` of them."""
    share = shares.tolist().__getitem__
    for (row, occupants), coefficient in terms.items():
        rates[row] += coefficient * prod(map(share, occupants))
    return rates
