import re

import numpy as np
import pandas as pd
import pytest

import mcssa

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
