from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm_hoi import InputError, tables
from abm_hoi.reference.food_web import read_web

FILES = Path(__file__).parent / "files"
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
COUNTS = [12, 30, 7, 18, 25, 9]


@pytest.fixture
def read(tmp_path):
    def read(content, **how):
        (path := tmp_path / "data.csv").write_text(content)
        return tables.read_table(path, **how)

    return read


def column(values):
    return "t,n\n" + "".join(f"{t},{value}\n" for t, value in enumerate(values))


@pytest.mark.parametrize(
    ("comment", "names"),
    [
        ("# year count", ["year", "count"]),
        ("#year count", ["year", "count"]),
        ("# count", ["column 1", "column 2"]),
        ("# source: museum", ["column 1", "column 2"]),
        ("# since 1990", ["column 1", "column 2"]),
        ("# a count of voles", ["column 1", "column 2"]),
    ],
)
def test_a_comment_is_a_header_only_if_it_fits(read, comment, names):
    frame = read(f"{comment}\n1990 5\n1991 7\n1992 6\n")
    assert (list(frame), len(frame)) == (names, 3)


def test_a_header_from_the_end_of_several_comments_is_stated(read):
    with pytest.warns(UserWarning, match="comment in row 2 as the header.* from, Kielder"):
        read("# Voles trapped\n# from Kielder\n1990 5\n1991 7\n1992 6\n")


def test_spaces_do_not_shift_columns_silently(read):
    with pytest.raises(InputError, match="4 names, but the rows have 3"):
        read("year mean count rain\n1990 5 1\n1991 7 2\n1992 6 3\n")
    with pytest.warns(UserWarning, match="row 3 has 2 cells"):
        read("year count rain\n1990 5 1\n1991   2\n1992 6 3\n")


@pytest.mark.parametrize(
    "code",
    [-999, -9998, -99.99, -9, -1, 9999, 999.9, 99, -32768, -9.99e8, 1e20, -3.4028234663852886e38],
)
def test_a_likely_code_stops_until_it_is_settled(read, code):
    content = column([3, code, *COUNTS, code, 4])
    with pytest.raises(InputError, match=r"rows 3, 10: .* looks like a code") as refusal:
        tables.find_series(read(content))
    advised = str(refusal.value).split("--missing ")[1].split(",")[0]
    for missing in (code, advised):
        assert tables.find_series(read(content, missing=missing)).values["n"].isna().sum() == 2
    assert tables.find_series(read(content, missing="none")).values["n"][1] == code


@pytest.mark.parametrize(
    "values",
    [[99, *COUNTS], [999, 700, *COUNTS], [-1, 0, 2, 1, 0], [-99, -80, 5, 90], [-9, -4, 8, 3]],
)
def test_ordinary_values_are_no_codes(read, values):
    assert tables.numeric_column(read(column(values)), "n").tolist() == values


def test_a_code_may_be_a_word_spares_the_time_and_hides_no_other(read):
    frame = read(column([5, "M", 2, 8]), missing=["M", 2])
    np.testing.assert_array_equal(frame, [[0, 5], [1, np.nan], [2, np.nan], [3, 8]])
    with pytest.raises(InputError, match="row 3: -99 in"):
        tables.numeric_column(read(column([-999, -99, *COUNTS]), missing=-999), "n")


@settings(max_examples=10)
@given(st.permutations(range(24)))
def test_a_long_table_in_any_order_gives_its_series(tmp_path_factory, order):
    keys = pd.MultiIndex.from_product([["vole", "hare"], [1, 2], range(2000, 2006)])
    long = keys.to_frame(index=False, name=["species", "site", "year"]).assign(n=range(24))
    long.iloc[order].to_csv(path := tmp_path_factory.getbasetemp() / "long.csv", index=False)
    with pytest.raises(InputError, match="--by species --by site"):
        tables.find_series(tables.read_table(path), "n")
    each = tables.split_series(tables.read_table(path), ["species", "site"])
    one = tables.find_series(tables.read_table(path, where={"species": "Hare", "site": 1}))
    for series in (one, each["species=hare, site=1"]):
        assert series.values["n"].to_dict() == {2000 + k: 12 + k for k in range(6)}


