"""Good allocations by tabu search, for models too tight for the mixed-integer solver.

A move exchanges two people between jobs. Moves are scored with a quick estimate of each row's
quantile; a plan is proposed only after its exact quantiles have been computed.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.special import ndtri

from .checks import Array
from .distribution import Weibull
from .sums import WeibullSum

_HARDEN, _SOFTEN = 1.1, 0.99  # factors on a row's penalty after a move that breaks or meets it
_TENURE = 3  # the most moves for which an exchange may not be undone


class _Side:
    """The jobs, or the clusters: one row of every array for each."""

    def __init__(self, times: Weibull, limits: Array, level: float, independent: bool) -> None:
        self.times, self.level, self.independent = times, level, independent
        self.z, self.limits = ndtri(level), limits
        # A Cornish-Fisher form whose skewness term makes it exact for a single coefficient.
        skew = (times.quantile(level) - times.mean - self.z * times.std) * times.variance
        self.factors = np.array([times.mean, times.variance, skew])
        self.powers = np.array([1, 1, 1] if independent else [1, 2, 3])[:, None, None]
        self.offset = np.zeros(limits.size)  # exact minus estimate, at the last plan checked
        self.penalty = np.ones(limits.size)
        self._exact: dict[tuple[int, bytes], float] = {}

    def _estimate(self, sums: Array) -> Array:
        variance = np.maximum(sums[1], 0) + 1e-9 * self.factors[1].min()
        return sums[0] + self.z * np.sqrt(variance) + sums[2] / variance

    def estimate(self, x: Array) -> Array:
        return self._estimate((self.factors * x**self.powers).sum(axis=2))

    def excess(self, x: Array) -> Array:
        return np.maximum(self.estimate(x) + self.offset - self.limits, 0)

    def transfers(self, x: Array, rows: Any, columns: Any) -> Array:
        """The change in penalty from moving one person out of each cell to each other column."""
        now, less, more = (self.factors * (x + step) ** self.powers for step in (0, -1, 1))
        sums = now.sum(axis=2)[:, rows] + (less - now)[:, rows, columns]
        after = self._estimate(sums[:, :, None] + (more - now)[:, rows])
        excess = np.maximum(after + (self.offset - self.limits)[rows, None], 0)
        return self.penalty[rows, None] * (excess - self.excess(x)[rows, None])

    def calibrate(self, x: Array) -> None:
        estimate = self.estimate(x)
        for i in np.flatnonzero(np.isfinite(self.limits)):
            if (key := (i, x[i].tobytes())) not in self._exact:
                people = x[i] * (self.factors[0, i] > 0)
                weights, counts = (1, people) if self.independent else (people, 1)
                total = WeibullSum(self.times[i], weights, counts)
                self._exact[key] = total.quantile(self.level)
            self.offset[i] = self._exact[key] - estimate[i]


def _rounded(relaxed: Array, supply: Array, cost: Array) -> Array | None:
    """A whole plan between the floor and ceiling of a fractional one, and near it."""
    m, n = relaxed.shape
    floor, needed = np.floor(relaxed + 1e-6), np.round(relaxed.sum(axis=1))
    found = milp(
        (floor + 0.5 - relaxed + 1e-3 * cost / cost.max()).ravel(),
        integrality=1,
        bounds=(floor.ravel(), np.ceil(relaxed - 1e-6).ravel()),
        constraints=[
            LinearConstraint(sparse.kron(sparse.eye_array(m), np.ones((1, n))), needed, needed),
            LinearConstraint(sparse.kron(np.ones((1, m)), sparse.eye_array(n)), 0, supply),
        ],
    )
    return None if found.x is None else np.round(found.x).reshape(m, n)


def propose(
    times: Weibull,
    most: Array,
    supply: Array,
    limits: Array,
    level: float,
    independent: bool,
    relaxed: Array,
) -> Iterator[Array | None]:
    """After each move, a safe plan that is the cheapest so far, or None."""
    m, n = times.dims
    supply = np.minimum(supply, np.round(relaxed.sum()))
    start = _rounded(relaxed, supply, times.mean)
    if start is None:
        return
    # People without a job wait in a last row, which costs nothing and has no limit.
    x, most = np.vstack([start, supply - start.sum(axis=0)]), np.vstack([most, supply])
    padded = times[np.append(np.arange(m), 0)]
    jobs = _Side(padded, np.append(limits[:m], np.inf), level, independent)
    clusters = _Side(padded.T, limits[m:], level, independent)
    clusters.factors[:, :, m] = 0
    cost = np.vstack([times.mean, np.zeros(n)])
    rng, best = np.random.default_rng(0), np.inf
    no_more, no_fewer = np.zeros(x.shape), np.zeros(x.shape)  # tabu until these moves

    for move in range(1, 2**62):
        excess = jobs.excess(x), clusters.excess(x.T)
        safe = not any(part.any() for part in excess)
        if move % 500 == 1 or (safe and (cost * x).sum() < best):
            jobs.calibrate(x)
            clusters.calibrate(x.T)
            excess = jobs.excess(x), clusters.excess(x.T)
            safe = not any(part.any() for part in excess)
        if safe and (cost * x).sum() < best:
            best = (cost * x).sum()
            yield x[:m].copy()
        else:
            yield None
        for side, over in zip((jobs, clusters), excess, strict=True):
            side.penalty = np.clip(side.penalty * np.where(over > 0, _HARDEN, _SOFTEN), 0.02, 1e3)

        i, j = np.nonzero((x > 0) & (no_fewer < move))
        if not i.size:
            continue
        along = jobs.transfers(x, i, j) + cost[i] - cost[i, j, None]
        along[((x >= most) | (no_more >= move))[i]] = np.inf
        across = clusters.transfers(x.T, j, i)
        along[np.arange(i.size), j] = across[np.arange(i.size), i] = np.inf
        half = along[:, j] + across[:, i]
        change = half + half.T
        a, b = np.unravel_index(np.argmin(change), change.shape)
        if np.isfinite(change[a, b]):
            left, joined = (i[[a, b]], j[[a, b]]), (i[[a, b]], j[[b, a]])
            x[left] -= 1
            x[joined] += 1
            no_more[left], no_fewer[joined] = move + rng.integers(1, _TENURE + 1, (2, 2))
