"""The smallest HOI that the test would have found in one species' plants.

The plants' own responses are rescaled so that one pair has exactly a given effect, and are tested
again. That keeps their design, noise, zeros and blocks, and gives the median test statistic for
the effect. The effect is raised until that clears its threshold with room for chance.
"""

import math
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from abm_hoi.detection.curves import Curve
from abm_hoi.detection.evidence import BEND_LEVEL, SMALLEST_EFFECT, pairwise_nulls
from abm_hoi.detection.scores import p_values, pair_directions
from abm_hoi.detection.survey import Sample
from abm_hoi.detection.terms import Terms

POWER = 0.8
LARGEST_EFFECT = 0.99
# The test can also miss an HOI by taking noise for curvature, which it does at `BEND_LEVEL`.
_ROOM = ndtri(POWER / (1 - BEND_LEVEL))


def smallest_effect(
    sample: Sample, terms: Terms, curves: dict[str, Curve], pair: int, threshold: float
) -> float:
    """Return the least harm by a `pair` that gives p < `threshold` four times in five.

    It is a relative change, as `Fit`'s effects are, or NaN if even `LARGEST_EFFECT` is too little.
    """
    hassell, product = curves["hassell"], terms.products[:, pair]
    columns = np.column_stack([terms.singles, product])
    fitted = hassell.refit(columns, sample.response).log_predict(columns)
    without = sample.response * np.exp(hassell.log_predict(terms.singles) - fitted)
    shares = product / hassell.crowding(terms.singles)[:, 0]
    logs = np.log(shares[shares > 0])

    @cache
    def margin(harm: float) -> float:
        """Return the statistic's lead, if the pair takes `harm` off the mean log response."""

        def decline(log_beta: float) -> np.ndarray:
            return hassell.tau * np.logaddexp(0, log_beta + logs)

        response = without.copy()
        response[shares > 0] *= np.exp(
            -decline(brentq(lambda b: decline(b).mean() - harm, -200, 200))
        )
        planted = replace(sample, response=response)
        added, multiplied = (
            curves[model].refit(terms.singles, response) for model in ("hassell", "multiplicative")
        )
        tests = [
            p_values(null, terms.singles, planted, pair_directions(null, terms.singles, terms))
            for null in pairwise_nulls(added, multiplied, planted, terms)
        ]
        p = max(tests[0][pair], *(each.min() for each in tests), 1e-300)
        return float(ndtri(threshold / 2) - ndtri(p / 2) - _ROOM)

    harms = -np.geomspace(math.log1p(-SMALLEST_EFFECT), math.log1p(-LARGEST_EFFECT), 7)
    enough = next((place for place, harm in enumerate(harms) if margin(harm) > 0), None)
    if enough is None:
        return math.nan
    if enough == 0:
        return -SMALLEST_EFFECT
    return math.expm1(-brentq(margin, harms[enough - 1], harms[enough], rtol=0.05))
