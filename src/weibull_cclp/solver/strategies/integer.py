"""The strategy for integer variables: rounds of the integer master, with heuristics between."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...checks import Array
from .. import tolerances
from ..backends import Effort
from ..master import Solution
from ..search import Search, cutting_planes
from .continuous import Continuous
from .knapsack import best_of_table, linearise

_RELAXED_ROUNDS = 60
_RELAXED_SHARE = 0.3  # of the time
_RELAXED_VIOLATION = 1e-3
_RELAXED_GAIN = 2e-4  # relative, over three rounds
_MANY_CUTS, _MANY_CUTS_EACH = 150, 8  # in all, and for each chance constraint
_FIRST_NODES, _NODE_GROWTH, _MOST_NODES = 400, 4, 10**8
_MOVES_PER_NODE = 10  # of the local search, which take about as long
_ROUNDS_WITHOUT_A_PLAN = 4
_FIRST_MARGIN, _WIDEN, _NARROW, _TIGHTENINGS = 0.03, 1.5, 0.6, 4


class Integer:
    """Solve the master by branch and bound in each round, under a node limit that grows.

    The constructor first cuts the continuous relaxation and runs the opening heuristics.
    `local_search(search, relaxed point)`, if given, yields a candidate or None after each move.
    """

    def __init__(self, search: Search, local_search: Any) -> None:
        self.search, self.rounds = search, 0
        self.effort = Effort(search.clock, search.gap / 2, nodes=_FIRST_NODES)
        self.margin = _FIRST_MARGIN
        self.moves: Iterator[Array | None] | None = None
        programme = search.compiled.programme
        lower, upper = programme.box
        self.mixed = not programme.integer[lower < upper].all()  # A continuous column is free.
        if search.separators and (relaxed := self._cut_the_relaxation()) is not None:
            if local_search is not None:
                self.moves = local_search(search, relaxed)
            best_of_table(search)
            if self.moves is None:
                linearise(search, relaxed)
            if self._rounds_will_be_slow():
                self._heuristics()

    def _cut_the_relaxation(self) -> Array | None:
        """Run cutting-plane rounds on the continuous relaxation; return its last point, or None."""
        search, share = self.search, self.search.clock.share(_RELAXED_SHARE)
        x, bounds = None, [-np.inf] * 3
        for _ in range(_RELAXED_ROUNDS):
            solution = search.master.relaxation(search.clock)
            search.note_bound(solution)
            if not solution.points:
                break
            x = solution.points[0]
            bounds.append(solution.bound)
            settled = 0 < bounds[-1] - bounds[-4] < _RELAXED_GAIN * abs(solution.bound)
            if search.cut_off(x) < _RELAXED_VIOLATION or settled or not share.running():
                break
        return x

    def _rounds_will_be_slow(self) -> bool:
        """Whether branch and bound is unlikely to find an incumbent soon.

        The sign of that is that the relaxation needed many cuts. Running the heuristics first then
        gives a safe plan several times sooner, which matters if the search is interrupted.
        """
        many = max(_MANY_CUTS, _MANY_CUTS_EACH * len(self.search.separators))
        return sum(cut.excess.constant.size == 1 for cut in self.search.master.cuts) > many

    def relax(self) -> Solution:
        """Solve the master by branch and bound, and return its status, points and lower bound.

        The incumbent sets the cutoff. The solve has a node limit and half the time left, unless
        there is no chance constraint to separate.
        """
        search = self.search
        self.rounds += 1
        cutoff = np.inf
        if search.incumbent.values is not None:
            cutoff = search.incumbent.cost - search.slack() / 2
        effort = replace(self.effort, cutoff=cutoff)
        if not search.separators:  # With nothing to cut, one unbroken solve is the whole search.
            return search.master.integral(replace(effort, nodes=None))
        share = search.clock.share(0.5 if search.clock.left > 1 else 1)
        return search.master.integral(replace(effort, clock=share))

    def look_for_plans(self, solution: Solution) -> None:
        """Seek a better incumbent by fixing the solution's integers and optimising the rest.

        If the master stopped at a limit, the node limit grows and the primal heuristics run. They
        also run every few rounds while there is no incumbent.
        """
        search = self.search
        self._optimise_continuous(solution)
        if solution.state == "stopped":
            nodes = min(_NODE_GROWTH * (self.effort.nodes or 0), _MOST_NODES)
            self.effort = replace(self.effort, nodes=nodes)
        incumbent_overdue = (
            search.incumbent.values is None and self.rounds % _ROUNDS_WITHOUT_A_PLAN == 0
        )
        if search.separators and (solution.state == "stopped" or incumbent_overdue):
            self._heuristics()

    def try_harder(self, solution: Solution) -> bool:
        """Return whether another round is worthwhile after one without progress.

        It is if the master stopped at a node or time limit. Otherwise this switches to the strict
        feasibility tolerance, and returns False if that was in use already.
        """
        if solution.state == "stopped":
            return True
        strict = self.effort.tolerance == tolerances.INTEGER_STRICT
        self.effort = replace(self.effort, tolerance=tolerances.INTEGER_STRICT)
        return not strict

    def _optimise_continuous(self, solution: Solution) -> None:
        """Optimise the continuous variables, with the integers of the solution's best point."""
        search = self.search
        if self.mixed and solution.points:
            part = search.restricted(search.master.fixing_integers(solution.points[0]))
            cutting_planes(part, Continuous(part))

    def _heuristics(self) -> None:
        """Look for a better incumbent with a primal heuristic.

        This is the model's local search if it has one. Otherwise the master is solved with its
        cuts tightened by a margin, so that its solutions are more likely to be feasible.
        """
        if self.moves is None:
            self._tighten()
        else:
            self._run_local_search(_MOVES_PER_NODE * (self.effort.nodes or 0))

    def _run_local_search(self, count: int) -> None:
        """Make up to `count` local search moves in half the time left, updating the incumbent."""
        share = self.search.clock.share(0.5)
        for x in itertools.islice(self.moves or (), count):
            if x is not None:
                self.search.offer(x)
            if not share.running():
                return

    def _tighten(self) -> None:
        """Look for a better incumbent by solving the master with its cuts tightened by a margin.

        The margin grows if the master's points gave no better incumbent, and otherwise shrinks.
        """
        search, share = self.search, self.search.clock.share(0.5)
        for _ in range(_TIGHTENINGS):
            cost = search.incumbent.cost
            effort = replace(self.effort, clock=share.share(0.4), cutoff=cost, nodes=_FIRST_NODES)
            solution = replace(search.master, margin=self.margin).integral(effort)
            for x in solution.points:
                search.keep_or_cut(x)
            self._optimise_continuous(solution)
            self.margin *= _WIDEN if solution.points and search.incumbent.cost == cost else _NARROW
            if search.incumbent.cost < cost:
                return
