import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz

import mcssa
from mcssa import decomposition

SHAPES = {
    "white": lambda t, rng: rng.normal(size=len(t)),
    "walk": lambda t, rng: rng.normal(size=len(t)).cumsum(),
    "sine": lambda t, rng: np.sin(t * rng.uniform(0.01, 3)),
    "tied sines": lambda t, rng: np.sin(0.3 * t) + np.sin(0.9 * t),
    "line": lambda t, rng: 1.0 * t,
    "spike": lambda t, rng: 1.0 * (t == rng.integers(len(t))),
    "comb": lambda t, rng: 1.0 * (t % rng.integers(2, 8) == 0),
}


def noisy_sine(length=200, period=12.5, sd=0.3, seed=0):
    noise = np.random.default_rng(seed).normal(0, sd, length)
    return 10 + np.sin(2 * np.pi * np.arange(length) / period) + noise


def plain_vmeof(series, window):
    x = series - series.mean()
    row = [x[k:] @ x[: len(x) - k] / (len(x) - k) for k in range(window)]
    return np.linalg.eigvalsh(toeplitz(row))[-2:].sum() / (window * row[0])


@settings(max_examples=120)
@given(st.sampled_from(list(SHAPES)), st.integers(2, 220), st.integers(10, 400), st.integers(0, 99))
def test_vmeof_is_that_of_the_dense_matrix(shape, window, spare, seed):
    series = SHAPES[shape](np.arange(2 * window + spare), np.random.default_rng(seed))
    assert mcssa.vmeof(series, window) == pytest.approx(plain_vmeof(series, window), abs=1e-9)


def test_default_window_is_a_fifth_and_units_do_not_matter():
    series = noisy_sine(600)
    assert mcssa.decompose(series).window == 120
    assert mcssa.vmeof(list(1e-30 * series)) == pytest.approx(plain_vmeof(series, 120))


@pytest.mark.parametrize(
    ("method", "kind"), [("toeplitz", "vg_covariance"), ("trajectory", "bk_trajectory")]
)
def test_agrees_with_ssalib(method, kind):
    ssalib = pytest.importorskip("ssalib")
    series = noisy_sine() + np.arange(200) / 100
    peer = ssalib.SingularSpectrumAnalysis(series, window=30, svd_matrix_kind=kind)
    peer.decompose()
    ours = mcssa.decompose(series, 30, method=method)
    np.testing.assert_allclose(np.abs(ours.eofs[:, :6].T @ peer.u_[:, :6]), np.eye(6), atol=1e-8)
    for components in ([0, 1], [2], [0, 1, 2, 3, 4, 5]):
        peer.reconstruct({"part": components})
        part = ours.reconstruct(components, add_mean=False)
        np.testing.assert_allclose(part / series.std(), peer["part"], atol=1e-8)  # it standardises


def test_lynx(shared):
    lynx = pd.read_csv(shared / "data/lynx.csv", index_col="year")["mackenzie_river"]
    result = mcssa.decompose(lynx, 22)
    assert (len(result.series), result.gaps) == (114, 0)
    assert mcssa.vmeof(lynx, 22) == pytest.approx(0.63463, abs=5e-6)
    assert result.vmeof == pytest.approx(0.63463, abs=5e-6)
    assert result.pairs[0].components == (0, 1)
    assert result.pairs[0].period == pytest.approx(9.7, abs=0.1)
    classic = mcssa.monte_carlo(lynx, 22, seed=1, basis="data", joint=False, components=6)
    assert classic.significant.tolist() == [True, True, False, False, False, False]
    assert mcssa.monte_carlo(lynx, 22, seed=1).significant_periods == [pytest.approx(9.7, abs=0.1)]


@given(
    st.sampled_from(decomposition.METHODS),
    st.integers(1, 3),
    st.integers(2, 20),
    st.integers(0, 99),
)
@settings(max_examples=40)
@pytest.mark.filterwarnings("ignore:the cycle")
def test_all_components_add_up_to_the_series(method, channels, window, seed):
    table = np.random.default_rng(seed).normal(5, [1, 10, 100][:channels], (45, channels))
    result = mcssa.decompose(table, window, method=method)
    np.testing.assert_allclose(result.reconstruct(range(channels * window)), table, atol=1e-8)
    assert result.shares.sum() == pytest.approx(1)


def test_multichannel_trajectory_is_the_svd_of_the_stacked_windows():
    table = np.random.default_rng(0).normal(size=(80, 2)).cumsum(axis=0)
    standard = (table - table.mean(axis=0)) / table.std(axis=0)
    matrix = np.array([standard[t : t + 10].T.ravel() for t in range(71)])
    result = mcssa.decompose(table, 10, method="trajectory")
    np.testing.assert_allclose(result.eigenvalues, np.linalg.svd(matrix)[1] ** 2 / 71)
    np.testing.assert_allclose(result.principal_components, matrix @ result.eofs, atol=1e-10)


