"""Dates and timestamps in their common spellings."""

import re
import warnings
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from . import clocks
from .content import DOTTED_TIME
from .names import MISSING, key
from .options import DATE_ORDERS, InputError, option
from .table import Table

_UNAMBIGUOUS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y年%m月%d日"),
    *(
        spelling.format(month, year)
        for spelling in ("%d {} {}", "%d-{}-{}", "%d/{}/{}", "{} %d {}")
        for month in ("%b", "%B")
        for year in ("%y", "%Y")
    ),
)
_DAY_FIRST = ("%d/%m/%y", "%d/%m/%Y", "%d.%m.%y", "%d.%m.%Y", "%d-%m-%Y")
_MONTH_FIRST = ("%m/%d/%y", "%m/%d/%Y", "%m-%d-%Y")
_YEAR_FIRST = ("%y/%m/%d", "%y.%m.%d", "%y-%m-%d")
_DATE_AND_TIME = re.compile(r"(.*?)[ t,]*(?<!\d)(\d\d?:\d\d.*)")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?<=\d)(st|nd|rd|th)\b|,")
_ZONED = re.compile(r":.*(?:[zZ]|[+-]\d\d(?::?\d\d)?)\s*$")
_EPOCH = re.compile(r"[3-9]\d{8}(\.\d+)?|1[0-8]\d{8}(\.\d+|\d{3})?")  # seconds or milliseconds
_DAY_NUMBER = re.compile(r"[2-7]\d{4}([.,]\d+)?")  # as a spreadsheet counts days
_ZONE_SAMPLE = 1000
_DATETIME = "datetime64[us]"
# Before version 3, pandas can read times with a zone beside times without one, and say nothing.
_PANDAS_MIXES_ZONES = pd.__version__.startswith("2.")
Refusal = Callable[[np.ndarray, str], None]  # takes a mask of bad texts, and what is wrong
NO_DAY = np.datetime64("1900-01-01", "us")  # the date given to a time of day that has none


def timestamps(table: Table, columns: Sequence[str], local: bool = False) -> list[np.ndarray]:
    """Parse the columns as datetimes (NaT where missing), all by the same convention.

    Times with a zone are converted to UTC. With `local`, zones are ignored, and only the calendar
    day of the result should be used. A time of day without a date falls on `NO_DAY`.

    Columns wholly in ISO 8601 take a fast path. Otherwise each distinct text is parsed once: by the
    user's own format, else as epoch time, else by the common formats.
    """
    cells = np.concatenate([table.frame[name] for name in columns])
    own_format = "%" in (table.dialect.dates or "")
    # Full timestamps seldom repeat, so this path does not look for the distinct ones.
    if not local and not own_format and (moments := _parse_iso(cells)) is not None:
        return np.split(moments, len(columns))
    codes, uniques = pd.factorize(cells)
    by_column = np.split(codes, len(columns))
    if local and not own_format and (moments := _parse_iso_days(uniques)) is not None:
        return [moments[rows] for rows in by_column]
    texts = np.array(
        [" ".join(t.lower().split()) if t.isascii() else key(t) for t in uniques], object
    )
    given = ~pd.Series(texts).isin(MISSING).to_numpy()
    moments = np.full(texts.size, "NaT", _DATETIME)
    if own_format:
        moments[given] = _by_own_format(uniques[given], str(table.dialect.dates), local)
    epochs = given & np.isnat(moments) & [bool(_EPOCH.fullmatch(t)) for t in texts]
    if epochs.any():
        epochs |= texts == "0"
        counts = texts[epochs].astype(float)
        moments[epochs] = np.round(counts * np.where(counts < 1e10, 1e6, 1e3)).astype("int64")
        table.guess(f"{' and '.join(columns)} were read as counts from 1970 in UTC (epoch time).")
    rest = given & np.isnat(moments)

    def refuse(bad: np.ndarray, problem: str) -> None:
        """Raise for the first row whose text is marked `bad` among the `rest`, if there is one."""
        for name, rows in zip(columns, by_column, strict=True) if bad.any() else ():
            table.refuse(name, np.isin(rows, np.flatnonzero(rest)[bad]), problem)

    if others := list(texts[rest]):
        if not local:
            problem = "looks like a spreadsheet's day number. Format the column as date and time."
            refuse(np.array([bool(_DAY_NUMBER.fullmatch(text)) for text in others]), problem)
        if not local and not columns[0].endswith("_date"):
            others = _with_colons(table, others, refuse)
        moments[rest] = _parse_dates_and_times(table, others, local, len(columns) > 1, refuse)
    return [moments[rows] for rows in by_column]


