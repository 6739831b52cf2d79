"""A table of every safe integer point of one row, which gives cuts that need no convexity."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ...checks import Array, Mask
from ...probability.inversion import SIZES
from .. import tolerances
from ..cuts import Cut, VectorTerms
from ..enumeration import Box, Points

if TYPE_CHECKING:
    from .row import Row

MOST_POINTS = 250_000  # in a table that one pass of matrix products fills
_MOST_SINGLES = 1_200  # points that may be evaluated one at a time
_MOST_VALUES = 4_000  # of all weights together: each costs a transform
_MOST_CHOICES = 20_000  # points that the master may be asked to choose from
_MOST_CHOICE_ENTRIES = 500_000


class PointTable:
    """The row holds at y exactly when y is points[p] for some p, and costs[p] <= allowance.

    The allowance is a variable limit, a share of a joint risk, or nothing where costs are zero.
    """

    def __init__(self, row: Row, points: Points, costs: Array, allowance: VectorTerms) -> None:
        self.row, self.points, self.costs = row, points, costs
        self.minus_allowance = [(-coefficients, at) for coefficients, at in allowance]
        self.exact_in_master = False  # whether the master holds the row exactly

    def separate(self, x: Array, slope: Array, whole: bool) -> list[Cut]:
        """Return a list of cuts against x that hold at every enumerated point, convex or not.

        The cut is slope @ y - allowance <= max(points @ slope - costs), for weights y. The
        allowance is the variable limit or risk allocation, if any, that must cover a point's cost.
        If x violates this too little, the result is the exact extended formulation, if x is `whole`
        (integral) and that can be added, or else empty. An empty table gives an infeasible cut.
        """
        if not len(self.points):
            return [Cut.of([], -1.0, 1.0, proved=True)]
        terms = [(slope, self.row.weights), *self.minus_allowance]
        upper = float((self.points @ slope - self.costs).max())
        size = float(np.abs(slope) @ np.maximum(self.row.weights(x), 1))
        if sum(c @ at(x) for c, at in terms) > upper + tolerances.MIN_CUT_DEPTH * size:
            typical = np.abs(slope).mean() or 1.0
            return [Cut.of(terms, upper + tolerances.ROUND_OFF * size, typical, proved=True)]
        return self._extended_formulation() if whole else []

    def exclude(self, y: Array) -> None:
        """Remove the weight vector y, now known to be infeasible, from the table if it is there."""
        hash_weights = np.sqrt(np.arange(y.size) + np.pi)
        alike = np.flatnonzero(
            np.isclose(self.points @ hash_weights, y @ hash_weights, tolerances.ROUND_OFF, 0)
        )
        if (found := alike[(self.points[alike].rows() == y).all(axis=1)]).size:
            keep = np.arange(len(self.points)) != found[0]
            self.points, self.costs = self.points[keep], self.costs[keep]
            self.exact_in_master = False

    def _extended_formulation(self) -> list[Cut]:
        """Add a binary per enumerated point, and return cuts that state the constraint exactly.

        One point is chosen. The weights must be at most that point (at least, under a lower limit),
        and any variable right-hand side or risk allocation must cover its entry in `costs`. The
        list is empty if the formulation has been added already or would be too large.
        """
        if self.exact_in_master:
            return []
        keep = slice(None) if self.minus_allowance else self._undominated()
        row = self.row
        count, size = len(self.costs[keep]), row.law.terms.size
        if count > _MOST_CHOICES or count * size > _MOST_CHOICE_ENTRIES:
            return []
        choice = row.pool.add_columns(count, integer=True)
        self.exact_in_master = True
        chosen = [(-row.sign * self.points[keep].rows().T, choice)]
        within = [(row.sign * sparse.eye_array(size), row.weights), *chosen]
        cuts = [
            Cut.equality(np.ones((1, count)), choice, np.ones(1), proved=True),
            Cut.of(within, np.zeros(size), 1.0, proved=True),
        ]
        if self.minus_allowance:
            terms = [(self.costs, choice), *self.minus_allowance]
            typical = np.abs(self.costs).mean()
            cuts.append(Cut.of(terms, 0.0, typical or 1.0, proved=True))
        return cuts

    def _undominated(self) -> Mask:
        """Return a mask of the points with no neighbour in the table one unit nearer to violation.

        That is one unit higher in one entry under an upper limit, and lower under a lower one. If
        the box is too large to index in 64 bits, every point is kept.
        """
        radix = self.points.box.upper - self.points.box.lower + 2
        keep = np.ones(len(self.points), bool)
        if np.log2(radix + self.points.box.lower).sum() < 62:  # Each point has a 64-bit key.
            strides = np.cumprod(radix) // radix
            keys = self.points @ strides
            for stride in strides:
                keep &= ~np.isin(keys + self.row.sign * stride, keys)
        return keep


def has_whole_weights(row: Row) -> bool:
    """Return whether the random sum's weights are sure to be non-negative integers."""
    weights = row.weights
    whole = (
        row.integral and not (weights.matrix.data % 1).any() and not (weights.constant % 1).any()
    )
    return whole and row.monotone


