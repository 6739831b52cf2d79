"""Dates and timestamps in their common spellings."""

import re
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from . import clocks
from .names import MISSING, key
from .options import DATE_ORDERS, InputError
from .table import Table

_CLEAR = (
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
_SPLIT = re.compile(r"(.*?)[ t,]*(?<!\d)(\d\d?:\d\d.*)")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?<=\d)(st|nd|rd|th)\b|,")
_ZONED = re.compile(r":.*(?:[zZ]|[+-]\d\d(?::?\d\d)?)\s*$")
_EPOCH = re.compile(r"[3-9]\d{8}(\.\d+)?|1[0-8]\d{8}(\.\d+|\d{3})?")  # seconds or milliseconds
_ZONE_SAMPLE = 1000
_MOMENT = "datetime64[us]"
# Before version 3, pandas can read times with a zone beside times without one, and say nothing.
_PANDAS_MIXES_ZONES = pd.__version__.startswith("2.")
NO_DAY = np.datetime64("1900-01-01", "us")


def timestamps(table: Table, columns: Sequence[str], local: bool = False) -> list[np.ndarray]:
    """The columns as moments (NaT where missing), all read by one convention.

    Times with a zone become UTC. With `local`, only the day matters, as their own clock showed it.
    A time of day alone falls on `NO_DAY`.
    """
    cells = np.concatenate([table.frame[name] for name in columns])
    own_format = "%" in (table.dialect.dates or "")
    if not local and not own_format and (moments := _iso(cells)) is not None:  # few of these repeat
        return np.split(moments, len(columns))
    codes, uniques = pd.factorize(cells)
    by_column = np.split(codes, len(columns))
    if local and not own_format and (moments := _iso_days(uniques)) is not None:
        return [moments[rows] for rows in by_column]

    def refuse(bad: np.ndarray, problem: str) -> None:
        for name, rows in zip(columns, by_column, strict=True):
            table.refuse(name, bad[rows], problem)

    texts = np.array(
        [" ".join(t.lower().split()) if t.isascii() else key(t) for t in uniques], object
    )
    given = ~pd.Series(texts).isin(MISSING).to_numpy()
    moments = np.full(texts.size, "NaT", _MOMENT)
    if own_format:
        moments[given] = _by_own_format(uniques[given], str(table.dialect.dates), local)
    if (epochs := given & np.isnat(moments) & [bool(_EPOCH.fullmatch(t)) for t in texts]).any():
        epochs |= texts == "0"
        counts = texts[epochs].astype(float)
        moments[epochs] = np.round(counts * np.where(counts < 1e10, 1e6, 1e3)).astype("int64")
        table.guess(f"{' and '.join(columns)} were read as counts from 1970 in UTC (epoch time).")
    if (rest := given & np.isnat(moments)).any():

        def refuse_rest(bad: np.ndarray, problem: str) -> None:
            among_all = np.zeros(texts.size, bool)
            among_all[rest] = bad
            refuse(among_all, problem)

        moments[rest] = _spelt_out(
            texts[rest], table.dialect.dates, local, len(columns) > 1, refuse_rest
        )
    return [moments[rows] for rows in by_column]


