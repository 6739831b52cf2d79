"""The cutting-plane loop, and the state of a search: its incumbent and its bounds.

A plan is a value for each variable. It is safe if it meets the chance constraints. A cut or a bound
is proved if it is valid without the assumption that the safe plans form a convex set.
"""

from __future__ import annotations

import copy
from collections import Counter
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..checks import Array
from . import tolerances
from .backends import Solution
from .clock import Clock
from .cuts import Cut
from .judge import Judge
from .master import Master
from .model import Values
from .scaling import cost_range
from .separation import Separator
from .separation.row import Row


class Strategy(Protocol):
    """The steps of the loop that differ between continuous and integer models.

    A strategy only proposes candidates. The judge decides whether they are accepted.
    """

    def relax(self) -> Solution:
        """Solve the master problem, or a relaxation of it."""

    def look_for_plans(self, solution: Solution) -> None:
        """Run primal heuristics from the master's solution, which may update the incumbent."""

    def try_harder(self, solution: Solution) -> bool:
        """React to a round without progress, and say whether another round is worth trying."""


def cutting_planes(search: Search, strategy: Strategy) -> None:
    """Run Kelley's cutting-plane method until the gap closes, time runs out or it stalls.

    Each round solves the master problem for a lower bound. Its feasible points may become the
    incumbent, and the others are cut off. The results are left in `search`.
    """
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
class Incumbent:
    """The cheapest plan that the judge has accepted. `x` has its columns, where they are known."""

    cost: float = np.inf
    values: Values | None = None
    x: Array | None = None
    gross_cost: float = 0.0  # the sum of the absolute values of the linear terms of its cost


