"""Probabilities and quantiles. Each is an objective as it stands, or a constraint once compared."""

from __future__ import annotations

from typing import NoReturn

import cvxpy as cp

from .. import checks
from ..probability.algebra import Arithmetic
from .constraints import Chance
from .forms import Event, RandomForm


class Placeholder(cp.Variable):
    """A cvxpy variable that stands for a quantity that only `solve` can compute."""

    def canonicalize(self) -> NoReturn:
        raise ValueError(
            "cvxpy cannot work out a probability or a quantile; in place of "
            "cp.Problem(objective, constraints).solve(), call weibull_cclp.solve(objective, "
            "constraints)"
        )


class Quantile(Placeholder):
    """The `level` quantile of a form. Comparing it with a limit gives a chance constraint."""

    def __init__(self, form: RandomForm, level: float) -> None:
        super().__init__(name=f"quantile({level:g})")
        self.form, self.level = form, level

    def __le__(self, limit: object) -> Chance:  # type: ignore[override]
        return Chance((self.form <= self._not_random(limit),), self.level)

    def __ge__(self, limit: object) -> Chance:  # type: ignore[override]
        return Chance((self.form >= self._not_random(limit),), 1 - self.level)

    @staticmethod
    def _not_random(limit: object) -> object:
        if isinstance(limit, Arithmetic):
            raise ValueError(
                "a quantile's limit must not be random; write prob(a @ x <= d) >= level"
            )
        return limit


class Probability(Placeholder):
    """The probability that all the events hold.

    Compare it with a level for a chance constraint, or maximise it for the P-model.
    """

    def __init__(self, events: tuple[Event, ...], label: str) -> None:
        super().__init__(name="prob")
        self.events, self.title = events, label

    def __ge__(self, level: object) -> Chance:  # type: ignore[override]
        return Chance(self.events, checks.fraction("the level", level), self.title)

    __gt__ = __ge__  # type: ignore[assignment]

    def __le__(self, level: object) -> NoReturn:
        raise ValueError(
            "a probability takes only a lower limit, prob(...) >= level; "
            "prob(a @ x >= b) <= 0.05 is prob(a @ x <= b) >= 0.95"
        )

    __lt__ = __eq__ = __le__  # type: ignore[assignment]
    __hash__ = Placeholder.__hash__


def prob(*events: Event | list[Event] | tuple[Event, ...], name: str = "") -> Probability:
    """The probability that random inequalities all hold.

    ``prob(...) >= level`` is a chance constraint for `solve`, and ``cp.Maximize(prob(...))`` is an
    objective. ``(prob(...) >= level).goal(weight=1, priority=1)`` is a constraint whose limit may
    give way. Goals of priority 1 are met first, and the objective comes last.

    Parameters
    ----------
    *events : inequality, or list of inequalities
        Each is ``a @ x <= b`` or ``a @ x >= b``, where `a` is a `Weibull`, and `x` and `b` are
        numbers or affine cvxpy expressions. `b` may be random too. Write the random side first. A
        2-D `a` gives an inequality for each row.
    name : str, optional
        The name of the constraint in the result's tables.

    Returns
    -------
    Probability
        A placeholder that only `solve` can evaluate. For a plan that is known, use
        ``(a @ plan).cdf(b)``.

    Examples
    --------
    The least stock that covers two random demands together with probability 0.9:

    >>> import cvxpy as cp
    >>> from weibull_cclp import Weibull, prob, solve
    >>> demand, stock = Weibull(shape=2, scale=[10, 10]), cp.Variable(2)
    >>> result = solve(cp.Minimize(cp.sum(stock)), [prob(demand <= stock, name="both") >= 0.9])
    >>> stock.value.round(1).tolist(), result.rows.round(2).tolist()
    ([17.2, 17.2], [0.95, 0.95])
    """
    flat = [e for item in events for e in (item if isinstance(item, list | tuple) else [item])]
    if not flat:
        raise ValueError("prob() needs at least one event, such as a @ x <= b")
    for event in flat:
        if not isinstance(event, Event):
            raise ValueError(
                "prob() takes inequalities with Weibull coefficients, such as a @ x <= b, not "
                f"{type(event).__name__}; an equality or a constraint without random "
                "coefficients does not belong inside it. "
                f"Note that {checks.ONLY_LINEAR}"
            )
    return Probability(tuple(flat), str(name))
