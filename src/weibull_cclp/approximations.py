"""Stand-ins for P[T1 + T2 <= w]: the normal curve, the base term and its staircase correction."""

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
    """The base term less the outer and inner staircases over the corner where T1 + T2 > w."""
    steps = checks.whole("steps", steps)
    if terms.size == 1:
        return (base(terms, weights, w),) * 2
    if terms.size != 2:
        raise ValueError(
            f"the corrected CDF is defined for two terms, not {terms.size}; use the exact one"
        )
    grid = np.clip(w, -1, 1e300)[..., None, None] * np.linspace(0, 1, steps + 1)[:, None]
    cdfs = _term_cdfs(terms, weights[..., None, :], grid)
    strips, second = np.diff(cdfs[..., 0], axis=-1), cdfs[..., ::-1, 1]
    inner = (strips * (second[..., :1] - second[..., :-1])).sum(axis=-1)
    outer = (strips * (second[..., :1] - second[..., 1:])).sum(axis=-1)
    product = base(terms, weights, w)
    return np.where(w < 0, 0, product - outer), np.where(w < 0, 0, product - inner)


def _unpack(total: WeibullSum, w: ArrayLike) -> tuple[Weibull, Array, Array]:
    if not isinstance(total, WeibullSum) or (total.counts != 1).any() or total.offset:
        raise ValueError("total must be `a @ weights` for independent Weibulls a, with no minus")
    return total.terms, total.weights, checks.numbers("w", w, infinite=True)


def base_cdf(total: WeibullSum, w: ArrayLike) -> Any:
    """F1(w) F2(w): the CDF of the larger term, so never below the CDF of the sum."""
    return plain(base(*_unpack(total, w)))


def bracket(total: WeibullSum, w: ArrayLike, steps: int = 100) -> tuple[Any, Any]:
    """Lower and upper bounds on the CDF of a sum of two terms, from staircases of L steps."""
    low, high = staircase(*_unpack(total, w), steps)
    return plain(low), plain(high)


def corrected_cdf(total: WeibullSum, w: ArrayLike, steps: int = 100) -> Any:
    """The midpoint of the bracket."""
    low, high = bracket(total, w, steps)
    return (low + high) / 2


def normal_cdf(total: WeibullSum, w: ArrayLike) -> Any:
    """The normal CDF with the mean and variance of the sum."""
    excess = checks.numbers("w", w, infinite=True) - total.mean
    return plain(ndtr(excess / total.std) if total.std else (excess >= 0).astype(float))
