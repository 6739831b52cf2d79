"""A cvxpy model, compiled once to matrices so that cuts can be added cheaply."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP
from scipy import sparse

from ..checks import Array
from ..modelling.forms import rounded


@dataclass(frozen=True)
class Affine:
    """A vector that is `matrix @ x[columns] + constant` in the solver's columns x."""

    columns: Any
    matrix: Any
    constant: Array

    def __call__(self, x: Array) -> Array:
        return self.matrix @ x[self.columns] + self.constant

    @classmethod
    def of_columns(cls, columns: Any) -> Affine:
        return cls(columns, sparse.eye_array(len(columns), format="csr"), np.zeros(len(columns)))

    @property
    def fixed(self) -> bool:
        return not self.columns.size

    def range(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The least and greatest value of each entry, given bounds on the columns."""
        matrix = sparse.coo_array(self.matrix)
        ends = matrix.data * np.array([lower, upper])[:, self.columns[matrix.col]]
        low, high = (
            self.constant + np.bincount(matrix.row, end, self.constant.size)
            for end in np.sort(ends, axis=0)
        )
        return low, high


class Programme:
    """Minimise x'Px / 2 + c'x + offset subject to b - Ax in a cone, bounds and integrality.

    `maps` gives each watched expression in terms of x. A maximisation is negated.
    """

    def __init__(self, objective: Any, constraints: list[Any], watched: list[Any]) -> None:
        flat = [cp.vec(e, order="C") if e.ndim != 1 else e for e in watched]
        # cvxpy renames and splits variables as it compiles. A plain variable that is tied to the
        # watched expressions survives, and its defining rows then spell out the maps.
        sizes = [e.size for e in flat] + [1]
        probe = cp.Variable(sum(sizes))
        problem = cp.Problem(objective, [probe == cp.hstack([*flat, 0]), *constraints])
        data, inverse = _compile(problem)
        first = data["param_prob"].var_id_to_col[probe.id]
        probed = np.arange(first, first + probe.size)
        a, b, self.dims = sparse.csc_array(data["A"]), data["b"], data["dims"]
        a.eliminate_zeros()
        ties = a[:, probed]
        a = sparse.csr_array(a @ sparse.diags_array(1.0 - np.isin(np.arange(a.shape[1]), probed)))
        a.eliminate_zeros()
        maps = sparse.csr_array(sparse.diags_array(-1 / ties.data) @ a[ties.indices])
        constants = b[ties.indices] / ties.data

        keep = np.setdiff1d(np.arange(a.shape[1]), probed[:-1])  # one idle column: never empty
        a, maps = a[:, keep], maps[:, keep]
        edges = np.cumsum([0, *sizes[:-1]])
        self.maps = [
            _affine(maps[i:j], constants[i:j]) for i, j in zip(edges, edges[1:], strict=False)
        ]
        linear = self.dims.zero + self.dims.nonneg
        rows = np.setdiff1d(np.arange(linear), ties.indices)
        self.a, self.upper_rows = a[rows], b[rows]
        self.lower_rows = np.where(rows < self.dims.zero, b[rows], -np.inf)
        self.cone_a, self.cone_b = a[linear:], b[linear:]

        self.sense = -1 if isinstance(objective, cp.Maximize) else 1
        self.c, self.offset = rounded(data["c"][keep]), float(inverse[-1]["offset"])
        self.p = sparse.csr_array(data["P"])[keep][:, keep] if "P" in data else None
        boolean = np.isin(keep, list(data.get("bool_vars_idx", ())))
        self.integer = boolean | np.isin(keep, list(data.get("int_vars_idx", ())))
        self.lower, self.upper = (
            np.full(keep.size, default) if data.get(key) is None else data[key][keep]
            for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
        )
        self.lower[boolean] = np.maximum(self.lower[boolean], 0)
        self.upper[boolean] = np.minimum(self.upper[boolean], 1)
        idle = keep == probed[-1]
        self.lower[idle] = self.upper[idle] = 0

    @property
    def linear(self) -> bool:
        return self.p is None and not self.cone_b.size

    def value(self, x: Array) -> float:
        x = x[: self.c.size]
        return float(self.c @ x + self.offset + (0 if self.p is None else x @ (self.p @ x) / 2))

    def satisfied(self, x: Array, tolerance: float = 1e-7) -> bool:
        """Whether a rounded point still meets the linear constraints."""
        x = x[: self.c.size]
        value, slack = self.a @ x, tolerance * (1 + abs(self.a) @ np.abs(x))
        return bool(((self.lower_rows - slack <= value) & (value <= self.upper_rows + slack)).all())

    def implied_bounds(self) -> tuple[Array, Array]:
        """Bounds on the columns, tightened by a few passes over the linear rows."""
        equal = np.isfinite(self.lower_rows)
        a = sparse.coo_array(sparse.vstack([self.a, -self.a[equal]]))
        b = np.concatenate([self.upper_rows, -self.lower_rows[equal]])
        lower, upper, rising = self.lower.copy(), self.upper.copy(), a.data > 0
        for _ in range(4):
            least = a.data * np.where(rising, lower[a.col], upper[a.col])
            endless = np.isinf(least)
            least[endless] = 0
            others = np.bincount(a.row, least, b.size)[a.row] - least
            known = np.bincount(a.row, endless, b.size)[a.row] == endless
            end = (b[a.row] - others) / a.data
            np.minimum.at(upper, a.col[known & rising], end[known & rising])
            np.maximum.at(lower, a.col[known & ~rising], end[known & ~rising])
            lower[self.integer] = np.ceil(lower[self.integer] - 1e-9)
            upper[self.integer] = np.floor(upper[self.integer] + 1e-9)
        return lower, upper


def _affine(rows: Any, constant: Array) -> Affine:
    columns, local = np.unique(rows.indices, return_inverse=True)
    matrix = sparse.csr_array((rows.data, local, rows.indptr), (constant.size, columns.size))
    return Affine(columns, matrix, constant)


class _IntegerCones(SCIP):
    """Lets cvxpy compile exponential cones beside integers; `conic` hands them to SCIP."""

    SUPPORTED_CONSTRAINTS: Any = [*SCIP.SUPPORTED_CONSTRAINTS, cp.ExpCone]
    MI_SUPPORTED_CONSTRAINTS = SUPPORTED_CONSTRAINTS

    @classmethod
    def format_constraints(cls, problem: Any, exp_cone_order: Any) -> Any:
        return super().format_constraints(problem, [0, 1, 2])

    def name(self) -> str:
        return "INTEGER_CONES"


def _compile(problem: cp.Problem) -> tuple[dict[str, Any], Any]:
    if not problem.is_dcp():
        raise ValueError(
            "the objective and the ordinary constraints must be convex by cvxpy's rules (DCP)"
        )
    if any(parameter.value is None for parameter in problem.parameters()):
        raise ValueError("a cvxpy Parameter has no value; set it before solving")
    try:
        solver = _IntegerCones() if problem.is_mixed_integer() else cp.CLARABEL
        data, _, inverse = problem.get_problem_data(solver, ignore_dpp=True)
    except cp.SolverError as error:
        raise ValueError(
            "semidefinite terms and exact power cones cannot be combined with integer variables; "
            "make the variables continuous"
        ) from error
    if (
        not np.isfinite(data["c"]).all()
        or np.isnan(data["b"]).any()
        or np.isnan(data["A"].data).any()
    ):
        raise ValueError("the objective or a constraint holds NaN or an infinite coefficient")
    return data, inverse
