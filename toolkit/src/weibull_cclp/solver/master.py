"""The master problem: the user's deterministic model and the cuts that have been made so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from ..checks import Array, Mask
from ..modelling.forms import Event
from . import tolerances
from .backends import Effort, Solution, State, clarabel, outer, scip
from .backends.highs import Highs
from .clock import Clock
from .compiler import Compiled
from .cuts import Cut, Linear, stack
from .programme import Affine, Programme
from .scaling import scale

_FEW = 256  # values of an integer, which is then never taken as continuous
_NEARBY = 1e-4  # of the largest integer, within which whole numbers are sought


class Pool:
    """All the cuts of a search, and the auxiliary columns in [0, 1] that some of them use."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self.programme = compiled, compiled.programme
        self.integer = self.programme.integer
        self.cuts: list[Cut] = []
        self._highs = Highs()
        self._signs: dict[Event, Array] = {}

    def add_columns(self, count: int, integer: bool | Mask) -> Affine:
        """Add `count` auxiliary variables in [0, 1], and return them as an affine vector."""
        columns = self.integer.size + np.arange(count)
        self.integer = np.append(self.integer, np.full(count, integer))
        return Affine.of_columns(columns)

    def padded(self, x: Array) -> Array:
        """x with a zero for each column that was added after it was found."""
        return np.append(x, np.zeros(self.integer.size - x.size))

    def signs(self, event: Event, clock: Clock) -> Array:
        """Return the sign that the deterministic model forces on each weight y_j of a sum a @ y.

        It is 1 if y_j is shown never to be negative, -1 if never positive, and otherwise NaN. A
        weight that its bounds leave open is minimised over the constraints. That stops at the first
        weight that can be negative, because the proved cuts need all of them to be non-negative.
        """
        if event not in self._signs:
            weights = self.compiled.weights[event]
            lower, upper = weights.range(*self.programme.box)
            for j in np.flatnonzero(lower < 0):
                unit_vector = np.eye(1, lower.size, int(j))[0]
                tolerance = tolerances.FEASIBILITY * abs(weights.matrix[[j]]).sum()
                if self.minimum(unit_vector, weights, clock) < -tolerance:
                    break
                lower[j] = 0
            self._signs[event] = np.where(lower >= 0, 1, np.where(upper <= 0, -1, np.nan))
        return self._signs[event]

    def minimum(self, coefficients: Array, at: Affine, clock: Clock) -> float:
        """Return a lower bound on coefficients @ at(x) over the continuous relaxation without cuts.

        It is inf if that is infeasible, and -inf if it is unbounded or the solve does not finish.
        """
        cost = np.zeros(self.programme.cost.size)
        cost[at.columns] = at.gradient(coefficients)
        unit = np.abs(cost).max() or 1.0
        programme = replace(self.programme, cost=cost / unit, quadratic=None)
        solve = self._highs.continuous if programme.linear else self.conic
        answer = solve(programme, clock)
        least = np.inf if answer.state == "infeasible" else answer.bound
        return unit * least + float(coefficients @ at.constant)

    def conic(self, programme: Programme, clock: Clock) -> Solution:
        """Solve the continuous relaxation of a programme that has cones or a quadratic objective.

        Integer columns are not scaled, and Clarabel takes large ones for a sign of an infeasible or
        unbounded programme. So such a verdict comes from a copy in which they are scaled. After a
        failure, that copy takes its sizes from the inaccurate point.
        """
        answer = clarabel.continuous(programme, clock)
        near = answer.points[0] if answer.points else None
        if answer.state in ("optimal", "stopped") or (
            near is None and not self.programme.integer.any()
        ):
            return answer
        scaled = self._rescaled(programme, np.zeros(programme.cost.size, bool), near)
        again = clarabel.continuous(scaled.programme, clock)
        if near is not None and again.state != "optimal":
            return answer
        points = [scaled.column_units * x for x in again.points]
        return Solution(again.state, points, scaled.unit * again.bound)

    def _rescaled(self, programme: Programme, integer: Mask, near: Array | None) -> Compiled:
        """The programme with only these columns integer, and the others scaled for `near`."""
        width, cones, quadratic = programme.cost.size, programme.cones, programme.quadratic
        relaxed = replace(  # The cones and the quadratic objective lack the auxiliary columns.
            programme,
            integer=integer,
            cones=replace(cones, a=clarabel.widened(cones.a, cones.b.size, width)),
            quadratic=None if quadratic is None else clarabel.widened(quadratic, width, width),
        )
        compiled = replace(self.compiled, programme=relaxed, unit=1.0, column_units=np.ones(width))
        if near is None:
            return scale(compiled)
        least = np.where(programme.integer, 1, 1 / tolerances.MISJUDGED_SCALE)
        return scale(compiled, np.where(np.abs(near) > least, np.abs(near), np.nan))

    def conic_integer(self, programme: Programme, effort: Effort) -> Solution:
        """Solve a programme that has both cones and integers.

        Large integers are taken as continuous, which gives the bound. The points then come from
        whole numbers near that solution, where the cones are nearly flat.
        """
        root = self.conic(programme, effort.clock)
        if not root.points:
            return root
        x, many = root.points[0], programme.integer & ~(np.ptp(programme.box, axis=0) <= _FEW)
        if np.abs(x[many]).max(initial=0) <= tolerances.LARGEST_IN_CONE:
            trusted = scip.can_be_trusted(programme) and effort.tolerance >= tolerances.INTEGER
            return (
                scip.integer(programme, effort) if trusted else outer.integer(programme, effort, x)
            )
        scaled = self._rescaled(programme, programme.integer & ~many, x)
        relaxed, units = scaled.programme, scaled.column_units
        if relaxed.integer.any():
            found = self.conic_integer(relaxed, replace(effort, cutoff=np.inf))
        else:
            found = clarabel.continuous(relaxed, effort.clock)
        if found.points:
            x = units * found.points[0]
        elif found.state in ("infeasible", "stopped"):
            return Solution(found.state)
        else:  # There is no bound, but the first solution still leads to plans.
            found = Solution("failed")
        reach = np.where(programme.integer, many * (_FEW + _NEARBY * np.abs(x[many]).max()), np.inf)
        nearby = replace(
            programme,
            lower=np.maximum(programme.lower, np.round(x) - np.ceil(reach)),
            upper=np.minimum(programme.upper, np.round(x) + np.ceil(reach)),
            cones=replace(relaxed.cones, a=relaxed.cones.a @ sparse.diags_array(1 / units)),
        )
        points = outer.integer(nearby, effort, x, tolerances.FEASIBILITY).points
        return Solution(found.state, points, scaled.unit * found.bound)


