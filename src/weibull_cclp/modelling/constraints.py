"""Chance constraints: `prob(events) >= level`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

from .. import checks
from ..checks import Array
from .forms import Event


@dataclass(frozen=True, eq=False)
class Chance:
    """All the events hold together with probability at least `level`."""

    events: tuple[Event, ...]
    level: float
    name: str = ""
    priority: int | None = None  # set for a goal, which may be missed
    weight: float = 1.0
    force_sample: bool = False  # set by the solver, to judge independent coefficients on draws

    def goal(self, weight: float = 1.0, priority: int = 1) -> Chance:
        """Let the limit give way, at a cost of `weight` for each unit. Priority 1 comes first."""
        cost = checks.positive("weight", weight)
        if cost.ndim:
            raise ValueError("weight must be one number")
        return replace(self, weight=float(cost), priority=checks.whole("priority", priority))

    @property
    def dependent(self) -> bool:
        return any(event.terms.dependent for event in self.events)

    @property
    def sampled(self) -> bool:
        """Whether a search estimates its probability from a sample."""
        return self.dependent or self.force_sample

    @cached_property
    def overlapping(self) -> bool:
        """Whether its rows share coefficients, so that no formula gives their joint probability."""
        return len(separate_groups(self.events)) > 1

    @property
    def may_be_sampled(self) -> bool:
        """Whether the exact method may rest its safety on a simulation.

        A sample has one draw for each coefficient, so it cannot serve weights that count draws.
        """
        return self.dependent or (self.overlapping and not self.events[0].independent)

    def __bool__(self) -> NoReturn:
        raise ValueError("a chance constraint is neither true nor false; pass it to solve()")

    def __repr__(self) -> str:
        return (
            f"prob({self.name or checks.counted(len(self.events), 'random row')}) >= {self.level:g}"
        )


def overlap(first: Event, second: Event) -> bool:
    """Whether two events have a coefficient in common."""
    return not set(first.terms._ids.tolist()).isdisjoint(second.terms._ids.tolist())


def separate_groups(events: tuple[Event, ...]) -> list[list[Event]]:
    """The events in groups, such that no two in a group have a coefficient in common."""
    groups: list[list[Event]] = []
    for event in events:
        home = next((g for g in groups if not any(overlap(event, e) for e in g)), None)
        if home is None:
            groups.append([event])
        else:
            home.append(event)
    return groups


def associated(events: tuple[Event, ...], signs: Mapping[Event, Array]) -> bool:
    """Whether each shared coefficient pushes all its events the same way.

    If so, Harris's inequality gives P[all] >= the product of the separate probabilities. `signs`
    has the sign of each weight, or NaN where that can change.
    """
    pushes: dict[int, float] = {}
    for event in events:
        for identity, sign in zip(event.terms._ids.tolist(), signs[event], strict=True):
            if sign and identity in pushes and pushes[identity] != event.sign * sign:
                return False
            if sign:
                pushes[identity] = event.sign * sign
    return True
