"""From the variances of data and surrogates to p-values and limits."""

import math

import numpy as np

from mcssa.checks import Floats


def rank_each(data: Floats, surrogates: Floats, level: float) -> tuple[Floats, Floats]:
    """Return each component's one-sided p-value taken alone, and the variance it must exceed."""
    p_values = (1 + np.count_nonzero(surrogates >= data, axis=0)) / (len(surrogates) + 1)
    position = _critical_position(len(surrogates), level)
    return p_values, np.partition(surrogates, position, axis=0)[position].copy()


def rank_jointly(data: Floats, surrogates: Floats, level: float) -> tuple[Floats, Floats]:
    """Return p-values and limits such that noise exceeds any limit with chance `level`.

    Each variance becomes a standard score, and is ranked among the surrogates' largest scores over
    all components (Golyandina, arXiv:1903.01485). The cube root makes a variance nearly normal, so
    that the most skewed components do not take all of the level.
    """
    count = len(surrogates)
    scores = np.cbrt(surrogates)
    mean = scores.mean(axis=0)
    scores -= mean
    sd = np.sqrt(np.einsum("ij,ij->j", scores, scores) / count).clip(np.finfo(float).tiny)
    scores /= sd
    largest = np.sort(scores.max(axis=1))
    # The data had no part in the mean and sd, so each surrogate is scored without its own.
    largest *= np.sqrt(count / (count - 1 - largest**2).clip(1e-9))
    beaten = np.searchsorted(largest, (np.cbrt(data) - mean) / sd)
    limits = (mean + sd * largest[_critical_position(count, level)]) ** 3
    return (1 + count - beaten) / (count + 1), limits


def fewest_surrogates(level: float) -> int:
    """Return the number of surrogates below which no p-value can reach `level`."""
    return math.ceil(1 / level - 1e-9) - 1


def _critical_position(count: int, level: float) -> int:
    return count - math.floor(level * (count + 1) + 1e-9)
