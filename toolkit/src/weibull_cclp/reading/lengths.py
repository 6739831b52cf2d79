"""Columns of durations and limits: their unit, the meaning of 1:30, and the length of a day."""

import re
from dataclasses import replace
from itertools import product
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from . import durations, values
from .content import split_unit
from .options import SECONDS, Clock, DecimalMark, Dialect, option
from .table import Table

_WORKING_WEEK, _CALENDAR_WEEK = 5.0, 7.0  # days
_CLOCKS: dict[str | None, Clock] = {"hours": "h:mm", "minutes": "m:ss"}
# Words that change what a unit after them means, as in "Time (100 ms)" or "Time after hours".
_QUALIFIED = re.compile(
    r"(?i)(\d\d|[(/.]\d|last \d|after|out.of|ths of|half|quarter)"
    r"[ -]?(hour|hr|h\b|min|m?s\b|sec|day)"
)
_AGREEMENT = 0.01  # the relative tolerance within which every row must fit the length of a day
_ROUNDING = 0.051  # hours, which a second duration with one decimal can be out by


class Lengths(NamedTuple):
    """A column of durations. `unit` is None where neither the column nor an option names one."""

    values: np.ndarray
    unit: str | None
    own_unit: bool  # whether the cells or the header state the unit


def seconds_in(unit: str, dialect: Dialect) -> float:
    """The seconds in one `unit`. A day is a working day if the dialect gives its hours."""
    if unit == "days" and dialect.day_hours:
        return 3600 * dialect.day_hours
    return 1e-3 if unit == "milliseconds" else SECONDS[unit]


def readings(table: Table, name: str) -> dict[tuple[str, str], np.ndarray]:
    """The seconds in a column that is only evidence, by the unit and decimal mark assumed.

    What the header and the options leave open is tried both ways. Unreadable cells are NaN, and a
    reading without any length above zero is left out.
    """
    stated, said = split_unit(table.title(name))[1], table.dialect
    units = [stated] if stated else ["hours", "minutes", "seconds"]
    found = {}
    for unit, mark in product(units, [said.decimal] if said.decimal else get_args(DecimalMark)):
        dialect = replace(said, decimal=mark, clock=said.clock or "m:ss")
        trial = replace(table, notes=[], dialect=dialect, lenient=True)
        found[unit, mark] = lengths(trial, name, "seconds", unit).values
    return {way: seconds for way, seconds in found.items() if (seconds > 0).any()}


def lengths(table: Table, name: str, unit: str | None, shown: str | None = None) -> Lengths:
    """A column's lengths of time in `unit`, or else in the column's own. NaN is missing.

    `shown` is the column's unit, where other columns show it. If the file shows how long a day or a
    week is, that is noted in the table's dialect.
    """
    title = table.title(name)
    stated = shown or split_unit(title)[1]
    if table.frame[name].dtype == float and not stated:  # pandas has read them already.
        return Lengths(values.non_negative(table, name, table.frame[name].to_numpy()), unit, False)
    plain, parts, codes = _parse(table, name, stated)
    timed = ~np.isnan(parts[:, 0])  # the cells that are not plain numbers, such as 1h 30m
    if timed.any() and not (stated or table.dialect.unit):
        problem = f"is a plain number among lengths like h:mm:ss. Give its unit: {option('unit')}."
        table.refuse(name, ((plain != 0) & ~np.isnan(plain))[codes], problem)
    if stated and not shown and stated != table.dialect.unit and _QUALIFIED.search(title):
        advice = f"Put its unit alone in brackets, or confirm it with {option('unit', stated)}."
        table.refuse(name, (plain > 0)[codes], f"may not be in {stated}. {advice}")
    if unit is None and (stated or timed.any()):
        # h:mm:ss and 1h 30m give seconds. Plain numbers and 1:30 keep the unit of their header.
        in_seconds = (timed & ~parts[:, 3].astype(bool)).any() or stated not in SECONDS
        unit = "seconds" if in_seconds else stated
        only_days = parts[timed, 1:3].any() and not parts[timed, 0].any()
        if only_days and stated in (None, "days") and not _knows_the_day(table, name, parts[codes]):
            unit = "days"
    if unit is None:
        return Lengths(values.non_negative(table, name, plain[codes]), None, False)
    plain_unit = stated or unit
    if stated and not np.isnan(plain).all() and table.dialect.unit not in (None, stated):
        table.guess(f"{title!r} was read as {stated}, and turned into {unit}.")
    hours, days, weeks = np.nan_to_num(parts[codes, :3]).astype(bool).T
    converted = (plain[codes] > 0) & ((plain_unit == "days") != (unit == "days"))
    needs_day = converted | (hours if unit == "days" else days | weeks)
    if (needs_day | weeks).any() and not _knows_the_day(table, name, parts[codes]):
        advice = f"Give the hours in one, as in {option('day_hours', 8)}."
        table.refuse(name, needs_day, f"depends on the length of a day. {advice}")
    if table.dialect.week_days is None and table.dialect.day_hours != 24:
        advice = f"Give the days in one, as in {option('week_days', 5)}."
        table.refuse(name, weeks, f"depends on the length of a week. {advice}")
    dialect = table.dialect
    day = seconds_in("days", dialect)
    seconds = parts[:, :3] @ [1, day, day * (dialect.week_days or _CALENDAR_WEEK)]
    factor = seconds_in(plain_unit, dialect) / seconds_in(unit, dialect)
    found = np.where(timed, seconds / seconds_in(unit, dialect), plain * factor)
    own_unit = bool(stated or timed.any())
    return Lengths(values.non_negative(table, name, found[codes]), unit, own_unit)


