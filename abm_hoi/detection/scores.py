"""Score tests of a fitted curve that hold under unequal, skewed and grouped noise.

A direction is how log fecundity would move with a term that the curve lacks. Its score is the
residuals' projection on it, once everything that the curve could do by itself is taken out.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtr, xlogy

from abm_hoi.detection.curves import Curve, fit_curve
from abm_hoi.detection.solver import LOG_SCALE, Floats
from abm_hoi.detection.survey import Sample
from abm_hoi.detection.terms import Terms

Bend = Literal["each neighbour", "all together"]
BENDS: tuple[Bend, ...] = ("each neighbour", "all together")


def pair_directions(curve: Curve, columns: Floats, terms: Terms) -> Floats:
    """Return the direction of each pair's product term."""
    crowding = curve.crowding(columns)
    if curve.added:
        return terms.products / crowding
    first, second = np.transpose(terms.pairs)
    return terms.products / (crowding[:, first] * crowding[:, second])


def bend_directions(curve: Curve, columns: Floats, terms: Terms, bend: Bend) -> Floats:
    """Return the directions of a change of shape that single competitors would show as well.

    One raises each neighbour's count to a power of its own; the other bends the whole response.
    """
    if bend == "each neighbour":
        return xlogy(terms.singles, terms.singles) / curve.crowding(columns)
    fitted = curve.log_predict(columns)
    return (fitted - fitted.mean())[:, None] ** 2


def linearise(
    curve: Curve, columns: Floats, sample: Sample
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return log fecundity, the weights, the weighted residuals and the curve's directions."""
    fitted = curve.log_predict(columns)
    if curve.power == LOG_SCALE:
        weights, residuals = np.ones(len(fitted)), np.log(sample.response) - fitted
    else:
        weights = np.exp((fitted - fitted.max()) * (1 - curve.power / 2))
        residuals = weights * (sample.response * np.exp(-fitted) - 1)
    slopes = columns / curve.crowding(columns)
    by_tau = slopes @ curve.vector[2:] + fitted - curve.vector[0]
    return fitted, weights, residuals, np.column_stack([np.ones(len(fitted)), by_tau, slopes])


def fit_powers(curve: Curve, terms: Terms, sample: Sample) -> tuple[Curve, Terms]:
    """Raise each neighbour's count to the power that fits best (Box and Tidwell's iteration).

    Allowing a bend's direction takes out a slight bend only; a strong one must be fitted.
    """
    counts, logs = terms.singles, np.zeros(terms.singles.shape[1])
    size = len(curve.vector) - 2
    for _ in range(12):
        columns = terms.columns[:, :size]
        _, weights, residuals, free = linearise(curve, columns, sample)
        bends = -curve.vector[2 : 2 + len(logs)] * bend_directions(curve, columns, terms, BENDS[0])
        slopes = weights[:, None] * np.hstack([bends, free])
        lengths = np.maximum(np.linalg.norm(bends * weights[:, None], axis=0), 1e-12)
        step = np.linalg.lstsq(_unit(slopes), residuals, rcond=1e-9)[0][: len(logs)] / lengths
        for reach in (1, 0.3):
            trial = np.clip(logs + reach * np.clip(step, -0.3, 0.3), -np.log(3), np.log(3))
            bent = replace(terms, singles=counts ** np.exp(trial))
            better = fit_curve(bent.singles, sample.response, added=curve.added, power=curve.power)
            better = better.refit(bent.columns[:, :size], sample.response)
            if better.deviance < curve.deviance * (1 - 1e-4):
                curve, terms, logs = better, bent, trial
                break
        else:
            break
    return curve, terms


def p_values(
    curve: Curve, columns: Floats, sample: Sample, directions: Floats, allowed: Floats | None = None
) -> Floats:
    """Return each direction's two-sided p-value, with the curve also free to move as `allowed`."""
    fitted, weights, residuals, free = linearise(curve, columns, sample)
    if allowed is not None:
        free = np.hstack([free, allowed])
    left, values, _ = np.linalg.svd(_unit(weights[:, None] * free), full_matrices=False)
    basis = left[:, values > 1e-9 * values[0]]
    spare = len(fitted) - basis.shape[1] - 1
    if spare < 1:
        return np.ones(directions.shape[1])

    residuals = residuals - basis @ (basis.T @ residuals)
    directions = _unit(weights[:, None] * directions)
    directions -= basis @ (basis.T @ directions)
    new = np.linalg.norm(directions, axis=0) > 1e-7
    directions = _unit(directions)
    scores = residuals @ directions

    # Each plant's error, had the term been fitted, undoing the shrinkage by its leverage (HC2).
    leverage = (basis**2).sum(axis=1, keepdims=True) + directions**2
    errors = (residuals[:, None] - directions * scores) / np.sqrt(np.maximum(1 - leverage, 1e-3))
    variance, freedom = _score_variance(directions, errors, fitted, sample)
    p = 2 * stdtr(np.clip(freedom, 1, spare), -np.abs(scores) / np.sqrt(variance))
    return np.where(new, p, 1.0)


def _score_variance(
    directions: Floats, errors: Floats, fitted: Floats, sample: Sample
) -> tuple[Floats, Floats]:
    """Return the largest of three estimates of variance, and Satterthwaite's degrees of freedom.

    The sandwich estimates, by plant and by block, allow any pattern of variance, but are far too
    small when a rare pair's few plants all happen to be zeros. The third guards against that: it
    borrows each plant's variance from the plants that are expected to do about as well.
    """
    order = np.argsort(fitted, kind="stable")
    borrowed = np.empty_like(errors)
    borrowed[order] = uniform_filter1d(errors[order] ** 2, max(len(order) // 4, 20), axis=0)
    shares = directions**2 * np.maximum(borrowed, 1e-14)  # below that, errors are rounding
    parts = directions * errors

    def by_block(values: Floats) -> Floats:
        return np.column_stack([np.bincount(sample.blocks, column) for column in values.T])

    estimates = [each.sum(axis=0) for each in (parts**2, by_block(parts) ** 2, shares)]
    variance = np.maximum(np.max(estimates, axis=0), 1e-300)
    weights = by_block(shares) / np.maximum(estimates[2], 1e-300)
    return variance, 1 / np.maximum((weights**2).sum(axis=0), 1e-300)


def _unit(columns: Floats) -> Floats:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
