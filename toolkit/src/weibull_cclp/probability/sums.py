"""The distribution of a weighted sum of independent Weibull coefficients."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import gamma, gammainc, gammaincinv

from .. import checks
from ..checks import Array, Mask, Seed, plain
from . import lattice
from .algebra import Sum
from .inversion import SIZES, TAIL, Series, Terms, window

if TYPE_CHECKING:
    from .weibull import Weibull

TOLERANCE = 1e-8  # on a probability
_EXACT = 1e-15  # the error of a closed form


class AccuracyWarning(UserWarning):
    """A value could not be computed to the tolerance asked for."""


@dataclass(frozen=True)
class Slice:
    """A quantile w of a sum, and the coefficients' conditional and partial means there.

    These are the gradients from which cuts on a quantile or on a CVaR are built.
    """

    at: float  # w
    given: Array  # E[a_j | sum = w], the gradient of the quantile in the weights
    below: Array  # E[a_j; sum <= w]


class WeibullSum(Sum):
    """A sum of independent Weibulls with non-negative weights, plus an offset.

    It adds counts[j] independent copies of weights[j] * terms[j], for each j. `shift` is its
    constant part: the offset plus the weighted locations. The private methods work with the rest, a
    sum of two-parameter Weibulls T.
    """

    def __init__(
        self, terms: Weibull, weights: ArrayLike = 1, counts: ArrayLike = 1, offset: float = 0.0
    ) -> None:
        if terms.dependent:
            raise ValueError("WeibullSum needs independent terms; write `a @ weights` instead")
        self.terms = terms if terms.ndim == 1 else terms.ravel()
        self.weights = self._per_coefficient("weights", weights)
        self.counts = self._per_coefficient("counts", counts)
        if (self.counts % 1).any():
            raise ValueError("counts must be whole numbers")
        self.offset = offset
        self.shift = float(self.weights * self.counts @ self.terms.loc) + offset
        scale = self.weights * self.terms.scale
        self._active = active = (scale > 0) & (self.counts > 0)
        self._random = Terms(self.terms.shape[active], scale[active], self.counts[active])
        self._size = int(self._random.counts.sum())

    def _per_coefficient(self, name: str, value: ArrayLike) -> Array:
        """A non-negative argument as a vector with an entry for each coefficient."""
        array = checks.positive(name, value, zero=True)
        if array.ndim and array.size != self.terms.size:
            raise ValueError(f"there are {self.terms.size} coefficients but {array.size} {name}")
        return array.ravel() if array.ndim else np.full(self.terms.size, array)

    @property
    def mean(self) -> float:
        return float(self.counts * self.weights @ self.terms.mean) + self.offset

    @property
    def variance(self) -> float:
        return float(self.counts * self.weights**2 @ self.terms.variance)

    def sample(self, n: int, seed: Seed = None) -> Array:
        rng = np.random.default_rng(seed)
        total = np.full(checks.whole("n", n), self.shift)
        random = self._random
        for j in np.repeat(np.arange(random.shape.size), random.counts.astype(int)):
            total += random.scale[j] * rng.weibull(random.shape[j], n)
        return total

    def cdf(self, w: ArrayLike, tol: float = TOLERANCE) -> Any:
        """P[sum <= w] within `tol`, or with an AccuracyWarning that gives the error reached."""
        value, error = self.cdf_with_error(w, tol)
        warn_above(np.max(error, initial=0), tol)
        return value

    def cdf_with_error(self, w: ArrayLike, tol: float = TOLERANCE) -> tuple[Any, Any]:
        """P[sum <= w] by inversion of the Laplace transform, and an estimate of its error."""
        tol = checks.fraction("tol", tol)
        points = checks.numbers("w", w, infinite=True) - self.shift
        value, error, _ = self._evaluate(points.ravel(), tol, moments=False)
        return plain(value.reshape(points.shape)), plain(error.reshape(points.shape))

    def _evaluate(self, points: Array, tol: float, moments: bool) -> tuple[Array, Array, Array]:
        """The CDF, its absolute error and, with `moments`, each term's E[T; sum <= w].

        The points are measured from the shift. Those with no closed form are taken from the largest
        down, and all that lie in the upper half of a window share one Fourier series. The series is
        lengthened until the tolerance is met, more frequencies would not help, or the longest has
        been tried.
        """
        value, pending = self._closed_form(points)
        error = np.full(value.size, _EXACT)
        below = np.zeros((0, 0))
        if moments:
            below = self._closed_form_below(points, value)
        while pending.any():
            top = points[pending].max()
            edge, origin = window(self._random, top)
            error[pending] = TAIL
            pending &= points > edge
            group = np.flatnonzero(pending & (points >= (origin + top) / 2))
            pending[group] = False
            for size in SIZES:
                if group.size:
                    series = Series(self._random, origin, top, size, moments)
                    value[group], truncation, irreducible = series.cdf(points[group])
                    if moments:
                        below[group] = series.below(points[group])
                    error[group] = truncation + irreducible
                    group = group[truncation > np.maximum(tol - irreducible, irreducible)]
        return value, error, below

    def _closed_form_below(self, w: Array, value: Array) -> Array:
        """Each term's E[T; sum <= w], valid for a single term or where the CDF `value` is 0 or 1.

        For a single term it is E[T] P(1 + 1 / shape, (w / scale) ** shape), where P is the
        regularised incomplete gamma function.
        """
        random = self._random
        means = random.scale * gamma(1 + 1 / random.shape)
        if self._size > 1:
            return value[:, None] * means
        return means * gammainc(1 + 1 / random.shape, (w[:, None] / random.scale) ** random.shape)

    def _closed_form(self, w: Array) -> tuple[Array, Mask]:
        """The CDF where it needs no series, and a mask of the points that still need one.

        It needs none for at most one term, for w <= 0, or where a union bound over the terms shows
        that it is 1 to within `_EXACT`.
        """
        random = self._random
        none_pending = np.zeros(w.size, bool)
        if self._size == 0:
            return (w >= 0).astype(float), none_pending
        if self._size == 1:
            with np.errstate(over="ignore"):
                return -np.expm1(-((np.maximum(w, 0) / random.scale) ** random.shape)), none_pending
        certain = w >= random.counts @ random.at_hazard(np.log(self._size / _EXACT))
        return certain.astype(float), (w > 0) & ~certain

    def cdf_bounds(self, w: ArrayLike, cells: int = 2**16) -> tuple[Any, Any]:
        """Rigorous (lower, upper) bounds on P[sum <= w], by convolution on a lattice.

        The gap between them falls like 1 / cells.
        """
        cells = checks.whole("cells", cells, least=256)
        points = checks.numbers("w", w, infinite=True) - self.shift
        value, pending = self._closed_form(points.ravel())
        slack = np.where((points.ravel() > 0) & (self._size > 0), 1e-13, 0)
        low, high = np.maximum(value - slack, 0), np.minimum(value + slack, 1)
        low[pending], high[pending] = lattice.bounds(self._random, points.ravel()[pending], cells)
        return plain(low.reshape(points.shape)), plain(high.reshape(points.shape))

    def quantile(self, p: ArrayLike, tol: float = TOLERANCE) -> Any:
        """The w whose probability is within `tol` of p, by Brent's method on the CDF.

        An error above `tol` gives an AccuracyWarning, and one above a tenth of min(p, 1 - p) a
        ValueError.
        """
        tol = checks.fraction("tol", tol)

        def unshifted_quantile(level: float) -> float:
            if self._size == 0 or level == 0:
                return 0.0
            if level == 1:
                return np.inf
            if self._size == 1:
                return float(self._random.at_hazard(-np.log1p(-level))[0])
            needed = min(level, 1 - level) / 10
            root, _, error = self._invert(level, min(tol, needed))
            if not error <= needed:
                raise ValueError(
                    f"the quantile at {float(level)!r} is beyond the precision of the CDF, which "
                    f"is about {error:.0e} here. Ask for a level further from 0 and 1"
                )
            warn_above(error, tol)
            return root

        levels = checks.probabilities(p)
        return plain(
            self.shift
            + np.reshape([unshifted_quantile(level) for level in levels.flat], levels.shape)
        )

    def _invert(self, p: float, tol: float, moments: bool = False) -> tuple[float, Series, float]:
        """The p-quantile without the shift, the series that gave it, and its error in probability.

        The quantile stays within a bracket [low, high]. The top of the window is moved by
        safeguarded geometric bisection until the quantile lies in the window's upper 40%, where
        Brent's method finds it. The series is lengthened when its truncation error exceeds the
        tolerance, or leaves in doubt on which side of the window the quantile lies.
        """
        random, n = self._random, self._size
        # The sum's quantile is at least that of any one term. It is at most the sum of the terms'
        # p ** (1 / n) quantiles, since all of those hold together with probability p.
        low = max(random.at_hazard(-np.log1p(-p)).max(), random.counts @ random.floor)
        term_quantiles = random.at_hazard(-np.log(-np.expm1(np.log(p) / n)))
        high = 1.01 * max(float(random.counts @ term_quantiles), low)
        top = float(np.clip(self._initial_top(p), 1.01 * low, high))
        sizes = list(SIZES)
        for _ in range(200):
            edge, origin = window(random, top)
            if top <= edge:
                low, top = top, np.sqrt(top * high)
                continue
            series = Series(random, origin, top, sizes[0], moments)
            ends = np.array([origin + 0.6 * series.width, top])
            _, truncation, irreducible = series.cdf(ends)
            value = np.array([series.value(end) for end in ends])  # unclipped, as brentq sees it
            if value[0] <= p <= value[1]:
                root = brentq(_excess(series, p), *ends, xtol=1e-12 * series.width)
                _, truncation, irreducible = series.cdf(np.array(root))
                if truncation <= max(tol - irreducible, irreducible) or len(sizes) == 1:
                    return root, series, float(truncation + irreducible)
                sizes.pop(0)
                continue
            above = p > value[1]
            end = 1 if above else 0  # the end of the range that is nearer to the quantile
            miss = abs(p - value[end])
            if truncation[end] > miss and truncation[end] > irreducible[end] and len(sizes) > 1:
                sizes.pop(0)
                continue
            if above:
                low = top
            else:
                high = ends[0]
            if high <= low * (1 + 1e-12) or miss < irreducible[end]:
                return float(ends[end]), series, float(miss + truncation[end] + irreducible[end])
            middle = np.sqrt(max(low - origin, 0.01 * series.width) * (high - origin))
            if high < 50 * top:
                middle = min(middle, 4 * series.width)
            top = origin + 1.25 * middle
        raise ArithmeticError(f"the {p:g} quantile could not be bracketed")

    def _initial_top(self, p: float) -> float:
        """A first top for the window, from the gamma distribution with the sum's two moments.

        It is that distribution's p-quantile, plus the lesser of 15% and one standard deviation.
        """
        random = self._random
        unit = random.scale.max()
        first, second = ((random.scale / unit) ** i * gamma(1 + i / random.shape) for i in (1, 2))
        mean, variance = random.counts @ first, random.counts @ (second - first**2)
        guess = gammaincinv(mean**2 / variance, p) * variance / mean
        return float(np.nan_to_num(unit * (guess + min(0.15 * guess, variance**0.5))))

    def slice_at_level(self, p: float) -> Slice:
        """The p-quantile w, with E[a_j | sum = w] and E[a_j; sum <= w] for each coefficient.

        All three come from one Fourier series. A term too small for the series to resolve is
        treated as independent of the sum.
        """
        if self._size <= 1:
            return self._closed_form_slice(self.quantile(p), p)
        root, series, _ = self._invert(p, TOLERANCE, moments=True)
        density, given, below = series.density_and_moments(root)
        # A coefficient that has no weight is independent of the sum.
        mean, loc, active = self.terms.mean, self.terms.loc, self._active
        full_given, full_below = mean.copy(), mean * p
        weights = self.weights[active]
        resolved = self._random.scale > 1e-9 * series.width
        if density > 0:
            full_given[active] = np.where(
                resolved, loc[active] + np.maximum(given, 0) / density / weights, mean[active]
            )
        full_below[active] = np.where(resolved, loc[active] * p + below / weights, mean[active] * p)
        return Slice(root + self.shift, full_given, full_below)

    def _closed_form_slice(self, at: float, p: float) -> Slice:
        """`slice_at_level` for at most one random term, whose own quantile then fixes the sum's."""
        given, below = self.terms.mean.copy(), self.terms.mean * p
        for j in np.flatnonzero(self._active):
            term, hazard = self.terms[j], -np.log1p(-p)
            given[j] = term.quantile(p)
            below[j] = term.loc * p + (term.mean - term.loc) * gammainc(1 + 1 / term.shape, hazard)
        return Slice(at, given, below)

    def _linear(self) -> tuple[Weibull, Array, float]:
        if (self.counts != 1).any():
            raise ValueError("a sum with counts cannot be added, scaled or compared; use its cdf")
        return super()._linear()

    def __repr__(self) -> str:
        return f"WeibullSum({self._size} terms, mean={self.mean:.6g}, std={self.std:.6g})"


def _excess(series: Series, p: float) -> Callable[[float], float]:
    """The function F(w) - p, whose root is the p-quantile."""
    return lambda w: series.value(w) - p


def warn_above(error: float, tol: float) -> None:
    """Give an AccuracyWarning if the error exceeds the tolerance, or is NaN."""
    if not error <= tol:
        checks.warn(
            f"the probability is accurate only to about {error:.1e}, not {tol:.1e}; "
            "cdf_bounds gives a rigorous range",
            AccuracyWarning,
        )
