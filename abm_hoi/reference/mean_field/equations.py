"""The mean field between two events: the rule's rates, and those of the fields that it reads.

dm/dt     = ω [1 − m + β* × (cells in the window) × x_modifier]
d trail/dt = ω [x_source − trail]
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from abm_hoi.agents import Organism
from abm_hoi.community import Community
from abm_hoi.errors import InputError
from abm_hoi.parts import Pair
from abm_hoi.reference.dynamics import Vector
from abm_hoi.reference.mean_field.stand_ins import Stop
from abm_hoi.reference.mean_field.turns import Fork, Polynomial, Terms, Turns, Unknown, add_terms
from abm_hoi.reference.mean_field.windows import ModifierLaw, cells_covered, on_a_lattice

TRACE = 1e-100  # the least share, so that a rate can be divided by it
_MOST_TABLES, _MOST_VALUES = 200, 50_000  # that the averaged form remembers
_MIXED = "reads m and another changing value in one turn, which only the plain form can follow"


class MeanFieldEquations:
    """The rates of a community, from a given state on.

    `fields` are the values of the modifications and then of the trails.

    Attributes:
        moving: The positions of the fields that are variables. The others keep their values.
        omega: The speed of each of those.
        reads: What the rule reads that changes: modified pairs, trails' positions, "abundances".
        present: Whether each species has agents, or gets them from another species.
        fed: Whether each species can gain agents while it has none.
        is_linear: Whether each species' growth per head is linear in the shares.
    """

    def __init__(
        self,
        community: Community,
        rule: type[Organism],
        values: Mapping[str, Any],
        form: str,
        agents: Vector,
        fields: Vector,
    ) -> None:
        self.community, self.start, self.fields = community, agents / community.cells, fields
        self.count = len(community.species)
        self._place_fields(form)
        self.turns = Turns(community, rule, values)
        self._forks: dict[Any, list[Fork]] = {}
        self._fixed_terms = self.turns.follow(
            [(species, []) for species in range(self.count)],
            _Readings(self, fields.tolist()),
            lambda reading, fork: self._forks.setdefault(reading, []).append(fork),
        )
        self._fixed = Polynomial(self._fixed_terms, self.count)
        self._plain_forks = [f for k in self._forks if k not in self.laws for f in self._forks[k]]
        self._at_values: dict[tuple[Pair, float], Terms] = {}
        self._tables: dict[tuple[Pair, bytes], tuple[list[Any], Vector]] = {}
        self._last: tuple[Any, Terms] = None, {}
        self.reads: set[Any] = set(self._forks)
        self._survey()

    def rates(self, shares: Vector, m: Vector, seen: Vector | None = None) -> Vector:
        """Return dx/dt, and last the turns per cell that change anything.

        `m` holds the moving fields. The rule reads the shares `seen`, by default `shares`.
        """
        whole = self._whole(shares)
        rates = self._fixed(whole)
        if self._forks:
            add_terms(rates, self._varying(shares if seen is None else seen, m), whole)
        return rates

    def growth(self, shares: Vector, m: Vector, seen: Vector | None = None) -> Vector:
        """Return each species' growth per head."""
        shares = np.where(np.abs(shares) < TRACE, TRACE, shares)
        return self.rates(shares, m, seen)[:-1] / shares

    def resting(self, shares: Vector) -> Vector:
        """Return the values toward which the moving fields go."""
        return self._base + self._gain * shares[self._sources]

    def jacobian(self, shares: Vector, m: Vector) -> Vector:
        """Return the derivatives of dx/dt and dm/dt. Those by readings are differences."""
        count, whole = self.count, self._whole(shares)
        jacobian = np.zeros((count + len(m),) * 2)
        jacobian[:count, :count] = self._fixed.jacobian(whole)
        jacobian[:count, :count] += Polynomial(self._varying(shares, m), count).jacobian(whole)
        state = np.concatenate([shares, m])
        sizes = 1e-5 * np.concatenate([shares, np.maximum(np.abs(m), self._base)])
        sizes[:count] *= bool(self.laws) or "abundances" in self.reads
        for k in np.flatnonzero(sizes) if self._forks else ():
            nudge = sizes * (np.arange(len(state)) == k)
            up, down = (
                add_terms(np.zeros(count + 1), self._varying(s[:count], s[count:]), whole)
                for s in (state + nudge, state - nudge)
            )
            jacobian[:count, k] += (up - down)[:count] / (2 * sizes[k])
        rows = count + np.arange(len(m))
        jacobian[rows, self._sources] = self.omega * self._gain
        jacobian[rows, rows] = -self.omega
        return jacobian

    def directions(self) -> tuple[Vector, Vector]:
        """Return two bases, as columns: how the present species can change, and how they cannot.

        On a lattice that is always full, for one, their sum cannot change.
        """
        changes: dict[Any, Vector] = {}
        for sample, terms in enumerate(self._samples):
            for (row, occupants), coefficient in terms.items():
                if row < self.count and self._can_meet(occupants):
                    changes.setdefault((sample, occupants), np.zeros(self.count))[row] = coefficient
        rows = np.reshape(list(changes.values()), (-1, self.count))[:, self.present]
        sizes = np.abs(rows).max(axis=1, initial=0)
        rows = rows[sizes > 1e-15] / sizes[sizes > 1e-15, None]
        spreads, axes = np.linalg.eigh(rows.T @ rows)
        return axes[:, spreads > 1e-11], axes[:, spreads <= 1e-11]

    def _place_fields(self, form: str) -> None:
        community, names = self.community, self.community.names
        modifications, trails = community.modifications, community.trails
        # Where β or ω is 0, m is 1 for ever and is no variable.
        acting = [
            k for k, m in enumerate(modifications) if m.omega and (m.beta or self.fields[k] != 1)
        ]
        self.pairs = {
            order: (pair, positions, not set(positions).isdisjoint(acting))
            for pair, positions in community.modified_pairs.items()
            for order in (pair, (pair[1], pair[0]))
        }
        self.laws: dict[Any, ModifierLaw] = {}
        if form == "averaged":
            for omega in {modifications[k].omega for k in acting} - {1}:
                raise InputError(
                    f"the averaged form needs omega = 1, not {omega}; use the plain form"
                )
            for pair, positions in community.modified_pairs.items():
                if on_pair := [modifications[k] for k in positions if k in acting]:
                    self.laws[pair] = ModifierLaw(community, on_pair)
            acting = []
        rows = [
            (k, names.index(m.modifier), m.omega, 1, m.strength * cells)
            for k, m in enumerate(modifications)
            if k in acting and (cells := cells_covered(community, m.radius, m.shape))
        ]
        rows += [
            (k, names.index(trail.source), trail.omega, 0, 1)
            for k, trail in enumerate(trails, len(modifications))
            if trail.omega
        ]
        moving, sources, self.omega, self._base, self._gain = np.reshape(rows, (-1, 5)).T
        self.moving, self._sources = moving.astype(np.intp), sources.astype(np.intp)

    def _survey(self) -> None:
        """Try a few states, to meet a refusal early and to learn who can come of whom."""
        self._samples = [self._fixed_terms]
        if self._forks:
            even = np.full(self.count, self.start.sum() / self.count)
            states = [even] if self.laws else [even, np.full(self.count, 0.99 / self.count)]
            self._samples += [self._varying(shares, self.resting(shares)) for shares in states]
            self._samples.append(self._varying(self.start, self.fields[self.moving]))
        gains = [
            (row, occupants)
            for terms in self._samples
            for (row, occupants), coefficient in terms.items()
            if coefficient > 0 and row < self.count and row not in occupants
        ]
        self.present, self.fed = self.start > 0, np.zeros(self.count, bool)
        while new := [row for row, each in gains if not self.fed[row] and self._can_meet(each)]:
            self.present[new] = self.fed[new] = True
        self.is_linear = not (self._forks or gains) and self._fixed.degree <= 2

    def _can_meet(self, occupants: tuple[int, ...]) -> bool:
        return all(each == self.count or self.present[each] for each in occupants)

    def _whole(self, shares: Vector) -> Vector:
        listed = shares.tolist()
        return np.array([*listed, 1 - sum(listed), 1.0])

    def _varying(self, shares: Vector, m: Vector) -> Terms:
        """Return the terms of the branches that read something."""
        key = m.tobytes(), "abundances" in self.reads and shares.tobytes()
        last_key, terms = self._last
        if key != last_key:
            fields = self.fields.copy()
            fields[self.moving] = m
            terms = self.turns.follow(self._plain_forks, _Readings(self, fields.tolist(), shares))
            self._last = key, terms
        for pair in self.laws.keys() & self._forks.keys():
            values, chances = on_a_lattice(*self.laws[pair](shares))
            keys, table = self._table(pair, values)
            means = zip(keys, (chances @ table).tolist(), strict=True)
            terms = terms | {key: terms.get(key, 0.0) + mean for key, mean in means}
        return terms

    def _table(self, pair: Pair, values: Vector) -> tuple[list[Any], Vector]:
        """Return the keys of a pair's terms, and their coefficients at each value of its m."""
        name = pair, values.tobytes()
        if name not in self._tables:
            if len(self._tables) > _MOST_TABLES:
                self._tables.clear()
            if len(self._at_values) > _MOST_VALUES:
                self._at_values.clear()
            for value in values.tolist():
                if (pair, value) not in self._at_values:
                    readings = _OneValue(self, pair, value)
                    self._at_values[pair, value] = self.turns.follow(self._forks[pair], readings)
            rows = [self._at_values[pair, value] for value in values.tolist()]
            keys = list({key: None for row in rows for key in row})
            self._tables[name] = keys, np.array([[row.get(k, 0.0) for k in keys] for row in rows])
        return self._tables[name]