@pytest.mark.parametrize(
    ("where", "message"), [("species", "COLUMN=VALUE"), ("species=vol", "did you mean 'vole'")]
)
def test_a_condition_that_keeps_nothing_is_refused(where, message):
    with pytest.raises(InputError, match=message):
        tables.read_table(FILES / "long_species.csv", where=where)


@pytest.mark.filterwarnings("ignore:took 'column 2'")
@pytest.mark.parametrize(
    ("top", "annual"),
    [
        ("", None),
        ("2000 2002\n", None),
        (f"YR {MONTHS}\n", None),
        (f"{MONTHS}\n", None),
        ("", np.mean),
        ("", np.sum),
    ],
)
def test_years_by_months_are_one_series(read, top, annual):
    years = enumerate(np.arange(36).reshape(3, 12), 2000)
    rows = (" ".join(map(str, [k, *row, *([annual(row)] if annual else [])])) for k, row in years)
    series = tables.find_series(read(top + "\n".join(rows)))
    assert series.values.iloc[:, 0].tolist() == list(range(36))
    assert (series.unit, series.values.index[13]) == ("month", pd.Timestamp("2001-02-01"))


def test_one_month_comes_with_a_hint(read):
    with pytest.warns(UserWarning, match="'May' is one month"):
        tables.find_series(read("year,Apr,May,Jun,Jul\n2000,1,2,3,4\n2001,5,6,7,8\n"), "may")
    with pytest.warns(UserWarning, match="'Jan' is one month"):
        tables.find_series(tables.read_table(FILES / "year_by_month_header.csv"), "jan")


def test_labels_that_differ_only_in_case_stay_apart_with_a_warning(read):
    content = "year,species,n\n2000,Vole,1\n2001,vole,2\n2002,vole,3\n"
    with pytest.warns(UserWarning, match="'Vole' and 'vole'"):
        assert len(tables.split_series(read(content), "species")) == 2
    with pytest.warns(UserWarning, match="'Vole' and 'vole'"):
        assert read(content, where="species=vole")["n"].tolist() == [2, 3]


def test_a_long_table_without_a_time_comes_with_a_hint():
    with pytest.warns(UserWarning, match="differ in 'species'"):
        tables.find_series(tables.read_table(FILES / "long_species.csv"), "count", "none")


def test_a_strong_entry_of_a_community_matrix_is_no_code(tmp_path):
    (path := tmp_path / "web.csv").write_text(
        ",a,b,c,d\na,-9,-1,0,0\nb,0.5,-9,-1,0\nc,0,0.5,-9,-1\nd,0,0,0.5,-9\n"
    )
    with pytest.warns(UserWarning, match="left out the diagonal"):
        assert "4 species and 3 links" in repr(read_web(path))


def test_pens_are_matched_by_their_x(read):
    top = (FILES / "netlogo_plot.csv").read_text().partition('"0","99"')[0]
    frame = read(top + "0,5,1,true,1,8,1,true\n1,6,1,true,2,9,1,true\n2,7,1,true\n")
    assert list(frame) == ["time", "voles", "owls"]
    np.testing.assert_array_equal(frame, [[0, 5, np.nan], [1, 6, 8], [2, 7, 9]])
    with pytest.raises(InputError, match="'voles' returns to x = 0"):
        read(top + "0,5,1,true\n0,6,1,true\n")


def test_behaviorspaces_spreadsheet_output_is_refused_by_name(read):
    with pytest.raises(InputError, match="table output"):
        read('"BehaviorSpace results (NetLogo 6.4.0)"\n"[run number]","1","2"\n"rate","2","4"\n')
