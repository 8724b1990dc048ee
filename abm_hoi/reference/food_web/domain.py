"""The size of the feasibility domain (Song et al. 2018), right however small it is."""

import math
import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import structural_rank

from abm_hoi.errors import InputError, check_whole
from abm_hoi.reference.food_web import tilting
from abm_hoi.reference.food_web.webs import MOST_SPECIES, Matrix
from abm_hoi.stream import settle_seed

SAMPLES = 1_000
MOST_SAMPLES = 10_000_000
FEWEST_EFFECTIVE = 20
_WORST_CONDITION = 1e13
_WORST_RESIDUAL = 1e-3


@dataclass(frozen=True, kw_only=True)
class Feasibility:
    """The size of a feasibility domain, where P is the feasible share of growth rates.

    Attributes:
        omega: P^(1/S) for S species: 0.5 without interactions.
        error: Its standard error.
        log10_probability: The logarithm of P.
        effective_samples: What the weighted samples are worth.
        residual: How far the solver stopped from the best tilt. A large one costs precision but
            adds no bias to P.
    """

    omega: float
    error: float
    log10_probability: float
    effective_samples: float
    residual: float

    @property
    def reliable(self) -> bool:
        """Whether the solver converged and enough samples count for `error` to be trusted."""
        return self.effective_samples >= FEWEST_EFFECTIVE and self.residual < _WORST_RESIDUAL

    def to_frame(self) -> pd.DataFrame:
        """Tabulate the result.

        Returns:
            One row, with a column per attribute.
        """
        return pd.DataFrame([asdict(self)])


def feasibility(
    matrix: ArrayLike, *, samples: int = SAMPLES, seed: int | None = None
) -> Feasibility:
    """Estimate the chance that Ax = −r has x > 0, for growth rates r in a random direction.

    Args:
        matrix: A, with its diagonal.
        samples: The number of random draws, from 100 to ten million.
        seed: The seed of the random draws; None draws one.

    Returns:
        The estimate, with a warning if it is not `reliable`. A singular matrix gives 0, and one too
            near singular to tell gives NaN.

    Raises:
        InputError: If `matrix` is no square array of finite numbers, or an argument is past its
            limit.

    Examples:
        >>> round(feasibility(-np.eye(60)).omega, 6)
        0.5
    """
    rng = np.random.default_rng(settle_seed(seed))
    result = estimate(_check_matrix(matrix), check_samples(samples), rng)
    if math.isnan(result.omega):
        warnings.warn("the matrix is too near singular to give a feasibility", stacklevel=2)
    elif not result.reliable:
        warnings.warn(
            f"the feasibility may be too low and its error too small: {samples:,} samples were "
            f"worth {result.effective_samples:.0f}, and the solver's residual is "
            f"{result.residual:.1g}. Take more samples",
            stacklevel=2,
        )
    return result


def check_samples(samples: Any) -> int:
    """Return `samples` if it is allowed."""
    return check_whole("samples", samples, 100, MOST_SAMPLES)


def estimate(matrix: Matrix, samples: int, rng: np.random.Generator) -> Feasibility:
    """Do the work of `feasibility` on checked arguments, without warnings."""
    size = len(matrix)
    if structural_rank(csr_matrix(matrix)) < size:
        return _without_sampling(0, samples)
    matrix = matrix / np.abs(matrix).max(axis=0)  # the unit of a species' abundance is arbitrary
    try:
        rows = np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        return _without_sampling(0, samples)
    if not np.linalg.norm(matrix, 1) * np.linalg.norm(rows, 1) < _WORST_CONDITION:
        return _without_sampling(math.nan, 0)

    lower = tilting.triangulate(np.ascontiguousarray(rows))
    inverse = np.ascontiguousarray(solve_triangular(lower, np.eye(size), lower=True))
    tilt, residual = tilting.best_tilt(inverse)
    logs = tilting.log_weights(lower, tilt, samples, rng)
    weights = np.exp(logs - logs.max())
    log_probability = float(logs.max() + np.log(weights.mean()))
    omega = math.exp(log_probability / size)
    return Feasibility(
        omega=omega,
        error=float(omega / size * weights.std(ddof=1) / weights.mean() / math.sqrt(samples)),
        log10_probability=log_probability / math.log(10),
        effective_samples=float(weights.sum() ** 2 / (weights**2).sum()),
        residual=abs(residual),
    )


def _without_sampling(omega: float, worth: float) -> Feasibility:
    log = -math.inf if omega == 0 else math.nan
    return Feasibility(
        omega=float(omega),
        error=float(omega),
        log10_probability=log,
        effective_samples=float(worth),
        residual=0.0,
    )


def _check_matrix(matrix: Any) -> Matrix:
    wanted = f"matrix must be a square array of finite real numbers, of 1 to {MOST_SPECIES} rows"
    try:
        array = np.asarray(matrix)
    except ValueError:
        raise InputError(f"{wanted}, but its rows differ in length") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{wanted}, not a {type(matrix).__name__} of type {array.dtype}")
    if array.ndim != 2 or not 0 < len(array) == array.shape[1] <= MOST_SPECIES:
        raise InputError(f"{wanted}, not of shape {array.shape}")
    for row, column in np.argwhere(~np.isfinite(array)):
        raise InputError(f"{wanted}, but entry [{row}, {column}] is {array[row, column]}")
    return array.astype(float)
