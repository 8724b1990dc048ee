"""The feasibility estimate's CPU time and error, beside SciPy's multivariate normal CDF.

Three cases of 60 species have an exact answer. For the food web the yardstick is our own estimate
from 200,000 samples. SciPy may use 200,000 points. It runs with its default stop, at an absolute
error of 1e-5 in P, and again with that stop removed.
"""

import math
import time

import numpy as np
import scipy
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal
from threadpoolctl import threadpool_limits

from abm_hoi.reference import food_web

SPECIES, REPEATS, POINTS = 60, 3, 200_000


def cases():
    eye = np.eye(SPECIES)
    yield "equal correlation", 0.5 + 0.5 * eye, (SPECIES + 1) ** (-1 / SPECIES)
    blocks = block_diag(*[[[1, -0.99], [-0.99, 1]]] * (SPECIES // 2))
    yield "blocks", blocks, math.sqrt(math.acos(0.99) / (2 * math.pi))
    differences = 2 * eye - np.eye(SPECIES, k=1) - np.eye(SPECIES, k=-1)
    yield "rising order", differences, math.factorial(SPECIES + 1) ** (-1 / SPECIES)
    web = food_web.modify(food_web.niche_web(seed=1), structure="random_tim", frequency=10, seed=2)
    matrix = web.matrix(diagonal=-2)
    long = food_web.feasibility(matrix, samples=200_000, seed=REPEATS)
    yield "food web", np.linalg.inv(matrix.T @ matrix), long.omega


def ours(covariance, seed):
    return food_web.feasibility(np.linalg.inv(np.linalg.cholesky(covariance)), seed=seed).omega


def scipy_default(covariance, seed, **options):
    multivariate_normal.random_state = seed
    chance = multivariate_normal.cdf(np.zeros(SPECIES), cov=covariance, maxpts=POINTS, **options)
    return chance ** (1 / SPECIES)


def scipy_long(covariance, seed):
    return scipy_default(covariance, seed, abseps=0, releps=0)


def measure(method, covariance, truth):
    """Return the least CPU time, the mean ω and the root mean square relative error."""
    times, omegas = [], []
    for seed in range(REPEATS):
        start = time.process_time()
        omegas.append(method(covariance, seed))
        times.append(time.process_time() - start)
    return min(times), np.mean(omegas), math.sqrt(np.mean((np.array(omegas) / truth - 1) ** 2))


def main():
    food_web.feasibility(np.eye(2))  # compile
    methods = {"abm-hoi": ours, "SciPy": scipy_default, "SciPy, no stop": scipy_long}
    print(f"SciPy {scipy.__version__}, at most {POINTS:,} points")
    print(f"  {'method':<17}{'CPU ms':>9}{'× ours':>9}{'ω':>10}{'error':>10}")
    for name, covariance, truth in cases():
        print(f"{name}: ω = {truth:.5f}, P = {truth**SPECIES:.1e}")
        results = {label: measure(method, covariance, truth) for label, method in methods.items()}
        for label, (seconds, omega, error) in results.items():
            ratio = seconds / results["abm-hoi"][0]
            print(f"  {label:<17}{1e3 * seconds:9.1f}{ratio:9.1f}{omega:10.5f}{error:10.2%}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
