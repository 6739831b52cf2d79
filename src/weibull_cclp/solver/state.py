"""What a search knows: its best safe plan and its bounds."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..checks import Array
from .clock import Clock
from .guards import Guard
from .master import Master, Solution


class State:
    """The best safe point `x`, its `cost`, a `bound`, and whether that bound is `proved`."""

    def __init__(self, master: Master, guards: list[Guard], clock: Clock, swaps: Any) -> None:
        self.master, self.guards, self.clock, self.swaps = master, guards, clock, swaps
        self.moves: Iterator[Array | None] | None = None
        self.margin = 0.03  # by which cuts are pulled in to find a safe integer plan
        self.programme = master.programme
        self.gap = max([master.gap] + [guard.gap for guard in guards])
        self.x: Array | None = None
        self.cost = np.inf
        self.bound = self.sound_bound = -np.inf  # the second rests on no assumption
        self.size = 0.0  # of the objective's terms: the gap's yardstick when they cancel
        self.unbounded = False

    @property
    def proved(self) -> bool:
        return self.sound_bound >= self.bound or self.within(self.cost, self.sound_bound)

    @property
    def closed(self) -> bool:
        return self.bound == np.inf or self.within(self.cost, self.bound)

    def slack(self, cost: float) -> float:
        return self.gap * max(abs(cost), abs(cost - self.programme.offset), 1e-3 * self.size)

    def within(self, cost: float, bound: float) -> bool:
        return cost < np.inf and cost - bound <= self.slack(cost)

    def record(self, solution: Solution) -> None:
        """Keep the bound from a solve of the whole master."""
        bound = np.inf if solution.state == "infeasible" else solution.bound
        self.bound = max(self.bound, bound)
        if not self.master.assumed:
            self.sound_bound = max(self.sound_bound, bound)
        self.note()

    def note(self) -> None:
        sense = self.programme.sense
        plan = "no safe plan yet" if self.x is None else f"best plan {sense * self.cost:.6g}"
        self.clock.state.note = f"{plan}, bound {sense * min(self.bound, self.cost):.6g}"

    def offer(self, x: Array) -> bool:
        """Whether x is safe. It is kept if it is also the best so far."""
        if not all(guard.safe(x) for guard in self.guards):
            return False
        if not self.programme.satisfied(x):
            self.master.tolerance = 1e-9
            return False
        cost = self.programme.value(x)
        if self.x is None:
            self.size = max(abs(cost), np.abs(self.programme.c * x[: self.programme.c.size]).sum())
        if cost < self.cost:
            self.x, self.cost = x, cost
        return True

    def cut(self, x: Array, whole: bool) -> float:
        """Cut x off wherever it is unsafe, and return the worst relative violation."""
        violations = [guard.cut(x, whole) for guard in self.guards if self.clock.running()]
        return max(violations, default=0.0)
