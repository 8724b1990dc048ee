"""The one reader for users' data: CSV, TSV and xlsx files as people really save them."""

from abm_hoi.tables.columns import find_column, numeric_column
from abm_hoi.tables.reader import read_table
from abm_hoi.tables.series import find_series, split_series
from abm_hoi.tables.times import TimeSeries, find_time, time_series

__all__ = [
    "TimeSeries",
    "find_column",
    "find_series",
    "find_time",
    "numeric_column",
    "read_table",
    "split_series",
    "time_series",
]
