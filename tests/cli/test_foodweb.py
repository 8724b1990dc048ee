import pandas as pd
import pytest

from abm_hoi.reference import food_web

QUICK = ("--webs", 3, "--seed", 1, "--workers", 1)


def test_json_has_the_librarys_means(cli):
    result = cli("foodweb", "--structure", "far", "--frequency", 4, *QUICK, "--json").json
    table = food_web.survey(structures="far", frequencies=4, webs=3, seed=1, workers=1).to_frame()
    for name in ("leading_eigenvalue", "feasibility"):
        assert result[name] == pytest.approx(table[name].mean())


def test_your_own_web_is_measured_and_written(cli, tmp_path):
    (tmp_path / "web.csv").write_text("prey,predator\na,c\nb,c\nc,d\n")
    arguments = ("foodweb", "--file", tmp_path / "web.csv", "--frequency", 0.5, *QUICK)
    outcome = cli(*arguments, "--out", tmp_path / "out")
    assert "4 species and 3 links" in outcome.err
    assert all(name in outcome.out for name in food_web.STRUCTURES)
    assert len(pd.read_csv(tmp_path / "out" / "webs.csv")) == 24
    assert (tmp_path / "out" / "measures.png").read_bytes().startswith(b"\x89PNG")


def test_critical_prints_what_it_writes(cli, tmp_path):
    arguments = ("--scenario", "random", "--order", 2, "--species", 6, "--workers", 1)
    outcome = cli("foodweb", "critical", *arguments, "--seed", 1, "--out", tmp_path)
    (level,) = pd.read_csv(tmp_path / "critical.csv")["log10_strength"]
    assert f"{level:.2f}" in outcome.out


def test_another_programs_table_is_kept(cli, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    assert cli("foodweb", *QUICK, "--out", tmp_path).status == 2
    assert (tmp_path / "summary.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--structure", "near"), "did you mean 'nearby'"),
        (("--frequency", "nan"), "frequency must be"),
        (("--webs", 0), "webs must be"),
        (("--file", "absent.csv"), "absent.csv"),
        (("--seed", 0, "critical"), "after 'critical'"),
        (("critical", "--order", 5), "from 2 to 4"),
    ],
)
def test_a_mistake_exits_2_with_its_cause(cli, arguments, message):
    outcome = cli("foodweb", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
