"""The cutting-plane search: its main loop, and what it knows at any moment."""

from __future__ import annotations

import copy
from collections import Counter
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..checks import Array
from . import tolerances
from .clock import Clock
from .cuts import Cut
from .judge import Judge
from .master import Master, Solution
from .model import Values
from .scaling import cost_range
from .separation import Separator


class Strategy(Protocol):
    """How to go about one kind of model. A strategy can speed a search up, but never mislead it."""

    def relax(self) -> Solution:
        """Solve the master problem, or a relaxation of it."""

    def look_for_plans(self, solution: Solution) -> None:
        """Offer the search any further candidates."""

    def try_harder(self, solution: Solution) -> bool:
        """After a round that gained nothing: whether another one could do better."""


def cutting_planes(search: Search, strategy: Strategy) -> None:
    """Solve the master for a bound. Keep its point if that is safe, and else cut it off."""
    while search.is_open():
        before = search.progress
        solution = strategy.relax()
        search.note_bound(solution)
        for x in solution.points:
            search.keep_or_cut(x)
        if search.is_open():
            strategy.look_for_plans(solution)
        if search.progress == before and not strategy.try_harder(solution):
            return


@dataclass
class Best:
    """The cheapest plan that the judge has accepted. `x` has its columns, where they are known."""

    cost: float = np.inf
    values: Values | None = None
    x: Array | None = None
    terms: float = 0.0  # what its cost would be if no terms cancelled


class Search:
    """`bound` is the best lower bound on the cost, and `proved_bound` needs no convexity."""

    def __init__(
        self, master: Master, separators: list[Separator], judge: Judge, gap: float, clock: Clock
    ) -> None:
        self.master, self.separators, self.judge = master, separators, judge
        self.gap, self.clock = gap, clock
        self.pool, self.compiled = master.pool, master.pool.compiled
        self.best = Best()
        self.bound = self.proved_bound = -np.inf
        self.last_point: Array | None = None
        self.is_whole_problem = True
        self.violation = 0.0  # of the last point that was cut off
        self._times_cut: Counter[bytes] = Counter()
        programme = self.compiled.programme
        smallest = cost_range(programme.cost, programme.quadratic)[0]
        self.zero = tolerances.ZERO_COST * self.compiled.unit * smallest

    def restricted(self, master: Master, clock: Clock | None = None) -> Search:
        """A search of part of the plans. It shares the best plan, but has bounds of its own."""
        part = copy.copy(self)
        part.master, part.clock, part.is_whole_problem = master, clock or self.clock, False
        part.bound = part.proved_bound = -np.inf
        part._times_cut = Counter()
        return part

    def slack(self) -> float:
        """How much cheaper than the best plan another would have to be, to matter."""
        best, variable_part = self.best, abs(self.best.cost - self.compiled.offset)
        size = max(abs(best.cost), variable_part, tolerances.CANCELLATION * best.terms)
        return max(self.gap * size, 2 * self.zero if variable_part <= self.zero else 0)

    def reaches(self, bound: float) -> bool:
        """Whether this bound shows that there is no plan, or none worth having over the best."""
        found = self.best.values is not None
        return bound == np.inf or (found and self.best.cost - bound <= self.slack())

    def is_open(self) -> bool:
        return not self.reaches(self.bound) and self.clock.running()

    @property
    def progress(self) -> tuple[float, int]:
        return self.best.cost, self._times_cut.total()

    def note_bound(self, solution: Solution) -> None:
        self.bound = max(self.bound, solution.bound)
        if solution.proved:
            self.proved_bound = max(self.proved_bound, solution.bound)
        if solution.points:
            self.last_point = solution.points[0]
        self._report()

    def _report(self) -> None:
        sense, cost = self.judge.model.sense, self.best.cost
        plan = "no safe plan yet" if cost == np.inf else f"best plan {sense * cost:.6g}"
        bound = f", bound {sense * min(self.bound, cost):.6g}" if self.is_whole_problem else ""
        self.clock.state.note = plan + bound

    def offer_values(self, values: Values, x: Array | None = None) -> bool:
        """Whether the judge accepts a plan. It is kept if it is also the best so far."""
        cost = self.judge.cost(values)
        if cost is not None and cost < self.best.cost:
            self.best.cost, self.best.values, self.best.x = cost, values, x
            if x is not None:
                costs = self.compiled.programme.cost
                self.best.terms = self.compiled.unit * np.abs(costs * x[: costs.size]).sum()
            self._report()
        return cost is not None

    def offer(self, x: Array) -> bool:
        """The same for a point of the master."""
        integer = self.compiled.programme.integer
        whole = not (x[: integer.size][integer] % 1).any()
        return whole and self.offer_values(self.compiled.values(x), x)

    def tidied(self, x: Array) -> Array:
        """The point with zeros in place of its specks, if the ordinary constraints allow that."""
        tidy = np.where(np.abs(x) < tolerances.NEAR_ZERO, 0.0, x)
        return tidy if (tidy == x).all() or self.judge.admits(self.compiled.values(tidy)) else x

    def keep_or_cut(self, x: Array) -> None:
        """Keep x if it is safe, and else cut it off. A point too dear to matter is passed over."""
        if self.compiled.cost(x) < self.best.cost and not self.offer(x := self.tidied(x)):
            self.cut_off(x)

    def cut_off(self, x: Array) -> float:
        """Add cuts wherever x is unsafe, and return its worst relative violation."""
        worst, proved = 0.0, self.master.proved
        for separator in self.separators:
            if not self.clock.running():
                break
            cuts = separator.separate(self.pool.padded(x), proved)
            self.pool.cuts += cuts
            proved = proved and all(cut.proved for cut in cuts)
            worst = max([worst, *(cut.violation(self.pool.padded(x)) for cut in cuts)])
        # A solver may overlook one cut within its tolerance. A second one is made deeper.
        if worst and self._times_cut[x.tobytes()] < 2:
            self._times_cut[x.tobytes()] += 1
        self.violation = worst
        return worst

    def tangents(self, x: Array) -> list[Cut]:
        x = self.pool.padded(x)
        return [cut for separator in self.separators for cut in separator.tangents(x)]
