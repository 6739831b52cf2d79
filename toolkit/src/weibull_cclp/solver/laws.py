"""What each method takes the distribution of one random row to be.

A law knows nothing of solvers. For weights y it gives the probability that the row holds, and a
tangent plane to the quantile q(y) of the sum a @ y. Where each weight multiplies one draw, q is
positively homogeneous, so the tangent passes through the origin.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from .. import approximations
from ..checks import Array
from ..modelling.forms import Event, rounded
from ..probability.signed import SignedSum
from ..probability.simulation import covariance
from ..probability.sums import WeibullSum
from ..probability.weibull import Weibull
from . import tolerances
from .clock import Clock
from .enumeration import Points, exact_cdfs
from .model import Method

Plane = tuple[Array, float]  # slope @ y + height
Cdfs = tuple[Array, Array]  # probabilities and their errors
_DIFFERENCE_STEP = 1e-6  # of the largest weight


class Convexity(Enum):
    """What is known of whether the safe weights of a row form a convex set."""

    PROVED = auto()
    ASSUMED = auto()
    FALSE = auto()


def skewness_terms(terms: Weibull, alone: Array, z: float) -> Array:
    """The c_j of the Cornish-Fisher estimate mean + z sd + sum(c_j) / variance of a quantile.

    In place of the third cumulant, each c_j is chosen so that the estimate equals `alone[j]`, the
    true value, when term j is the only one.
    """
    return (alone - terms.mean - z * terms.std) * terms.variance


class Law:
    """The true law of independent coefficients, where each weight multiplies one draw.

    `sign` is 1 if the sum has to stay below the limit, and -1 if it has to stay above.
    """

    convexity = Convexity.ASSUMED
    noise = tolerances.NOT_CONVEX
    enumerable = True
    bounded_by_terms = True  # whether `axes` and `ceiling` bound the quantile
    has_ripples = False  # Its tangents then still find plans, but bound nothing.
    least_curvature = 0.1  # standard deviations, for a quantile near the mean or on its safe side

    def __init__(self, terms: Weibull, sign: int) -> None:
        self.terms, self.sign = terms, sign
        self._cdfs: dict[tuple[bytes, float], tuple[float, float]] = {}
        self._tangents: dict[tuple[bytes, float], Plane] = {}

    def total(self, y: Array) -> WeibullSum | SignedSum:
        """The distribution of the sum with weights y."""
        return SignedSum(self.terms, y) if (y < 0).any() else WeibullSum(self.terms, y)

    def cdf(self, y: Array, w: float) -> tuple[float, float]:
        """P[sum <= w] and its numerical error."""
        return self.total(y).cdf_with_error(w, tolerances.PROBABILITY)

    def probability(self, y: Array, limit: float) -> tuple[float, float]:
        """Return the probability that sign * a @ y <= sign * limit, for random a, and its error."""
        if not y.any():
            return float(self.sign * limit >= 0), 0.0
        if (key := (y.tobytes(), limit)) not in self._cdfs:
            self._cdfs[key] = self.cdf(y, limit)
        value, error = self._cdfs[key]
        return value if self.sign > 0 else 1 - value, error

    def chance(self, y: Array, limit: float) -> float:
        """Return the probability that sign * a @ y <= sign * limit, less its numerical error."""
        value, error = self.probability(y, limit)
        return value - error

    def _p(self, level: float) -> float:
        """The order of the quantile that the limit has to cover."""
        return level if self.sign > 0 else 1 - level

    def tangent(self, y: Array, level: float) -> Plane:
        """Return (slope, intercept) of the tangent at y to the quantile of the random sum a @ y.

        The quantile's order is `level` under an upper limit, and 1 - `level` under a lower one. At
        y = 0 the slope is the mean of a.
        """
        if (key := (y.tobytes(), level)) not in self._tangents:
            slope, height = self._tangent(y, self._p(level)) if y.any() else (self.terms.mean, 0.0)
            self._tangents[key] = rounded(slope), height
        return self._tangents[key]

    def _tangent(self, y: Array, p: float) -> Plane:
        """Return (slope, 0), the tangent at y to the p-quantile q of a @ y, for random a.

        The slope is E[a | a @ y = q].
        """
        found = self.total(y).slice_at_level(p)
        quantile, slope = found.at, found.given
        # Rescale the slope to remove its small numerical error, so that slope @ y equals q.
        size = slope @ np.abs(y)
        return slope * (1 + np.sign(y) * (quantile - slope @ y) / (size or 1)), 0.0

    def quantile(self, y: Array, level: float) -> float:
        """The tightest limit that the sum with weights y meets at this level."""
        slope, height = self.tangent(y, level)
        return float(slope @ y) + height

    def axes(self, level: float) -> Array | None:
        """Return the quantile at each unit vector of weights, or None if these give no cuts.

        Entry j is the quantile of coefficient j alone, of order `level` under an upper limit and
        1 - `level` under a lower one. For non-negative weights y, the quantile of the sum is at
        least y_j * axes[j] for every j.
        """
        return self.terms.quantile(self._p(level)) if self.bounded_by_terms else None

    def ceiling(self, level: float) -> Array:
        """Return c such that the quantile of a @ y is at most c @ y for y >= 0.

        The quantile's order p is `level` under an upper limit, and otherwise 1 - `level`. Here c_j
        is the p^(1/n)-quantile of a_j, so that all n coefficients are below c with probability p.
        """
        return self.terms.quantile(self._p(level) ** (1 / self.terms.size))

    def tabulate(self, points: Points, w: float, size: int, clock: Clock) -> Cdfs | None:
        """Return arrays of P[a @ y <= w] and its error for each point y, or None if time runs out.

        `size` is the number of terms in the series that inverts the Laplace transform.
        """
        return exact_cdfs(self.terms, points, w, size, False, clock)


class Counts(Law):
    """The true law where each weight is a number of independent draws."""

    convexity = Convexity.FALSE  # The spread grows like the square root of the counts.
    bounded_by_terms = False

    def total(self, y: Array) -> WeibullSum:
        return WeibullSum(self.terms, counts=np.round(y))

    def _tangent(self, y: Array, p: float) -> Plane:
        """Return (slope, intercept) of a linear model of the p-quantile near the nearest counts.

        The cumulants are linear in the counts. The slope is from the Cornish-Fisher expansion, but
        at least a tenth of the means. The value at the counts is exact.
        """
        terms, y, z = self.terms, np.round(y), ndtri(p)
        skew = skewness_terms(terms, terms.quantile(p), z)
        variance = terms.variance @ y or terms.variance.mean()
        growth = z / (2 * np.sqrt(variance)) - skew @ y / variance**2
        slope = terms.mean + growth * terms.variance + skew / variance
        slope = rounded(np.maximum(slope, terms.mean / 10))
        return slope, float((self.total(y).quantile(p) if y.any() else 0.0) - slope @ y)

    def tabulate(self, points: Points, w: float, size: int, clock: Clock) -> Cdfs | None:
        return exact_cdfs(self.terms, points, w, size, True, clock)


class Formula(Law):
    """An approximation of the CDF in closed form, which falls as any weight grows."""

    def __init__(self, terms: Weibull, sign: int, formula: Callable[[Array, Array], Array]) -> None:
        super().__init__(terms, sign)
        self.formula = formula

    def cdf(self, y: Array, w: float) -> tuple[float, float]:
        return float(self.formula(np.maximum(y, 0), np.array(w))), 0.0

    def _root(self, y: Array, p: float) -> float:
        """The p-quantile: the root w of cdf(y, w) = p, by Brent's method."""
        top = self.terms.mean @ y
        if self.cdf(y, 0)[0] >= p:
            return 0.0
        while self.cdf(y, top)[0] < p:
            top *= 2
        return brentq(lambda w: self.cdf(y, w)[0] - p, 0, top, xtol=np.spacing(top))

    def _tangent(self, y: Array, p: float) -> Plane:
        """Return (slope, intercept) of the p-quantile's tangent at y.

        The slope is -(dF / dy) / (dF / dw), with one-sided differences of the formula F.
        """
        at, step = self._root(y, p), _DIFFERENCE_STEP * y.max()
        moved = y + step * np.eye(y.size + 1, y.size, -1)  # y itself, and each weight raised
        cdfs = self.formula(moved, np.array(at))
        rise = cdfs[0] - self.cdf(y, at / (1 + _DIFFERENCE_STEP))[0]
        slope = (cdfs[0] - cdfs[1:]) * at / (y.max() * rise or np.inf)
        return slope, at - slope @ y

    def ceiling(self, level: float) -> Array:
        """Twice what Bonferroni's inequality gives, which allows for a coarse staircase."""
        return 2 * self.terms.quantile(1 - (1 - self._p(level)) / (2 * self.terms.size))

    def tabulate(self, points: Points, w: float, size: int, clock: Clock) -> Cdfs | None:
        """Return the approximate CDF at w for each weight vector in `points`, and errors of zero.

        The result is None if time runs out. `size` is ignored.
        """
        values = [np.zeros(0)]
        for chunk in points.chunks():
            if not clock.running():
                return None
            values.append(self.formula(chunk, np.array(w)))
        return np.concatenate(values), np.zeros(len(points))


