"""Red noise seen through observation error, fitted to many series at once.

The sum of the two is an ARMA(1, 1) process, whose spectrum at the angle w is proportional to
(1 + θ² - 2θ cos w) / (1 + φ² - 2φ cos w). φ is the red noise's coefficient, and θ runs from 0 (no
error) to φ (nothing else). The cosine transform of such a series has nearly independent terms with
that spectrum as their variance, even for a random walk, which gives the likelihood (Whittle's).

Why it is fast: the terms are pooled in a few dozen bands. One matrix product then scores every
series on a grid of φ and θ, and a few steps of Fisher's scoring refine them all together.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from mcssa.checks import Floats
from mcssa.noise import largest_coefficient

# Below this, noise that alternates is a cycle of two samples.
LEAST_COEFFICIENT = -0.95
_BANDS = 24
_COEFFICIENTS, _ERRORS, _STEPS = 32, 8, 4


class Fits(NamedTuple):
    """For each series, the coefficient and the variances of the red noise and of the error."""

    coefficient: Floats
    red: Floats
    white: Floats


class Likelihood:
    """The fit for series of one length.

    `gain` is the share of each band's power that is left once gaps are bridged and the known part
    is taken off.
    """

    def __init__(self, length: int) -> None:
        # The spectrum bends most at its ends, so the bands are narrowest there.
        slow = np.geomspace(1, length, 2 * _BANDS)
        fast = length - np.geomspace(max(length / 100, 1), length / 4, _BANDS // 3)
        even = np.linspace(1, length, _BANDS)
        parts = [slow[slow < length / 4], even, fast]
        edges = np.unique(np.concatenate(parts).round().astype(int))
        self._starts, self._counts = edges[:-1], np.diff(edges).astype(float)
        self._cosines = np.cos(np.pi * (edges[:-1] + edges[1:] - 1) / (2 * length))
        self._bounds = np.arctanh([LEAST_COEFFICIENT, largest_coefficient(length)])
        self.gain = np.ones(len(self._counts))
        # Both parameters are handled as their artanh, in which the likelihood is rounder.
        redness = np.linspace(self._bounds[0], self._bounds[1], _COEFFICIENTS)
        self._grid = np.array(
            [np.repeat(redness, _ERRORS), np.outer(redness, np.arange(_ERRORS) / _ERRORS).ravel()]
        )

    def power(self, rows: Floats) -> Floats:
        """Return the mean square of each row's cosine transform in each band, without its mean."""
        terms = dct(rows, norm="ortho")
        return np.add.reduceat(terms * terms, self._starts, axis=-1) / self._counts

    def fit(self, power: Floats) -> Fits:
        """Return the most likely noise for each row of `power`."""
        power = power / self.gain
        weights = self._counts * np.minimum(self.gain, 1)
        weights /= weights.sum()
        shapes = self._shape(self._grid)
        scores = np.log((power * weights) @ (1 / shapes).T) + np.log(shapes) @ weights
        best, score = self._grid[:, scores.argmin(axis=1)], scores.min(axis=1)
        stride = np.ones(len(power))
        for _ in range(_STEPS):
            trial = best + stride * self._step(best, power, weights)
            trial[0] = trial[0].clip(*self._bounds)
            trial[1] = trial[1].clip(np.minimum(trial[0], 0), np.maximum(trial[0], 0))
            shapes = self._shape(trial)
            new = np.log((power / shapes) @ weights) + np.log(shapes) @ weights
            is_better = new < score
            best, score = np.where(is_better, trial, best), np.minimum(new, score)
            stride = np.where(is_better, stride, stride / 3)
        shocks = (power / self._shape(best)) @ weights
        phi, theta = np.tanh(best)
        white = shocks * np.divide(theta, phi, out=np.zeros_like(phi), where=theta != 0)
        total = shocks * (1 + (phi - theta) ** 2 / (1 - phi**2))
        return Fits(phi, (total - white).clip(0), white)

    def _shape(self, parameters: Floats) -> Floats:
        values = np.tanh(parameters)[..., None]
        below, above = 1 + values**2 - 2 * values * self._cosines
        return above / below

    def _step(self, parameters: Floats, power: Floats, weights: Floats) -> Floats:
        """Return a step of Fisher's scoring, in φ alone where θ would leave through zero."""
        values = np.tanh(parameters)[..., None]
        factors = 1 + values**2 - 2 * values * self._cosines
        slopes = 2 * (1 - values**2) * (values - self._cosines) / factors
        slopes -= (slopes @ weights)[..., None]
        u, v = -slopes[0], slopes[1]
        ratios = power * factors[0] / factors[1]
        ratios /= (ratios @ weights)[:, None]
        along_u, along_v = (u * ratios) @ weights, (v * ratios) @ weights
        uu, uv, vv = (u * u) @ weights + 1e-6, (u * v) @ weights, (v * v) @ weights + 1e-6
        step_v = (uu * along_v - uv * along_u) / (uu * vv - uv**2)
        step_v = np.where(parameters[0] * (parameters[1] + step_v) < 0, -parameters[1], step_v)
        step = np.array([(along_u - uv * step_v) / uu, step_v])
        return step / np.abs(step).max(axis=0).clip(1)
