"""The paper's test: can the responses to single competitors predict those to mixtures?"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm_hoi.detection.curves import Curve, fit_curve, fitting_scale
from abm_hoi.detection.models import bootstrap_weights, interval, rmse
from abm_hoi.detection.solver import LOG_SCALE, Floats
from abm_hoi.detection.survey import Sample
from abm_hoi.detection.terms import FEWEST_BESIDE_A_PAIR, FEWEST_PLANTS

FEWEST_ALONE = 4  # plants with a neighbour as their only competitor, at two densities or more


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixtureTest:
    """A curve fitted to plants with at most one competitor, set to predict those with several.

    Attributes:
        neighbours: Those that occur alone often enough. Plants beside any other are not used.
        singles: The number of plants with at most one of them.
        mixtures: The number of plants with several.
        single_rmse: The error of the fit itself, in the unit of the response.
        predictions: A row for each pairwise model, with its ``rmse`` on the mixtures and the
            ``excess`` of their fecundity over its prediction, from ``low`` to ``high`` (95%): −0.2
            is a fifth less than predicted.
        plants: A row per plant used: whether it is in a ``mixture``, the ``observed`` value and
            each model's.
    """

    neighbours: tuple[str, ...]
    singles: int
    mixtures: int
    single_rmse: float
    predictions: pd.DataFrame
    plants: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the predictions.

        Returns:
            `predictions`, with the ``model`` as a column.
        """
        return self.predictions.reset_index()

    def __repr__(self) -> str:
        return f"<MixtureTest of {self.mixtures} mixtures from {self.singles} single competitors>"


def predict_mixtures(
    sample: Sample, bootstraps: int, rng: np.random.Generator
) -> MixtureTest | None:
    """Run the test, or return None if the design lacks the single competitors or the mixtures."""
    present = sample.counts > 0
    kinds = present.sum(axis=1)
    alone = [column[(kinds == 1) & (column > 0)] for column in sample.counts.T]
    known = np.array([len(each) >= FEWEST_ALONE and np.ptp(each) > 0 for each in alone])
    used = ~present[:, ~known].any(axis=1)
    counts, response, mixed = sample.counts[used][:, known], sample.response[used], kinds[used] > 1
    if mixed.sum() < FEWEST_BESIDE_A_PAIR or np.count_nonzero(response[~mixed]) < FEWEST_PLANTS:
        return None

    power = fitting_scale(response)
    curve = fit_curve(counts[~mixed], response[~mixed], added=True, power=power)

    def predict(curve: Curve) -> Floats:
        # With one competitor the two models are the same curve (Eq. 11).
        both = (replace(curve, added=added) for added in (True, False))
        return np.array([each.predict_up_to(counts, response.max()) for each in both])

    def excess(predicted: Floats, weights: Floats) -> Floats:
        shares = weights[mixed] / weights[mixed].sum()
        if power == LOG_SCALE:  # the curve is of the geometric mean
            return np.expm1(
                np.log(response[mixed] / np.maximum(predicted[:, mixed], 1e-200)) @ shares
            )
        return response[mixed] @ shares / (predicted[:, mixed] @ shares) - 1

    draws = [
        excess(predict(curve.refit(counts, response, weights[used] * ~mixed)), weights[used])
        for weights in bootstrap_weights(sample, bootstraps, rng)
    ]
    predicted = predict(curve)
    estimate = excess(predicted, np.ones(len(response)))
    low, high = interval(draws, estimate)
    errors = [rmse(response[mixed], each[mixed]) for each in predicted]
    models = pd.Index(["hassell", "multiplicative"], name="model")
    return MixtureTest(
        neighbours=tuple(sample.neighbours[j] for j in np.flatnonzero(known)),
        singles=int((~mixed).sum()),
        mixtures=int(mixed.sum()),
        single_rmse=rmse(response[~mixed], np.exp(curve.log_predict(counts[~mixed]))),
        predictions=pd.DataFrame(
            {"rmse": errors, "excess": estimate, "low": low, "high": high}, models
        ),
        plants=pd.DataFrame(
            {"mixture": mixed, "observed": response, **dict(zip(models, predicted, strict=True))}
        ),
    )
