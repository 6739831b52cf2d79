"""The rows of `A @ x`, for a matrix of coefficients."""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import add, ge, le, mul
from typing import Any, Literal

import numpy as np

from .. import checks
from ..labels import Axes, Labelled, Pairing
from .algebra import Arithmetic, Sum, combination
from .handover import holds_variables, is_expression, noting_labels


class Stack(Arithmetic, Labelled, tuple):  # type: ignore[misc]
    """Random sums, one for each row. Arithmetic and comparisons go row by row."""

    def __new__(cls, rows: Iterable[Any], labels: Axes = ()) -> "Stack":
        stack = super().__new__(cls, rows)
        stack._labels = labels
        return stack

    def _take(self, order: list[int], axis: int) -> "Stack":
        return Stack(self[i] for i in order)

    def _row_by_row(self, operation: Callable[[Any, Any], Any], other: Any) -> "Stack":
        """Combine each row with its entry of a vector `other`, or with `other` itself if scalar."""
        pairing = Pairing(rows=self)
        other = pairing.add("the other side", other._sums() if hasattr(other, "_sums") else other)
        if isinstance(other, Stack) or (holds_variables(other) and not is_expression(other)):
            shape: tuple[int, ...] = (len(other),)
        elif isinstance(other, Arithmetic):
            shape = ()
        else:
            other = other if is_expression(other) else checks.numbers("the other side", other)
            shape = other.shape
        if shape not in ((), (len(self),)):
            raise ValueError(f"there are {len(self)} rows, but the other side has shape {shape}")
        rows = (operation(row, other[i] if shape else other) for i, row in enumerate(self))
        return Stack(rows, pairing.labels([len(self)]))

    def __add__(self, other: object) -> "Stack":
        return self._row_by_row(add, other)

    def __mul__(self, factor: object) -> "Stack":
        return self._row_by_row(mul, noting_labels(factor, self._labels))

    def __matmul__(self, weights: Any) -> Any:
        """The weighted sum of the rows."""
        if isinstance(weights, Arithmetic):
            raise ValueError("the weights must not be random: a product of Weibulls is no sum")
        if not holds_variables(weights):
            weights = checks.numbers("weights", Pairing(rows=self).add("weights", weights))
        shape = (len(weights),) if isinstance(weights, list | tuple) else weights.shape
        if shape != (len(self),):
            raise ValueError(f"there are {len(self)} rows, but the weights have dimensions {shape}")
        if all(isinstance(row, Sum) for row in self):
            return combination(self, noting_labels(weights, self._labels))
        return (self * weights).sum()

    def __rmatmul__(self, weights: Any) -> Any:
        if np.ndim(weights) == 2:
            return Stack(self @ row for row in checks.numbers("weights", weights))
        return self @ weights

    def sum(self, axis: Literal[0] | None = None, out: None = None) -> Any:
        """The sum of the rows. The arguments are those that `numpy.sum` passes."""
        return reduce(add, self)

    def __le__(self, limits: object) -> Any:
        return list(self._row_by_row(le, limits))

    def __ge__(self, limits: object) -> Any:
        return list(self._row_by_row(ge, limits))
