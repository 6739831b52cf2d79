"""From cvxpy expressions to a `Programme`. This is the one file that reads cvxpy's internals."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP
from scipy import sparse

from ..checks import Array
from ..modelling.forms import Event, rounded
from .model import ChanceModel, Values
from .programme import Affine, Cones, Programme


@dataclass(frozen=True)
class Compiled:
    """A model's programme, with its variables and its random rows in terms of the columns.

    The user's cost, which is minus an objective to be maximised, is `unit * value + offset`.
    """

    programme: Programme
    offset: float
    unit: float
    variables: list[tuple[cp.Variable, Affine]]
    weights: dict[Event, Affine]
    limits: dict[Event, Affine]

    def values(self, x: Array) -> Values:
        return [(variable, at(x).reshape(variable.shape)) for variable, at in self.variables]

    def cost(self, x: Array) -> float:
        return self.unit * self.programme.value(x) + self.offset


def compile_model(model: ChanceModel, integer: bool = False) -> Compiled:
    """Compile the objective and the ordinary constraints.

    `integer` says that the search will add integer columns of its own.
    """
    events, variables = model.events, model.variables
    parts = [e.weights for e in events] + [e.limit for e in events] + variables
    watched = [part for part in parts if not isinstance(part, cp.Constant)]
    flat = [cp.vec(e, order="C") if e.ndim != 1 else e for e in watched]
    # cvxpy renames and splits variables as it compiles. A plain variable that is tied to the
    # watched expressions survives, and its defining rows then spell them out in the columns.
    edges = np.cumsum([0, *(e.size for e in flat)])
    probe = cp.Variable(edges[-1] + 1)
    problem = cp.Problem(model.objective, [probe == cp.hstack([*flat, 0]), *model.constraints])
    data, inverse = _problem_data(problem, integer)
    probed = data["param_prob"].var_id_to_col[probe.id] + np.arange(probe.size)
    a, b = sparse.csc_array(data["A"]), data["b"]
    a.eliminate_zeros()
    ties = a[:, probed]
    kept = np.setdiff1d(np.arange(a.shape[1]), probed[:-1])  # with one idle column: never empty
    a = sparse.csr_array(a[:, kept])
    spelt = sparse.csr_array(sparse.diags_array(-1 / ties.data) @ a[ties.indices])
    constants = b[ties.indices] / ties.data
    found = (_affine(spelt[i:j], constants[i:j]) for i, j in zip(edges, edges[1:], strict=False))
    maps = [_constant(part) if isinstance(part, cp.Constant) else next(found) for part in parts]
    count = len(events)
    return Compiled(
        _programme(data, a, ties.indices[:-1], kept),
        float(inverse[-1]["offset"]),
        1.0,
        list(zip(variables, maps[2 * count :], strict=True)),
        dict(zip(events, maps[:count], strict=True)),
        dict(zip(events, maps[count : 2 * count], strict=True)),
    )


def _programme(data: dict[str, Any], a: Any, dropped_rows: Any, columns: Any) -> Programme:
    b, dims = data["b"], data["dims"]
    linear = dims.zero + dims.nonneg
    rows = np.setdiff1d(np.arange(linear), dropped_rows)
    boolean = np.isin(columns, list(data.get("bool_vars_idx", ())))
    lower, upper = (
        np.full(columns.size, default) if data.get(key) is None else data[key][columns]
        for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    return Programme(
        rounded(data["c"][columns]),
        sparse.csr_array(data["P"])[columns][:, columns] if "P" in data else None,
        a[rows],
        np.where(rows < dims.zero, b[rows], -np.inf),
        b[rows],
        Cones(a[linear:], b[linear:], dims),
        np.where(boolean, np.maximum(lower, 0), lower),
        np.where(boolean, np.minimum(upper, 1), upper),
        boolean | np.isin(columns, list(data.get("int_vars_idx", ()))),
    )


def _constant(part: Any) -> Affine:
    return Affine(np.zeros(0, int), sparse.csr_array((part.size, 0)), np.ravel(part.value))


def _affine(rows: Any, constant: Array) -> Affine:
    columns, local = np.unique(rows.indices, return_inverse=True)
    matrix = sparse.csr_array((rows.data, local, rows.indptr), (constant.size, columns.size))
    return Affine(columns, matrix, constant)


class _IntegerCones(SCIP):
    """Lets cvxpy compile exponential cones beside integers; our own backend takes them."""

    SUPPORTED_CONSTRAINTS: Any = [*SCIP.SUPPORTED_CONSTRAINTS, cp.ExpCone]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS

    @classmethod
    def format_constraints(cls, problem: Any, exp_cone_order: Any) -> Any:
        return super().format_constraints(problem, [0, 1, 2])

    def name(self) -> str:
        return "INTEGER_CONES"


def _problem_data(problem: cp.Problem, integer: bool) -> tuple[dict[str, Any], Any]:
    """cvxpy's matrices. Those of an integer model have no quadratic objective, but cones."""
    if not problem.is_dcp():
        raise ValueError(
            "the objective and the ordinary constraints must be convex by cvxpy's rules (DCP)"
        )
    if any(parameter.value is None for parameter in problem.parameters()):
        raise ValueError("a cvxpy Parameter has no value; set it before solving")
    integer = integer or problem.is_mixed_integer()
    try:
        solver = _IntegerCones() if integer else cp.CLARABEL
        with np.errstate(invalid="ignore"):  # cvxpy multiplies infinite bounds by zero
            data, _, inverse = problem.get_problem_data(solver, ignore_dpp=True)
    except cp.SolverError as error:
        raise ValueError(
            "semidefinite terms and exact power cones cannot be combined with integer variables; "
            "make the variables continuous, and use another method than 'saa'"
        ) from error
    if not integer and data["param_prob"].is_mixed_integer():  # cvxpy added some, as for FiniteSet.
        return _problem_data(problem, integer=True)
    if (
        not np.isfinite(data["c"]).all()
        or np.isnan(data["b"]).any()
        or np.isnan(data["A"].data).any()
    ):
        raise ValueError("the objective or a constraint holds NaN or an infinite coefficient")
    return data, inverse
