"""The type and the range of each parameter of notebooks 00 to 04."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.resolver import VersionedResolver

from . import InputError
from .style import COLOURS
from .tables import CASES, TABLES


class Spelling(VersionedResolver):
    """YAML 1.2, with Python's words for no value and for infinity."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return super().resolve(kind, {"None": "null", "inf": ".inf"}.get(value, value), implicit)


def load(text: str | bytes, spelling: type[VersionedResolver] = Spelling) -> Any:
    yaml = YAML(typ="safe", pure=True)
    yaml.Resolver = spelling
    return yaml.load(text)


def parsed(value: Any) -> Any:
    """The number, boolean, date, list or mapping that a text spells. Anything else is kept."""
    if isinstance(value, str) and value.partition("#")[0].strip():
        with suppress(YAMLError, ValueError):
            found = load(str(value))
            return value if isinstance(found, str) else found
    return value


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and not math.isnan(value)


def number(value: Any) -> float:
    if not is_number(value := parsed(value)):
        raise TypeError
    return float(value)


def whole(value: Any) -> int:
    if number(value) % 1 != 0:
        raise TypeError
    return int(parsed(value))


def flag(value: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    return words[str(value).lower()]


def text(value: Any) -> Any:
    """papermill makes a number of a name such as 2024. A path, a table or None is kept."""
    return str(value) if is_number(value) else value


def numbers(value: Any) -> Any:
    """A list, in which papermill's -y leaves 1e3 and None as text. An array or a table is kept."""
    value = parsed(value)
    return [numbers(each) for each in value] if isinstance(value, list) else value


@dataclass(frozen=True)
class Rule:
    """`read` converts a value to a parameter's type, and `holds` says whether it is in range."""

    read: Callable[[Any], Any]
    requirement: str
    holds: Callable[[Any], bool] = lambda _: True
    optional: bool = False  # whether None will do
    is_file: bool = False

    def checked(self, name: str, given: object) -> Any:
        if self.optional and parsed(given) is None:
            return None
        with suppress(TypeError, ValueError, KeyError):
            if self.holds(value := self.read(given)):
                return value
        shown = " ".join(repr(given).split())
        raise InputError(f"Parameter {name} must be {self.requirement}, not {shown}.")


def at_least(least: int, optional: bool = False) -> Rule:
    return Rule(whole, f"a whole number of at least {least}", lambda n: n >= least, optional)


def one_of(*choices: str) -> Rule:
    return Rule(text, f"one of {', '.join(choices)}", lambda value: value in choices)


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
METHOD = one_of(*COLOURS)
# These mean the same in a reader's own notebook, wherever they are numbers.
COMMON = {
    "level": LEVEL,
    "seed": at_least(0, optional=True),
    "draws": at_least(100),
    "steps": at_least(1),
    "time_limit": Rule(number, "a positive number of seconds", lambda s: s > 0, optional=True),
}
SIMULATION = {name: COMMON[name] for name in ("seed", "draws")}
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
        "steps": COMMON["steps"],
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
        "method": METHOD,
        "steps": at_least(2),
        **SIMULATION,
    },
    "04_paper_tables": {"level": HIGH_LEVEL},
}
