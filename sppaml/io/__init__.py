"""Readers for recordings and cohorts, and writers for tables."""

from sppaml.io._cohort import (
    list_cohort as list_cohort,
    load_cohort,
    read_recordings,
    read_uploads as read_uploads,
)
from sppaml.io._options import ReadOptions
from sppaml.io._read import read_recording, read_table
from sppaml.io._write import table_csv as table_csv, write_table

__all__ = [
    "ReadOptions",
    "load_cohort",
    "read_recording",
    "read_recordings",
    "read_table",
    "write_table",
]
