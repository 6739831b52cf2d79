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
    return np.abs(moments - NO_DAY) > 2 * _DAY


def ends(table: Table) -> tuple[str, str] | None:
    """The columns that say when a task started and ended."""
    pairs = [("start", "end"), ("start_date", "end_date")]
    return next((pair for pair in pairs if set(pair) <= set(table.frame)), None)


def spans(table: Table, columns: tuple[str, str]) -> tuple[np.ndarray, np.ndarray]:
    """The seconds from start to end, and the moment of the start on its own clock."""
    first, last = columns
    start, end = timestamps(table, columns)
    day = local_days(table, first, start)
    calendars = [name for name in ("start_date", "date") if name in table.frame][:1]
    if calendars and first == "start" and not has_day(start).any() and not has_day(end).any():
        calendars += ["end_date"] * ("end_date" in table.frame)
        days = [each.astype("M8[D]") for each in timestamps(table, calendars, local=True)]
        nights = (days[-1] - days[0]) / _DAY if calendars[1:] else np.full(start.size, np.nan)
        unstated = np.isnan(nights) & (end < start)
        end = end + np.where(unstated, 1, np.nan_to_num(nights)).astype(int) * _DAY
        day = days[0].astype(start.dtype)
        _note_nights(table, unstated, (end - start) / _SECOND)
    undated_start, undated_end = (~has_day(each) & ~np.isnat(each) for each in (start, end))
    if not calendars or has_day(start).any():
        table.refuse(last, has_day(start) & undated_end, "has no date, but the start has. Add it.")
        table.refuse(first, undated_start & has_day(end), "has no date, but the end has. Add it.")
    for name, moments in [(first, start), (last, end)]:
        day = np.where(placeholders(table, name, moments) & (name == first), NO_DAY, day)
    table.refuse(
        last, end < start, "is before the start. Correct it; a task past midnight needs dates."
    )
    return (end - start) / _SECOND, day


def _note_nights(table: Table, overnight: np.ndarray, seconds: np.ndarray) -> None:
    if overnight.any():
        table.guess("an end that is earlier than its start was taken to be on the next day.")
    doubt = "is before the start, which makes a task of over 12 hours. Check it."
    table.alert("end", overnight & (seconds > _LONGEST_NIGHT), doubt)


def placeholders(table: Table, name: str, moments: np.ndarray) -> np.ndarray:
    """Warn of the dates that programs write for want of one, and return where they are."""
    odd = np.zeros(moments.size, bool)
    earliest, latest = np.fmin.reduce(moments), np.fmax.reduce(moments)
    for day in _PLACEHOLDERS[(earliest - _DAY < _PLACEHOLDERS) & (latest + _DAY > _PLACEHOLDERS)]:
        odd |= (moments > day - _DAY) & (moments < day + _DAY)
    if odd.any() and (np.abs(moments[~odd] - moments[odd][0]) > 365 * _DAY).any():
        table.alert(name, odd, "is likely a placeholder for an unknown date. Correct or empty it.")
        return odd
    return np.zeros(moments.size, bool)


def compare(table: Table, durations: np.ndarray, unit: float | None) -> np.ndarray | None:
    """Warn where a stated duration does not fit its start and end. Returns the starts, if read.

    `unit` is that of the durations in seconds, if it is known.
    """
    if (columns := ends(table)) is None:
        return None
    try:
        seconds, day = spans(table, columns)
    except InputError:  # The durations stand without them.
        table.note("the starts and ends could not be compared with the durations.")
        return None
    both = (seconds > 0) & (durations > 0)
    if both.any():
        ratio = np.median(seconds[both] / durations[both])
        stated = durations * (unit or min(SECONDS.values(), key=lambda s: abs(np.log(s / ratio))))
        odd = (stated > 1.05 * seconds + _SLACK) | (_FAR_SHORTER * (stated + 1) < seconds - _SLACK)
        table.alert("duration", odd, "does not fit the start and end. It was used as it stands.")
    return day
