import contextlib
import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm_hoi import InputError
from abm_hoi.tables import cells, find_column, numeric_column, read_table

CLEAN = "year,site,n\n1821,Île,1234.5\n1822,Rae,\n1823,Rae,-3\n1824,Rae,40\n"
EXPECTED = {
    "year": [1821, 1822, 1823, 1824],
    "site": ["Île", "Rae", "Rae", "Rae"],
    "n": [1234.5, None, -3, 40],
}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **how):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **how)

    return read


def plain(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("list")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n", "\n,,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ")),
        CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
        *(CLEAN.replace(",\n", f",{word}\n") for word in ("NA", "n/a", "#N/A", "-", "NULL", ".")),
        *(CLEAN.replace("1234.5", n) for n in ('"1,234.5"', "1 234.5", "1'234.5", "1.2345E+03")),
        *(SEMICOLONS.replace("1234", n) for n in ("1234", "1.234", "1\u202f234")),
        "sep=;\n" + SEMICOLONS,
        "Lynx, Canada\nElton, 1942\n\n" + SEMICOLONS,
        "Lynx,,\nSurveyed:,1942,\n,,\n" + CLEAN + "\nSource: the ledgers\n",
        "# made by a script\n# on Monday\n" + CLEAN,
        "# " + CLEAN,
        f"```csv\n{CLEAN}```\n",
        CLEAN.replace("40", "４０"),
        CLEAN.replace("n\n", "n\n(AD),,(pelts)\n", 1),
        CLEAN.replace("1823", "year,site,n\n1823"),
        CLEAN.replace("-", "−").replace("Î", "I\u0302").replace("Rae", ' "Rae" '),
        "," + CLEAN.replace("\n", "\n,"),
    ],
)
def test_spellings_give_the_clean_table(read, content):
    assert plain(read(content)) == EXPECTED


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252"),
        (CLEAN + "Total,,1271.5\n", "left out row 6"),
        ("Lynx, of, Canada\n" + CLEAN, "took row 2 as the header"),
    ],
)
def test_guesses_are_said(read, content, said):
    with pytest.warns(UserWarning, match=said):
        assert plain(read(content)) == EXPECTED


def test_rows_keep_their_numbers_in_the_file(read):
    assert read("Title\n\n" + CLEAN.replace("1823", "\n1823")).index.tolist() == [4, 5, 7, 8]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('t,n\n1,"1,234"\n2,56\n', [1234, 56]),
        ("t,n\n1,1.234\n2,56\n", [1.234, 56]),
        ("t;n\n1;1.230\n2;56\n", [1230, 56]),
        ("t;n\n0,5;1,234\n1;56\n", [1.234, 56]),
        ("t\tn\n1\t1,234\n2\t1,234,567\n", [1234, 1234567]),
        ("t,n\n1,12.5%\n2,50 %\n", [0.125, 0.5]),
        ("n\n1,5\n2\n2,25\n", [1.5, 2, 2.25]),
        ("n\n1 500\n2 250\n", [1500, 2250]),
        ('n\n1\n""\n3\n', [1, None, 3]),
        ("t n\n1 2,5\n2 3,5\n", [2.5, 3.5]),
    ],
)
def test_decimal_marks(read, content, expected):
    assert plain(read(content))["n"] == expected


def test_an_ambiguous_number_is_refused_until_the_mark_is_given(read):
    content = "t;n\n1;56\n2;1.234\n"
    with pytest.raises(InputError, match=r"row 3: '1.234' in column 'n' could have a decimal"):
        read(content)
    assert read(content, decimal=",")["n"].tolist() == [56, 1234]
    assert read(content, decimal=".")["n"].tolist() == [56, 1.234]


