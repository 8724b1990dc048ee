import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcssa
from abm_hoi import cycles, tables

FILES = Path(__file__).parents[1] / "tables/files"
COUNTS = (
    50
    + 9 * np.sin(2 * np.pi * np.arange(120) / 12)
    + mcssa.RedNoise(0.5, 9).sample(120, count=1, seed=0)[0]
).round(1)


@pytest.fixture
def voles(tmp_path):
    dates = pd.date_range("1990-01-01", periods=120, freq="3MS")
    path = tmp_path / "voles.csv"
    pd.DataFrame({"Date": dates, "voles": COUNTS, "owls": np.roll(COUNTS, 2)}).to_csv(
        path, index=False
    )
    return path


def test_json_is_the_librarys_result(cli, voles):
    result = cli("ssa", voles, "--column", " VOLES", "--window", 30, "--seed", 1, "--json").json
    assert result["vmeof"] == pytest.approx(mcssa.vmeof(COUNTS, 30))
    assert result["significant_periods"] == [pytest.approx(12, abs=0.1)]
    assert result["cycles"][0]["period_in_time_units"] == pytest.approx(36, abs=0.3)
    assert (result["time"]["unit"], result["seed"]) == ("month", 1)


def test_plain_words(cli, voles):
    out = cli("ssa", voles, "--column", "voles", "--seed", 1).out
    assert "one every 3 months, from 1990-01-01" in out
    assert re.search(r"a period of 12.0 samples, or 3[56]\.\d months", out)
    assert "Window: 24 samples (the default)" in out
    out = cli("ssa", voles, "--column", "voles", "--seed", 1, "--known-period", 12).out
    assert "No cycle is significant" in out
    assert re.search(r"four times in five:\n  at a period of 4.00 samples, or 12.0 months: ±", out)
    assert "Null: noisy" in out


def test_missing_rows_are_gaps_and_out_writes_everything(cli, voles, tmp_path):
    pd.read_csv(voles).drop([40, 41]).to_csv(voles, index=False)
    outcome = cli("ssa", voles, "--column", "voles", "--column", "owls", "--out", tmp_path / "out")
    assert "Missing values: 4" in outcome.out
    assert "Warning: filled 4 missing" in outcome.err
    assert len(list((tmp_path / "out").glob("*.png"))) == 3
    table = pd.read_csv(tmp_path / "out/reconstruction.csv")
    assert np.flatnonzero(table["voles"].isna()).tolist() == [40, 41]
    assert table["Date"][40] == "2000-01-01"
    assert table["voles_filled"][40] == pytest.approx(COUNTS[40], abs=9)


def test_a_bare_column_of_numbers_needs_no_options(cli, tmp_path):
    np.savetxt(tmp_path / "x.txt", COUNTS)
    result = cli("ssa", tmp_path / "x.txt", "--json").json
    assert (result["samples"], result["time"]) == (120, None)


def test_out_spares_others_files(cli, voles, tmp_path):
    (tmp_path / "spectrum.png").write_text("mine")
    assert cli("ssa", voles, "--column", "voles", "--out", tmp_path).status == 2
    assert (tmp_path / "spectrum.png").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Allowed: voles, owls"),
        (["--column", "vole"], "did you mean 'voles'"),
        (["--column", "Date"], "row 2: '1990-01-01' in column 'Date' is not a number"),
        (["--column", "voles", "--window", 61], "from 2 to 60"),
        (["--column", "voles", "--time", "owls"], "repeats the time"),
    ],
)
def test_mistakes_get_one_message(cli, voles, arguments, message):
    outcome = cli("ssa", voles, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("name", "arguments", "periods"),
    [
        ("commented_header.txt", ["--column", "column 4"], [12]),
        ("missing_code.csv", ["--missing", -999], [8]),
        ("behaviorspace_one_run.csv", [], [10]),
        ("behaviorspace_table.csv", ["--by", "run number"], [10, 10]),
        ("netlogo_plot.csv", ["--column", "voles"], [10]),
        ("year_by_month.txt", ["--missing", -99.99], [40]),
        ("long_species.csv", ["--where", "species=hare"], [8]),
        ("long_species.csv", ["--by", "species"], [4, 8]),
        ("poisson_no_cycle.csv", [], []),
    ],
)
def test_published_layouts_give_the_periods_that_were_put_in(cli, name, arguments, periods):
    result = cli("ssa", FILES / name, *arguments, "--seed", 1, "--json").json
    each = result["series"].values() if "series" in result else [result]
    found = [period for series in each for period in series["significant_periods"]]
    assert found == pytest.approx(periods, rel=0.01)


def test_by_shares_the_level_and_names_what_it_cannot_test(cli, tmp_path):
    extinct = "".join(f"{year},lynx,0\n" for year in range(1980, 2020))
    (path := tmp_path / "long.csv").write_text((FILES / "long_species.csv").read_text() + extinct)
    out = cli("ssa", path, "--by", "species", "--level", 0.06).out
    assert "Each is tested at 2%, for 6% over all" in out
    assert re.search("species=lynx\nNot tested: .* is constant", out)


def test_python_gives_what_the_command_prints(cli, voles):
    series = tables.find_series(tables.read_table(voles), "voles")
    verdict = cycles.check_cycles(series, known_periods=12, seed=1)
    printed = cli("ssa", voles, "--column", "voles", "--known-period", 12, "--seed", 1, "--json")
    assert verdict.to_dict() == printed.json
    assert not cycles.check_cycles(series, known_components=(0, 1), seed=1).detectable
