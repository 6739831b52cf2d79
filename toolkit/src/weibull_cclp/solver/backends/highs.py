"""Linear programmes, with or without integer variables, by HiGHS."""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from .. import tolerances
from ..clock import Clock
from ..programme import Programme
from . import Effort, Solution, State, refuse

_Status = highspy.HighsModelStatus
_STATES: dict[highspy.HighsModelStatus, State] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "unbounded",
    _Status.kObjectiveBound: "infeasible",  # within the cutoff, which is all that was asked
    _Status.kTimeLimit: "stopped",
    _Status.kSolutionLimit: "stopped",
    _Status.kInterrupt: "stopped",
}
_MOST_POINTS = 8


class _Refused(Exception):
    """HiGHS did not do as it was asked, which it reports only by a return code."""


def _check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise _Refused


class Highs:
    """Solves a series of programmes. One that only adds rows or changes costs starts warm."""

    def __init__(self, tolerance: float = tolerances.LINEAR) -> None:
        self._highs: Any = None
        self._tolerance = tolerance

    def _set(self, **options: float) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))

    def _load(self, programme: Programme) -> None:
        """Pass the programme's costs, and the constraints beyond those already loaded, to HiGHS.

        Variable bounds are loaded only into a new instance, which is made if there is none or the
        number of variables has changed. Cones or a quadratic objective raise ValueError.
        """
        refuse(
            "HiGHS",
            quadratic_objective=programme.quadratic is not None,
            cones=programme.cones.b.size,
        )
        width = programme.cost.size
        if self._highs is None or self._highs.getNumCol() != width:
            self._highs = highspy.Highs()
            self._set(output_flag=False, primal_feasibility_tolerance=self._tolerance)
            self._set(small_matrix_value=tolerances.ROUND_OFF)
            _check(self._highs.addVars(width, programme.lower, programme.upper))
        _check(self._highs.changeColsCost(width, np.arange(width, dtype=np.int32), programme.cost))
        loaded = self._highs.getNumRow()
        a, lower, upper = programme.a[loaded:], programme.row_lower, programme.eased_row_upper
        rows = (lower[loaded:], upper[loaded:], a.nnz, a.indptr[:-1], a.indices, a.data)
        _check(self._highs.addRows(a.shape[0], *rows))

    def continuous(self, programme: Programme, clock: Clock) -> Solution:
        """Solve the linear relaxation, retrying from cold if a warm start fails.

        The `Solution` has the status and, if optimal, the point, its cost and the reduced costs.
        """
        warm = self._highs is not None
        answer = self._continuous(programme, clock)
        if answer.state == "failed":  # A warm start can be the cause, among nearly parallel cuts.
            self._highs = None
            answer = self._continuous(programme, clock) if warm else answer
        if lenient := self._more_lenient(programme, answer):
            return lenient.continuous(programme, clock)
        return answer

    def _more_lenient(self, programme: Programme, answer: Solution) -> "Highs | None":
        """A solver with which to try again, if a failure may be due to round-off.

        With a tolerance finer than that, HiGHS can take a feasible programme for an infeasible one.
        """
        doubtful = (
            answer.state in ("infeasible", "failed") and programme.round_off > self._tolerance
        )
        return Highs(programme.round_off) if doubtful else None

    def _continuous(self, programme: Programme, clock: Clock) -> Solution:
        """Solve the linear relaxation once, without a retry.

        Only an optimal `Solution` has a point, the objective value and the reduced costs.
        """
        try:
            self._load(programme)
            # HiGHS counts a linear programme's time limit from the first run of the instance.
            self._set(time_limit=clock.left + self._highs.getRunTime())
            _check(self._highs.run())
        except _Refused:
            return Solution("failed")
        state = _STATES.get(self._highs.getModelStatus(), "failed")
        if state != "optimal":
            return Solution(state)
        solution, value = self._highs.getSolution(), self._highs.getInfo().objective_function_value
        return Solution(state, [np.array(solution.col_value)], value, np.array(solution.col_dual))

    def integer(self, programme: Programme, effort: Effort) -> Solution:
        """Solve by branch and bound, and return a `Solution` with the status and the dual bound.

        Its points are the last few incumbents, the best first.
        """
        answer = self._integer(programme, effort)
        if lenient := self._more_lenient(programme, answer):
            tolerance = max(effort.tolerance, lenient._tolerance)
            return lenient._integer(programme, replace(effort, tolerance=tolerance))
        return answer

    def _integer(self, programme: Programme, effort: Effort) -> Solution:
        """Solve by branch and bound once, without a retry."""
        try:
            self._load(programme)
            highs, clock = self._highs, effort.clock
            columns = np.flatnonzero(programme.integer).astype(np.int32)
            kinds = np.ones(columns.size, np.uint8)
            _check(highs.changeColsIntegrality(columns.size, columns, kinds))
            self._set(time_limit=clock.left, mip_max_nodes=effort.nodes or highspy.kHighsIInf)
            self._set(mip_rel_gap=effort.gap, mip_abs_gap=0.0, objective_bound=effort.cutoff)
            self._set(mip_feasibility_tolerance=effort.tolerance, mip_improving_solution_save=True)
            highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(not clock.running()))
            with clock.deferring_exceptions():
                _check(highs.run())
        except _Refused:
            return Solution("failed")
        finally:
            self._highs = None
        state, info = _STATES.get(highs.getModelStatus(), "failed"), highs.getInfo()
        if state not in ("optimal", "stopped"):
            return Solution(state)
        points = [np.array(s.col_value) for s in highs.getSavedMipSolutions()[-_MOST_POINTS:-1]]
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            points.append(np.array(highs.getSolution().col_value))
        points = [x for x in reversed(points) if x.size == programme.cost.size]
        return Solution(state, points, info.mip_dual_bound)
