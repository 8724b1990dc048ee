"""Which neighbours' and pairs' terms one species' plants can estimate."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from abm_hoi.detection.solver import Floats
from abm_hoi.detection.survey import Sample

FEWEST_PLANTS = 12
FEWEST_BESIDE_A_NEIGHBOUR = 5
FEWEST_BESIDE_A_PAIR = 8
PLANTS_PER_COEFFICIENT = 3
MOST_PAIRS = 100
_REDUNDANT = "count is constant or follows the others"


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """The columns of one species' models.

    `singles` has a column per name in `neighbours`, then perhaps one for the rest together.
    `products` has a column per entry of `pairs`, which are positions in `neighbours`.
    `left_out` gives the reason for each neighbour without a term, and `obstacle` the reason why
    no pair can be tested, if none can.
    """

    neighbours: tuple[str, ...]
    singles: Floats
    pairs: tuple[tuple[int, int], ...]
    products: Floats
    left_out: dict[str, str]
    obstacle: str | None

    @property
    def pair_names(self) -> list[tuple[str, str]]:
        """The two neighbours of each pair."""
        return [(self.neighbours[j], self.neighbours[k]) for j, k in self.pairs]

    @property
    def columns(self) -> Floats:
        """The columns of the `hoi` model."""
        return np.hstack([self.singles, self.products])


def choose_terms(sample: Sample) -> Terms:
    """Choose the terms from the counts, the commonest first; the response has no say in it."""
    counts, plants = sample.counts, len(sample.response)
    if obstacle := _why_no_fit(sample):
        none = np.empty((plants, 0))
        return Terms(
            neighbours=(), singles=none, pairs=(), products=none, left_out={}, obstacle=obstacle
        )

    span = _Span(plants)
    room = plants // PLANTS_PER_COEFFICIENT - 2  # λ and τ
    beside = np.count_nonzero(counts, axis=0)
    reasons = {}
    for j in np.argsort(-beside, kind="stable"):
        if beside[j] < FEWEST_BESIDE_A_NEIGHBOUR:
            reasons[j] = "too rare" if beside[j] else "never a neighbour"
        elif span.size >= room:
            reasons[j] = "too few plants for one more term"
        elif not span.add(counts[:, j]):
            reasons[j] = _REDUNDANT
    kept = [j for j in range(len(beside)) if j not in reasons]
    singles = counts[:, kept]
    rest = counts[:, [j for j in reasons if reasons[j] != _REDUNDANT]].sum(axis=1)
    if kept and np.count_nonzero(rest) >= FEWEST_BESIDE_A_NEIGHBOUR and span.add(rest):
        singles = np.column_stack([singles, rest])

    present = singles > 0
    meetings = {
        (j, k): sample.blocks_among(present[:, j] & present[:, k])
        for j, k in combinations(range(len(kept)), 2)
    }
    common = [pair for pair, met in meetings.items() if met >= FEWEST_BESIDE_A_PAIR]
    pairs: list[tuple[int, int]] = []
    for j, k in sorted(common, key=lambda pair: -meetings[pair]):
        if span.size < room and len(pairs) < MOST_PAIRS and span.add(singles[:, j] * singles[:, k]):
            pairs.append((j, k))
    pairs.sort()

    if not kept:
        obstacle = f"no neighbour's count varies beside {FEWEST_BESIDE_A_NEIGHBOUR} plants or more"
    elif not common:
        unit = "plants" if sample.blocks.max() + 1 == plants else "blocks"
        obstacle = f"no two neighbours occur together at {FEWEST_BESIDE_A_PAIR} {unit} or more"
    elif not pairs:
        obstacle = (
            "too few plants, or too little variety, to tell a pair's effect from its members'"
        )
    return Terms(
        neighbours=tuple(sample.neighbours[j] for j in kept),
        singles=singles,
        pairs=tuple(pairs),
        products=singles[:, [j for j, _ in pairs]] * singles[:, [k for _, k in pairs]],
        left_out={sample.neighbours[j]: reasons[j] for j in sorted(reasons)},
        obstacle=obstacle,
    )


def _why_no_fit(sample: Sample) -> str | None:
    plants, fertile = len(sample.response), np.count_nonzero(sample.response)
    if plants < FEWEST_PLANTS:
        return f"fewer than {FEWEST_PLANTS} plants"
    if fertile < FEWEST_PLANTS:
        return f"fewer than {FEWEST_PLANTS} plants with a response above zero"
    if np.ptp(sample.response) == 0:
        return "every plant has the same response"
    return None


class _Span:
    """The space spanned by a constant and the `size` columns taken so far."""

    def __init__(self, rows: int) -> None:
        self.basis = np.full((rows, 1), rows**-0.5)
        self.size = 0

    def add(self, column: Floats) -> bool:
        """Take a column if it is not a combination of the earlier ones."""
        new = column - self.basis @ (self.basis.T @ column)
        if np.linalg.norm(new) <= 1e-6 * np.linalg.norm(column):
            return False
        self.basis = np.column_stack([self.basis, new / np.linalg.norm(new)])
        self.size += 1
        return True
