"""Reading the time records, which have a row for each task."""

import warnings
from collections.abc import Mapping
from os import PathLike

import numpy as np
import pandas as pd

from . import spans, values
from .dates import NO_DAY, local_days, timestamps
from .events import pair_events
from .files import Source, read_table
from .layouts import TIMES
from .lengths import lengths, seconds_in
from .options import Alert, Dialect, InputError
from .table import Table
from .totals import total_rows


def read_times(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    clock: str | None = None,
    day_hours: float | None = None,
    week_days: float | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV or xlsx file into job, cluster or worker, duration, censored and any date.

    `columns` maps these names to the file's headers. The other options settle what a file leaves
    open: `encoding`, `decimal` ("point" or "comma"), `dates` ("day-first", "month-first",
    "year-first" or a format), the `sheet`, the `unit` for h:mm:ss and timestamps (seconds by
    default), the `clock` that 1:30 is on ("h:mm" or "m:ss"), and the length of 1d and 1w.

    Rows left out are counted by reason in `.attrs["dropped"]`, with a warning unless they were
    empty. `.attrs["notes"]` lists what was assumed, and what is in doubt gives a warning too.
    """
    sheets = [sheet] if sheet else []
    dialect = Dialect(
        columns=columns or {},
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        unit=unit,
        sheets=sheets,
        clock=clock,
        day_hours=day_hours,
        week_days=week_days,
    )
    records = load_times(path, dialect)
    if records.attrs["dropped"].keys() - {"empty row"}:
        warnings.warn(f"Rows left out: {_tally(records.attrs['dropped'])}.", stacklevel=2)
    for note in records.attrs["notes"]:
        if isinstance(note, Alert):
            warnings.warn(str(note), stacklevel=2)
    return records


def load_times(path: Source, dialect: Dialect) -> pd.DataFrame:
    """`read_times` for a caller that reports the rows left out itself."""
    table = read_table(path, TIMES, dialect)
    rows = len(table.frame) + sum(table.dropped.values())
    if "surname" in table.frame:
        table.frame["worker"] = table.frame["worker"] + " " + table.frame["surname"]
    names = [name for name in ("job", "cluster", "worker") if name in table.frame]
    read = pd.DataFrame({name: values.names(table, name) for name in names}, table.frame.index)
    read, unit = _with_durations(table, read)
    day = read.pop("date").to_numpy() if "date" in read else None
    read["censored"] = values.flags(table, "censored") if "censored" in table.frame else False
    if "date" in table.frame:
        (day,) = timestamps(table, ["date"], local=True)
        day[spans.placeholders(table, "date", day)] = NO_DAY
    if day is not None and (dated := spans.has_day(day)).any():
        read["date"] = (
            np.where(dated, day, np.datetime64("NaT", "us")).astype("M8[D]").astype("M8[s]")
        )

    totals = total_rows(table, read)
    table.frame = read
    table.drop(totals, "total")
    for name in ("job", "cluster" if "cluster" in read else "worker", "duration"):
        table.drop(table.frame[name].isna(), f"no {name}")
    if table.frame.empty:
        raise InputError(_nothing_usable(table))
    records = table.frame.reset_index(drop=True)
    if table.dropped:
        for name in names:
            records[name] = records[name].cat.remove_unused_categories()
    records.attrs = {
        "source": table.source,
        "rows": rows,
        "dropped": table.dropped,
        "notes": list(dict.fromkeys(table.notes)),
        "unit": unit,
        "day_hours": table.dialect.day_hours,
        "week_days": table.dialect.week_days,
    }
    return records


def _with_durations(table: Table, read: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """The records with `duration` and any `date` added, and the unit if it is known.

    Durations come from their own column, else from a start and an end, else from paired events. A
    start or an end that the user has mapped takes precedence over an unmapped duration.
    """
    dialect, ends = table.dialect, spans.ends(table)
    prefers_ends = ends and "duration" not in dialect.columns and dialect.columns.keys() & set(ends)
    if "duration" in table.frame and not prefers_ends:
        found = lengths(table, "duration", dialect.unit)
        durations = found.values
        table.refuse("duration", np.isinf(durations), "is not finite. Correct it.")
        unit_seconds = seconds_in(found.unit, table.dialect) if found.unit else None
        day = spans.compare(table, durations, unit_seconds)
        starts = [name for name in ("start_date", "start") if name in table.frame]
        if day is None and starts and "date" not in table.frame:
            day = local_days(table, starts[0], *timestamps(table, starts[:1]))
        read = read.assign(duration=durations)
        if day is not None:
            read = read.assign(date=day)
        return read, found.unit
    unit = dialect.unit or "seconds"
    if ends:
        seconds, day = spans.spans(table, ends)
        return read.assign(duration=seconds / seconds_in(unit, dialect), date=day), unit
    tasks = pair_events(table, read)
    tasks["duration"] = tasks.pop("seconds") / seconds_in(unit, dialect)
    return tasks, unit


def _nothing_usable(table: Table) -> str:
    """The error for a file of which every row was left out, naming the columns at fault."""
    text = f"{table.source} has no usable row ({_tally(table.dropped)})."
    for name, (at,) in table.header.places.items():
        if f"no {name}" in table.dropped:
            text += (
                f" The {name} was read from the column {table.header.cells[at]!r}. Fill it in, or "
                f"choose another with --column {name}=HEADER."
            )
    if "--column" not in text:
        text += " Check the columns, or choose others with --column."
    return text


def _tally(dropped: Mapping[str, int]) -> str:
    return "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
