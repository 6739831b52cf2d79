"""Tabu search for allocations that are too tight for the mixed-integer solver.

A move exchanges two people from different clusters between two jobs. Each step takes the move,
among those that are not tabu, that most reduces the cost plus a penalty on each limit's excess. A
limit's penalty grows while it is broken and shrinks while it is met.

Quantiles are estimated by the Cornish-Fisher formula of `skewness_terms`, plus an offset that makes
them exact at the last plan checked. So a plan from here is only a candidate, which the judge checks
in full.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.special import gammaincc
from scipy.stats import norm

from ..checks import Array, Indices
from ..solver import tolerances
from ..solver.laws import Convexity, TailMean, skewness_terms
from ..solver.search import Search
from ..solver.separation.row import Row
from ..solver.strategies.integer import Moves

_PENALTY_GROWTH, _PENALTY_DECAY = 1.1, 0.99  # after a move that breaks or meets a limit
_PENALTIES = (0.02, 1e3)  # the least and the greatest
_TENURE = 3  # the most moves for which an exchange may not be undone
_MANY_PEOPLE = 1000  # in one cell
_RECALIBRATE = 500  # moves
Line = tuple[Row, float] | None  # a chance constraint and the level to hold it at


class _Side:
    """Quantile estimates and penalties for the limits of all jobs, or of all clusters.

    Each array has a row for each limit. For weights y, the three sums over j of factors[k, i, j] *
    y_j ** powers[k, i] are limit i's mean, variance and skewness term. The powers are 1, 2 and 3
    for shared draws, and all 1 for independent draws.
    """

    def __init__(self, lines: list[Line], width: int, unit: float) -> None:
        self.lines = {i: line for i, line in enumerate(lines) if line}
        self.factors, self.powers = np.zeros((3, len(lines), width)), np.ones((3, len(lines), 1))
        self.z, self.limits = np.zeros(len(lines)), np.full(len(lines), np.inf)
        self.offset = np.zeros(len(lines))  # exact minus estimate, at the last plan checked
        self.rate = np.ones(len(lines))  # the cost that a unit of the limit is roughly worth
        for i, (row, level) in self.lines.items():
            terms = row.law.terms
            self.z[i] = norm.ppf(level)
            self.limits[i] = row.limit.constant[0]
            alone = terms.quantile(level)
            if isinstance(row.law, TailMean):  # The CVaR takes the quantile's place.
                self.z[i] = norm.pdf(self.z[i]) / (1 - level)
                beyond = gammaincc(1 + 1 / terms.shape, -np.log1p(-level)) / (1 - level)
                alone = terms.loc + (terms.mean - terms.loc) * beyond
            skew = skewness_terms(terms, alone, self.z[i])
            self.factors[:, i, : terms.size] = terms.mean, terms.variance, skew
            self.powers[:, i, 0] = 1 if row.law.convexity is Convexity.FALSE else [1, 2, 3]
            self.rate[i] = unit / terms.mean.mean()
        self.penalty = np.ones(len(lines))
        self._tiny = 1e-9 * self.factors[1].max() or 1.0
        self._exact: dict[tuple[int, bytes], float] = {}

    def _estimate(self, sums: Array, z: Array) -> Array:
        """mean + z sqrt(variance) + skewness term / variance, from those three sums."""
        variance = np.maximum(sums[1], 0) + self._tiny
        return sums[0] + z * np.sqrt(variance) + sums[2] / variance

    def estimate(self, x: Array) -> Array:
        """The Cornish-Fisher estimate of each row's quantile under the plan x."""
        return self._estimate((self.factors * x**self.powers).sum(axis=2), self.z)

    def excess(self, x: Array) -> Array:
        """How far each estimated quantile, with its offset, is above its limit; else 0."""
        return np.maximum(self.estimate(x) + self.offset - self.limits, 0)

    def transfers(self, x: Array, rows: Indices, columns: Indices) -> Array:
        """The change in penalty from moving one person out of each cell to each other column."""
        now, less, more = (self.factors * (x + step) ** self.powers for step in (0, -1, 1))
        sums = now.sum(axis=2)[:, rows] + (less - now)[:, rows, columns]
        after = self._estimate(sums[:, :, None] + (more - now)[:, rows], self.z[rows, None])
        excess = np.maximum(after + (self.offset - self.limits)[rows, None], 0)
        return (self.penalty * self.rate)[rows, None] * (excess - self.excess(x)[rows, None])

    def calibrate(self, x: Array) -> None:
        """Set the offsets so that the estimates equal the exact quantiles at x."""
        estimate = self.estimate(x)
        for i, (row, level) in self.lines.items():
            y = x[i, : row.law.terms.size]
            if (key := (i, y.tobytes())) not in self._exact:
                self._exact[key] = row.law.quantile(y, level)
            self.offset[i] = self._exact[key] - estimate[i]