def _parse(table: Table, name: str, stated: str | None) -> tuple[np.ndarray, ...]:
    """Parse each distinct cell once, and return (plain numbers, parts, codes).

    `parts` has a row for each distinct cell: its seconds, days and weeks, and whether it has the
    form 1:30. `codes` gives the index of the distinct cell in each row of the table.
    """
    column = table.frame[name]
    if column.dtype == float:
        codes, plain = pd.factorize(column.to_numpy(), use_na_sentinel=False)
        return plain, np.full((plain.size, 4), np.nan), codes
    codes, texts = values.distinct_texts(column)
    two_parts = np.array(
        [":" in text and bool(durations.TWO_PARTS.fullmatch(text)) for text in texts]
    )
    clock = _CLOCKS.get(stated, table.dialect.clock)
    if two_parts.any() and clock is None:
        problem = "could be hours and minutes, or minutes and seconds. Say h:mm or m:ss, as in"
        table.refuse(name, two_parts[codes], f"{problem} {option('clock', 'h:mm')}.")
    elif two_parts.any() and stated in _CLOCKS:
        example, title = texts[two_parts.argmax()], table.title(name)
        table.guess(f"{example} and the like were read as {clock}, since {title!r} is in {stated}.")
    parts = np.column_stack([[durations.parts(text, clock) for text in texts], two_parts])
    expected = "a number, h:mm:ss or a length such as 1h 30m"
    plain = values.plain_numbers(table, name, texts, codes, ~np.isnan(parts[:, 0]), expected)
    return plain, parts, codes


def _knows_the_day(table: Table, name: str, parts: np.ndarray) -> bool:
    """Whether the length of a day is given, or a second column of durations shows it."""
    for other in table.hinted("likely") if name == "duration" else []:
        if split_unit(table.title(other))[1] not in (None, "days"):
            for seconds in readings(table, other).values():
                _learn_from_second_column(table, other, parts, seconds)
    return table.dialect.day_hours is not None


def _learn_from_second_column(
    table: Table, name: str, parts: np.ndarray, seconds: np.ndarray
) -> None:
    """Fit the hours in a day and in a week by least squares, and store them in the dialect.

    The model is: second duration = seconds + days * day + weeks * week. Nothing is stored unless
    the lengths are identifiable and plausible, and every row agrees with them, with or without
    days. A length that the dialect already has is kept.
    """
    given = ~np.isnan(parts[:, 0])
    both = given & ~np.isnan(seconds)
    counts, hours, rest = parts[both, 1:3], seconds[both] / 3600, parts[both, 0] / 3600
    has_days, has_weeks = bool(counts[:, 0].any()), bool(counts[:, 1].any())
    unknowns = has_days + has_weeks
    unchecked = both.sum() <= unknowns < given.sum()  # So few values would fit any column.
    if not unknowns or unchecked or np.linalg.matrix_rank(counts) < unknowns:
        return
    day, week = np.linalg.lstsq(counts, hours - rest)[0].round(2).tolist()
    if not np.allclose(rest + counts @ [day, week], hours, rtol=_AGREEMENT, atol=_ROUNDING):
        return
    said = table.dialect
    if not has_days:
        day = said.day_hours or min(week / _WORKING_WEEK, 24)
    if not (1 <= day <= 24 and 0 <= week <= 7 * day):
        return
    week_days = said.week_days or week / day or None
    table.dialect = replace(said, day_hours=said.day_hours or day, week_days=week_days)
    shown = [f"a day is {day:g} hours"] if has_days and not said.day_hours else []
    if week and not said.week_days:
        shown.append(f"a week is {week_days:g} days")
    if shown:
        table.guess(f"{' and '.join(shown)}, as the column {table.title(name)!r} shows.")
