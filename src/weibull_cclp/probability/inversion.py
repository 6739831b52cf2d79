"""The CDF of a sum of independent Weibulls, by inverting its Laplace transform.

On a window of width W that ends at the point of interest, F is a damped Fourier series whose
coefficients are the product of the terms' transforms. Euler summation makes the series converge
geometrically, and the window starts where the sum's mass starts, so the number of frequencies
does not grow with the number of terms. docs/methods.md has the details.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import bdtrc
from threadpoolctl import ThreadpoolController

from ..checks import Array

SIZES = (64, 144, 400, 1024)  # frequencies tried in turn; squares, for `transforms`
TAIL = 1e-13  # mass ignored in the tails of the terms, and below the window
_STEP = 0.27  # of the trapezoid rule in log(hazard); its error falls like exp(-pi^2 / step)
_REACH = 1.6  # in windows; mass of a term beyond this cannot affect the window
_CAUTION = 30  # the error estimate over the difference of two summations, which can fall short
_CHUNK = 128  # terms transformed at once


@dataclass(frozen=True)
class Terms:
    """`counts[j]` independent copies of a two-parameter Weibull, for each j."""

    shape: Array
    scale: Array
    counts: Array

    def at_hazard(self, hazard: float) -> Array:
        return self.scale * hazard ** (1 / self.shape)

    @property
    def floor(self) -> Array:
        """Each term's smallest value that matters."""
        return self.at_hazard(TAIL / self.counts.sum())


_thread_pools = cache(ThreadpoolController)


def one_thread() -> Any:
    """Keep BLAS to one thread: on products this small, more of them only wait for each other."""
    return _thread_pools().limit(limits=1, user_api="blas")


def _softplus_inverse(log_z: Array) -> Array:
    z = np.exp(np.clip(log_z, -35, 600))
    return np.where(log_z < -35, log_z, z + np.log(-np.expm1(-z)))


def _quadrature(
    shape: Array, scale: Array, cut: Array, spacing: float, tail: float
) -> list[tuple[np.ndarray, Array, Array]]:
    """Chunks of (term numbers, nodes, weights) that integrate each density up to its cut.

    The trapezoid rule in v, where t = tau * softplus(v - stretch(v)): nodes lie `spacing` apart
    for large t, geometrically for small t, and thin out doubly exponentially towards zero.
    """
    c = 1 / np.maximum(shape, 1)
    log_tau, log_scale = np.log(spacing / (_STEP * c)), np.log(scale)
    log_top = log_scale + np.log(-np.log(tail)) / shape
    log_cut = np.log(cut)
    low, middle, high = _softplus_inverse(
        np.array([log_scale + np.log(tail) / shape, log_scale, np.minimum(log_top, log_cut)])
        - log_tau
    )
    knee = np.minimum(np.minimum(middle, high), 0) - c
    low = np.minimum(low, high - c)
    start = np.maximum(low, knee - c * np.log1p(np.maximum(knee - low, 0) / c))
    span = high + c * np.exp((knee - high) / c) - start
    needed = span / (_STEP * c)
    table = np.array([shape, c, log_tau, log_scale, knee, start, span])[:, :, None]
    order, chunks = np.argsort(needed), []
    for first in range(0, order.size, _CHUNK):
        rows = order[first : first + _CHUNK]
        k, c, log_tau, log_scale, knee, start, span = table[:, rows]
        count = int(needed[rows[-1]]) + 2
        v = start + span / (count - 1) * np.arange(count)
        stretch = np.exp((knee - v) / c)
        x = v - c * stretch
        soft = np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))
        log_soft = np.where(x < -35, x, np.log(soft + 1e-300))
        u = k * (log_soft + (log_tau - log_scale))
        weights = np.exp(u - np.exp(u) + (x - log_soft) - soft) * (1 + stretch)
        weights *= k * span / (count - 1)
        uncut = log_top[rows] <= log_cut[rows]
        weights /= np.where(uncut, weights.sum(axis=1), 1)[:, None]
        chunks.append((rows, soft * np.exp(log_tau), weights))
    return chunks


def _powers(base: np.ndarray, count: int) -> np.ndarray:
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
    """E[exp(-s (T - anchor))] at s = damping + i pi m, m < size, in units of the window.

    Indexed by kind, term and m. With `moments` the second kind is E[T exp(-s (T - anchor))].
    """
    root = round(size**0.5)
    result = np.empty((1 + moments, shape.size, size), complex)
    for rows, nodes, weights in _quadrature(shape, scale, anchor + _REACH, 1 / size, tail):
        offset = nodes - anchor[rows, None]
        turn = np.exp(-1j * np.pi * offset)
        # turn ** (root * a + b) factors, which makes the sum over nodes a matrix product.
        fine = _powers(turn, root)
        coarse = _powers(fine[-1] * turn, root) * (weights * np.exp(-damping * offset))
        fine, coarse = fine.transpose(1, 2, 0), coarse.transpose(1, 0, 2)
        with one_thread():
            result[0, rows] = (coarse @ fine).reshape(-1, size)
            if moments:
                result[1, rows] = ((coarse * nodes[:, None]) @ fine).reshape(-1, size)
    return result