def _rounded(relaxed: Array, supply: Array, seconds: float) -> Array | None:
    """Round a fractional plan to the nearest whole one that keeps to demand and supply.

    Each cell goes to its floor or its ceiling. The result is None if no such plan is found.
    """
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
        options={"time_limit": seconds},
    )
    return None if found.x is None else np.round(found.x).reshape(m, n)


def swap_search(available: Array, search: Search, relaxed: Array) -> Moves | None:
    """The tabu search from the relaxed point, as an iterator over its moves.

    It is for a model that `allocate` built, in which each cluster has `available` people. The
    result is None if the model has further variables, such as a variable limit, is not linear, or
    has one coefficient in several cells of a limit. It is also None if the cells hold so many
    people that moving one at a time would get nowhere.
    """
    (variable, at), *others = search.compiled.variables
    if others or not search.compiled.programme.linear:
        return None
    # Evaluating an expression at x = (0, 1, 2, ...) shows which column each of its entries is.
    numbers = np.arange(search.compiled.programme.cost.size, dtype=float)
    cells = at(numbers).reshape(variable.shape)
    if relaxed[cells.astype(int)].max() > _MANY_PEOPLE:
        return None
    places = {line.tobytes(): i for i, line in enumerate([*cells, *cells.T])}
    lines: list[Line] = [None] * sum(variable.shape)
    for separator in search.separators:
        for row in (rows := separator.rows):
            if (place := places.get(row.weights(numbers).tobytes())) is None:
                return None
            lines[place] = row, row.level ** (1 / len(rows))
    return _moves(search, cells.astype(int), lines, relaxed, available)


def _moves(
    search: Search, cells: Indices, lines: list[Line], relaxed: Array, available: Array
) -> Moves:
    """Yield, for each move, a plan that is estimated safe and is the cheapest so far, or None."""
    programme, (m, n) = search.compiled.programme, cells.shape
    most_from = np.minimum(available, programme.box[1][cells].sum(axis=0))
    supply = np.floor(np.minimum(most_from, relaxed[cells].sum()) + tolerances.INTEGER)
    start = _rounded(relaxed[cells], supply, search.clock.left)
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
    sides = (jobs, x), (clusters, x.T)
    rng = np.random.default_rng(0)
    least_cost = np.inf
    no_more, no_fewer = np.zeros(x.shape), np.zeros(x.shape)  # tabu until these moves

    def promising() -> bool:
        return (cost * x).sum() < least_cost and not any(s.excess(view).any() for s, view in sides)

    for move in itertools.count(1):
        if move % _RECALIBRATE == 1 or promising():
            for side, view in sides:
                side.calibrate(view)
        if promising():
            least_cost, point = (cost * x).sum(), relaxed.copy()
            point[cells] = x[:m]
            yield point
        else:
            yield None
        for side, view in sides:
            factor = np.where(side.excess(view) > 0, _PENALTY_GROWTH, _PENALTY_DECAY)
            side.penalty = np.clip(side.penalty * factor, *_PENALTIES)

        # Cell a, at (i[a], j[a]), can give up a person. Exchanging cells a and b moves a person of
        # job i[a] to cluster j[b], and one of job i[b] to cluster j[a]. half[a, b] is the change in
        # cost and penalty for job i[a] and cluster j[a], so half + half.T scores the exchange.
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
