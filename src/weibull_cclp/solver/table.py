"""Every safe integer point of one row, which turns assumptions into proofs."""

from __future__ import annotations

import numpy as np

from ..checks import Array
from .clock import Clock
from .grid import Box
from .master import Master, Terms
from .programme import Affine

_MOST_VALUES = 4000  # of all weights together: each costs a transform
_MOST_PATTERNS = 20_000


def integer_box(master: Master, weights: Affine, caps: Array, clock: Clock) -> Box | None:
    """A small box that holds the weights of every plan, if they are whole numbers."""
    if not master.integer[weights.columns].all():
        return None
    if (weights.matrix.data % 1).any() or (weights.constant % 1).any():
        return None
    lower, upper = weights.range(*master.box)
    lower, upper = np.maximum(lower, 0), np.floor(np.minimum(upper, caps + 1e-9))
    ones = np.ones(lower.size)
    least = max(master.minimum(ones, weights, clock), lower.sum())
    most = min(-master.minimum(-ones, weights, clock), upper.sum())
    upper = np.minimum(upper, np.floor(most + 1e-6))
    if least > most + 1e-6 or (upper < lower).any():
        return Box(np.zeros(ones.size, int), np.zeros(ones.size, int), 1, 0)
    if most > 1e9 or (upper - lower).sum() > _MOST_VALUES:
        return None
    return Box(lower.astype(int), upper.astype(int), int(np.ceil(least - 1e-6)), int(most + 1e-6))


class Table:
    """The row holds at y exactly when y is points[p] for some p, and costs[p] <= allowance.

    The allowance is a variable limit, a share of a joint risk, or nothing where costs are zero.
    `sign` is 1 if smaller weights are safer, and -1 if larger ones are.
    """

    def __init__(
        self, weights: Affine, sign: int, points: Array, costs: Array, allowance: Terms
    ) -> None:
        self.weights, self.sign, self.allowance = weights, sign, allowance
        self.points, self.costs = points.astype(float), costs
        self.listed = False  # whether the master holds the row exactly

    @property
    def _minus_allowance(self) -> Terms:
        return [(-coefficients, affine) for coefficients, affine in self.allowance]

    def cut(self, master: Master, slope: Array, x: Array) -> bool:
        """Add slope @ y - allowance <= its greatest value in the table, if that cuts x off."""
        terms = [(slope, self.weights), *self._minus_allowance]
        scale = float(np.abs(slope) @ np.maximum(self.weights(x), 1))
        if not len(self.points):
            master.add_cut([], -1.0, 0.0, assumed=False)
            return True
        upper = float((self.points @ slope - self.costs).max())
        if sum(c @ affine(x) for c, affine in terms) <= upper + 1e-5 * scale:
            return False
        master.add_cut(terms, upper + 1e-10 * scale, 0.0, assumed=False)
        return True

    def exclude(self, y: Array) -> None:
        """Drop a point that a closer look found unsafe, and by monotonicity all beyond it."""
        keep = ~(self.sign * (self.points - y) >= 0).all(axis=1)
        if not keep.all():
            self.points, self.costs, self.listed = self.points[keep], self.costs[keep], False

    def list_in(self, master: Master) -> bool:
        """Make the master choose one of the table's points, if there are few enough."""
        if self.listed:
            return False
        keep = slice(None) if self.allowance else self._undominated()
        points, costs = self.points[keep], self.costs[keep]
        if len(points) > _MOST_PATTERNS:
            return False
        count, size = points.shape
        choice = master.add_columns(np.zeros(count), np.ones(count), True)
        master.add_rows([(np.ones((1, count)), choice)], np.ones(1), equal=True)
        master.add_rows(
            [(self.sign * np.eye(size), self.weights), (-self.sign * points.T, choice)],
            np.zeros(size),
        )
        if self.allowance:
            master.add_cut(
                [(costs, choice), *self._minus_allowance], 0.0, np.abs(costs).mean(), False
            )
        self.listed = True
        return True

    def _undominated(self) -> Array:
        """A mask of the points that have no riskier neighbour in the table."""
        shifted = (self.points - self.points.min(axis=0) + 1).astype(np.int64)
        radix = shifted.max(axis=0) + 2
        keep = np.ones(len(shifted), bool)
        if np.log2(radix).sum() < 62:
            strides = np.cumprod(radix) // radix
            keys = shifted @ strides
            for stride in strides:
                keep &= ~np.isin(keys + self.sign * stride, keys)
        return keep
