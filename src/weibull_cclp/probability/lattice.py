"""Rigorous bounds on the CDF of a sum, by convolution on a lattice.

Each term is rounded down to its own lattice. Partial sums are merged in a binary tree and moved
to coarser lattices by mean-preserving random rounding. The true sum differs from the lattice sum
by the rounding errors, which are bounded both outright and by the Azuma-Hoeffding inequality;
the second grows only with the square root of the number of terms.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma, gammainc

from ..checks import Array
from .inversion import Terms

_TRIM = 1e-13  # mass cut from each end of a partial sum, and counted against both bounds
_ROUND_OFF = 1e-12  # allowed for each term; an FFT of unit mass errs by about 1e-15
_HEADROOM = 1.25  # partial sums beyond this multiple of the largest point are dropped


@dataclass
class _Pmf:
    first: int  # mass[i] sits at (first + i) * step
    step: float  # a power of two
    mass: Array


class _Tree:
    def __init__(self, terms: Terms, top: float, cells: int) -> None:
        counts = terms.counts.astype(int)
        order = np.argsort(np.repeat(terms.scale, counts))
        self.shape = np.repeat(terms.shape, counts)[order]
        self.scale = np.repeat(terms.scale, counts)[order]
        self.cap, self.cells, self.size = _HEADROOM * top, cells, order.size
        self.lost = self.size * _ROUND_OFF
        self.mean = 0.0  # of the true sum minus the lattice sum
        self.down = 0.0  # the most that rounding the terms down can take away
        self.either = 0.0  # the most that coarsening can add or take away
        self.squares = 0.0  # the sum of the squared ranges of all rounding errors
        self.root = self.build(0, self.size)

    def build(self, first: int, last: int) -> _Pmf:
        from scipy.signal import fftconvolve  # slow to load, and seldom needed

        cells = max(self.cells * ((last - first) / self.size) ** 0.4, 16)
        if last - first == 1:
            return self.leaf(self.shape[first], self.scale[first], cells)
        middle = (first + last) // 2
        left, right = self.build(first, middle), self.build(middle, last)
        span = min(sum(part.mass.size * part.step for part in (left, right)), self.cap)
        step = max(left.step, right.step, 2.0 ** np.floor(np.log2(span / cells)))
        left, right = self.coarsen(left, step), self.coarsen(right, step)
        start = left.first + right.first
        mass = fftconvolve(left.mass, right.mass)[: max(int(self.cap / step) + 1 - start, 1)]
        low = min(np.searchsorted(np.cumsum(mass), _TRIM), mass.size - 1)
        high = max(mass.size - np.searchsorted(np.cumsum(mass[::-1]), _TRIM), low + 1)
        self.lost += np.abs(mass[:low]).sum() + np.abs(mass[high:]).sum()
        return _Pmf(start + int(low), step, mass[low:high])

    def leaf(self, shape: float, scale: float, cells: float) -> _Pmf:
        """The term, clipped to a range of the lattice and rounded down."""
        low, high = scale * np.array([_TRIM, -np.log(_TRIM)]) ** (1 / shape)
        low, high = min(low, self.cap / 2), min(high, self.cap)
        step = 2.0 ** np.floor(np.log2((high - low) / cells))
        first = int(low / step)
        edges = np.arange(first, int(high / step) + 2) * step
        with np.errstate(over="ignore"):
            hazard = (edges / scale) ** shape
        survival = np.exp(-hazard)
        self.lost += 2 * _TRIM  # clipping at the cap changes no outcome; elsewhere it is this rare
        survival[0] = 1
        # E[clipped T] - edges[0] is the integral of the survival function over the range.
        area = scale * gamma(1 + 1 / shape) * np.diff(gammainc(1 / shape, hazard[[0, -1]]))[0]
        if hazard[0] < 1e-200:  # the hazard may have underflowed, where survival is 1
            area = scale * gamma(1 + 1 / shape) * gammainc(1 / shape, hazard[-1]) - edges[0]
            area = area if hazard[-1] > 1e-200 else edges[-1] - edges[0]
        self.mean += area - step * survival[1:].sum()
        self.down += step
        self.squares += step**2
        return _Pmf(first, step, -np.diff(survival, append=0))

    def coarsen(self, pmf: _Pmf, step: float) -> _Pmf:
        if step == pmf.step:
            return pmf
        position = (pmf.first + np.arange(pmf.mass.size)) * (pmf.step / step)
        cell = position.astype(int)
        up, first = pmf.mass * (position - cell), int(cell[0])
        mass = np.append(np.bincount(cell - first, pmf.mass - up), 0)
        mass[1:] += np.bincount(cell - first, up)
        self.either += step
        self.squares += step**2
        return _Pmf(first, step, mass)

    def bounds(self, w: Array) -> tuple[Array, Array]:
        root = self.root
        cumulative = np.append(0, np.cumsum(root.mass))
        # Dropped mass can come back down by at most one step for each coarser lattice.
        trusted = self.cap - 2 * root.step * np.log2(2 * self.size)

        def at(points: Array) -> Array:
            cell = np.floor(points / root.step) - root.first + 1
            return cumulative[np.clip(cell, 0, root.mass.size).astype(int)]

        risk = np.append(0, 10.0 ** -np.arange(2, 13))[:, None]
        spread = np.sqrt(-np.log(risk[1:]) * self.squares / 2)
        most = np.vstack([[self.down + self.either], self.mean + spread])
        least = np.vstack([[-self.either], self.mean - spread])
        low = np.where(w - most <= trusted, at(w - most) - risk, 0).max(axis=0)
        high = np.where(w - least <= trusted, at(w - least) + risk, 1).min(axis=0)
        return np.clip(low - self.lost, 0, 1), np.clip(high + self.lost, 0, 1)


def bounds(terms: Terms, w: Array, cells: int) -> tuple[Array, Array]:
    """Lower and upper bounds on P[sum <= w], for a vector of positive, finite points."""
    low, high = np.zeros(w.size), np.ones(w.size)
    left = np.ones(w.size, bool)
    while left.any():
        top = w[left].max()
        group = left & (w >= top / 8)
        low[group], high[group] = _Tree(terms, top, cells).bounds(w[group])
        left &= ~group
    return low, high
