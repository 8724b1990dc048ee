import os
import re
import subprocess
import sys
from dataclasses import replace

import pandas as pd
import pytest

from abm_hoi import Community, Competition, Modification, Species, gallery, simulate
from abm_hoi.study import Sobol, Study, demo

SHORT = ("--steps", 50, "--burn-in", 0)


def test_run_prints_and_writes_the_run_of_simulate(cli, tmp_path):
    (tmp_path / "model.toml").write_text(
        "[model]\nbeta = -25\nomega = 1\nsteps = 9\ninitial.A = 50"
    )
    flags = ("--omega", 0.1, "--seed", 4, "--out", tmp_path / "run.csv", "--json")
    printed = cli("run", tmp_path / "model.toml", *SHORT, *flags).json
    run = simulate(beta=-25, omega=0.1, steps=50, burn_in=0, seed=4, **{"initial.A": 50})
    assert (printed["means"], printed["extinct"], printed["seed"]) == (dict(run.means), False, 4)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "run.csv"), run.to_frame())


def test_run_takes_the_same_seed_from_a_study_file_as_from_its_odd_document(cli, tmp_path):
    Study(seed=11, model={"omega": 0.5}, sweep={"beta": [-5, 5]}).to_toml(tmp_path / "study.toml")
    assert cli("odd", tmp_path / "study.toml", "--out", tmp_path / "ODD.md").status == 0
    from_toml, from_odd = (
        cli("run", tmp_path / name, *SHORT, "--json") for name in ("study.toml", "ODD.md")
    )
    assert from_toml.json == from_odd.json
    assert from_toml.json["seed"] == 11
    assert "is a study" in from_toml.err
    with_flags = cli("run", tmp_path / "study.toml", *SHORT, "--seed", 2, "--omega", 1, "--json")
    assert (with_flags.json["seed"], "sweep. 'abm-hoi study'" in with_flags.err) == (2, True)


@pytest.mark.parametrize("command", ["run", "odd"])
@pytest.mark.parametrize("top", ["", "replicates = 2"])
@pytest.mark.parametrize(
    ("model", "is_foreign"),
    [
        ("beta = -5", False),
        ('species = [{ name = "A" }, { name = "B" }]', False),
        ('species = [{ name = "sheep" }, { name = "wolf" }]', True),
        ('trails = [{ name = "scent", source = "A" }]', True),
    ],
)
def test_a_file_that_is_meant_for_other_rules_draws_a_warning(
    cli, tmp_path, command, top, model, is_foreign
):
    (file := tmp_path / "model.toml").write_text(
        f"{top}\n[model]\nwidth = 20\ninitial = 5\n{model}"
    )
    flags = ("--engine", "mesa", "--steps", 1, "--burn-in", 0) * (command == "run")
    done = cli(command, file, *flags)
    assert (done.status, "give --rules" in done.err) == (0, is_foreign)
    assert ("Rules: the paper's" in done.out) == (command == "run")


def test_run_does_not_replace_a_file_of_the_users(cli, tmp_path):
    (tmp_path / "field.csv").write_text("plot,step,count\n")
    assert cli("run", *SHORT, "--out", tmp_path / "field.csv").status == 2
    assert (tmp_path / "field.csv").read_text() == "plot,step,count\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("run", "--omega", 2), "omega must be"),
        (("run", "--beta", "nan"), "not nan"),
        (("run", "--radius", 1.5), "1.5"),
        (("run", "--bta", 1), "--beta"),
        (("run", "nowhere.toml"), "cannot read nowhere.toml"),
        (("study", "nowhere.toml"), "cannot read nowhere.toml"),
        (("replicate", "food-web"), "did you mean 'food-webs'"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize("command", ["run", "study", "odd"])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("burnin = 5", "did you mean 'burn_in'"),
        ("step = 5", "did you mean 'steps'"),
        ("seed = 5", "above [model]"),
        ("replicates = 5", "above [model]"),
    ],
)
def test_a_misspelt_or_misplaced_key_is_put_right(cli, tmp_path, command, line, message):
    (tmp_path / "file.toml").write_text(f"[model]\nbeta = 1\n{line}")
    outcome = cli(command, tmp_path / "file.toml")
    assert outcome.status == 2 and message in outcome.err


def python(script, **environment):
    options = {"capture_output": True, "text": True, "env": os.environ | environment}
    return subprocess.run([sys.executable, "-c", script], check=True, **options).stdout


def test_help_loads_no_numerical_library():
    loaded = python(
        "import atexit, sys; atexit.register(lambda: print(*sys.modules));"
        "from abm_hoi.cli import main; main(['--help'])"
    ).split()
    assert "Usage:" in loaded
    assert not {"numpy", "pandas", "mesa", "numba", "scipy", "matplotlib"} & set(loaded)


