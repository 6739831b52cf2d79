"""A deterministic model as matrices, to which cuts can be added cheaply."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeDims
from scipy import sparse

from ..checks import Array, Indices, Mask
from . import tolerances

_PASSES = 4  # over the rows, when bounds are tightened


@dataclass(frozen=True)
class Affine:
    """A vector that is `matrix @ x[columns] + constant` in the programme's columns x."""

    columns: Indices
    matrix: sparse.csr_array
    constant: Array

    def __call__(self, x: Array) -> Array:
        return self.matrix @ x[self.columns] + self.constant

    @classmethod
    def of_columns(cls, columns: Indices) -> Affine:
        return cls(columns, sparse.eye_array(len(columns), format="csr"), np.zeros(len(columns)))

    @property
    def fixed(self) -> bool:
        return not self.columns.size

    @cached_property
    def entry_rows(self) -> Indices:
        """The row of each stored entry of the matrix."""
        return np.repeat(np.arange(self.constant.size), np.diff(self.matrix.indptr))

    def gradient(self, coefficients: Array, absolute: bool = False) -> Array:
        """Return the gradient of `coefficients @ self(x)` with respect to `x[self.columns]`.

        With `absolute`, the entries of the matrix are replaced by their absolute values.
        """
        data = np.abs(self.matrix.data) if absolute else self.matrix.data
        terms = data * coefficients[self.entry_rows]
        return np.bincount(self.matrix.indices, terms, self.columns.size).astype(float)

    def each(self, rows: Indices, factors: Array) -> Affine:
        """Return the affine map x -> factors * self(x)[rows]."""
        matrix = self.matrix[rows]
        matrix.data = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
        return Affine(self.columns, matrix, factors * self.constant[rows])

    def range(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The least and greatest value of each entry, given bounds on the columns."""
        columns = self.columns[self.matrix.indices]
        ends = self.matrix.data * np.array([lower[columns], upper[columns]])
        low, high = (
            self.constant + np.bincount(self.entry_rows, end, self.constant.size)
            for end in np.sort(ends, axis=0)
        )
        return low, high


@dataclass(frozen=True)
class Cones:
    """`b - a @ x` lies in second-order, semidefinite, exponential and power cones, in that order.

    `dims` has cvxpy's account of their sizes.
    """

    a: sparse.csr_array
    b: Array
    dims: ConeDims

    def none(self) -> Cones:
        """No cones, in the same columns."""
        return Cones(self.a[:0], self.b[:0], ConeDims(defaultdict(list)))

    @cached_property
    def second_order(self) -> list[range]:
        """The rows of each cone whose first entry is at least the length of the rest."""
        ends = np.cumsum([0, *self.dims.soc])
        return [range(first, end) for first, end in zip(ends, ends[1:], strict=False)]

    @property
    def _first_exponential(self) -> int:
        return sum(self.dims.soc) + sum(n * (n + 1) // 2 for n in self.dims.psd)

    @cached_property
    def exponential(self) -> list[range]:
        """The rows (u, v, w) of each cone v exp(u / v) <= w."""
        first = self._first_exponential
        return [range(first + 3 * i, first + 3 * i + 3) for i in range(self.dims.exp)]

    @cached_property
    def rotated(self) -> list[range]:
        """The row ranges of the cones that encode |z|^2 <= u v as (u + v, u - v, 2 z)."""
        whole = sparse.hstack([self.a, self.b[:, None]], format="csr")
        found = [rows for rows in self.second_order if len(rows) > 2]
        firsts = np.array([rows[0] for rows in found], int)
        plus, minus = whole[firsts], whole[firsts + 1]
        alike = abs(abs(plus) - abs(minus))[:, :-1].sum(axis=1) == 0  # Both may have a constant.
        split = (abs(plus + minus).sum(axis=1) > 0) & (abs(plus - minus).sum(axis=1) > 0)
        return [rows for rows, keep in zip(found, alike & split, strict=True) if keep]

    @cached_property
    def power(self) -> list[range]:
        """The rows (u, v, z) of each cone |z| <= u^p v^(1 - p). `dims.p3d` has each one's p."""
        first = self._first_exponential + 3 * self.dims.exp
        return [range(i, i + 3) for i in range(first, self.b.size, 3)]

    @cached_property
    def means(self) -> list[tuple[range, float]]:
        """The rows and the p of each cone that bounds |z| by a geometric mean u^p v^(1 - p)."""
        powers = zip(self.power, self.dims.p3d, strict=True)
        return [*((rows, 0.5) for rows in self.rotated), *powers]

    @cached_property
    def arguments(self) -> list[int]:
        """The rows u and v of each geometric mean, and the row w of each exponential cone."""
        return [i for rows, _ in self.means for i in rows[:2]] + [w for *_, w in self.exponential]

    @cached_property
    def heads(self) -> list[int]:
        """The rows that bound the size of a rotated, an exponential or a power cone."""
        others = [*(rows[1:] for rows in self.exponential), *self.power]
        return [rows[0] for rows in self.rotated] + [i for rows in others for i in rows]


@dataclass(frozen=True)
class Programme:
    """Minimise x'Px / 2 + cost @ x subject to rows, cones, bounds and integrality."""

    cost: Array
    quadratic: sparse.csr_array | None  # P
    a: sparse.csr_array
    row_lower: Array
    row_upper: Array
    cones: Cones
    lower: Array
    upper: Array
    integer: Mask

    @property
    def linear(self) -> bool:
        return self.quadratic is None and not self.cones.b.size

    @cached_property
    def switches(self) -> Mask:
        """The integer columns that are 0 or 1."""
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @cached_property
    def round_off(self) -> float:
        """The round-off in a typical row. Integer columns are not scaled, so it can be large."""
        sizes = np.abs(self.row_upper[np.diff(self.a.indptr) > 1])
        sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        return tolerances.ROUND_OFF * float(np.median(sizes)) if sizes.size else 0.0

    @property
    def eased_row_upper(self) -> Array:
        """`row_upper`, with each large inequality among integers eased by its last digits.

        Those can exceed a solver's tolerance, and so cut off a plan that meets the row exactly.
        """
        if not self.integer.any():
            return self.row_upper
        a = abs(self.a)
        among_integers = (a @ ~self.integer == 0) & np.isinf(self.row_lower)
        errors = tolerances.LAST_DIGITS * (np.abs(self.row_upper) + a.sum(axis=1))
        return self.row_upper + np.where(among_integers & (errors > tolerances.LINEAR), errors, 0)

    def value(self, x: Array) -> float:
        """The scaled objective at x, without its constant. Auxiliary columns are ignored."""
        x = x[: self.cost.size]
        return float(
            self.cost @ x + (0 if self.quadratic is None else x @ (self.quadratic @ x) / 2)
        )

    def rows_forced_to_zero(self) -> Indices:
        """Return the indices of the cone rows that the variables' bounds force to zero.

        They are the rows z of each cone |z| <= t or |z|^2 <= u v whose t, u or v cannot be
        positive.
        """
        cones, rotated, forced = self.cones, set(self.cones.rotated), list[int]()
        for rows in cones.second_order:
            sides = np.array([[1.0, 1.0], [1.0, -1.0]]) if rows in rotated else np.ones((1, 1))
            first = slice(rows[0], rows[0] + len(sides))
            matrix = sparse.csr_array(sparse.csr_array(-sides) @ cones.a[first])
            matrix.eliminate_zeros()
            radii = Affine(np.arange(matrix.shape[1]), matrix, sides @ cones.b[first])
            if (radii.range(*self.box)[1] <= 0).any():
                forced += rows[len(sides) :]
        return np.array(forced, int)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """Bounds on the columns, tightened by a few passes of activity-based bound propagation."""
        return self._propagated(tolerances.INTEGER)

    def below(self, cutoff: float) -> Programme:
        """The same programme, with upper bounds that every point cheaper than `cutoff` meets.

        A solver can then shrink a big M on a column that only its cost keeps small.
        """
        (lower, upper), cost = self.box, self.cost
        least = cost @ np.select([cost > 0, cost < 0], [lower, upper])
        if not (self.linear and least < cutoff < np.inf):
            return self
        with np.errstate(all="ignore"):  # Twice the room allows for round-off.
            most = np.where(cost > 0, lower + 2 * (cutoff - least) / cost, np.inf)
        return replace(self, upper=np.fmin(self.upper, most))

    def with_whole_bounds(self, tolerance: float) -> Programme:
        """The same programme, with each integer column's bounds rounded inwards.

        That includes the bounds that rows on a single free column imply. A solver would round them
        with a fixed tolerance, which is too fine for large numbers.
        """
        single = (self.a != 0) @ (self.lower < self.upper).astype(int) == 1
        rows = {name: getattr(self, name)[single] for name in ("a", "row_lower", "row_upper")}
        box = replace(self, **rows)._propagated(tolerance)
        lower, upper = np.where(self.integer, box, [self.lower, self.upper])
        return replace(self, lower=lower, upper=upper)

    def _propagated(self, tolerance: float) -> tuple[Array, Array]:
        """The bounds that the rows imply.

        An integer's may be passed by `tolerance`, and by the round-off in the numbers that give it.
        """
        equal = np.isfinite(self.row_lower)
        a = sparse.coo_array(sparse.vstack([self.a, -self.a[equal]]))
        b = np.concatenate([self.row_upper, -self.row_lower[equal]])
        lower, upper, rising = self.lower.copy(), self.upper.copy(), a.data > 0
        for _ in range(_PASSES):
            least = a.data * np.where(rising, lower[a.col], upper[a.col])
            infinite = np.isinf(least)
            least[infinite] = 0
            others = np.bincount(a.row, least, b.size)[a.row] - least
            # A row bounds one of its columns only if none of its other terms is infinite.
            known = np.bincount(a.row, infinite, b.size)[a.row] == infinite
            sizes = (np.abs(b) + np.bincount(a.row, np.abs(least), b.size))[a.row]
            end = (b[a.row] - others + tolerances.ROUND_OFF * sizes * self.integer[a.col]) / a.data
            np.minimum.at(upper, a.col[known & rising], end[known & rising])
            np.maximum.at(lower, a.col[known & ~rising], end[known & ~rising])
            lower[self.integer] = -_rounded_down(-lower[self.integer], tolerance)
            upper[self.integer] = _rounded_down(upper[self.integer], tolerance)
        return lower, upper


def _rounded_down(ends: Array, tolerance: float) -> Array:
    """Whole upper bounds. One that only round-off keeps below a whole number becomes that."""
    return np.floor(ends + np.minimum(tolerance + tolerances.ROUND_OFF * np.abs(ends), 0.25))
