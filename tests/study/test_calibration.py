import re
import subprocess
import sys
from importlib import metadata

import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import norm
from toy_posterior import Drift, drift, exact_posterior

from abm_hoi import InputError, Organism, Parameter, Rules, Trail, simulate
from abm_hoi.study import Latin, Study, calibrate, open_study
from abm_hoi.study.calibration import descriptions, inference
from abm_hoi.study.calibration.summaries import summarise
from abm_hoi.study.drivers import driver_of

RANGES = {"level": [-5, 5], "noise": [0.3, 3], "idle": [1, 9]}
ROWS = 16
TOY = {"every": 1, "model": Drift, "workers": 1}
SMALL = {"width": 20, "height": 20, "initial": 30, "reproduction": 0.1, "burn_in": 10}


class Flock(mesa.Model):
    """Counts of `size` birds, and a clock. It stops after `last` steps, and fails if `size` < 0."""

    def __init__(self, size=100, last=1000, rng=None):
        super().__init__(rng=rng)
        if size < 0:
            raise ValueError("no such flock")
        self.size, self.last, self.clock = size, last, 0
        self.datacollector = mesa.DataCollector({"birds": "size", "<b>$clock$": "clock"})

    def step(self):
        self.clock += 1
        self.running = self.clock < self.last
        self.datacollector.collect(self)


class Frail(Organism):
    frailty = Parameter(0.0, "Chance of death in a step", low=0, high=1)

    def step(self):
        if self.random.random() < self.frailty:
            self.remove()
        else:
            super().step()


@pytest.fixture(scope="module")
def fit():
    data = drift(ROWS, 0, level=1, noise=0.8)
    return calibrate(data, RANGES, runs=1000, log=["noise"], integer=["idle"], **TOY)


def flock(data, ranges, **settings):
    settings = {"every": 1, "runs": 100, "integer": list(ranges), "workers": 1} | settings
    return calibrate(pd.DataFrame(data), ranges, model=Flock, **settings)


def test_the_posterior_is_the_exact_one(fit):
    ranges, errors, widths = {name: RANGES[name] for name in ("level", "noise")}, [], []
    random = np.random.default_rng(1)
    for seed in range(25):
        data = drift(ROWS, seed, level=random.uniform(-5, 5), noise=0.3 * 10 ** random.random())
        if (other := fit.for_data(data)).adequate:
            found, exact = (
                other.table.loc[list(ranges)],
                exact_posterior(data["y"], ranges, ["noise"]),
            )
            errors.append((found["median"] - exact["median"]).abs() / exact["sd"])
            widths.append((found["high"] - found["low"]) / (exact["high"] - exact["low"]))
    assert len(errors) >= 23
    assert (np.median(errors, axis=0) < 0.3).all()
    assert np.median(widths, axis=0) == pytest.approx(1, abs=0.25)


def test_held_out_intervals_hold_the_truth_nine_times_in_ten(fit):
    assert list(fit.table) == ["median", "low", "high", "learned", "coverage"]
    assert fit.table["coverage"][["level", "noise"]].between(0.86, 0.94).all()
    assert fit.held_out["level", "truth"].equals(fit.results.runs["level"].rename(None))


def test_a_parameter_without_effect_cannot_be_estimated(fit):
    assert fit.checks.loc["idle", "learned"] < 0.02
    assert fit.checks.loc["level", "learned"] > 0.95
    assert "idle cannot be estimated" in str(fit)
    assert re.match(r"level is [\d.]+, with a 90% interval", fit.verdicts["level"])
    assert set(fit.samples["idle"]) == set(range(1, 10))


def test_a_run_is_not_estimated_from_its_own_truth():
    """Leaving out one run at a time would give it away in the mean of the others."""
    shares = np.random.default_rng(0).random((300, 1))
    for summaries in (np.ones((300, 2)), np.random.default_rng(1).normal(size=(300, 200))):
        samples = inference.Posterior(summaries, shares).held_out(300)
        assert np.mean((samples.mean(axis=1) - shares) ** 2) > 0.95 * shares.var()


