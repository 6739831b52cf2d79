"""Reading the time records, which have a row for each task."""

import warnings
from collections.abc import Mapping
from os import PathLike

import numpy as np
import pandas as pd

from . import evidence, open_tasks, spans, values
from .content import split_unit
from .dates import local_days, timestamps
from .events import pair_events
from .files import read_tables
from .layouts import HOW_LONG, TIMES, met_by
from .lengths import lengths, seconds_in
from .names import tally
from .options import (
    Clock,
    DecimalMark,
    Dialect,
    InputError,
    OpenTasks,
    Unit,
    column_option,
    from_arguments,
)
from .table import Table
from .totals import total_rows

_MOMENTS = ["date", "start", "end", "start_date", "end_date"]


def read_times(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    dates: str | None = None,
    unit: Unit | None = None,
    sheet: str | None = None,
    clock: Clock | None = None,
    day_hours: float | None = None,
    week_days: float | None = None,
    open_tasks: OpenTasks | None = None,
) -> pd.DataFrame:
    """Read time records from a CSV, TSV or xlsx file, as `plan` does.

    docs/input-files.md lists the forms that are understood, and how columns are guessed.

    Parameters
    ----------
    path : path
        A file with a row for each task, or for each start and completion. It may be compressed.
    columns : mapping, optional
        The file's own headers, by the column that each stands for, as in
        ``{"duration": "Minutes"}``. A column mapped to "break" is taken off the time from start to
        end.
    encoding : str, optional
        The encoding of text that is not UTF-8, such as "cp1252".
    decimal : {"point", "comma"}, optional
        The decimal mark, where a file leaves it open.
    dates : str, optional
        "day-first", "month-first", "year-first" or a format such as "%y%m%d", where a file leaves
        it open.
    unit : {"seconds", "minutes", "hours", "days"}, optional
        The unit of the results, and of plain numbers whose header names none. By default it is
        that of the durations' header, or seconds for h:mm:ss and timestamps.
    sheet : str, optional
        The sheet to read, where several in a workbook have the columns.
    clock : {"h:mm", "m:ss"}, optional
        What a length such as 1:30 is, under a header that names no unit.
    day_hours : float, optional
        The hours in "1d". They are needed unless another column shows them.
    week_days : float, optional
        The days in "1w". They are needed unless another column shows them, or a day has 24 hours.
    open_tasks : {"censor", "drop"}, optional
        Whether tasks with a start and no end were still running at the log's last moment, or are
        to be left out. It is needed if they are over 1% of a job's records.

    Returns
    -------
    DataFrame
        The columns job, cluster or worker or both, duration, censored and, if known, date. In its
        `attrs`, "unit" is that of the durations or None, "dropped" counts the rows left out by
        reason, and "notes" lists what was assumed.

    Raises
    ------
    ValueError
        If the file is invalid or ambiguous, or an option names something that does not exist. The
        message gives the place and the remedy.

    Warns
    -----
    UserWarning
        If rows other than empty ones were left out.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from weibull_cclp import read_times
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("Task,User,Time spent\\nPack,W1,1h 30m\\nPack,W2,45m")
    ...     records = read_times(path, unit="minutes")
    >>> records["duration"].tolist()
    [90.0, 45.0]
    """
    arguments = locals() | {"columns": columns or {}, "sheets": [sheet] if sheet else []}
    with read_tables({TIMES: path}, from_arguments(Dialect, arguments)) as (table,):
        records = load_times(table)
    if records.attrs["dropped"].keys() - {"empty row"}:
        warnings.warn(f"Rows left out: {tally(records.attrs['dropped'])}.", stacklevel=2)
    return records


def load_times(table: Table) -> pd.DataFrame:
    """The records of a table, for a caller that reports the rows left out itself."""
    rows = len(table.frame) + sum(table.dropped.values())
    if "surname" in table.frame:
        table.frame["worker"] = table.frame["worker"] + " " + table.frame["surname"]
    names = [name for name in ("job", "cluster", "worker") if name in table.frame]
    read = pd.DataFrame({name: values.names(table, name) for name in names}, table.frame.index)
    if (jobless := read["job"].isna()).any():  # Such a row may say "Total" in place of a date.
        table.frame.loc[jobless, table.frame.columns.intersection(_MOMENTS)] = ""
    read, unit = _with_durations(table, read)
    day = read.pop("date").to_numpy() if "date" in read else None
    totals = total_rows(table, read)
    no_task = totals | read["job"].isna()
    table.frame.loc[no_task, table.frame.columns.intersection(["censored"])] = ""
    read["censored"] = values.flags(table, "censored") if "censored" in table.frame else False
    if "date" in table.frame:
        (day,) = timestamps(table, ["date"], local=True)
        spans.refuse_placeholders(table, {"date": day})
    if day is not None and (dated := spans.has_day(day)).any():
        days = day.astype("M8[D]").astype("M8[s]")
        read["date"] = np.where(dated, days, np.datetime64("NaT", "s"))

    reason = "start that never completes" if "transition" in table.frame else "no duration"
    table.frame = read
    table.drop(totals, "total")
    table.drop(open_tasks.settle(table, unit), reason)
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

    Durations come from their own column, else from a start and an end, else from paired events.
    Each is checked against the other columns, one of which may then take its place.
    """
    timing = met_by(HOW_LONG[1:3], table.frame)
    seconds, day, unreadable = np.full(len(read), np.nan), None, None
    if timing:
        try:
            seconds, day = spans.spans(table, timing)
        except InputError as error:  # A column of durations can be used without them.
            unreadable = error
            table.note("the starts and ends could not be compared with the durations.")
    elif "duration" not in table.frame:
        read, seconds, day = pair_events(table, read)
    shown = evidence.adopt_duration(table, seconds) if timing else None
    if "duration" not in table.frame:
        if unreadable:
            raise unreadable
        seconds, table.unit_is_open = evidence.less_breaks(table, seconds), True
        unit = table.dialect.unit or "seconds"
        return read.assign(duration=seconds / seconds_in(unit, table.dialect), date=day), unit
    found = lengths(table, "duration", table.dialect.unit, shown)
    table.refuse("duration", np.isinf(found.values), "is not finite. Correct it.")
    names = ["duration", *([] if "duration" in table.dialect.columns else table.hinted("likely"))]
    own, *others = (split_unit(table.title(name))[1] for name in names)
    is_open = found.unit is not None and (own != found.unit or not {*others} <= {own, None})
    found = evidence.with_shown_unit(table, found)
    table.unit_is_open |= is_open
    if timing or table.hinted("likely"):
        evidence.check_durations(table, found, seconds)
    starts = [name for name in ("start_date", "start") if name in table.frame]
    if day is None and starts and "date" not in table.frame:
        day = local_days(table, starts[0], *timestamps(table, starts[:1]))
        spans.refuse_placeholders(table, {starts[0]: day})
    read = read.assign(duration=found.values)
    return read if day is None else read.assign(date=day), found.unit


def _nothing_usable(table: Table) -> str:
    """The error for a file of which every row was left out, naming the columns at fault."""
    advice = " ".join(
        f"The {name} was read from the column {table.title(name)!r}. Fill it in, or choose another "
        f"with {column_option(name)}."
        for name in table.header.places
        if f"no {name}" in table.dropped
    )
    advice = advice or f"Check the columns, or choose others, as with {column_option('job')}."
    return f"{table.source} has no usable row ({tally(table.dropped)}). {advice}"
