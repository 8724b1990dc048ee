from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from abm_hoi.detection import detect
from abm_hoi.detection.curves import fit_curve
from abm_hoi.detection.solver import GAMMA, LOG_SCALE, TWEEDIE
from abm_hoi.reference import annual_plants


def mean(values, counts, added):
    top, tau, *alpha = values
    crowding = 1 + counts @ alpha if added else (1 + counts * alpha).prod(axis=1)
    return top / crowding**tau


@settings(max_examples=25)
@given(st.integers(0, 999), st.floats(0.2, 4), st.booleans(), st.sampled_from([1e-3, 1, 1e3]))
def test_exact_data_give_back_their_coefficients_in_any_unit(seed, tau, added, unit):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(2, (60, 3)) * unit
    truth = [10 ** rng.uniform(-1, 4), tau, *rng.uniform(0.02, 1, 3) / unit]
    curve = fit_curve(counts, mean(truth, counts, added), added=added, power=LOG_SCALE)
    assert curve.coefficients == pytest.approx(truth, rel=1e-5)


@pytest.mark.parametrize("added", [True, False])
@pytest.mark.parametrize(
    ("power", "loss"),
    [
        (LOG_SCALE, lambda y, mu: np.log(y / mu) ** 2),
        (GAMMA, lambda y, mu: y / mu + np.log(mu)),
        (TWEEDIE, lambda y, mu: y / np.sqrt(mu) + np.sqrt(mu)),
    ],
)
def test_the_solver_agrees_with_scipy(added, power, loss):
    rng = np.random.default_rng(1)
    counts, truth = rng.poisson(rng.gamma(1, 4, (300, 2))).astype(float), [50, 0.8, 0.4, 0.1]
    y = mean(truth, counts, added) * rng.gamma(9, 1 / 9, 300)
    if power == TWEEDIE:
        y[::7] = 0
    best = minimize(
        lambda logs: loss(y, mean(np.exp(logs), counts, added)).sum(), np.log(truth), tol=1e-9
    )
    curve = fit_curve(counts, y, added=added, power=power)
    assert curve.coefficients == pytest.approx(np.exp(best.x), rel=5e-3)


@pytest.mark.parametrize("added", [True, False])
def test_a_bootstraps_rough_fit_ends_near_the_exact_one(added):
    rng = np.random.default_rng(3)
    counts = rng.poisson(rng.gamma(0.5, 2, (400, 9))).astype(float)
    y = mean([50, 0.8, *rng.uniform(0, 0.4, 9)], counts, added) * rng.lognormal(0, 0.5, 400)
    curve = fit_curve(counts, y, added=added, power=LOG_SCALE)
    for copies in rng.poisson(1, (10, 400)):
        rough = curve.refit(counts, y, copies.astype(float))
        exact = curve.refit(counts.repeat(copies, axis=0), y.repeat(copies))
        # One plant's part in the deviance is what a whole standard error would add.
        assert rough.deviance == pytest.approx(exact.deviance, rel=0.1 / 400)


def test_facilitation_is_recovered_but_one_outlier_draws_no_pole():
    rng = np.random.default_rng(2)
    counts = rng.poisson(3, (150, 2)).astype(float)
    truth = [20, 1, 0.3, -0.04]
    curve = fit_curve(counts, mean(truth, counts, True), added=True, power=LOG_SCALE)
    assert curve.coefficients == pytest.approx(truth, rel=1e-4)

    counts[0], y = [0, 15], rng.lognormal(3, 0.5, 150)
    y[0] = 2000
    curve = fit_curve(counts, y, added=True, power=LOG_SCALE)
    assert curve.crowding(counts).min() > 0.05


def test_the_fits_match_an_independent_implementation():
    found = detect(annual_plants.experiment(), response="seeds_per_capita", bootstraps=0, folds=0)
    for row in pd.read_csv(Path(__file__).with_name("plants_fits.csv")).to_dict("records"):
        one = found.species[row["focal"]]
        if row["model"] in one.models:
            fit = one.models[row["model"]]
            names = ["lambda", "tau", *(name for name in row if name[:4] in ("alph", "beta"))]
            expected = [row[name] for name in names][: len(fit.coefficients)]
            assert fit.coefficients["estimate"].tolist() == pytest.approx(expected, rel=0.01)
            assert fit.rmse == pytest.approx(row["rmse"], rel=0.01)
        else:
            assert one.mixture_test.singles == row["n"]
            assert one.mixture_test.single_rmse == pytest.approx(row["rmse"], rel=0.01)
    assert found.to_frame()["hoi_detected"].tolist() == [False, True, True]
