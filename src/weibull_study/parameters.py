"""The type and the range of each parameter of notebooks 00 to 04b, and the check of a run's."""

import difflib
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from types import ModuleType
from typing import Any

import numpy as np
import yaml

from . import InputError
from .plans import READINGS
from .sums import MODELS
from .tables import CASES, TABLES

_NONE = ("None", "null", "Null", "NULL", "~")
_CHECKED = "_parameters_checked"
_ALIKE = 0.75  # the similarity from which an unknown name is taken for a slip


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def numbers(value: Any) -> Any:
    """The number, None or list that a text spells. An array or a table is kept."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = yaml.load(value, yaml.BaseLoader)  # It leaves 020 and 1e3 as text.
    if isinstance(value, list):
        return [numbers(each) for each in value]
    if not isinstance(value, str):
        return value
    with suppress(ValueError):
        return int(value)
    return None if value in _NONE else float(value.lower().replace(".inf", "inf"))


def number(value: Any) -> float:
    if not is_number(value := numbers(value)):
        raise TypeError
    return float(value)


def whole(value: Any) -> int:
    if number(value) % 1 != 0:
        raise TypeError
    return int(numbers(value))


@dataclass(frozen=True)
class Rule:
    """`read` converts a value to a parameter's type, and `holds` says whether it is in range."""

    read: Callable[[Any], Any]
    requirement: str
    holds: Callable[[Any], bool] = lambda _: True
    optional: bool = False  # whether None will do

    def checked(self, name: str, given: object) -> Any:
        if self.optional and (given is None or (isinstance(given, str) and given in _NONE)):
            return None
        with suppress(TypeError, ValueError, KeyError, RecursionError, yaml.YAMLError):
            if self.holds(value := self.read(given)):
                return value
        shown = " ".join(repr(given).split())
        raise InputError(f"Parameter {name} must be {self.requirement}, not {shown}.")


def at_least(least: int, optional: bool = False) -> Rule:
    return Rule(whole, f"a whole number of at least {least}", lambda n: n >= least, optional)


def one_of(*choices: str) -> Rule:
    return Rule(str, f"one of {', '.join(choices)}", lambda value: value in choices)


def list_of(requirement: str, entry_holds: Callable[[Any], bool], *shape: int | None) -> Rule:
    """A list that is empty, or else has this shape, in which None stands for any length."""

    def holds(value: Any) -> bool:
        array = np.array(value, dtype=object)
        fits = all(n in (None, size) for n, size in zip(shape, array.shape, strict=True))
        return fits and all(map(entry_holds, array.flat))

    return Rule(numbers, requirement, lambda v: not np.array(v, object).size or holds(v), True)


def is_positive(value: Any) -> bool:
    return is_number(value) and 0 < value < math.inf


def is_count(value: Any) -> bool:
    return is_number(value) and value >= 0 and value % 1 == 0


LEVEL = Rule(number, "a probability between 0 and 1, such as 0.95 for 95%", lambda p: 0 < p < 1)
# The normal model is convex only from a level of one half.
HIGH_LEVEL = Rule(number, "from 0.5 to below 1, such as 0.95 for 95%", lambda p: 0.5 <= p < 1)
POSITIVE = Rule(number, "a positive number", is_positive)
SIMULATION = {"seed": at_least(0, optional=True), "draws": at_least(100)}
_EXAMPLE = {"case": one_of(*CASES), "table": one_of(*TABLES)}
_PAIR = list_of("two positive numbers, such as [20, 30]", is_positive, 2)
_TWO_BY_TWO = list_of(
    "two rows of two positive numbers, such as [[6, 5], [9, 7.5]] (notebook 09 takes any size)",
    is_positive,
    2,
    2,
)

NOTEBOOKS = {
    "00_overview": {"level": LEVEL},
    "01_weibull_properties": {
        "shape": Rule(number, "a number from 0.1 to 100", lambda k: 0.1 <= k <= 100),
        "scale": POSITIVE,
        "persons": at_least(1),
        **SIMULATION,
    },
    "02_cdf_accuracy": {
        **_EXAMPLE,
        "weights": _PAIR,
        "level": LEVEL,
        "steps": at_least(1),
        **SIMULATION,
    },
    "03_deterministic_equivalents": {
        "level": HIGH_LEVEL,
        **_EXAMPLE,
        "means": _TWO_BY_TWO,
        "variances": _TWO_BY_TWO,
        "required": list_of("two whole numbers, such as [20, 30]", is_count, 2),
        "job_limits": _PAIR,
        "cluster_limits": _PAIR,
        "sizes": one_of(*READINGS),
        "method": Rule(
            str, f"one of {', '.join(MODELS)} (notebook 09 has more)", MODELS.__contains__
        ),
        "steps": at_least(2),
        **SIMULATION,
    },
    "04_paper_tables": {"level": HIGH_LEVEL},
    "04b_sensitivity": SIMULATION,
}


def check(rules: Mapping[str, Rule], namespace: dict[str, Any]) -> None:
    """Convert the parameters among a notebook's variables, or refuse them.

    A refusal removes them all, since JupyterLab may go on to later cells after an error.
    """
    if "out" not in namespace and not rules.keys() <= namespace.keys():
        raise InputError("The parameters have no values. Correct their cell, and run it first.")
    try:
        if _CHECKED not in namespace:  # Later, the notebook's own variables are there too.
            _refuse_slips([*rules, "out"], namespace)
        for name in filter(namespace.__contains__, rules):
            namespace[name] = rules[name].checked(name, namespace[name])
    except InputError:
        for name in [*rules, "out"]:
            namespace.pop(name, None)
        raise
    namespace[_CHECKED] = True


def variables(namespace: dict[str, Any]) -> dict[str, object]:
    """The variables that could be parameters, which leaves out imports and IPython's own."""
    return {
        name: value
        for name, value in namespace.items()
        if not (callable(value) or isinstance(value, ModuleType))
        and not (name.startswith("_") or name in ("In", "Out"))
    }


def _refuse_slips(known: list[str], namespace: dict[str, Any]) -> None:
    for name in sorted(variables(namespace).keys() - known):
        if alike := difflib.get_close_matches(name.lower(), known, 1, _ALIKE):
            del namespace[name]
            raise InputError(
                f"Unknown parameter {name!r}. Did you mean {alike[0]!r}? To add a parameter of "
                "your own, put it in the parameters cell under a name that is less like that one."
            )
