"""The mean field between two events: the rule's rates, and those of the fields and trails.

`MeanFieldEquations` takes a community, a rule and a state, and gives rates and their derivatives.
`turns` supplies those of the species. The others are

    dm/dt      = ω [1 − m + β* × (cells in the window) × x_modifier]
    d trail/dt = ω [x_source − trail]
"""

from typing import Any

import numpy as np

from abm_hoi.errors import InputError
from abm_hoi.parts import Pair
from abm_hoi.reference.dynamics import Vector
from abm_hoi.reference.mean_field import thresholds
from abm_hoi.reference.mean_field.refusals import Refused
from abm_hoi.reference.mean_field.rule import StandInRule
from abm_hoi.reference.mean_field.stand_ins import Readings
from abm_hoi.reference.mean_field.turns import Branch, Polynomial, Terms, Turns, Varying, add_terms
from abm_hoi.reference.mean_field.windows import ModifierLaw, cells_covered, on_a_lattice
from abm_hoi.setups import Setup

TRACE = 1e-100  # the least share, so that a rate can be divided by it
_MOST_TABLES, _MOST_VALUES = 200, 50_000  # that the averaged form remembers
_TWO_READINGS = (
    "reads m and another changing value in one turn, which only the plain form can follow"
)


class MeanFieldEquations:
    """The rates of a community, from a given state on.

    `fields` are the values of each modification's m, and then of each trail. A state is the
    species' `shares` of the cells, and the values of the `moving` ones among those.

    Attributes:
        moving: The positions of the fields that are variables. The others keep their values.
        omega: The speed of each of those.
        reads: What the rule reads that changes: modified pairs, trails' positions, "abundances".
        present: Whether each species has agents, or gets them from another species.
        fed: Whether each species can gain agents while it has none.
        is_linear: Whether each species' growth per head is linear in the shares.
    """

    def __init__(
        self, setup: Setup, rule: StandInRule, form: str, agents: Vector, fields: Vector
    ) -> None:
        self.setup, self._rule, community = setup, rule, setup.community
        self.community, self.start, self.fields = community, agents / community.cells, fields
        self.count = len(community.species)
        self._place_fields(form)
        self.turns = Turns(setup, rule)
        self._trails_checked: set[int] = set()
        # The branches that read something that changes, by the first such thing that they read.
        self._postponed: dict[Any, list[Branch]] = {}
        self._fixed_terms = self.turns.follow(
            [(species, []) for species in range(self.count)],
            _Readings(self, fields.tolist()),
            lambda reading, branch: self._postponed.setdefault(reading, []).append(branch),
        )
        self._fixed = Polynomial(self._fixed_terms, self.count)
        self._plain_branches = [
            branch
            for reading, branches in self._postponed.items()
            if reading not in self.laws
            for branch in branches
        ]
        self._at_values: dict[tuple[Pair, float], Terms] = {}
        self._tables: dict[tuple[Pair, bytes], tuple[list[Any], Vector]] = {}
        self._last: tuple[Any, Terms] = None, {}
        self.reads: set[Any] = set(self._postponed)
        self._sample_states()

    def rates(self, shares: Vector, m: Vector, seen: Vector | None = None) -> Vector:
        """Return dx/dt, and last the turns per cell that change anything.

        `m` holds the moving fields. The rule reads the shares `seen`, by default `shares`.
        """
        factors = self._with_empty(shares)
        rates = self._fixed(factors)
        if self._postponed:
            add_terms(rates, self._varying(shares if seen is None else seen, m), factors)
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
        count, factors = self.count, self._with_empty(shares)
        jacobian = np.zeros((count + len(m),) * 2)
        jacobian[:count, :count] = self._fixed.jacobian(factors)
        jacobian[:count, :count] += Polynomial(self._varying(shares, m), count).jacobian(factors)
        state = np.concatenate([shares, m])
        sizes = 1e-5 * np.concatenate([shares, np.maximum(np.abs(m), self._base)])
        sizes[:count] *= bool(self.laws) or "abundances" in self.reads
        for k in np.flatnonzero(sizes) if self._postponed else ():
            nudge = sizes * (np.arange(len(state)) == k)
            up, down = (
                add_terms(np.zeros(count + 1), self._varying(s[:count], s[count:]), factors)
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

    def refuse_nearby_threshold(self, shares: Vector, m: Vector) -> None:
        """Refuse the rule if its rates jump close to this state."""
        thresholds.refuse_nearby_threshold(self._follow, self._readings(shares, m))

    def has_threshold(self) -> bool:
        """Whether the rates jump at some abundance, or at some value of a field."""
        if self.setup.rules.is_papers:
            return False
        readings = self._readings(self.start, self.resting(self.start))
        return thresholds.has_threshold(self._follow, readings, self.community.cells)

    def _place_fields(self, form: str) -> None:
        community, names = self.community, self.community.names
        modifications, trails = community.modifications, community.trails
        self.trails = {trail.name: k for k, trail in enumerate(trails, len(modifications))}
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
        # For each variable: its position, its source species, ω, and its resting value's two terms.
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

    def _sample_states(self) -> None:
        """Try a few states, to meet a refusal early and to learn who can come of whom."""
        self._samples = [self._fixed_terms]
        if self._postponed:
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
        self.is_linear = not (self._postponed or gains) and self._fixed.degree <= 2

    def _can_meet(self, occupants: tuple[int, ...]) -> bool:
        return all(each == self.count or self.present[each] for each in occupants)

    def _with_empty(self, shares: Vector) -> Vector:
        """Return the argument of a `Polynomial`."""
        listed = shares.tolist()
        return np.array([*listed, 1 - sum(listed), 1.0])

    def _varying(self, shares: Vector, m: Vector) -> Terms:
        """Return the terms of the branches that read something."""
        key = m.tobytes(), "abundances" in self.reads and shares.tobytes()
        last_key, terms = self._last
        if key != last_key:
            readings = self._readings(shares, m)
            terms = self._follow(readings)
            self._last = key, terms
            if self.trails:
                self._check_new_trails(readings)
        for pair in self.laws.keys() & self._postponed.keys():
            values, chances = on_a_lattice(*self.laws[pair](shares))
            keys, table = self._table(pair, values)
            means = zip(keys, (chances @ table).tolist(), strict=True)
            terms = terms | {key: terms.get(key, 0.0) + mean for key, mean in means}
        return terms

    def _readings(self, shares: Vector, m: Vector) -> "_Readings":
        fields = self.fields.copy()
        fields[self.moving] = m
        return _Readings(self, fields.tolist(), shares)

    def _follow(self, readings: Readings) -> Terms:
        return self.turns.follow(self._plain_branches, readings)

    def _check_new_trails(self, readings: Readings) -> None:
        """Look for a threshold on the trails when one is first read, which may be at any state."""
        read = self.reads.intersection(self.trails.values())
        if read != self._trails_checked:
            setting = self.setup, read
            if setting not in self._rule.smooth_settings:
                thresholds.refuse_trail_thresholds(self._follow, readings, self.community)
                self._rule.smooth_settings.append(setting)
            self._trails_checked = read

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
                    self._at_values[pair, value] = self.turns.follow(
                        self._postponed[pair], readings
                    )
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
            self._record(pair)
        m = 1.0
        for position in positions:
            m += self._fields[position] - 1
        return m

    def trail(self, cell: Any, name: str) -> float:
        position = self._equations.trails[name]
        self._record(position)
        return min(max(self._fields[position], 0.0), 1.0)

    def abundances(self) -> dict[str, float]:
        self._record("abundances")
        assert self._shares is not None
        community = self._equations.community
        agents = self._shares.clip(0, 1) * community.cells
        return dict(zip(community.names, agents.tolist(), strict=True))

    def _record(self, reading: Any) -> None:
        if self._shares is None:
            raise Varying(reading)
        if reading in self._equations.laws:
            raise Refused(_TWO_READINGS)
        self._equations.reads.add(reading)


class _OneValue(_Readings):
    """One of the values of a pair's m, over which the averaged form sums."""

    def __init__(self, equations: MeanFieldEquations, pair: Pair, value: float) -> None:
        super().__init__(equations, equations.fields.tolist())
        self._pair, self._value = pair, value
        self._last_read: tuple[Any, Any] = None, None

    def modifier(self, cell: Any, one: str, other: str) -> float:
        if (one, other) != self._pair != (other, one):
            return super().modifier(cell, one, other)
        turn = self._equations.turns.taken
        if (
            self._last_read[0] == turn and self._last_read[1] is not cell
        ):  # two cells have two values
            raise Refused(_TWO_READINGS)
        self._last_read = turn, cell
        return self._value

    def _record(self, reading: Any) -> None:
        raise Refused(_TWO_READINGS)
