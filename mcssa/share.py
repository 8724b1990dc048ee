"""VMEOF, the share of variance in the two leading EOFs, and what red noise alone gives."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcssa.checks import MAX_SURROGATES, Floats, check_seed, check_whole, check_window
from mcssa.noise import fit
from mcssa.series import one_channel
from mcssa.toeplitz import lag_covariances, leading_share


def vmeof(series: ArrayLike, window: int | None = None) -> float:
    """Return the share of the variance of `series` in its two leading EOFs.

    That is (λ1 + λ2) / trace of the Toeplitz lag-covariance matrix of the centred series, with
    lag k divided by N - k. `window` is in samples; the default is a fifth of the series.
    """
    values = one_channel(series)
    return share(values, check_window(window, len(values)))


def share(values: Floats, window: int) -> float:
    """Return the VMEOF of values that have been checked."""
    return leading_share(lag_covariances(values - values.mean(), window))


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
        values = one_channel(member)
        lags, noise = check_window(window, len(values)), fit(values)
        for _ in range(surrogates):
            shares.append(share(noise.sample(len(values), count=1, seed=rng)[0], lags))
    return RedNoiseLevel(
        float(np.mean(shares)), float(np.percentile(shares, 95)), seed, np.array(shares)
    )


def _members(series: Any) -> list[Any]:
    """Return the series of an ensemble: a list's items, or a table's columns."""
    if isinstance(series, list | tuple) and series and np.ndim(series[0]):
        return list(series)
    return [series]
