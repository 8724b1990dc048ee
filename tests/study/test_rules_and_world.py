"""Studies of a user's rule, and of the world's features."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from toy_models import HermitModel, Mortal, MortalModel

from abm_hoi import HOIModel, InputError, Organism, simulate
from abm_hoi.gallery.contact_process import Contact
from abm_hoi.study import Latin, Study, open_study, run_study
from abm_hoi.study.report import sections

SMALL = {"width": 12, "height": 10, "initial": 20, "reproduction": 0.1, "steps": 12, "burn_in": 0}
LIVES = Study(model=SMALL, sweep={"lifespan": [7, 50]}, replicates=2)
ALONE = {"species": [{"name": "A", "initial": 60}]}
IS_COMPILED = {"compiled": lambda run: run.engine == "compiled"}


def run(study, folder=None, **options):
    return run_study(study, folder, **{"workers": 1, "report": False} | options)


def test_a_rules_parameter_is_a_key_and_a_column_and_its_traits_reach_outputs(tmp_path):
    outputs = IS_COMPILED | {"oldest": lambda run: run.agents["age"].max()}
    runs = run(LIVES, tmp_path, organism=Mortal, outputs=outputs, report=True).runs
    assert runs["compiled"].all() and runs["oldest"][:2].max() <= 7 < runs["oldest"][3]
    for row in runs.itertuples():
        again = simulate(
            **SMALL, organism=Mortal, lifespan=row.lifespan, seed=row.seed, engine="mesa"
        )
        assert row.mean_A == pytest.approx(again.means["A"])
    report = (tmp_path / "report.html").read_text()
    assert "lifespan varied" in report and "reads the trait age" in report
    assert "same rule and seed on a well-mixed grid" in report
    assert open_study(tmp_path, organism=Mortal).series(3).equals(again.abundances)
    with pytest.raises(InputError, match="pass that class"):
        open_study(tmp_path).series(3)


def test_a_report_has_the_mean_field_of_a_rule_or_says_why_not(tmp_path):
    def section(results):
        return dict(sections(results, workers=1))["Mean field"]

    model = ALONE | {"width": 12, "height": 10, "steps": 12, "burn_in": 0}
    study = Study(model=model, sweep={"spread": [2, 4]})
    table = section(run(study, tmp_path, organism=Contact))[-1].frame
    assert table["equilibrium_A"].tolist() == pytest.approx([60, 90])  # 1 − 1/λ of the cells
    assert "not at hand" in section(open_study(tmp_path))[0]
    assert "rules may differ" in section(run(study, model=HOIModel, organism=Contact))[0]


def test_a_model_that_only_names_a_rule_is_compiled_and_any_other_is_not():
    class Counting(MortalModel):
        def step(self):
            super().step()

    expected = run(LIVES, organism=Mortal).runs
    for options, compiled in (
        ({"model": MortalModel}, True),
        ({"model": Counting}, False),
        ({"model": HOIModel, "organism": Mortal}, False),
    ):
        runs = run(LIVES, outputs=IS_COMPILED, **options).runs
        assert set(runs.pop("compiled")) == {compiled}
        pd.testing.assert_frame_equal(runs, expected)


def test_a_rule_that_does_not_compile_runs_on_mesa_with_one_warning():
    class Diarist(Organism):
        def step(self):
            self.model.diary = {str(self.unique_id): open}
            super().step()

    with pytest.warns(UserWarning) as said:
        runs = run(Study(model=SMALL, replicates=3), organism=Diarist, outputs=IS_COMPILED).runs
    assert len(said) == 1 and runs["compiled"].tolist() == [0, 0, 0]


def test_a_whole_parameter_of_a_rule_is_sampled_whole():
    study = Study(model=SMALL, latin=Latin({"lifespan": [1, 4]}, samples=4))
    assert sorted(run(study, organism=Mortal).runs["lifespan"]) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("sweep", "options", "message"),
    [
        ({"lifespam": [1]}, {"organism": Mortal}, "did you mean 'lifespan'"),
        ({"lifespan": [5, 0]}, {"organism": Mortal}, "lifespan must be"),
        ({}, {"organism": HermitModel}, "subclass of Organism"),
    ],
)
def test_a_bad_rule_or_value_is_refused(sweep, options, message):
    with pytest.raises(InputError, match=message):
        run(Study(model=SMALL, sweep=sweep), **options)


def test_another_fixed_value_of_the_rule_is_another_study(tmp_path):
    run(Study(model=SMALL), tmp_path, organism=Mortal)
    with pytest.raises(InputError, match="lifespan is 500 there and 4 here"):
        run(Study(model=SMALL | {"lifespan": 4}), tmp_path, organism=Mortal)


def test_the_command_takes_a_rule_to_its_workers(cli, tmp_path):
    LIVES.to_toml(tmp_path / "lives.toml")
    flags = "--organism", "toy_models:Mortal", "--output", "minimum", "--workers", 2
    assert cli("study", tmp_path / "lives.toml", "--out", tmp_path, *flags).status == 0
    runs = open_study(tmp_path).runs
    pd.testing.assert_frame_equal(runs.iloc[:, :-3], run(LIVES, organism=Mortal).runs)


NOTEBOOK = """
import distributed
from abm_hoi import Organism, Parameter
from abm_hoi.study import Study, run_study

