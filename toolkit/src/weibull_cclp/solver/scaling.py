"""Scale a compiled model once, so that the solvers see the same numbers in any unit.

The size of a column is its typical absolute value. Sizes are propagated from the constants: a row's
size is the median of |a_ij| size_j over its known terms, and an unknown column's size is the least
of (row size) / |a_ij| over its rows. Smaller estimates are preferred, since too small a scale only
costs digits, while too large a one hides errors. Every factor is a power of two, so multiplying by
it adds no round-off.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from ..checks import Array, Indices, Mask
from . import tolerances
from .compiler import Compiled
from .programme import Affine, Cones, Programme

_SMALLEST_COST = 128.0  # scaled, which puts it far above the solvers' absolute tolerances


def scale(compiled: Compiled, known: Array | None = None) -> Compiled:
    """The same model in scaled columns, rows and costs.

    Each continuous column is measured in units of its size, and each linear row is divided by its
    median coefficient. The costs are divided so that the smallest is about `_SMALLEST_COST`, unless
    the largest would then exceed `COST_RANGE`. `known` gives sizes of columns, with NaN where they
    are to be estimated.
    """
    old = compiled.programme
    sizes, cone_sizes = _sizes(compiled, known)
    columns = np.where(old.integer, 1.0, _power_of_two(sizes))
    stretch = sparse.diags_array(columns)
    a = sparse.coo_array(old.a @ stretch)
    rows = _power_of_two(_low_medians(a.row, np.abs(a.data), a.shape[0]))
    cost = old.cost * columns
    quadratic = None if old.quadratic is None else stretch @ old.quadratic @ stretch
    least, most = cost_range(cost, quadratic)
    unit = float(_power_of_two(max(least / _SMALLEST_COST, most / tolerances.COST_RANGE)))
    programme = Programme(
        cost / unit,
        None if quadratic is None else sparse.csr_array(quadratic / unit),
        sparse.csr_array(sparse.diags_array(1 / rows) @ a),
        old.row_lower / rows,
        old.row_upper / rows,
        _scaled_cones(replace(old.cones, a=old.cones.a @ stretch), _power_of_two(cone_sizes)),
        old.lower / columns,
        old.upper / columns,
        old.integer,
    )

    def scaled(at: Affine) -> Affine:
        matrix = at.matrix.copy()
        matrix.data *= columns[at.columns][matrix.indices]
        return replace(at, matrix=matrix)

    return Compiled(
        programme,
        compiled.offset,
        compiled.unit * unit,
        [(variable, scaled(at)) for variable, at in compiled.variables],
        {event: scaled(at) for event, at in compiled.weights.items()},
        {event: scaled(at) for event, at in compiled.limits.items()},
        [(scaled(at), members) for at, members in compiled.finite_sets],
        compiled.column_units * columns,
    )


def cost_range(cost: Array, quadratic: sparse.csr_array | None) -> tuple[float, float]:
    """The smallest and the largest coefficient of an objective, zeros apart."""
    sizes = np.abs(cost if quadratic is None else np.append(cost, quadratic.diagonal()))
    return (sizes[sizes > 0].min(), sizes.max()) if sizes.any() else (1.0, 1.0)


def misjudged_sizes(compiled: Compiled, x: Array) -> Array | None:
    """Return a magnitude for each column to rescale by, or None if x shows no need to rescale.

    A cvxpy variable's continuous columns get their largest absolute value in the scaled point x,
    and other columns NaN. Rescaling is needed if one is over `MISJUDGED_SCALE` times away from 1.
    """
    sizes = np.full(compiled.programme.cost.size, np.nan)
    for _, at in compiled.variables:
        columns = at.columns[~compiled.programme.integer[at.columns]]
        sizes[columns] = np.abs(x[columns]).max(initial=0) or 1.0
    return sizes if (np.abs(np.log(sizes)) > np.log(tolerances.MISJUDGED_SCALE)).any() else None


def _power_of_two(size: Array | float) -> Array:
    """The nearest power of two on a log scale, or 1 for NaN."""
    return np.exp2(np.round(np.log2(np.nan_to_num(size, nan=1.0))))


def _low_medians(groups: Indices, values: Array, count: int) -> Array:
    """The lower median of each group's positive values, or NaN for a group that has none."""
    groups, values = groups[values > 0], values[values > 0]
    ordered, sizes = values[np.lexsort((values, groups))], np.bincount(groups, minlength=count)
    middles = np.cumsum(sizes) - sizes + (sizes - 1) // 2
    return np.where(sizes > 0, np.append(ordered, np.nan)[middles], np.nan)


