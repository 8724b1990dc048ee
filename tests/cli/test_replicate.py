import pandas as pd


def test_replicate_writes_claims_figures_and_a_report_and_resumes(cli, tmp_path):
    command = ("replicate", "perturbed-cycles", "--out", tmp_path, "--workers", 1, "--json")
    printed = cli(*command).json["claims"]
    claims = pd.read_csv(tmp_path / "claims.csv")
    assert list(claims)[:5] == ["paper", "claim", "expected", "measured", "verdict"]
    assert claims["verdict"].tolist() == [claim["verdict"] for claim in printed]
    assert {"replicated", "not replicated"} <= set(claims["verdict"])
    figures = list((tmp_path / "figures").glob("perturbed-cycles-*.png"))
    assert (tmp_path / "report.html").read_text().count("<img") == len(figures) > 0
    tables = {path: path.stat().st_mtime_ns for path in (tmp_path / "quick").rglob("*.csv")}
    assert cli(*command).json["claims"] == printed
    assert tables and tables == {path: path.stat().st_mtime_ns for path in tables}
