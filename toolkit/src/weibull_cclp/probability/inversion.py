"""The CDF F of a sum S of independent Weibulls, by numerical inversion of its Laplace transform.

On a window of width W that ends at the point of interest, F is a damped Fourier series whose
coefficients are the product of the terms' transforms (the Fourier-series method of Abate and
Whitt). Euler summation makes the series converge geometrically. The window starts where the sum's
mass starts, so the number of frequencies does not grow with the number of terms. The terms are
positive, so mass beyond the window does not matter, and heavy tails cost nothing.

The error is an estimate: `_SAFETY_FACTOR` times the change from shortening the series, plus bounds
on aliasing and round-off.

T stands for one term of the sum, and E[T; A] for the partial mean, E[T * indicator of A].
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import bdtrc
from threadpoolctl import ThreadpoolController

from ..checks import Array

SIZES = (64, 144, 400, 1024)  # numbers of frequencies, tried in turn; `transforms` needs squares
TAIL = 1e-13  # mass ignored in the tails of the terms, and below the window
_STEP = 0.27  # of the trapezoid rule in log(hazard); its error falls like exp(-pi^2 / step)
_REACH = 1.6  # in window widths; a term's mass this far above its anchor cannot affect the window
_SAFETY_FACTOR = 30  # multiplies the difference of two Euler sums, which can understate the error
_CHUNK = 128  # terms transformed at once


@dataclass(frozen=True)
class Terms:
    """`counts[j]` independent copies of a two-parameter Weibull, for each j."""

    shape: Array
    scale: Array
    counts: Array

    def at_hazard(self, hazard: float) -> Array:
        """Each term's value at a cumulative hazard, which is its 1 - exp(-hazard) quantile."""
        return self.scale * hazard ** (1 / self.shape)

    @property
    def floor(self) -> Array:
        """Each term's effective minimum. The chance that any falls below it is at most `TAIL`."""
        return self.at_hazard(TAIL / self.counts.sum())


_thread_pools = cache(ThreadpoolController)


def one_thread() -> Any:
    """A context that limits BLAS to one thread, which is fastest for small matrix products."""
    return _thread_pools().limit(limits=1, user_api="blas")


def _softplus_inverse(log_z: Array) -> Array:
    """The x with log(1 + exp(x)) = z, which is log(exp(z) - 1), computed from log z."""
    z = np.exp(np.clip(log_z, -35, 600))
    return np.where(log_z < -35, log_z, z + np.log(-np.expm1(-z)))


def _quadrature(
    shape: Array, scale: Array, cut: Array, spacing: float, tail: float
) -> list[tuple[np.ndarray, Array, Array]]:
    """Nodes and weights such that sum(weights * g(nodes)) approximates E[g(T); T <= cut].

    They come in chunks of (term indices, nodes, weights), with a row for each term. The method is
    the trapezoid rule in v, after the change of variable

        t = tau * softplus(v - c * exp((knee - v) / c)),  where c = 1 / max(shape, 1).

    The nodes lie at most `spacing` apart for large t, are spaced geometrically for small t, and
    thin out doubly exponentially below the knee. A mass of `tail` is ignored at each end. The last
    node may lie a little beyond the cut, so g must be negligible there.
    """
    c = 1 / np.maximum(shape, 1)
    log_tau, log_scale = np.log(spacing / (_STEP * c)), np.log(scale)
    log_top = log_scale + np.log(-np.log(tail)) / shape
    log_cut = np.log(cut)
    # The lower end, the scale and the upper end of each term, as arguments of softplus.
    low, middle, high = _softplus_inverse(
        np.array([log_scale + np.log(tail) / shape, log_scale, np.minimum(log_top, log_cut)])
        - log_tau
    )
    knee = np.minimum(np.minimum(middle, high), 0) - c
    low = np.minimum(low, high - c)
    start = np.maximum(low, knee - c * np.log1p(np.maximum(knee - low, 0) / c))
    span = high + c * np.exp((knee - high) / c) - start
    steps_needed = span / (_STEP * c)
    parameters = np.array([shape, c, log_tau, log_scale, knee, start, span])[:, :, None]
    order = np.argsort(steps_needed)  # Terms that need similar numbers of nodes share a chunk.
    chunks = []
    for first in range(0, order.size, _CHUNK):
        rows = order[first : first + _CHUNK]
        k, c, log_tau, log_scale, knee, start, span = parameters[:, rows]
        count = int(steps_needed[rows[-1]]) + 2
        v = start + span / (count - 1) * np.arange(count)
        stretch = np.exp((knee - v) / c)
        x = v - c * stretch
        soft = np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))
        log_soft = np.where(x < -35, x, np.log(soft + 1e-300))
        # The log of the cumulative hazard, u, has density exp(u - exp(u)). A weight is that
        # density times du/dv times the step in v.
        u = k * (log_soft + (log_tau - log_scale))
        weights = np.exp(u - np.exp(u) + (x - log_soft) - soft) * (1 + stretch)
        weights *= k * span / (count - 1)
        # Where the whole density is covered, make the weights sum to exactly 1.
        uncut = log_top[rows] <= log_cut[rows]
        weights /= np.where(uncut, weights.sum(axis=1), 1)[:, None]
        chunks.append((rows, soft * np.exp(log_tau), weights))
    return chunks


