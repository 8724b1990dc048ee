"""Fit one competition curve by Levenberg and Marquardt's method.

A table needs thousands of fits, for its bootstrap and its cross-validation, so the solver is
compiled, and it skips the zeros that most counts are. The tests hold it against SciPy.

A curve is the vector (log λ, log τ, a₁, a₂, ...), with a = τα for a neighbour's column and τβ
for a pair's. Field data often ask for τ → ∞, the Ricker model, where α → 0 but `a` stays put.

A negative coefficient gives the curve a pole, which least squares would aim at the one most fecund
plant. A penalty keeps poles away. It is in units of the residual variance, so precise data overrule
it, and it is zero for a fit without strong facilitation.
"""

import math

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support.jit import kernel

Floats = NDArray[np.float64]

LOG_SCALE = 0.0  # in the place of a variance power: least squares on log fecundity
TAU_LIMITS = (0.05, 100.0)
FREE_RELIEF = 0.6  # the share of crowding that facilitation may cancel without a penalty
_STIFFNESS = 10.0
_LOWEST, _HIGHEST = math.log(TAU_LIMITS[0]), math.log(TAU_LIMITS[1])


@kernel()
def solve(
    start: Floats, columns: Floats, response: Floats, weights: Floats, added: bool, power: float
) -> tuple[Floats, float]:
    """Return the best curve reached from `start`, and its deviance.

    The columns' effects are `added` (Eqs. 5 and 10) or else multiplied (Eq. 11). The fit is of
    the mean, by quasi-likelihood with a variance ∝ mean ** `power`, or on the `LOG_SCALE`.
    """
    size = len(start)
    curve, trial = start.copy(), start.copy()
    gradient, trial_gradient = np.zeros(size), np.zeros(size)
    hessian, trial_hessian = np.zeros((size, size)), np.zeros((size, size))
    deviance = _assess(curve, columns, response, weights, added, power, gradient, hessian)
    damping = 1e-3
    for _ in range(200):
        at_limit = curve[1] >= _HIGHEST if gradient[1] > 0 else curve[1] <= _LOWEST
        step = _step(hessian, gradient, damping, at_limit)
        shrink = 1 / max(abs(step[1]), 1.0)  # τ changes at most e-fold in a step
        for j in range(size):
            trial[j] = curve[j] + shrink * step[j]
        trial[1] = min(max(trial[1], _LOWEST), _HIGHEST)
        reached = _assess(
            trial, columns, response, weights, added, power, trial_gradient, trial_hessian
        )
        if reached < deviance:
            settled = deviance - reached < 1e-6 * deviance and damping < 1
            curve, trial, deviance = trial, curve, reached
            gradient, trial_gradient = trial_gradient, gradient
            hessian, trial_hessian = trial_hessian, hessian
            damping = max(damping / 5, 1e-10)
            if settled:
                break
        else:
            damping *= 6
            if damping > 1e8:
                break
    return curve, deviance


