"""Options that resolve a file's ambiguities, and the errors and notes that reading can give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from encodings.aliases import aliases
from inspect import signature
from numbers import Real
from typing import Literal, TypeVar, get_args

import oslex

from weibull_study import InputError as InputError

from .layouts import CLUSTERS, JOBS, TIMES
from .names import nearest

Options = TypeVar("Options")
Unit = Literal["seconds", "minutes", "hours", "days"]
DecimalMark = Literal["point", "comma"]
Clock = Literal["h:mm", "m:ss"]
OpenTasks = Literal["censor", "drop"]
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
DATE_ORDERS = ("day-first", "month-first", "year-first")
COLUMNS = list(dict.fromkeys(TIMES.names + JOBS.names + CLUSTERS.names))


class Guess(str):
    """A note on how an ambiguity in a file was resolved. It is shown before the result."""


def option(name: str, value: object = ...) -> str:
    """An option as a message names it: for the command, and then for Python and a notebook."""
    words = [f"--{name.replace('_', '-')}", *([] if value is ... else [str(value)])]
    return f"{oslex.join(words)} (or {name}={'...' if value is ... else repr(value)})"


def column_option(name: str, header: str = "HEADER") -> str:
    """As `option`, for the one that maps a header to a column."""
    return f"{oslex.join(['--column', f'{name}={header}'])} (or columns={ {name: header} })"


def choose(name: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value that is given but is not among the choices."""
    if value is not None and value not in choices:
        hint = nearest(str(value), choices, 0.6)
        raise InputError(f"{name} is {value!r}; use one of {', '.join(choices)}.{hint}")


def from_arguments(kind: type[Options], arguments: Mapping[str, object]) -> Options:
    """A dataclass of options, with each field taken from the argument of the same name."""
    return kind(**{name: arguments[name] for name in signature(kind).parameters})


@dataclass(frozen=True)
class Dialect:
    """The user's options for reading a file."""

    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: DecimalMark | None = None
    dates: str | None = None
    unit: Unit | None = None
    sheets: Sequence[str] = ()
    clock: Clock | None = None
    day_hours: float | None = None
    week_days: float | None = None
    open_tasks: OpenTasks | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map names to headers, as {'duration': 'Minutes'} does.")
        for name in self.columns:
            choose("A column to map", name, COLUMNS)
        choose("decimal", self.decimal, get_args(DecimalMark))
        if "%" not in str(self.dates):
            choose("dates", self.dates, [*DATE_ORDERS, "a format such as %y%m%d"])
        choose("unit", self.unit, list(SECONDS))
        choose("clock", self.clock, get_args(Clock))
        choose("open_tasks", self.open_tasks, get_args(OpenTasks))
        # `checks` is not used here, since loading numpy would delay the refusal of a wrong header.
        for name, most in (("day_hours", 24), ("week_days", 7)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) <= most):
                raise InputError(f"{name} is {value!r}; it must be above 0 and at most {most}.")
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, TypeError):
            hint = nearest(str(self.encoding), ["utf-8", "latin-1", *aliases.values()])
            raise InputError(f"The encoding {self.encoding!r} is unknown.{hint}") from None
