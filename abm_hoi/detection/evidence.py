"""Whether one species shows an HOI, and between which neighbours.

By the paper's definition neither the Hassell model nor the multiplicative one has an HOI, so
both must fail. Each is tested on the mean and, where there are no zeros, on the log scale too,
because noise that grows with crowding bends the one when the other is straight. The largest of
the p-values counts, which keeps the level whichever is true (an intersection–union test).
"""

from dataclasses import dataclass

import numpy as np

from abm_hoi.detection.curves import GAMMA, Curve
from abm_hoi.detection.scores import BENDS, Bend, bend_directions, p_values, pair_directions
from abm_hoi.detection.solver import LOG_SCALE, Floats
from abm_hoi.detection.survey import Sample
from abm_hoi.detection.terms import Terms

BEND_LEVEL = 0.1
SMALLEST_EFFECT = 0.02  # with little noise, any curve's slight misfit would be significant


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    """P-values, each adjusted for all the pairs and species of the table.

    `p_hassell` is against the Hassell model alone, `p_pairwise` against both pairwise models, and
    `p_bent` against both when their shapes may bend. `bent` says that the data show such a bend.
    `pairs` has each pair's p-value, which is never below the species' own, and `alone` its
    unadjusted one against both pairwise models.
    """

    p_hassell: float
    p_pairwise: float
    p_bent: float
    bent: bool
    pairs: Floats
    alone: Floats


def weigh(
    sample: Sample, terms: Terms, curves: dict[str, Curve], *, level: float, species: int
) -> Evidence:
    """Test a species' pairs, given its fitted models and the number of `species` tested."""
    tests = species * len(terms.pairs)  # Bonferroni: each species has an equal share of the level
    nulls = [curves["hassell"], curves["multiplicative"]]
    if nulls[0].power == LOG_SCALE:
        nulls += [
            Curve(null.vector, null.added, GAMMA).refit(terms.singles, sample.response)
            for null in nulls
        ]

    p = np.array(
        [
            [_pair_tests(null, terms.singles, sample, terms, bend) for null in nulls]
            for bend in (None, *BENDS)
        ]
    )
    adjusted = np.minimum(tests * p.min(axis=2), 1)
    p_pairwise, p_bent = float(adjusted[0].max()), float(adjusted.max())
    # Always allowing for bends would leave a design with two neighbours no power at all.
    bent = _is_bent(curves["hoi"], sample, terms)
    pairs = _single_out(nulls[0], sample, terms, "each neighbour" if bent else None, level / tests)
    return Evidence(
        p_hassell=float(adjusted[0, 0]),
        p_pairwise=p_pairwise,
        p_bent=p_bent,
        bent=bent,
        pairs=np.clip(tests * pairs, p_bent if bent else p_pairwise, 1),
        alone=p[0].max(axis=0),
    )


def _pair_tests(
    curve: Curve, columns: Floats, sample: Sample, terms: Terms, bend: Bend | None
) -> Floats:
    allowed = bend_directions(curve, columns, terms, bend) if bend else None
    return p_values(curve, columns, sample, pair_directions(curve, columns, terms), allowed)


def _is_bent(hoi: Curve, sample: Sample, terms: Terms) -> bool:
    """Whether the data curve in a way that even the `hoi` model cannot follow."""
    columns = terms.columns
    bends = np.hstack([bend_directions(hoi, columns, terms, bend) for bend in BENDS])
    return bool(p_values(hoi, columns, sample, bends).min() * bends.shape[1] < BEND_LEVEL)


def _single_out(
    hassell: Curve, sample: Sample, terms: Terms, bend: Bend | None, threshold: float
) -> Floats:
    """Return each pair's p-value given the other pairs that are needed, which are added in turn.

    Tested one at a time, innocent pairs would be blamed for the misfit that a real HOI leaves.
    """

    def given(found: list[int]) -> Floats:
        columns = np.hstack([terms.singles, terms.products[:, found]])
        curve = hassell.refit(columns, sample.response) if found else hassell
        return _pair_tests(curve, columns, sample, terms, bend)

    found: list[int] = []
    while (p := given(found)).min() < threshold and int(p.argmin()) not in found:
        found.append(int(p.argmin()))
    # A pair that was taken early may only have stood in for later ones.
    while found:
        for pair in found:
            p[pair] = given([other for other in found if other != pair])[pair]
        weakest = max(found, key=lambda pair: p[pair])
        if p[weakest] < threshold:
            break
        found.remove(weakest)
    return p
