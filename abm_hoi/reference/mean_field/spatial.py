"""The spatial form: a closure that predicts who meets whom, and the m that they meet.

It solves for the second moments of the densities and the fields, linearised about the equilibrium,
together with that equilibrium. Nothing is simulated or fitted. docs/methods/space.md derives it.
"""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import root

from abm_hoi.errors import InputError
from abm_hoi.parts import Pair
from abm_hoi.reference.dynamics import Vector
from abm_hoi.reference.mean_field import spectra
from abm_hoi.reference.mean_field.encounters import EncounterEquations, Occupants, own_methods
from abm_hoi.reference.mean_field.equations import MeanFieldEquations
from abm_hoi.reference.mean_field.equilibria import search
from abm_hoi.reference.mean_field.refusals import Unfollowable

MOST_VARIABLES = 10  # each mode takes a linear system of the square of their number
_DAMPING, _DAMPED_ROUNDS = 0.3, 12
_LONGEST_LINGERING = 1e3  # steps. Agents that never move would give all weight to a single m


class Structure(NamedTuple):
    """What the closure predicts. The last two have a value for each moving field."""

    contact: Vector  # g_ij between neighbours
    sizes: Vector  # the variance over the grid of m − 1, over the size of its mean
    met: Vector  # the mean of m − 1 where the modified pair meets, over its mean on the grid


