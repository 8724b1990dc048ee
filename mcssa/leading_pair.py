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
    lag k divided by N - k. `window` is in samples; the default is a fifth of the series.
    """
    record = read_one(series)
    window = check_window(window, record.length)
    return share(fill(record, window)[0], window)


def share(values: Floats, window: int) -> float:
    """Return the VMEOF of values that have been checked."""
    return leading_share(lag_covariances(values - values.mean(), window))


@dataclass(frozen=True, eq=False)
class VMEOFInterval:
    """The mean of an ensemble's VMEOF `values`, and its 95% confidence interval."""

    mean: float
    low: float
    high: float
    values: Floats = field(repr=False)


def vmeof_interval(ensemble: Any, window: int | None = None) -> VMEOFInterval:
    """Return the mean VMEOF of replicate series, with Student's interval for that mean.

    `ensemble` is a list of series, or a table with one in each column.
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
    """The VMEOF of red noise: its mean and 95th percentile over all the surrogates' `values`."""

    mean: float
    p95: float
    seed: int
    values: Floats = field(repr=False)


def red_noise_level(
    series: Any, window: int | None = None, *, surrogates: int = 100, seed: int | None = None
) -> RedNoiseLevel:
    """Return the VMEOF of AR(1) noise fitted to one series, or to each of a list of them.

    Each series gives `surrogates` surrogates of its own length.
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
