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
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm_hoi._support.jit import kernel

Floats = NDArray[np.float64]

LOG_SCALE = 0.0  # in the place of a variance power: least squares on log fecundity
# The variance of a mean fit is proportional to the mean to this power. Gamma's 2 matches the log
# scale but has no deviance at zero; 1.5 is Tweedie's model of positive amounts with exact zeros.
GAMMA, TWEEDIE = 2.0, 1.5
TAU_LIMITS = (0.05, 100.0)
FREE_RELIEF = 0.6  # the share of crowding that facilitation may cancel without a penalty
_TOLERANCE = 1e-6  # the share of the deviance that a step must gain
_ROUGH_TOLERANCE = 0.001  # the same for each coefficient, of one plant's part in the deviance
_STIFFNESS = 10.0
_LOWEST, _HIGHEST = math.log(TAU_LIMITS[0]), math.log(TAU_LIMITS[1])


# The helpers allocate nothing, so they are spared numba's reference counts on their arguments.
_helper = kernel(_nrt=False, fastmath={"contract", "reassoc", "arcp"})


class _Problem(NamedTuple):
    """The data. Plant i's counts above zero are `counts[starts[i] : starts[i + 1]]`."""

    starts: Any
    places: Any  # of each count's coefficient in the curve
    counts: Floats
    response: Floats
    weights: Floats
    added: bool
    power: float


class _Point(NamedTuple):
    """A curve, with what `_deviance` found of each plant there for `_derivatives` to use."""

    curve: Floats
    harm: Floats
    relief: Floats
    crowding: Floats
    decline: Floats
    residual: Floats
    weight: Floats


@kernel()
def solve(
    start: Floats,
    columns: Floats,
    response: Floats,
    weights: Floats,
    added: bool,
    power: float,
    rough: bool,
) -> tuple[Floats, float]:
    """Return the best curve reached from `start`, and its deviance.

    The columns' effects are `added` (Eqs. 5 and 10) or else multiplied (Eq. 11). The fit is of
    the mean, by quasi-likelihood with a variance ∝ mean ** `power`, or on the `LOG_SCALE`.
    A `rough` fit, for a bootstrap's draw, ends once a step is small beside the standard errors.
    """
    size, problem = len(start), _compress(columns, response, weights, added, power)
    point, trial = _point(start, len(problem.response)), _point(start, len(problem.response))
    gradient, step, slopes = np.zeros(size), np.zeros(size), np.zeros(size)
    hessian, factor = np.zeros((size, size)), np.zeros((size, size))
    places = np.zeros(size, np.uint32)

    deviance, stiffness = _deviance(problem, point)
    if deviance == math.inf:
        return point.curve, deviance
    damping, moved = 1e-3, True
    for _ in range(200):
        if moved:
            _derivatives(problem, point, stiffness, gradient, hessian, places, slopes)
        at_limit = point.curve[1] >= _HIGHEST if gradient[1] > 0 else point.curve[1] <= _LOWEST
        _step(hessian, gradient, damping, at_limit, factor, step)
        share = 1 / max(abs(step[1]), 1.0)  # τ changes at most e-fold in a step
        for retreats in range(3 if rough else 1):  # a shorter step costs less than a new direction
            for j in range(size):
                trial.curve[j] = point.curve[j] + share * 0.4**retreats * step[j]
            trial.curve[1] = min(max(trial.curve[1], _LOWEST), _HIGHEST)
            reached, stiffness = _deviance(problem, trial)
            moved = reached < deviance
            if moved:
                break
        if moved:
            # Along τ the deviance is so flat that a small gain may hide a long way to go, and
            # that even slight damping shortens the step.
            near = rough and abs(step[1]) * (1 + damping / 1e-3) < 0.02
            enough = max(near * _ROUGH_TOLERANCE * size / len(response), _TOLERANCE)
            settled = deviance - reached < enough * deviance and damping < 1
            point, trial, deviance = trial, point, reached
            damping = damping * 2**retreats if retreats else max(damping / 5, 1e-10)
            if settled:
                break
        else:
            damping *= 36 if rough else 6
            if damping > 1e8:
                break
    return point.curve, deviance


@kernel()
def _compress(
    columns: Floats, response: Floats, weights: Floats, added: bool, power: float
) -> _Problem:
    rows = np.flatnonzero(weights)
    starts = np.zeros(len(rows) + 1, np.uint32)
    room = np.count_nonzero(columns) + 1
    places, counts, used = np.empty(room, np.uint32), np.empty(room), 0
    for number, i in enumerate(rows):
        for j in range(columns.shape[1]):
            places[used], counts[used] = j + 2, columns[i, j]
            used += columns[i, j] != 0
        starts[number + 1] = used
    return _Problem(starts, places, counts, response[rows], weights[rows], added, power)


@kernel()
def _point(curve: Floats, plants: int) -> _Point:
    each = np.empty((6, plants))
    return _Point(curve.copy(), each[0], each[1], each[2], each[3], each[4], each[5])