class Base(Formula):
    """The product of the terms' CDFs, which is the law of the largest term.

    Its quantile lies below the mean of the sum, and yet curves far more than the sum's does.
    """

    def __init__(self, terms: Weibull, sign: int) -> None:
        super().__init__(terms, sign, lambda y, w: approximations.base(terms, y, w))
        if sign > 0:
            self.least_curvature = 10.0


class NormalCounts(Formula):
    """The normal approximation where each weight is a number of independent draws.

    P[sum <= w] = Phi((w - y @ mean) / sqrt(y @ variance))
    """

    convexity = Convexity.FALSE
    bounded_by_terms = False

    def __init__(self, terms: Weibull, sign: int) -> None:
        def formula(y: Array, w: Array) -> Array:
            with np.errstate(all="ignore"):
                z = (w - y @ terms.mean) / np.sqrt(y @ terms.variance)
            return ndtr(np.where(np.isnan(z), np.inf, z))

        super().__init__(terms, sign, formula)


class Threshold(Law):
    """A law for one level only. Its probability is 1 if the quantile meets the limit, else 0."""

    enumerable = False

    def __init__(self, terms: Weibull, sign: int, level: float) -> None:
        super().__init__(terms, sign)
        self.level = level

    def probability(self, y: Array, limit: float) -> tuple[float, float]:
        return float(self.sign * (self.quantile(y, self.level) - limit) <= 0), 0.0


