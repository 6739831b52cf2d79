"""Programmes with both cones and integer variables, by SCIP."""

import signal

import numpy as np
import pyscipopt
from scipy import sparse

from ..clock import Clock
from ..programme import Cones, Programme
from . import Effort, Solution, State, refuse

_INFINITY = 1e20
_MOST_POINTS = 5
_STATES: dict[str, State] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
}


class _Watch(pyscipopt.Eventhdlr):
    """Checks the clock after every node and LP, and interrupts SCIP when time is up."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def eventinit(self) -> None:
        events = pyscipopt.SCIP_EVENTTYPE
        self.model.catchEvent(events.NODESOLVED | events.LPSOLVED, self)

    def eventexec(self, event: pyscipopt.scip.Event) -> None:
        if not self.clock.running():
            self.model.interruptSolve()


def integer(programme: Programme, effort: Effort) -> Solution:
    """Solve with SCIP, and return the status, the dual bound and a few solutions, the best first.

    The time limit, gap and tolerance of `effort` apply, but its node limit and cutoff do not.
    """
    cones = programme.cones
    known_rows = sum(map(len, cones.second_order + cones.exponential))
    refuse(
        "SCIP",
        quadratic_objective=programme.quadratic is not None,
        semidefinite_or_power_cones=known_rows < cones.b.size,
    )
    model = pyscipopt.Model()
    model.hideOutput()
    lower, upper, row_lower, row_upper = (
        np.clip(ends, -_INFINITY, _INFINITY)
        for ends in (programme.lower, programme.upper, programme.row_lower, programme.row_upper)
    )
    x = [
        model.addVar(vtype="I" if whole else "C", lb=low, ub=high, obj=cost)
        for whole, low, high, cost in zip(
            programme.integer, lower, upper, programme.cost, strict=True
        )
    ]
    for i, ends in enumerate(zip(row_lower, row_upper, strict=True)):
        model.addCons(pyscipopt.ExprCons(_row(programme.a, i, x), *ends))
    _add_cones(model, programme.cones, x)
    model.setParams(
        {
            "limits/time": min(effort.clock.left, _INFINITY),
            "limits/gap": effort.gap,
            "numerics/feastol": effort.tolerance,
            # Python sees a signal only between SCIP's events, which can be many seconds apart.
            "misc/catchctrlc": effort.clock.state.catches_interrupts,
        }
    )
    model.includeEventhdlr(_Watch(effort.clock), "clock", "stops the search when the clock does")
    with effort.clock.deferring_exceptions():
        try:
            model.optimize()
        except Exception:  # PySCIPOpt raises no narrower class for numerical trouble.
            return Solution("failed")
    if model.getStatus() == "userinterrupt" and effort.clock.left:
        signal.raise_signal(signal.SIGINT)  # SCIP caught it, so pass it on.
    points = [np.array([found[v] for v in x]) for found in model.getSols()[:_MOST_POINTS]]
    bound = model.getDualbound()
    state = _STATES.get(model.getStatus(), "stopped")
    return Solution(state, points, bound if abs(bound) < _INFINITY else -np.inf)


def _row(matrix: sparse.csr_array, i: int, x: list[pyscipopt.Variable]) -> pyscipopt.Expr:
    """Row i of a CSR matrix times the SCIP variables x."""
    part = slice(matrix.indptr[i], matrix.indptr[i + 1])
    pairs = zip(matrix.data[part].tolist(), matrix.indices[part], strict=True)
    return pyscipopt.quicksum(value * x[j] for value, j in pairs)


def _add_cones(model: pyscipopt.Model, cones: Cones, x: list[pyscipopt.Variable]) -> None:
    """State the second-order and exponential cones as nonlinear constraints of SCIP."""

    def entry(i: int) -> pyscipopt.Expr:
        return cones.b[i] - _row(cones.a, i, x)

    def named(expression: pyscipopt.Expr, least: float | None = None) -> pyscipopt.Variable:
        variable = model.addVar(lb=least)
        model.addCons(variable == expression)
        return variable

    rotated = set(cones.rotated)
    for rows in cones.second_order:
        first, *rest = map(entry, rows)
        if rows in rotated:
            second = rest.pop(0)
            ceiling = named(first + second, 0) * named(first - second, 0)
        else:
            ceiling = named(first, 0) ** 2
        model.addCons(pyscipopt.quicksum(named(part) ** 2 for part in rest) <= ceiling)
    for rows in cones.exponential:
        u, _, w = map(entry, rows)
        model.addCons(cones.b[rows[1]] * pyscipopt.exp(u / cones.b[rows[1]]) <= w)
