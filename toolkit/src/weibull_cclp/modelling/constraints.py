"""Chance constraints: `prob(events) >= level`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NoReturn

from scipy.stats import qmc

from .. import checks
from ..checks import Array
from ..probability.weibull import distinct
from .forms import Event


@dataclass(frozen=True, eq=False)
class Chance:
    """A chance constraint: all the events hold together with probability at least `level`."""

    events: tuple[Event, ...]
    level: float
    name: str = ""
    priority: int | None = None  # set for a goal, which may be missed
    weight: float = 1.0
    force_sample: bool = False  # set by the solver, to judge independent coefficients on draws
    objective: Literal["quantile", "probability"] | None = None  # set if it stands for one of these

    def goal(self, weight: float = 1.0, priority: int = 1) -> Chance:
        """This constraint as a goal, whose limit may be missed at a cost of `weight` per unit.

        Goals of priority 1 are met first.
        """
        cost = checks.positive("weight", weight)
        if cost.ndim:
            raise ValueError("weight must be one number")
        return replace(self, weight=float(cost), priority=checks.whole("priority", priority))

    @property
    def dependent(self) -> bool:
        """Whether any of its coefficients has a copula."""
        return any(event.terms.dependent for event in self.events)

    @property
    def sampled(self) -> bool:
        """Whether a search estimates its probability from a sample."""
        return self.dependent or self.force_sample

    @cached_property
    def overlapping(self) -> bool:
        """Whether its rows share coefficients, so that no formula gives their joint probability."""
        return len(separate_groups(self.events)) > 1

    @cached_property
    def may_be_sampled(self) -> bool:
        """Whether the exact method may use simulation to decide that the constraint holds.

        A sample has one draw for each coefficient, so it cannot be used where a weight counts
        independent draws, or where the coefficients outnumber the dimensions of Sobol's sequence.
        """
        if self.dependent or not self.overlapping or self.events[0].independent:
            return self.dependent
        return distinct([event.terms for event in self.events])[0].size <= qmc.Sobol.MAXDIM

    def __bool__(self) -> NoReturn:
        raise ValueError("a chance constraint is neither true nor false; pass it to solve()")

    def __repr__(self) -> str:
        return (
            f"prob({self.name or checks.counted(len(self.events), 'random row')}) >= {self.level:g}"
        )


def separate_groups(events: tuple[Event, ...]) -> list[list[Event]]:
    """Group the events, by first fit, so that no two in a group share a coefficient."""
    groups: list[tuple[list[Event], set[int]]] = []  # each with the coefficients that it has
    for event in events:
        own = set(event.terms._ids.tolist())
        if (found := next((each for each in groups if own.isdisjoint(each[1])), None)) is None:
            groups.append(found := ([], set()))
        found[0].append(event)
        found[1].update(own)
    return [group for group, _ in groups]


def associated(events: tuple[Event, ...], signs: Mapping[Event, Array]) -> bool:
    """Whether each shared coefficient affects all its events in the same direction.

    If so, the events are positively associated, and Harris's inequality gives P[all] >= the product
    of the separate probabilities. `signs` has the sign of each weight, or NaN where that can
    change.
    """
    directions: dict[int, float] = {}
    for event in events:
        for identity, sign in zip(event.terms._ids.tolist(), signs[event], strict=True):
            if not sign:
                continue
            direction = event.sign * sign
            if identity in directions and directions[identity] != direction:
                return False
            directions[identity] = direction
    return True