@kernel()
def _assess(
    curve: Floats,
    columns: Floats,
    response: Floats,
    weights: Floats,
    added: bool,
    power: float,
    gradient: Floats,
    hessian: Floats,
) -> float:
    """Return the penalised deviance, infinite past a pole; fill in its score and information."""
    size, tau = len(curve), math.exp(curve[1])
    for j in range(size):
        gradient[j] = 0.0
        for k in range(j + 1):
            hessian[j, k] = 0.0
    places, slopes = np.zeros(size, np.int64), np.zeros(size)
    places[1], slopes[0] = 1, 1.0
    near_pole = np.zeros(len(response), np.bool_)
    deviance, plants = 0.0, 0.0
    for i in range(len(response)):
        if weights[i] == 0:
            continue
        used, harm, relief, crowding, linear = 2, 1.0, 0.0, 1.0, 0.0
        for j in range(2, size):
            count = columns[i, j - 2]
            if count != 0:
                term = curve[j] * count / tau
                if added:
                    harm, relief = harm + max(term, 0.0), relief - min(term, 0.0)
                elif term > -1:
                    crowding, relief = crowding * (1 + term), max(relief, -term)
                else:
                    return math.inf
                places[used] = j
                slopes[used] = -count if added else -count / (1 + term)
                used += 1
        if added:
            crowding = harm - relief
        if not crowding > 0:
            return math.inf
        near_pole[i] = relief > FREE_RELIEF * harm
        for j in range(2, used):
            if added:
                slopes[j] /= crowding
            linear -= slopes[j] * curve[places[j]]
        decline = tau * math.log(crowding)
        slopes[1], log_mean = linear - decline, curve[0] - decline

        plants += weights[i]
        if power == LOG_SCALE:
            residual, weight = math.log(response[i]) - log_mean, weights[i]
            deviance += weight * residual**2
        else:
            ratio = response[i] * math.exp(-log_mean)
            residual, weight = ratio - 1, weights[i] * math.exp((2 - power) * log_mean)
            if power == 2:
                deviance += 2 * weight * (residual - math.log(ratio))
            else:
                spread = (ratio ** (2 - power) - 1 - (2 - power) * residual) / (2 - power)
                deviance += 2 * weight * spread / (1 - power)
        _add(gradient, hessian, places, slopes, used, weight, residual)

    penalty, weight = 0.0, _STIFFNESS * deviance / plants
    for i in range(len(response)):
        if near_pole[i]:
            penalty += _resist(curve, columns[i], added, weight, gradient, hessian)
    deviance *= math.exp(_STIFFNESS * penalty / plants)
    return deviance if deviance == deviance else math.inf


@kernel()
def _resist(
    curve: Floats, counts: Floats, added: bool, weight: float, gradient: Floats, hessian: Floats
) -> float:
    """Return one plant's penalty for a nearby pole, and add its derivatives with `weight`.

    It is the squared log of how far facilitation has cut the crowding beyond `FREE_RELIEF`.
    """
    size, tau = len(curve), math.exp(curve[1])
    places, slopes = np.ones(size, np.int64), np.zeros(size)
    penalty, span = 0.0, size - 2 if added else 1
    for first in range(2, size, span):  # each factor of the crowding
        harm, crowding = 1.0, 1.0
        for j in range(first, first + span):
            term = curve[j] * counts[j - 2] / tau
            harm, crowding = harm + max(term, 0.0), crowding + term
        if crowding >= (1 - FREE_RELIEF) * harm:
            continue
        used, slopes[0] = 1, 1 / crowding - 1 / harm
        for j in range(first, first + span):
            if counts[j - 2] != 0:
                places[used] = j
                slopes[used] = counts[j - 2] / tau * (1 / crowding - (curve[j] > 0) / harm)
                used += 1
        excess = math.log((1 - FREE_RELIEF) * harm / crowding)
        _add(gradient, hessian, places, slopes, used, weight, excess)
        penalty += excess**2
    return penalty


@kernel()
def _add(
    gradient: Floats,
    hessian: Floats,
    places: NDArray[np.int64],
    slopes: Floats,
    used: int,
    weight: float,
    residual: float,
) -> None:
    """Add a residual to the lower triangle, given its `used` slopes at ascending `places`."""
    for j in range(used):
        weighted = weight * slopes[j]
        gradient[places[j]] += weighted * residual
        for k in range(j + 1):
            hessian[places[j], places[k]] += weighted * slopes[k]


@kernel()
def _step(hessian: Floats, gradient: Floats, damping: float, hold_tau: bool) -> Floats:
    """Solve the damped normal equations by Cholesky. What has no information does not move."""
    size = len(gradient)
    factor, step = np.zeros((size, size)), np.zeros(size)
    for j in range(size):
        pivot, right = hessian[j, j] * (1 + damping), gradient[j]
        for k in range(j):
            total = hessian[j, k]
            for m in range(k):
                total -= factor[j, m] * factor[k, m]
            factor[j, k] = total / factor[k, k]
            pivot -= factor[j, k] ** 2
            right -= factor[j, k] * step[k]
        held = not pivot > 0 or (j == 1 and (hold_tau or pivot < 1e-20 * hessian[0, 0]))
        factor[j, j] = math.inf if held else math.sqrt(pivot)
        step[j] = right / factor[j, j]
    for j in range(size - 1, -1, -1):
        for k in range(j + 1, size):
            step[j] -= factor[k, j] * step[k]
        step[j] /= factor[j, j]
    return step
