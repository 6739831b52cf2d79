"""Linear inequalities on the programme's columns. Each knows whether it is proved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ..checks import Array
from .programme import Affine

Terms = Sequence[tuple[Any, Affine]]  # the sum of coefficients @ affine(x), with None for identity


@dataclass(frozen=True)
class Linear:
    """The rows of `matrix @ x + constant`, with the matrix as a list of its entries."""

    rows: Any
    columns: Any
    values: Array
    constant: Array

    @classmethod
    def of(cls, terms: Terms, count: int = 1, factor: Any = 1.0) -> "Linear":
        """`factor` times the sum of `coefficients @ affine(x)` over the terms, as `count` rows.

        Coefficients are a vector (for a single row), a matrix, or None for the identity.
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
        """Several sets of rows, one below the other."""
        parts = [cls.of([], 0), *parts]
        starts = np.cumsum([0, *(part.constant.size for part in parts[:-1])])
        return cls(
            np.concatenate([part.rows + start for part, start in zip(parts, starts, strict=True)]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.constant for part in parts]),
        )

    def plus(self, constant: Any) -> "Linear":
        return replace(self, constant=self.constant + constant)

    def __call__(self, x: Array) -> Array:
        return self.constant + np.bincount(
            self.rows, self.values * x[self.columns], self.constant.size
        )


def stack(parts: Sequence[Linear], width: int) -> tuple[Any, Array]:
    """The matrix and the constants of several sets of rows, one below the other."""
    whole = Linear.joined(parts)
    shape = whole.constant.size, width
    matrix = sparse.csr_array((whole.values, (whole.rows, whole.columns)), shape)
    matrix.eliminate_zeros()
    return matrix, whole.constant


@dataclass(frozen=True)
class Cut:
    """`excess(x) <= 0`. If it is `proved`, every safe plan meets it, convex quantile or not.

    `load` is the positive part of the excess that stands for the random sum. Multiplying that by
    a factor tightens the cut, yet leaves alone a plan that has no random weights.
    """

    excess: Linear
    proved: bool
    load: Linear | None = None

    @classmethod
    def of(
        cls, terms: Terms, upper: Any, size: Any, proved: bool, load: Terms | None = None
    ) -> "Cut":
        """The cut terms <= upper, divided by the power of two nearest to their typical `size`."""
        count, factor = np.size(upper), 2.0 ** -np.round(np.log2(size))
        excess = Linear.of(terms, count, factor).plus(-factor * upper)
        return cls(excess, proved, None if load is None else Linear.of(load, count, factor))

    def tightened(self, margin: float) -> Linear:
        """Return the left-hand side of the cut, tightened to `excess` + `margin` * `load`.

        In effect the random sum moves by the fraction `margin` towards violating its limit: up for
        an upper limit, and down for a lower one. A cut without a `load` is not tightened.
        """
        excess, load = self.excess, self.load
        if load is None or not margin:
            return excess
        return Linear(
            np.append(excess.rows, load.rows),
            np.append(excess.columns, load.columns),
            np.append(excess.values, margin * load.values),
            excess.constant + margin * load.constant,
        )

    def violation(self, x: Array) -> float:
        """The excess at x as a share of the load, at most 1. It is 0 if x meets the cut."""
        excess = self.excess(x).max()
        load = 0.0 if self.load is None else self.load(x).max()
        return float(excess / max(load, excess)) if excess > 0 else 0.0