class Search:
    """The incumbent and the lower bounds of one search, with the steps that update them.

    `bound` is the greatest lower bound on the cost so far, and `proved_bound` is the greatest that
    does not assume convexity. A cost below `zero` in size counts as zero.
    """

    def __init__(
        self, master: Master, separators: list[Separator], judge: Judge, gap: float, clock: Clock
    ) -> None:
        self.master, self.separators, self.judge = master, separators, judge
        self.rows = [row for separator in separators for row in separator.rows]
        self.gap, self.clock = gap, clock
        self.pool, self.compiled = master.pool, master.pool.compiled
        self.incumbent = Incumbent()
        self.bound = self.proved_bound = -np.inf
        self.last_point: Array | None = None
        self.is_whole_problem = True
        self.sampled = any(chance.sampled for chance in judge.criteria)
        self.is_refuted = False  # whether a plan has beaten a proved bound, so that none counts
        self.violation = 0.0  # of the last point that was cut off
        self._times_cut: Counter[bytes] = Counter()
        programme = self.compiled.programme
        smallest = cost_range(programme.cost, programme.quadratic)[0]
        self.zero = tolerances.ZERO_COST * self.compiled.unit * smallest

    def restricted(self, master: Master, clock: Clock | None = None) -> Search:
        """Return a search of the subproblem `master` that shares this one's incumbent and cut pool.

        Its lower bounds on the cost start afresh, and do not affect this search's.
        """
        part = copy.copy(self)
        part.master, part.clock, part.is_whole_problem = master, clock or self.clock, False
        part.bound = part.proved_bound = -np.inf
        part._times_cut = Counter()
        return part

    def slack(self, gap: float | None = None) -> float:
        """Return the absolute gap tolerance: the least gain on the incumbent that matters."""
        return max((gap or self.gap) * abs(self.incumbent.cost), self.precision)

    @property
    def precision(self) -> float:
        """The least difference in cost that the solvers resolve, where the cost is near zero."""
        is_zero = abs(self.incumbent.cost - self.compiled.offset) <= self.zero
        cancelled = min(self.gap, tolerances.GAP) * tolerances.CANCELLATION
        return max(cancelled * self.incumbent.gross_cost, 2 * self.zero * is_zero)

    def beats(self, bound: float) -> bool:
        """Whether the incumbent refutes this bound. A sample's noise is allowed for."""
        gap = 10 * tolerances.SAMPLED_GAP if self.sampled else tolerances.GAP
        return bound - self.incumbent.cost > self.slack(gap)

    def cutoff(self, gain: float) -> float:
        """The cost that improves on the incumbent's by this share of it, or infinity."""
        cost = self.incumbent.cost
        return cost - gain * abs(cost - self.compiled.offset) if cost < np.inf else cost

    def reaches(self, bound: float) -> bool:
        """Whether this bound shows infeasibility, or is within the gap of the incumbent's cost."""
        found = self.incumbent.values is not None
        return bound == np.inf or (found and self.incumbent.cost - bound <= self.slack())

    def is_open(self) -> bool:
        """Whether the gap is still open and time remains."""
        return not self.reaches(self.bound) and self.clock.running()

    @property
    def progress(self) -> tuple[float, int]:
        """The incumbent's cost and a count of points cut off. A stalled round changes neither."""
        return self.incumbent.cost, self._times_cut.total()

    def note_bound(self, solution: Solution) -> None:
        """Raise `bound` to the master solution's bound, and keep its first point as `last_point`.

        `proved_bound` is raised too if the solution's bound does not assume convexity. A bound that
        rests on a deepened cut counts only in a subproblem, where it merely ends the search.
        """
        if not (self.is_whole_problem and (solution.deepened or self.is_refuted)):
            self.bound = max(self.bound, solution.bound)
            if solution.proved:
                self.proved_bound = max(self.proved_bound, solution.bound)
        if solution.points:
            self.last_point = solution.points[0]
        self._review()

    def _review(self) -> None:
        """Drop the bounds if the incumbent beats a proved one, and update the progress line."""
        if self.is_whole_problem and self.beats(self.proved_bound):
            self.is_refuted, self.bound, self.proved_bound = True, -np.inf, -np.inf
        sense, cost = self.judge.model.sense, self.incumbent.cost
        plan = "no safe plan yet" if cost == np.inf else f"best plan {sense * cost:.6g}"
        is_shown = self.is_whole_problem and not self.beats(self.bound)
        bound = f", bound {sense * min(self.bound, cost):.6g}" if is_shown else ""
        self.clock.state.note = plan + bound

    def offer_values(self, values: Values, x: Array | None = None) -> bool:
        """Return whether the values are feasible, and make them the incumbent if also cheaper.

        `x` is the same solution as a point of the master problem, if that is known.
        """
        cost = self.judge.cost(values)
        if cost is not None and cost < self.incumbent.cost:
            self.incumbent.cost = cost
            self.incumbent.values = values
            self.incumbent.x = x
            self.incumbent.gross_cost = 0.0 if x is None else self._gross_cost(x)
            self._review()
        return cost is not None

    def _gross_cost(self, x: Array) -> float:
        """Return the sum of the absolute values of the cost's linear terms at x."""
        costs = self.compiled.programme.cost
        return self.compiled.unit * float(np.abs(costs * x[: costs.size]).sum())

    def offer(self, x: Array) -> bool:
        """Return whether the master's point x is feasible, and make it the incumbent if cheaper.

        Feasibility covers the chance constraints, the deterministic ones and exact integrality.
        """
        integer = self.compiled.programme.integer
        whole = not (x[: integer.size][integer] % 1).any()
        return whole and self.offer_values(self.compiled.values(x), x)

    def snapped_to_zero(self, x: Array) -> Array:
        """Return x with tiny entries zeroed, provided the deterministic constraints then hold."""
        snapped = np.where(np.abs(x) < tolerances.NEAR_ZERO, 0.0, x)
        if (snapped == x).all() or self.judge.admits(self.compiled.values(snapped)):
            return snapped
        return x

    def keep_or_cut(self, x: Array) -> None:
        """If x is cheaper than the incumbent, accept it if it is feasible, and else cut it off."""
        if self.compiled.cost(x) < self.incumbent.cost:
            x = self.snapped_to_zero(x)
            if not self.offer(x):
                self.cut_off(x)

    def cut_off(self, x: Array) -> float:
        """Add to the pool cuts that separate x from the chance constraints that it violates.

        Return the largest relative violation of those cuts at x, from 0 (none is violated) to 1.
        """
        worst, proved = 0.0, self.master.proved
        for separator in self.separators:
            if not self.clock.running():
                break
            cuts = separator.separate(self.pool.padded(x), proved)
            self.pool.cuts += cuts
            proved = proved and all(cut.proved for cut in cuts)
            worst = max([worst, *(cut.violation(self.pool.padded(x)) for cut in cuts)])
        # A solver may return a point again, within its tolerance of the cut, and the second cut is
        # then made deeper. So cutting off the same point counts as progress twice, but no more.
        if worst and self._times_cut[x.tobytes()] < 2:
            self._times_cut[x.tobytes()] += 1
        self.violation = worst
        return worst

    def individual_rows(self, x: Array) -> list[Row]:
        """Return individual chance constraints that stand for those of the model near x."""
        x = self.pool.padded(x)
        return [row for separator in self.separators for row in separator.individual_rows(x)]

    def tangents(self, x: Array) -> list[Cut]:
        """Return tangent cuts to every chance constraint at x, whether or not x is feasible."""
        x = self.pool.padded(x)
        return [cut for separator in self.separators for cut in separator.tangents(x)]
