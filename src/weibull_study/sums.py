"""Five models of P[t1 x1 + t2 x2 <= w], where x1 and x2 people take the Weibull times t1 and t2.

Each takes the two times, the two numbers of people and the limit w. The pairs lie along the last
axis, so one call serves many plans, many limits or many pairs of times.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from .weibull import Array, Times

Model = Callable[[Times, Array, ArrayLike], Array]

# The tanh-sinh rule for a mean over (0, 1). Its nodes crowd towards both ends, where a quantile
# function is steep.
_GRID = np.linspace(-3, 3, 201)
NODES = special.expit(np.pi * np.sinh(_GRID))
WEIGHTS = np.cosh(_GRID) * NODES * (1 - NODES)
WEIGHTS /= WEIGHTS.sum()
_TAIL = 1e-6


def terms(times: Times, people: ArrayLike) -> tuple[Times, Times]:
    """T1 = t1 x1 and T2 = t2 x2, each with a last axis of length 1 to spread over a grid."""
    both = Times(*np.broadcast_arrays(times.shape, times.scale * people))
    return both[..., :1], both[..., 1:]


def narrower_first(T1: Times, T2: Times) -> tuple[Times, Times]:
    """The two terms, ordered by the width of the range that holds nearly all of each."""
    swap = T1.quantile(1 - _TAIL) - T1.quantile(_TAIL) > T2.quantile(1 - _TAIL) - T2.quantile(_TAIL)
    narrow = Times(np.where(swap, T2.shape, T1.shape), np.where(swap, T2.scale, T1.scale))
    wide = Times(np.where(swap, T1.shape, T2.shape), np.where(swap, T1.scale, T2.scale))
    return narrow, wide


def exact(times: Times, people: Array, w: ArrayLike) -> Array:
    """The chance that T2 fits into what T1 leaves, averaged over the quantiles of T1."""
    T1, T2 = narrower_first(*terms(times, people))
    w = np.expand_dims(w, -1)
    first_fits = T1.cdf(w)
    second_fits = T2.cdf(w - T1.quantile(first_fits * NODES))
    return (first_fits * second_fits) @ WEIGHTS


def normal(times: Times, people: Array, w: ArrayLike) -> Array:
    """The normal distribution with the mean and the variance of the sum."""
    mean = (times.mean * people).sum(axis=-1)
    spread = np.sqrt(np.square(times.std * people).sum(axis=-1))
    with np.errstate(divide="ignore"):  # A sum without people has no spread.
        return special.ndtr((w - mean) / spread)


def normal_linear(times: Times, people: Array, w: ArrayLike) -> Array:
    """The normal model, with the standard deviations added up in place of the variances."""
    mean = (times.mean * people).sum(axis=-1)
    spread = (times.std * people).sum(axis=-1)
    with np.errstate(divide="ignore"):
        return special.ndtr((w - mean) / spread)


def base(times: Times, people: Array, w: ArrayLike) -> Array:
    """The chance that each term fits the limit on its own."""
    each = Times(times.shape, times.scale * people)
    return each.cdf(np.expand_dims(w, -1)).prod(axis=-1)


def bracket(times: Times, people: Array, w: ArrayLike, steps: int = 100) -> tuple[Array, Array]:
    """The base term less the outer staircase, and less the inner one. The truth lies between."""
    T1, T2 = terms(times, people)
    edges = np.linspace(0, np.asarray(w), steps + 1, axis=-1)
    widths = np.diff(T1.cdf(edges)) * np.all(people, axis=-1, keepdims=True)
    heights = T2.cdf(edges[..., -1:]) - T2.cdf(edges[..., ::-1])
    inner = (widths * heights[..., :-1]).sum(axis=-1)
    outer = (widths * heights[..., 1:]).sum(axis=-1)
    square = base(times, people, w)
    return square - outer, square - inner


def corrected(times: Times, people: Array, w: ArrayLike, steps: int = 100) -> Array:
    """The midpoint of the bracket."""
    return np.mean(bracket(times, people, w, steps), axis=0)


def four_exponentials(k: Array, s: Array, w: float, L: int, short: bool, copies: int = 0) -> float:
    """The mean of the two staircases, as in Appendix B. The short form sums inside the exponents.

    That sum has L - 1 copies of b[0], as in the paper, unless `copies` says otherwise.
    """
    edges = np.linspace(0, w, L + 1)
    a, b = (edges / s[0]) ** k[0], ((w - edges) / s[1]) ** k[1]
    top, stairs = b[0] * (copies or L - 1) / L if short else b[0], []
    for foot in (b[:-1], b[1:]):
        exponents = np.array([a[:-1] + foot, a[:-1] + top, a[1:] + foot, a[1:] + top])
        parts = np.exp(-exponents.sum(axis=1)) if short else np.exp(-exponents).sum(axis=1)
        stairs.append(parts @ [1, -1, -1, 1])
    return float(np.mean(stairs))


MODELS: dict[str, Model] = {
    model.__name__: model for model in (normal, normal_linear, base, corrected, exact)
}


def least_limit(model: Model, times: Times, people: ArrayLike, level: float) -> float:
    """The limit at which a model gives one sum exactly this level."""
    x = np.asarray(people)
    longest = 2 * (times.quantile(1 - (1 - level) / 100) + times.mean + 10 * times.std) @ x
    if not longest:  # Nobody takes part.
        return 0.0
    return optimize.brentq(
        lambda w: model(times, x, w) - level, -longest, longest, xtol=1e-14 * longest
    )