def _sizes(compiled: Compiled, known: Array | None) -> tuple[Array, Array]:
    """Return the estimated typical magnitudes of the variables and of the conic constraints' rows.

    `known` may give some of the variables' magnitudes, with NaN for those to be estimated.
    """
    programme, cones = compiled.programme, compiled.programme.cones
    if not cones.b.size and programme.integer[np.any(programme.box, axis=0)].all():
        return np.ones(programme.cost.size), cones.b
    in_cones = sparse.csr_array(_unrotating(cones) @ sparse.hstack([cones.a, cones.b[:, None]]))
    linear = sparse.hstack([programme.a, programme.row_upper[:, None]], format="csr")
    # A mere bound is often far from the value, as in x <= 1e9, and so is a big M. So bounds and
    # switches are used last, and until then a row counts as it is when switched on.
    bounds = (np.diff(programme.a.indptr) == 1) & np.isinf(programme.row_lower)
    random_rows = _random_rows(compiled)
    rows = sparse.vstack([linear[~bounds], random_rows], format="csr")
    informative = sparse.vstack(
        [_unshifted(in_cones, cones.arguments), _switched_on(rows, programme.switches)]
    )
    every = sparse.vstack([in_cones, rows, linear[bounds], _bound_rows(programme)])

    sizes = np.append(np.full(programme.cost.size, np.nan) if known is None else known, 1.0)
    sizes[:-1][programme.integer] = _integer_sizes(programme, rows)
    _propagate(sizes, informative, cones)
    _propagate(sizes, every, cones)
    # What is left has no constant to go by, so only its proportions matter.
    for at in compiled.weights.values():
        sizes[at.columns] = np.nan_to_num(sizes[at.columns], nan=1.0)
    row_sizes = _propagate(sizes, every, cones)
    if cones.means and np.isnan(sizes).any():
        sizes = _fitted(sizes, row_sizes, every, cones)
    sizes = np.nan_to_num(sizes, nan=1.0)
    return sizes[:-1], _propagate(sizes, every, cones)[: cones.b.size]


def _fitted(sizes: Array, row_sizes: Array, matrix: sparse.sparray, cones: Cones) -> Array:
    """Return the columns' `sizes`, with the NaNs filled in by least squares on a log scale.

    In a geometric mean of many terms the cones depend on each other in a circle, so `_propagate`
    cannot start. The equations say that each term of a row has the row's size, and that
    z = u^p v^(1 - p) in each cone. A size that they leave open comes out near 1.
    """
    terms, logs = sparse.coo_array(matrix), np.log(np.append(sizes, row_sizes))
    terms.eliminate_zeros()
    pick = sparse.eye_array(logs.size, format="csr")
    u, v, z = (pick[[sizes.size + rows[i] for rows, _ in cones.means]] for i in range(3))
    p = sparse.diags_array([p for _, p in cones.means])
    equations = sparse.vstack([pick[sizes.size + terms.row] - pick[terms.col], z - v - p @ (u - v)])
    wanted = np.append(np.log(np.abs(terms.data)), np.zeros(len(cones.means)))
    unknown = np.isnan(logs)
    wanted -= equations[:, ~unknown] @ logs[~unknown]
    logs[unknown] = lsqr(equations[:, unknown], wanted)[0]
    return np.exp(logs[: sizes.size])