def _believed(answer: Solution, programme: Programme) -> Solution:
    """The answer, but without its bound or its "infeasible" where the numbers are too large."""
    sizes = [programme.a.data, *(x[programme.integer] for x in answer.points[:1])]
    if np.abs(np.concatenate(sizes)).max(initial=0) <= tolerances.WIDEST:
        return answer
    return Solution("unbounded" if answer.state == "unbounded" else "failed", answer.points)


@dataclass(frozen=True)
class Master:
    """A master problem: the programme, a choice of the pool's cuts, and further restrictions.

    Heuristics derive variants of it, which share the pool.
    """

    pool: Pool
    since: int = 0  # Cuts that are not proved count only from this place in the pool on.
    further: Sequence[Cut] = ()  # rows that hold in this view alone
    margin: float = 0.0  # by which the cuts are tightened
    lower: Array | float = -np.inf  # further bounds on the programme's own columns
    upper: Array | float = np.inf
    deepened: bool = True  # whether the pool's deepened cuts count
    _highs: Highs = field(default_factory=Highs, init=False)

    @property
    def cuts(self) -> list[Cut]:
        kept = [cut for i, cut in enumerate(self.pool.cuts) if cut.proved or i >= self.since]
        return [*self.further, *(cut for cut in kept if self.deepened or not cut.deepened)]

    @property
    def proved(self) -> bool:
        """Whether every cut, and so this master's bound, is valid without assuming convexity."""
        return all(cut.proved for cut in self.cuts)

    def without_unproved_cuts(self, *further: Cut) -> Master:
        """Return a copy with `further` in place of the pool's cuts that assume convexity."""
        return replace(self, since=len(self.pool.cuts), further=[*self.further, *further])

    def within(self, lower: Array | float, upper: Array | float) -> Master:
        """This master with further bounds on the programme's own columns."""
        return replace(
            self, lower=np.maximum(self.lower, lower), upper=np.minimum(self.upper, upper)
        )

    def fixing_integers(self, x: Array) -> Master:
        """This master with the programme's integer columns fixed at their values in x.

        A cone |z| <= t whose t is then forced to zero gets the equation z = 0.
        """
        integer = self.pool.programme.integer
        x = x[: integer.size]
        fixed = self.within(np.where(integer, x, -np.inf), np.where(integer, x, np.inf))
        return fixed.flattening_cones()

    def flattening_cones(self) -> Master:
        """Return this master problem with z = 0 added for each cone |z| <= t whose t must be 0.

        This arises in on/off constraints. An interior-point solver would meet the cone alone only
        to the square root of its tolerance.
        """
        own = self.pool.programme
        lower, upper = np.maximum(own.lower, self.lower), np.minimum(own.upper, self.upper)
        if not (rows := replace(own, lower=lower, upper=upper).rows_forced_to_zero()).size:
            return self
        z = Affine(np.arange(own.cost.size), -own.cones.a[rows], own.cones.b[rows])
        zero = Cut.equality(sparse.eye_array(rows.size), z, np.zeros(rows.size), proved=True)
        return replace(self, further=[*self.further, zero])

    def relaxation(self, clock: Clock, cones: Sequence[Linear] = ()) -> Solution:
        """Solve the continuous relaxation, and return its status, point and lower bound.

        Each of `cones` is an affine vector (t, u) that adds the constraint |u| <= t.
        """
        if not clock.running():
            return self._solution(Solution("stopped"))
        programme = self._programme()
        if not cones:
            solve = self._highs.continuous if programme.linear else self.pool.conic
            return self._solution(_believed(solve(programme, clock), programme))
        blocks = [stack([cone], programme.cost.size) for cone in cones]
        return self._solution(clarabel.continuous(programme, clock, [(-a, b) for a, b in blocks]))

    def integral(self, effort: Effort) -> Solution:
        """Solve the master by branch and bound, and return its status, points and lower bound.

        The bound and `effort.cutoff` are unscaled costs. If no point can beat the cutoff, the
        status is "optimal" and the bound is about the cutoff.
        """
        if not effort.clock.running():
            return self._solution(Solution("stopped"))
        programme, compiled = self._programme(), self.pool.compiled
        cutoff = (effort.cutoff - compiled.offset) / compiled.unit
        if effort.tolerance == tolerances.INTEGER_STRICT and programme.switches.any():
            programme = programme.below(cutoff)
        programme = programme.with_whole_bounds(effort.tolerance)
        solve = Highs().integer if programme.linear else self.pool.conic_integer
        answer = _believed(solve(programme, replace(effort, cutoff=cutoff)), programme)
        # Nothing is known of values beyond the cutoff, nor of gains below the tolerance.
        bound = min(np.inf if answer.state == "infeasible" else answer.bound, cutoff)
        state: State = "optimal" if bound == cutoff < np.inf else answer.state
        points = [np.where(programme.integer, np.round(x), x) for x in answer.points]
        if programme.cost.any():
            bound = bound - effort.tolerance
        return self._solution(Solution(state, points, bound))

    def _programme(self) -> Programme:
        """Return this master problem as a `Programme` that a backend can solve.

        It is the deterministic model with this master's cuts, tightened by `margin`, as extra rows
        and the pool's auxiliary variables as extra columns. The bounds of the original columns are
        intersected with `lower` and `upper`.
        """
        own, integer = self.pool.programme, self.pool.integer
        a, constant = stack([cut.tightened(self.margin) for cut in self.cuts], integer.size)
        rows = sparse.csr_array(
            (own.a.data, own.a.indices, own.a.indptr), (own.a.shape[0], integer.size)
        )
        added = np.zeros(integer.size - own.cost.size)
        return replace(
            own,
            cost=np.append(own.cost, added),
            a=sparse.vstack([rows, a], format="csr"),
            row_lower=np.append(own.row_lower, np.full(constant.size, -np.inf)),
            row_upper=np.append(own.row_upper, -constant),
            lower=np.append(np.maximum(own.lower, self.lower), added),
            upper=np.append(np.minimum(own.upper, self.upper), added + 1),
            integer=integer,
        )

    def _solution(self, answer: Solution) -> Solution:
        """Return a backend's solution with its points clipped to bounds and its cost unscaled.

        It also records whether the lower bound is valid without assuming convexity.
        """
        compiled, width = self.pool.compiled, self.pool.programme.cost.size
        points = [x.copy() for x in answer.points]
        for x in points:  # A non-negative variable must not come out as -1e-9.
            x[:width] = np.clip(np.clip(x[:width], self.lower, self.upper), *compiled.programme.box)
        bound = np.inf if answer.state == "infeasible" else answer.bound
        bound = compiled.unit * bound + compiled.offset
        deepened = any(cut.deepened for cut in self.cuts)
        return replace(answer, points=points, bound=bound, proved=self.proved, deepened=deepened)

    def far_box(self) -> Master:
        """This master within a huge box, whose solutions show where an unbounded master goes."""
        programme = self._programme()
        sizes = np.abs(np.concatenate([programme.row_upper, programme.lower, programme.upper]))
        far = tolerances.FAR * sizes[np.isfinite(sizes)].max(initial=1)
        return self.within(-far, far)
