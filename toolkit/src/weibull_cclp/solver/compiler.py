"""Compile a model's cvxpy expressions to a `Programme`.

cvxpy turns the objective and the ordinary constraints into matrices, but renames and splits the
variables as it does so. The search also needs the user's variables, and each random row's weights
and limit, as affine functions of the matrices' columns. A probe variable recovers them:

  1. Stack those expressions into one vector e. Add a plain variable p and the constraint p == e.
  2. Compile. cvxpy leaves a plain variable as it is, so the columns of p can be looked up.
  3. Entry i of p occurs in exactly one row, which reads c_i p_i + a_i @ x = b_i. Solving that
     for p_i gives e_i = b_i / c_i - (a_i / c_i) @ x, the affine function that is wanted.
  4. Delete those rows and the columns of p. What remains is the user's own model.

This file depends on cvxpy's internals more than any other. The other files of the solver that do,
and so need checking against a new release of cvxpy, are:

- `judge.py`, which walks expression trees (`AffAtom`, `args`, `numeric`) and reads a variable's
  `integer_idx` and `boolean_idx`;
- `model.py` and `api.py`, which set values with `save_value`, and the first of which also advances
  cvxpy's `ID_COUNTER`;
- `programme.py`, which reads the cone sizes `dims` and recognises cvxpy's form of a rotated cone;
- `backends/clarabel.py`, which passes `dims` to cvxpy's `dims_to_solver_cones`.
"""

import itertools
import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP
from scipy import sparse

from ..checks import Array, Indices
from ..modelling.forms import Event, rounded
from . import tolerances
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
    finite_sets: list[tuple[Affine, Array]]  # each `FiniteSet`'s expression and members
    column_units: Array | float = 1.0  # what each column has been divided by

    def values(self, x: Array) -> Values:
        """The value of each of the user's variables at the point x.

        A solver leaves round-off in a column that a `FiniteSet` restricts, so that column is first
        moved to the nearest member.
        """
        x = x.copy()
        for at, members in self.finite_sets:
            nearest = members[np.abs(at(x)[:, None] - members).argmin(axis=1)] - at.constant
            alone = np.bincount(at.entry_rows)[at.entry_rows] == 1
            moved = (nearest[at.entry_rows] / at.matrix.data)[alone]
            columns = at.columns[at.matrix.indices[alone]]
            x[columns] = np.where(self.programme.integer[columns], x[columns], moved)
        return [(variable, at(x).reshape(variable.shape)) for variable, at in self.variables]

    def cost(self, x: Array) -> float:
        """The user's cost at the point x."""
        return self.unit * self.programme.value(x) + self.offset


def compile_model(model: ChanceModel, integer: bool = False) -> Compiled:
    """Return the objective and the deterministic constraints in matrix form, as a `Compiled`.

    It also has the cvxpy variables, and each random inequality's weights and right-hand side, as
    affine maps of the matrix columns. `integer` says that integer variables will be added later.
    """
    events, variables = model.events, model.variables
    expressions = [e.weights for e in events] + [e.limit for e in events] + variables
    sets = [each for each in model.constraints if isinstance(each, cp.FiniteSet)]
    expressions += [each.expre for each in sets]
    probed, places = _sources(expressions)
    problem, probe = _with_probe(model, probed)
    data, inverse = _problem_data(problem, integer)
    programme, probe_rows, probe_constants = _separate_probe(data, probe)
    maps = (
        _constant(each) if at is None else _affine(probe_rows[at], probe_constants[at])
        for each, at in zip(expressions, places, strict=True)
    )
    return Compiled(
        programme,
        offset=float(inverse[-1]["offset"]),
        unit=1.0,
        weights={event: next(maps) for event in events},
        limits={event: next(maps) for event in events},
        variables=[(variable, next(maps)) for variable in variables],
        finite_sets=[(next(maps), np.ravel(each.vec.value)) for each in sets],
    )


def _sources(expressions: list[cp.Expression]) -> tuple[list[cp.Expression], list[Indices | None]]:
    """Return the expressions to probe, and where the entries of each given one stand in the probe.

    A slice is read from the expression that it was cut from, since cvxpy would compile the whole of
    that again for every slice. A `cp.Constant` is not probed, and has None.
    """
    entries: dict[int, Indices] = {}
    sources: list[cp.Expression] = []
    numbers = itertools.count()

    def place(part: Any) -> Indices:
        if isinstance(part, index | special_index | cp.reshape):
            return np.asarray(part.numeric([place(part.args[0])]), int)
        if id(part) not in entries:
            entries[id(part)] = np.fromiter(numbers, int, part.size).reshape(part.shape)
            sources.append(part)
        return entries[id(part)]

    return sources, [None if isinstance(e, cp.Constant) else place(e).ravel() for e in expressions]


