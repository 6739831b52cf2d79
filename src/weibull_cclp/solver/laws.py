"""What a method takes the distribution of one random row to be.

A law knows nothing of solvers. For weights y it gives the CDF, and a plane
slope @ y + height that touches its quantile at y.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from .. import approximations
from ..checks import Array
from ..modelling.forms import Event
from ..probability.sums import WeibullSum
from ..probability.weibull import Weibull
from . import grid

Plane = tuple[Array, float]


class Exact:
    """The true law when each weight multiplies one draw."""

    convex = True  # whether convexity is a reasonable thing to assume

    def __init__(self, terms: Weibull) -> None:
        self.terms = terms

    def total(self, y: Array) -> WeibullSum:
        return WeibullSum(self.terms, y)

    def cdf(self, y: Array, w: float) -> tuple[float, float]:
        """The probability and its numerical error."""
        return self.total(y).cdf_with_error(w, 1e-9)

    def holds(self, y: Array, r: float, sign: int) -> tuple[float, float]:
        """P[sign * sum <= sign * r] and its numerical error."""
        if not y.any():
            return float(sign * r >= 0), 0.0
        value, error = self.cdf(y, r)
        return value if sign > 0 else 1 - value, error

    def plane(self, y: Array, p: float) -> Plane:
        cut = self.total(y).slice_at_level(p)
        return cut.given * (cut.at / (cut.given @ y) if cut.at else 1), 0.0

    def floor(self, p: float) -> Array | None:
        """Numbers c, if known, with quantile(y) >= c[j] y[j] for every j."""
        return self.terms.quantile(p)

    def ceiling(self, p: float) -> Array | None:
        """Numbers c, if known, with quantile(y) <= c @ y."""
        return self.terms.quantile(p ** (1 / self.terms.size))

    def tabulate(self, box: grid.Box, w: float, size: int) -> tuple[Any, Array, Array]:
        """The integer points of the box, with the CDF at w and its error for each."""
        return grid.exact_cdfs(self.terms, box, w, size, independent=False)


class Counts(Exact):
    """The true law when each weight is a number of independent draws."""

    convex = False  # the spread grows like the square root of the counts

    def total(self, y: Array) -> WeibullSum:
        return WeibullSum(self.terms, counts=np.round(y))

    def plane(self, y: Array, p: float) -> Plane:
        y, mean, variance = np.round(y), self.terms.mean, self.terms.variance
        at = self.total(y).quantile(p, 1e-6)
        slope = mean + (at - mean @ y) * variance / (2 * variance @ y or 1)
        slope = np.maximum(slope, mean / 10)
        return slope, at - slope @ y

    def floor(self, p: float) -> None:
        return None

    def ceiling(self, p: float) -> None:
        return None

    def tabulate(self, box: grid.Box, w: float, size: int) -> tuple[Any, Array, Array]:
        return grid.exact_cdfs(self.terms, box, w, size, independent=True)


class Formula(Exact):
    """An approximation in closed form, which falls as any weight grows."""

    def __init__(self, terms: Weibull, formula: Callable[[Array, Array], Array]) -> None:
        super().__init__(terms)
        self.formula = formula

    def cdf(self, y: Array, w: float) -> tuple[float, float]:
        return float(self.formula(y, np.array(w))), 0.0

    def _quantile(self, y: Array, p: float) -> float:
        top = 4 * self.terms.quantile(1 - (1 - p) / (4 * y.size)) @ y
        if self.cdf(y, 0)[0] >= p:
            return 0.0
        while self.cdf(y, top)[0] < p:
            top *= 2
        return brentq(lambda w: self.cdf(y, w)[0] - p, 0, top, xtol=1e-15 * top)

    def plane(self, y: Array, p: float) -> Plane:
        if not y.any():
            return self.terms.mean, 0.0
        at, step = self._quantile(y, p), 1e-6 * y.max()
        slope = np.array([self._quantile(y + step * unit, p) - at for unit in np.eye(y.size)])
        return slope / step, at - slope @ y / step

    def ceiling(self, p: float) -> Array | None:
        return self.terms.quantile(1 - (1 - p) / (2 * self.terms.size)) * 2

    def tabulate(self, box: grid.Box, w: float, size: int) -> tuple[Any, Array, Array]:
        points = box.points()
        chunks = np.array_split(points.astype(float), 1 + len(points) // 2000)
        value = np.concatenate([self.formula(chunk, np.array(w)) for chunk in chunks])
        return points, value, np.zeros(len(points))


class NormalCounts(Formula):
    """The normal approximation when each weight is a number of independent draws."""

    convex = False

    def __init__(self, terms: Weibull) -> None:
        def formula(y: Array, w: Array) -> Array:
            return ndtr((w - y @ terms.mean + 1e-100) / np.sqrt(y @ terms.variance + 1e-300))

        super().__init__(terms, formula)

    def floor(self, p: float) -> None:
        return None


def true_law(event: Event) -> Exact:
    return (Counts if event.independent else Exact)(event.terms)


def law_for(event: Event, method: str, steps: int) -> Exact:
    terms = event.terms
    if method == "base":
        return Formula(terms, lambda y, w: approximations.base(terms, y, w))
    if method == "corrected":

        def midpoint(y: Array, w: Array) -> Array:
            return np.mean(approximations.staircase(terms, y, w, steps), axis=0)

        return Formula(terms, midpoint)
    return NormalCounts(terms) if method == "normal" else true_law(event)