@cache
def filters(size: int) -> Array:
    """Euler weights for `size` terms, then two rows that estimate the error of the sum."""
    m = np.arange(size)

    def euler(length: int) -> Array:
        tapered = length // 2
        return bdtrc(np.clip(m - (length - tapered), -1, tapered), tapered, 0.5)

    full = euler(size - 1)
    shorter = np.array([euler(size * 7 // 8), euler(size * 3 // 4)])
    rows = np.vstack([full, _CAUTION * (full - shorter)])
    rows[:, 0] /= 2
    return rows


def _chernoff(terms: Terms, top: float) -> tuple[float, float]:
    """Points below which the sum has probability under TAIL, and under TAIL squared."""
    rates = 128.0 * 4.0 ** np.arange(7)
    log_transform = np.zeros(rates.size)
    tail, floor = TAIL / terms.counts.sum(), terms.floor / top
    cut = floor + 2
    for rows, nodes, weights in _quadrature(terms.shape, terms.scale / top, cut, 1.0, tail):
        decay = np.exp(-rates[0] * np.maximum(nodes - floor[rows, None], 0))
        for i in range(rates.size):
            log_transform[i] += terms.counts[rows] @ np.log((weights * decay).sum(axis=1) + tail)
            decay = np.square(np.square(decay + 1e-70))
    edges = (np.log(TAIL) - log_transform) / rates
    best = np.argmax(edges)
    base = terms.counts @ floor
    return top * (base + edges[best]), top * (base + edges[best] + np.log(TAIL) / rates[best])


def window(terms: Terms, top: float) -> tuple[float, float]:
    """(edge, origin): F is negligible up to the edge, and a series for `top` starts at origin."""
    floor = float(terms.counts @ terms.floor)
    if terms.counts.sum() <= 24 or top <= floor:
        return floor, floor
    edge, origin = _chernoff(terms, top)
    return max(edge, floor), max(origin, floor)


class Series:
    """F, accurate on the upper half of [origin, top]."""

    def __init__(
        self, terms: Terms, origin: float, top: float, size: int, moments: bool = False
    ) -> None:
        self.count = terms.counts.sum()
        self.width = top - origin
        # More damping means less aliasing and more round-off, which grows with the terms.
        self.damping = 11.0 if self.count <= 100 else 9.5
        floor = terms.floor
        slack = origin - float(terms.counts @ floor)
        anchor = floor + np.minimum(terms.at_hazard(np.log(2)) - floor, max(slack, 0))
        self.centre = terms.counts @ anchor
        self.parts = transforms(
            terms.shape,
            terms.scale / self.width,
            anchor / self.width,
            self.damping,
            size,
            TAIL / self.count,
            moments,
        )
        self.parts[0] += 1e-300
        self.s = self.damping + 1j * np.pi * np.arange(size)
        self.log_transform = (terms.counts[:, None] * np.log(self.parts[0])).sum(axis=0)
        self.filters = filters(size)

    def _summands(self, w: Array | float) -> np.ndarray:
        return np.exp(
            self.log_transform + np.multiply.outer((w - self.centre) / self.width, self.s)
        )

    def value(self, w: float) -> float:
        return float(self._unalias((self._summands(w) / self.s).real @ self.filters[0]))

    def _unalias(self, raw: Array) -> Array:
        # The series adds exp(-2 damping) F(w + 2 width), which lies between F(w) and 1.
        return raw - np.exp(-2 * self.damping) * (1 + raw) / 2

    def cdf(self, w: Array) -> tuple[Array, Array, Array]:
        """F(w), the error that more frequencies would cut, and the error that they would not."""
        summands = self._summands(w) / self.s
        sums = summands @ self.filters.T
        value = np.clip(self._unalias(sums[..., 0].real), 0, 1)
        round_off = 1.2e-16 * (self.count + 8) * (np.abs(summands) @ self.filters[0])
        aliasing = np.exp(-2 * self.damping) * (1 - value) / 2
        return value, np.abs(sums[..., 1:]).max(axis=-1), round_off + aliasing + 2e-11

    def below(self, w: Array) -> Array:
        """E[T; sum <= w], for each point and each term."""
        summands = self._summands(w) * self.filters[0] / self.s
        return (summands @ (self.parts[1] / self.parts[0]).T).real * self.width

    def shares(self, w: float) -> tuple[float, Array, Array]:
        """The density f(w), and for each term E[T | sum = w] f(w) and E[T; sum <= w]."""
        summands = self._summands(w) * self.filters[0]
        ratio = self.parts[1] / self.parts[0]
        return (
            summands.real.sum() / self.width,
            (ratio @ summands).real,
            (ratio @ (summands / self.s)).real * self.width,
        )