class Frail(Organism):
    risk = Parameter(0.1)

    def step(self):
        self.remove() if self.random.random() < self.risk else super().step()

study = Study(model=SMALL, sweep={"risk": [0.0, 0.2]})
options = {"organism": Frail, "outputs": {"compiled": lambda run: run.engine == "compiled"}}
here = run_study(study, workers=1, **options).runs
assert here["compiled"].tolist() == [1, 1] and here["mean_A"][0] > here["mean_A"][1]
where = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
with distributed.LocalCluster(n_workers=1, **where) as cluster, cluster.get_client() as client:
    assert run_study(study, client=client, timeout=60, **options).runs.equals(here)
"""


def test_a_rule_from_a_notebook_runs_compiled_in_other_processes():
    """With a timeout, Dask's worker hands each run on to a local worker of its own."""
    pytest.importorskip("distributed")
    pytest.importorskip("IPython")
    start = "import sys, IPython; IPython.InteractiveShell().run_cell(sys.argv[1]).raise_error()"
    subprocess.run([sys.executable, "-c", start, f"SMALL = {SMALL}{NOTEBOOK}"], check=True)


def write_map(path, blocked_column):
    values = np.ones((10, 12), int)
    values[:, blocked_column] = 0
    np.savetxt(path, values, "%d", ",")


@pytest.mark.parametrize(
    ("tables", "columns"),
    [
        ('habitat = "west.csv"\n[sweep]\nmortality.A = [0, 1]', [0, 0]),
        ('[sweep]\nhabitat = ["west.csv", "east.csv"]', [0, 11]),
    ],
    ids=["fixed", "varied"],
)
def test_maps_are_found_beside_the_file_and_travel_in_the_store(tmp_path, tables, columns):
    (home := tmp_path / "home").mkdir()
    write_map(home / "west.csv", 0)
    write_map(home / "east.csv", 11)
    fixed = "".join(f"{name} = {value}\n" for name, value in SMALL.items())
    (home / "study.toml").write_text(f"[model]\n{fixed}{tables}")
    runs = run(Study.from_toml(home / "study.toml"), tmp_path / "out", report=True).runs
    if "habitat" in runs:
        assert runs["habitat"].tolist() == ["west.csv", "east.csv"]
    else:
        assert runs["mean_A"][0] > runs["mean_A"][1] == 0
        write_map(home / "west.csv", 1)
        with pytest.raises(InputError, match=r"different study.*habitat"):
            run(Study.from_toml(home / "study.toml"), tmp_path / "out")
    shutil.rmtree(home)
    results = open_study(tmp_path / "out")
    pd.testing.assert_frame_equal(run(results.study).runs, runs)
    for row, column in enumerate(columns):
        assert not results.rerun(row).community.habitat.values[column].any()
    assert "There is none: " in (tmp_path / "out/report.html").read_text()
