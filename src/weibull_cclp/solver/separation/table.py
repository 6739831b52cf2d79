"""Every safe integer point of one row, which gives cuts that need no convexity."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...checks import Array
from ...probability.inversion import SIZES
from .. import tolerances
from ..cuts import Cut, Terms
from ..enumeration import Box, Points

if TYPE_CHECKING:
    from .row import Row

MOST_POINTS = 250_000  # in a table that one pass of matrix products fills
_MOST_SINGLES = 1_200  # points that may be evaluated one at a time
_MOST_VALUES = 4_000  # of all weights together: each costs a transform
_MOST_LISTED = 20_000  # points that the master may be asked to choose from
_MOST_LISTED_NUMBERS = 500_000


class PointTable:
    """The row holds at y exactly when y is points[p] for some p, and costs[p] <= allowance.

    The allowance is a variable limit, a share of a joint risk, or nothing where costs are zero.
    """

    def __init__(self, row: Row, points: Points, costs: Array, allowance: Terms = ()) -> None:
        self.row, self.points, self.costs = row, points, costs
        self.minus_allowance = [(-coefficients, at) for coefficients, at in allowance]
        self.listed = False  # whether the master holds the row exactly

    def separate(self, x: Array, slope: Array, whole: bool) -> list[Cut]:
        """A cut with this slope, moved out to the last safe point; or else the whole list."""
        if not len(self.points):
            return [Cut.of([], -1.0, 1.0, proved=True)]
        terms = [(slope, self.row.weights), *self.minus_allowance]
        upper = float((self.points @ slope - self.costs).max())
        size = float(np.abs(slope) @ np.maximum(self.row.weights(x), 1))
        if sum(c @ at(x) for c, at in terms) > upper + tolerances.HAIR * size:
            typical = np.abs(slope).mean() or 1.0
            return [Cut.of(terms, upper + tolerances.ROUND_OFF * size, typical, proved=True)]
        return self._listing() if whole else []

    def exclude(self, y: Array) -> None:
        """Drop a point that a closer look found unsafe."""
        probe = np.sqrt(np.arange(y.size) + np.pi)
        alike = np.flatnonzero(np.isclose(self.points @ probe, y @ probe, tolerances.ROUND_OFF, 0))
        if (found := alike[(self.points[alike].rows() == y).all(axis=1)]).size:
            keep = np.arange(len(self.points)) != found[0]
            self.points, self.costs, self.listed = self.points[keep], self.costs[keep], False

    def _listing(self) -> list[Cut]:
        """Make the master choose one of the points, or a safer one, if there are few enough."""
        if self.listed:
            return []
        keep = slice(None) if self.minus_allowance else self._undominated()
        row, count, size = self.row, len(self.costs[keep]), self.row.law.terms.size
        if count > _MOST_LISTED or count * size > _MOST_LISTED_NUMBERS:
            return []
        choice, self.listed = row.pool.add_columns(count, integer=True), True
        one = np.array([1.0, -1.0])
        chosen = [(-row.sign * self.points[keep].rows().T, choice)]
        within = [(row.sign * sparse.eye_array(size), row.weights), *chosen]
        cuts = [
            Cut.of([(np.outer(one, np.ones(count)), choice)], one, 1.0, proved=True),
            Cut.of(within, np.zeros(size), 1.0, proved=True),
        ]
        if self.minus_allowance:
            terms, typical = (
                [(self.costs, choice), *self.minus_allowance],
                np.abs(self.costs).mean(),
            )
            cuts.append(Cut.of(terms, 0.0, typical or 1.0, proved=True))
        return cuts

    def _undominated(self) -> Any:
        """A mask of the points that have no riskier neighbour in the table."""
        radix = self.points.box.upper - self.points.box.lower + 2
        keep = np.ones(len(self.points), bool)
        if np.log2(radix + self.points.box.lower).sum() < 62:  # Each point has a 64-bit key.
            strides = np.cumprod(radix) // radix
            keys = self.points @ strides
            for stride in strides:
                keep &= ~np.isin(keys + self.row.sign * stride, keys)
        return keep


def has_whole_weights(row: Row) -> bool:
    """Whether the weights are whole numbers from zero up."""
    weights = row.weights
    whole = (
        row.integral and not (weights.matrix.data % 1).any() and not (weights.constant % 1).any()
    )
    return whole and row.monotone


def table_of(row: Row) -> PointTable | None:
    """The table of a row on its own: its safe points or, for a variable limit, all quantiles."""
    if row.limit.fixed:
        found = safe_points(row)
        return None if found is None else PointTable(row, found[0], np.zeros(len(found[0])))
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
    """Every integer point that may be safe under a fixed limit, with its greatest probability."""
    points, limit = _points(row, most), float(row.limit.constant[0])
    if points is None:
        return None
    empty = points @ np.ones(row.law.terms.size) == 0
    for size in SIZES[:3]:
        if (found := row.law.tabulate(points, limit, size, row.clock)) is None:
            return None
        value, error = found[0] if row.sign > 0 else 1 - found[0], found[1]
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
    """The weights of every plan, if they are whole numbers in a small enough box."""
    if not has_whole_weights(row):
        return None
    pool, weights, slack = row.pool, row.weights, tolerances.INTEGER
    lower, upper = weights.range(*pool.programme.box)
    lower, ones = np.maximum(lower, 0), np.ones(lower.size)
    if row.sign > 0 and row.axes is not None:
        upper = np.minimum(upper, row.limit.range(*pool.programme.box)[1] / row.axes)
    least = np.ceil(max(pool.minimum(ones, weights, row.clock), lower.sum()) - slack)
    most = np.floor(min(-pool.minimum(-ones, weights, row.clock), upper.sum()) + slack)
    upper = np.minimum(np.floor(upper + slack), most)
    if least > most or (upper < lower).any():
        return Box(np.zeros(ones.size, int), np.zeros(ones.size, int), 1, 0).points()
    if not (upper - lower).sum() <= _MOST_VALUES:
        return None
    box = Box(lower.astype(int), upper.astype(int), int(least), int(most))
    small = box.count() <= most_points and all(half.count() <= MOST_POINTS for half in box.halves)
    return box.points() if small else None