def test_both_estimates_see_the_same_lead_between_channels():
    wave = noisy_sine(2003, period=12, sd=0.1)
    table = np.column_stack([wave[3:], wave[:-3]])
    first, second = (
        mcssa.decompose(table, 24, method=m).eofs[:, :2] for m in decomposition.METHODS
    )
    np.testing.assert_allclose(first @ first.T, second @ second.T, atol=1e-3)


@pytest.mark.parametrize("method", decomposition.METHODS)
def test_large_windows_give_what_the_dense_solver_does(method, monkeypatch):
    table = np.column_stack([noisy_sine(seed=1), np.roll(noisy_sine(seed=2), 3)])
    dense = mcssa.decompose(table, 40, method=method, components=6)
    monkeypatch.setattr(decomposition, "ALL_COMPONENTS_SIZE", 10)
    iterative = mcssa.decompose(table, 40, method=method, components=6)
    np.testing.assert_allclose(iterative.shares, dense.shares)
    np.testing.assert_allclose(np.abs(iterative.eofs.T @ dense.eofs), np.eye(6), atol=1e-7)


def test_pairs_have_the_periods_and_shares_of_the_sines():
    t = np.arange(900)
    result = mcssa.decompose(2 * np.sin(2 * np.pi * t / 37.3) + np.sin(2 * np.pi * t / 8.2), 150)
    assert [pair.period for pair in result.pairs[:2]] == pytest.approx([37.3, 8.2], rel=1e-3)
    assert [pair.share for pair in result.pairs[:2]] == pytest.approx([0.8, 0.2], abs=0.01)
    assert result.to_frame()["frequency"][2] == pytest.approx(1 / 8.2, abs=0.002)


def test_a_cycle_longer_than_the_window_is_warned_of():
    with pytest.warns(mcssa.SSAWarning, match="longer than the window of 40.*try a window of 9"):
        mcssa.decompose(noisy_sine(600, period=61), 40)


def test_gaps_are_filled_from_the_cycle_and_said_so():
    truth = noisy_sine(sd=0)
    series = pd.Series(truth, range(1800, 2000), name="voles").copy()
    series.iloc[[0, 1, 50, 51, 52, 53, 54, 55, 120, 199]] = np.nan
    with pytest.warns(mcssa.SSAWarning, match="filled 7 missing of 197"):
        result = mcssa.decompose(series, 30)
    assert result.gaps == 7
    np.testing.assert_allclose(result.series, truth[2:-1], atol=0.01)
    assert result.reconstruct([0, 1]).index.tolist() == list(range(1802, 1999))
    assert series.isna().sum() == 10


def test_dropped_rows_are_warned_of():
    with pytest.warns(mcssa.SSAWarning, match=r"not evenly spaced \(after 49\)"):
        mcssa.vmeof(pd.Series(noisy_sine()).drop([50, 51]))


def test_interval_is_students():
    from scipy import stats

    ensemble = [noisy_sine(seed=seed) for seed in range(6)]
    expected = stats.ttest_1samp([plain_vmeof(each, 40) for each in ensemble], 0)
    for given_as in (ensemble, pd.DataFrame(np.transpose(ensemble))):
        interval = mcssa.vmeof_interval(given_as)
        assert (interval.low, interval.high) == pytest.approx(expected.confidence_interval())


def test_red_noise_level_is_that_of_the_process():
    ensemble = list(mcssa.RedNoise(0.8).sample(2000, count=10, seed=0))
    level = mcssa.red_noise_level(ensemble, 10, surrogates=20, seed=1)
    theory = np.linalg.eigvalsh(toeplitz(0.8 ** np.arange(10)))[-2:].sum() / 10
    assert level.mean == pytest.approx(theory, abs=0.02)
    assert np.mean(level.values > level.p95) == pytest.approx(0.05, abs=0.006)


@pytest.mark.parametrize("function", [mcssa.vmeof, mcssa.decompose, mcssa.monte_carlo])
@pytest.mark.parametrize(
    ("series", "window", "message"),
    [
        ([0.1] * 50, None, "constant"),
        ([1, 2, 3], None, "too short: it has 3"),
        ([], None, "too short"),
        ([np.nan] * 50, None, "too short"),
        ([*range(30), np.inf], None, "infinite"),
        (range(30), 16, "from 2 to 15 .half of the 30 samples., not 16"),
        (range(30), 2.5, "whole number"),
        (["a"] * 30, None, "real numbers"),
        (np.arange(30) * 1j, None, "real numbers"),
        (np.arange(30) * 1e200, None, "rescale"),
        ([*range(10), *[np.nan] * 30, 1], None, "lacks 30 of its 41"),
        (np.ones((3, 100)), None, "each in a column"),
        (4.0, None, "shape"),
    ],
)
def test_bad_series_are_refused(function, series, window, message):
    with pytest.raises(mcssa.SSAError, match=message):
        function(series, window)


def test_importing_is_light_and_stands_alone():
    heavy = "{'abm_hoi', 'matplotlib', 'pandas', 'scipy.signal', 'scipy.stats'}"
    code = f"import sys, mcssa; print(*({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
