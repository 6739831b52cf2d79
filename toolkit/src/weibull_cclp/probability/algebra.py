"""The arithmetic of random sums: adding, scaling, and comparing them with a limit."""

from __future__ import annotations

import re
import traceback
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from scipy import sparse

from .. import checks
from ..checks import ONLY_LINEAR, Array
from ..labels import labels_of
from . import handover

if TYPE_CHECKING:
    from .weibull import Weibull

# What to call on the right operand, when numpy has the left one.
_REFLECTED = {"add": "__radd__", "subtract": "__rsub__", "multiply": "__rmul__"}
_REFLECTED |= {"matmul": "__rmatmul__", "less_equal": "__ge__", "greater_equal": "__le__"}
_REFLECTED |= {"less": "__gt__", "greater": "__lt__"}
COMES_FIRST = (
    "pandas and cvxpy cannot take something random, so put it first: write a @ x, not x @ a; "
    "a @ x <= t, not t >= a @ x; a @ x + y, not y + a @ x; and -(a @ x) + y, not y - a @ x. "
    "For an objective, use its .mean, .variance or .quantile(level)"
)


class Arithmetic:
    """A base class that derives the other operators from a subclass's `+`, `*`, `<=` and `>=`."""

    __pandas_priority__ = 5000  # makes pandas defer, whose own classes have up to 4000

    def __add__(self, other: object) -> Any:
        raise NotImplementedError

    def __mul__(self, factor: object) -> Any:
        raise NotImplementedError

    def __radd__(self, other: object) -> Any:
        return self + other

    def __rmul__(self, factor: object) -> Any:
        return self * factor

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        known = isinstance(other, Arithmetic) or handover.is_expression(other)
        amount = other if known else checks.numbers("the amount subtracted", other)
        return self + (-1.0 * other if labels_of(other) else -amount)

    def __rsub__(self, other: object) -> Any:
        return -self + other

    def __truediv__(self, divisor: Any) -> Any:
        if not (number := checks.numbers("the divisor", divisor)).all():
            raise ValueError("the divisor must not be zero")
        return self * (1 / divisor if labels_of(divisor) else 1 / number)

    def __lt__(self, limit: object) -> Any:
        return self <= limit  # type: ignore[operator]

    def __gt__(self, limit: object) -> Any:
        return self >= limit  # type: ignore[operator]

    def __array__(self, *args: object, **kwargs: object) -> NoReturn:
        """Refuse to become a constant. Only the caller shows whether another order would help."""
        callers = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
        if any(re.match(r"cvxpy\.atoms\.(?!affine)", name) for name in callers):
            raise ValueError(
                f"a nonlinear function of a random sum cannot be modelled; {ONLY_LINEAR}"
            )
        raise ValueError(f"{COMES_FIRST}. Note that {ONLY_LINEAR}")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        is_operator = method == "__call__" and not options and inputs[-1] is self
        if is_operator and (reflected := getattr(self, _REFLECTED.get(ufunc.__name__, ""), None)):
            return reflected(inputs[0])
        raise ValueError(ONLY_LINEAR)

    def _not_linear(self, *args: object, **kwargs: object) -> NoReturn:
        """Refuse an operation that is not linear, and say what can be modelled."""
        raise ValueError(ONLY_LINEAR)

    __pow__ = __rpow__ = __rtruediv__ = __abs__ = clip = _not_linear


class Sum(Arithmetic):
    """`terms @ weights + offset`, where the weights and the offset are numbers."""

    terms: Weibull
    weights: Array
    offset: float = 0.0

    @property
    def variance(self) -> float:
        raise NotImplementedError

    @property
    def std(self) -> float:
        return self.variance**0.5

    def _linear(self) -> tuple[Weibull, Array, float]:
        """The sum's (terms, weights, offset), for use in arithmetic."""
        return self.terms, self.weights, self.offset

    def _form(self) -> Any:
        """The sum as a `RandomForm`, which can be combined with cvxpy expressions."""
        terms, weights, offset = self._linear()
        form = handover.random_form(terms, weights)
        return form + offset if offset else form

    def __add__(self, other: object) -> Any:
        from .weibull import Weibull, weighted_sum

        other = other._sums() if isinstance(other, Weibull) else other
        terms, weights, offset = self._linear()
        if isinstance(other, Sum):
            more, their_weights, their_offset = other._linear()
            both = np.append(weights, their_weights)
            return weighted_sum([terms, more], both, offset + their_offset)
        if isinstance(other, Arithmetic):
            return other + self
        if handover.holds_variables(other):
            return self._form() + other
        return weighted_sum([terms], weights, offset + checks.number("the addend", other))

    def __mul__(self, factor: object) -> Any:
        from .weibull import weighted_sum

        if handover.holds_variables(factor):
            return self._form() * factor
        terms, weights, offset = self._linear()
        factor = checks.number("the factor", factor)
        return weighted_sum([terms], factor * weights, factor * offset)

    def __matmul__(self, weights: Any) -> Any:
        """Multiply by a vector of one weight.

        An array of one coefficient becomes a sum when it is scaled or shifted, and this lets it
        still be used with `@`.
        """
        shape = (len(weights),) if isinstance(weights, list | tuple) else np.shape(weights)
        if shape != (1,):
            raise ValueError("a sum is one random number, so it takes one weight; write `sum * x`")
        return self * (weights if labels_of(weights) else weights[0])

    def __le__(self, limit: object) -> Any:
        return self._form() <= limit

    def __ge__(self, limit: object) -> Any:
        return self._form() >= limit


def combination(sums: Sequence[Sum], weights: Any) -> Any:
    """The sum over i of weights[i] * sums[i], where the weights are numbers or hold variables."""
    from .weibull import distinct

    arrays, own_weights, offsets = zip(*(each._linear() for each in sums), strict=True)
    terms, position = distinct(arrays)
    column = np.repeat(np.arange(len(sums)), [array.size for array in arrays])
    matrix = sparse.csr_array((np.concatenate(own_weights), (position, column)))
    weights = handover.as_vector(weights)
    total = terms @ (matrix @ weights)
    return total + np.array(offsets) @ weights if any(offsets) else total
