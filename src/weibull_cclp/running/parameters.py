"""Check a notebook's parameters. papermill itself only warns of a name it does not know."""

import difflib
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real
from typing import Any

from ..style import COLOURS
from .cells import Computed
from .cells import defaults as defaults
from .literals import Unquoted, parsed, resolved

_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list in square brackets",
    dict: "a mapping in braces",
}
# A reader may type 2 for the study's `shape`, or 1e5 for its `draws`, without changing their type.
_FRACTIONAL = {
    *("level", "time_limit", "shape", "scale", "aspiration", "target", "fit_share", "confidence"),
    *("holdout", "limit_per_person", "day_hours", "week_days"),
}
_WHOLE = {"seed", "draws", "steps", "persons", "scenarios", "problems", "n_clusters"}
# What these hold are names of columns and sheets, so that No and 01 stay as they are written.
_NAMES = {("ignore", list), ("sheets", list), ("columns", dict)}


def _is_number(value: object) -> bool:
    """As `checks.is_real`, which the command line cannot import without loading numpy."""
    return isinstance(value, Real) and not isinstance(value, bool)


def _are_limits(value: list[float]) -> bool:
    return all(_is_number(limit) and 0 < limit < math.inf for limit in value)


def _are_limits_or_none(value: list[float | None]) -> bool:
    return _are_limits([limit for limit in value if limit not in (None, math.inf)])


def _are_two_limits_or_empty(value: list[float]) -> bool:
    return len(value) in (0, 2) and _are_limits(value)


# These names mean the same in every notebook.
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "level": (lambda v: 0 < v < 1, "a probability between 0 and 1, such as 0.95 for 95%"),
    "seed": (lambda v: v >= 0, "zero or more"),
    "draws": (lambda v: v >= 100, "at least 100"),
    "steps": (lambda v: v >= 1, "at least 1"),
    "time_limit": (lambda v: v > 0, "a positive number of seconds"),
    "case": (lambda v: v in ("I", "II"), "I or II"),
    "table": (lambda v: v in ("4-2", "4-3"), "4-2 or 4-3"),
    "method": (lambda v: v in COLOURS, f"one of {', '.join(COLOURS)}"),
    "job_limits": (_are_limits_or_none, "positive numbers or None, one for each job"),
    "cluster_limits": (_are_limits_or_none, "positive numbers or None, one for each cluster"),
}
# A notebook that takes the paper's `case` has two jobs and two clusters.
_TWO_BY_TWO_RULES = _RULES | {
    "job_limits": (_are_two_limits_or_empty, "two positive numbers, such as [500, 1000]"),
    "cluster_limits": (_are_two_limits_or_empty, "two positive numbers, such as [1000, 500]"),
}


def refuse_unknown(names: Iterable[str], known: Collection[str]) -> None:
    """Raise for the first name that is not a known parameter, and suggest the closest one."""
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            listed = ", ".join(sorted(known)) or "none"
            raise ValueError(f"Unknown parameter {name!r}.{hint} The parameters are: {listed}.")


def checked(given: Mapping[str, object], declared: Mapping[str, object]) -> dict[str, object]:
    """The `given` parameters, each converted to the type of its default and within its range."""
    refuse_unknown(given, declared)
    rules = _TWO_BY_TWO_RULES if "case" in declared else _RULES
    values = {}
    for name, raw in given.items():
        value = _convert(name, raw, declared[name])
        if name in rules and value is not None:
            is_valid, requirement = rules[name]
            try:
                valid = bool(is_valid(value))
            except (TypeError, ValueError):  # The default itself is of the wrong type.
                valid = False
            if not valid:
                raise ValueError(f"Parameter {name} must be {requirement}, not {raw!r}.")
        values[str(name)] = value
    return values


def _convert(name: str, raw: Any, default: object) -> object:
    """Convert a value to the type of the parameter's default, or raise ValueError.

    A command line gives lists, `false` and `1e-3` as text, and a folder `2024` as a number.
    """
    if raw is default and not (name in _WHOLE and type(raw) is float):
        return raw
    kind = list if isinstance(default, tuple) and isinstance(raw, str) else type(default)
    if isinstance(raw, Unquoted) and kind is str:
        return str(raw)
    is_spelt = isinstance(raw, str) and kind in (*_KINDS, Computed) and kind is not str
    as_text = (name, kind) in _NAMES
    value = parsed(str(raw), as_text) if is_spelt else resolved(raw, as_text)
    if _is_number(value) and kind in (int, float, Computed):
        is_whole = value % 1 == 0
        if is_whole and (kind is int or name in _WHOLE):
            return int(value)
        if not math.isnan(value) and (kind is float or name in _FRACTIONAL):
            return float(value)
    if _is_number(value) and kind is str and math.isfinite(value):
        return str(value)
    if kind in _KINDS and (type(value) is not kind or kind is float):
        raise ValueError(f"Parameter {name} must be {_KINDS[kind]}, not {raw!r}.")
    return value