def _unshifted(rows: sparse.csr_array, arguments: list[int]) -> sparse.sparray:
    """The cones' rows without constants like the 1 in sqrt(1 + x), which give x no size."""
    a, b = rows[:, :-1], rows[:, [-1]].toarray().ravel()
    is_shift = np.isin(np.arange(b.size), arguments) & (b > 0) & (a.sum(axis=1) < 0)
    return sparse.hstack([a, np.where(is_shift, 0, b)[:, None]])


def _switched_on(rows: sparse.csr_array, switches: Mask) -> sparse.csr_array:
    """The rows [a, b] of a @ x <= b, with each switch fixed at the value that tightens the row."""
    a, b = rows[:, :-1], rows[:, [-1]].toarray().ravel()
    tight = b - a.maximum(0) @ switches
    tight = np.where(np.abs(tight) > tolerances.ROUND_OFF * np.abs(b), tight, 0)
    return sparse.hstack(
        [a @ sparse.diags_array(1.0 - switches), np.minimum(abs(b), abs(tight))[:, None]],
        format="csr",
    )


def _integer_sizes(programme: Programme, rows: sparse.csr_array) -> Array:
    """Return a scale for each integer variable: the square root of its typical value, at least 1.

    This geometric mean lets a solver resolve both that value and a step of 1. The value is
    estimated from the bounds and from `rows`, a constraint matrix with the constants last.
    """
    sizes = np.append(np.full(programme.cost.size, np.nan), 1.0)
    for matrix in (_switched_on(rows, programme.switches), rows):
        _propagate(sizes, matrix, None)
    most = np.abs(programme.box).max(axis=0)
    typical = np.fmin(sizes[:-1], np.where(np.isfinite(most), most, np.nan))
    return np.sqrt(np.fmax(typical, 1))[programme.integer]


def _propagate(sizes: Array, matrix: sparse.sparray, cones: Cones | None) -> Array:
    """Fill in the NaNs of `sizes`, the columns' typical magnitudes, and return those of the rows.

    A row's size is the median of its known |a_ij| size_j, and an unknown column's is the least (row
    size) / |a_ij|, repeatedly until no more can be filled in. The matrix has the constants in its
    last column and, if `cones` is given, the cones in its first rows.
    """
    matrix = sparse.coo_array(matrix)
    row, column, entry, count = matrix.row, matrix.col, np.abs(matrix.data), matrix.shape[0]
    typical = _low_medians(row, entry * (column < sizes.size - 1), count)
    significant = (entry > 0) & ~(
        (column == sizes.size - 1) & (entry < tolerances.NEGLIGIBLE * typical[row])
    )
    row, column, entry = row[significant], column[significant], entry[significant]
    while True:
        terms = entry * sizes[column]
        row_sizes = _low_medians(row, terms, count)
        if cones is not None:
            # The argument of a logarithm or a root, such as 1 + x, is at least as large as x.
            is_argument = np.isin(row, cones.arguments) & (column < sizes.size - 1)
            np.fmax.at(row_sizes, row[is_argument], terms[is_argument])
            _share_within_cones(row_sizes, cones)
        unknown = np.isnan(sizes[column]) & ~np.isnan(row_sizes[row])
        if not unknown.any():
            return row_sizes
        np.fmin.at(sizes, column[unknown], row_sizes[row[unknown]] / entry[unknown])


