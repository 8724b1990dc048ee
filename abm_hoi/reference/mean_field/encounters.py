"""The mean field with space put back in two places: who meets whom, and the m that they meet.

The plain form takes the cell that an agent of species i picks to hold species j with chance x_j,
and gives every cell the same m. Here that chance is g_ij x_j, and a turn is averaged over a
distribution of m. `abm_hoi.space.explain_space` measures both in a run; `spatial` predicts them.
"""

from collections.abc import Callable

import numpy as np

from abm_hoi.agents import Organism
from abm_hoi.parts import Pair
from abm_hoi.reference.dynamics import Vector
from abm_hoi.reference.mean_field.equations import MeanFieldEquations
from abm_hoi.reference.mean_field.refusals import Unfollowable
from abm_hoi.reference.mean_field.turns import Polynomial, Terms
from abm_hoi.reference.mean_field.windows import cells_covered
from abm_hoi.rules import Rules

Occupants = tuple[int, ...]  # of the cells in a turn, as in `Terms`
# The chance of each of a pair's `nodes` in the turns with these occupants, given the moving fields.
Chances = Callable[[Pair, Occupants, Vector], Vector]

_NODE_SCALE, _NODE_STEP = 0.25, 0.04


class EncounterEquations(MeanFieldEquations):
    """The rates of a rule that picks at most one cell in a turn, and reads no field but m.

    Until `assume` is called they are the plain form's.

    Attributes:
        nodes: For each modified pair whose m is read, the values at which the rule is followed.
            Between them its rates are taken as linear.
        tables: For each such pair, the coefficient of each term at each of its `nodes`.
    """

    def __init__(self, plain: MeanFieldEquations) -> None:
        self._chances: Chances | None = None
        community, rules = plain.community, plain.setup.rules
        if community.shares_cells or not rules.is_one_class:
            what = (
                "shared cells" if community.shares_cells else "patches, stages or several classes"
            )
            raise Unfollowable(f"we cannot follow what space does in a world with {what}")
        agents = plain.start * community.cells
        super().__init__(plain.setup, plain._rule, "plain", agents, plain.fields)
        for reading in self.reads - community.modified_pairs.keys():
            what = "the abundances" if reading == "abundances" else "a trail"
            raise Unfollowable(f"{rules.name} reads {what}, and of space we follow only m")
        self.nodes = {pair: self._nodes(pair) for pair in self._postponed}
        self.tables: dict[Pair, dict[tuple[int, Occupants], Vector]] = {}
        for pair, nodes in self.nodes.items():
            keys, table = self._table(pair, nodes)
            self.tables[pair] = dict(zip(keys, table.T, strict=True))
        for terms in (self._fixed_terms.keys(), *map(dict.keys, self.tables.values())):
            if any(len(occupants) > 2 for _, occupants in terms):
                raise Unfollowable(
                    f"{rules.name} picks several cells in a turn, and of space we follow only "
                    "pairs of neighbours"
                )
        self.assume(np.ones((self.count, self.count)), self.uniform)

    def assume(self, contact: Vector, chances: Chances) -> None:
        """Go on with these correlations g_ij between neighbours, and this distribution of m."""
        self.contact, self._chances = contact, chances
        self._fixed = Polynomial(self._with_contact(self._fixed_terms), self.count)

    def uniform(self, pair: Pair, occupants: Occupants, m: Vector) -> Vector:
        """Return the `Chances` when every cell has the mean m."""
        return self.on_nodes(pair, 1 + self.parts(pair, m).sum(keepdims=True), np.ones(1))

    def parts(self, pair: Pair, m: Vector) -> Vector:
        """Return what each modification of a pair adds to its mean m."""
        fields = self.fields.copy()
        fields[self.moving] = m
        return fields[self.pairs[pair][1]] - 1

    def on_nodes(self, pair: Pair, values: Vector, chances: Vector) -> Vector:
        """Share the chance of each value of m between the nearest two nodes, keeping the mean."""
        nodes = self.nodes[pair]
        places = np.interp(values, nodes, np.arange(len(nodes)))
        below = np.minimum(places.astype(np.intp), len(nodes) - 2)
        above = chances * (places - below)
        shared = np.bincount(below, chances - above, len(nodes))
        return (shared + np.bincount(below + 1, above, len(nodes))).astype(float)

    def terms(self, m: Vector) -> Terms:
        """Return all the rule's terms, averaged over m, for agents that are scattered at random."""
        terms = dict(self._fixed_terms)
        for key, coefficient in self._averaged(m).items():
            terms[key] = terms.get(key, 0.0) + coefficient
        return terms

    def _varying(self, shares: Vector, m: Vector) -> Terms:
        if self._chances is None:  # the base class is still surveying the rule
            return super()._varying(shares, m)
        return self._with_contact(self._averaged(m))

    def _averaged(self, m: Vector) -> Terms:
        assert self._chances
        terms: Terms = {}
        for pair, table in self.tables.items():
            chances = {each: self._chances(pair, each, m) for each in {key[1] for key in table}}
            for key, coefficients in table.items():
                terms[key] = terms.get(key, 0.0) + float(chances[key[1]] @ coefficients)
        return terms

    def _with_contact(self, terms: Terms) -> Terms:
        weighed: Terms = {}
        for (row, occupants), coefficient in terms.items():
            factors = {occupants: 1.0}
            if len(occupants) == 2 and occupants[1] < self.count:
                factors = {occupants: self.contact[occupants]}
            elif len(occupants) == 2:  # a neighbour of i is empty with chance 1 − Σ g_ij x_j
                i = occupants[0]
                factors |= {(min(i, j), max(i, j)): 1 - g for j, g in enumerate(self.contact[i])}
            for each, factor in factors.items():
                weighed[row, each] = weighed.get((row, each), 0.0) + coefficient * factor
        return weighed

    def _nodes(self, pair: Pair) -> Vector:
        """Cover all values that m can take, most finely near 0, where the winner changes."""
        adds = self.parts(pair, self.fields[self.moving]).tolist()
        for position in self.pairs[pair][1]:
            part = self.community.modifications[position]
            # Between walls, a window at the centre is up to 4 times as large as the mean one.
            cells = 4 * cells_covered(self.community, part.radius, part.shape)
            adds.append(part.strength * min(cells, (2 * part.radius + 1) ** 2))
        ends = 1 + np.array([np.minimum(adds, 0).sum(), np.maximum(adds, 0).sum()])
        ends += np.array([-0.1, 0.1]) * np.ptp(ends)  # a predicted distribution is a little blurred
        first, last = np.arcsinh(ends / _NODE_SCALE) / _NODE_STEP
        return _NODE_SCALE * np.sinh(_NODE_STEP * np.arange(np.floor(first), np.ceil(last) + 1))


def own_methods(rules: Rules) -> list[str]:
    """Return the methods by which one class may move or place agents otherwise than the paper's."""
    methods = (name for name, each in vars(Organism).items() if callable(each))
    acting = (name for name in methods if name != "win_chance" and not name.startswith("__"))
    return [name for name in acting if getattr(rules.agents, name) is not getattr(Organism, name)]
