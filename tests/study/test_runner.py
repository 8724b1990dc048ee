import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from filelock import FileLock

import mcssa
from abm_hoi import InputError, simulate
from abm_hoi.study import Study, estimate_study, open_study, run_study

MODEL = {
    "width": 30,
    "height": 30,
    "initial": 12,
    "reproduction": 0.02,
    "steps": 300,
    "burn_in": 20,
}
STUDY = Study(model=MODEL, sweep={"beta": [-5, 5], "radius": [1, 4]}, replicates=5, seed=1)


def run(study, folder=None, **options):
    return run_study(study, folder, **{"workers": 1, "report": False} | options)


def test_a_row_of_runs_csv_reproduces_its_run(tmp_path):
    results = run(STUDY, tmp_path)
    table = pd.read_csv(tmp_path / "runs.csv")
    assert list(table)[:5] == ["beta", "radius", "replicate", "seed", "mean_A"]
    assert 0 < table["extinct"].sum() < len(table) == 20
    for index, row in table.iterrows():
        again = simulate(**MODEL, beta=row["beta"], radius=row["radius"], seed=row["seed"])
        assert row["mean_B"] == pytest.approx(again.means["B"], rel=1e-12)
        assert row["extinct"] == again.extinct
        if again.extinct:
            assert row["extinction_step"] == again.extinction_step
            assert pd.isna(row["vmeof_A"])
        else:
            assert row["vmeof_A"] == pytest.approx(mcssa.vmeof(again.abundances["A"], window=60))
        pd.testing.assert_frame_equal(results.series(index), again.abundances)


def test_the_summary_averages_survivors_only():
    results = run(STUDY)
    for (beta, radius), runs in results.runs.groupby(["beta", "radius"]):
        point = results.summary().set_index(["beta", "radius"]).loc[beta, radius]
        assert point["extinct_share"] == runs["extinct"].mean()
        assert point["mean_A"] == pytest.approx(
            runs["mean_A"][~runs["extinct"]].mean(), nan_ok=True
        )


def test_a_constant_series_has_a_mean_and_no_vmeof():
    frozen = {"reproduction": 0, "alpha": 0, "self_competition": 0}
    row = run(Study(model=MODEL | frozen)).runs.iloc[0]
    assert (row["mean_A"], row["extinct"], pd.isna(row["vmeof_A"])) == (12, False, True)


def test_a_larger_study_runs_only_what_is_new_and_a_smaller_loses_nothing(tmp_path, capsys):
    larger = replace(STUDY, sweep={"radius": [4, 2, 1], "beta": [5, -5]}, replicates=6)
    run(STUDY, tmp_path)
    assert estimate_study(larger, tmp_path).done == 20
    pd.testing.assert_frame_equal(run(larger, tmp_path, progress=True).runs, run(larger).runs)
    assert "Found 20 of 36 runs done" in capsys.readouterr().err
    assert len(run(STUDY, tmp_path).runs) == 20
    assert estimate_study(larger, tmp_path).done == 36


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"model": MODEL | {"omega": 0.5}}, "omega.C.A.B is 1.0 there and 0.5 here"),
        ({"model": MODEL | {"steps": 301}}, "steps is 300 there"),
        ({"sweep": {"beta": [-5, 5]}}, "what varies"),
    ],
)
def test_a_different_study_is_refused_and_changes_nothing(tmp_path, change, cause):
    run(STUDY, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=cause):
        run(replace(STUDY, **change), tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_folder_in_use_is_refused(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(InputError, match="another process"):
        run(STUDY, tmp_path)


@pytest.mark.parametrize(
    ("name", "message"), [("runs.csv", "would destroy"), ("study.sqlite", "not a readable study")]
)
def test_files_of_others_are_left_alone(tmp_path, name, message):
    (tmp_path / name).write_text("my thesis " * 100)
    with pytest.raises(InputError, match=message):
        run(STUDY, tmp_path)
    assert (tmp_path / name).read_text() == "my thesis " * 100


def edit_store(folder, statement):
    with closing(sqlite3.connect(folder / "study.sqlite")) as store, store:
        store.execute(statement)


def test_a_newer_format_is_refused(tmp_path):
    run(STUDY, tmp_path)
    edit_store(tmp_path, "PRAGMA user_version = 3")
    for call in (open_study, lambda folder: run(STUDY, folder)):
        with pytest.raises(InputError, match="format 3"):
            call(tmp_path)


def test_a_partial_study_opens(tmp_path):
    whole = run(STUDY, tmp_path).runs
    edit_store(tmp_path, "DELETE FROM runs WHERE replicate > 1")
    partial = open_study(tmp_path)
    assert partial.missing == 12
    pd.testing.assert_frame_equal(
        partial.runs, whole[whole["replicate"] < 2].reset_index(drop=True)
    )


def test_topping_up_stops_at_enough_survivors_or_at_the_cap(tmp_path):
    study = replace(STUDY, sweep={"alpha.A.B": [1.5, -3]}, replicates=12, top_up=60)
    results = run(study, tmp_path)
    kind, doomed = (runs for _, runs in results.runs.groupby("point"))
    assert (~kind["extinct"]).sum() == 12 < len(kind) < 60
    assert not kind["extinct"].iloc[-1]
    assert (len(doomed), results.summary()["extinct_share"].iloc[1]) == (
        60,
        doomed["extinct"].mean(),
    )
    fewer = replace(study, replicates=2)
    pd.testing.assert_frame_equal(run(fewer, tmp_path).runs, run(fewer).runs)


@pytest.mark.parametrize("name", ["sweep", "sobol"])
def test_a_store_of_format_1_opens_whole_and_resumes_with_the_same_seeds(tmp_path, name):
    stored = Path(__file__).parents[1] / "data" / f"format-1-{name}"
    folder = shutil.copytree(stored, tmp_path / name)
    results = open_study(folder)
    expected = pd.read_csv(stored / "runs.csv", dtype={"extinction_step": "Int64"})
    pd.testing.assert_frame_equal(results.runs[list(expected)], expected)
    assert estimate_study(results.study, folder).done == results.study.size
    pd.testing.assert_frame_equal(run(results.study).runs[list(expected)], expected)
