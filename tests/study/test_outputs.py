import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy_models import Ishigami

from abm_hoi import InputError, simulate
from abm_hoi.study import Sobol, Study, measures, open_study, outputs, run_study

MODEL = {"width": 20, "height": 20, "initial": 30, "steps": 60, "burn_in": 7}
STUDY = Study(model=MODEL, sweep={"beta": [-5, 5]}, replicates=3)


def run(study, folder=None, **options):
    return run_study(study, folder, **{"workers": 1, "report": False} | options)


def crash(run):
    return run.abundances["C"].min()


def test_the_supplied_outputs_of_known_series():
    steps = np.arange(2, 2002, 2)
    table = pd.DataFrame({"wave": 10 + 3 * np.sin(2 * np.pi * steps / 80), "flat": 4.0}, steps)
    assert outputs.minimum(table) == {"wave": 7, "flat": 4}
    assert outputs.cv(table) == pytest.approx({"wave": 0.3 / math.sqrt(2), "flat": 0}, rel=1e-3)
    periods = outputs.dominant_period(table)
    assert periods["wave"] == pytest.approx(80, rel=0.005) and math.isnan(periods["flat"])
    counts = pd.DataFrame([[5, 5, 5], [2, 2, 0], [9, 0, 0], [0, 0, 0]])
    assert outputs.shannon(counts) == pytest.approx((math.log(3) + math.log(2)) / 4)


def test_the_correlation_length_of_stripes_whose_correlation_is_known():
    # Along a chain that flips with chance p, the correlation at distance d is (1 − 2p)^d.
    flips = np.random.default_rng(0).random((200_000, 1)) < (1 - math.exp(-1 / 8)) / 2
    chain = (flips.cumsum(axis=0) % 2).astype(np.int16)
    sample = simulate(**MODEL, seed=1)
    lengths = outputs.correlation_length(replace(sample, grid=chain))
    assert lengths["A"] == pytest.approx(8, rel=0.1) and math.isnan(lengths["C"])
    scattered = np.random.default_rng(0).integers(-1, 3, (100, 100))
    assert set(outputs.correlation_length(replace(sample, grid=scattered)).values()) == {0}


def test_an_output_is_a_column_and_cannot_harm_the_others():
    def vandal(run):
        run.abundances[:] = 0
        raise ValueError("no luck")

    with pytest.warns(UserWarning, match="output vandal failed: ValueError: no luck"):
        results = run(STUDY, outputs=[vandal, crash, outputs.minimum])
    runs = results.runs
    again = [simulate(**MODEL, beta=row.beta, seed=row.seed) for row in runs.itertuples()]
    assert runs["crash"].tolist() == runs["minimum_C"].tolist() == list(map(crash, again))
    assert results.summary()["crash"].tolist() == runs.groupby("beta")["crash"].mean().tolist()
    assert runs["vandal"].isna().all()


@pytest.mark.parametrize(
    ("given", "message"),
    [([lambda run: 1], "needs a name"), ({"beta": crash}, "column"), ([3], "must be a function")],
)
def test_bad_outputs_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        run(STUDY, outputs=given)


def test_an_output_flows_into_the_indices_and_the_consistency_analysis():
    twice = {"twice": lambda table: 2 * table["y"].iloc[0]}
    study = Study(model={"steps": 1}, sobol=Sobol({"x1": [0, 3], "x2": [0, 3]}, samples=8))
    total = run(study, model=Ishigami, outputs=twice).sobol().table.set_index("output")["ST"]
    assert total["twice"].tolist() == pytest.approx(total["mean_y"].tolist())
    study = Study(model={"steps": 1, "noise": 1}, replicates=100)
    table = run(study, model=Ishigami, outputs=twice).consistency().table
    assert table["twice"].tolist() == table["mean_y"].tolist()


def test_an_output_and_series_are_added_to_a_finished_study(tmp_path):
    kept = replace(STUDY, keep_every=20)
    run(STUDY, tmp_path)
    results = run(kept, tmp_path, outputs=[crash])
    pd.testing.assert_frame_equal(results.runs, run(STUDY, outputs=[crash]).runs)
    series = open_study(tmp_path).series()
    for row in results.runs.itertuples():
        whole = simulate(**MODEL, beta=row.beta, seed=row.seed).abundances
        np.testing.assert_array_equal(series.loc[row.Index], whole.loc[[27, 47, 67]])
    assert "crash" in run(kept, tmp_path).runs


@given(st.lists(st.floats() | st.integers(-(2**53), 2**53).map(float) | st.just(7.0), max_size=9))
def test_packed_series_lose_nothing(numbers):
    series = pd.DataFrame({"é,": np.array(numbers, float)}, pd.RangeIndex(5, 5 + len(numbers)))
    again = measures.unpack(measures.pack(series))
    assert list(again) == ["é,"] and list(again.index) == list(series.index)
    np.testing.assert_array_equal(again, series)
