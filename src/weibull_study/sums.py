"""Models of P[t1 x1 + t2 x2 <= w], where x1 and x2 people take the Weibull times t1 and t2.

Each takes the two times, the two numbers of people and the limit w. The pairs lie along the last
axis, so one call serves many plans, many limits or many pairs of times.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from . import InputError
from .weibull import Array, Times

Model = Callable[[Times, Array, ArrayLike], Array]

# The tanh-sinh rule for a mean over (0, 1). Its nodes crowd towards both ends, where a quantile
# function is steep.
_GRID = np.linspace(-3, 3, 201)
NODES = special.expit(np.pi * np.sinh(_GRID))
WEIGHTS = np.cosh(_GRID) * NODES * (1 - NODES)
WEIGHTS /= WEIGHTS.sum()
_TAIL = 1e-6
_NO_LIMIT = 1e300  # stands for an infinite limit, which cannot be cut into steps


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
    return _normal_cdf(w, mean, spread)


def normal_linear(times: Times, people: Array, w: ArrayLike) -> Array:
    """The normal model, with the standard deviations added up in place of the variances."""
    mean = (times.mean * people).sum(axis=-1)
    spread = (times.std * people).sum(axis=-1)
    return _normal_cdf(w, mean, spread)


def _normal_cdf(w: ArrayLike, mean: Array, spread: Array) -> Array:
    """A sum without people has no spread, and keeps any limit."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return special.ndtr(np.where(spread > 0, (w - mean) / spread, np.inf))


def base(times: Times, people: Array, w: ArrayLike) -> Array:
    """The chance that each term fits the limit on its own."""
    each = Times(times.shape, times.scale * people)
    return each.cdf(np.expand_dims(w, -1)).prod(axis=-1)


def as_printed(times: Times, people: Array, w: ArrayLike) -> Array:
    """Constraints 4.14 and 4.15, with the same β that gives the means of Table 4-1."""
    return base(times.in_form_2_2(), people, w)


def bracket(times: Times, people: Array, w: ArrayLike, steps: int = 100) -> tuple[Array, Array]:
    """The base term less the outer staircase, and less the inner one. The truth lies between."""
    T1, T2 = terms(times, people)
    edges = np.linspace(0, np.minimum(w, _NO_LIMIT), steps + 1, axis=-1)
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
    """The mean of the two staircases of Appendix B, in full or shortened as in 3.4 and 3.5.

    The latter have L - 1 copies of b[0], as the paper prints, unless `copies` says otherwise.
    """

    def rectangle(left: Array, right: Array, foot: Array, top: Array) -> Array:
        return (np.exp(-left) - np.exp(-right)) * (np.exp(-foot) - np.exp(-top))

    edges = np.linspace(0, w, L + 1)
    a = (edges / s[0]) ** k[0]
    b = ((w - edges) / s[1]) ** k[1]
    staircases = []
    for foot in (b[:-1], b[1:]):
        in_full = rectangle(a[:-1], a[1:], foot, b[0]).sum()
        shortened = rectangle(a[:-1].sum(), a[1:].sum(), foot.sum(), (copies or L - 1) * b[0])
        staircases.append(shortened if short else in_full)
    return float(np.mean(staircases))


MODELS: dict[str, Model] = {
    model.__name__: model for model in (normal, normal_linear, base, corrected, exact)
}


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"A level is a probability, such as 0.95 for 95%, and not {level}.")


def least_limit(model: Model, times: Times, people: ArrayLike, level: float) -> float:
    """The limit at which a model gives one sum exactly this level."""
    check_level(level)
    x = np.asarray(people)
    longest = 2 * (times.quantile(1 - (1 - level) / 100) + times.mean + 10 * times.std) @ x
    if not longest:  # Nobody takes part.
        return 0.0
    # With a small shape the limit can be far below `longest`, so only a relative tolerance will do.
    tolerances = {"xtol": 1e-300, "rtol": 1e-13, "maxiter": 5000}
    return optimize.brentq(lambda w: model(times, x, w) - level, -longest, longest, **tolerances)
