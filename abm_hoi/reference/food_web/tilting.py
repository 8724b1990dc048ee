"""Kernels for P(Bz > 0), z standard normal, by minimax tilting (Botev 2017, JRSS B 79: 125).

Rotated, the event is Uz > 0 with U unit lower triangular, so each z_k has a lower bound l_k that
the earlier ones set. It is drawn above that bound from a normal of mean μ_k, and weighted. Any μ
gives an unbiased estimate; the best is at a saddle point.

Why it is fast and safe: with t = l − μ, the mean excess over the bound is s = h(t) − t, h being
the normal hazard. In s the saddle point is the maximum of a strictly concave function,

    ψ(s) = −|U⁻¹s|²/2 + Σ [ln Φ(−t) + h²/2],    with gradient h − (UUᵀ)⁻¹s,

so damped Newton steps reach it from any start, each by one small symmetric solve.
"""

import math
from typing import Any

import numpy as np

from abm_hoi._support.jit import kernel

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_FAR = 20.0  # beyond this the tail comes from a continued fraction; erfc underflows at 38
_NEWTON_STEPS = 200
_SOLVED = 1e-8  # the residual, as twice the height of ψ still to gain, at which we stop


@kernel()
def _hazard(t: float) -> tuple[float, float, float]:
    """Return ln Φ(−t) + t²/2, and the mean and variance of a normal's excess over t."""
    if t < _FAR:
        log_mills = math.log(0.5 * math.erfc(t / math.sqrt(2))) + t * t / 2
        h = math.exp(-log_mills - _LOG_ROOT_2PI)
        return log_mills, h - t, 1 - h * (h - t)
    rest = 0.0
    for depth in range(10, 1, -1):
        rest = depth / (t + rest)
    excess = 1 / (t + rest)
    return -math.log(t + excess) - _LOG_ROOT_2PI, excess, excess * (rest - excess)


@kernel(fastmath={"reassoc", "contract"})
def triangulate(rows: Any) -> Any:
    """Return U for the rows of B, taking at each step the least likely constraint left.

    This is Gram–Schmidt on B itself: a Cholesky factor of BBᵀ would square its condition number.
    """
    size = len(rows)
    rows = rows.copy()
    lower = np.zeros((size, size))
    expected = np.zeros(size)  # each row's value with the earlier z at their conditional means
    for k in range(size):
        best, bound, length = k, -np.inf, 0.0
        for i in range(k, size):
            squares = 0.0
            for j in range(size):
                squares += rows[i, j] ** 2
            if -expected[i] / math.sqrt(squares) > bound:
                best, bound, length = i, -expected[i] / math.sqrt(squares), math.sqrt(squares)
        expected[k], expected[best] = expected[best], expected[k]
        for j in range(size):
            rows[k, j], rows[best, j] = rows[best, j], rows[k, j]
            lower[k, j], lower[best, j] = lower[best, j], lower[k, j]
        for j in range(size):
            rows[k, j] /= length
            lower[k, j] /= length
        lower[k, k] = 1
        mean = bound + _hazard(bound)[1]
        for i in range(k + 1, size):
            along = 0.0
            for j in range(size):
                along += rows[i, j] * rows[k, j]
            for j in range(size):
                rows[i, j] -= along * rows[k, j]
            lower[i, k] = along
            expected[i] += along * mean
    return lower


@kernel()
def _evaluate(inverse: Any, excess: Any) -> tuple[float, Any, Any, Any]:
    """Return ψ, the mean of z, the hazards and the variances at s = `excess`."""
    hazard, variance = np.empty_like(excess), np.empty_like(excess)
    height = 0.0
    for k, wanted in enumerate(excess):
        t = 1 / wanted - 2 * wanted
        for _ in range(50):  # s(t) is convex with slope −variance, so Newton's method inverts it
            log_mills, found, variance[k] = _hazard(t)
            if abs(found - wanted) < 1e-10 * wanted:
                break
            t += (found - wanted) / variance[k]
        hazard[k] = t + found
        height += log_mills + found * (t + found / 2)  # ln Φ(−t) + h²/2, without cancellation
    z = np.dot(inverse, excess)
    return height - np.dot(z, z) / 2, z, hazard, variance


def best_tilt(inverse: Any) -> tuple[Any, float]:
    """Return μ at the saddle point, given U⁻¹, and the solver's residual."""
    precision = inverse.T @ inverse
    excess = precision.diagonal() ** -0.5  # near the solution if the excesses were independent
    height, z, hazard, variance = _evaluate(inverse, excess)
    residual = math.inf
    for _ in range(_NEWTON_STEPS):
        gradient = hazard - inverse.T @ z
        step = np.linalg.solve(precision + np.diag(1 / variance - 1), gradient)
        residual = float(gradient @ step)
        if not residual > _SOLVED:
            break
        length = 0.9 / max(-(step / excess).min(), 0.9)  # every excess stays positive
        for _ in range(50):
            state = _evaluate(inverse, excess + length * step)
            if state[0] > height + 0.1 * length * residual:
                excess = excess + length * step
                height, z, hazard, variance = state
                break
            length /= 2
        else:
            break
    return z - hazard, residual


@kernel(fastmath={"reassoc", "contract"})
def log_weights(lower: Any, tilt: Any, samples: int, rng: Any) -> Any:
    """Return the logarithms of `samples` independent unbiased estimates of P(Uz > 0)."""
    z = np.empty(len(tilt))
    logs = np.zeros(samples)
    for sample in range(samples):
        for k in range(len(tilt)):
            bound = 0.0
            for j in range(k):
                bound -= lower[k, j] * z[j]
            t = bound - tilt[k]
            if t < -0.3:
                excess = rng.standard_normal() - t
                while excess <= 0:
                    excess = rng.standard_normal() - t
            else:  # rejection from an exponential (Robert 1995), exact however far the tail
                scale = 2 / (t + math.sqrt(t * t + 4))
                excess = scale * rng.standard_exponential()
                while (excess - scale) ** 2 > 2 * rng.standard_exponential():
                    excess = scale * rng.standard_exponential()
            z[k] = bound + excess
            logs[sample] += _hazard(t)[0] - bound * bound / 2 - tilt[k] * excess
    return logs
