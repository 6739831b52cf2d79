"""Tabu search for allocations that are too tight for the mixed-integer solver.

A move exchanges two people between jobs, and is scored with a quick
estimate of each quantile. What it proposes is only a candidate: the search checks it in full.
"""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.stats import norm

from ..checks import Array
from ..solver import tolerances
from ..solver.laws import TailMean, skewness_terms
from ..solver.programme import Affine
from ..solver.search import Search
from ..solver.separation.row import Row

_HARDEN, _SOFTEN = 1.1, 0.99  # factors on a row's penalty after a move that breaks or meets it
_PENALTIES = (0.02, 1e3)  # the least and the greatest
_TENURE = 3  # the most moves for which an exchange may not be undone
_RECALIBRATE = 500  # moves
Line = tuple[Row, float] | None  # a chance constraint and the level to hold it at


class _Side:
    """The jobs, or the clusters: one row of every array for each."""

    def __init__(self, lines: list[Line], width: int, unit: float) -> None:
        self.lines = {i: line for i, line in enumerate(lines) if line}
        self.factors, self.powers = np.zeros((3, len(lines), width)), np.ones((3, len(lines), 1))
        self.z, self.limits = np.zeros(len(lines)), np.full(len(lines), np.inf)
        self.offset = np.zeros(len(lines))  # exact minus estimate, at the last plan checked
        self.rate = np.ones(len(lines))  # the cost that a unit of the limit is roughly worth
        for i, (row, level) in self.lines.items():
            terms, self.z[i], self.limits[i] = row.law.terms, norm.ppf(level), row.limit.constant[0]
            alone = terms.quantile(level)
            if isinstance(row.law, TailMean):  # Means beyond the quantile take its place.
                self.z[i] = norm.pdf(self.z[i]) / (1 - level)
                alone = np.array([row.law.quantile(y, level) for y in np.eye(terms.size)])
            skew = skewness_terms(terms, alone, self.z[i])
            self.factors[:, i, : terms.size] = terms.mean, terms.variance, skew
            self.powers[:, i, 0] = 1 if row.law.convexity == "false" else [1, 2, 3]
            self.rate[i] = unit / terms.mean.mean()
        self.penalty = np.ones(len(lines))
        self._tiny = 1e-9 * self.factors[1].max() or 1.0
        self._exact: dict[tuple[int, bytes], float] = {}

    def _estimate(self, sums: Array, z: Array) -> Array:
        variance = np.maximum(sums[1], 0) + self._tiny
        return sums[0] + z * np.sqrt(variance) + sums[2] / variance

    def estimate(self, x: Array) -> Array:
        return self._estimate((self.factors * x**self.powers).sum(axis=2), self.z)

    def excess(self, x: Array) -> Array:
        return np.maximum(self.estimate(x) + self.offset - self.limits, 0)

    def transfers(self, x: Array, rows: Any, columns: Any) -> Array:
        """The change in penalty from moving one person out of each cell to each other column."""
        now, less, more = (self.factors * (x + step) ** self.powers for step in (0, -1, 1))
        sums = now.sum(axis=2)[:, rows] + (less - now)[:, rows, columns]
        after = self._estimate(sums[:, :, None] + (more - now)[:, rows], self.z[rows, None])
        excess = np.maximum(after + (self.offset - self.limits)[rows, None], 0)
        return (self.penalty * self.rate)[rows, None] * (excess - self.excess(x)[rows, None])

    def calibrate(self, x: Array) -> None:
        estimate = self.estimate(x)
        for i, (row, level) in self.lines.items():
            y = x[i, : row.law.terms.size]
            if (key := (i, y.tobytes())) not in self._exact:
                self._exact[key] = row.law.quantile(y, level)
            self.offset[i] = self._exact[key] - estimate[i]


