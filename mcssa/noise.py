"""Red noise: the AR(1) process that is the null hypothesis, and its fit to a series."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dtbtrs

from mcssa.checks import MIN_LENGTH, Floats, SSAError
from mcssa.series import read_one


@dataclass(frozen=True)
class RedNoise:
    """The process x(t) - mean = coefficient · (x(t-1) - mean) + white noise.

    `variance` is that of x, not that of the white noise.
    """

    coefficient: float
    variance: float = 1.0
    mean: float = 0.0

    def sample(self, length: int, *, count: int, seed: int | np.random.Generator) -> Floats:
        """Return `count` stationary series of `length` samples, one a row."""
        shocks = np.random.default_rng(seed).standard_normal((count, length))
        return self.mean + math.sqrt(self.variance) * redden(shocks, self.coefficient)


def redden(shocks: Floats, coefficient: float) -> Floats:
    """Turn rows of unit white noise into stationary AR(1) series of unit variance, in place."""
    shocks[:, 1:] *= math.sqrt(1 - coefficient**2)
    # The recursion is a bidiagonal solve, which spares importing scipy.signal (a second).
    bands = np.full((2, shocks.shape[1]), -coefficient, order="F")
    return dtbtrs(bands, shocks.T, uplo="L", diag="U", overwrite_b=True)[0].T


def fit_red_noise(series: ArrayLike) -> RedNoise:
    """Return the AR(1) process that fits `series`, with the bias correction of Allen and Smith.

    Taking off the sample's mean lowers every lag covariance by the variance of that mean, so the
    plain estimates are too white. These are the parameters whose expected covariances at lags 0
    and 1, after centring, are the observed ones. Gaps are left out, not filled.
    """
    values = read_one(series).values[0]
    observed = ~np.isnan(values)
    if observed.all():
        return fit(values)
    mean = float(values[observed].mean())
    noise = fit_residuals(values - mean, observed[None] / math.sqrt(observed.sum()))
    return replace(noise, mean=mean)


def fit(values: Floats) -> RedNoise:
    """Return the bias-corrected fit to values that have been checked."""
    length, mean = len(values), float(values.mean())
    centred = values - mean
    lag0 = float(centred @ centred) / length
    lag1 = float(centred[1:] @ centred[:-1]) / (length - 1)

    def expected_correlation(coefficient: float) -> float:
        lost = variance_of_mean(coefficient, length)
        return (coefficient - lost) / (1 - lost)

    coefficient = solve_coefficient(expected_correlation, lag1 / lag0, length)
    return RedNoise(coefficient, lag0 / (1 - variance_of_mean(coefficient, length)), mean)


def fit_residuals(residuals: Floats, removed: Floats) -> RedNoise:
    """Return the bias-corrected fit to what is left of a series, with NaN in its gaps.

    The orthonormal rows of `removed`, zero in the gaps, were projected out. The fit matches the
    variance and the mean squared step between neighbours, which gaps disturb far less than they
    do the covariance at lag 1.
    """
    steps = np.diff(residuals)
    adjacent = ~np.isnan(steps)
    if adjacent.sum() < MIN_LENGTH // 2:
        raise SSAError("too few values have a neighbour to fit red noise; use a longer time step")
    count = np.count_nonzero(~np.isnan(residuals))
    squares, step_squares = float(np.nansum(residuals**2)), float(np.nansum(steps**2))
    removed_steps = np.diff(removed) * adjacent
    overlap = removed_steps @ removed_steps.T

    def expected(coefficient: float) -> tuple[float, float]:
        """Return those two sums of squares for noise of unit variance."""
        spread = _times_correlations(removed, coefficient)
        lost = spread @ removed.T
        cross = np.vdot(removed_steps, np.diff(spread))
        step = 2 * (1 - coefficient) * adjacent.sum() - 2 * cross + np.vdot(lost, overlap)
        return count - np.trace(lost), step

    def smoothness(coefficient: float) -> float:
        total, step = expected(coefficient)
        return -step / total

    coefficient = solve_coefficient(smoothness, -step_squares / squares, len(residuals))
    return RedNoise(coefficient, float(squares / expected(coefficient)[0]))


def _times_correlations(rows: Floats, coefficient: float) -> Floats:
    """Multiply by the matrix coefficient^|s - t|: one recursion forwards and one backwards."""
    bands = np.full((2, rows.shape[1]), -coefficient, order="F")
    forwards, backwards = (dtbtrs(bands, rows.T, uplo="L", trans=way, diag="U")[0] for way in "NT")
    return (forwards + backwards).T - rows


def variance_of_mean(coefficient: float, length: int) -> float:
    """Return the variance of the mean of `length` samples of unit AR(1) noise."""
    rest = length * (1 - coefficient)
    return (1 + coefficient) / rest - 2 * coefficient * (1 - coefficient**length) / rest**2


def largest_coefficient(length: int) -> float:
    """Return the coefficient with a memory of ten series: a random walk in all but name."""
    return 1 - 0.1 / length


def solve_coefficient(expected: Callable[[float], float], observed: float, length: int) -> float:
    """Return the coefficient at which the rising function `expected` meets `observed`.

    A series redder than any stationary noise gets the largest.
    """
    high = largest_coefficient(length)
    low = -high
    for _ in range(44):
        middle = (low + high) / 2
        low, high = (middle, high) if expected(middle) < observed else (low, middle)
    return (low + high) / 2
