"""Time records and limits, read from CSV, TSV and xlsx files as people really save them."""

from .times import read_times

__all__ = ["read_times"]
