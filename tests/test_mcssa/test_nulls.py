from importlib import import_module

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.stats import binom, skew

import mcssa
from mcssa.likelihood import Likelihood

pytestmark = pytest.mark.filterwarnings("ignore::mcssa.SSAWarning")

NOISY = mcssa.RedNoise(0.8, variance=2, error_share=0.5)


def sine(period, length, phase=0.0):
    return np.sin(2 * np.pi * np.arange(length) / period + phase)


def run(ensemble, **settings):
    return [mcssa.monte_carlo(x, surrogates=59, seed=k, **settings) for k, x in enumerate(ensemble)]


def test_observation_error_adds_to_the_diagonal_alone():
    draws = NOISY.sample(4, count=40_000, seed=0)
    np.testing.assert_allclose(
        np.cov(draws.T), toeplitz(0.8 ** np.arange(4)) + np.eye(4), atol=0.06
    )


def test_the_fit_is_near_that_of_the_exact_likelihood():
    series = NOISY.sample(150, count=1, seed=0)[0]
    steps = np.diff(np.eye(150), axis=0)  # Differences are free of the mean.

    def cost(parameters):
        coefficient, red, white = parameters
        matrix = (
            steps @ (red * toeplitz(coefficient ** np.arange(150)) + white * np.eye(150)) @ steps.T
        )
        return np.linalg.slogdet(matrix)[1] + steps @ series @ np.linalg.solve(
            matrix, steps @ series
        )

    exact = minimize(cost, [0.8, 1, 1], bounds=[(0, 0.99), (0.01, 9), (0.01, 9)])
    likelihood = Likelihood(150)
    ours = np.ravel(likelihood.fit(likelihood.power(series[None])))
    assert cost(ours) - exact.fun < 1  # within one standard error


def test_gaps_do_not_pass_for_smoothness(monkeypatch):
    monkeypatch.setattr("mcssa.significance.fill", lambda record, window: record.values)
    series = NOISY.sample(20_000, count=1, seed=0)[0]
    series[np.random.default_rng(0).random(20_000) < 0.3] = np.nan
    [noise] = mcssa.monte_carlo(series, 20, surrogates=19, seed=1).noise
    assert (noise.coefficient, noise.error_share) == pytest.approx((0.8, 0.5), abs=0.05)


def test_counts_raise_false_alarms_against_red_noise_but_not_by_default():
    rates = np.exp(1 + 0.6 * mcssa.RedNoise(0.9).sample(400, count=80, seed=0))
    counts = np.random.default_rng(0).poisson(rates)
    default, red = (
        sum(test.significant.any() for test in run(counts, null=null)) for null in ("auto", "red")
    )
    assert default <= binom.ppf(0.999, 80, 0.05) < red


@pytest.mark.parametrize("sign", [1, -1])
def test_skewed_values_are_tested_on_the_scale_that_evens_them(sign):
    logs = NOISY.sample(300, count=1, seed=0)[0] / 2
    values = 7 + sign * np.exp(logs)
    even, skewed, forced = run([logs, values]) + run([values], null="noisy")
    assert (even.null, skewed.null, forced.null) == ("noisy", "skewed", "noisy")
    [scale] = skewed.scales
    assert scale.origin == pytest.approx(7, abs=0.15)
    assert skew(scale.apply(values)) == pytest.approx(0, abs=1e-3)
    np.testing.assert_allclose(scale.undo(scale.apply(values)), values)


def test_a_weaker_cycle_is_found_behind_a_strong_one():
    series = mcssa.RedNoise(0.5).sample(600, count=1, seed=0)[0] + 4 * sine(10, 600) + sine(50, 600)
    [test] = run([series], window=120)
    assert test.significant_periods == pytest.approx([10, 50], rel=0.03)
    assert "behind a stronger" in test.plot().texts[1].get_text()


@pytest.mark.parametrize("back", [lambda values: values, np.exp])
def test_the_detectable_amplitude_is_found_four_times_in_five(back):
    quiet = mcssa.RedNoise(0.8, variance=0.5, error_share=0.5)
    test = mcssa.monte_carlo(back(quiet.sample(200, count=1, seed=0)[0]), surrogates=499, seed=1)
    amplitude, [scale], [noise] = test.detectable_amplitude(8), test.scales, test.noise
    if scale:  # Half the swing of exp(mean ± a) is exp(mean) · sinh(a).
        amplitude = np.arcsinh(amplitude / np.exp(noise.mean))
    waves = amplitude * np.array([sine(8, 200, phase) for phase in range(60)])
    series = noise.sample(200, count=60, seed=2) + waves
    found = sum(bool(each.cycles) for each in run(scale.undo(series) if scale else series))
    low, high = binom.interval(0.999, 60, 0.8)
    assert low <= found <= high


def test_the_red_null_gives_the_results_of_the_first_release():
    series = mcssa.RedNoise(0.7).sample(100, count=1, seed=0)[0] + 0.9 * sine(7, 100)
    test = mcssa.monte_carlo(series, 6, surrogates=99, seed=1, null="red")
    # As release 0.1.0 printed them.
    limits = [5.75159110056, 2.64538270242, 1.09921770616, 0.580065937587, 0.412179551574]
    assert test.limits[:5] == pytest.approx(limits, rel=1e-9)
    assert test.p_values.tolist() == [1, 0.1, 0.01, 1, 1, 1]
    assert test.significant_periods == pytest.approx([7.085376267532578])


def test_vmeof_is_still_where_the_first_release_had_it():
    assert import_module("mcssa.share").vmeof is mcssa.vmeof
