"""One species' three models: coefficients with intervals, and errors in and out of sample."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from abm_hoi.detection.curves import Curve, fit_curve, fitting_scale
from abm_hoi.detection.solver import Floats
from abm_hoi.detection.survey import Sample
from abm_hoi.detection.terms import Terms

MODELS = ("hassell", "multiplicative", "hoi")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit:
    """One model of one species.

    Attributes:
        model: "hassell", "multiplicative" or "hoi".
        rmse: The root of the mean squared error, in the unit of the response.
        cv_rmse: The same out of sample; NaN without folds.
        cv_r2: The share of squared error, out of sample, that the model saves over one that ignores
            the neighbours.
        tau_held_at: Where the data set no bound on τ, the value that the coefficients are for.
        coefficients: A row per ``term`` (lambda, tau, alpha or beta) with its ``neighbour``, for
            beta the ``other`` one, the number of ``plants`` that inform it, and its ``estimate``
            from ``low`` to ``high`` (95%). λ is in the unit of the response, α per neighbour and β
            per neighbour squared. ``effect`` is the relative change that the term makes to those
            plants' fitted fecundity, as a geometric mean: −0.2 is a fifth less. What cannot be
            estimated is NaN.
        fitted: The model's response for each plant.
    """

    model: str
    rmse: float
    cv_rmse: float
    cv_r2: float
    tau_held_at: float | None
    coefficients: pd.DataFrame
    fitted: Floats

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the coefficients.

        Returns:
            A copy of `coefficients`.
        """
        return self.coefficients.copy()

    def __repr__(self) -> str:
        return f"<Fit of {self.model}: RMSE {self.rmse:.4g}, out of sample {self.cv_rmse:.4g}>"


def fit_curves(
    singles: Floats, products: Floats, response: Floats, power: float
) -> dict[str, Curve]:
    """Fit the models that have terms; `hoi` starts from `hassell`, so it never fits worse."""
    hassell = fit_curve(singles, response, added=True, power=power)
    curves = {
        "hassell": hassell,
        "multiplicative": fit_curve(singles, response, added=False, power=power),
    }
    if products.size:
        curves["hoi"] = hassell.refit(np.hstack([singles, products]), response)
    return curves


def describe(
    sample: Sample,
    terms: Terms,
    curves: dict[str, Curve],
    *,
    bootstraps: int,
    folds: int,
    rng: np.random.Generator,
) -> dict[str, Fit]:
    """Return each fitted curve with its intervals and its errors."""
    response = sample.response
    held_out = _predict_held_out(sample, terms, folds, rng)
    fits = {}
    for model, curve in curves.items():
        columns = np.ascontiguousarray(terms.columns if model == "hoi" else terms.singles)
        fitted = np.exp(curve.log_predict(columns))
        draws = [
            curve.refit(columns, response, weights)
            for weights in bootstrap_weights(sample, bootstraps, rng)
        ]
        fits[model] = Fit(
            model=model,
            rmse=rmse(response, fitted),
            cv_rmse=rmse(response, held_out[model]),
            cv_r2=1 - (rmse(response, held_out[model]) / rmse(response, held_out["constant"])) ** 2,
            tau_held_at=round(curve.tau, 2) if curve.tau_at_limit else None,
            coefficients=_coefficients(curve, columns, response, terms, draws),
            fitted=fitted,
        )
    return fits


def rmse(observed: Floats, predicted: Floats) -> float:
    """Return the root of the mean squared error."""
    return float(np.sqrt(np.mean((observed - predicted) ** 2)))


def bootstrap_weights(sample: Sample, count: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield random weights for the plants, equal within a block (Rubin's Bayesian bootstrap).

    Drawing rows instead would now and then lose a rare neighbour altogether.
    """
    for _ in range(count):
        yield rng.standard_exponential(sample.blocks.max() + 1)[sample.blocks]


def interval(draws: list[Floats], estimate: Floats) -> Floats:
    """Return the lower and upper ends of the central 95% of the draws; NaN without draws."""
    if not draws:
        return np.full((2, *estimate.shape), np.nan)
    return np.quantile(draws, [0.025, 0.975], axis=0)


def _measures(curves: list[Curve], columns: Floats, response: Floats) -> Floats:
    """Return two rows per curve: its coefficients, and each column's effect where it is not 0."""
    rows, terms = np.nonzero(columns)
    counts, plants, highest = columns[rows, terms], np.bincount(terms), np.log(response.max())
    measures = np.full((len(curves), 2, columns.shape[1] + 2), np.nan)
    for curve, (coefficients, effects) in zip(curves, measures, strict=True):
        coefficients[:], tau = curve.coefficients, curve.tau
        parts = coefficients[2:][terms] * counts
        if curve.added:
            crowding = 1 + np.bincount(rows, parts, len(response))
            logs, shares = np.log(crowding), parts / crowding[rows]
        else:
            logs, shares = np.bincount(rows, np.log1p(parts), len(response)), parts / (1 + parts)
        fitted = curve.vector[0] - tau * logs
        change = tau * np.log(np.maximum(1 - shares, 1e-300))
        ceiling = max(highest, fitted.max())  # without a term, a pole may be near
        change = np.minimum(np.maximum(change, fitted[rows] - ceiling), 200)
        effects[2:] = np.expm1(np.bincount(terms, change) / plants)
    return measures


def _coefficients(
    curve: Curve, columns: Floats, response: Floats, terms: Terms, draws: list[Curve]
) -> pd.DataFrame:
    measures, *drawn = _measures([curve, *draws], columns, response)
    low, high = interval(drawn, measures)
    values = np.column_stack([measures[0], low[0], high[0], measures[1], low[1], high[1]])
    if curve.tau_at_limit:
        values[1] = np.nan
    # Where every plant beside a neighbour is barren, its coefficient has no upper end.
    values[2:][response @ columns == 0, :3] = np.nan

    pooled = terms.singles.shape[1] - len(terms.neighbours)
    names: list[tuple[str, str | None, str | None]] = [("lambda", None, None), ("tau", None, None)]
    names += [("alpha", name, None) for name in [*terms.neighbours, *["(the rest)"] * pooled]]
    names += [("beta", *pair) for pair in terms.pair_names]
    plants = [len(response), len(response), *np.count_nonzero(columns, axis=0)]
    labels = zip(
        ("term", "neighbour", "other"), zip(*names[: len(values)], strict=True), strict=True
    )
    measured = ("estimate", "low", "high", "effect", "effect_low", "effect_high")
    return pd.DataFrame(
        {**dict(labels), "plants": plants, **dict(zip(measured, values.T, strict=True))}
    )


def _predict_held_out(
    sample: Sample, terms: Terms, folds: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Predict each plant from models fitted afresh without its fold. A block is never split."""
    response, power = sample.response, fitting_scale(sample.response)
    predicted = {model: np.full(len(response), np.nan) for model in (*MODELS, "constant")}
    if not folds or not sample.blocks.any():
        return predicted
    fold = (rng.permutation(sample.blocks.max() + 1) % folds)[sample.blocks]
    for unseen in (fold == each for each in np.unique(fold)):
        seen = response[~unseen]
        if not seen.any():
            continue
        predicted["constant"][unseen] = (
            np.exp(np.log(seen).mean()) if response.all() else seen.mean()
        )
        curves = fit_curves(terms.singles[~unseen], terms.products[~unseen], seen, power)
        for model, curve in curves.items():
            columns = terms.columns if model == "hoi" else terms.singles
            predicted[model][unseen] = curve.predict_up_to(columns[unseen], seen.max())
    return predicted
