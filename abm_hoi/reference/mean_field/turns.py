"""The rates that follow from a rule: every branch of a turn, weighed by its chance.

An agent of species i takes one turn per step, and a cell that it picks holds species j with chance
x_j, the share of the cells that j holds. So a branch adds

    (its chance) × x_i × (x_j for each cell picked) × (the agents of k that it makes or removes)

to dx_k/dt. Branches that read nothing else are followed once. Those that read a field or an
abundance are followed again whenever that changes.
"""

import traceback
from collections.abc import Callable, Mapping
from math import prod
from pathlib import Path
from typing import Any

import mesa
import numpy as np

from abm_hoi.agents import Organism
from abm_hoi.community import Community
from abm_hoi.errors import InputError
from abm_hoi.reference.dynamics import Vector
from abm_hoi.reference.mean_field import stand_ins
from abm_hoi.reference.mean_field.stand_ins import StandInWorld, Stop

# The coefficient for (whose rate, the occupants whose shares multiply it). Among the occupants the
# number of species stands for an empty cell; among the rates, for the turns that change anything.
Terms = dict[tuple[int, tuple[int, ...]], float]
Fork = tuple[int, list[int]]  # a species, and the choices that lead to a reading

_MOST_BRANCHES = 20_000  # for each species


class Unknown(BaseException):
    """Raised by a reading that is not the same at all times. It holds what was to be read."""


class Turns:
    """The branches of a rule's turns in one community."""

    def __init__(
        self, community: Community, rule: type[Organism], values: Mapping[str, Any]
    ) -> None:
        self._rule, self._world = rule, StandInWorld(community, rule, values)
        self._positions = {name: position for position, name in enumerate(community.names)}

    @property
    def turn(self) -> object:
        """Something that is new for each turn."""
        return self._world.occupants

    def follow(
        self,
        forks: list[Fork],
        readings: stand_ins.Readings,
        put_off: Callable[[Any, Fork], None] | None = None,
    ) -> Terms:
        """Return the terms of the branches from `forks`. `put_off` takes the `Unknown` ones."""
        world, positions = self._world, self._positions
        world.readings = readings
        terms: Terms = {}
        for species, start in forks:
            world.untried, branches = [start.copy()], 0
            while world.untried:
                branches += 1
                try:
                    world.play(species, world.untried.pop())
                except Unknown as reading:
                    assert put_off
                    put_off(reading.args[0], (species, world.script))
                    continue
                except InputError:
                    raise
                except (Stop, Exception) as error:
                    raise self._refusal(error) from error
                if branches > _MOST_BRANCHES:
                    code = self._rule.step.__code__
                    deed = f"has more than {_MOST_BRANCHES:,} branches in a turn"
                    raise stand_ins.refusal(self._rule, code.co_filename, code.co_firstlineno, deed)
                if any(world.changes.values()):
                    occupants, chance = tuple(sorted(world.occupants)), world.chance
                    for name, change in world.changes.items():
                        key = positions[name], occupants
                        terms[key] = terms.get(key, 0.0) + chance * change
                    key = len(positions), occupants
                    terms[key] = terms.get(key, 0.0) + chance
        return terms

    def _refusal(self, error: BaseException) -> InputError:
        frames = traceback.extract_tb(error.__traceback__)
        ours = (*stand_ins.OUR_FILES, str(Path(__file__).parent), str(Path(mesa.__file__).parent))
        frame = ([f for f in frames if not f.filename.startswith(ours)] or frames)[-1]
        deed = str(error) if isinstance(error, Stop) else f"raises {type(error).__name__}: {error}"
        return stand_ins.refusal(self._rule, frame.filename, frame.lineno, deed)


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
