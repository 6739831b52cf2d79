"""The type and the range of each parameter of notebooks 05 to 09.

Notebook 06 hands its parameters to `plan`, which has their ranges.
"""

import math
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAMLError

from weibull_study import parameters as rules
from weibull_study.parameters import Rule, at_least, is_count, is_number, is_positive, list_of
from weibull_study.sums import MODELS

from .spelling import AsWritten, load

# papermill's -y and -f follow YAML 1.1, and make a boolean of each of these words in three cases.
_BOOLEAN_WORDS = {False: ["No", "Off", "False"], True: ["Yes", "On", "True"]}


def flag(value: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    return words[str(value).lower()]


def text(value: Any) -> Any:
    """papermill makes a number of a name such as 2024. A path, a table or None is kept."""
    return str(value) if is_number(value) else value


def _written(value: Any) -> Any:
    try:
        return load(value, AsWritten)
    except YAMLError:
        raise ValueError from None


def _name(value: Any) -> Any:
    """A header or a sheet. `plan` stops if the file has none of this name."""
    return _BOOLEAN_WORDS[value][0] if isinstance(value, bool) else text(value)


def _names(value: Any) -> Any:
    """One name, or a list of them."""
    value = _written(value) if isinstance(value, str) and value.startswith("[") else value
    return list(map(_name, value)) if isinstance(value, list) else _name(value)


def _names_to_ignore(value: Any) -> Any:
    """As `_names`. Such a name need not be in the file, so a boolean stands for all its words."""
    booleans = [each for each in value if isinstance(each, bool)] if type(value) is list else []
    words = [word for each in booleans for word in _BOOLEAN_WORDS[each]]
    others = [case(word) for word in words for case in (str, str.lower, str.upper)]
    return _names(value) + others if others else _names(value)


def _headers(value: Any) -> dict[str, Any]:
    value = _written(value) if isinstance(value, str) else value
    if not isinstance(value, Mapping):
        raise TypeError
    return {column: _name(header) for column, header in value.items()}


def _or_no_limit(value: Any) -> bool:
    return value is None or value == math.inf


# These mean the same in a reader's own notebook, wherever they are numbers.
COMMON = {
    "level": rules.LEVEL,
    **rules.SIMULATION,
    "steps": at_least(1),
    "time_limit": Rule(rules.number, "a positive number of seconds", lambda s: s > 0, True),
}
NAMES = {
    "columns": Rule(_headers, "a mapping in braces, such as {duration: Minutes}", optional=True),
    "sheets": Rule(_names, "a name, or a list of names in square brackets"),
    "ignore": Rule(_names_to_ignore, "a list of names in square brackets", optional=True),
}
FILE = Rule(text, "the path of a file")
_TEXT = Rule(text, "text", lambda value: isinstance(value, str | None))
FLAG = Rule(flag, "true or false")
_NUMBER = Rule(rules.number, "a number", math.isfinite)
_NUMBER_OR_NONE = Rule(rules.number, "a number", optional=True)
_TIMES = list_of(
    "positive numbers with a row for each job, such as [[6, 5], [9, 7.5]]", is_positive, None, None
)
_LIMITS = list_of(
    "a list of positive numbers or None, such as [500, None]",
    lambda value: _or_no_limit(value) or is_positive(value),
    None,
)
_METHOD = rules.one_of(*MODELS, "cvar", "saa")
_THIRD = "03_deterministic_equivalents"

NOTEBOOKS = rules.NOTEBOOKS | {
    # A copy that solves with the toolkit takes every method. The shipped one checks its own.
    _THIRD: {**rules.NOTEBOOKS[_THIRD], "method": _METHOD},
    "05_methods_at_scale": {
        "level": rules.HIGH_LEVEL,
        "scenarios": at_least(1),
        "seed": at_least(0),
        "problems": at_least(2),  # for a standard error
    },
    "06_records_to_plan": {
        **dict.fromkeys(["times", "jobs", "clusters"], FILE),
        **dict.fromkeys(["time_draws", "estimate", "open_tasks"], _TEXT),
        **dict.fromkeys(["unit", "decimal", "dates", "clock", "encoding"], _TEXT),
        **dict.fromkeys(["joint", "location"], FLAG),
        **dict.fromkeys(["confidence", "limit_per_person"], _NUMBER_OR_NONE),
        **dict.fromkeys(["day_hours", "week_days"], _NUMBER_OR_NONE),
        "level": rules.LEVEL,
        "n_clusters": at_least(0, optional=True),
        "holdout": _NUMBER,
        "time_limit": COMMON["time_limit"],
        "seed": at_least(0),
        "columns": NAMES["columns"],
        "sheets": NAMES["sheets"],
    },
    "07_objectives_joint_goals": {"level": rules.LEVEL, "aspiration": _NUMBER, **rules.SIMULATION},
    "08_dependence": {
        "data": FILE,
        "ignore": NAMES["ignore"],
        "fit_share": Rule(rules.number, "a share between 0 and 1", lambda share: 0 < share < 1),
        "locations": FLAG,
        "target": rules.POSITIVE,
        "level": rules.LEVEL,
        "seed": COMMON["seed"],
    },
    "09_your_own_problem": {
        "means": _TIMES,
        "variances": _TIMES,
        "file": FILE,
        "required": list_of("a list of whole numbers, such as [20, 30]", is_count, None),
        "available": list_of(
            "a list of whole numbers or None, such as [30, None]",
            lambda value: _or_no_limit(value) or is_count(value),
            None,
        ),
        "job_limits": _LIMITS,
        "cluster_limits": _LIMITS,
        "level": rules.LEVEL,
        "method": _METHOD,
        "time_limit": COMMON["time_limit"],
    },
}
