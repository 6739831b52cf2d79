"""When each task ran: from a start and an end, each with or without a column for its date."""

import numpy as np
import pandas as pd

from .dates import NO_DAY, local_days, timestamps
from .table import Table

_DAY, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")
_PLACEHOLDERS = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-30", "1970-01-01", "9999-12-31"], "M8[us]"
)
_HOUR = np.timedelta64(1, "h")
_LONGEST_NIGHT = 16 * _HOUR


def has_day(moments: np.ndarray) -> np.ndarray:
    """Which datetimes have a real date, as opposed to being NaT or a time of day on `NO_DAY`."""
    return np.abs(moments - NO_DAY) > 2 * _DAY


def spans(table: Table, columns: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each task's seconds from start to end, and a datetime on the local day of its start.

    Times of day take their dates from the date columns. Where no end date is given, an end that is
    earlier than its start is then taken to be on the next day. So is an end such as 25:30.
    Where that could as well be a slip, or an afternoon on a 12-hour clock, it is refused.
    """
    first, last = columns
    start, end = timestamps(table, columns)
    refuse_placeholders(table, {first: start, last: end})
    day = local_days(table, first, start)
    late = ~has_day(end) & (end > NO_DAY + _DAY)
    date_columns = [name for name in ("start_date", "date") if name in table.frame][:1]
    if date_columns and first == "start" and not has_day(start).any() and not has_day(end).any():
        if "end_date" in table.frame:
            date_columns.append("end_date")
        days = [each.astype("M8[D]") for each in timestamps(table, date_columns, local=True)]
        refuse_placeholders(table, dict(zip(date_columns, days, strict=True)))
        nights = (days[-1] - days[0]) / _DAY if days[1:] else np.full(start.size, np.nan)
        nights = nights - (late & (nights > 0))  # The end date has counted that night already.
        overnight = np.isnan(nights) & (end < start)
        afternoon = (start < NO_DAY + 13 * _HOUR) & (end >= NO_DAY + _HOUR)
        problem = "is before the start. Use a 24-hour clock, or add a column 'End date'."
        table.refuse(last, overnight & (afternoon | (end + _DAY - start > _LONGEST_NIGHT)), problem)
        end = end + np.where(overnight, 1, np.nan_to_num(nights)).astype(int) * _DAY
        day = days[0].astype(start.dtype)
        if overnight.any():
            table.guess("an end that is earlier than its start was taken to be on the next day.")
    undated_start, undated_end = (~has_day(each) & ~np.isnat(each) for each in (start, end))
    if not date_columns or has_day(start).any():
        table.refuse(last, has_day(start) & undated_end, "has no date, but the start has. Add it.")
        table.refuse(first, undated_start & has_day(end), "has no date, but the end has. Add it.")
    table.refuse(
        last, end < start, "is before the start. Correct it; a task past midnight needs dates."
    )
    if (is_open := np.isnat(end) & ~np.isnat(start)).any():
        by_date_column = day + (start - NO_DAY) if date_columns else np.datetime64("NaT", "us")
        begun = np.where(has_day(start), start, by_date_column)
        last_moment = np.fmax.reduce(np.fmax(begun, begun + (end - start)))
        table.open_for = pd.Series((last_moment - begun) / _SECOND, table.frame.index)[is_open]
    return (end - start) / _SECOND, day


def refuse_placeholders(table: Table, columns: dict[str, np.ndarray]) -> None:
    """Refuse a date such as 1970-01-01, if the columns have another that is over a year from it."""
    earliest = np.fmin.reduce([np.fmin.reduce(each) for each in columns.values()])
    latest = np.fmax.reduce([np.fmax.reduce(each) for each in columns.values()])
    for day in _PLACEHOLDERS if latest - earliest > 365 * _DAY else ():
        for name, moments in columns.items() if earliest - _DAY < day < latest + _DAY else ():
            problem = "is a placeholder for an unknown date. Correct it, or empty the cell."
            table.refuse(name, np.abs(moments - day) < _DAY, problem)