def local_days(table: Table, column: str, moments: np.ndarray) -> np.ndarray:
    """Datetimes that fall on each row's local calendar day, and not on its day in UTC.

    `moments` is the column as already parsed. It is returned unchanged if a sample of the column
    shows no time zone.
    """
    texts = table.frame[column].to_numpy()
    if not any(clocks.has_zone(text) for text in texts[:: 1 + texts.size // _ZONE_SAMPLE]):
        return moments
    return timestamps(table, [column], local=True)[0]


def _with_colons(table: Table, texts: list[str], refuse: Refusal) -> list[str]:
    """The texts, with times of day such as 08.30 written as 08:30.

    Where all could as well be decimal hours (8.25) or days of a month (25.03), only --clock settles
    it.
    """
    bare = np.array(["." in text and bool(DOTTED_TIME.fullmatch(text)) for text in texts])
    minutes = {int(text[-2:]) for text in compress(texts, bare)}
    in_doubt = minutes <= {0, 25, 50} or minutes <= set(range(1, 13))
    if any(minutes) and in_doubt and table.dialect.clock != "h:mm":
        advice = f"If it is hours and minutes, add {option('clock', 'h:mm')}."
        refuse(bare, f"may be no time of day. {advice}")
    if minutes:
        table.guess(
            f"{texts[bare.argmax()]} and the like were read as hours and minutes of the day."
        )
    return [text if ":" in text else DOTTED_TIME.sub(r"\1:\2", text) for text in texts]


def _by_own_format(texts: np.ndarray, spelling: str, local: bool) -> np.ndarray:
    """Parse by the format given with --dates. With `local`, a trailing zone is ignored."""
    plain = [text.strip() for text in texts]
    if local and spelling.endswith("%z"):
        plain = [clocks.ZONE.sub("", text) for text in plain]
        spelling = spelling.removesuffix("%z")
    try:
        return _by_formats(plain, [spelling.strip()])
    except (ValueError, re.error) as error:
        raise InputError(f"dates is {spelling!r}, which is no format: {error}.") from None


def _parse_dates_and_times(
    table: Table, texts: list[str], local: bool, compared: bool, refuse: Refusal
) -> np.ndarray:
    """Parse texts that hold a date, a time of day or both, in any of the common formats.

    Day and month are taken in the only order that fits every date, or else in the user's order.
    If that leaves two readings, `refuse` is called with the doubtful texts. `compared` means that
    the times will be subtracted, so that all or none of them must have a zone.
    """
    order = table.dialect.dates
    parts = [
        m.groups() if (m := _DATE_AND_TIME.fullmatch(text)) else (text, "0:00") for text in texts
    ]
    (day_codes, days), (time_codes, times) = map(pd.factorize, np.array(parts, object).T)
    day_first, month_first, year_first = _day_readings(days, local, order)[:, day_codes]
    if order == "year-first" and not np.isnat(year_first).any():
        day_first = month_first = year_first
    clock, zone = (each[time_codes] for each in clocks.times_of_day(times))
    refuse(
        (np.isnat(day_first) & np.isnat(month_first)) | np.isnan(clock),
        "is not a date or a time. Write it as 2024-01-31 14:30:00, or give its format, as in "
        f"{option('dates', '%y%m%d')}.",
    )
    if not local:
        refuse(np.isinf(zone), "has a time zone that can mean several. Write it as in +05:30.")
        if compared and not np.isnan(zone).all():
            refuse(np.isnan(zone), "has no time zone, but other times have. Give all a zone.")
        clock = clock - np.nan_to_num(zone)
    only_day_first, only_month_first = np.isnat(month_first), np.isnat(day_first)
    if only_day_first.any() and only_month_first.any():
        rarer = min(only_month_first, only_day_first, key=np.count_nonzero)
        refuse(rarer, "has day and month in another order than the other dates. Use one order.")
    order_given = order in DATE_ORDERS
    if only_day_first.any() or only_month_first.any():
        order = "day-first" if only_day_first.any() else "month-first"
        if order_given and order != table.dialect.dates:
            table.guess(f"the dates were read {order} after all, since only that fits.")
    if order not in ("day-first", "month-first"):
        advice = f"Say day-first or month-first, as in {option('dates', 'day-first')}."
        refuse(day_first != month_first, f"could have the day or the month first. {advice}")
        order = "day-first"
    chosen = month_first if order == "month-first" else day_first
    if not order_given and not np.isnat(year_first).any() and np.ptp(year_first) < np.ptp(chosen):
        # Records usually lie close together, so the reading that scatters them is in doubt.
        advice = f"Say year-first or {order}, as in {option('dates', 'year-first')}."
        refuse(year_first != chosen, f"could have the year first. {advice}")
    return chosen + np.round(clock * 1e6).astype("m8[us]")


def _parse_iso(texts: np.ndarray) -> np.ndarray | None:
    """Parse all the texts as ISO 8601 in one call, or return None if that cannot be done safely."""
    if any(0 < length < 8 for length in set(map(len, texts))) or any(map(str.isdigit, texts)):
        return None  # pandas would take 2024, "today" or a count of seconds for a date
    try:
        with warnings.catch_warnings(action="error", category=FutureWarning):
            moments = pd.to_datetime(texts, format="ISO8601", cache=False)
        if _PANDAS_MIXES_ZONES and len({bool(_ZONED.search(text)) for text in texts if text}) > 1:
            return None
    except (ValueError, FutureWarning):
        if not all(not text or _ZONED.search(text) for text in texts):
            return None
        try:  # several zones, as in a log that spans a change of the clocks
            moments = pd.to_datetime(texts, format="ISO8601", utc=True, cache=False)
        except ValueError:
            return None
    return (moments if moments.tz is None else moments.tz_convert(None)).to_numpy(_DATETIME)


def _parse_iso_days(texts: np.ndarray) -> np.ndarray | None:
    """The local dates of texts that all start YYYY-MM-DD, or None if any is in another format."""
    # ISO 8601 also allows a day without hyphens, which numpy would take for a year.
    if not all(text[4:5] == "-" for text in texts if text) or _parse_iso(texts) is None:
        return None
    try:
        return texts.astype("U10").astype("M8[D]").astype(_DATETIME)
    except ValueError:  # as for a month of one digit
        return None


def _day_readings(texts: np.ndarray, serials: bool, order: str | None) -> np.ndarray:
    """Three readings of each date: day first, month first, and two-digit year first.

    A reading that does not fit is NaT, and an unambiguous date is the same in all three. With
    `serials`, a number of five digits is a spreadsheet's serial date.
    """
    plain = [re.sub(r"\bsept\b", "sep", _FILLER.sub("", text)) for text in texts]
    own_format = [order] if order and "%" in order else []
    certain = _by_formats(plain, [*own_format, *_UNAMBIGUOUS])
    for at, text in enumerate(plain):
        if not text:
            certain[at] = NO_DAY
        elif np.isnat(certain[at]) and re.fullmatch(r"\d{8}", text):
            certain[at] = _by_formats([text], ["%Y%m%d"])[0]
        elif serials and _DAY_NUMBER.fullmatch(text):
            certain[at] = np.datetime64("1899-12-30") + np.timedelta64(int(text[:5]), "D")
    readings = [_by_formats(plain, formats) for formats in (_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST)]
    return np.where(np.isnat(certain), readings, certain)


def _by_formats(texts: Sequence[str], formats: Sequence[str]) -> np.ndarray:
    """Parse each text by the first of the formats that fits it, giving NaT if none does."""
    values = np.array(texts, dtype=object)
    moments = np.full(len(values), "NaT", _DATETIME)
    has_digit = np.array([any(map(str.isdigit, text)) for text in texts], bool)
    for spelling in formats:
        todo = np.isnat(moments) & has_digit
        if todo.any():
            read = pd.to_datetime(values[todo], format=spelling, errors="coerce", utc=True)
            moments[todo] = read.tz_convert(None).to_numpy(_DATETIME)
    return moments
