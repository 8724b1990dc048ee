"""``abm-hoi odd``, and the commands that run its documents."""

import pytest

from abm_hoi.cli import sources

MODEL = "[model]\nwidth = 30\nheight = 30\ninitial = 40\nbeta = -25\nsteps = 60\nburn_in = 10\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(MODEL)
    (tmp_path / "study.toml").write_text(
        f"replicates = 2\nseed = 3\n{MODEL}[sweep]\nradius = [1, 5]"
    )
    return tmp_path


def edit(path, old, new):
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_a_document_runs_as_its_model_does(cli, folder):
    assert cli("odd", "model.toml", "--omega", 0.5, "--seed", 4, "--out", "ODD.md").status == 0
    ran = cli("run", "ODD.md", "--out", "odd.csv")
    assert (ran.status, ran.err) == (0, "")
    assert cli("run", "model.toml", "--omega", 0.5, "--seed", 4, "--out", "toml.csv") == ran
    assert (folder / "odd.csv").read_text() == (folder / "toml.csv").read_text()

    flags = ("--omega", 0.1, "--seed", 0, "--burn-in", 0, "--json")
    assert cli("run", "ODD.md", *flags).json == cli("run", "model.toml", *flags).json


def test_an_edited_value_runs_with_a_warning_until_the_prose_is_renewed(cli, folder):
    cli("odd", "model.toml", "--seed", 4, "--out", "ODD.md")
    before = cli("run", "ODD.md", "--json")
    edit(folder / "ODD.md", "| -25 |", "| 25 |")
    after = cli("run", "ODD.md", "--json")
    assert after.json == cli("run", "model.toml", "--beta", 25, "--seed", 4, "--json").json
    assert after.json != before.json
    assert "beta.C.A.B was -25 and is now 25" in after.err
    assert cli("odd", "ODD.md", "--check").status == 1
    assert cli("odd", "ODD.md", "--out", "ODD.md").status == 0
    assert cli("run", "ODD.md").err == ""
    assert cli("odd", "ODD.md", "--check").status == 0


def test_a_study_is_read_from_either_form_whatever_the_suffix(cli, folder):
    (folder / "ODD.txt").write_text(cli("odd", "study.toml").out, encoding="utf-8")
    from_odd, from_toml = (sources.read_study(folder / name) for name in ("ODD.txt", "study.toml"))
    assert from_odd.communities() == from_toml.communities()
    assert (from_odd.replicates, from_odd.seed, from_odd.model["steps"]) == (2, 3, 60)


@pytest.mark.usefixtures("no_report")
def test_a_study_gives_the_same_runs_from_its_document(cli, folder):
    cli("odd", "study.toml", "--out", "ODD.md")
    for name in ("study.toml", "ODD.md"):
        ran = cli("study", name, "--out", f"from-{name}", "--workers", 1)
        assert ran.status == 0, ran.err
    runs = (folder / "from-ODD.md" / "runs.csv").read_text()
    assert runs == (folder / "from-study.toml" / "runs.csv").read_text()
    assert len(runs.splitlines()) == 1 + 4


def test_the_page_can_be_rewritten_but_not_run(cli):
    for _ in range(2):
        assert cli("odd", "study.toml", "--out", "ODD.html", "--json").json["out"] == "ODD.html"
    ran = cli("run", "ODD.html")
    assert ran.status == 2
    assert "give the Markdown document" in ran.err


@pytest.mark.parametrize("name", ["notes.md", "notes.html", "model.toml"])
def test_another_file_is_not_replaced(cli, folder, name):
    (folder / name).write_text(MODEL)
    refused = cli("odd", "--out", name)
    assert refused.status == 2
    assert "did not write it" in refused.err
    assert (folder / name).read_text() == MODEL


def test_check_lists_what_any_document_lacks(cli, folder):
    (folder / "theirs.md").write_text("# Wolves\n## Purpose and patterns\nWhy?\n")
    checked = cli("odd", "theirs.md", "--check")
    assert checked.status == 1
    assert "Missing: Input data" in checked.out
    assert "Purpose" not in checked.out
    assert cli("odd", "--check").status == 2


def test_check_says_why_a_document_does_not_run(cli, folder):
    cli("odd", "--out", "ODD.md")
    edit(folder / "ODD.md", "| width | 200 |", "| width | wide |")
    checked = cli("odd", "ODD.md", "--check")
    assert checked.status == 1
    assert "cannot read 'wide' as width" in checked.out