class _Readings:
    """What a rule reads at one state. Without `shares`, only what never changes is known."""

    def __init__(
        self, equations: MeanFieldEquations, fields: list[float], shares: Vector | None = None
    ) -> None:
        self._equations, self._fields, self._shares = equations, fields, shares

    def modifier(self, cell: Any, one: str, other: str) -> float:
        pair, positions, changes = self._equations.pairs.get((one, other), (None, (), False))
        if changes:
            self._note(pair)
        m = 1.0
        for position in positions:
            m += self._fields[position] - 1
        return m

    def trail(self, position: int) -> float:
        position += len(self._equations.community.modifications)
        self._note(position)
        return min(max(self._fields[position], 0.0), 1.0)

    def abundances(self) -> dict[str, float]:
        self._note("abundances")
        assert self._shares is not None
        community = self._equations.community
        agents = self._shares.clip(0, 1) * community.cells
        return dict(zip(community.names, agents.tolist(), strict=True))

    def _note(self, reading: Any) -> None:
        if self._shares is None:
            raise Unknown(reading)
        if reading in self._equations.laws:
            raise Stop(_MIXED)
        self._equations.reads.add(reading)


class _OneValue(_Readings):
    """One of the values of a pair's m, over which the averaged form sums."""

    def __init__(self, equations: MeanFieldEquations, pair: Pair, value: float) -> None:
        super().__init__(equations, equations.fields.tolist())
        self._pair, self._value = pair, value
        self._where: tuple[Any, Any] = None, None

    def modifier(self, cell: Any, one: str, other: str) -> float:
        if (one, other) != self._pair != (other, one):
            return super().modifier(cell, one, other)
        turn = self._equations.turns.turn
        if self._where[0] is turn and self._where[1] is not cell:
            raise Stop(_MIXED)
        self._where = turn, cell
        return self._value

    def _note(self, reading: Any) -> None:
        raise Stop(_MIXED)
