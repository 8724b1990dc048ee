import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.special import erfcx
from scipy.stats import truncnorm

from abm_hoi import InputError
from abm_hoi.reference import food_web
from abm_hoi.reference.food_web import tilting


def with_covariance(covariance):
    return np.linalg.inv(np.linalg.cholesky(covariance))


def blocks(rho):
    omega = math.sqrt(math.acos(-rho) / (2 * math.pi))
    return with_covariance(block_diag(*[[[1, rho], [rho, 1]]] * 30)), omega


EXACT = {
    "equal correlation": (with_covariance(0.5 + 0.5 * np.eye(60)), 61 ** (-1 / 60)),
    "blocks": blocks(-0.99),
    "thin blocks": blocks(-1 + 1e-9),
    "61 numbers in order": (
        with_covariance(2 * np.eye(60) - np.eye(60, k=1) - np.eye(60, k=-1)),
        math.factorial(61) ** (-1 / 60),
    ),
    "positive random walk": (
        np.eye(60) - np.eye(60, k=-1),
        (math.comb(120, 60) / 4**60) ** (1 / 60),
    ),
}


@pytest.mark.parametrize("case", EXACT)
def test_exact_cases_lie_within_the_stated_error(case):
    matrix, omega = EXACT[case]
    found = food_web.feasibility(matrix, seed=1)
    assert found.reliable
    assert abs(found.omega - omega) < 4 * found.error < 0.01 * omega
    assert found.log10_probability == pytest.approx(60 * math.log10(found.omega))


def test_the_error_is_the_spread_between_seeds():
    matrix = np.random.default_rng(1).normal(size=(20, 20))
    found = [food_web.feasibility(matrix, seed=seed) for seed in range(100)]
    spread = np.std([each.omega for each in found], ddof=1)
    assert np.mean([each.error for each in found]) == pytest.approx(spread, rel=4 / 198**0.5)


@settings(max_examples=15)
@given(st.integers(1, 5), st.integers(0, 10**6))
def test_the_domains_of_all_orthants_fill_the_space(size, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size)) * 10.0 ** rng.integers(-8, 8, size)
    found = [
        food_web.feasibility(matrix * signs, seed=seed + number)
        for number, signs in enumerate(itertools.product((-1, 1), repeat=size))
    ]
    error = math.hypot(*(size * each.omega ** (size - 1) * each.error for each in found))
    assert sum(each.omega**size for each in found) == pytest.approx(1, abs=4 * error + 1e-12)


@pytest.mark.filterwarnings("ignore:the feasibility may be too low")
@settings(max_examples=30)
@given(st.integers(2, 30), st.floats(0, 9), st.integers(0, 10**6))
def test_the_solver_converges_on_ill_conditioned_matrices(size, decades, seed):
    left, right = np.linalg.qr(np.random.default_rng(seed).normal(size=(2, size, size))).Q
    matrix = left * np.logspace(0, -decades, size) @ right
    assert food_web.feasibility(matrix, samples=100, seed=seed).residual < 1e-3


@pytest.mark.parametrize("t", [-30, -3, 0, 4, 19.99, 20.01, 40])
def test_the_tail_agrees_with_scipy(t):
    log_mills, excess, variance = tilting._hazard(float(t))
    assert log_mills == pytest.approx(math.log(erfcx(t / 2**0.5) / 2), rel=1e-10)
    assert excess == pytest.approx(truncnorm.mean(t, np.inf) - t, rel=1e-8)
    assert variance == pytest.approx(truncnorm.var(t, np.inf), rel=1e-5)


@pytest.mark.parametrize("matrix", [np.ones((3, 3)), [[0, -1, -2], [1, 0, 0], [3, 0, 0]]])
def test_a_singular_matrix_has_no_domain(matrix):
    found = food_web.feasibility(matrix)
    assert (found.omega, found.log10_probability) == (0, -math.inf)


def test_a_nearly_singular_matrix_gets_no_number():
    with pytest.warns(UserWarning, match="too near singular"):
        assert math.isnan(food_web.feasibility([[1, 1], [1, 1 + 1e-15]]).omega)


def test_too_few_samples_are_reported():
    with pytest.warns(UserWarning, match="more samples"):
        matrix = np.random.default_rng(1).normal(size=(300, 300))
        assert not food_web.feasibility(matrix, samples=100, seed=1).reliable


@pytest.mark.parametrize(
    "matrix", [[], [[1, 2]], [[1], [1, 2]], [[math.nan]], [[1j]], "A", None, np.eye(501)]
)
def test_bad_matrices_are_refused(matrix):
    with pytest.raises(InputError, match="square array"):
        food_web.feasibility(matrix)
