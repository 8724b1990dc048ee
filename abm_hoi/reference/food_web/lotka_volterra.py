"""Whether a Lotka–Volterra community with higher-order terms keeps all its species.

    d ln x_i/dt = 1/N − x_i + Σ A_ij x_j + √strength · Σ B_ijk… x_j x_k …

Why it is fast: x_j x_k x_l does not depend on the order of j, k and l, so a 4-way array is folded
once into nearly six times fewer coefficients, and the sum is one matrix product. The integration
is compiled and in ln x, where a species' decline is a straight line that takes few steps.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from abm_hoi._support.jit import kernel
from abm_hoi.reference.food_web.webs import Indices, Matrix

_TOLERANCE = 1e-6  # per step, in ln x
_MOST_STEPS = 200_000

# Dormand and Prince's 5(4) pair. The last stage is the next step's first.
_STAGES = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


class FoldedSystem(NamedTuple):
    """A, and B as `coefficients[i]` of the products of the abundances in each row of `factors`."""

    pairwise: Matrix
    coefficients: Matrix
    factors: Indices


def fold(pairwise: Matrix, array: Matrix) -> FoldedSystem:
    """Return the system with the matrix A and the array B, of any order."""
    factors, gather = _products(len(array), array.ndim - 1)
    coefficients = (gather @ array.reshape(len(array), -1).T).T
    return FoldedSystem(np.ascontiguousarray(pairwise), np.ascontiguousarray(coefficients), factors)


def persists(system: FoldedSystem, strength: float) -> bool:
    """Integrate from x = 1/N, and say whether every species ends between 1e-4/N and 100N."""
    species = len(system.pairwise)
    logs, entropies = np.full(species, -math.log(species)), []
    for span in (700.0, 300.0, 9_000.0):
        if not advance(logs, span, math.sqrt(strength), *system):
            return False
        entropies.append(np.exp(logs) @ logs)
        if len(entropies) == 2 and abs(entropies[1] - entropies[0]) <= 1e-5:
            break
    return bool(logs.min() > math.log(1e-4 / species))


@lru_cache(maxsize=4)
def _products(species: int, degree: int) -> tuple[Indices, csr_array]:
    """Return the distinct products, and the matrix that sums each one's orderings."""
    shape = (species,) * degree
    ordered = np.sort(np.indices(shape).reshape(degree, -1), axis=0)
    distinct, which = np.unique(np.ravel_multi_index(tuple(ordered), shape), return_inverse=True)
    gather = csr_array((np.ones(len(which)), (which, np.arange(len(which)))))
    return np.ascontiguousarray(np.column_stack(np.unravel_index(distinct, shape))), gather


@kernel()
def _growth(logs: Any, scale: float, pairwise: Any, coefficients: Any, factors: Any) -> Any:
    x = np.exp(logs)
    products = np.empty(len(factors))
    for row in range(len(factors)):
        product = scale
        for place in range(factors.shape[1]):
            product *= x[np.uint64(factors[row, place])]  # unsigned: no test for a negative index
        products[row] = product
    return 1 / len(x) - x + np.dot(pairwise, x) + np.dot(coefficients, products)


@kernel()
def advance(
    logs: Any, span: float, scale: float, pairwise: Any, coefficients: Any, factors: Any
) -> bool:
    """Move ln x on by `span`, in place. Return False as soon as an x leaves (1e-6/N, 100N)."""
    species = len(logs)
    low, high = math.log(1e-6 / species), math.log(100 * species)
    slopes = np.zeros((7, species))
    slopes[0] = _growth(logs, scale, pairwise, coefficients, factors)
    trial = np.empty(species)
    step = 1.0
    for _ in range(_MOST_STEPS):
        step = min(step, span)
        for stage in range(6):
            for i in range(species):
                trial[i] = logs[i]
                for earlier in range(stage + 1):
                    trial[i] += step * _STAGES[stage, earlier] * slopes[earlier, i]
            slopes[stage + 1] = _growth(trial, scale, pairwise, coefficients, factors)
        error = step * math.sqrt(np.mean(np.dot(_ERROR, slopes) ** 2)) / _TOLERANCE
        if error <= 1:
            span -= step
            for i in range(species):
                logs[i], slopes[0, i] = trial[i], slopes[6, i]
                if not low < logs[i] < high:
                    return False
            if span <= 0:
                return True
        step *= min(max(0.9 * error**-0.2, 0.2), 5.0) if math.isfinite(error) else 0.2
    return False