def _rounded(relaxed: Array, supply: Array) -> Array | None:
    """A whole plan between the floor and ceiling of a fractional one, and near it."""
    m, n = relaxed.shape
    floor, needed = np.floor(relaxed + tolerances.INTEGER), np.round(relaxed.sum(axis=1))
    found = milp(
        (floor + 0.5 - relaxed).ravel(),
        integrality=1,
        bounds=(floor.ravel(), np.ceil(relaxed - tolerances.INTEGER).ravel()),
        constraints=[
            LinearConstraint(sparse.kron(sparse.eye_array(m), np.ones((1, n))), needed, needed),
            LinearConstraint(sparse.kron(np.ones((1, m)), sparse.eye_array(n)), 0, supply),
        ],
    )
    return None if found.x is None else np.round(found.x).reshape(m, n)


def swap_search(search: Search, relaxed: Array) -> Iterator[Array | None] | None:
    """The moves for a model that `allocate` built, or None if a limit of it is a variable."""
    (variable, at), *others = search.compiled.variables
    if others or not search.compiled.programme.linear:
        return None
    numbers = np.arange(search.compiled.programme.cost.size, dtype=float)
    cells = at(numbers).reshape(variable.shape)
    places = {line.tobytes(): i for i, line in enumerate([*cells, *cells.T])}
    lines: list[Line] = [None] * sum(variable.shape)
    for separator in search.separators:
        for row in (rows := separator.rows):
            lines[places[row.weights(numbers).tobytes()]] = row, row.level ** (1 / len(rows))
    return _moves(search, cells.astype(int), lines, relaxed)


def _moves(search: Search, cells: Any, lines: list[Line], relaxed: Array) -> Iterator[Array | None]:
    """After each move, a plan that seems safe and is the cheapest so far, or None."""
    programme, (m, n) = search.compiled.programme, cells.shape
    most_from = [
        -search.pool.minimum(-np.ones(m), Affine.of_columns(c), search.clock) for c in cells.T
    ]
    supply = np.floor(np.minimum(most_from, relaxed[cells].sum()) + tolerances.INTEGER)
    start = _rounded(relaxed[cells], supply)
    if start is None:
        return
    # People without a job wait in a last row, which costs nothing and has no limit.
    x = np.vstack([start, supply - start.sum(axis=0)])
    least, most, cost = (
        np.vstack([values[cells], last])
        for values, last in zip(
            (*programme.box, programme.cost), (0 * supply, supply, 0 * supply), strict=True
        )
    )
    unit = np.abs(cost[:m]).mean() or 1.0
    jobs, clusters = _Side([*lines[:m], None], n, unit), _Side(lines[m:], m + 1, unit)
    sides, rng, best = ((jobs, x), (clusters, x.T)), np.random.default_rng(0), np.inf
    no_more, no_fewer = np.zeros(x.shape), np.zeros(x.shape)  # tabu until these moves

    def promising() -> bool:
        return (cost * x).sum() < best and not any(s.excess(view).any() for s, view in sides)

    for move in itertools.count(1):
        if move % _RECALIBRATE == 1 or promising():
            for side, view in sides:
                side.calibrate(view)
        if promising():
            best, point = (cost * x).sum(), relaxed.copy()
            point[cells] = x[:m]
            yield point
        else:
            yield None
        for side, view in sides:
            factor = np.where(side.excess(view) > 0, _HARDEN, _SOFTEN)
            side.penalty = np.clip(side.penalty * factor, *_PENALTIES)

        i, j = np.nonzero((x > least) & (no_fewer < move))
        along = jobs.transfers(x, i, j) + cost[i] - cost[i, j, None]
        along[((x >= most) | (no_more >= move))[i]] = np.inf
        across = clusters.transfers(x.T, j, i)
        along[np.arange(i.size), j] = across[np.arange(i.size), i] = np.inf
        half = along[:, j] + across[:, i]
        change = half + half.T
        if np.isfinite(change).any():
            a, b = np.unravel_index(np.argmin(change), change.shape)
            left, joined = (i[[a, b]], j[[a, b]]), (i[[a, b]], j[[b, a]])
            x[left] -= 1
            x[joined] += 1
            no_more[left], no_fewer[joined] = move + rng.integers(1, _TENURE + 1, (2, 2))
