"""Linear inequalities on the programme's columns. Each knows whether it is proved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..checks import Array, Indices
from . import tolerances
from .programme import Affine

# The sum of coefficients @ affine(x) over the pairs, where None stands for the identity.
Terms = Sequence[tuple[Array | sparse.sparray | None, Affine]]
VectorTerms = list[tuple[Array, Affine]]  # the same, where the sum is one number


@dataclass(frozen=True)
class Linear:
    """The rows of `matrix @ x + constant`, with the matrix as a list of its entries."""

    rows: Indices
    columns: Indices
    values: Array
    constant: Array

    @classmethod
    def of(cls, terms: Terms, count: int = 1, factor: Array | float = 1.0) -> "Linear":
        """Return `factor` * sum(coefficients @ affine(x)), an affine map with `count` entries.

        The sum is over the pairs (coefficients, affine) in `terms`. Coefficients are a vector (for
        a single entry), a matrix, or None for the identity.
        """
        entries = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        constant, factor = np.zeros(count), np.broadcast_to(factor, count)
        for coefficients, at in terms:
            if coefficients is not None and coefficients.ndim == 1:
                entries.append((0 * at.columns, at.columns, at.gradient(coefficients)))
            elif coefficients is None:
                entries.append((at.entry_rows, at.columns[at.matrix.indices], at.matrix.data))
            elif not at.fixed:
                block = sparse.coo_array(sparse.csr_array(coefficients) @ at.matrix)
                entries.append((block.row, at.columns[block.col], block.data))
            constant = constant + (
                at.constant if coefficients is None else coefficients @ at.constant
            )
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return cls(rows, columns, values * factor[rows], constant * factor)

    @classmethod
    def joined(cls, parts: Sequence["Linear"]) -> "Linear":
        """Return the affine map whose entries are those of all the `parts`, in order."""
        parts = [cls.of([], 0), *parts]
        starts = np.cumsum([0, *(part.constant.size for part in parts[:-1])])
        return cls(
            np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=True)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.constant for part in parts]),
        )

    def plus(self, constant: Array | float) -> "Linear":
        return replace(self, constant=self.constant + constant)

    def added(self, other: "Linear", factor: float = 1.0) -> "Linear":
        """This map plus `factor` times another that has as many entries."""
        return Linear(
            np.append(self.rows, other.rows),
            np.append(self.columns, other.columns),
            np.append(self.values, factor * other.values),
            self.constant + factor * other.constant,
        )

    def __call__(self, x: Array) -> Array:
        return self.constant + np.bincount(
            self.rows, self.values * x[self.columns], self.constant.size
        )


def stack(parts: Sequence[Linear], width: int) -> tuple[sparse.csr_array, Array]:
    """Return (A, b) such that A @ x + b stacks the affine maps. A is CSR, with `width` columns."""
    whole = Linear.joined(parts)
    shape = whole.constant.size, width
    matrix = sparse.csr_array((whole.values, (whole.rows, whole.columns)), shape)
    matrix.eliminate_zeros()
    return matrix, whole.constant


@dataclass(frozen=True)
class Cut:
    """`excess(x) <= 0`. If it is `proved`, every safe plan meets it, convex quantile or not.

    `load` is the positive part of the excess that stands for the random sum. Multiplying that by
    a factor tightens the cut, yet leaves alone a plan that has no random weights. A `deepened` cut
    excludes safe plans even if the quantile is convex, so it supports no bound.
    """

    excess: Linear
    proved: bool
    load: Linear | None = None
    deepened: bool = False

    @classmethod
    def of(
        cls,
        terms: Terms,
        upper: Array | float,
        size: float,
        proved: bool,
        load: Terms | None = None,
    ) -> "Cut":
        """Return the cut sum(c @ f(x) for c, f in terms) <= upper, divided by about `size`.

        The divisor is the nearest power of two. `proved` marks the cut as valid without assuming
        convexity. `load` is the part that stands for the random sum, a multiple of which is added
        to tighten the cut.
        """
        count, factor = np.size(upper), 2.0 ** -float(np.round(np.log2(size)))
        excess = Linear.of(terms, count, factor).plus(-factor * upper)
        return cls(excess, proved, None if load is None else Linear.of(load, count, factor))

    @classmethod
    def equality(
        cls,
        matrix: Array | sparse.sparray,
        at: Affine,
        values: Array,
        size: float = 1.0,
        proved: bool = False,
    ) -> "Cut":
        """Return the equations matrix @ at(x) = values, as a cut of two opposite inequalities."""
        matrix = sparse.csr_array(matrix)
        both_ways = sparse.vstack([matrix, -matrix])
        return cls.of([(both_ways, at)], np.append(values, -values), size, proved)

    def tightened(self, margin: float) -> Linear:
        """Return the affine map g of the cut g(x) <= 0 after tightening it by a relative `margin`.

        It adds `margin` times `load`, the magnitude of the terms that stand for the random sum,
        which moves that sum towards violating its limit. A cut without a `load` is unchanged.
        """
        return self.excess.added(self.load, margin) if self.load and margin else self.excess

    def deeper(self, margin: float) -> "Cut":
        """The cut tightened by a relative `margin`, and marked as deepened."""
        return Cut(self.tightened(margin), False, self.load, deepened=True)

    def excluding(self, x: Array) -> "Cut":
        """The cut, deepened if need be so that an integer solver cannot return x again."""
        excess, load = self.excess(x).max(), max(self.load(x).max() if self.load else 0, 1)
        if excess > tolerances.MIN_CUT_DEPTH * load:
            return self
        needed = (tolerances.MIN_CUT_DEPTH - 2 * min(excess, 0)) / load
        return self.deeper(np.clip(needed, tolerances.LEAST_DEEPENING, tolerances.MIN_CUT_DEPTH))

    def violation(self, x: Array) -> float:
        """Return the cut's relative violation at x, from 0 if x satisfies it up to at most 1.

        It is relative to `load`, the terms that stand for the random sum, and is 1 without those.
        """
        excess = self.excess(x).max()
        load = 0.0 if self.load is None else self.load(x).max()
        return float(excess / max(load, excess)) if excess > 0 else 0.0