class SpatialEquations(EncounterEquations):
    """The rates under the spatial structure that the closure predicts at the equilibrium.

    Attributes:
        is_closed: Whether the closure has a solution. If not, agents are taken as scattered at
            random, and only the spread of m is followed.
    """

    def __init__(self, plain: MeanFieldEquations) -> None:
        super().__init__(plain)
        community, rules = self.community, self.setup.rules
        if own := own_methods(rules):
            raise Unfollowable(
                f"the spatial form follows the paper's turn with any win_chance, and "
                f"{rules.name} has its own {', '.join(own)}"
            )
        # The closure's variables are the species that are present, and the fields that act.
        self._species = np.flatnonzero(self.present)
        read = [position for pair in self.nodes for position in self.pairs[pair][1]]
        is_left = self.present[self._sources] & (self._gain != 0)
        self._acting = np.flatnonzero(np.isin(self.moving, read) & is_left)
        if (size := len(self._species) + len(self._acting)) > MOST_VARIABLES:
            raise InputError(
                f"the spatial form takes {MOST_VARIABLES} species and modifications in all, not "
                f"{size}; use the plain form"
            )
        parts = [community.modifications[k] for k in self.moving[self._acting]]
        self._modes = spectra.Modes(community, parts)
        # A birth puts an agent one cell on, as a move does.
        self._spread = np.array(
            [s.movement + s.reproduction * (1 - s.movement) for s in community.species]
        )
        self._sides = np.array([[*map(community.names.index, p.pair)] for p in parts], np.intp)
        self._ratios = np.ones(len(self.moving))
        self._ratios[self._acting] = [
            spectra.skew_ratio(community, p, self._spread[community.names.index(p.modifier)])
            for p in parts
        ]
        # In continuous time, this rate gives a field the lag that ω gives it in steps.
        self._speeds = (self.omega / np.maximum(1 - self.omega, 1e-3))[self._acting]
        scattered, self._lingering = self._independent_walkers()
        self._adopt(scattered)
        solution = self._solve(scattered) if self._modes.weight.size else None
        self.is_closed = solution is not None
        self._adopt(solution or scattered)

    def _independent_walkers(self) -> tuple[Structure, dict[Pair, float]]:
        """Return the structure without births and deaths, and how long pairs linger in one m."""
        modes, acting = self._modes, self._acting
        mixing = 1 - modes.move[:, None]
        leaving = mixing * self._spread[self._sources[acting]]
        power = modes.weight[:, None] * modes.windows**2 * self._speeds / (self._speeds + leaving)
        sizes = np.zeros(len(self.moving))
        sizes[acting] = np.abs(self._gain[acting]) * power.sum(axis=0)
        # Two that have met meet again, at a rate of mean(φ² e^(−rate·t)) after a time t. Meanwhile
        # each mode of m is forgotten, as it changes and as the two wander off together.
        lingering = {}
        for pair in self.nodes:
            own = np.isin(self.moving[acting], self.pairs[pair][1])
            spread = self._spread[[*map(self.community.names.index, pair)]].sum()
            forgetting = leaving * self._speeds / (leaving + self._speeds) + mixing * spread / 4
            rates = np.maximum(forgetting[:, own, None] + spread * mixing.T, 1e-12)
            times = (1 / rates) @ (modes.weight * modes.move**2)
            shares = (power * self._gain[acting] ** 2)[:, own]
            mean = float((shares * times).sum() / max(shares.sum(), 1e-300))
            lingering[pair] = min(mean, _LONGEST_LINGERING)
        return Structure(np.ones((self.count,) * 2), sizes, np.ones(len(sizes))), lingering

    def _adopt(self, structure: Structure) -> None:
        chances = lru_cache(16)(partial(self._law, structure))
        self.assume(structure.contact, lambda pair, who, m: chances(pair, who, tuple(m.tolist())))

    def _law(self, structure: Structure, pair: Pair, who: Occupants, m: Any) -> Vector:
        """Return the chances of the pair's m in the turns in which `who` meet."""
        own = np.intersect1d(
            np.flatnonzero(np.isin(self.moving, self.pairs[pair][1])), self._acting
        )
        if not own.size:
            return self.uniform(pair, who, np.array(m))
        means = np.array(m)[own] - 1
        rest = 1 + self.parts(pair, np.array(m)).sum() - means.sum()
        values, chances = spectra.compound_poisson(
            means * structure.met[own], structure.sizes[own], self._ratios[own]
        )
        # Where a fight is likely, a pair has fewer meetings before one of the two is dead.
        fights = self.tables[pair][self.count, who]
        chances = self.on_nodes(pair, rest + values, chances) / (1 + fights * self._lingering[pair])
        return chances / chances.sum()

    def _solve(self, scattered: Structure) -> Structure | None:
        """Find the shares and the structure that give each other, starting from no structure."""
        start = next((shares for shares, _ in search(self)), None)
        if start is None:
            return None
        species, acting = self._species, self._acting
        pairs = tuple(species[each] for each in np.triu_indices(len(species)))

        def packed(shares: Vector, each: Structure) -> Vector:
            parts = shares[species], each.contact[pairs], each.sizes[acting], each.met[acting]
            return np.concatenate(parts)

        # The unknowns are multiples of their first values, so that all are of like size.
        units = np.maximum(packed(start, scattered), 1e-9)
        cuts = np.cumsum([len(species), len(pairs[0]), len(acting)])

        def unpacked(multiples: Vector) -> tuple[Vector, Structure]:
            shares, each = np.zeros(self.count), Structure(*map(np.copy, scattered))
            values = np.split(multiples * units, cuts)
            shares[species], each.contact[pairs], each.sizes[acting], each.met[acting] = values
            each.contact[pairs[::-1]] = each.contact[pairs]
            return shares, each

        def correction(multiples: Vector) -> Vector:
            shares, structure = unpacked(np.abs(multiples))
            self._adopt(structure)
            m = self.resting(shares)
            jacobian = self.jacobian(shares, m)
            implied = self._implied(shares, structure, jacobian)
            # Newton's step toward the equilibrium under this structure.
            kept = np.concatenate([species, self.count + np.arange(len(m))])
            rates = np.concatenate([self.rates(shares, m)[species], np.zeros(len(m))])
            step = np.linalg.solve(jacobian[np.ix_(kept, kept)], rates)
            shares[species] -= step[: len(species)]
            return packed(shares, implied) / units - multiples

        guess = np.ones(len(units))
        try:
            for _ in range(_DAMPED_ROUNDS):
                guess += np.clip(_DAMPING * correction(guess), -guess / 4, guess / 4)
            found = root(correction, guess, options={"xtol": 1e-7, "maxfev": 20 * len(guess)})
            if not (np.abs(correction(found.x)).max() < 1e-5 and found.x.min() >= 0):
                return None
            shares, structure = unpacked(found.x)
            drift = self._drift(self.jacobian(shares, self.resting(shares)))
            # A mode that grows has no steady variance, whatever the equations give.
            return structure if np.linalg.eigvals(drift).real.max() < 0 else None
        except np.linalg.LinAlgError:
            return None

    def _drift(self, jacobian: Vector) -> Vector:
        """Return A(k): the rates at which each mode of the variables changes with each."""
        species, acting, modes = self._species, self._acting, self._modes
        count, move = len(species), modes.move[:, None, None]
        kept = np.concatenate([species, self.count + acting])
        drift = move * jacobian[np.ix_(kept, kept)]
        # A fight reads m in the cell of one of the two, which is the victim's half of the time.
        drift[:, :, count:] = (1 + move) / 2 * jacobian[np.ix_(kept, kept[count:])]
        drift[:, :count, :count] -= (1 - move) * np.diag(self._spread[species])
        fields = np.arange(count, len(kept))
        drift[:, fields] = 0
        drift[:, fields, fields] = -self._speeds
        sources = np.searchsorted(species, self._sources[acting])
        drift[:, fields, sources] = self._speeds * self._gain[acting] * modes.windows
        return drift

    def _implied(self, shares: Vector, structure: Structure, jacobian: Vector) -> Structure:
        """Solve A C + C Aᵀ + Q = 0 for the spectra C of the covariances, and sum them.

        Between species C leaves out each agent's pairing with itself, so that it is x_i x_j times
        the transform of g_ij − 1.
        """
        species, acting, modes = self._species, self._acting, self._modes
        count, drift, m = len(species), self._drift(jacobian), self.resting(shares)
        touching = structure.contact * np.outer(shares, shares)
        made = np.zeros_like(touching)  # pairs of neighbours: a birth makes one, a fight ends one
        for (row, who), coefficient in self.terms(m).items():
            if row < self.count and len(who) == 2 and who[1] == self.count:
                made[row, row] += coefficient * (shares[row] - touching[row].sum())
            elif row < self.count and len(who) == 2:
                made[who] += coefficient * touching[who]
        source = np.zeros_like(drift)
        source[:, :count, :count] = modes.move[:, None, None] * made[np.ix_(species, species)]
        # A field also follows each agent itself, and no other agent can be in that one's cell.
        itself = (np.diag(shares) - touching)[np.ix_(species, species)]
        source[:, count:, :count] = drift[:, count:, :count] @ itself
        source += source.transpose(0, 2, 1)

        same = np.eye(drift.shape[1])[None]
        operator = np.kron(drift, same) + np.kron(same, drift)
        moments = np.linalg.solve(operator, -source.reshape(len(drift), -1, 1)).reshape(drift.shape)
        in_place = np.tensordot(modes.weight, moments, 1)
        next_door = np.tensordot(modes.weight * modes.move, moments, 1)

        contact, sizes, met = map(np.copy, structure)
        x, means = shares[species], m[acting] - 1
        contact[np.ix_(species, species)] = 1 + next_door[:count, :count] / np.outer(x, x)
        sizes[acting] = np.maximum(in_place.diagonal()[count:] / np.abs(means), 1e-9)
        near = np.ones((len(acting), self.count))  # the mean of m − 1 by each species, relatively
        near[:, species] += (in_place + next_door)[count:, :count] / 2 / np.outer(means, x)
        met[acting] = [near[k, sides].prod() for k, sides in enumerate(self._sides)]
        return Structure(contact, sizes, met)
