"""Continuous programmes with cones or a quadratic objective, by Clarabel."""

from collections.abc import Sequence
from types import SimpleNamespace

import clarabel
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy import sparse

from ...checks import Array
from .. import tolerances
from ..clock import Clock
from ..programme import Programme
from . import Solution, State

# A cone (A, b) says that the first entry of b - Ax is at least the length of the rest.
Cone = tuple[sparse.csr_array, Array]
_STATES: dict[str, State] = {
    "PrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "MaxTime": "stopped",
}


def continuous(programme: Programme, clock: Clock, further: Sequence[Cone] = ()) -> Solution:
    """Solve the continuous relaxation with Clarabel, adding the second-order cones `further`.

    The `Solution` has the status and, if optimal, the point, a dual bound and the reduced costs of
    the fixed variables. A failed solve may still give an inaccurate point.

    A far limit spoils an interior-point method, so it is left out until a solution passes it.
    """
    a = sparse.vstack([programme.a, sparse.eye_array(programme.cost.size)], format="csr")
    lower = np.append(programme.row_lower, programme.lower)
    upper = np.append(programme.row_upper, programme.upper)
    low = np.where((lower < -tolerances.FAR) & (lower < upper), -np.inf, lower)
    high = np.where((upper > tolerances.FAR) & (lower < upper), np.inf, upper)
    answer = _solve(programme, clock, further, a, low, high)
    if answer.state == "infeasible" or (np.array_equal(low, lower) and np.array_equal(high, upper)):
        return answer
    if answer.state == "optimal":
        values = a @ answer.points[0]
        if not (((values < lower) & (low < lower)) | ((values > upper) & (high > upper))).any():
            return answer
    return _solve(programme, clock, further, a, lower, upper)


def _solve(
    programme: Programme,
    clock: Clock,
    further: Sequence[Cone],
    a: sparse.csr_array,
    lower: Array,
    upper: Array,
) -> Solution:
    """One call of Clarabel, with lower <= a @ x <= upper for the rows and then the columns."""
    width = programme.cost.size
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    blocks = [(a[equal], upper[equal]), (a[above], upper[above]), (-a[below], -lower[below])]
    blocks += [(programme.cones.a, programme.cones.b), *further]
    a = sparse.csc_matrix(sparse.vstack([widened(m, m.shape[0], width) for m, _ in blocks]))
    b = np.concatenate([constants for _, constants in blocks])
    sizes = {"zero": int(equal.sum()), "nonneg": int(above.sum() + below.sum())}
    cones = dims_to_solver_cones(SimpleNamespace(**(vars(programme.cones.dims) | sizes)))
    cones += [clarabel.SecondOrderConeT(constants.size) for _, constants in further]
    p = widened(
        (width, width) if programme.quadratic is None else programme.quadratic, width, width
    )
    upper_triangle = sparse.csc_matrix(sparse.triu(p))
    solver = clarabel.DefaultSolver(upper_triangle, programme.cost, a, b, cones, _settings(clock))
    try:
        solution = solver.solve()
    except BaseException as error:  # Rust's panic is no `Exception`, and cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        return Solution("failed")

    status, x, z = str(solution.status), np.array(solution.x), np.array(solution.z)
    if status in _STATES:
        return Solution(_STATES[status])
    if status not in ("Solved", "AlmostSolved"):
        usable = "Infeasible" not in status and np.isfinite(x).all()
        return Solution("failed", [x] if usable else [])
    # The dual objective is a bound only if the dual equations hold. It is corrected by the worst
    # effect of their residual over a box around x.
    residual = p @ x + programme.cost + a.T @ z
    reach = 1 + np.abs(x)
    ends = np.maximum(programme.lower, x - reach), np.minimum(programme.upper, x + reach)
    bound = -b @ z - x @ (p @ x) / 2 + np.minimum(residual * ends[0], residual * ends[1]).sum()
    duals = np.zeros(equal.size)  # Only those of the fixed columns are ever asked for.
    duals[equal] = -z[: equal.sum()]
    return Solution("optimal", [x], float(bound), duals[-width:])


def _settings(clock: Clock) -> clarabel.DefaultSettings:
    """Return silent Clarabel settings, with our conic tolerances and the time left as the limit."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit = False, clock.left
    for name in ("tol_feas", "tol_gap_abs", "tol_gap_rel"):
        setattr(settings, name, tolerances.CONIC)
        setattr(settings, f"reduced_{name}", tolerances.CONIC_AT_LEAST)  # for "AlmostSolved"
    return settings


def widened(matrix: sparse.sparray | tuple[int, int], rows: int, columns: int) -> sparse.csr_array:
    """A sparse copy of the matrix, padded with zeros to this shape."""
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.resize((rows, columns))
    return matrix
