"""Chance constraints: `prob(events) >= level`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from .. import checks
from .forms import Event, Placeholder


@dataclass(frozen=True, eq=False)
class Chance:
    """All the events hold together with probability at least `level`."""

    events: tuple[Event, ...]
    level: float
    name: str = ""
    priority: int | None = None  # set for a goal, which may be missed
    weight: float = 1.0

    def goal(self, weight: float = 1.0, priority: int = 1) -> Chance:
        """Let the limit give way, at a cost of `weight` for each unit. Priority 1 comes first."""
        cost = checks.positive("weight", weight)
        if cost.ndim:
            raise ValueError("weight must be one number")
        return replace(self, weight=float(cost), priority=checks.whole("priority", priority))

    @property
    def dependent(self) -> bool:
        return any(event.terms.dependent for event in self.events)

    def __bool__(self) -> NoReturn:
        raise ValueError("a chance constraint is neither true nor false; pass it to solve()")

    def __repr__(self) -> str:
        return (
            f"prob({self.name or checks.counted(len(self.events), 'random row')}) >= {self.level:g}"
        )


class Probability(Placeholder):
    """Compare it with a level for a constraint, or maximise it for the P-model."""

    def __init__(self, events: tuple[Event, ...], label: str) -> None:
        super().__init__(name="prob")
        self.events, self.title = events, label

    def __ge__(self, level: Any) -> Chance:  # type: ignore[override]
        return Chance(self.events, checks.fraction("the level", level), self.title)

    __gt__ = __ge__  # type: ignore[assignment]

    def __le__(self, level: Any) -> NoReturn:
        raise ValueError(
            "a probability takes only a lower limit, prob(...) >= level; "
            "prob(a @ x >= b) <= 0.05 is prob(a @ x <= b) >= 0.95"
        )

    __lt__ = __eq__ = __le__  # type: ignore[assignment]
    __hash__ = Placeholder.__hash__


def prob(*events: Any, name: str = "") -> Probability:
    """The probability that all the events hold, each of the form `a @ x <= b` or `a @ x >= b`."""
    flat = [e for item in events for e in (item if isinstance(item, list | tuple) else [item])]
    if not flat:
        raise ValueError("prob() needs at least one event, such as a @ x <= b")
    for event in flat:
        if not isinstance(event, Event):
            raise ValueError(
                "prob() takes inequalities with Weibull coefficients, such as a @ x <= b, not "
                f"{type(event).__name__}; an equality or a constraint without random "
                "coefficients does not belong inside it"
            )
    return Probability(tuple(flat), str(name))


def overlap(first: Event, second: Event) -> bool:
    """Whether two events have a coefficient in common."""
    return not set(first.terms._ids.tolist()).isdisjoint(second.terms._ids.tolist())


def separate_groups(events: tuple[Event, ...]) -> list[list[Event]]:
    """The events in groups, such that no two in a group have a coefficient in common."""
    groups: list[list[Event]] = []
    for event in events:
        home = next((g for g in groups if not any(overlap(event, e) for e in g)), None)
        groups.append([event]) if home is None else home.append(event)
    return groups


def associated(events: tuple[Event, ...]) -> bool:
    """Whether each shared coefficient pushes all its events the same way.

    If so, Harris's inequality gives P[all] >= the product of the separate probabilities.
    """
    upper, lower = ([e for e in events if e.sign == sign] for sign in (1, -1))
    return not any(overlap(first, second) for first in upper for second in lower)


def joint_floor(events: tuple[Event, ...], each: Any) -> float:
    """A lower bound on P[all], from the events' own probabilities."""
    if associated(events) and not any(event.terms.dependent for event in events):
        return float(np.prod(each))
    return max(1 - float(np.sum(1 - np.asarray(each))), 0.0)
