"""Dates and timestamps in their common spellings."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .names import key
from .table import Table
from .values import MISSING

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
_TIMES = tuple(
    clock + zone
    for zone in ("", "%z")
    for clock in ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M:%S%p", "%I:%M%p", "%I:%M:%S.%f%p")
)
_SPLIT = re.compile(r"(.*?)[ t,]*(?<!\d)(\d\d?:\d\d.*)")
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |(?<=\d)(st|nd|rd|th)\b|,")
_ZONED = re.compile(r":.*(?:[zZ]|[+-]\d\d(?::?\d\d)?)\s*$")
_MOMENT = "datetime64[us]"
# Before version 3, pandas can read times with a zone beside times without one, and say nothing.
_PANDAS_MIXES_ZONES = pd.__version__.startswith("2.")
NO_DAY = np.datetime64("1900-01-01", "us")


def timestamps(table: Table, columns: Sequence[str]) -> list[np.ndarray]:
    """The columns as moments (NaT where missing), all read by one convention.

    Times with a zone become UTC. A time of day alone falls on `NO_DAY`.
    """
    cells = np.concatenate([table.frame[name] for name in columns])
    if "date" not in columns and (moments := _iso(cells)) is not None:  # few of these repeat
        return np.split(moments, len(columns))
    codes, uniques = pd.factorize(cells)
    by_column = np.split(codes, len(columns))

    def refuse(bad: np.ndarray, problem: str) -> None:
        for name, rows in zip(columns, by_column, strict=True):
            table.refuse(name, bad[rows], problem)

    moments = _iso(uniques) if "date" in columns else None
    if moments is None:
        texts = [
            " ".join(text.lower().split()) if text.isascii() else key(text) for text in uniques
        ]
        given = np.array([text not in MISSING for text in texts])
        parts = [m.groups() if (m := _SPLIT.fullmatch(text)) else (text, "0:00") for text in texts]
        day_codes, days = pd.factorize(np.array([day for day, _ in parts], dtype=object))
        time_codes, times = pd.factorize(np.array([time for _, time in parts], dtype=object))
        by_day, by_month = (reading[day_codes] for reading in _days(days, "date" in columns))
        clock = [re.sub("utc|gmt|z", "+0000", t).replace(" ", "").replace(",", ".") for t in times]
        clock = [time.replace("+0000+", "+").replace("+0000-", "-") for time in clock]
        offset = (_by_formats(clock, _TIMES) - NO_DAY)[time_codes]
        unread = (np.isnat(by_day) & np.isnat(by_month)) | np.isnat(offset)
        refuse(given & unread, "is not a date or a time. Write it as 2024-01-31 14:30:00.")
        zoned = np.array([bool(_ZONED.search(time)) for time in clock])[time_codes]
        if zoned.any() and len(columns) > 1:
            refuse(given & ~zoned, "has no time zone, but other times have. Give all a zone.")
        only_day = given & np.isnat(by_month)
        only_month = given & np.isnat(by_day)
        if only_day.any() and only_month.any():
            refuse(
                min(only_month, only_day, key=np.count_nonzero),
                "has day and month in another order than the other dates. Use one order.",
            )
        order = table.dialect.dates
        order = "day-first" if only_day.any() else "month-first" if only_month.any() else order
        if order is None:
            refuse(
                given & (by_day != by_month),
                "could have the day or the month first. Say which with --dates day-first or "
                "--dates month-first.",
            )
        moments = (by_month if order == "month-first" else by_day) + offset
        moments[~given] = np.datetime64("NaT", "us")
    return [moments[rows] for rows in by_column]


def _iso(texts: np.ndarray) -> np.ndarray | None:
    """The quick way, for a column wholly in ISO 8601."""
    if any(0 < length < 8 for length in set(map(len, texts))):
        return None  # pandas would take 2024 or "today" for a date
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


def _days(texts: np.ndarray, serials: bool) -> tuple[np.ndarray, np.ndarray]:
    """Each day read with the day first and with the month first."""
    plain = [re.sub(r"\bsept\b", "sep", _FILLER.sub("", text)) for text in texts]
    clear = _by_formats(plain, _CLEAR)
    for at, text in enumerate(plain):
        if not text:
            clear[at] = NO_DAY
        elif re.fullmatch(r"\d{8}", text):
            clear[at] = _by_formats([text], ["%Y%m%d"])[0]
        elif serials and re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", text):  # a spreadsheet's day count
            clear[at] = np.datetime64("1899-12-30") + np.timedelta64(int(text[:5]), "D")
    by_day, by_month = (_by_formats(plain, order) for order in (_DAY_FIRST, _MONTH_FIRST))
    return np.where(np.isnat(clear), by_day, clear), np.where(np.isnat(clear), by_month, clear)


def _by_formats(texts: Sequence[str], formats: Sequence[str]) -> np.ndarray:
    values = np.array(texts, dtype=object)
    moments = np.full(len(values), "NaT", _MOMENT)
    has_digit = np.array([any(map(str.isdigit, text)) for text in texts])
    for spelling in formats:
        todo = np.isnat(moments) & has_digit
        if todo.any():
            read = pd.to_datetime(values[todo], format=spelling, errors="coerce", utc=True)
            moments[todo] = read.tz_convert(None).to_numpy(_MOMENT)
    return moments
