"""The one reader for users' data: CSV, TSV and xlsx files as people really save them."""

from abm_hoi.tables.reader import find_column, numeric_column, read_table

__all__ = ["find_column", "numeric_column", "read_table"]
