"""Random linear forms a @ x, and the events that compare them with a limit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn

import cvxpy as cp
import numpy as np

from .. import checks
from ..checks import Array
from ..probability.algebra import Arithmetic, Sum
from ..probability.handover import noting_labels
from ..probability.simulation import covariance
from ..probability.stack import Stack
from ..probability.weibull import Weibull, distinct

if TYPE_CHECKING:
    from .objectives import Quantile


def _affine(name: str, value: object) -> cp.Expression:
    """The value as an affine cvxpy expression. `name` is what an error calls it."""
    if isinstance(value, Arithmetic):
        raise ValueError(f"{name} must not be random: a product of Weibulls is no weighted sum")
    if not isinstance(value, cp.Expression):
        return cp.Constant(checks.numbers(name, value))
    if not value.is_affine():
        raise ValueError(f"{name} must be affine in the variables; name it with a new variable")
    return value


def _scalar(name: str, value: object) -> cp.Expression:
    """The value as an affine cvxpy expression with no dimensions."""
    expression = _affine(name, value)
    if expression.size != 1:
        raise ValueError(f"{name} has size {expression.size}, but the random sum is one number")
    return expression if expression.ndim == 0 else cp.sum(expression)


def random_form(terms: Weibull, weights: Any) -> Any:
    """`terms @ weights`, where the weights may depend on the decisions."""
    if isinstance(weights, list | tuple):
        weights = cp.hstack(weights)
    weights = _affine("the weights", weights)
    terms._check_weights(weights)
    if terms.ndim == 2:
        return Stack((random_form(terms[i], weights) for i in range(len(terms))), terms._labels[:1])
    weights = noting_labels(weights, terms._labels)
    return _merged([terms], weights if weights.ndim else cp.hstack([weights]), cp.Constant(0))


def _as_form(value: Any) -> Any:
    """Convert a coefficient, or a sum with numeric weights, to a form. Other values pass through.

    An array of several coefficients becomes a `Stack` of sums.
    """
    value = value._sums() if isinstance(value, Weibull) else value
    return value._form() if isinstance(value, Sum) else value


def _merged(arrays: list[Weibull], weights: cp.Expression, offset: cp.Expression) -> RandomForm:
    """The form over these arrays, with the weights of a repeated coefficient added together."""
    terms, position = distinct(arrays)
    if terms.size < position.size:
        weights = (np.arange(terms.size)[:, None] == position).astype(float) @ weights
    return RandomForm(terms, weights, offset)


class RandomForm(Arithmetic):
    """terms @ weights + offset, where the weights and offset are affine in the decisions."""

    def __init__(self, terms: Weibull, weights: cp.Expression, offset: cp.Expression) -> None:
        self.terms, self.weights, self.offset = terms, weights, offset

    @property
    def mean(self) -> cp.Expression:
        """The expectation: the E-model's objective."""
        return self.terms.mean @ self.weights + self.offset

    @property
    def _std_vector(self) -> cp.Expression:
        """The vector R @ weights, where R'R is the covariance. Its norm is the form's std."""
        if not self.terms.dependent:
            return cp.multiply(rounded(self.terms.std), self.weights)
        values, vectors = np.linalg.eigh(covariance(self.terms))
        return (vectors * np.sqrt(np.maximum(values, 0))).T @ self.weights

    @property
    def std(self) -> cp.Expression:
        return cp.norm(self._std_vector, 2)

    @property
    def variance(self) -> cp.Expression:
        return cp.sum_squares(self._std_vector)

    def mean_square(self, target: float = 0) -> cp.Expression:
        """E[(form - target)^2]: the V-model's objective."""
        return self.variance + cp.square(self.mean - _scalar("target", target))

    def quantile(self, level: float) -> Quantile:
        """The value not exceeded with probability `level`, as an objective or in a constraint."""
        from .objectives import Quantile

        return Quantile(self, checks.fraction("the level", level))

    def __add__(self, other: object) -> Any:
        other = _as_form(other)
        if isinstance(other, Stack):
            return other + self
        if not isinstance(other, RandomForm):
            return RandomForm(self.terms, self.weights, self.offset + _scalar("the addend", other))
        weights = cp.hstack([self.weights, other.weights])
        return _merged([self.terms, other.terms], weights, self.offset + other.offset)

    def __mul__(self, factor: object) -> RandomForm:
        scale = _scalar("the factor", factor)
        parts = (_affine("a form times its factor", scale * p) for p in (self.weights, self.offset))
        return RandomForm(self.terms, *parts)

    def _event(self, limit: object, sign: int) -> Any:
        """The event form <= limit for a `sign` of 1, or form >= limit for -1.

        A `Stack` of limits gives a list of events.
        """
        limit = _as_form(limit)
        if isinstance(limit, Stack):
            return [self._event(each, sign) for each in limit]
        if isinstance(limit, RandomForm):  # Move its random part to the left-hand side.
            moved = self - RandomForm(limit.terms, limit.weights, cp.Constant(0))
            return moved._event(limit.offset, sign)
        is_none = checks.is_real(limit) and limit == sign * np.inf
        written = cp.Constant(limit) if is_none else _scalar("the limit", limit)
        no_offset = isinstance(self.offset, cp.Constant) and self.offset.value == 0
        net = written if no_offset else written - self.offset
        return Event(self.terms, self.weights, net, written, sign)

    def __le__(self, limit: object) -> Any:
        return self._event(limit, 1)

    def __ge__(self, limit: object) -> Any:
        return self._event(limit, -1)

    def __eq__(self, other: object) -> NoReturn:
        raise ValueError(
            "an equality with random coefficients holds with probability 0; use <= or >="
        )

    def __repr__(self) -> str:
        return f"RandomForm({self.terms.size} coefficients @ {self.weights})"


@dataclass(frozen=True, eq=False)
class Event:
    """The random inequality sign * (terms @ weights) <= sign * limit, where sign is 1 or -1."""

    terms: Weibull
    weights: cp.Expression
    limit: cp.Expression
    written: cp.Expression  # the user's limit, before the form's offset was taken from it
    sign: int
    independent: bool = False  # a weight counts independent draws rather than scaling one
    name: str = ""

    @property
    def can_fail(self) -> bool:
        """Whether its limit is finite."""
        return not (self.limit.is_constant() and self.limit.value == self.sign * np.inf)

    def eased(self, amount: cp.Expression) -> Event:
        """The same inequality, with its limit moved by `amount` so that it is easier to meet."""
        return replace(self, limit=self.limit + self.sign * amount) if self.can_fail else self

    def __bool__(self) -> NoReturn:
        raise ValueError(
            "a random inequality is neither true nor false; write prob(a @ x <= b) >= level, "
            "and prob(a @ x >= low, a @ x <= high) for a range"
        )


def rounded(values: Array) -> Array:
    """Round to 40 significant bits.

    Processors differ in the last bits, which must not decide between equally good optima.
    """
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2.0**40), exponent - 40)
