"""Rigorous bounds on the CDF of a sum, by convolution on a lattice.

Each term is rounded down to its own lattice. Partial sums are merged in a binary tree and moved to
coarser lattices by mean-preserving random rounding. The true sum differs from the lattice sum by
the total of the rounding errors. That total is bounded both by its worst case and by the
Azuma-Hoeffding inequality, whose bound grows only with the square root of the number of terms.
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
    """A probability mass function on a lattice."""

    first: int  # mass[i] sits at (first + i) * step
    step: float  # a power of two
    mass: Array


class _LatticeSum:
    """The lattice distribution of a sum, with running bounds on the errors made in forming it.

    It serves points up to `top`, with about `cells` lattice points for the whole sum.
    """

    def __init__(self, terms: Terms, top: float, cells: int) -> None:
        counts = terms.counts.astype(int)
        order = np.argsort(np.repeat(terms.scale, counts))
        self.shape = np.repeat(terms.shape, counts)[order]
        self.scale = np.repeat(terms.scale, counts)[order]
        self.cap = _HEADROOM * top
        self.cells = cells
        self.size = order.size
        self.lost_mass = self.size * _ROUND_OFF  # probability that widens both bounds
        self.mean_error = 0.0  # of the true sum minus the lattice sum
        self.max_rounding = 0.0  # the most that rounding the terms down can take away
        self.max_coarsening = 0.0  # the most that coarsening can add or take away
        self.squared_ranges = 0.0  # the sum of the squared ranges of all rounding errors
        self.root = self.build(0, self.size)

    def build(self, first: int, last: int) -> _Pmf:
        """The distribution of the sum of terms first, ..., last - 1.

        The two halves are built recursively, moved to a common lattice and convolved by FFT. Mass
        above the cap is dropped, and up to `_TRIM` is cut from each tail.
        """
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
        self.lost_mass += np.abs(mass[:low]).sum() + np.abs(mass[high:]).sum()
        return _Pmf(start + int(low), step, mass[low:high])

    def leaf(self, shape: float, scale: float, cells: float) -> _Pmf:
        """One term, clipped to a finite range and rounded down to a lattice.

        The mass at lattice point t is P[t <= T < t + step], and the two end points also take the
        tails. The mean and the range of the rounding error are added to the running totals.
        """
        low, high = scale * np.array([_TRIM, -np.log(_TRIM)]) ** (1 / shape)
        low, high = min(low, self.cap / 2), min(high, self.cap)
        step = 2.0 ** np.floor(np.log2((high - low) / cells))
        first = int(low / step)
        edges = np.arange(first, int(high / step) + 2) * step
        with np.errstate(over="ignore"):
            hazard = (edges / scale) ** shape
        survival = np.exp(-hazard)
        # Clipping at the cap changes no outcome. Clipping elsewhere has at most this probability.
        self.lost_mass += 2 * _TRIM
        survival[0] = 1
        # E[clipped T] - edges[0] is the integral of the survival function over the range.
        area = scale * gamma(1 + 1 / shape) * np.diff(gammainc(1 / shape, hazard[[0, -1]]))[0]
        if hazard[0] < 1e-200:  # the hazard may have underflowed, where survival is 1
            area = scale * gamma(1 + 1 / shape) * gammainc(1 / shape, hazard[-1]) - edges[0]
            area = area if hazard[-1] > 1e-200 else edges[-1] - edges[0]
        self.mean_error += area - step * survival[1:].sum()
        self.max_rounding += step
        self.squared_ranges += step**2
        return _Pmf(first, step, -np.diff(survival, append=0))

    def coarsen(self, pmf: _Pmf, step: float) -> _Pmf:
        """Move a distribution to a coarser lattice by mean-preserving random rounding.

        A mass that lies a fraction f of the way through a cell sends the share f to the cell's
        upper end, and the share 1 - f to its lower end.
        """
        if step == pmf.step:
            return pmf
        position = (pmf.first + np.arange(pmf.mass.size)) * (pmf.step / step)
        cell = position.astype(int)
        up = pmf.mass * (position - cell)
        first = int(cell[0])
        mass = np.append(np.bincount(cell - first, pmf.mass - up), 0)
        mass[1:] += np.bincount(cell - first, up)
        self.max_coarsening += step
        self.squared_ranges += step**2
        return _Pmf(first, step, mass)

    def bounds(self, w: Array) -> tuple[Array, Array]:
        """Lower and upper bounds on P[sum <= w], from the lattice sum's CDF G.

        If the total rounding error exceeds `most` with probability at most `risk`, and likewise
        falls short of `least`, then

            G(w - most) - risk  <=  P[sum <= w]  <=  G(w - least) + risk.

        A risk of 0 uses the worst case. Risks from 1e-2 to 1e-12 use the Azuma-Hoeffding limits,
        mean_error +/- sqrt(-log(risk) * squared_ranges / 2). The tightest bounds are returned,
        widened by the lost mass.
        """
        root = self.root
        cumulative = np.append(0, np.cumsum(root.mass))
        # Dropped mass can come back down by at most one step for each coarser lattice.
        trusted = self.cap - 2 * root.step * np.log2(2 * self.size)

        def lattice_cdf(points: Array) -> Array:
            cell = np.floor(points / root.step) - root.first + 1
            return cumulative[np.clip(cell, 0, root.mass.size).astype(int)]

        risk = np.append(0, 10.0 ** -np.arange(2, 13))[:, None]
        spread = np.sqrt(-np.log(risk[1:]) * self.squared_ranges / 2)
        most = np.vstack([[self.max_rounding + self.max_coarsening], self.mean_error + spread])
        least = np.vstack([[-self.max_coarsening], self.mean_error - spread])
        low = np.where(w - most <= trusted, lattice_cdf(w - most) - risk, 0).max(axis=0)
        high = np.where(w - least <= trusted, lattice_cdf(w - least) + risk, 1).min(axis=0)
        return np.clip(low - self.lost_mass, 0, 1), np.clip(high + self.lost_mass, 0, 1)


def bounds(terms: Terms, w: Array, cells: int) -> tuple[Array, Array]:
    """Lower and upper bounds on P[sum <= w], for a vector of positive, finite points.

    Points within a factor of 8 of each other share one lattice convolution.
    """
    low, high = np.zeros(w.size), np.ones(w.size)
    pending = np.ones(w.size, bool)
    while pending.any():
        top = w[pending].max()
        group = pending & (w >= top / 8)
        low[group], high[group] = _LatticeSum(terms, top, cells).bounds(w[group])
        pending &= ~group
    return low, high
