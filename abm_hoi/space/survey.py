"""What `explain_space` measures in a run: who stands beside whom, and the m around them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from abm_hoi.parts import Pair
from abm_hoi.reference.dynamics import Vector
from abm_hoi.reference.mean_field.encounters import EncounterEquations, Occupants, own_methods
from abm_hoi.simulation import Run
from abm_hoi.space.neighbours import Whole, around
from abm_hoi.space.replay import replay

_FEWEST_STATES, _MOST_STATES = 50, 4000
_MOST_CELLS = 16 * 10**7  # over all the states
_SAMPLE = 400_000  # at most about so many values of m stand for one distribution
_QUANTILES = 2000


class RunStructure:
    """The spatial structure of a run, in evenly spaced states after its burn-in.

    Attributes:
        states: The number of states looked at.
        contact: g_ij between neighbours: the meetings, over those that chance would give with the
            abundances of each state.
        over_time: The mean over time of x_i x_j, over the product of the two means.
    """

    def __init__(self, run: Run, equations: EncounterEquations) -> None:
        self._community, self._equations = run.community, equations
        wanted = min(max(_MOST_CELLS // run.community.cells, _FEWEST_STATES), _MOST_STATES)
        every = -(-run.steps // wanted)
        self.states = run.steps // every
        self._rng = np.random.default_rng(0)  # it picks what to look at, and has no part in the run
        self._has_two_moves = (
            run.community.schedule == "shuffled"
            and not run.community.well_mixed
            and not own_methods(run.rules)
        )
        self._movement = np.array([species.movement for species in run.community.species])
        self._fights = equations.terms(equations.fields[equations.moving])
        self._observed, self._expected = np.zeros((2, equations.count, equations.count))
        self._means: dict[Pair, list[float]] = defaultdict(list)
        self._samples: dict[tuple[Pair, Occupants | None], list[Vector]] = defaultdict(list)
        self._kept: dict[tuple[Pair, Occupants], float] = {}
        for model in replay(run, every):
            fields = model.fields() if equations.tables else {}
            self._look_at(model.occupancy(), {k: fields[k].ravel() for k in equations.tables})
        self.contact = _ratio(self._observed, self._expected)
        counts = run.abundances.to_numpy(float)
        self.over_time = _ratio(counts.T @ counts / len(counts), np.outer(run.means, run.means))
        self.deviations = lru_cache(None)(self._deviations)

    def _deviations(self, pair: Pair, where: Occupants | str | None, in_time: bool) -> Vector:
        """Return equally likely values of m less its mean.

        `where` is None for no spread in space, ``"grid"`` for that over all cells, or else the
        occupants of a kind of turn. The mean is each state's own, or with `in_time` that of all.
        """
        means = np.array(self._means[pair])
        samples = self._samples[pair, where if isinstance(where, tuple) else None]
        if where is None or not any(map(len, samples)):
            samples = list(means[:, None])
        centres = np.full_like(means, means.mean()) if in_time else means
        values = np.concatenate([each - c for each, c in zip(samples, centres, strict=True)])
        return _pooled(values if isinstance(where, tuple) else values - values.mean())

    def _look_at(self, occupancy: NDArray[np.int16], fields: Mapping[Pair, Vector]) -> None:
        count = self._equations.count
        grid = np.append(occupancy, -1).astype(np.intp)  # the last entry is off the grid
        cells = np.flatnonzero(grid >= 0)
        agents = np.bincount(grid[cells], minlength=count)
        looks = list(self._meetings(grid, cells, fields))
        weight = 1 / len(looks) / (8 if self._community.neighbourhood == "moore" else 4)
        one, other, here, there = map(np.concatenate, zip(*looks, strict=True))
        found = np.bincount(one * count + other, minlength=count**2).reshape(count, count)
        self._observed += weight * (found + found.T) / 2
        self._expected += np.outer(agents, agents) / self._community.cells
        low, high, most = np.minimum(one, other), np.maximum(one, other), _SAMPLE // self.states
        for pair, m in fields.items():
            self._means[pair].append(float(m.mean()))
            self._samples[pair, None].append(m[self._rng.integers(len(m), size=most)])
            for who in {who for _, who in self._equations.tables[pair]}:
                if len(who) == 2 and who[1] < count:  # either of the two may start the meeting
                    chosen = (low == who[0]) & (high == who[1])
                    where = np.concatenate([here[chosen], there[chosen]])
                else:
                    where = cells[grid[cells] == who[0]]
                # One share of them in all states, so that a state keeps its weight.
                share = self._kept.setdefault((pair, who), most / max(len(where), most))
                self._samples[pair, who].append(m[where[self._rng.random(len(where)) < share]])

    def _meetings(
        self, grid: Whole, cells: Whole, fields: Mapping[Pair, Vector]
    ) -> Iterator[tuple[Whole, Whole, Whole, Whole]]:
        """Yield the species and the cells of the two in each meeting that could take place.

        On the shuffled schedule, half of the turns come after the partner's, when it has moved on.
        That matters, since between steps every newborn still stands beside its parent. So each
        agent is also given one move, and meets the others from there.
        """
        community, rng, species = self._community, self._rng, grid[cells]
        targets = around(community, cells)
        if community.well_mixed:  # any other cells will do as neighbours
            targets = cells[:, None] + rng.integers(1, max(community.cells, 2), targets.shape)
            targets %= community.cells
        rows, columns = np.nonzero(grid[targets] >= 0)
        met = targets[rows, columns]
        yield species[rows], grid[met], cells[rows], met
        if not self._has_two_moves:
            return
        picked = targets[np.arange(len(cells)), rng.integers(targets.shape[1], size=len(cells))]
        moves = (grid[picked] < 0) & (picked < community.cells)
        moves &= rng.random(len(cells)) < self._movement[species]
        moved = np.where(moves, picked, cells)
        targets = around(community, moved)
        is_met = (grid[targets] >= 0) & (targets != cells[:, None])
        # An agent that picked another is still beside it, unless the two fought.
        bumped = np.flatnonzero(grid[picked] >= 0)
        chances = self._fight_chances(species[bumped], grid, picked[bumped], fields)
        fought = bumped[rng.random(len(bumped)) < chances]
        is_met[fought] &= targets[fought] != picked[fought, None]
        rows, columns = np.nonzero(is_met)
        met = targets[rows, columns]
        yield species[rows], grid[met], moved[rows], met

    def _fight_chances(
        self, movers: Whole, grid: Whole, targets: Whole, fields: Mapping[Pair, Vector]
    ) -> Vector:
        equations, chances = self._equations, np.zeros(len(movers))
        low, high = np.minimum(movers, grid[targets]), np.maximum(movers, grid[targets])
        for who in set(zip(low.tolist(), high.tolist(), strict=True)):
            own, key = (low == who[0]) & (high == who[1]), (equations.count, who)
            chances[own] = self._fights.get(key, 0)
            for pair, table in equations.tables.items():
                if key in table:
                    m = fields[pair][targets[own]]
                    chances[own] = np.interp(m, equations.nodes[pair], table[key])
        return chances / np.where(low == high, 1, 2)  # a term holds the turns of both species


def _ratio(observed: Vector, expected: Vector) -> Vector:
    return np.divide(observed, expected, np.ones_like(expected), where=expected > 0)


def _pooled(values: Vector) -> Vector:
    """Return at most `_QUANTILES` equally likely values: the means of as many sorted groups."""
    if len(values) <= _QUANTILES:
        return values
    sums = np.interp(
        np.linspace(0, len(values), _QUANTILES + 1),
        np.arange(len(values) + 1),
        np.concatenate([[0], np.sort(values).cumsum()]),
    )
    return np.diff(sums) * _QUANTILES / len(values)
