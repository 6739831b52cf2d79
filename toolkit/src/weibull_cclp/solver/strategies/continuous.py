"""The strategy for continuous variables.

Cuts approach the optimum from outside, so the master's own points are seldom safe. Safe plans come
from tightening the cuts, and from points part of the way to a plan that is known to be safe.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...checks import Array
from .. import tolerances
from ..backends import Solution
from ..clock import Clock
from ..cuts import Linear
from ..samples import MANY_ROWS
from ..search import Search, cutting_planes
from ..separation.sampled import SampledJoint

_PLAIN_ROUNDS = 3  # before Newton's steps are first tried
_ROUNDS_BETWEEN_TRIES = 20  # at Newton's steps, and at tightening while there is no safe plan
_HALVINGS = 3  # of the way to the safe plan, in one round
_IMPROVEMENT = 100  # The violation has to fall this many times before tightening is tried again.
_MARGIN_FACTOR, _LARGEST_MARGIN = 3.0, 0.1  # The margin is this many times the violation, at most.
_TIGHTENINGS = 12
_NEWTON_STEPS, _OPENING_STEPS = 30, 4
_FIRST_STIFFNESS, _CAUTIOUS_STIFFNESS = 1.3, 2.5  # relative to the normal model's cone
_LEAST_STIFFNESS = 0.3
_STIFFNESS_CHANGE = (0.8, 1.5)  # the least and the greatest factor in one step


def optimise_continuous(search: Search, solution: Solution, clock: Clock) -> None:
    """Optimise any continuous variables of an integer model, with the solution's integers fixed."""
    programme = search.compiled.programme
    if solution.points and not programme.integer[np.less(*programme.box)].all():
        part = search.restricted(search.master.fixing_integers(solution.points[0]), clock)
        cutting_planes(part, Continuous(part))


def near_optimum(search: Search, clock: Clock) -> Iterator[Array]:
    """Yield a few points that approach the continuous optimum, with joint constraints split up.

    The first is the master's own. Each next one solves it with every row modelled at the last, by a
    cone or, if the row has none, by its tangent.
    """
    master, cones = search.master, list[Linear]()
    for step in range(_OPENING_STEPS + 1):
        if not (points := master.relaxation(clock, cones).points):
            return
        x = search.snapped_to_zero(points[0])
        yield x
        if step < _OPENING_STEPS:
            models = {row: row.cones(x, _FIRST_STIFFNESS, 0.0) for row in search.individual_rows(x)}
            planes = [row.cut_along(row.plane(x)) for row, own in models.items() if not own]
            master = search.master.without_unproved_cuts(*planes)
            cones = [cone for own in models.values() for cone in own]


