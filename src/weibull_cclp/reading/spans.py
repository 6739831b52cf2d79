"""When each task ran: from a start and an end, each with or without a column for its date."""

import numpy as np

from .dates import NO_DAY, local_days, timestamps
from .table import Table

_DAY, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")
_PLACEHOLDERS = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-30", "1970-01-01", "9999-12-31"], "M8[us]"
)
_LONGEST_NIGHT = np.timedelta64(12, "h")


def has_day(moments: np.ndarray) -> np.ndarray:
    """Which datetimes have a real date, as opposed to being NaT or a time of day on `NO_DAY`."""
    return np.abs(moments - NO_DAY) > 2 * _DAY


def spans(table: Table, columns: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each task's seconds from start to end, and a datetime on the local day of its start.

    Times of day take their dates from the date columns. Where no end date is given, an end that is
    earlier than its start is then taken to be on the next day. So is an end such as 25:30.
    """
    first, last = columns
    start, end = timestamps(table, columns)
    day = local_days(table, first, start)
    late = ~has_day(end) & (end > NO_DAY + _DAY)
    date_columns = [name for name in ("start_date", "date") if name in table.frame][:1]
    if date_columns and first == "start" and not has_day(start).any() and not has_day(end).any():
        if "end_date" in table.frame:
            date_columns.append("end_date")
        days = [each.astype("M8[D]") for each in timestamps(table, date_columns, local=True)]
        nights = (days[-1] - days[0]) / _DAY if days[1:] else np.full(start.size, np.nan)
        nights = nights - (late & (nights > 0))  # The end date has counted that night already.
        overnight = np.isnan(nights) & (end < start)
        end = end + np.where(overnight, 1, np.nan_to_num(nights)).astype(int) * _DAY
        day = days[0].astype(start.dtype)
        if overnight.any():
            table.guess("an end that is earlier than its start was taken to be on the next day.")
        late |= overnight
    doubt = "is on the day after the start, which makes a task of over 12 hours. Check it."
    table.alert(last, late & (end - start > _LONGEST_NIGHT), doubt)
    undated_start, undated_end = (~has_day(each) & ~np.isnat(each) for each in (start, end))
    if not date_columns or has_day(start).any():
        table.refuse(last, has_day(start) & undated_end, "has no date, but the start has. Add it.")
        table.refuse(first, undated_start & has_day(end), "has no date, but the end has. Add it.")
    day = np.where(placeholders(table, first, start), NO_DAY, day)
    placeholders(table, last, end)  # only for its warning
    table.refuse(
        last, end < start, "is before the start. Correct it; a task past midnight needs dates."
    )
    return (end - start) / _SECOND, day


def placeholders(table: Table, name: str, moments: np.ndarray) -> np.ndarray:
    """Warn of placeholder dates, such as 1970-01-01, and return a mask of them.

    They count as placeholders only if some other date is over a year from the first of them.
    """
    odd = np.zeros(moments.size, bool)
    earliest, latest = np.fmin.reduce(moments), np.fmax.reduce(moments)
    for day in _PLACEHOLDERS[(earliest - _DAY < _PLACEHOLDERS) & (latest + _DAY > _PLACEHOLDERS)]:
        odd |= (moments > day - _DAY) & (moments < day + _DAY)
    if odd.any() and (np.abs(moments[~odd] - moments[odd][0]) > 365 * _DAY).any():
        table.alert(name, odd, "is likely a placeholder for an unknown date. Correct or empty it.")
        return odd
    return np.zeros(moments.size, bool)