def test_the_adjustment_neither_empties_the_ends_of_a_range_nor_blurs_a_precise_estimate():
    """Posteriors, averaged over data from the prior, are the prior: a tenth lies in its ends."""
    random = np.random.default_rng(0)
    shares = (random.permuted(np.tile(np.arange(1000), (3, 1)), axis=1).T + 0.5) / 1000
    # As with beta, omega and R, the first parameter decides how well the others show.
    signals = (shares - 0.5) * np.where([True, False, False], 1, shares[:, :1])
    noise = np.array([0.003, 0.15, 0.15])
    summaries = signals + noise * random.normal(size=shares.shape)
    samples = inference.Posterior(summaries, shares).held_out(1000)
    assert np.mean(np.abs(samples[..., 1:] - 0.5) > 0.45) == pytest.approx(0.1, abs=0.01)
    assert np.median(samples[..., 0].std(axis=1)) == pytest.approx(noise[0], rel=0.25)


def test_the_interval_of_a_truth_at_the_end_of_its_range_holds_it():
    """Otherwise the interval for a beta from -25 to 0 could never hold 0, that is, no HOI."""
    random = np.random.default_rng(0)
    shares = random.random((300, 1))
    posterior = inference.Posterior(shares + 0.05 * random.normal(size=(300, 2)), shares)
    low, high = np.quantile(posterior(np.array([[-0.05] * 2, [1.05] * 2])), [0.05, 0.95], axis=1)
    assert (low[0, 0], high[1, 0]) == (0, 1)
    assert 0 < high[0, 0] < 0.1 and 0.9 < low[1, 0] < 1


