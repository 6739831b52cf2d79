"""Solving the master problem when it has cones: Clarabel, or SCIP for integer variables."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import clarabel
import numpy as np
import pyscipopt
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from ..checks import Array
from .clock import Clock
from .programme import Programme

Answer = tuple[str, list[Array], float]  # state, points from worst to best, bound on the cost
Cone = tuple[Any, Array]  # (A, b): the first entry of b - Ax is at least the length of the rest


def _linear_part(lp: Any) -> tuple[Any, Array, Array]:
    """The rows of a HiGHS model, with its column bounds as further rows."""
    held = lp.a_matrix_
    kind = sparse.csc_array if held.format_.name == "kColwise" else sparse.csr_array
    a = kind((held.value_, held.index_, held.start_), (lp.num_row_, lp.num_col_))
    return (
        sparse.csr_array(sparse.vstack([a, sparse.eye_array(lp.num_col_)])),
        np.concatenate([lp.row_lower_, lp.col_lower_]),
        np.concatenate([lp.row_upper_, lp.col_upper_]),
    )


def _widened(matrix: Any, rows: int, columns: int) -> Any:
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.resize((rows, columns))
    return matrix


def continuous(
    lp: Any, programme: Programme, quadratic: Any, clock: Clock, cones: Sequence[Cone] = ()
) -> Answer:
    a, lower, upper = _linear_part(lp)
    n, equal = lp.num_col_, lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    cone_a = [_widened(m, m.shape[0], n) for m in (programme.cone_a, *(m for m, _ in cones))]
    cone_b = [programme.cone_b, *(b for _, b in cones)]
    sizes = {"zero": int(equal.sum()), "nonneg": int(above.sum() + below.sum())}
    p = sparse.csr_array((n, n)) if quadratic is None else _widened(quadratic, n, n)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, clock.left
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.triu(p)),
        np.array(lp.col_cost_),
        sparse.csc_matrix(sparse.vstack([a[equal], a[above], -a[below], *cone_a])),
        np.concatenate([upper[equal], upper[above], -lower[below], *cone_b]),
        dims_to_solver_cones(SimpleNamespace(**(vars(programme.dims) | sizes)))
        + [clarabel.SecondOrderConeT(b.size) for _, b in cones],
        settings,
    ).solve()
    status = str(solution.status)
    if status in ("Solved", "AlmostSolved"):
        point = np.clip(solution.x, lp.col_lower_, lp.col_upper_)
        return "optimal", [point], min(solution.obj_val, solution.obj_val_dual)
    states = {"PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    return states.get(status, "stopped"), [], -np.inf


class _Watch(pyscipopt.Eventhdlr):
    """Gives the clock a turn at every node and LP."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def eventinit(self) -> None:
        events = pyscipopt.SCIP_EVENTTYPE
        self.model.catchEvent(events.NODESOLVED | events.LPSOLVED, self)

    def eventexec(self, event: Any) -> None:
        if not self.clock.running():
            self.model.interruptSolve()


def mixed_integer(
    lp: Any, programme: Programme, integer: Any, gap: float, tolerance: float, clock: Clock
) -> Answer:
    model = pyscipopt.Model()
    model.hideOutput()
    x = [
        model.addVar(vtype="I" if whole else "C", lb=max(low, -1e20), ub=min(high, 1e20), obj=cost)
        for whole, low, high, cost in zip(
            integer, lp.col_lower_, lp.col_upper_, lp.col_cost_, strict=True
        )
    ]

    def row(matrix: Any, i: int) -> Any:
        part = slice(matrix.indptr[i], matrix.indptr[i + 1])
        pairs = zip(matrix.data[part].tolist(), matrix.indices[part], strict=True)
        return pyscipopt.quicksum(value * x[j] for value, j in pairs)

    a, lower, upper = _linear_part(lp)
    for i in range(lp.num_row_):
        model.addCons(pyscipopt.ExprCons(row(a, i), max(lower[i], -1e20), min(upper[i], 1e20)))
    first = 0
    for size in programme.dims.soc:
        parts = [model.addVar(lb=None if i else 0) for i in range(size)]
        for i, part in enumerate(parts, start=first):
            model.addCons(part + row(programme.cone_a, i) == programme.cone_b[i])
        model.addCons(pyscipopt.quicksum(part**2 for part in parts[1:]) <= parts[0] ** 2)
        first += size
    for i in range(first, programme.cone_b.size, 3):
        u, v, w = (programme.cone_b[j] - row(programme.cone_a, j) for j in (i, i + 1, i + 2))
        if v.degree():  # the perspective v exp(u / v) needs a positive v
            named, v = v, model.addVar(lb=1e-9)
            model.addCons(v == named)
        else:
            v = float(programme.cone_b[i + 1])
        model.addCons(v * pyscipopt.exp(u / v) <= w)
    model.setParams(
        {
            "limits/time": min(clock.left, 1e20),
            "limits/gap": gap,
            "numerics/feastol": tolerance,
            "misc/catchctrlc": False,
        }
    )
    model.includeEventhdlr(_Watch(clock), "clock", "stops the search when the clock does")
    model.optimize()
    states = dict.fromkeys(("optimal", "gaplimit"), "optimal") | {
        "infeasible": "infeasible",
        "unbounded": "unbounded",
        "inforunbd": "unbounded",
    }
    points = [np.array([found[v] for v in x]) for found in model.getSols()[:5]][::-1]
    bound = model.getDualbound()
    return states.get(model.getStatus(), "stopped"), points, bound if bound > -1e19 else -np.inf
