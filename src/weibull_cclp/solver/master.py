"""The master problem: the user's deterministic model and the cuts added so far."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..checks import Array
from ..modelling.forms import rounded
from . import conic
from .clock import Clock
from .programme import Affine, Programme

_Status = highspy.HighsModelStatus
_STATES = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "unbounded",
}
_LIMITS = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kInterrupt)
Terms = list[tuple[Any, Affine]]  # the sum of coefficients @ affine(x)


@dataclass
class Solution:
    state: str  # optimal, stopped, infeasible, or unbounded (which may also be infeasible)
    points: list[Array] = field(default_factory=list)  # the best one last
    bound: float = -np.inf


@dataclass
class _Cut:
    row: int
    upper: float
    reach: float  # how far a margin of 1 pulls the cut in
    assumed: bool


class Master:
    """HiGHS holds the linear part, and solves the problem too unless it has cones."""

    def __init__(self, programme: Programme, gap: float) -> None:
        self.programme, self.gap = programme, gap
        self.cuts: list[_Cut] = []
        self.assumed = False  # whether any cut in force needs convexity to be valid
        self.tolerance = 1e-6  # on integrality and rows, in the mixed-integer solvers
        self.integer = np.zeros(0, bool)
        self.lower, self.upper = np.zeros(0), np.zeros(0)
        self.highs: Any = highspy.Highs()
        self._set(output_flag=False, mip_abs_gap=0.0, primal_feasibility_tolerance=1e-9)
        self._set(mip_improving_solution_save=True, small_matrix_value=1e-12)
        self.add_columns(programme.lower, programme.upper, programme.integer)
        self._add_matrix(programme.a, programme.lower_rows, programme.upper_rows)
        sizes = np.append(programme.c, [] if programme.p is None else programme.p.data)
        self.unit = 2.0 ** np.round(np.log2(np.abs(sizes).max() / 16 or 1))
        self._quadratic = None if programme.p is None else programme.p / self.unit
        self._cost(programme.c / self.unit)

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self.highs.setOptionValue(name, value)

    def _cost(self, cost: Array) -> None:
        self.highs.changeColsCost(cost.size, np.arange(cost.size, dtype=np.int32), cost)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        return self.programme.implied_bounds()

    @cached_property
    def _uncut(self) -> Master:
        return Master(self.programme, self.gap)

    def add_columns(self, lower: Array, upper: Array, integer: Any) -> Affine:
        columns = self.integer.size + np.arange(lower.size, dtype=np.int32)
        self.integer = np.append(self.integer, np.broadcast_to(integer, lower.shape))
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.highs.addVars(lower.size, lower, upper)
        kinds = self.integer[columns].astype(np.uint8)
        if kinds.any():
            self.highs.changeColsIntegrality(columns.size, columns, kinds)
        return Affine.of_columns(columns)

    def _add_matrix(self, a: Any, lower: Array, upper: Array) -> None:
        self.highs.addRows(a.shape[0], lower, upper, a.nnz, a.indptr[:-1], a.indices, a.data)

    def matrices(self, terms: Terms) -> tuple[Any, Array]:
        """(A, b) such that Ax + b is the sum of matrix @ affine(x) over the terms."""
        blocks = []
        for matrix, affine in terms:
            block = sparse.csr_array(sparse.csr_array(matrix) @ affine.matrix)
            shape = block.shape[0], self.integer.size
            blocks.append(
                sparse.csr_array((block.data, affine.columns[block.indices], block.indptr), shape)
            )
        constant = np.sum([matrix @ affine.constant for matrix, affine in terms], axis=0)
        return sparse.csr_array(sum(blocks[1:], blocks[0])), constant

    def add_rows(self, terms: Terms, upper: Array, equal: bool = False) -> None:
        """Valid rows: the sum of matrix @ affine(x) over the terms is at most `upper`."""
        a, constant = self.matrices(terms)
        upper = upper - constant
        self._add_matrix(a, upper if equal else np.full(upper.size, -np.inf), upper)

    def _row(self, terms: Terms) -> tuple[Array, float]:
        row, constant = np.zeros(self.integer.size), 0.0
        for coefficients, affine in terms:
            if not affine.fixed:
                row[affine.columns] += affine.matrix.T @ coefficients
            constant += coefficients @ affine.constant
        return row, constant

    def add_cut(self, terms: Terms, upper: float, reach: float, assumed: bool) -> None:
        row, constant = self._row(terms)
        columns = np.flatnonzero(row).astype(np.int32)
        largest = np.abs(row).max() or 1.0
        scale = 2.0 ** -np.round(np.log2(largest * (reach or largest)) / 2 - 2)
        upper = float(rounded(upper - constant)) * scale
        self.cuts.append(_Cut(self.highs.getNumRow(), upper, reach * scale, assumed))
        self.highs.addRow(-np.inf, upper, columns.size, columns, rounded(row[columns]) * scale)
        self.assumed |= assumed

    def drop_assumed(self) -> None:
        self._move([cut for cut in self.cuts if cut.assumed], -np.inf)
        self.cuts, self.assumed = [cut for cut in self.cuts if not cut.assumed], False

    def _move(self, cuts: list[_Cut], margin: float) -> None:
        rows = np.array([cut.row for cut in cuts], np.int32)
        upper = np.array([np.inf if margin < 0 else c.upper - margin * c.reach for c in cuts])
        self.highs.changeRowsBounds(rows.size, rows, np.full(rows.size, -np.inf), upper)

    @contextmanager
    def bounded(self, lower: Array, upper: Array) -> Iterator[None]:
        """Narrow the bounds of the first columns for a while."""
        count, before = (
            lower.size,
            (self.lower[: lower.size].copy(), self.upper[: lower.size].copy()),
        )

        def put(low: Array, high: Array) -> None:
            self.lower[:count], self.upper[:count] = low, high
            self.highs.changeColsBounds(count, np.arange(count, dtype=np.int32), low, high)

        put(np.maximum(lower, before[0]), np.minimum(upper, before[1]))
        try:
            yield
        finally:
            put(*before)

    def fixing(self, x: Array, columns: Any) -> Any:
        """Hold the masked columns at their values in x for a while."""
        x = x[: columns.size]
        return self.bounded(np.where(columns, x, -np.inf), np.where(columns, x, np.inf))

    def minimum(self, coefficients: Array, affine: Affine, clock: Clock) -> float:
        """A lower bound on coefficients @ affine(x), from the relaxation without any cuts."""
        row, constant = self._uncut._row([(coefficients, affine)])
        self._uncut._cost(row)
        state, _, bound = self._uncut._run(clock, True, None)
        return np.inf if state == "infeasible" else bound + constant

    def solve(
        self,
        clock: Clock,
        relax: bool = False,
        margin: float = 0.0,
        cutoff: float = np.inf,
        nodes: int | None = None,
    ) -> Solution:
        """Solve with the cuts pulled in by `margin`; costs above `cutoff` are of no interest."""
        if not clock.running():
            return Solution("stopped")
        relax, offset = relax or not self.integer.any(), self.programme.offset
        if margin:
            self._move(self.cuts, margin)
        self._set(objective_bound=np.inf if relax else (cutoff - offset) / self.unit)
        self._set(mip_max_nodes=nodes or highspy.kHighsIInf)
        state, points, bound = self._run(clock, relax, self._quadratic)
        self._set(objective_bound=np.inf)
        if margin:
            self._move(self.cuts, 0.0)
        if not relax:
            points = [np.where(self.integer, np.round(x), x) for x in points]
        return Solution(state, [self._clipped(x) for x in points], bound * self.unit + offset)

    def _clipped(self, x: Array) -> Array:
        """Without the solver's small trespasses, so that a non-negative variable is not -1e-9."""
        size = self.programme.c.size
        x[:size] = np.clip(x[:size], *self.box)
        return np.clip(x, self.lower, self.upper) + 0.0

    def solve_within(self, cones: list[conic.Cone], clock: Clock) -> Array | None:
        """The optimum of the relaxation under further cones."""
        lp = self.highs.getLp()
        _, points, _ = conic.continuous(lp, self.programme, self._quadratic, clock, cones)
        return self._clipped(points[0]) if points else None

    def _run(self, clock: Clock, relax: bool, quadratic: Any) -> conic.Answer:
        highs, programme = self.highs, self.programme
        if not programme.linear:
            if relax:
                return conic.continuous(highs.getLp(), programme, quadratic, clock)
            return conic.mixed_integer(
                highs.getLp(), programme, self.integer, self.gap / 2, self.tolerance, clock
            )
        # HiGHS counts a linear programme's time limit from the first run of the instance.
        self._set(solve_relaxation=relax, time_limit=clock.left + relax * highs.getRunTime())
        self._set(mip_rel_gap=self.gap / 2, mip_feasibility_tolerance=self.tolerance)
        if relax:
            highs.run()
        else:
            highs.clearSolver()
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not clock.running()))
            highs.run()
            highs.cbMipInterrupt.clear()
        status, info = highs.getModelStatus(), highs.getInfo()
        state = _STATES.get(status, "stopped")
        if state != "optimal" and (relax or status not in _LIMITS):
            return state, [], -np.inf
        if relax:
            return state, [np.array(highs.getSolution().col_value)], info.objective_function_value
        points = [np.array(saved.col_value) for saved in highs.getSavedMipSolutions()[-8:-1]]
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            points.append(np.array(highs.getSolution().col_value))
        return state, [x for x in points if x.size == self.integer.size], info.mip_dual_bound