class Normal(Threshold):
    """The normal approximation, whose quantile is the mean plus z standard deviations."""

    convexity = Convexity.PROVED
    bounded_by_terms = False

    @cached_property
    def _covariance(self) -> Array | None:
        return covariance(self.terms) if self.terms.dependent else None

    def _tangent(self, y: Array, p: float) -> Plane:
        with_sum = self.terms.variance * y if self._covariance is None else self._covariance @ y
        return self.terms.mean + ndtri(p) * with_sum / np.sqrt(y @ with_sum), 0.0


class NormalLinear(Normal):
    """The same, with the standard deviations added up in place of the variances."""

    def tangent(self, y: Array, level: float) -> Plane:
        spread = np.where(y < 0, -1, 1) * self.terms.std
        return rounded(self.terms.mean + ndtri(self._p(level)) * spread), 0.0


class TailMean(Threshold):
    """The conditional value at risk, the mean beyond the quantile, takes the quantile's place."""

    convexity = Convexity.PROVED

    def _tangent(self, y: Array, p: float) -> Plane:
        """The tangent to the CVaR, whose gradient is the mean of a, given a sum in the tail."""
        below = self.total(y).slice_at_level(p).below
        return (self.terms.mean - below if self.sign > 0 else below) / (1 - self.level), 0.0


_true_laws: WeakKeyDictionary[Event, Law] = WeakKeyDictionary()


def true_law(event: Event) -> Law:
    """Return the `Law` that computes a random inequality's exact probabilities and quantiles.

    It treats the coefficients as independent. It is cached, so that callers share its results.
    """
    if event not in _true_laws:
        _true_laws[event] = (Counts if event.independent else Law)(event.terms, event.sign)
    return _true_laws[event]


def law_for(event: Event, level: float, method: Method, steps: int) -> Law:
    """Return the `Law` by which `method` computes a random inequality's probability and quantile.

    "base" and "corrected" use approximate CDFs, "normal" the normal distribution, and "cvar" the
    conditional value at risk in place of the quantile. Any other method gets the exact
    distribution. Only the two normal methods allow for a copula.
    """
    terms, sign = event.terms, event.sign

    def midpoint(y: Array, w: Array) -> Array:
        return np.mean(approximations.staircase(terms, y, w, steps), axis=0)

    match method:
        case "base":
            return Base(terms, sign)
        case "corrected":
            law = Formula(terms, sign, midpoint)
            law.has_ripples = True  # one for each step
            return law
        case "normal":
            return NormalCounts(terms, sign) if event.independent else Normal(terms, sign, level)
        case "normal_linear":
            return NormalLinear(terms, sign, level)
        case "cvar":
            return TailMean(terms, sign, level)
    return true_law(event)