def _share_within_cones(sizes: Array, cones: Cones) -> None:
    """Adjust the rows' magnitudes `sizes` in place, so that scaling by them preserves each cone.

    In a rotated or a power cone |z| <= u^p v^(1 - p), the rows z get that mean of the sizes. The
    rows of any other second-order cone get their median, and the first two rows of an exponential
    cone share a size. All remaining rows get one common median. NaN means unknown.
    """

    def equalise(rows: range | Indices) -> None:
        found = np.sort(sizes[rows][~np.isnan(sizes[rows])])
        sizes[rows] = found[(found.size - 1) // 2] if found.size else np.nan

    rest, rotated = np.ones(cones.b.size, bool), set(cones.rotated)
    for rows in cones.second_order:
        rest[rows] = False
        equalise(rows[2:] if rows in rotated else rows)
    for (u, v, *z), p in cones.means:  # Any two of the three sizes give the third.
        rest[[u, v, *z]] = False
        for one, other, share in ((u, v, p), (v, u, 1 - p)):
            if np.isnan(sizes[one]):
                sizes[one] = sizes[other] * (sizes[z[0]] / sizes[other]) ** (1 / share)
        sizes[z] = sizes[u] ** p * sizes[v] ** (1 - p)
    for u, v, w in cones.exponential:  # w has a size of its own, if anything says which.
        rest[[u, v, w]] = False
        sizes[[u, v]] = sizes[u] if np.isnan(sizes[v]) else sizes[v]
    equalise(np.flatnonzero(rest))


def _unrotating(cones: Cones) -> sparse.sparray:
    """The matrix that turns (u + v, u - v) into (u, v) in each rotated cone."""
    matrix = sparse.eye_array(cones.b.size, format="lil")
    for first, *_ in cones.rotated:
        matrix[first : first + 2, first : first + 2] = [[0.5, 0.5], [0.5, -0.5]]
    return matrix.tocsr()


def _scaled_cones(cones: Cones, sizes: Array) -> Cones:
    """Return equivalent cones, with rows of typical magnitude `sizes` scaled to about 1."""
    if not sizes.size:
        return cones
    sizes, back = sizes.copy(), sparse.eye_array(cones.b.size, format="lil")
    for rows in cones.rotated:
        u, v = rows[:2]
        sizes[rows[2:]] = _power_of_two(np.sqrt(sizes[u] * sizes[v]))
        sizes[v] = sizes[rows[2]] ** 2 / sizes[u]
        back[u : v + 1, u : v + 1] = [[1, 1], [1, -1]]
    for (u, v, z), p in zip(cones.power, cones.dims.p3d, strict=True):
        sizes[z] = sizes[u] ** p * sizes[v] ** (1 - p)
    for u, v, w in cones.exponential:  # Dividing w by more than v shifts u by a multiple of v.
        back[u, v] = np.log(sizes[v] / sizes[w])
    a, b = cones.a, cones.b
    # One step at a time: in their product, the smaller of two sizes would be lost to round-off.
    for step in (_unrotating(cones), sparse.diags_array(1 / sizes), back.tocsr()):
        a, b = step @ a, step @ b
    return Cones(sparse.csr_array(a), b, cones.dims)


def _random_rows(compiled: Compiled) -> sparse.sparray:
    """Return a sparse matrix, for scaling, of the sizes of each random inequality's terms.

    It has a row per inequality, a column per variable and a last column for the constants. Random
    coefficients are set to their medians. The limit's terms keep their signs, as in a @ x <= b.
    """
    width = compiled.programme.cost.size + 1
    rows = [sparse.csr_array((0, width))]
    for event, weights in compiled.weights.items():
        limit, medians = compiled.limits[event], event.terms.quantile(0.5)
        load, row = np.zeros((2, width))
        load[weights.columns] = weights.gradient(medians, absolute=True)
        load[-1] = medians @ np.abs(weights.constant)
        row[limit.columns] = -event.sign * limit.gradient(np.ones(1))
        row[-1] = event.sign * limit.constant[0]
        rows.append(sparse.csr_array((row + np.copysign(load, row))[None]))
    return sparse.vstack(rows)


def _bound_rows(programme: Programme) -> sparse.sparray:
    """The bounds on the columns as rows, with the constant last."""
    ends = np.nan_to_num([programme.lower, programme.upper], posinf=0, neginf=0)
    return sparse.hstack([sparse.eye_array(ends.shape[1]), np.abs(ends).max(axis=0)[:, None]])
