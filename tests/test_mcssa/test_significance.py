import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy.linalg import orth, orthogonal_procrustes, toeplitz
from scipy.stats import binom

import mcssa
from mcssa import bases, noise, null, ranking
from mcssa.toeplitz import block_matrix, cross_covariances

pytestmark = pytest.mark.filterwarnings("ignore::mcssa.SSAWarning")


def red(coefficient=0.7, length=500, count=1, seed=0):
    return mcssa.RedNoise(coefficient).sample(length, count=count, seed=seed)


def sine(period, length=500, phase=0.0):
    return np.sin(2 * np.pi * np.arange(length) / period + phase)


def flagged(ensemble, window, **settings):
    tests = (
        mcssa.monte_carlo(series, window, surrogates=59, seed=seed, **settings)
        for seed, series in enumerate(ensemble)
    )
    return sum(test.significant.any() for test in tests)


def test_noise_is_stationary_from_its_first_sample():
    draws = mcssa.RedNoise(0.9, variance=4, mean=3).sample(5, count=40_000, seed=0)
    np.testing.assert_allclose(np.cov(draws.T), 4 * toeplitz(0.9 ** np.arange(5)), atol=0.12)
    np.testing.assert_allclose(draws.mean(axis=0), 3, atol=0.04)


@pytest.mark.parametrize("coefficient", [-0.4, 0.5, 0.9])
def test_the_fit_undoes_the_bias_of_centring(coefficient):
    series = red(coefficient, 80)[0]
    fit = mcssa.fit_red_noise(series)
    covariances = fit.variance * toeplitz(fit.coefficient ** np.arange(80))
    x = series - series.mean()
    assert fit.variance - covariances.mean() == pytest.approx(x @ x / 80)
    assert covariances[0, 1] - covariances.mean() == pytest.approx(x[1:] @ x[:-1] / 79)


def test_the_fit_beside_a_trend_and_gaps_matches_the_expected_sums():
    observed = np.random.default_rng(0).random(60) > 0.2
    removed = orth(np.vander(np.arange(60), 2) * observed[:, None]).T
    projector = np.diag(observed) - removed.T @ removed
    residuals = projector @ red(0.5, 60)[0]
    fit = noise.fit_residuals(np.where(observed, residuals, np.nan), removed)
    expected = fit.variance * projector @ toeplitz(fit.coefficient ** np.arange(60)) @ projector
    steps = np.diff(np.eye(60), axis=0)[observed[1:] & observed[:-1]]
    assert np.trace(expected) == pytest.approx(residuals @ residuals)
    assert np.trace(steps @ expected @ steps.T) == pytest.approx(np.sum((steps @ residuals) ** 2))


def test_a_gap_is_bridged_by_the_conditional_mean():
    gaps = np.isin(np.arange(12), [0, 3, 4, 5, 8, 11])
    rows, matrix = red(length=12), toeplitz(0.7 ** np.arange(12))
    expected = matrix[:, ~gaps] @ np.linalg.solve(matrix[~gaps][:, ~gaps], rows[0, ~gaps])
    np.testing.assert_allclose(null._bridge(rows, gaps, 0.7)[0], expected)


@given(st.floats(-0.99, 0.999).filter(lambda value: abs(value) > 0.01), st.integers(2, 40))
@settings(max_examples=50)
def test_the_sinusoids_are_the_eigenvectors_of_red_noise(coefficient, window):
    eofs = np.linalg.eigh(toeplitz(coefficient ** np.arange(window)))[1]
    eofs = eofs[:, ::-1] if coefficient > 0 else eofs
    row = np.random.default_rng(window).normal(size=window)
    fast = bases._along_sinusoids(row[None], bases.red_noise_frequencies(coefficient, window))
    np.testing.assert_allclose(fast[0], np.diag(eofs.T @ toeplitz(row) @ eofs), atol=1e-6)


def test_projection_and_rotation_are_those_of_the_matrices():
    batch = red(length=200, count=6).reshape(3, 2, 200)
    matrices = [block_matrix(each) for each in cross_covariances(batch, 8)]
    values, eofs = np.linalg.eigh(matrices[0])
    plain = [np.diag(eofs.T @ matrix @ eofs) for matrix in matrices]
    np.testing.assert_allclose(bases.along_eofs([batch], eofs, 8), plain)

    own_values, own = np.linalg.eigh(matrices[1])
    turn = orthogonal_procrustes(own * np.sqrt(own_values), eofs * np.sqrt(values))[0]
    expected = np.diag((own @ turn).T @ matrices[1] @ (own @ turn))
    np.testing.assert_allclose(bases.rotated([batch], values, eofs, 8)[1], expected)


