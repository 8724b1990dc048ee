import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm_hoi import InputError
from abm_hoi.tables import find_time, read_table, time_series

FORMATS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y%m%d",
    "%d.%m.%Y",
    "%d/%m/%y",
    "%m/%d/%Y",
    "%d-%b-%y",
    "%B %d, %Y",
    "%a, %d %b %Y",
    "%Y-%m-%dT%H:%M:%SZ",
    "%m/%d/%Y %I:%M %p",
]
STEPS = {
    "D": (1, "day"),
    "14D": (2, "week"),
    "MS": (1, "month"),
    "QE": (3, "month"),
    "YE": (1, "year"),
}


def series(times, name="date"):
    frame = pd.DataFrame({name: list(times), "n": np.arange(len(times))})
    frame.index += 2
    return time_series(frame, ["n"], find_time(frame))


@settings(max_examples=150)
@given(
    st.sampled_from(FORMATS),
    st.sampled_from(list(STEPS)),
    st.integers(1950, 2030),
    st.sets(st.integers(1, 38), max_size=5),
)
def test_dates_in_any_spelling_give_the_step_and_the_gaps(spelling, frequency, year, dropped):
    if "%y" in spelling and frequency in ("D", "YE"):
        spelling = spelling.replace("%y", "%Y")  # With two digits, days and years look alike.
    dates = pd.date_range(f"{year}-01-01", periods=40, freq=frequency).delete(list(dropped))
    result = series(dates.strftime(spelling))
    assert (result.step, result.unit) == STEPS[frequency]
    assert set(np.flatnonzero(result.values["n"].isna())) == dropped


@pytest.mark.parametrize(
    ("name", "times", "step", "unit"),
    [
        ("Year", [1990, 1991, 1993, 1994], 1, "year"),
        ("time (days)", [0, 0.1, 0.3, 0.4], 0.1, "day"),
        ("date", [36892, 36923, 36982, 37012], 1, "month"),
        ("t", [0, 5, 15, 20], 5, "time unit"),
        ("year", ["1998/99", "1999/00", "2001/02", "2002/03"], 1, "year"),
        ("when", ["2020-11", "2020-12", "2021-02", "2021-03"], 1, "month"),
        ("when", ["Okt 2020", "Nov 2020", "Jan 2021", "Feb 2021"], 1, "month"),
        ("when", ["2020 Q3", "2020 Q4", "2021 Q2", "2021 Q3"], 3, "month"),
        ("when", ["2020-W52", "2020-W53", "2021-W02", "2021-W03"], 1, "week"),
        ("time", ["9:00", "9:30", "10:30", "11:00"], 30, "minute"),
        (
            "when",
            [
                f"2021-03-28 {t}"
                for t in ("00:00+01:00", "01:00+01:00", "04:00+02:00", "05:00+02:00")
            ],
            1,
            "hour",
        ),
    ],
)
def test_other_times(name, times, step, unit):
    result = series(times, name)
    assert (result.step, result.unit) == (pytest.approx(step), unit)
    np.testing.assert_array_equal(result.values["n"], [0, 1, np.nan, 2, 3])


def test_rounded_decimal_years_are_even():
    result = series(np.delete(2000 + np.arange(100) / 12, range(40, 60)).round(2), "year")
    assert result.step == pytest.approx(1 / 12, rel=1e-3)
    assert len(result.values) == 100


def test_rows_are_put_in_order():
    assert series([4, 3, 2, 1], "year").values["n"].tolist() == [3, 2, 1, 0]
    assert series([2, 1, 4, 3], "year").values["n"].tolist() == [1, 0, 3, 2]


def test_year_and_month_columns_and_empty_ends(tmp_path):
    path = tmp_path / "x.csv"
    path.write_text(
        "day length,Year,Month,n\n8,2020,Oct,\n8,2020,Nov,1\n7,2020,Dec,2\n9,2021,Feb,3\n"
    )
    frame = read_table(path)
    result = time_series(frame, ["n"], find_time(frame))
    assert (result.time, result.unit) == (("Year", "Month"), "month")
    np.testing.assert_array_equal(result.values["n"], [1, 2, np.nan, 3])


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1, 2, 3, 3, 4], r"row 5 \(date 3\) repeats the time of row 4"),
        ([1, 2, 3, 4.5, 5.5, 6.5], r"row 5 \(date 4.5\) is 1.5 after row 4"),
        ([1, 2, 3, 3.1, 4, 5, 6, 7, 8, 9, 10, 11], r"row 5 \(date 3.1\) is 0.1 after"),
        ([0, 1, 2.3, 2.9, 4.6, 5.1, 7.7, 8.2], "evenly spaced"),
        ([1, 2, 3, 400], "more than half .* row 5"),
        ([1, 2, 9, 4, 5, 6], r"row 5 \(date 4\) is out of order"),
        ([1, 2, None, 4], "row 4 has a value but no 'date'"),
        (["2020-01-01", "2020-01-02", "2020-02-30"], "row 4 .* is not a date"),
        ([f"01/{k:02}/2020" for k in range(1, 13)], "order of day, month and year is unclear"),
        ([f"2020-{k:02}-{15 if k == 5 else 1}" for k in range(1, 13)], "row 6 .* evenly"),
    ],
)
def test_bad_times_are_refused_with_the_row(times, message):
    with pytest.raises(InputError, match=message):
        series(times)


def test_an_empty_row_without_a_time_is_skipped_aloud(tmp_path):
    (tmp_path / "x.csv").write_text("n\n1\n2\n\n3\n")
    with pytest.warns(UserWarning, match="empty row after row 3"):
        result = time_series(read_table(tmp_path / "x.csv"), ["n"], ())
    assert result.values["n"].tolist() == [1, 2, 3]