@pytest.mark.parametrize("y", [40 + np.sin(np.arange(ROWS) ** 2), np.tile([-2, 2], ROWS // 2)])
def test_data_that_no_run_resembles_get_no_estimate(fit, y):
    other = fit.for_data(pd.DataFrame({"y": y}))
    assert not other.adequate
    assert other.table.drop(columns="coverage").isna().all(axis=None)
    assert other.samples.empty
    assert "No simulated run resembles the data" in str(other)


def test_an_estimate_at_the_end_of_its_range_says_so(fit):
    assert "range's end at 5" in fit.for_data(drift(ROWS, 0, level=5)).verdicts["level"]
    assert "range's end" not in fit.verdicts["level"]


def test_new_runs_from_the_posterior_scatter_as_the_data_do(fit):
    runs = fit.predict(60)["y"].unstack("run")
    assert runs.shape == (ROWS, 60)
    assert runs.mean(axis=None) == pytest.approx(fit.observed["y"].mean(), abs=0.2)
    assert runs.std().mean() == pytest.approx(fit.observed["y"].std(), rel=0.2)


def test_runs_are_observed_at_the_datas_steps_and_with_its_gaps():
    seen = []

    def spy(table):
        seen.append(table)
        return table["<b>$clock$"].max()

    data = {"<b>$clock$": [7, np.nan, 13, 16, np.nan]}
    study = Study(
        model={"burn_in": 4, "steps": 20},
        latin=Latin({"last": [12, 20]}, integer=["last"]),
        keep_every=1,
    )
    found = calibrate(pd.DataFrame(data), study, every=3, model=Flock, outputs=[spy], workers=1)
    assert list(seen[0].index) == [3, 6, 9, 12, 15]
    for table, last in zip(seen[1:101], found.results.runs["last"], strict=True):
        expected = [step if step <= last else np.nan for step in data["<b>$clock$"]]
        np.testing.assert_array_equal(table.to_numpy(), np.transpose([expected]))
    assert found.adequate
    assert 16 <= found.table.loc["last", "median"] <= 20


def test_detection_is_allowed_for_and_can_be_estimated():
    data = {"birds": np.random.default_rng(0).binomial(400, 0.5, 15)}
    known = flock(data, {"size": [100, 900]}, detection=0.5, runs=300).table.loc["size"]
    assert known["median"] == pytest.approx(data["birds"].mean() / 0.5, rel=0.03)
    unknown = flock(data, {"size": [395, 405]}, detection=[0.2, 1], runs=300).table
    assert unknown.loc["detection", "median"] == pytest.approx(data["birds"].mean() / 400, abs=0.02)
    assert not flock(data, {"size": [395, 405]}).adequate


def test_an_output_tells_what_the_default_summaries_do_not():
    class Late(Drift):
        def step(self):
            self.y = self.rng.normal(0, 5) if self.steps != 8 else self.level
            self.datacollector.collect(self)

    data = drift(ROWS, 0, noise=5)
    data.iloc[7] = 0.5
    settings = TOY | {"model": Late, "runs": 200}
    assert "cannot be estimated" in str(calibrate(data, {"level": [-1, 1]}, **settings))
    told = calibrate(data, {"level": [-1, 1]}, outputs={"eighth": lambda t: t["y"][8]}, **settings)
    assert told.table.loc["level", "median"] == pytest.approx(0.5, abs=0.02)


def test_failed_runs_are_named_and_too_many_are_an_error():
    with pytest.warns(UserWarning, match="runs failed, the first with ValueError: no such flock"):
        assert flock({"birds": [50] * 4}, {"size": [-10, 89]}, runs=200).results.count == 180
    with pytest.raises(InputError, match="too few runs are left"):
        flock({"birds": [50] * 4}, {"size": [-10, 89]})


def test_the_choice_between_descriptions_errs_as_theory_says():
    """The means of 16 values lie 2 standard errors apart, so the best choice errs with Φ(−1)."""
    low, high = (
        Study(name=name, model={"level": level}, latin=Latin({"idle": [0, 1]}, samples=500))
        for name, level in (("low", 0), ("high", 0.5))
    )
    data = drift(ROWS, 0)
    data -= data.mean()
    found = calibrate(data - 0.3, low, against=high, **TOY)
    assert found.comparison.choice == "low"
    assert found.comparison.rates["forced_error"].mean() == pytest.approx(norm.cdf(-1), abs=0.04)
    assert found.comparison.rates.iloc[:, :3].sum(axis=1).to_numpy() == pytest.approx(1)
    assert found.for_data(data + 0.8).comparison.choice == "high"
    between = found.for_data(data + 0.25).comparison
    assert (between.choice, between.probability) == (None, pytest.approx(0.5, abs=0.2))
    neither = found.for_data(data + 50).comparison
    assert neither.choice is None
    assert str(neither).startswith("Neither")


def test_the_pairwise_rival_lacks_only_the_modification():
    fixed = {"omega": 0.2, "trails": [Trail("scent", "A")], "radius": {"C": {"A": {"B": 4}}}}
    ranges = {"beta": [-9, 0], "alpha.C.A": [0.2, 0.4], "initial.A": [9, 99]}
    study = Study(model=fixed, latin=Latin(ranges))
    full, rival = descriptions.with_and_without_modification(driver_of(study, None, Rules()))
    freed = {"alpha.A.B": (0, 0.6), "alpha.B.C": (0, 0.6), "alpha.C.A": (0.2, 0.4)}
    assert rival.design.ranges == freed | {"initial.A": (9, 99)}
    assert full.design.ranges == rival.design.ranges | {"beta": (-9, 0)}
    assert (rival.community.modifications, rival.community.trails[0].omega) == ((), 0.2)


def test_a_rules_parameter_is_found_from_a_run_that_lost_its_species():
    run = simulate(organism=Frail, frailty=0.2, steps=40, seed=1, **SMALL)
    assert run.extinct
    found = calibrate(
        run.abundances.iloc[1::2][["C", "A"]],
        {"frailty": [0, 0.3]},
        every=2,
        runs=200,
        fixed=SMALL,
        organism=Frail,
        workers=1,
    )
    assert found.adequate
    assert found.results.runs["extinct"].mean() > 0.3
    assert 0.1 < found.table.loc["frailty", "low"] < 0.2 < found.table.loc["frailty", "high"]


@settings(max_examples=60)
@given(arrays(float, (2, 12, 2), elements=st.sampled_from([np.nan, 0, 0.1, 1, 2, 7, 300])))
@pytest.mark.filterwarnings("error")
def test_summaries_are_those_of_each_series_alone_whatever_its_gaps(series):
    together = summarise(series, "ab")
    pd.testing.assert_series_equal(together.iloc[0], summarise(series[:1], "ab").iloc[0])
    assert not np.isinf(together).any(axis=None)
    table = pd.DataFrame(series[0], columns=list("ab"))
    np.testing.assert_allclose(together["level of b"][0], table["b"].mean())
    np.testing.assert_allclose(together["spread of a"][0], table["a"].std(ddof=0), atol=1e-9)


def test_summaries_say_which_series_follows_which():
    a = np.random.default_rng(0).normal(size=3000)
    found = summarise(np.transpose([a, np.roll(a, 1)])[None], "ab").iloc[0]
    assert found["correlation of a with b at lag 1"] == pytest.approx(1, abs=0.01)
    assert found["correlation of b with a at lag 1"] == pytest.approx(0, abs=0.06)
    assert found["response of b to a"] == pytest.approx(1, abs=0.01)


GOOD = pd.DataFrame({"A": [3, 4, 5, 6]})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"observed": [1, 2, 3]}, "must be a DataFrame"),
        ({"observed": GOOD.rename(columns={"A": "vole"})}, "unknown series 'vole'"),
        ({"observed": GOOD.assign(a=1)}, "two columns for A"),
        ({"observed": GOOD.drop(index=1)}, "does not rise evenly"),
        ({"observed": GOOD.head(0)}, "A has 0 values"),
        ({"observed": GOOD.assign(B=[1, 2, "x", 4])}, "'x' in column 'B' is not a number"),
        ({"observed": GOOD.assign(B=np.inf)}, "infinite"),
        ({"observed": GOOD.assign(B=-9)}, "B has a negative abundance"),
        ({"observed": GOOD / 2, "detection": 0.5}, "the data are not counts"),
        ({"detection": 70}, "detection must be a finite number from 0 to 1"),
        ({"detection": [0.9, 0.2]}, "low < high"),
        ({"ranges": {"detection": [0.2, 1]}}, "detection=[low, high]"),
        ({"ranges": {"betta": [0, 1]}}, "did you mean 'beta'"),
        ({"ranges": {"steps": [5, 9]}}, "steps cannot be calibrated"),
        ({"ranges": Study(sweep={"beta": [0, 1]})}, "Latin hypercube"),
        ({"ranges": Study(latin=Latin({"beta": [0, 1]}), replicates=2)}, "no replicates"),
        ({"ranges": Study(latin=Latin({"beta": [0, 1]}), keep_every=3)}, "multiple of keep_every"),
        ({"ranges": Study(latin=Latin({"beta": [0, 1]})), "log": ["beta"]}, "part of the Study"),
        ({"fixed": {"steps": 39}}, "need 40 steps"),
        ({"every": 0}, "every must be"),
        ({"runs": 10**6}, "from 100 to 100,000"),
        ({"against": "none"}, "against must be"),
        ({"against": "pairwise", "ranges": {"omega": [0.1, 1]}}, "beta is 0 and has no range"),
        ({"outputs": {"crash": lambda run: run.abundances}}, "takes a DataFrame"),
        ({"model": Drift, "ranges": {"level": [0, 1]}}, "unknown series 'A'"),
    ],
)
def test_mistakes_are_refused_before_any_run_is_stored(changes, message, tmp_path):
    given = {"observed": GOOD, "ranges": {"beta": [-9, 0]}, "every": 10, "workers": 1} | changes
    with pytest.raises(InputError, match=re.escape(message)):
        calibrate(**given, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_other_data_must_have_the_same_shape(fit):
    with pytest.raises(InputError, match="columns, length or gaps"):
        fit.for_data(drift(ROWS + 1, 0))


def test_without_scikit_learn_all_imports_and_calibrate_says_what_to_install(monkeypatch):
    code = "import sys; sys.modules['sklearn'] = None; from abm_hoi.study import *"
    subprocess.run([sys.executable, "-c", code], check=True)

    def version(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "version", version)
    with pytest.raises(InputError, match=re.escape("pip install '.[calibrate]'")):
        calibrate(GOOD, {"beta": [-9, 0]}, every=1)


def test_the_report_keeps_names_as_text(tmp_path):
    found = flock({"birds": [50] * 4, "<b>$clock$": [1, 2, 3, 4]}, {"size": [1, 99]})
    found.write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "&lt;b&gt;$clock$" in page
    assert "<b>" not in page
    assert found.plot().get_xlabel() == "size"


@pytest.fixture
def files(tmp_path):
    Study(model=SMALL, latin=Latin({"reproduction": [0.02, 0.3]})).to_toml(tmp_path / "study.toml")
    table = simulate(steps=60, seed=1, **SMALL).to_frame().iloc[4::5].drop(index=24)
    table.to_csv(tmp_path / "data.csv", index=False)
    table.assign(plot=3, notes=list("abcdefghijk")).to_csv(tmp_path / "noted.csv", index=False)
    table.rename(columns={"A": "vole"}).assign(step=range(11), rain=0.5).rename(
        columns={"step": "day"}
    ).to_csv(tmp_path / "field.csv", index=False, sep=";", decimal=",")
    return tmp_path


def test_the_command_writes_its_files_and_uses_its_runs_again(cli, files):
    flags = ("--workers", 1, "--out", files / "out", "--json")
    data = (files / "noted.csv", "--where", "plot=3")
    found = cli("calibrate", files / "study.toml", *data, *flags).json
    assert (found["every"], found["rows"], found["adequate"]) == (5, 12, True)
    table = pd.read_csv(files / "out" / "calibration.csv", index_col="parameter")
    assert table.loc["reproduction"].to_dict() == pytest.approx(found["parameters"]["reproduction"])
    # One interval in ten rightly misses its truth, so coverage is tested above, on many.
    observed = pd.read_csv(files / "data.csv", index_col="step").reindex(range(15, 71, 5))
    direct = calibrate(observed, Study.from_toml(files / "study.toml"), every=5, workers=1).table
    for end in ("low", "median", "high"):
        assert table.loc["reproduction", end] == pytest.approx(direct.loc["reproduction", end])
    assert (files / "out" / "report.html").read_text().count("<img") == 3

    (pd.read_csv(files / "data.csv") * [1, 1, 1, 50]).to_csv(files / "odd.csv", index=False)
    odd = cli("calibrate", files / "study.toml", files / "odd.csv", *flags).json
    assert (odd["adequate"], odd["parameters"]["reproduction"]["median"]) == (False, None)
    assert "No simulated run resembles" in (files / "out" / "report.html").read_text()
    assert len(open_study(files / "out" / "simulations").provenance) == 1


def test_the_command_takes_named_columns_and_compares(cli, files):
    (files / "study.toml").write_text(Study(model=SMALL, latin=Latin({"beta": [-5, 0]})).to_toml())
    command = ("calibrate", files / "study.toml", files / "field.csv", "--out", files / "out")
    assert "with --every" in cli(*command).err
    assert "unknown series 'vole'" in cli(*command, "--every", 5).err
    assert "0.3:1" in cli(*command, "--every", 5, "--detection", "70%").err
    flags = ("--column", "A=vole", "--column", "b", "--detection", "0.5:1", "--against", "pairwise")
    found = cli(*command, "--every", 5, *flags, "--workers", 1, "--json").json
    assert list(found["parameters"]) == ["beta", "alpha.A.B", "alpha.B.C", "alpha.C.A", "detection"]
    assert list(found["comparison"]["rates"]) == ["with the modification", "pairwise only"]
    assert "Which description?" in (files / "out" / "report.html").read_text()


def test_the_command_spares_a_report_of_the_users(cli, files):
    (files / "report.html").write_text("mine")
    assert cli("calibrate", files / "study.toml", files / "data.csv", "--out", files).status == 2
    assert (files / "report.html").read_text() == "mine"