@pytest.mark.parametrize("rank", [ranking.rank_each, ranking.rank_jointly])
@given(count=st.integers(19, 120), seed=st.integers(0, 999))
@settings(max_examples=30)
def test_limits_and_p_values_agree(rank, count, seed):
    table = np.random.default_rng(seed).chisquare(5, (count + 1, 30))
    p_values, limits = rank(2 * table[0], table[1:], 0.05)
    assert ((2 * table[0] > limits) == (p_values <= 0.05)).all()


SKEWED = np.exp((red()[0] + sine(20)) / 2)


@pytest.mark.parametrize(
    ("series", "options", "released"),
    [
        (SKEWED, {}, [69.1587891557, 47.11, 19.9646991835]),
        (
            np.where(np.arange(500) % 97 == 50, np.nan, SKEWED),
            {"trend": 1, "known_periods": 7},
            [67.9297636955, 46.5, 19.9640527465],
        ),
        (np.c_[SKEWED, red(seed=1)[0]], {}, [165.746296259, 47.96, 19.9435009965]),
        (SKEWED, {"basis": "data"}, [69.1550372741, 15.07, 19.9646991835]),
        (SKEWED, {"known_components": (2, 3)}, [64.0314376808, 44.13, 19.9646991835]),
    ],
)
def test_the_red_null_gives_what_release_0_1_gave(series, options, released):
    test = mcssa.monte_carlo(series, 50, surrogates=99, seed=1, null="red", **options)
    found = [test.limits.sum(), test.p_values.sum(), *test.significant_periods]
    assert found == pytest.approx(released, rel=1e-9)


def test_false_alarms_come_at_the_stated_rate():
    ensembles = (red(each, 200, 200, seed) for seed, each in enumerate((0.3, 0.7, 0.95)))
    counts = [flagged(ensemble, 20, null="red") for ensemble in ensembles]
    low, high = binom.interval(0.999, 600, 0.05)
    assert low <= sum(counts) <= high
    assert max(counts) <= binom.ppf(0.999, 200, 0.05)


def test_testing_each_component_alone_flags_noise_far_more_often():
    assert flagged(red(count=30), 50, basis="data", joint=False) > binom.ppf(0.999, 30, 0.05)


def test_a_sine_in_red_noise_is_found():
    tests = [mcssa.monte_carlo(x, 50, surrogates=99, seed=1) for x in red(count=40) + sine(20)]
    assert sum(test.significant_periods == [pytest.approx(20, abs=1)] for test in tests) >= 36


@pytest.mark.parametrize("basis", ["null", "data", "procrustes"])
def test_cycles_come_once_each_and_strongest_first(basis):
    series = red(0.5)[0] + 2.5 * sine(25) + 1.5 * sine(7)
    test = mcssa.monte_carlo(series, 50, surrogates=99, seed=1, basis=basis)
    assert test.significant_periods == pytest.approx([25, 7], rel=0.01)


@pytest.mark.parametrize(("period", "coefficient"), [(17.3, 0.7), (9, 0), (4.2, 0.7), (2, 0.5)])
def test_the_leakage_of_a_strong_cycle_is_no_further_cycle(period, coefficient):
    series = red(coefficient)[0] + (3 if period == 2 else 30) * sine(period, phase=1)
    test = mcssa.monte_carlo(series, 50, surrogates=99, seed=1)
    assert test.significant_periods == [pytest.approx(period, rel=0.01)]


@pytest.mark.parametrize("known", [{"known_periods": 10}, {"known_components": (0, 1)}])
def test_a_composite_null_uncovers_a_hidden_cycle(known):
    series = red(0.5, 600)[0] + 4 * sine(10, 600) + sine(50, 600)
    plain = mcssa.monte_carlo(series, 120, surrogates=99, seed=1, null="red")
    assert plain.significant_periods == [pytest.approx(10, rel=0.01)]
    test = mcssa.monte_carlo(series, 120, surrogates=99, seed=1, **known)
    assert test.significant_periods == [pytest.approx(50, rel=0.03)]


def test_what_is_known_does_not_affect_the_test():
    series = red()[0]
    first, second = (
        mcssa.monte_carlo(x, 50, surrogates=59, seed=1, trend=2, known_periods=[12, 2])
        for x in (series, series + 5 * sine(12) + (np.arange(500) / 50) ** 2)
    )
    np.testing.assert_allclose(first.variances / first.limits, second.variances / second.limits)


