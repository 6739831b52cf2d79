"""The master problem: the user's deterministic model and the cuts that have been made so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..checks import Array, Mask
from . import tolerances
from .backends import Effort, Solution, State, clarabel
from .clock import Clock
from .compiler import Compiled
from .cuts import Cut, Linear, stack
from .dispatch import Solver
from .programme import Affine, Programme
from .ranges import Ranges


class Pool:
    """All the cuts of a search, and the auxiliary columns in [0, 1] that some of them use."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self.programme = compiled, compiled.programme
        self.integer = self.programme.integer
        self.cuts: list[Cut] = []
        self.ranges = Ranges(compiled)

    def add_columns(self, count: int, integer: bool | Mask) -> Affine:
        """Add `count` auxiliary variables in [0, 1], and return them as an affine vector."""
        columns = self.integer.size + np.arange(count)
        self.integer = np.append(self.integer, np.full(count, integer))
        return Affine.of_columns(columns)

    def padded(self, x: Array) -> Array:
        """x with a zero for each column that was added after it was found."""
        return np.append(x, np.zeros(self.integer.size - x.size))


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

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self.pool.compiled)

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

        Each of `cones` is an affine vector (t, u) that adds the constraint |u| <= t. Such a model
        serves only to find points, so its status and bound are not checked.
        """
        if not clock.running():
            return self._solution(Solution("stopped"))
        programme = self._programme()
        if not cones:
            return self._solution(self._solver.continuous(programme, clock))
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
        answer = self._solver.integer(programme, replace(effort, cutoff=cutoff))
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
