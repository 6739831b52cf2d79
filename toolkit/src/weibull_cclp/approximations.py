"""Approximations to P[T1 + T2 <= w]: the normal, the base term and its staircase correction."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from . import checks
from .checks import Array, plain
from .probability.sums import WeibullSum
from .probability.weibull import Weibull


def _term_cdfs(terms: Weibull, weights: Array, t: Array) -> Array:
    """P[weights[j] * terms[j] <= t] along the last axis. A term without weight is zero."""
    with np.errstate(over="ignore"):
        value = terms.cdf(t / np.where(weights > 0, weights, 1))
    return np.where(weights > 0, value, t >= 0)


def base(terms: Weibull, weights: Array, w: Array) -> Array:
    """The product of the terms' CDFs. `weights` may hold one plan in each row."""
    return _term_cdfs(terms, weights, w[..., None]).prod(axis=-1)


def staircase(terms: Weibull, weights: Array, w: Array, steps: int) -> tuple[Array, Array]:
    """Lower and upper bounds on P[T1 + T2 <= w], from Riemann sums with `steps` strips.

    The base term F1(w) F2(w) is the probability of the square [0, w] x [0, w]. From it must be
    taken the triangle where T1 + T2 > w, whose probability is the integral of F2(w) - F2(w - t)
    with respect to F1(t), from 0 to w. An outer staircase of rectangles covers the triangle and
    gives the lower bound. An inner one gives the upper bound.
    """
    steps = checks.whole("steps", steps)
    if terms.size == 1:
        exact = base(terms, weights, w)
        return exact, exact
    if terms.size != 2:
        raise ValueError(
            f"the corrected CDF is defined for two terms, not {terms.size}; use the exact one"
        )
    grid = np.clip(w, -1, 1e300)[..., None, None] * np.linspace(0, 1, steps + 1)[:, None]
    cdfs = _term_cdfs(terms, weights[..., None, :], grid)
    strips = np.diff(cdfs[..., 0], axis=-1)  # the probability that T1 lies in each strip
    second = cdfs[..., ::-1, 1]  # F2(w - t), at each t of the grid
    inner = (strips * (second[..., :1] - second[..., :-1])).sum(axis=-1)
    outer = (strips * (second[..., :1] - second[..., 1:])).sum(axis=-1)
    product = base(terms, weights, w)
    return np.where(w < 0, 0, product - outer), np.where(w < 0, 0, product - inner)


def _unpack(total: WeibullSum, w: ArrayLike) -> tuple[Weibull, Array, Array]:
    """The terms, weights and points, once `total` is checked to be a plain positive sum."""
    if not isinstance(total, WeibullSum) or (total.counts != 1).any() or total.offset:
        raise ValueError("total must be `a @ weights` for independent Weibulls a, with no minus")
    return total.terms, total.weights, checks.numbers("w", w, infinite=True)


def base_cdf(total: WeibullSum, w: ArrayLike) -> Any:
    """F1(w) F2(w): the CDF of the larger term, so never below the CDF of the sum."""
    return plain(base(*_unpack(total, w)))


def bracket(total: WeibullSum, w: ArrayLike, steps: int = 100) -> tuple[Any, Any]:
    """Lower and upper bounds on the CDF of a sum of two terms, from staircases of `steps` steps."""
    low, high = staircase(*_unpack(total, w), steps)
    return plain(low), plain(high)


def normal_cdf(total: WeibullSum, w: ArrayLike) -> Any:
    """The normal CDF with the mean and variance of the sum."""
    excess = checks.numbers("w", w, infinite=True) - total.mean
    return plain(ndtr(excess / total.std) if total.std else (excess >= 0).astype(float))
