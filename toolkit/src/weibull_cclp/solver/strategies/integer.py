"""The strategy for integer variables: rounds of the integer master, with heuristics between."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...checks import Array
from .. import tolerances
from ..backends import Effort, Solution
from ..master import Master
from ..search import Search
from .continuous import optimise_continuous
from .heuristics import Heuristics, Relax
from .knapsack import best_of_table

Moves = Iterator[Array | None]  # a candidate, or None, after each move of a local search
LocalSearch = Callable[[Search, Array], Moves | None]  # starts one from a relaxed point, if it can

_RELAXED_ROUNDS = 60
_SLOW_ROUNDS = 12  # If the relaxation needs more, the master's own points will seldom be safe.
_RELAXED_SHARE = 0.3  # of the time
_RELAXED_VIOLATION = 1e-3
_RELAXED_GAIN = 2e-4  # relative, over three rounds
_MANY_CUTS, _MANY_CUTS_EACH = 150, 8  # in all, and for each chance constraint
_FIRST_NODES, _NODE_GROWTH, _MOST_NODES = 400, 4, 10**8
_FEW_INTEGERS = 40
_MOVES_PER_NODE = 10  # of the local search, which take about as long
_ROUNDS_BETWEEN_TRIES = 4  # of the heuristics, while they are untried or there is no plan


class Integer:
    """Solve the master by branch and bound in each round, under a node limit that grows.

    The constructor first cuts the continuous relaxation. It runs the heuristics as soon as there
    is a sign that tangents are weak, since an easy model is solved sooner without them.
    """

    def __init__(
        self, search: Search, local_search: LocalSearch | None, relax: Relax | None
    ) -> None:
        self.search, self.rounds = search, 0
        self.nodes, self.tolerance = _FIRST_NODES, tolerances.INTEGER
        self.moves: Moves | None = None
        self.local_runs = 0
        self.heuristics = Heuristics(search, relax)
        best_of_table(search)
        if not (search.separators and search.is_open()):
            return
        if (relaxed := self._cut_the_relaxation(early_plans=local_search is None)) is None:
            return
        if local_search is not None:
            self.moves = local_search(search, relaxed)
        counts = self.moves is None and any(row.counts_draws for row in search.rows)
        if not self.heuristics.runs and (counts or self._needed_many_cuts()):
            self._heuristics()

    def _cut_the_relaxation(self, early_plans: bool) -> Array | None:
        """Run cutting-plane rounds on the continuous relaxation; return its last point, or None.

        With `early_plans`, the heuristics run once these rounds turn out to be slow.
        """
        search, share = self.search, self.search.clock.share(_RELAXED_SHARE)
        x, bounds = None, [-np.inf] * 3
        for count in range(_RELAXED_ROUNDS):
            if early_plans and count == _SLOW_ROUNDS:
                self._heuristics()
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

    def _needed_many_cuts(self) -> bool:
        many = max(_MANY_CUTS, _MANY_CUTS_EACH * len(self.search.separators))
        return sum(cut.excess.constant.size == 1 for cut in self.search.master.cuts) > many

    def relax(self) -> Solution:
        """Solve the master by branch and bound, and return its status, points and lower bound.

        The cutoff lies just below the incumbent's cost. The solve has a node limit and half the
        time left, unless there is no chance constraint to separate.
        """
        self.rounds += 1
        return self._solve(self.search.master)

    def _solve(self, master: Master) -> Solution:
        search, cost = self.search, self.search.incumbent.cost
        cutoff = cost - search.slack() / 2 if cost < np.inf else cost
        # A solver's gap is relative to the cost without its constant.
        varying = abs(cost - search.compiled.offset)
        gap = min(search.gap, search.slack() / varying) if 0 < varying < np.inf else search.gap
        effort = Effort(search.clock, gap / 2, self.tolerance, cutoff)
        if not search.separators:  # With nothing to cut, one unbroken solve is the whole search.
            return master.integral(effort)
        share = search.clock.share(0.5 if search.clock.left > 1 else 1)
        return master.integral(replace(effort, clock=share, nodes=self.nodes))

    def look_for_plans(self, solution: Solution) -> None:
        """Seek a better incumbent by fixing the solution's integers and optimising the rest.

        If the master stopped at a limit, the node limit grows and the primal heuristics run.
        """
        search = self.search
        optimise_continuous(search, solution, search.clock)
        if stopped := solution.state == "stopped":
            self.nodes = min(_NODE_GROWTH * self.nodes, _MOST_NODES)
        untried = self.moves is None and not self.heuristics.runs
        wanted = untried or search.incumbent.values is None
        due = wanted and (solution.state == "failed" or self.rounds % _ROUNDS_BETWEEN_TRIES == 0)
        if search.separators and (stopped or due):
            self._heuristics()

    def try_harder(self, solution: Solution) -> bool:
        """Return whether another round is worthwhile after one without progress.

        It is if the master stopped at a node or time limit. If it failed, the continuous relaxation
        gives the bound. Otherwise this switches to the strict feasibility tolerance, and returns
        False if that was in use already. The master is then solved without any deepened cuts too.
        """
        search = self.search
        if solution.state == "stopped":
            return True
        if solution.state == "failed":
            search.note_bound(search.master.relaxation(search.clock))
            return False
        was_strict = self.tolerance == tolerances.INTEGER_STRICT
        self.tolerance = tolerances.INTEGER_STRICT
        if solution.deepened and search.is_whole_problem:
            search.note_bound(self._solve(replace(search.master, deepened=False)))
        return not was_strict

    def _heuristics(self) -> None:
        """Seek a better incumbent, by the model's own local search or else the general heuristics.

        Those also take over where the local search has twice found no plan. Its first run is short,
        and on a tight model the time is better spent on its second.
        """
        search = self.search
        if self.moves is not None:
            self.local_runs += 1
            share = search.clock.share(0.5)
            for x in itertools.islice(self.moves, _MOVES_PER_NODE * self.nodes):
                if x is not None:
                    search.offer(x)
                if not share.running():
                    break
        if self.moves is None or (self.local_runs > 1 and search.incumbent.values is None):
            # Branch and bound soon ends on a small model, so at first little is spent on plans.
            thorough = self.heuristics.runs > 0 or search.pool.integer.sum() > _FEW_INTEGERS
            self.heuristics.run(self.nodes // 2, search.clock, thorough)
