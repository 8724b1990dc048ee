"""Whether one species shows an HOI, and between which neighbours.

By the paper's definition neither the Hassell model nor the multiplicative one has an HOI, so
both must fail. Each is tested on the mean and, where there are no zeros, on the log scale too,
because noise that grows with crowding bends the one when the other is straight. The largest of
the p-values counts, which keeps the level whichever is true (an intersection–union test).
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from abm_hoi.detection.curves import Curve, fit_curve
from abm_hoi.detection.scores import (
    BENDS,
    Bend,
    bend_directions,
    fit_powers,
    p_values,
    pair_directions,
)
from abm_hoi.detection.solver import GAMMA, LOG_SCALE, Floats
from abm_hoi.detection.survey import Sample
from abm_hoi.detection.terms import Terms

BEND_LEVEL = 0.1
SMALLEST_EFFECT = 0.02  # with little noise, any curve's slight misfit would be significant


@dataclass(frozen=True, eq=False, kw_only=True)
class Significance:
    """P-values, each adjusted for all the pairs and species of the table.

    `p_hassell` is against the Hassell model alone, `p_pairwise` against both pairwise models, and
    `p_bent` against both when their shapes may bend.
    `pairs` has each pair's p-value, which is never below the species' own, and `alone` its
    unadjusted one against both pairwise models.
    """

    p_hassell: float
    p_pairwise: float
    p_bent: float
    pairs: Floats
    alone: Floats


def weigh(
    sample: Sample, terms: Terms, curves: dict[str, Curve], *, level: float, species: int
) -> Significance:
    """Test a species' pairs, given its fitted models and the number of `species` tested."""
    tests = species * len(terms.pairs)  # Bonferroni: each species has an equal share of the level
    nulls = pairwise_nulls(curves["hassell"], curves["multiplicative"], sample, terms)

    def adjusted(p: Floats) -> float:
        return min(tests * float(p.min()), 1.0)

    with_powers = cache(partial(fit_powers, terms=terms, sample=sample))
    straight = np.array([_pair_tests(null, terms.singles, sample, terms, None) for null in nulls])
    p_pairwise = p_bent = max(map(adjusted, straight))
    for null in nulls:
        if p_bent < 1:  # else nothing can raise it
            curve, raised = with_powers(null)
            each = _pair_tests(curve, raised.singles, sample, raised, "each neighbour")
            together = _pair_tests(null, terms.singles, sample, terms, "all together")
            p_bent = max(p_bent, adjusted(each), adjusted(together))

    # Always allowing for bends would leave a design with two neighbours no power at all.
    # The fits are compared too, as a product term can absorb a curvature that two neighbours share.
    hoi = curves["hoi"]
    if _is_bent(hoi, sample, terms) or with_powers(nulls[0])[0].deviance < hoi.deviance:
        _, raised = with_powers(hoi)
        hassell = fit_curve(raised.singles, sample.response, added=True, power=nulls[0].power)
        pairs, floor = _single_out(hassell, sample, raised, "each neighbour", level / tests), p_bent
    else:
        pairs, floor = _single_out(nulls[0], sample, terms, None, level / tests), p_pairwise
    return Significance(
        p_hassell=adjusted(straight[0]),
        p_pairwise=p_pairwise,
        p_bent=p_bent,
        pairs=np.clip(tests * pairs, floor, 1),
        alone=straight.max(axis=0),
    )


def pairwise_nulls(
    hassell: Curve, multiplicative: Curve, sample: Sample, terms: Terms
) -> list[Curve]:
    """Return the curves that an HOI must refute: these two, and on the log scale their means."""
    nulls = [hassell, multiplicative]
    if hassell.power == LOG_SCALE:
        nulls += [
            Curve(null.vector, null.added, GAMMA).refit(terms.singles, sample.response)
            for null in nulls
        ]
    return nulls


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
