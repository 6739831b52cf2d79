"""Checking the durations against the start and end, and against the columns left unused.

All lengths here are in seconds. A column whose unit is open has several readings, and it agrees
with another if any of them does.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from .content import split_unit
from .hints import break_kind
from .layouts import HOW_LONG, met_by
from .lengths import Lengths, lengths, readings, seconds_in
from .names import key, listing
from .options import SECONDS, InputError, column_option
from .table import Table

_SLACK = 60  # seconds, since a start and an end may be rounded to the minute
_ROUNDING = 450  # seconds, by which a length that was rounded to quarters of an hour can be out
_NOTICEABLE = 0.05  # A difference of less than this share, beyond the slack, is no contradiction.
_EXACT = 1e-3  # seconds, within which two lengths are the same
_WORKING_DAY = (5.5, 12.5)  # hours
_COUNTS = range(5)  # Plain numbers among these are a count or a flag, if no word says otherwise.
_LENGTH_WORD = re.compile(r"(?i)time|duration|length|work|spent|without")


def adopt_duration(table: Table, spans: np.ndarray) -> str | None:
    """Make a column the table's "duration", if it has none and that contradicts its `spans`.

    A column is taken if it equals that time less a break. Its unit is then known, and is returned.
    Failing that, it is taken if its header is likely and most of its values fit between the start
    and the end. The user has to choose if several such columns differ, or if a column contradicts
    the `spans` and has only its header or only its values to speak for it. `spans` is all NaN
    where the starts and ends cannot be read. A start, an end or a break that the user has mapped
    is kept.
    """
    timing = met_by(HOW_LONG, table.frame)
    if "duration" in table.frame or table.dialect.columns.keys() & {*timing, "break"}:
        return None
    others = {name: readings(table, name) for name in table.hinted("likely", "possible", "mention")}
    odd = {name: list(found.values()) for name, found in others.items() if found}
    same = [name for name, found in odd.items() if _restates(found, spans)]
    table.frame = table.frame.drop(columns=same)
    odd = {name: found for name, found in odd.items() if name not in same}
    breaks = [each for name in table.hinted("break") for each in readings(table, name).values()]
    for name in odd:
        for (unit, _), seconds in others[name].items():
            if _agree([seconds], [spans - np.nan_to_num(each) for each in breaks]):
                _adopt(table, name, "it is the time from start to end, less the break")
                return unit
    odd = {name: odd[name] for name in table.hinted("likely", "possible") if name in odd}
    likely = [name for name in table.hinted("likely") if name in odd]
    # "Hours" and "Minutes" may be the two parts of one length.
    if likely and _agree([np.nansum([odd[name][0] for name in likely], axis=0)], [spans]):
        table.frame = table.frame.drop(columns=likely)
        return None
    fitting = [name for name in odd if _fit_within(odd[name], spans)]
    # Under a vague header a column may hold anything, unless it fits in its first reading.
    plausible = [name for name in odd if name in likely or _fit_within(odd[name][:1], spans)]
    plausible += fitting if _are_whole_days(spans) else []
    best = [name for name in fitting if name in likely]
    if best and all(_agree(odd[best[0]], odd[name]) for name in best):
        _adopt(table, best[0], "the start and end do not give the same time")
    elif doubtful := best or [n for n in plausible if _misfits(odd[n], [spans]).any()]:
        titles = listing(map(table.title, dict.fromkeys(doubtful)))
        raise InputError(
            f"{table.source}: the duration could be {titles}, or the "
            f"time from start to end. Choose with {column_option('duration')}, or with "
            f"{column_option(timing[0], table.title(timing[0]))}."
        )
    return None


def less_breaks(table: Table, spans: np.ndarray) -> np.ndarray:
    """The times from start to end, less the mapped break, or else those under a listed header."""
    _refuse_mentions(table, spans)
    listed = [name for name in table.hinted("break") if readings(table, name)]
    breaks = ["break"] if "break" in table.frame else listed
    for one, other in permutations(map(table.title, breaks), 2):
        if "total" in key(one) or break_kind(other).startswith(break_kind(one)):
            raise InputError(
                f"{table.source}: {one!r} may include {other!r}. Give the breaks' length in one "
                f"column, and name it with {column_option('break')}."
            )
    for name in breaks:
        # The option --unit is for the limits and the results, and says nothing of a break.
        found = lengths(replace(table, dialect=replace(table.dialect, unit=None)), name, "seconds")
        problem = "has no unit. Put it in the header, as in 'Break (min)', or rename the column."
        table.refuse(name, (found.values > 0) & (not found.own_unit), problem)
        spans = spans - np.nan_to_num(found.values)
        table.refuse(name, spans < 0, "is longer than the time from start to end. Correct it.")
        table.guess(f"{table.title(name)!r} was taken off the time from start to end.")
    return spans


def _refuse_mentions(table: Table, spans: np.ndarray) -> None:
    """Refuse a column that mentions a break, unless the user has mapped the break or the `spans`.

    It must hold times on a clock, or lengths of which most fit in the `spans` without being them.
    """
    timing, mapped = met_by(HOW_LONG[1:], table.frame), table.dialect.columns
    for name in () if "break" in mapped or {*timing} <= {*mapped} else table.hinted("mention"):
        title, found = table.title(name), list(readings(table, name).values())
        is_plain = not (split_unit(title)[1] or _LENGTH_WORD.search(title))
        is_count = is_plain and any(np.isin(np.nan_to_num(each), _COUNTS).all() for each in found)
        fits = any(_fit_within([each[each > 0]], spans[each > 0]) for each in found)
        has_clock_times = table.frame[name].str.contains(r"[1-9]\d?:\d\d").any()
        if ((fits and not is_count) or has_clock_times) and not (found and _restates(found, spans)):
            ignore = " and ".join(column_option(each, table.title(each)) for each in timing)
            raise InputError(
                f"{table.source}: {title!r} mentions a break, but its meaning is not certain. Name "
                f"the length of the breaks with {column_option('break')}, or the time worked with "
                f"{column_option('duration')}. To take nothing off for it, add {ignore}."
            )


def with_shown_unit(table: Table, found: Lengths) -> Lengths:
    """The durations `found`, with the unit that a second column of the same lengths shows.

    This is for durations that state no unit and that the user has not mapped. The second column has
    to name its unit, and the ratio of the two has to be a unit of time. The finer of the two gives
    the values. They are in the user's unit, or else in the second column's, unless that has gaps.
    """
    plain, title = found.values, table.title("duration")
    if found.own_unit or "duration" in table.dialect.columns:
        return found
    for name in table.hinted("likely"):
        other, stated = table.title(name), split_unit(table.title(name))[1]
        for seconds in readings(table, name).values() if stated else ():
            both = (plain > 0) & np.isfinite(seconds)
            ratio = _constant_ratio(seconds[both], plain[both])
            # Beside durations that are said to be hours, 8 times the hours may be those of a crew.
            own, size = _unit_of(ratio, table, working_days=not found.unit == stated == "hours")
            complete = both.sum() == (plain > 0).sum()
            if not own or not (complete or own in SECONDS):
                continue
            error = np.abs(seconds - size * plain)[both].max()
            if complete and own != found.unit and error > _step(seconds[both]):
                table.frame = table.frame.drop(columns="duration")
                _adopt(table, name, f"it gives {title!r} more finely and names its unit")
                found = lengths(table, "duration", found.unit)
            else:
                table.frame = table.frame.drop(columns=name)
                table.guess(f"{title!r} is in {own}, as the column {other!r} shows.")
                theirs = stated if stated in SECONDS else "seconds"
                unit = found.unit or (theirs if complete else own)
                found = Lengths(plain * (size / seconds_in(unit, table.dialect)), unit, True)
            table.unit_is_open = found.unit != own
            return found
    return found


def _unit_of(ratio: float | None, table: Table, working_days: bool) -> tuple[str | None, float]:
    """The unit of time that has about `ratio` seconds, if there is one, and its exact length."""
    sizes = {unit: seconds_in(unit, table.dialect) for unit in (*SECONDS, "milliseconds")}
    if ratio and working_days and _WORKING_DAY[0] <= ratio / 3600 <= _WORKING_DAY[1]:
        sizes["working days"] = 360 * round(ratio / 360)
    fitting = (unit for unit in sizes if ratio and np.isclose(ratio, sizes[unit], _NOTICEABLE, 0))
    return next(((unit, sizes[unit]) for unit in fitting), (None, np.nan))


def _step(seconds: np.ndarray) -> float:
    """The greatest length of which all these are multiples, and so the most that rounding lost."""
    return _EXACT * max(np.gcd.reduce(np.round(seconds / _EXACT).astype(np.int64)), 1)


def _constant_ratio(one: np.ndarray, other: np.ndarray) -> float | None:
    """The ratio of two columns that vary, if it is the same in all rows but for rounding."""
    if not one.size:
        return None
    ratio, slack = one.sum() / other.sum(), _NOTICEABLE * np.median(one)
    return ratio if np.abs(one - ratio * other).max() < slack < np.ptp(one) / 2 else None


def check_durations(table: Table, found: Lengths, spans: np.ndarray) -> None:
    """Refuse durations that the other columns contradict, unless the user has mapped them.

    A duration may be shorter than the time from start to end, since work is interrupted. One under
    the standard header is not doubted for the sake of another column.
    """
    if "duration" in table.dialect.columns:
        return
    units = [found.unit] if found.unit else list(SECONDS)
    stated = [found.values * seconds_in(unit, table.dialect) for unit in units]
    advice = f"To use it all the same, add {column_option('duration', table.title('duration'))}."
    longest = (1 + _NOTICEABLE) * spans + 2 * _ROUNDING + SECONDS["days"] * _are_whole_days(spans)
    table.refuse("duration", stated[0] > longest, f"is longer than from start to end. {advice}")
    if _agree(stated, [spans]):
        _refuse_mentions(table, spans)
        for name in table.hinted("break"):
            remedy = f"Take it off with {column_option('break', table.title(name))}. {advice}"
            for seconds in readings(table, name).values():
                table.refuse("duration", seconds > _SLACK, f"includes a break. {remedy}")
    for name in table.hinted("likely") if key(table.title("duration")) != "duration" else ():
        if other := readings(table, name).values():
            problem = f"disagrees with the column {table.title('duration')!r}."
            table.refuse(
                name, _misfits(other, stated), f"{problem} Choose with {column_option('duration')}."
            )


def _adopt(table: Table, name: str, reason: str) -> None:
    title = table.title(name)
    advice = f"To change that, use {column_option('duration')}."
    table.guess(f"{title!r} was read as the duration, since {reason}. {advice}")
    table.unit_is_open = True  # A further column must not change what the limits mean.
    table.header.places["duration"] = table.header.places.pop(name)
    table.frame = table.frame.rename(columns={name: "duration"})


def _misfits(ones: Iterable[np.ndarray], others: list[np.ndarray]) -> np.ndarray:
    """The rows in which two columns differ noticeably, under the readings that fit best."""
    gaps = []
    for one, other in product(ones, others):
        rounding = np.clip(_step(one[np.isfinite(one)]), _SLACK, 2 * _ROUNDING)
        gaps.append(np.abs(one - other) > _NOTICEABLE * other + rounding)
    return min(gaps, key=np.count_nonzero)


def _agree(ones: Iterable[np.ndarray], others: list[np.ndarray]) -> bool:
    """Whether two columns have rows in common, and are equal in all of them but for rounding."""
    return any(np.fmax.reduce(np.abs(one - other)) <= _SLACK for one in ones for other in others)


def _restates(found: list[np.ndarray], spans: np.ndarray) -> bool:
    """Whether a column is only the time from start to end again.

    It may be rounded, which unlike a break makes some rows longer. Under a header of hours it may
    also be a spreadsheet's fraction of a day, or 2.30 for two hours and a half.
    """
    excess = found[0] - spans
    rounded = np.fmax.reduce(np.abs(excess)) <= _ROUNDING and np.fmax.reduce(excess) > 0
    hours, rest = np.divmod(found[0], 3600)
    as_day_fraction, as_clock = 24 * rest, 3600 * hours + rest * 100 / 60
    return rounded or _agree([*found, as_day_fraction, as_clock], [spans])


def _fit_within(found: list[np.ndarray], spans: np.ndarray) -> bool:
    """Whether, in some reading, most rows have a length that fits between their start and end."""
    longest = spans + _SLACK + SECONDS["days"] * _are_whole_days(spans)
    return any(np.mean((seconds > 0) & ~(seconds > longest)) >= 0.5 for seconds in found)


def _are_whole_days(spans: np.ndarray) -> bool:
    return np.fmax.reduce(spans % SECONDS["days"]) == 0