def test_a_new_process_compiles_nothing_and_escapes_what_its_terminal_cannot_show(tmp_path):
    community = Community(
        species=[Species(name) for name in "AB狼"],
        competitions=[Competition("A", "B")],
        modifications=[Modification("狼", ("A", "B"), beta=1)],
    )
    community.to_toml(tmp_path / "wolf.toml")
    simulate(community, steps=5, burn_in=0)
    arguments = ["run", str(tmp_path / "wolf.toml"), *map(str, SHORT)]
    script = f"from abm_hoi.cli import main; main({arguments!r})"
    printed = python(script, PYTHONIOENCODING="ascii", NUMBA_DEBUG_CACHE="1")
    assert r"\u72fc" in printed
    assert "data loaded" in printed and "data saved" not in printed


def test_kernels_run_where_no_cache_can_be_written():
    script = "from abm_hoi._support.jit import kernel; print(kernel()(lambda x: x + 1)(1))"
    assert python(script).strip() == "2"  # a function without a file has no cache folder either


def test_dry_run_counts_and_writes_nothing(cli, tmp_path):
    study = Study(model={"steps": 200, "burn_in": 0}, sweep={"beta": [0, 1]}, replicates=500)
    study.to_toml(tmp_path / "study.toml")
    flags = ("--out", tmp_path / "out", "--dry-run")
    assert cli("study", tmp_path / "study.toml", *flags).out.startswith("1,000 runs")
    assert not (tmp_path / "out").exists()


def test_failed_runs_set_the_exit_status(cli, tmp_path):
    Study(model={"steps": 3}, sweep={"mood": ["angry", "=calm"]}).to_toml(tmp_path / "study.toml")
    flags = ("--out", tmp_path, "--workers", 1, "--model")
    outcome = cli("study", tmp_path / "study.toml", *flags, "toy_models:Careless")
    assert outcome.status == 1 and "1 runs failed" in outcome.err
    assert pd.read_csv(tmp_path / "runs.csv")["mood"].tolist() == ["'=calm"]
    assert (
        "did you mean 'Careless'"
        in cli("study", tmp_path / "study.toml", *flags, "toy_models:careless").err
    )


def test_the_report_is_self_contained_and_keeps_names_as_text(cli, tmp_path):
    a, b, c = "<script>x", r"$\bad$", "_c"
    community = Community(
        species=[Species(name) for name in (a, b, c)],
        competitions=[Competition(a, b), Competition(b, c), Competition(c, a)],
        modifications=[Modification(c, (a, b))],
    )
    model = community.to_dict() | {"steps": 200, "burn_in": 0}
    sweep = {f"alpha.{a}.{b}": [0.2, 0.3], "torus": [True, False]}
    Study(name="<i>mine", model=model, sweep=sweep, replicates=2).to_toml(tmp_path / "study.toml")
    assert cli("study", tmp_path / "study.toml", "--out", tmp_path, "--workers", 1).status == 0
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page and "<i>" not in page and "&lt;script&gt;x" in page
    assert set(re.findall(r'(?:src|href)="(#|data:|[^"]*)', page)) == {"#", "data:"}
    for words in ("mesa 3.", "Abundances", "red noise", "No species died out", "plain form"):
        assert words in page


def test_demo_writes_a_sweep_a_sobol_design_and_one_report(cli, tmp_path, monkeypatch):
    short = {"model": {"steps": 100, "burn_in": 0}, "replicates": 2}
    sobol = Sobol(demo.STUDIES["sobol"].sobol.ranges, samples=4)
    monkeypatch.setitem(demo.STUDIES, "sweep", replace(demo.STUDIES["sweep"], **short))
    monkeypatch.setitem(demo.STUDIES, "sobol", replace(demo.STUDIES["sobol"], **short, sobol=sobol))
    assert cli("demo", "--out", tmp_path, "--workers", 1).status == 0
    assert len(pd.read_csv(tmp_path / "runs.csv")) == 28
    assert list(pd.read_csv(tmp_path / "sobol.csv"))[:6] == [
        "output", "parameter", "S1", "S1_conf", "ST", "ST_conf"
    ]  # fmt: skip
    assert "noise floor" in (tmp_path / "report.html").read_text()
    assert Study.from_toml(tmp_path / "sobol.toml") == demo.STUDIES["sobol"]


def test_a_file_that_the_page_saved_with_a_rule_does_not_run_without_it(cli, tmp_path):
    pytest.importorskip("solara")
    from abm_hoi.viz.page import session

    setup, _ = gallery.example("frean-abraham")
    (tmp_path / "run.toml").write_text(session.Session(setup, None, None).toml())
    outcome = cli("run", tmp_path / "run.toml")
    assert (outcome.status, "give --organism" in outcome.err) == (2, True)
