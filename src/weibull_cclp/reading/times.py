"""The records: a row for each task."""

import warnings
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from . import values
from .dates import NO_DAY, timestamps
from .files import Source, read_table
from .header import Layout
from .options import SECONDS, Dialect, InputError
from .table import Table

_LAYOUT = Layout(
    "times", [["job"], ["cluster", "worker"], ["duration", "start end"]], ["censored", "date"]
)


def read_times(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file into job, cluster or worker, duration, censored and any date.

    `columns` maps these names to the file's headers. The other options settle what a file leaves
    open: `encoding`, `decimal` ("point" or "comma"), `dates` ("day-first" or "month-first"), the
    `sheet`, and the `unit` into which h:mm:ss and timestamps are turned (seconds by default).

    Rows left out are counted by reason in `.attrs["dropped"]`, with a warning unless they were
    empty. `.attrs["notes"]` lists what was assumed.
    """
    sheets = [sheet] if sheet else []
    records = load_times(path, Dialect(columns or {}, encoding, decimal, dates, unit, sheets))
    if records.attrs["dropped"].keys() - {"empty row"}:
        warnings.warn(f"Rows left out: {_tally(records.attrs['dropped'])}.", stacklevel=2)
    return records


def load_times(path: Source, dialect: Dialect) -> pd.DataFrame:
    """`read_times` for a caller that reports the rows left out itself."""
    table = read_table(path, _LAYOUT, dialect)
    rows = len(table.frame) + sum(table.dropped.values())
    read: dict[str, Any] = {
        name: values.names(table, name)
        for name in ("job", "cluster", "worker")
        if name in table.frame
    }
    stamped = "start" in table.frame and "end" in table.frame
    day = None
    if "duration" in table.frame and not (stamped and "start" in dialect.columns):
        read["duration"], timed = values.numbers(table, "duration", clock=True)
        table.refuse("duration", np.isinf(read["duration"]), "is not finite. Correct it.")
        if "start" in table.frame and "date" not in table.frame:
            (day,) = timestamps(table, ["start"])
    else:
        (read["duration"], day), timed = _between(table), True
    censored = "censored" in table.frame
    read["censored"] = values.flags(table, "censored") if censored else False
    if "date" in table.frame:
        (day,) = timestamps(table, ["date"])
    if day is not None and (dated := day > NO_DAY + np.timedelta64(2, "D")).any():
        read["date"] = (
            np.where(dated, day, np.datetime64("NaT", "us")).astype("M8[D]").astype("M8[s]")
        )

    table.frame = pd.DataFrame(read, index=table.frame.index, copy=False)
    for name in ("job", "cluster" if "cluster" in read else "worker", "duration"):
        table.drop(table.frame[name].isna(), f"no {name}")
    if table.frame.empty:
        raise InputError(
            f"{table.source} has no usable row ({_tally(table.dropped)}). Fill in those cells."
        )
    records = table.frame.reset_index(drop=True)
    for name in records.select_dtypes("category") if table.dropped else []:
        records[name] = records[name].cat.remove_unused_categories()
    records.attrs = {
        "source": table.source,
        "rows": rows,
        "dropped": table.dropped,
        "notes": table.notes,
        "unit": dialect.unit or ("seconds" if timed else None),
    }
    return records


def _between(table: Table) -> tuple[np.ndarray, np.ndarray]:
    start, end = timestamps(table, ["start", "end"])
    dated = NO_DAY + np.timedelta64(2, "D")
    table.refuse("end", (start > dated) & (end < dated), "has no date, but the start has. Add it.")
    table.refuse("start", (start < dated) & (end > dated), "has no date, but the end has. Add it.")
    table.refuse(
        "end", end < start, "is before the start. Correct it; a task past midnight needs dates."
    )
    seconds = (end - start) / np.timedelta64(1, "s")
    return seconds / SECONDS[table.dialect.unit or "seconds"], start


def _tally(dropped: Mapping[str, int]) -> str:
    return "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