class Continuous:
    """Solve the continuous master in each round, and look for safe points near its solution."""

    def __init__(self, search: Search) -> None:
        self.search, self.rounds = search, 0
        self.inner: Array | None = None  # a safe point of this search's own region
        self.last_tightened_at = 1.0

    def relax(self) -> Solution:
        self.rounds += 1
        return self.search.master.relaxation(self.search.clock)

    def look_for_plans(self, solution: Solution) -> None:
        """Seek a better incumbent near the master's solution, adding cuts on the way.

        It uses in-out separation once a feasible point is known and, in some rounds, Newton-like
        conic steps or a solve with tightened cuts.
        """
        if not solution.points:
            return
        x, violation = solution.points[0], self.search.violation
        due = self.rounds % _ROUNDS_BETWEEN_TRIES == _PLAIN_ROUNDS
        many_rows = any(
            isinstance(separator, SampledJoint) and len(separator.rows) > MANY_ROWS
            for separator in self.search.separators
        )
        if many_rows and self.rounds == 1:
            self._start_from_common_safety_factor()
        if due:
            self._newton(x)
        if self.inner is not None:
            self._approach(x, self.inner)
        if violation < self.last_tightened_at / _IMPROVEMENT or (due and self.inner is None):
            self.last_tightened_at = violation
            self._tighten(x, min(_MARGIN_FACTOR * violation, _LARGEST_MARGIN))

    def _start_from_common_safety_factor(self) -> None:
        """Seek a plan in which all sampled rows have one safety factor, and improve it by Newton.

        From the master's own point, Newton's steps on many rows take long to reach a safe plan.
        """
        for x in near_optimum(self.search, self.search.clock):
            if self._accept_or_cut(x):
                self._newton(x, _CAUTIOUS_STIFFNESS)
                self.rounds = _PLAIN_ROUNDS  # This takes the place of their first try.
                return

    def try_harder(self, solution: Solution) -> bool:
        """Solve with slightly tightened cuts, and return whether the incumbent improved."""
        before = self.search.incumbent.cost
        if solution.points:
            self._tighten(solution.points[0], 0.0)
        return self.search.incumbent.cost < before

    def _accept_or_cut(self, x: Array) -> bool:
        """Return whether x is feasible, and cut it off if it is not.

        A feasible x replaces the incumbent, and the inner point of in-out separation, where
        cheaper.
        """
        cost = self.search.compiled.cost
        x = self.search.snapped_to_zero(x)
        if not self.search.offer(x):
            self.search.cut_off(x)
            return False
        if self.inner is None or cost(x) < cost(self.inner):
            self.inner = x
        return True

    def _approach(self, outer: Array, inner: Array) -> None:
        """Do in-out separation from the feasible point `inner` towards the master's point `outer`.

        The distance is halved a few times, until a point is cut off. Feasible points on the way may
        become the incumbent. Cuts near the boundary damp the zigzag of plain cutting planes.
        """
        outer, inner = self.search.pool.padded(outer), self.search.pool.padded(inner)
        for _ in range(_HALVINGS):
            inner = outer + (inner - outer) / 2
            if not self._accept_or_cut(inner):
                return

    def _tighten(self, x: Array, margin: float) -> None:
        """Seek an incumbent by solving the master, plus the tangents at x, with its cuts tightened.

        The relative `margin` is adapted over a few solves, until one gives a feasible point.
        Infeasible points are cut off.
        """
        search, margin = self.search, max(margin, tolerances.LEAST_MARGIN)
        further = [*search.master.further, *search.tangents(x)]
        too_tight = np.inf
        for _ in range(_TIGHTENINGS):
            tight = replace(search.master, further=further, margin=margin)
            points = tight.relaxation(search.clock).points
            if not points:
                too_tight, margin = margin, margin / _MARGIN_FACTOR**2
            elif self._accept_or_cut(points[0]):
                return
            elif search.violation < margin:  # The solver's own error is in the way.
                margin = min(margin * _MARGIN_FACTOR, too_tight / 2)
            if margin < tolerances.LINEAR or not search.clock.running():
                return

    def _newton(self, x: Array, stiffness: float = _FIRST_STIFFNESS) -> None:
        """Take Newton-like steps from x, updating the incumbent, the cuts and the lower bound.

        Each step solves the master with the chance constraints modelled by second-order cones at
        the last point. In many dimensions this nears the optimum much faster than cuts alone.
        """
        search = self.search
        step = np.zeros(x.size)
        margin = (min(search.gap, tolerances.SAMPLED_GAP) if search.sampled else search.gap) / 4
        for _ in range(_NEWTON_STEPS):
            found = [each.cones(x, stiffness, margin) for each in search.separators]
            if not (cones := [cone for own in found for cone in own]):
                return
            master = search.master
            if all(found):  # Every constraint has cones in place of its tangents.
                master = master.without_unproved_cuts()
            # An inaccurate point will do. Whether Clarabel calls it so can turn on the last bit.
            if not (solution := master.relaxation(search.clock, cones)).points:
                if search.incumbent.values is None or stiffness < _LEAST_STIFFNESS:
                    return
                # There are plans, but little room for them, as after a missed goal.
                stiffness, margin = stiffness / 2, tolerances.LEAST_MARGIN
                continue
            point = search.snapped_to_zero(solution.points[0])
            last = step
            step = (point - search.pool.padded(x))[: step.size]
            x = point
            # Two steps in the same direction show too much curvature, and a reversal too little.
            if last.any():
                stiffness *= float(np.clip(1 - step @ last / (last @ last), *_STIFFNESS_CHANGE))
            if self._accept_or_cut(x):
                search.pool.cuts += search.tangents(x)
                before = search.bound
                search.note_bound(search.master.relaxation(search.clock))
                if not search.is_open():
                    return
                if search.bound - before < search.slack() / 100:
                    if search.sampled or margin <= tolerances.LEAST_MARGIN:
                        return
                    # Where costs cancel, the margin alone can keep the gap open.
                    margin, step = tolerances.LEAST_MARGIN, 0 * step
            elif search.violation < tolerances.LEAST_MARGIN:
                return
