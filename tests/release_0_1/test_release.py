"""What users wrote and stored with release 0.1.0 still works. `make.py` made the files."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
import released_rules

import odd_protocol
from abm_hoi import Community, simulate
from abm_hoi.study import Study, open_study, run_study

HERE = Path(__file__).parent
TRAJECTORIES = json.loads((HERE / "trajectories.json").read_text())


def test_every_name_can_be_imported():
    pytest.importorskip("solara")
    assert "Organism" in runpy.run_path(str(HERE / "imports.py"))


@pytest.mark.parametrize("engine", ["mesa", "compiled"])
@pytest.mark.parametrize("case", TRAJECTORIES)
def test_a_subclass_keeps_its_trajectory(case, engine):
    name, setting = case.split()
    rule = getattr(released_rules, name)
    assert released_rules.digest(rule, setting, engine) == TRAJECTORIES[case]


@pytest.mark.parametrize("name", ["sweep", "sobol", "subclass"])
def test_a_store_opens_whole_and_its_study_gives_the_same_runs(name, tmp_path):
    folder = shutil.copytree(HERE / name, tmp_path / name)
    expected = pd.read_csv(HERE / name / "runs.csv")
    model = released_rules.ShelteredModel if name == "subclass" else None
    study = Study.from_toml(HERE / f"{name}.toml")
    for results in (
        open_study(folder),
        run_study(study, folder, model=model, workers=1, report=False),
        run_study(study, model=model, workers=1),
    ):
        runs = results.runs[expected.columns].astype(float)
        pd.testing.assert_frame_equal(runs, expected.astype(float))


def test_a_toml_file_and_an_odd_document_give_the_same_run(cli, tmp_path):
    expected = pd.read_csv(HERE / "meadow.csv")
    run = simulate(Community.from_toml(HERE / "meadow.toml"), steps=80, burn_in=5, seed=4)
    pd.testing.assert_frame_equal(run.to_frame(), expected)
    outcome = cli("run", HERE / "ODD.md", "--out", tmp_path / "run.csv")
    assert (outcome.status, outcome.err) == (0, "")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "run.csv"), expected)


def test_an_odd_document_holds_its_study():
    document = odd_protocol.read(HERE / "ODD-study.md")
    study, expected = Study.from_dict(document.to_dict()), Study.from_toml(HERE / "sobol.toml")
    assert not document.disagreements
    assert list(study.points()) == list(expected.points())
    assert study.communities() == expected.communities()
