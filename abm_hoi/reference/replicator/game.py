"""The zero-sum game behind the replicator equations, and its inverse.

With the advantage K = A − ½, densities x are optimal if no species gains against them: K x ≤ 0.
These are the equilibria that no absent species can invade.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import linprog

from abm_hoi.reference.dynamics import Vector

Pair = tuple[int, int]
_ZERO = 1e-10
_EXACT = {"primal_feasibility_tolerance": _ZERO, "dual_feasibility_tolerance": _ZERO}


def optimum(advantage: Vector) -> tuple[Vector, bool]:
    """Return optimal densities with as many species as any, and whether they are the only ones."""
    count, scaled = len(advantage), advantage / (np.abs(advantage).max() or 1)
    # By Tucker's theorem each species can be made present or strictly losing: x − K x ≥ ε > 0.
    inequalities = np.block(
        [[scaled, np.zeros((count, 1))], [scaled - np.eye(count), np.ones((count, 1))]]
    )
    total = np.append(np.ones(count), 0)
    result = linprog(total - 1, inequalities, np.zeros(2 * count), [total], [1], options=_EXACT)
    densities = result.x[:count]
    present = densities > -scaled @ densities
    if (exact := _balance(scaled, present)) is not None:
        return exact, True
    return densities * present / densities[present].sum(), False


def rest_points(advantage: Vector) -> Iterator[Vector]:
    """Yield every isolated equilibrium, largest first. Each has an odd number of species."""
    count = len(advantage)
    for size in range(count - 1 + count % 2, 0, -2):
        for chosen in combinations(range(count), size):
            densities = _balance(advantage, np.isin(np.arange(count), chosen))
            if densities is not None and densities[list(chosen)].min() > _ZERO:
                yield densities


def _balance(advantage: Vector, present: NDArray[np.bool_]) -> Vector | None:
    """Return the densities of those `present` at which none gains, if there is just one set."""
    kernel = null_space(advantage[np.ix_(present, present)], rcond=1e-12)
    if kernel.shape[1] != 1 or abs(kernel.sum()) < _ZERO:
        return None
    densities = np.zeros(len(advantage))
    densities[present] = kernel[:, 0] / kernel.sum()
    return densities


def steer(advantage: Vector, target: Vector, pairs: Sequence[Pair]) -> Vector | None:
    """Return changes to K at `pairs` that make `target` the one optimum, if there are any.

    K x is linear in K, so this is a linear programme. Changes that keep every winner are tried
    first, and among them those with the least sum of sizes.
    """
    rows, columns = np.transpose(pairs)
    for signs in (np.sign(advantage[rows, columns]), np.zeros(len(pairs))):
        for changes in _proposals(advantage, target, rows, columns, signs):
            changed = advantage.copy()
            changed[rows, columns] += changes
            changed[columns, rows] -= changes
            densities, unique = optimum(changed)
            if unique and np.allclose(densities, target, rtol=1e-6, atol=0):
                return changes
    return None


def _proposals(
    advantage: Vector,
    target: Vector,
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
    signs: Vector,
) -> Iterator[Vector]:
    """Yield changes that make `target` optimal and leave each K_ij with its sign, where given.

    The unknowns are each change's rise and fall, and a margin by which winners win and absent
    species lose.
    """
    size, now, absent = len(rows), advantage[rows, columns], target == 0
    weights = np.concatenate([target[columns], -target[rows]])
    places = np.concatenate([rows, columns]), np.tile(np.arange(size), 2)
    effect = sparse.csr_array((weights, places), shape=(len(target), size))
    keeps = sparse.diags_array(-signs, format="csr")[signs != 0]

    def widened(matrix: sparse.csr_array, margin: float) -> sparse.csr_array:
        return sparse.hstack([matrix, -matrix, np.full((matrix.shape[0], 1), margin)])

    gains = advantage @ target
    limits = {
        "A_ub": widened(sparse.vstack([effect[absent], keeps]), 1),
        "b_ub": np.concatenate([-gains[absent], np.abs(now[signs != 0])]),
        "A_eq": widened(effect[~absent], 0),
        "b_eq": -gains[~absent],
    }

    def best(cost: Vector, margin: float) -> Vector | None:
        bounds = [*((0, room) for room in np.concatenate([0.5 - now, 0.5 + now])), (margin, 0.5)]
        return linprog(cost, **limits, bounds=bounds, options=_EXACT).x

    widest = best(np.append(np.zeros(2 * size), -1), 0)
    if widest is None or widest[-1] < 10 * _ZERO:
        return
    margin = widest[-1] / 10  # a nearly even contest would make the approach very slow
    slopes = np.random.default_rng(0).normal(size=(4, size))
    costs = [np.ones(2 * size), *(np.concatenate([slope, -slope]) for slope in slopes)]
    found = []
    for cost in costs:
        # The least change can leave a line of optima; a blend with other solutions is generic.
        if (solution := best(np.append(cost, 0), margin)) is not None:
            found.append(solution[:size] - solution[size:-1])
            yield np.average(found, axis=0, weights=1 / np.arange(1, len(found) + 1) ** 2)