def _powers(base: np.ndarray, count: int) -> np.ndarray:
    """base ** i for i = 0, ..., count - 1, along a new first axis, by repeated multiplication."""
    powers = np.empty((count, *base.shape), complex)
    powers[0] = 1
    for i in range(1, count):
        np.multiply(powers[i - 1], base, out=powers[i])
    return powers


def transforms(
    shape: Array,
    scale: Array,
    anchor: Array,
    damping: float,
    size: int,
    tail: float = TAIL,
    moments: bool = False,
) -> np.ndarray:
    """Each term's Laplace transform E[exp(-s (T - anchor))], by quadrature.

    It is evaluated at s = damping + i pi m for m = 0, ..., size - 1, where `size` is a perfect
    square. `scale` and `anchor` are in units of the window's width. The result is indexed by [kind,
    term, m]. Kind 0 is the transform. With `moments`, kind 1 is E[T exp(-s (T - anchor))].
    """
    root = round(size**0.5)
    kinds = 2 if moments else 1
    result = np.empty((kinds, shape.size, size), complex)
    for rows, nodes, weights in _quadrature(shape, scale, anchor + _REACH, 1 / size, tail):
        offset = nodes - anchor[rows, None]
        phase = np.exp(-1j * np.pi * offset)
        # With m = root * a + b, phase ** m = (phase ** root) ** a * phase ** b. The sum over the
        # nodes, for every m at once, is therefore a matrix product.
        fine = _powers(phase, root)
        coarse = _powers(fine[-1] * phase, root) * (weights * np.exp(-damping * offset))
        fine, coarse = fine.transpose(1, 2, 0), coarse.transpose(1, 0, 2)
        with one_thread():
            result[0, rows] = (coarse @ fine).reshape(-1, size)
            if moments:
                result[1, rows] = ((coarse * nodes[:, None]) @ fine).reshape(-1, size)
    return result


