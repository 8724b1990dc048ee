"""The one reader for users' data: CSV, TSV and xlsx files as people really save them."""

from abm_hoi.tables.reader import find_column, numeric_column, read_table
from abm_hoi.tables.times import TimeSeries, find_time, time_series

__all__ = ["TimeSeries", "find_column", "find_time", "numeric_column", "read_table", "time_series"]
