"""A model gets what it was given, and what it reports is kept or named."""

import enum
import threading
from fractions import Fraction
from pathlib import Path

import mesa
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from toy_models import Formula

from abm_hoi import InputError
from abm_hoi.study import Study, from_batch_run, open_study, run_study, values


class Soil(enum.Enum):
    CLAY = 1


def run(kind, folder=None, **study):
    return run_study(Study(**study), folder, model=kind, workers=1, report=False)


def reporting(reporters, steps=30, burn_in=0):
    return run(Formula, model={"steps": steps, "burn_in": burn_in, "reporters": reporters})


ODD = [None, (1, 2), {1: "a"}, {3}, Soil.CLAY, Fraction(1, 3), Path("x"), np.eye(2), range(3), len]


@pytest.mark.parametrize("design", ["model", "sweep", "points"])
def test_arguments_arrive_as_they_were_given(design, tmp_path):
    seen = set()

    class Witness(Formula):
        def __init__(self, given, rng=None):
            super().__init__({"one": lambda model: 1}, rng=rng)
            seen.add(repr(given))

    if design == "model":
        for value in ODD:
            run(Witness, model={"steps": 1, "given": value})
    else:
        table = {"given": ODD} if design == "sweep" else [{"given": value} for value in ODD]
        results = run(Witness, tmp_path, model={"steps": 1}, **{design: table})
        assert len(results.summary()) == results.runs["given"].nunique() == len(ODD)
        pd.testing.assert_frame_equal(open_study(tmp_path).runs, results.runs)
    assert seen == set(map(repr, ODD))


@pytest.mark.parametrize("where", [{"model": {"given": [100]}}, {"sweep": {"given": [[100]]}}])
def test_a_run_that_changes_its_argument_does_not_reach_the_next(where):
    class Pond(Formula):
        def step(self):
            self.given[0] -= 1
            self.datacollector.collect(self)

    fixed = {"steps": 10, "reporters": {"left": lambda model: model.given[0]}} | where.get(
        "model", {}
    )
    results = run(Pond, **where | {"model": fixed}, replicates=3)
    assert results.runs["mean_left"].tolist() == [94.5] * 3


def test_an_argument_that_cannot_be_copied_is_refused_by_name():
    with pytest.raises(InputError, match="door cannot be copied"):
        Study(model={"door": threading.Lock()})


@settings(max_examples=50)
@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text("$tuple"),
        lambda inner: (
            st.lists(inner)
            | st.tuples(inner, inner)
            | st.dictionaries(st.sampled_from(["$tuple", "a", 1]), inner)
        ),
        max_leaves=8,
    )
)
def test_a_store_gives_back_nested_values_with_their_types(value):
    assert repr(values.decode(values.encode(value))) == repr(value)


def test_an_odd_reporter_costs_only_its_own_statistics_and_is_named():
    reporters = {
        "fish": lambda model: model.steps % 2,
        "decays": lambda model: 0.5**model.steps,
        "rounds": lambda model: 0.1 * model.steps / model.steps,
        "raises": lambda model: 1 / (model.steps - 450),
        "words": lambda model: "wet",
    }
    with pytest.warns(UserWarning):
        results = reporting(reporters, 100, 400)
    row, notes = results.runs.iloc[0], " ".join(results.notes)
    assert (row["mean_fish"], row["mean_rounds"]) == (0.5, pytest.approx(0.1))
    assert np.isnan(row["mean_raises"])
    assert "reporter raises raised ZeroDivisionError" in notes and "reporter words" in notes


def test_every_collector_is_read():
    class Wood(mesa.Model):
        def __init__(self, rng=None):
            super().__init__(rng=rng)
            self.trees = mesa.DataCollector(agent_reporters={"height": "height"})
            self.totals = mesa.DataCollector({"cover": lambda model: 2})
            self.weather = mesa.DataCollector({"rain": lambda model: 5})

        def step(self):
            for collector in (self.trees, self.totals, self.weather):
                collector.collect(self)

    row = run(Wood, model={"steps": 3}).runs.iloc[0]
    assert (row["mean_cover"], row["mean_rain"]) == (2, 5)


def test_a_run_that_ends_before_its_first_collection_is_no_failure():
    class Fire(Formula):
        def step(self):
            if self.steps % 5 == 0:
                self.datacollector.collect(self)
            self.running = self.steps < self.given

    fixed = {"steps": 20, "reporters": {"fuel": "given"}}
    assert run(Fire, model=fixed, sweep={"given": [3, 50]}).runs["recorded"].tolist() == [0, 4]


@pytest.mark.parametrize(("rng", "sign"), [(None, "differ in x"), (1, "the same numbers")])
def test_a_model_that_ignores_its_seed_is_warned_of(rng, sign):
    class Deaf(Formula):
        def __init__(self, seed=None):
            super().__init__({"x": lambda model: model.rng.random()}, rng=rng)

    with pytest.warns(UserWarning, match=f"Deaf ignores its seed.*{sign}"):
        assert any(sign in note for note in run(Deaf, model={"steps": 3}).notes)


class Plot(mesa.Model):
    def __init__(self, p, seed=None, rng=None):
        super().__init__(rng=seed or rng)
        self.size, self.soil = len(repr(p)), self.rng.random()
        self.datacollector = mesa.DataCollector({"x": "size", "soil": "soil"})
        self.datacollector.collect(self)

    def step(self):
        self.datacollector.collect(self)


def batch(levels, seed=None):
    options = {"max_steps": 5, "data_collection_period": 1, "display_progress": False}
    if mesa.__version__ >= "3.4":
        return mesa.batch_run(Plot, {"p": levels}, rng=[seed] * 3, **options)
    return mesa.batch_run(Plot, {"p": levels, "seed": [seed]}, iterations=3, **options)


@pytest.mark.parametrize(
    "levels", [[1, 20], [(1, 2), (30, 40)], [{"a": 1}, {"a": 20}], [None, 5, 10]]
)
def test_a_batch_keeps_its_settings_apart_and_takes_no_reporter_for_one(levels):
    results = from_batch_run(batch(levels), reporters=["x"])
    assert results.study.varied == ("p",)
    assert results.summary()["runs"].tolist() == [3] * len(levels)
    assert results.summary()["mean_x"].tolist() == [len(repr(p)) for p in levels]


def test_a_batch_with_one_seed_is_warned_of_and_two_batches_are_refused():
    with pytest.warns(UserWarning, match="replicates share seeds"):
        from_batch_run(batch([1, 2], seed=4), reporters=["x"])
    with pytest.raises(InputError, match="two batches"):
        from_batch_run(batch([1]) + batch([20]), reporters=["x"])