@_helper
def _deviance(problem: _Problem, point: _Point) -> tuple[float, float]:
    """Return the penalised deviance, which is infinite past a pole, and the penalty's weight."""
    starts, places, counts, response, weights, added, power = problem
    curve, tau = point.curve, math.exp(point.curve[1])
    deviance, penalty, plants = 0.0, 0.0, 0.0
    for i in range(len(response)):
        harm, relief, crowding = 1.0, 0.0, 1.0
        for entry in range(starts[i], starts[i + 1]):
            term = curve[places[entry]] * counts[entry] / tau
            if added:
                harm, relief = harm + max(term, 0.0), relief - min(term, 0.0)
            elif term > -1:
                crowding, relief = crowding * (1 + term), max(relief, -term)
                if -term > FREE_RELIEF:
                    penalty += _excess(1.0, 1 + term) ** 2
            else:
                return math.inf, 0.0
        if added:
            crowding = harm - relief
        if not crowding > 0:
            return math.inf, 0.0
        if added and relief > FREE_RELIEF * harm:
            penalty += _excess(harm, crowding) ** 2

        decline, weight = tau * math.log(crowding), weights[i]
        plants += weight
        if power == LOG_SCALE:
            residual = math.log(response[i]) - (curve[0] - decline)
            deviance += weight * residual**2
        elif power == GAMMA:
            ratio = response[i] * math.exp(decline - curve[0])
            residual = ratio - 1
            deviance += 2 * weight * (residual - math.log(ratio))
        else:
            root = math.exp((curve[0] - decline) / 2)
            ratio = response[i] / root**2
            residual, weight = ratio - 1, weight * root
            deviance += 4 * weight * (math.sqrt(ratio) - 1) ** 2
        point.harm[i], point.relief[i], point.crowding[i] = harm, relief, crowding
        point.decline[i], point.residual[i], point.weight[i] = decline, residual, weight
    penalised = deviance * math.exp(_STIFFNESS * penalty / plants)
    return penalised if penalised == penalised else math.inf, _STIFFNESS * deviance / plants


@_helper
def _excess(harm: float, crowding: float) -> float:
    """Return the log of how far facilitation has cut the crowding beyond `FREE_RELIEF`."""
    return math.log((1 - FREE_RELIEF) * harm / crowding)


@_helper
def _derivatives(
    problem: _Problem,
    point: _Point,
    stiffness: float,
    gradient: Floats,
    hessian: Floats,
    places: Any,
    slopes: Floats,
) -> None:
    """Fill in the score and the information of the penalised deviance."""
    starts, counts, curve, tau = (
        problem.starts,
        problem.counts,
        point.curve,
        math.exp(point.curve[1]),
    )
    for j in range(len(curve)):
        gradient[j] = 0.0
        for k in range(j + 1):
            hessian[j, k] = 0.0
    for i in range(len(starts) - 1):
        harm, crowding = point.harm[i], point.crowding[i]
        places[0], places[1], slopes[0], slopes[1], used = 0, 1, 1.0, -point.decline[i], 2
        for entry in range(starts[i], starts[i + 1]):
            places[used] = problem.places[entry]
            if not problem.added:
                crowding = 1 + curve[places[used]] * counts[entry] / tau
            slopes[used] = -counts[entry] / crowding
            slopes[1] -= slopes[used] * curve[places[used]]
            used += 1
        _add(gradient, hessian, places, slopes, used, point.weight[i], point.residual[i])
        if point.relief[i] <= FREE_RELIEF * harm:
            continue

        places[0], used = 1, 1
        for entry in range(starts[i], starts[i + 1]):
            place, share = problem.places[entry], counts[entry] / tau
            if not problem.added:  # each factor has a pole of its own
                crowding, used = 1 + curve[place] * share, 1
            places[used], slopes[used] = place, share * (1 / crowding - (curve[place] > 0) / harm)
            used += 1
            whole = not problem.added or entry == starts[i + 1] - 1
            if whole and crowding < (1 - FREE_RELIEF) * harm:
                slopes[0] = 1 / crowding - 1 / harm
                _add(gradient, hessian, places, slopes, used, stiffness, _excess(harm, crowding))


@_helper
def _add(
    gradient: Floats,
    hessian: Floats,
    places: Any,
    slopes: Floats,
    used: int,
    weight: float,
    residual: float,
) -> None:
    """Add a residual to the lower triangle, given its `used` slopes at ascending `places`."""
    for j in range(used):
        weighted, row = weight * slopes[j], hessian[places[j]]
        gradient[places[j]] += weighted * residual
        for k in range(j + 1):
            row[places[k]] += weighted * slopes[k]


@_helper
def _step(
    hessian: Floats, gradient: Floats, damping: float, hold_tau: bool, factor: Floats, step: Floats
) -> None:
    """Solve the damped normal equations by Cholesky. What has no information does not move.

    The `factor`'s diagonal is kept inverted.
    """
    size = len(gradient)
    for j in range(size):
        row = factor[j]
        pivot = hessian[j, j] * (1 + damping) - _dot(row, row, j)
        held = not pivot > 0 or (j == 1 and (hold_tau or pivot < 1e-20 * hessian[0, 0]))
        row[j] = 0.0 if held else 1 / math.sqrt(pivot)
        step[j] = (gradient[j] - _dot(row, step, j)) * row[j]
        fours = size - (size - j - 1) % 4
        for k in range(j + 1, fours, 4):  # four rows share each load of this one
            a = b = c = d = 0.0
            for m in range(j):
                a, b = a + factor[k, m] * row[m], b + factor[k + 1, m] * row[m]
                c, d = c + factor[k + 2, m] * row[m], d + factor[k + 3, m] * row[m]
            for below, total in enumerate((a, b, c, d), k):
                factor[below, j] = (hessian[below, j] - total) * row[j]
        for k in range(fours, size):
            factor[k, j] = (hessian[k, j] - _dot(factor[k], row, j)) * row[j]
    for j in range(size - 1, -1, -1):
        step[j] *= factor[j, j]
        for k in range(j):
            step[k] -= factor[j, k] * step[j]


@_helper
def _dot(one: Floats, other: Floats, length: int) -> float:
    total = 0.0
    for k in range(length):
        total += one[k] * other[k]
    return total
