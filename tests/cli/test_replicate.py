import pandas as pd
import pytest

from abm_hoi.reference import food_web
from abm_hoi_experiments import perturbed_cycles


def test_replicate_writes_claims_figures_and_a_report_and_resumes(cli, tmp_path):
    command = ("replicate", "perturbed-cycles", "--out", tmp_path, "--workers", 1, "--json")
    printed = cli(*command).json["claims"]
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert list(claims)[:5] == ["paper", "claim", "expected", "measured", "verdict"]
    assert claims["verdict"].tolist() == [claim["verdict"] for claim in printed]
    assert claims["verdict"].tolist() == ["replicated"] * 9 + ["not replicated"] * 3
    assert claims["remark"].notna().tolist() == [False] * 9 + [True] * 3
    figures = list((tmp_path / "figures").glob("perturbed-cycles-*.png"))
    assert (tmp_path / "report.html").read_text().count("<img") == len(figures) > 0
    tables = {path: path.stat().st_mtime_ns for path in (tmp_path / "quick").rglob("*.csv")}
    assert cli(*command).json["claims"] == printed
    assert tables and tables == {path: path.stat().st_mtime_ns for path in tables}


def test_a_cluster_gives_the_local_replication_and_food_webs(cli, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(perturbed_cycles.figures, "draw", lambda results: [])
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    command = ("replicate", "perturbed-cycles", "--json", "--out")
    webs = {"structures": "far", "species": 15, "frequencies": [0, 2], "webs": 3, "seed": 1}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        there = cli(*command, tmp_path / "there", "--scheduler", cluster.scheduler_address).json
        assert cluster.scheduler.n_tasks > 0
        with distributed.Client(cluster, set_as_default=False) as client:
            surveyed = food_web.survey(**webs, client=client).to_frame()
    assert there == cli(*command, tmp_path / "here", "--workers", 1).json
    pd.testing.assert_frame_equal(surveyed, food_web.survey(**webs, workers=1).to_frame())
