"""The distribution of a sum of independent Weibull coefficients with weights of either sign.

The sum is written as gain - loss, where both are sums of positive terms. Its CDF is then one
convolution integral: P[gain - loss <= w] = E[F_gain(w + loss)]. Each side's CDF is interpolated
by Chebyshev polynomials in log t (`profile.py`), and the integral is by Gauss-Legendre quadrature.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .. import checks
from ..checks import Array, Seed, plain
from .algebra import Sum
from .profile import Profile
from .sums import Slice, WeibullSum, warn_above

if TYPE_CHECKING:
    from .weibull import Weibull

TOLERANCE = 1e-7  # on a probability
_TOLERANCE_RATIO = 50  # the tolerance of the result, divided by that of each side's CDF
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_CELLS_PER_STRIP = 8  # lattice cells for each strip of the rigorous bounds


class SignedSum(Sum):
    """`terms @ weights + offset`, where some of the weights are negative."""

    def __init__(self, terms: Weibull, weights: Array, offset: float = 0.0) -> None:
        self.terms, self.weights, self.offset = terms, weights, offset
        self.gain = WeibullSum(terms, np.maximum(weights, 0))
        self.loss = WeibullSum(terms, np.maximum(-weights, 0))
        self.shift = self.gain.shift - self.loss.shift + offset
        self._profiles: dict[tuple[float, bool], tuple[Profile, Profile]] = {}

    @property
    def mean(self) -> float:
        return self.gain.mean - self.loss.mean + self.offset

    @property
    def variance(self) -> float:
        return self.gain.variance + self.loss.variance

    def sample(self, n: int, seed: Seed = None) -> Array:
        rng = np.random.default_rng(seed)
        return self.gain.sample(n, rng) - self.loss.sample(n, rng) + self.offset

    def cdf(self, w: ArrayLike, tol: float = TOLERANCE) -> Any:
        """P[sum <= w] within `tol`, or with an AccuracyWarning that gives the error reached."""
        value, error = self.cdf_with_error(w, tol)
        warn_above(np.max(error, initial=0), tol)
        return value

    def cdf_with_error(self, w: ArrayLike, tol: float = TOLERANCE) -> tuple[Any, Any]:
        """P[sum <= w] and an estimate of its absolute error."""
        points = checks.numbers("w", w, infinite=True)
        if not self.gain._size:
            value, error = self.loss.cdf_with_error(self.offset - points, tol)
            return 1 - value, error
        gain, loss = self._side_profiles(checks.fraction("tol", tol), moments=False)
        values = [_cdf(gain, loss, point - self.shift) for point in points.flat]
        error = np.full(points.shape, _error(gain, loss))
        return plain(np.reshape(values, points.shape)), plain(error)

    def quantile(self, p: ArrayLike, tol: float = TOLERANCE) -> Any:
        """The w whose probability is within `tol` of p, by Brent's method on the CDF.

        An AccuracyWarning is given if the error exceeds `tol` or a tenth of min(p, 1 - p).
        """
        levels = checks.probabilities(p)
        if not self.gain._size:
            return self.offset - self.loss.quantile(1 - levels, tol)
        gain, loss = self._side_profiles(checks.fraction("tol", tol), moments=False)
        inner = levels[(levels > 0) & (levels < 1)]
        warn_above(_error(gain, loss), np.minimum(inner, 1 - inner).min(initial=10 * tol) / 10)
        roots = [_quantile(gain, loss, level) for level in levels.flat]
        return plain(self.shift + np.reshape(roots, levels.shape))

    def cdf_bounds(self, w: ArrayLike, cells: int = 2**16) -> tuple[Any, Any]:
        """Rigorous (lower, upper) bounds on P[sum <= w]. The gap falls like 1 / cells.

        E[F_gain(w + loss)] is bounded by lower and upper Riemann-Stieltjes sums, in which the loss
        is rounded down and up to a grid, and both sides' CDFs are replaced by their lattice bounds.
        The grid is at approximate quantiles of the loss, but any grid gives valid bounds.
        """
        points = checks.numbers("w", w, infinite=True)
        if not self.gain._size:
            low, high = self.loss.cdf_bounds(self.offset - points, cells)
            return 1 - high, 1 - low
        _, loss = self._side_profiles(TOLERANCE, moments=False)
        strips = checks.whole("cells", cells, 256) // _CELLS_PER_STRIP
        log_t = np.interp(
            np.linspace(0, loss.edges.size - 1, strips), np.arange(loss.edges.size), loss.edges
        )
        levels = np.maximum.accumulate(loss.values(log_t)[:, 0])
        grid = self.loss.shift + np.append(
            0, np.exp(np.interp(np.arange(1, strips) / strips, levels, log_t))
        )
        loss_low, loss_high = (
            np.maximum.accumulate(each) for each in self.loss.cdf_bounds(grid, cells)
        )
        ends = np.zeros((2, points.size))
        for i, point in enumerate(points.flat):
            low, high = self.gain.cdf_bounds(point - self.offset + grid, cells)
            ends[0, i] = low @ np.diff(loss_high, append=1) + low[0] * loss_high[0]
            ends[1, i] = np.append(high, 1) @ np.diff(loss_low, prepend=0, append=1)
        low, high = np.clip(ends, 0, 1).reshape(2, *points.shape)
        return plain(low), plain(high)

    def slice_at_level(self, p: float) -> Slice:
        """The p-quantile w, with E[a_j | sum = w] and E[a_j; sum <= w] for each coefficient.

        Both come from the convolution integral, with the CDF of the coefficient's own side replaced
        by its partial mean. A negative quantile of gain - loss is treated as a positive one of loss
        - gain.
        """
        mean, loc = self.terms.mean, self.terms.loc
        if not self.gain._size:
            mirror = self.loss.slice_at_level(1 - p)
            return Slice(self.offset - mirror.at, mirror.given, mean - mirror.below)
        gain, loss = self._side_profiles(TOLERANCE, moments=True)
        root = _quantile(gain, loss, p)
        sides = [(self.gain, gain), (self.loss, loss)]
        if root < 0:
            sides.reverse()
        (first_sum, first), (second_sum, second) = sides
        values, densities, masses = _integrands(first, second, abs(root))
        # A coefficient with zero weight is independent of the sum, and keeps these values.
        given = mean.copy()
        below = mean * (p if root >= 0 else 1 - p)
        density = densities[:, 0] @ masses[:, 0]
        probability = values[:, 0] @ masses[:, 0]
        for total, moment_densities, partial_means in [
            (first_sum, masses[:, 0] @ densities[:, 1:], masses[:, 0] @ values[:, 1:]),
            (second_sum, densities[:, 0] @ masses[:, 1:], values[:, 0] @ masses[:, 1:]),
        ]:
            active, weights = total._active, total.weights[total._active]
            if density > 0:
                given[active] = loc[active] + np.maximum(moment_densities, 0) / density / weights
            below[active] = loc[active] * probability + partial_means / weights
        return Slice(root + self.shift, given, below if root >= 0 else mean - below)

    def _side_profiles(self, tol: float, moments: bool) -> tuple[Profile, Profile]:
        """The interpolated CDFs of the gain and of the loss, cached for each tolerance."""
        if (tol, moments) not in self._profiles:
            gain, loss = (
                Profile(side, tol / _TOLERANCE_RATIO, moments) for side in (self.gain, self.loss)
            )
            self._profiles[tol, moments] = gain, loss
        return self._profiles[tol, moments]

    def __repr__(self) -> str:
        size = np.count_nonzero(self.weights)
        return f"SignedSum({size} terms, mean={self.mean:.6g}, std={self.std:.6g})"


def _integrands(first: Profile, second: Profile, w: float) -> tuple[Array, Array, Array]:
    """Gauss-Legendre quadrature for P[first - second <= w] = E[F_first(w + second)], for w >= 0.

    At nodes t of the second sum, return the first's values at w + t, their derivatives in w, and
    the second's probability masses (density times quadrature weight). Each has the columns of
    `Profile.values`, so the probability is values[:, 0] @ masses[:, 0].

    The integral is taken in log t, which removes the only singularity, at t = 0. It is split at the
    panel edges of both profiles.
    """
    kinks = np.exp(first.edges) - w
    inside = np.log(kinks[kinks > np.exp(second.edges[0])])
    edges = np.union1d(second.edges, inside[inside < second.edges[-1]])
    half = np.diff(edges)[:, None] / 2
    log_t = (edges[:-1, None] + half * (_NODES + 1)).ravel()
    masses = second.slopes(log_t) * (half * _WEIGHTS).reshape(-1, 1)
    at = w + np.exp(log_t)
    return first.values(np.log(at)), first.slopes(np.log(at)) / at[:, None], masses


def _cdf(gain: Profile, loss: Profile, w: float) -> float:
    """P[gain - loss <= w], without the shift. For w < 0 it is 1 - P[loss - gain <= -w]."""
    if np.isinf(w):
        return float(w > 0)
    if w >= 0:
        values, _, masses = _integrands(gain, loss, w)
    else:
        values, _, masses = _integrands(loss, gain, -w)
    below = float(np.clip(values[:, 0] @ masses[:, 0], 0, 1))
    return below if w >= 0 else 1 - below


def _error(gain: Profile, loss: Profile) -> float:
    """The estimated error of `_cdf`.

    Each side's error counts once in the integrand, and twice through its masses.
    """
    return 3 * (gain.error + loss.error)


def _quantile(gain: Profile, loss: Profile, p: float) -> float:
    """The p-quantile w of gain - loss, without the shift, by Brent's method in log |w|.

    The logarithm is used because the two sides can differ by many orders of magnitude.
    """
    if p in (0, 1):
        return np.inf if p else -np.inf
    sign = 1 if p > _cdf(gain, loss, 0) else -1
    lowest = min(gain.edges[0], loss.edges[0]) - 30
    highest = (gain if sign > 0 else loss).edges[-1]

    def excess(log_w: float) -> float:
        return sign * (_cdf(gain, loss, sign * np.exp(log_w)) - p)

    if excess(lowest) >= 0:
        return 0.0
    if excess(highest) <= 0:
        return sign * float(np.exp(highest))
    return sign * float(np.exp(brentq(excess, lowest, highest)))