@cache
def filters(size: int) -> Array:
    """Three rows of weights for the first `size` terms of the Fourier series.

    Row 0 gives the Euler sum, a binomial average of partial sums: the weights are 1 over the first
    half of the terms, and then fall as the upper tail of a Binomial(n, 1/2). Rows 1 and 2 estimate
    its truncation error, as `_SAFETY_FACTOR` times its difference from Euler sums that are 7/8 and
    3/4 as long. The term of frequency zero has half weight.
    """
    m = np.arange(size)

    def euler(length: int) -> Array:
        tapered = length // 2
        return bdtrc(np.clip(m - (length - tapered), -1, tapered), tapered, 0.5)

    full = euler(size - 1)
    shorter = np.array([euler(size * 7 // 8), euler(size * 3 // 4)])
    rows = np.vstack([full, _SAFETY_FACTOR * (full - shorter)])
    rows[:, 0] /= 2
    return rows


def _chernoff_points(terms: Terms, top: float) -> tuple[float, float]:
    """Points below which the sum has probability at most `TAIL`, and at most `TAIL` squared.

    They come from the Chernoff bound P[S <= w] <= exp(r w) E[exp(-r S)], at the best of seven rates
    r, each four times the last. The work is done in units of `top`.
    """
    rates = 128.0 * 4.0 ** np.arange(7)
    log_transform = np.zeros(rates.size)
    tail = TAIL / terms.counts.sum()
    floor = terms.floor / top
    cut = floor + 2
    for rows, nodes, weights in _quadrature(terms.shape, terms.scale / top, cut, 1.0, tail):
        decay = np.exp(-rates[0] * np.maximum(nodes - floor[rows, None], 0))
        for i in range(rates.size):
            log_transform[i] += terms.counts[rows] @ np.log((weights * decay).sum(axis=1) + tail)
            decay = np.square(np.square(decay + 1e-70))  # at the next rate, without underflow
    edges = (np.log(TAIL) - log_transform) / rates
    best = np.argmax(edges)
    base = terms.counts @ floor
    return top * (base + edges[best]), top * (base + edges[best] + np.log(TAIL) / rates[best])


def window(terms: Terms, top: float) -> tuple[float, float]:
    """The points (edge, origin) for evaluating F at `top`.

    F is negligible up to the edge, and the window of the series is [origin, top]. With few terms
    both points are the sum of the terms' effective minima. With many, a Chernoff bound raises them.
    """
    floor = float(terms.counts @ terms.floor)
    if terms.counts.sum() <= 24 or top <= floor:
        return floor, floor
    edge, origin = _chernoff_points(terms, top)
    return max(edge, floor), max(origin, floor)


class Series:
    """The CDF F as a damped Fourier series, accurate on the upper half of [origin, top].

    With W = top - origin and s_m = damping + i pi m,

        F(w) = sum over m < size of  e_m Re(E[exp(s_m (w - S) / W)] / s_m),

    apart from truncation and aliasing errors, where e_m are the Euler weights of `filters`. `below`
    and `density_and_moments` need a series built with `moments`.
    """

    def __init__(
        self, terms: Terms, origin: float, top: float, size: int, moments: bool = False
    ) -> None:
        self.count = terms.counts.sum()
        self.width = top - origin
        # More damping means less aliasing and more round-off, which grows with the terms.
        self.damping = 11.0 if self.count <= 100 else 9.5
        floor = terms.floor
        # Each term is measured from an anchor, no higher than its median, so that the damping
        # does not make its transform vanishingly small.
        slack = origin - float(terms.counts @ floor)
        anchor = floor + np.minimum(terms.at_hazard(np.log(2)) - floor, max(slack, 0))
        self.centre = terms.counts @ anchor
        self.term_transforms = transforms(
            terms.shape,
            terms.scale / self.width,
            anchor / self.width,
            self.damping,
            size,
            TAIL / self.count,
            moments,
        )
        self.term_transforms[0] += 1e-300  # keeps the logarithm finite
        self.s = self.damping + 1j * np.pi * np.arange(size)
        self.log_transform = (terms.counts[:, None] * np.log(self.term_transforms[0])).sum(axis=0)
        self.filters = filters(size)

    def _summands(self, w: Array | float) -> np.ndarray:
        """E[exp(s (w - S) / width)] for each point w and each complex frequency s."""
        return np.exp(
            self.log_transform + np.multiply.outer((w - self.centre) / self.width, self.s)
        )

    def value(self, w: float) -> float:
        """F(w) at one point, not clipped to [0, 1], for use in root finding."""
        return float(self._remove_aliasing((self._summands(w) / self.s).real @ self.filters[0]))

    def _remove_aliasing(self, raw: Array) -> Array:
        """Subtract the leading aliasing term, exp(-2 damping) F(w + 2 width).

        F(w + 2 width) lies between F(w) and 1, and is taken to be halfway between them.
        """
        return raw - np.exp(-2 * self.damping) * (1 + raw) / 2

    def cdf(self, w: Array) -> tuple[Array, Array, Array]:
        """F(w), its estimated truncation error, and its error from round-off and aliasing.

        More frequencies reduce the first error, but not the second.
        """
        summands = self._summands(w) / self.s
        sums = summands @ self.filters.T
        value = np.clip(self._remove_aliasing(sums[..., 0].real), 0, 1)
        round_off = 1.2e-16 * (self.count + 8) * (np.abs(summands) @ self.filters[0])
        aliasing = np.exp(-2 * self.damping) * (1 - value) / 2
        return value, np.abs(sums[..., 1:]).max(axis=-1), round_off + aliasing + 2e-11

    def below(self, w: Array) -> Array:
        """The partial mean E[T; S <= w], for each point (row) and each term (column).

        It is the series for F, with the term's transform replaced by E[T exp(-s T)].
        """
        summands = self._summands(w) * self.filters[0] / self.s
        return (summands @ (self.term_transforms[1] / self.term_transforms[0]).T).real * self.width

    def density_and_moments(self, w: float) -> tuple[float, Array, Array]:
        """The density f(w) of the sum, and for each term E[T | S = w] f(w) and E[T; S <= w].

        The first two are the derivatives in w of the series for F and for the partial means.
        """
        summands = self._summands(w) * self.filters[0]
        ratio = self.term_transforms[1] / self.term_transforms[0]
        return (
            summands.real.sum() / self.width,
            (ratio @ summands).real,
            (ratio @ (summands / self.s)).real * self.width,
        )