def local_days(table: Table, column: str, moments: np.ndarray) -> np.ndarray:
    """The day of each of a column's moments as its own clock showed it, and not in UTC."""
    texts = table.frame[column].to_numpy()
    if not any(clocks.has_zone(text) for text in texts[:: 1 + texts.size // _ZONE_SAMPLE]):
        return moments
    return timestamps(table, [column], local=True)[0]


def _by_own_format(texts: np.ndarray, spelling: str, local: bool) -> np.ndarray:
    texts = np.array([text.strip() for text in texts], object)
    if local and spelling.endswith("%z"):
        texts, spelling = (
            np.array([clocks.ZONE.sub("", text) for text in texts], object),
            spelling[:-2],
        )
    try:
        return _by_formats(list(texts), [spelling.strip()])
    except (ValueError, re.error) as error:
        raise InputError(f"--dates {spelling!r} is not a format of dates: {error}.") from None


def _spelt_out(
    texts: np.ndarray, order: str | None, local: bool, compared: bool, refuse: Callable[..., None]
) -> np.ndarray:
    """Moments from a day and a time of day, in any of their spellings."""
    parts = [m.groups() if (m := _SPLIT.fullmatch(text)) else (text, "0:00") for text in texts]
    day_codes, days = pd.factorize(np.array([day for day, _ in parts], dtype=object))
    time_codes, times = pd.factorize(np.array([time for _, time in parts], dtype=object))
    by_day, by_month, by_year = (reading[day_codes] for reading in _days(days, local, order))
    if order == "year-first" and not np.isnat(by_year).any():
        by_day = by_month = by_year
    clock, zone = (each[time_codes] for each in clocks.times_of_day(times))
    refuse(
        (np.isnat(by_day) & np.isnat(by_month)) | np.isnan(clock),
        "is not a date or a time. Write it as 2024-01-31 14:30:00, or give its format, as in "
        "--dates %y%m%d.",
    )
    if not local:
        refuse(np.isinf(zone), "has a time zone that can mean several. Write it as in +05:30.")
        if compared and not np.isnan(zone).all():
            refuse(np.isnan(zone), "has no time zone, but other times have. Give all a zone.")
        clock = clock - np.nan_to_num(zone)
    only_day, only_month = np.isnat(by_month), np.isnat(by_day)
    if only_day.any() and only_month.any():
        refuse(
            min(only_month, only_day, key=np.count_nonzero),
            "has day and month in another order than the other dates. Use one order.",
        )
    given = order in DATE_ORDERS
    if only_day.any() or only_month.any():
        order = "day-first" if only_day.any() else "month-first"
    if order not in ("day-first", "month-first"):
        refuse(
            by_day != by_month,
            "could have the day or the month first. Say which with --dates day-first or "
            "--dates month-first.",
        )
    usual, chosen = (order, by_month) if order == "month-first" else ("day-first", by_day)
    if not given and not np.isnat(by_year).any() and np.ptp(by_year) < np.ptp(chosen):
        # Records usually lie close together, so the reading that scatters them is in doubt.
        problem = (
            f"could have the year first. Say which with --dates year-first or --dates {usual}."
        )
        refuse(by_year != chosen, problem)
    return chosen + np.round(clock * 1e6).astype("m8[us]")


def _iso(texts: np.ndarray) -> np.ndarray | None:
    """The quick way, for a column wholly in ISO 8601."""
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
    return (moments if moments.tz is None else moments.tz_convert(None)).to_numpy(_MOMENT)


def _iso_days(texts: np.ndarray) -> np.ndarray | None:
    # ISO 8601 also allows a day without hyphens, which numpy would take for a year.
    if not all(text[4:5] == "-" for text in texts if text) or _iso(texts) is None:
        return None
    try:
        return texts.astype("U10").astype("M8[D]").astype(_MOMENT)
    except ValueError:  # as for a month of one digit
        return None


def _days(texts: np.ndarray, serials: bool, order: str | None) -> list[np.ndarray]:
    """Each day read with the day first, with the month first, and with a short year first."""
    plain = [re.sub(r"\bsept\b", "sep", _FILLER.sub("", text)) for text in texts]
    clear = _by_formats(plain, [order] * ("%" in order) + list(_CLEAR) if order else _CLEAR)
    for at, text in enumerate(plain):
        if not text:
            clear[at] = NO_DAY
        elif np.isnat(clear[at]) and re.fullmatch(r"\d{8}", text):
            clear[at] = _by_formats([text], ["%Y%m%d"])[0]
        elif serials and re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's day count
            clear[at] = np.datetime64("1899-12-30") + np.timedelta64(int(text[:5]), "D")
    readings = (_by_formats(plain, formats) for formats in (_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST))
    return [np.where(np.isnat(clear), reading, clear) for reading in readings]


def _by_formats(texts: Sequence[str], formats: Sequence[str]) -> np.ndarray:
    values = np.array(texts, dtype=object)
    moments = np.full(len(values), "NaT", _MOMENT)
    has_digit = np.array([any(map(str.isdigit, text)) for text in texts], bool)
    for spelling in formats:
        todo = np.isnat(moments) & has_digit
        if todo.any():
            read = pd.to_datetime(values[todo], format=spelling, errors="coerce", utc=True)
            moments[todo] = read.tz_convert(None).to_numpy(_MOMENT)
    return moments