def _with_probe(
    model: ChanceModel, expressions: list[cp.Expression]
) -> tuple[cp.Problem, cp.Variable]:
    """Return the cvxpy problem without chance constraints, and a new variable in it, the probe.

    The probe is constrained to equal the flattened, stacked `expressions`, so that their affine
    maps can be read from the compiled matrices. A final entry equal to 0 keeps it non-empty.
    """
    flat = [cp.vec(e, order="C") if e.ndim != 1 else e for e in expressions]
    probe = cp.Variable(sum(e.size for e in flat) + 1)
    problem = cp.Problem(model.objective, [probe == cp.hstack([*flat, 0]), *model.constraints])
    return problem, probe


def _separate_probe(
    data: dict[str, Any], probe: cp.Variable
) -> tuple[Programme, sparse.csr_array, Array]:
    """Eliminate `probe`, a variable defined by one equation per entry, from cvxpy's problem data.

    Return (programme, rows, constants), where the probe equals `rows @ x + constants` in the
    remaining programme's variables x. The probe's last entry, a dummy, keeps its column and its
    equation, so that the programme is never empty.
    """
    probe_indices = data["param_prob"].var_id_to_col[probe.id] + np.arange(probe.size)
    a = sparse.csc_array(data["A"])
    a.eliminate_zeros()

    # Each of these columns has one entry: the coefficient c_i, in the row that defines p_i.
    probe_columns = a[:, probe_indices]
    defining_rows, coefficients = probe_columns.indices, probe_columns.data

    kept_columns = np.setdiff1d(np.arange(a.shape[1]), probe_indices[:-1])
    a = sparse.csr_array(a[:, kept_columns])
    probe_rows = sparse.csr_array(sparse.diags_array(-1 / coefficients) @ a[defining_rows])
    probe_constants = data["b"][defining_rows] / coefficients
    return _programme(data, a, defining_rows[:-1], kept_columns), probe_rows, probe_constants


def _programme(
    data: dict[str, Any], a: sparse.csr_array, dropped_rows: Indices, columns: Indices
) -> Programme:
    """The programme in these columns of cvxpy's data, without `dropped_rows`.

    `a` is cvxpy's matrix, already reduced to `columns`. Its rows are the equations a @ x = b, then
    the inequalities a @ x <= b, and then the cones. A boolean becomes an integer in [0, 1], and
    a limit that stands for none is left out.
    """
    b, dims = data["b"], data["dims"]
    linear = dims.zero + dims.nonneg
    sizes = abs(a).max(axis=1).toarray()  # In small units, a real limit can be that large.
    sizes = sizes[:linear].clip(sizes[linear:].max(initial=tolerances.FAR))
    unlimited = b[:linear] >= tolerances.NO_LIMIT * sizes / tolerances.FAR
    unlimited[: dims.zero] = False
    rows = np.setdiff1d(np.flatnonzero(~unlimited), dropped_rows)
    boolean = np.isin(columns, list(data.get("bool_vars_idx", ())))
    lower, upper = (
        np.full(columns.size, default) if data.get(key) is None else data[key][columns]
        for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    lower, upper = (
        np.where(abs(e) < tolerances.NO_LIMIT, e, np.copysign(np.inf, e)) for e in (lower, upper)
    )
    return Programme(
        cost=rounded(data["c"][columns]),
        quadratic=sparse.csr_array(data["P"])[columns][:, columns] if "P" in data else None,
        a=a[rows],
        row_lower=np.where(rows < dims.zero, b[rows], -np.inf),
        row_upper=b[rows],
        cones=Cones(a[linear:], b[linear:], dims),
        lower=np.where(boolean, np.maximum(lower, 0), lower),
        upper=np.where(boolean, np.minimum(upper, 1), upper),
        integer=boolean | np.isin(columns, list(data.get("int_vars_idx", ()))),
    )


def _constant(part: Any) -> Affine:
    """A cvxpy constant as an `Affine` with no columns."""
    return Affine(np.zeros(0, int), sparse.csr_array((part.size, 0)), np.ravel(part.value))


def _affine(rows: sparse.csr_array, constant: Array) -> Affine:
    """`rows @ x + constant` as an `Affine` that lists only the columns that it uses."""
    columns, local = np.unique(rows.indices, return_inverse=True)
    matrix = sparse.csr_array((rows.data, local, rows.indptr), (constant.size, columns.size))
    return Affine(columns, matrix, constant)


class _ContinuousCones(CLARABEL):
    """Makes cvxpy split a power cone of many entries, on which Clarabel panics, into small ones."""

    SUPPORTED_CONSTRAINTS: Any = [c for c in CLARABEL.SUPPORTED_CONSTRAINTS if c != cp.PowConeND]

    def name(self) -> str:
        return "CONTINUOUS_CONES"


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
    """cvxpy's matrices for the problem, and its data for mapping a solution back.

    A continuous problem is compiled for Clarabel. An integer one is compiled for SCIP, which turns
    a quadratic objective into a cone.
    """
    if not problem.is_dcp():
        raise ValueError(
            "the objective and the ordinary constraints must be convex by cvxpy's rules (DCP)"
        )
    integer = integer or problem.is_mixed_integer()
    try:
        solver = _IntegerCones() if integer else _ContinuousCones()
        # cvxpy multiplies infinite bounds by zero, and warns of its own call for a `FiniteSet`.
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\s*You didn't specify the order", FutureWarning)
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
