"""Check a notebook's parameters. papermill itself only warns of a name it does not know."""

import ast
import difflib
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import yaml

from ..style import COLOURS

_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list in square brackets",
    dict: "a mapping in braces",
}


def _are_limits(value: list[float]) -> bool:
    return all(type(limit) in (int, float) and 0 < limit < math.inf for limit in value)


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
    "job_limits": (_are_limits, "positive numbers, one for each job"),
    "cluster_limits": (_are_limits, "positive numbers, one for each cluster"),
}
# A notebook that takes the paper's `case` has two jobs and two clusters.
_TWO_BY_TWO_RULES = _RULES | {
    "job_limits": (_are_two_limits_or_empty, "two positive numbers, such as [500, 1000]"),
    "cluster_limits": (_are_two_limits_or_empty, "two positive numbers, such as [1000, 500]"),
}


def assignments(source: str) -> dict[str, ast.expr]:
    """The right-hand side of each `name = value` in a cell."""
    found = {}
    for node in ast.parse(source).body:
        match node:
            case (
                ast.Assign(targets=[ast.Name(id=name)], value=value)
                | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
            ):
                found[name] = value
    return found


def defaults(source: str) -> dict[str, object]:
    """The names and values that a parameters cell declares."""
    try:
        return {name: ast.literal_eval(value) for name, value in assignments(source).items()}
    except (SyntaxError, ValueError):
        raise ValueError("A parameters cell may hold only lines like `name = literal`.") from None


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
            if not is_valid(value):
                raise ValueError(f"Parameter {name} must be {requirement}, not {raw!r}.")
        values[name] = value
    return values


def _convert(name: str, raw: Any, default: object) -> object:
    """Convert a value to the type of the parameter's default, or raise ValueError.

    A command line gives lists, `false` and `1e-3` as text, and a folder `2024` as a number.
    """
    kind = type(default)
    if kind not in _KINDS:
        return raw
    value = raw
    try:
        if isinstance(raw, str) and kind is not str:
            value = float(raw) if kind in (int, float) else yaml.safe_load(raw)
    except (ValueError, yaml.YAMLError):
        pass
    if type(value) in (int, float) and math.isfinite(value):
        if kind is str:
            value = str(value)
        elif kind is float:
            value = float(value)
        elif kind is int and value == int(value):
            value = int(raw) if str(raw).isdecimal() else int(value)
    if type(value) is not kind or (isinstance(value, float) and math.isnan(value)):
        raise ValueError(f"Parameter {name} must be {_KINDS[kind]}, not {raw!r}.")
    return value
