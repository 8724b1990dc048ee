"""VMEOF, the share of variance in the two leading EOFs, and what red noise alone gives."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcssa.checks import (
    MAX_SURROGATES,
    Floats,
    SSAError,
    as_floats,
    check_seed,
    check_whole,
    check_window,
)
from mcssa.gaps import fill
from mcssa.noise import fit_red_noise
from mcssa.series import read_one
from mcssa.toeplitz import lag_covariances, leading_share


def vmeof(series: ArrayLike, window: int | None = None) -> float:
    """Return the share of the variance of `series` in its two leading EOFs.

    That is (λ1 + λ2) / trace of the Toeplitz lag-covariance matrix of the centred series, with
    lag k divided by N - k.

    Args:
        series: Evenly spaced values, with NaN in the gaps.
        window: In samples; the default is a fifth of the series.

    Returns:
        The share, near 1 for a pure sine.

    Raises:
        SSAError: If a series is too short, constant or not numeric, or a setting is out of range.
    """
    record = read_one(series)
    window = check_window(window, record.length)
    return share(fill(record, window)[0], window)


def share(values: Floats, window: int) -> float:
    """Return the VMEOF of values that have been checked."""
    return leading_share(lag_covariances(values - values.mean(), window))


@dataclass(frozen=True, eq=False)
class VMEOFInterval:
    """The VMEOF of an ensemble.

    Attributes:
        mean: Over the series.
        low: The lower end of the mean's 95% confidence interval.
        high: The upper end.
        values: The VMEOF of each series.
    """

    mean: float
    low: float
    high: float
    values: Floats = field(repr=False)


def vmeof_interval(ensemble: Any, window: int | None = None) -> VMEOFInterval:
    """Return the mean VMEOF of replicate series, with Student's interval for that mean.

    Args:
        ensemble: A list of at least two series, or a table with one in each column.
        window: In samples; the default is a fifth of the series.

    Returns:
        The mean, its 95% interval, and each series' value.

    Raises:
        SSAError: If a series is too short, constant or not numeric, or a setting is out of range.
    """
    from scipy.special import stdtrit

    members = _members(ensemble)
    if len(members) < 2:
        raise SSAError("an interval needs at least 2 series, in a list or as a table's columns")
    values = np.array([vmeof(member, window) for member in members])
    mean = float(values.mean())
    reach = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
    return VMEOFInterval(mean, mean - reach, mean + reach, values)


@dataclass(frozen=True, eq=False)
class RedNoiseLevel:
    """The VMEOF of red noise.

    Attributes:
        mean: Over all the surrogates.
        p95: Their 95th percentile.
        seed: The seed that repeats them.
        values: The VMEOF of each surrogate.
    """

    mean: float
    p95: float
    seed: int
    values: Floats = field(repr=False)


def red_noise_level(
    series: Any, window: int | None = None, *, surrogates: int = 100, seed: int | None = None
) -> RedNoiseLevel:
    """Return the VMEOF of AR(1) noise fitted to one series, or to each of a list of them.

    Args:
        series: One series, a list of them, or a table with one in each column.
        window: In samples; the default is a fifth of the series.
        surrogates: How many each series gives, of its own length.
        seed: Of the surrogates; by default a fresh one, which the result states.

    Returns:
        The mean and 95th percentile of the surrogates' VMEOF.

    Raises:
        SSAError: If a series is too short, constant or not numeric, or a setting is out of range.
    """
    surrogates = check_whole("surrogates", surrogates, 1, MAX_SURROGATES)
    seed = check_seed(seed)
    rng = np.random.default_rng(seed)
    shares = []
    for member in _members(series):
        length, noise = read_one(member).length, fit_red_noise(member)
        lags = check_window(window, length)
        for _ in range(surrogates):
            shares.append(share(noise.sample(length, count=1, seed=rng)[0], lags))
    return RedNoiseLevel(
        float(np.mean(shares)), float(np.percentile(shares, 95)), seed, np.array(shares)
    )


def _members(series: Any) -> list[Any]:
    """Return the series of an ensemble: a list's items, or a table's columns."""
    if isinstance(series, list | tuple) and series and np.ndim(series[0]):
        return list(series)
    if getattr(series, "ndim", 1) == 2:
        return list(as_floats(series).T)
    return [series]
