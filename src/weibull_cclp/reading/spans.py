"""When each task ran: from a start and an end, each with or without a column for its date."""

import numpy as np

from .dates import NO_DAY, local_days, timestamps
from .options import SECONDS, InputError
from .table import Table

_DAY, _SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")
_PLACEHOLDERS = np.array(
    ["0001-01-01", "1753-01-01", "1899-12-30", "1970-01-01", "9999-12-31"], "M8[us]"
)
_LONGEST_NIGHT = 12 * 3600  # seconds
_SLACK = 60  # seconds, since a start and an end may be rounded to the minute
_FAR_SHORTER = 30  # Breaks make a duration shorter than its span, but not this many times.


def has_day(moments: np.ndarray) -> np.ndarray:
    """Which datetimes have a real date, as opposed to being NaT or a time of day on `NO_DAY`."""
    return np.abs(moments - NO_DAY) > 2 * _DAY


def ends(table: Table) -> tuple[str, str] | None:
    """The pair of columns that say when a task started and ended, or None if there is none."""
    pairs = [("start", "end"), ("start_date", "end_date")]
    return next((pair for pair in pairs if set(pair) <= set(table.frame)), None)


def spans(table: Table, columns: tuple[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """Each task's seconds from start to end, and a datetime on the local day of its start.

    Times of day take their dates from the date columns. Where no end date is given, an end that is
    earlier than its start is then taken to be on the next day.
    """
    first, last = columns
    start, end = timestamps(table, columns)
    day = local_days(table, first, start)
    date_columns = [name for name in ("start_date", "date") if name in table.frame][:1]
    if date_columns and first == "start" and not has_day(start).any() and not has_day(end).any():
        if "end_date" in table.frame:
            date_columns.append("end_date")
        days = [each.astype("M8[D]") for each in timestamps(table, date_columns, local=True)]
        if len(date_columns) > 1:
            nights = (days[-1] - days[0]) / _DAY
        else:
            nights = np.full(start.size, np.nan)
        overnight = np.isnan(nights) & (end < start)
        end = end + np.where(overnight, 1, np.nan_to_num(nights)).astype(int) * _DAY
        day = days[0].astype(start.dtype)
        _note_nights(table, overnight, (end - start) / _SECOND)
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


def _note_nights(table: Table, overnight: np.ndarray, seconds: np.ndarray) -> None:
    """Note that `overnight` tasks were assumed to end the next day, and warn of long ones."""
    if overnight.any():
        table.guess("an end that is earlier than its start was taken to be on the next day.")
    doubt = "is before the start, which makes a task of over 12 hours. Check it."
    table.alert("end", overnight & (seconds > _LONGEST_NIGHT), doubt)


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


def compare(table: Table, durations: np.ndarray, unit: float | None) -> np.ndarray | None:
    """Warn where a stated duration does not fit its start and end.

    `unit` is that of the durations in seconds. If it is None, the unit nearest to the median ratio
    of span to duration is assumed. Returns the days of the starts, or None if the starts and ends
    are absent or cannot be read.
    """
    if (columns := ends(table)) is None:
        return None
    try:
        seconds, day = spans(table, columns)
    except InputError:  # The durations can be used without them.
        table.note("the starts and ends could not be compared with the durations.")
        return None
    both = (seconds > 0) & (durations > 0)
    if both.any():
        ratio = np.median(seconds[both] / durations[both])
        if not unit:
            unit = min(SECONDS.values(), key=lambda s: abs(np.log(s / ratio)))
        stated = durations * unit
        odd = (stated > 1.05 * seconds + _SLACK) | (_FAR_SHORTER * (stated + 1) < seconds - _SLACK)
        table.alert("duration", odd, "does not fit the start and end. It was used as it stands.")
    return day