def table_of(row: Row) -> PointTable | None:
    """Enumerate the integer weight vectors of an individual chance constraint, as a `PointTable`.

    For a fixed limit, the table has the vectors that may meet the constraint. For a variable limit,
    it has every vector in the weights' range, with sign * quantile as its cost. The result is None
    if the weights are not non-negative integers, there are too many vectors, or time runs out.
    """
    if row.limit.fixed:
        found = safe_points(row)
        return None if found is None else PointTable(row, found[0], np.zeros(len(found[0])), [])
    points = _points(row, _MOST_SINGLES)
    if points is None:
        return None
    costs = [row.law.quantile(y, row.level) for y in points.rows() if row.clock.running()]
    if len(costs) < len(points):
        return None
    return PointTable(
        row, points, row.sign * np.array(costs), [(np.array([1.0 * row.sign]), row.limit)]
    )


def safe_points(
    row: Row, accuracy: float = np.inf, most: int = MOST_POINTS
) -> tuple[Points, Array] | None:
    """Return the integer weight vectors that may meet a chance constraint, and their probabilities.

    The limit must be constant. Probabilities are computed in bulk and have their error added, but
    are recomputed singly if within that error of the level or less accurate than `accuracy`. The
    result is None if the weights are not non-negative integers, there are too many vectors (over
    `most`, or too many to recompute), or time runs out.
    """
    points, limit = _points(row, most), float(row.limit.constant[0])
    if points is None:
        return None
    empty = points @ np.ones(row.law.terms.size) == 0
    for size in SIZES[:3]:
        if (found := row.law.tabulate(points, limit, size, row.clock)) is None:
            return None
        cdf, error = found
        value = cdf if row.sign > 0 else 1 - cdf
        value[empty], error[empty] = row.sign * limit >= -tolerances.ROUND_OFF * row.size, 0
        near = (np.abs(value - row.level) <= error) | (error > accuracy)
        unsure = np.flatnonzero(near & ~empty & (value + error >= row.level))
        if unsure.size <= size // 4:  # They now cost less one by one than another pass would.
            break
    if unsure.size > _MOST_SINGLES:
        return None
    value += error
    for i, y in zip(unsure, points[unsure].rows(), strict=True):
        if not row.clock.running():
            return None
        value[i] = row.law.chance(y, limit)
    return points[value >= row.level], np.minimum(value[value >= row.level], 1)


def _points(row: Row, most_points: int) -> Points | None:
    """Return the integer points of a box that contains every feasible weight vector of `row`.

    The result is None if the weights are not non-negative integers, or if the box is too large, as
    with more than `most_points` points.
    """
    if not has_whole_weights(row):
        return None
    pool, weights, slack = row.pool, row.weights, tolerances.INTEGER
    lower, upper = weights.range(*pool.programme.box)
    lower, ones = np.maximum(lower, 0), np.ones(lower.size)
    if row.sign > 0 and row.axes is not None:
        upper = np.minimum(upper, row.limit.range(*pool.programme.box)[1] / row.axes)
    least = np.ceil(max(pool.ranges.minimum(ones, weights, row.clock), lower.sum()) - slack)
    most = np.floor(min(-pool.ranges.minimum(-ones, weights, row.clock), upper.sum()) + slack)
    upper = np.minimum(np.floor(upper + slack), most)
    if least > most or (upper < lower).any():
        return Box(np.zeros(ones.size, int), np.zeros(ones.size, int), 1, 0).points()
    if not (upper - lower).sum() <= _MOST_VALUES:
        return None
    box = Box(lower.astype(int), upper.astype(int), int(least), int(most))
    small = box.count() <= most_points and all(half.count() <= MOST_POINTS for half in box.halves)
    return box.points() if small else None
