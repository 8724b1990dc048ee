import csv
import io

import pandas as pd
import pytest

from abm_hoi import InputError
from abm_hoi._support import files


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "result.txt"
    files.write_text(path, "old")
    with pytest.raises(KeyboardInterrupt), files.replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("result.txt", "old")]


def test_text_is_no_formula_but_negative_numbers_stay_numbers():
    frame = pd.DataFrame({"=A1": ["@SUM(1)", "-x", "plain"], "beta": [-25, -1, 0]})
    rows = list(csv.reader(io.StringIO(files.csv_text(frame))))
    assert rows == [["'=A1", "beta"], ["'@SUM(1)", "-25"], ["'-x", "-1"], ["plain", "0"]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'a = 1\nname = "caf\xe9"', "line 2: not Unicode"),
        (b"a = 1\nomega = 0,5", "line 2.*omega = 0,5"),
        (b"a = " + b"[" * 100_000, "nested too deeply|not valid TOML"),
        (b"#" * 10_000_001, "larger than the limit"),
    ],
    ids=["code page", "decimal comma", "nesting", "size"],
)
def test_an_unreadable_file_is_explained(tmp_path, content, message):
    (tmp_path / "study.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        files.read_toml(tmp_path / "study.toml")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_kind_of_line_end_keeps_empty_lines(tmp_path, end):
    (tmp_path / "text").write_bytes("a\n\nb\n".replace("\n", end).encode())
    assert files.read_text(tmp_path / "text") == "a\n\nb\n"