@pytest.mark.parametrize(
    ("content", "names", "rows"),
    [
        ("0,1\n1,0\n", ["column 1", "column 2"], 2),
        (",1,0\n1,,1\n0,1,\n", ["column 1", "column 2", "column 3"], 3),
        ("a,0,1\nb,1,0\n", ["column 1", "column 2", "column 3"], 2),
        (",a,b\na,0,1\nb,1,0\n", ["column 1", "a", "b"], 2),
        ('"a" "b"\n"a" 0 1\n"b" 1 0\n', ["column 1", "a", "b"], 2),
        (",1,2\n1,0,1\n2,0,0\n", ["column 1", "1", "2"], 2),
        ("A web, of sorts\n\nprey,predator\nx,y\ny,z\n", ["prey", "predator"], 2),
        ("t,a,b\n1,,\n2,3,4\n3,5,6\n", ["t", "a", "b"], 3),
        ("a\n#DIV/0!\n1\n2\n3\n", ["a"], 4),
        ('Title\n""\na\n1\n2\n3\n', ["a"], 3),
        ("t,a\n1,oops\n2,3\n3,5\n", ["t", "a"], 3),
    ],
)
def test_headers_are_told_from_data(read, content, names, rows):
    frame = read(content)
    assert (list(frame), len(frame)) == (names, rows)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n\n", "is empty"),
        ("a,b\n", "no rows of data"),
        ("a,a\n1,2\n", "two columns are named 'a'"),
        ("t,n\n1,2\n2,1,234\n3,4\n", "row 3 has 3 cells"),
        ('t,n\n1,2\n2,"3\n3,4\n', "row 3: a quotation mark"),
        ("t;n\n1;2,5\n2;3.5\n3;4,5\n", "row 3: '3.5'"),
        (b"\xd0\xcf\x11\xe0....", r"\.xls"),
        (b"PK\x03\x04....", "damaged"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not a text file"),
    ],
)
def test_unusable_files_are_refused_with_the_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "CELLS"])
def test_size_limits(read, monkeypatch, limit):
    monkeypatch.setattr(cells, limit, 12)
    with pytest.raises(InputError, match="limit of 12"):
        read(CLEAN)


def test_columns_are_found_by_name(read):
    frame = read("Snow  Depth,n,N\n1,2,3\n2,many,4\n3,5,6\n")
    assert find_column(frame, " snow_depth") == "Snow Depth"
    assert find_column(frame, "N") == "N"
    with pytest.raises(InputError, match="could be 'n' or 'N'"):
        find_column(frame, "n ")
    with pytest.raises(InputError, match="did you mean 'Snow Depth'"):
        find_column(frame, "snow dept")
    with pytest.raises(InputError, match="row 3: 'many'"):
        numeric_column(frame, "n")


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    page = book.create_sheet("Counts")
    day = datetime.datetime(2020, 1, 31)
    for row in (["Voles"], [], [None, "date", "n"], [None, day, 1.234], [None, day, "2,5"]):
        page.append(row)
    book.create_sheet("Other").append([1, 2])
    book.save(path := tmp_path / "book.xlsx")
    with pytest.warns(UserWarning, match="read the sheet 'Counts', not 'Other'"):
        assert plain(read_table(path)) == {"date": ["2020-01-31 00:00:00"] * 2, "n": [1.234, 2.5]}
    assert read_table(path, sheet="other").to_numpy().tolist() == [[1, 2]]
    with pytest.raises(InputError, match="did you mean 'Counts'"):
        read_table(path, sheet="Count")


@given(
    st.lists(st.floats(allow_infinity=False), min_size=2, max_size=12),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_what_pandas_writes_comes_back(tmp_path_factory, values, marks, encoding):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    frame = pd.DataFrame({"t": np.arange(len(values)) + 0.5, "a, b": values, "site": 'x; "y"'})
    frame.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding, index=False)
    assert plain(read_table(path)) == plain(frame)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=600)
@given(
    st.lists(st.sampled_from([*',,;\t "#\n\n\n.-:(²', "1", "234", "a", "NA", "Total"]), max_size=25)
)
def test_any_text_gives_a_table_or_a_message(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces), encoding="utf-8")
    with contextlib.suppress(InputError):
        assert read_table(path).size
