"""The ODE that a community follows when its agents are many and well mixed.

With x_i the share of cells that species i holds, X their sum, and P_ji the chance that j kills i
when they meet:

    dx_i/dt = x_i [r_i (1 − X) − tanh(α_ii) x_i − 2 Σ_j P_ji x_j]
    dm_k/dt = ω_k [1 − m_k + β*_k × (cells in the window) × x_modifier]

The 2 is there because either agent may start a meeting.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import root

from abm_hoi._support import limits
from abm_hoi.community import PAPER_FIELDS, Community, as_community
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.reference.dynamics import Equilibrium, Outcome, Trajectory, Vector, spectrum
from abm_hoi.reference.flow import HORIZON, Flow
from abm_hoi.reference.mean_field.windows import ModifierLaw, cells_covered

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMS = ("plain", "averaged")
_RANDOM_STARTS = 12


class MeanField:
    """The mean field of a community, by default the paper's, in agents and steps.

    `parameters` set the community's values by name, as in `simulate`. The "plain" form gives every
    cell the mean m, which suits wide windows. The "averaged" form, for ω = 1, averages the chances
    of winning and of losing over the distribution of m, and so feels the radius. A species that
    starts without agents stays absent.

    >>> MeanField(beta=-25).equilibrium().abundances.round(1).tolist()
    [361.9, 271.1, 101.0]
    """

    def __init__(
        self, community: Community | None = None, *, form: str = "plain", **parameters: Any
    ) -> None:
        self.community = community = as_community(community, parameters)
        self.form = check_choice("form", form, FORMS)
        if beyond := community.features_beyond({*PAPER_FIELDS, "neighbourhood", "schedule"}):
            raise InputError(f"the mean field cannot follow the community's {', '.join(beyond)}")
        place = {name: position for position, name in enumerate(community.names)}
        self._start = np.array([s.initial for s in community.species]) / community.cells
        self._present = np.flatnonzero(self._start)
        self._births = np.array([s.reproduction for s in community.species])
        self._crowding = np.tanh([s.self_competition for s in community.species])
        self._winners = np.array([place[c.winner] for c in community.competitions], np.intp)
        self._losers = np.array([place[c.loser] for c in community.competitions], np.intp)
        self._alpha = np.array([c.alpha for c in community.competitions])

        # Where β or ω is 0, m is 1 for ever and is no variable.
        acting = [m for m in community.modifications if m.beta and m.omega]
        pairs = {frozenset((c.winner, c.loser)): i for i, c in enumerate(community.competitions)}
        self._laws: dict[int, ModifierLaw] = {}
        if form == "averaged":
            for m in acting:
                if m.omega != 1:
                    raise InputError(
                        f"the averaged form needs omega = 1, not {m.omega}; use the plain form"
                    )
            for pair in {frozenset(m.pair) for m in acting}:
                on_pair = [m for m in acting if frozenset(m.pair) == pair]
                self._laws[pairs[pair]] = ModifierLaw(community, on_pair)
            acting = []
        self._labels = [".".join(("m", m.modifier, *m.pair)) for m in acting]
        self._modified = np.array([pairs[frozenset(m.pair)] for m in acting], np.intp)
        self._modifiers = np.array([place[m.modifier] for m in acting], np.intp)
        self._omega = np.array([m.omega for m in acting])
        self._gain = np.array([m.strength * cells_covered(community, m.radius) for m in acting])

    def trajectory(self, steps: int, *, burn_in: int = 0) -> Trajectory:
        """Start from the initial agents; record step `burn_in` and the `steps` that follow it."""
        width = len(self._start) + len(self._labels)
        steps = check_whole("steps", steps, 1, limits.RECORDED_VALUES // width)
        burn_in = check_whole("burn_in", burn_in, 0, limits.BURN_IN)
        times = pd.RangeIndex(burn_in, burn_in + steps + 1, name="step")
        return self._flow(threshold=0).trajectory(times)

    def outcome(self, *, horizon: float = HORIZON) -> Outcome:
        """Follow the initial agents to their fate. Below half an agent a species is extinct."""
        return self._flow(threshold=0.5).outcome(horizon)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the first 30,000 steps."""
        return self.trajectory(30_000).plot(ax)

    def equilibria(self) -> list[Equilibrium]:
        """Return the coexistence equilibria that a search from a fixed set of starts finds."""
        return list(self._search())

    def equilibrium(self) -> Equilibrium | None:
        """Return the first stable one of `equilibria`, else the first, else None."""
        first = None
        for each in self._search():
            if each.stable:
                return each
            first = first or each
        return first

    def __repr__(self) -> str:
        return f"<MeanField of {', '.join(self.community.names)}, {self.form} form>"

    def _flow(self, *, threshold: float) -> Flow:
        cells = self.community.cells

        def rates(agents: Vector, m: Vector) -> tuple[Vector, Vector]:
            shares = agents / cells
            return self._growth(shares, m), self._omega * (self._resting(shares) - m)

        return Flow(
            rates=rates,
            abundances=pd.Series(self._start * cells, list(self.community.names)),
            modifiers=pd.Series(1.0, self._labels),
            threshold=threshold,
            unit="agents",
            clock="step",
        )

    def _embed(self, present: Vector) -> Vector:
        """Add zeros for the absent species."""
        everyone = np.zeros(len(self._start))
        everyone[self._present] = present
        return everyone

    def _resting(self, shares: Vector) -> Vector:
        return 1 + self._gain * shares[self._modifiers]

    def _losses(self, shares: Vector, m: Vector) -> Vector:
        """Return L, such that the growth per head is r − L x."""
        total = 1 + np.bincount(self._modified, m - 1, len(self._alpha))
        chance = np.tanh(self._alpha * total)
        wins, reversals = np.maximum(chance, 0), np.maximum(-chance, 0)
        for pair, law in self._laws.items():
            values, weights = law(shares)
            chance = np.tanh(self._alpha[pair] * values)
            wins[pair] = weights @ np.maximum(chance, 0)
            reversals[pair] = weights @ np.maximum(-chance, 0)
        losses = np.diag(self._crowding) + self._births[:, None]
        losses[self._losers, self._winners] += 2 * wins
        losses[self._winners, self._losers] += 2 * reversals
        return losses

    def _growth(self, shares: Vector, m: Vector) -> Vector:
        return self._births - self._losses(shares, m) @ shares

    def _search(self) -> Iterator[Equilibrium]:
        present = self._present
        births = self._births[present]
        if not len(present) or not births.all():  # without births a species can only decline
            return
        alone = births / (births + self._crowding[present])  # no species can exceed this

        def residual(fractions: Vector) -> Vector:
            shares = self._embed(fractions * alone)
            return self._growth(shares, self._resting(shares))[present] / births

        nobody = np.zeros(len(self._start))
        unmodified = self._losses(nobody, self._resting(nobody))[np.ix_(present, present)]
        starts = [np.linalg.lstsq(unmodified, births)[0] / alone]
        if self._labels or self._laws:  # otherwise the equations are linear
            starts += list(np.random.default_rng(0).random((_RANDOM_STARTS, len(present))) ** 2)
        found: list[Vector] = []
        for start in starts:
            result = root(residual, start, options={"xtol": 1e-12, "maxfev": 30 * len(start) + 30})
            coexist = np.abs(result.fun).max() < 1e-9 and result.x.min() > 1e-9
            if coexist and not any(np.allclose(result.x, x, rtol=1e-5, atol=0) for x in found):
                found.append(result.x)
                yield self._linearised(self._embed(result.x * alone))

    def _linearised(self, shares: Vector) -> Equilibrium:
        m, count = self._resting(shares), len(shares)
        by_shares = -self._losses(shares, m)
        for species in self._present if self._laws else ():  # there L itself depends on x
            nudge = 1e-5 * shares * (np.arange(count) == species)
            change = self._losses(shares + nudge, m) - self._losses(shares - nudge, m)
            by_shares[:, species] -= change @ shares / (2 * nudge[species])
        jacobian = np.zeros((count + len(m),) * 2)
        jacobian[:count, :count] = shares[:, None] * by_shares
        total = 1 + np.bincount(self._modified, m - 1, len(self._alpha))
        for k, pair in enumerate(self._modified):
            winner, loser, alpha = self._winners[pair], self._losers[pair], self._alpha[pair]
            chance = np.tanh(alpha * total[pair])
            victim, sign = (loser, -1) if chance >= 0 else (winner, 1)
            slope = 2 * alpha * (1 - chance**2) * shares[winner] * shares[loser]
            jacobian[victim, count + k] = sign * slope
            jacobian[count + k, self._modifiers[k]] = self._omega[k] * self._gain[k]
            jacobian[count + k, count + k] = -self._omega[k]
        kept = np.concatenate([self._present, count + np.arange(len(m))])
        return Equilibrium(
            abundances=pd.Series(shares * self.community.cells, list(self.community.names)),
            modifiers=pd.Series(m, self._labels, dtype=float),
            eigenvalues=spectrum(jacobian[np.ix_(kept, kept)]),
        )