def test_a_trend_is_no_period():
    test = mcssa.monte_carlo(
        red(0)[0] + np.arange(500) / 250, 50, surrogates=99, seed=1, null="red"
    )
    assert (test.has_trend, test.significant_periods) == (True, [])


def test_gaps_and_correlated_channels_raise_no_extra_alarms(monkeypatch):
    # The test does not use the filled values, so the time to fill them is spared.
    monkeypatch.setattr("mcssa.significance.fill", lambda record, window: record.values)
    tables = red(0.7, 120, 240).reshape(80, 3, 120).transpose(0, 2, 1)
    tables = tables @ np.array([[1, 1, 1], [0, 0.5, 0], [0, 0, 0.3]])
    tables[np.random.default_rng(0).random(tables.shape) < 0.15] = np.nan
    assert flagged(tables, 20) <= binom.ppf(0.999, 80, 0.05)


def test_channels_together_show_what_each_barely_does():
    waves = np.array([0.55 * sine(20, phase=phase) for phase in range(6)])
    ensemble = red(count=90).reshape(15, 6, 500) + waves
    assert flagged(ensemble.transpose(0, 2, 1), 50) >= 14 > flagged(ensemble[:, 0], 50)


def test_a_drawn_seed_reproduces_the_test():
    first = mcssa.monte_carlo(red()[0], surrogates=40)
    again = mcssa.monte_carlo(red()[0], surrogates=40, seed=first.seed)
    pd.testing.assert_frame_equal(first.to_frame(), again.to_frame())


def test_a_cycle_longer_than_the_window_is_warned_of():
    with pytest.warns(mcssa.SSAWarning, match="longer than the window of 40"):
        mcssa.monte_carlo(red(0)[0] + sine(60), 40, surrogates=99, seed=1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"basis": "nul"}, "did you mean 'null'"),
        ({"surrogates": 50, "level": 0.01}, "from 99 to"),
        ({"level": 95}, "level must be"),
        ({"seed": -1}, "seed must be"),
        ({"known_periods": [1.5]}, "known period"),
        ({"known_components": 100}, "from 0 to 99"),
        ({"known_components": 0, "basis": "procrustes"}, "known_components needs"),
        ({"null": "white"}, "Allowed: auto, red, noisy, skewed"),
        ({"null": "noisy", "basis": "data"}, "needs the null basis"),
        ({"components": 5}, "basis='data'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(mcssa.SSAError, match=message):
        mcssa.monte_carlo(red()[0], **settings)


def test_what_is_too_large_or_wholly_known_is_refused():
    with pytest.raises(mcssa.SSAError, match="Procrustes"):
        mcssa.monte_carlo(red(length=5000)[0], basis="procrustes")
    with pytest.raises(mcssa.SSAError, match="explain the whole series"):
        mcssa.monte_carlo(np.arange(50), trend=1)


def test_figures_show_the_period_and_keep_names_as_text():
    table = pd.DataFrame({"$a^$": red()[0] + 2 * sine(20), "_b": red(seed=1)[0]})
    table.iloc[100, 0] = np.nan
    test = mcssa.monte_carlo(table, 50, surrogates=59, seed=1)
    figure = Figure()
    spectrum, eofs, series = figure.subplots(3)
    test.plot(spectrum, step=0.5, unit="day")
    test.decomposition.plot_eofs(eofs)
    test.decomposition.plot(series)
    figure.draw_without_rendering()
    assert spectrum.texts[0].get_text() == f"{test.cycles[0].period / 2:.3g} days"
    assert series.get_legend_handles_labels()[1] == [r"\$a^\$", " _b", "filled gap"]


@given(
    st.lists(st.sampled_from([0, 0, 1, 2, 900, np.nan]), min_size=20, max_size=40),
    st.integers(1, 2),
    st.integers(2, 10),
    st.sampled_from([{}, {"trend": 1}, {"basis": "data"}, {"known_components": 0}]),
)
@settings(max_examples=20)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_ragged_counts_give_a_result_or_a_message(values, channels, window, options):
    table = np.reshape(values[: len(values) // channels * channels], (-1, channels))
    try:
        test = mcssa.monte_carlo(table, window, surrogates=19, seed=1, **options)
    except mcssa.SSAError:
        return
    assert np.isfinite(test.to_frame().to_numpy(float)).all()
    assert all(2 <= period <= len(table) for period in test.significant_periods)
