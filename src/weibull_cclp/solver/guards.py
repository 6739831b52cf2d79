"""Guards check a candidate plan against one chance constraint, and cut off those that fail."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..checks import Array
from ..probability.inversion import SIZES
from ..probability.sums import WeibullSum
from .clock import Clock
from .conic import Cone
from .laws import Exact, Plane
from .master import Master, Terms
from .programme import Affine
from .table import Table, integer_box

_MOST_POINTS = 250_000  # in a row's table, when one pass of matrix products fills it
_MOST_SINGLES = 1_200  # points that may be evaluated one at a time
HAIR = 1e-5  # a relative violation that a mixed-integer solver may overlook


class Guard:
    convex = True  # whether it is reasonable to assume that the safe plans form a convex set
    doubted = False  # whether a cut has been seen to exclude safe plans
    lazy = True  # whether plans still need checking once `start` has added its rows
    gap = 0.0  # the relative accuracy beyond which it is pointless to optimise

    def start(self, master: Master, clock: Clock) -> None:
        """Add rows that are valid whatever the plan."""
        self.master, self.clock = master, clock

    def safe(self, x: Array) -> bool:
        return True

    def cut(self, x: Array, whole: bool) -> float:
        """Cut off an unsafe x, whose integers are `whole` or relaxed.

        Returns the relative violation, or zero if no cut was added.
        """
        return 0.0

    def touch(self, x: Array | None) -> None:
        """Add the plane that touches the constraint near a safe x."""

    def curved(self, x: Array, stiffness: float, margin: float) -> Cone | None:
        """A cone that follows the constraint near x, to second order or roughly so."""
        return None


class Row(Guard):
    """P[sign * sum(y) <= sign * r] >= level, as sign * quantile(y) <= sign * r."""

    def __init__(self, law: Exact, weights: Affine, limit: Affine, sign: int, level: float) -> None:
        self.law, self.weights, self.limit = law, weights, limit
        self.sign, self.level, self.convex = sign, level, law.convex
        self.p = level if sign > 0 else 1 - level
        self.tables = True
        self._table: Table | None = None
        self._known: dict[bytes, float] = {}
        self._planes: list[tuple[Array, Array]] = []
        self._cut_at: set[bytes] = set()

    def read(self, x: Array) -> tuple[Array, float]:
        return np.maximum(self.weights(x), 0), float(self.limit(x)[0])

    @property
    def linear(self) -> bool:
        """Whether the tangent is the constraint itself."""
        return self.weights.fixed or (self.law.terms.size == 1 and self.convex)

    def chance(self, y: Array, r: float) -> float:
        """The probability that the row holds, with numerical error counted against it."""
        key = np.append(y, r).tobytes()
        if key not in self._known:
            value, error = self.law.holds(y, r, self.sign)
            self._known[key] = value - error
        return self._known[key]

    def safe(self, x: Array) -> bool:
        return self.chance(*self.read(x)) >= self.level

    def terms(self, slope: Array, factor: float = 1.0) -> Terms:
        signed = factor * self.sign
        return [(signed * slope, self.weights), (np.array([-signed]), self.limit)]

    def start(self, master: Master, clock: Clock) -> None:
        super().start(master, clock)
        self.caps = np.full(self.law.terms.size, np.inf)
        ceiling, floor = self.law.ceiling(self.p), self.law.floor(self.p)
        if self.sign < 0 and ceiling is not None:
            master.add_cut(self.terms(ceiling), 0.0, 0.0, assumed=False)
        if self.sign > 0 and floor is not None:
            self.caps = self.limit.range(*master.box)[1] / floor
            loose = self.weights.range(*master.box)[1] > (self.caps if self.limit.fixed else -1)
            if loose.any():
                column = -1 / floor[loose, None]
                master.add_rows(
                    [(np.eye(floor.size)[loose], self.weights), (column, self.limit)],
                    np.zeros(loose.sum()),
                )

    def cut(self, x: Array, whole: bool) -> float:
        y, r = self.read(x)
        if self.safe(x) or not (whole or self.convex):
            return 0.0
        slope, height = self.law.plane(y, self.p)
        at = float(slope @ y) + height
        scale = max(abs(r), at) or 1.0
        violation = max(self.sign * (at - r) / scale, 1e-12)
        table = self.table()
        if table is not None:
            if table.cut(self.master, self.sign * slope, x):
                return violation
            if whole and self.limit.fixed:
                table.exclude(y)
            if whole and (not len(table.points) or violation > HAIR or self.limit.fixed):
                if table.cut(self.master, self.sign * slope, x) or table.list_in(self.master):
                    return violation
            elif not whole:
                return 0.0
            if table.listed:
                return violation
        upper, assumed = -self.sign * height, not self.linear
        if whole and self._repeats(x):
            upper, assumed = upper - HAIR * scale, True
        self.master.add_cut(self.terms(slope), upper, scale, assumed)
        self._note(y, slope)
        return violation

    def _repeats(self, x: Array) -> bool:
        """Whether this integer point came back, inside the solver's tolerance of its own cut."""
        key = np.append(*self.read(x)).tobytes()
        columns = np.append(self.weights.columns, self.limit.columns)
        seen = key in self._cut_at and self.master.integer[columns].all()
        self._cut_at.add(key)
        return bool(seen)

    def _note(self, y: Array, slope: Array) -> None:
        """Compare a plane with the quantile on the axes and at the points of recent planes."""
        axes = self.law.floor(self.p)
        if axes is None or self.doubted:
            return
        ratios: list[Any] = [slope / axes]
        for other, plane in self._planes[-10:]:
            ratios.append(
                [slope @ other / (plane @ other), plane @ y / (slope @ y)] if y.any() else []
            )
        self.doubted = bool((self.sign * (np.concatenate(ratios) - 1) > 1e-3).any())
        if y.any():
            self._planes.append((y, slope))

    def touch(self, x: Array | None) -> None:
        if self._table is not None and self._table.listed:
            return
        y, r = self.read(x) if x is not None else (np.zeros(0), 0.0)
        slope, height = self.law.plane(y, self.p) if y.any() else (self.law.floor(self.p), 0.0)
        if slope is not None:
            self.master.add_cut(self.terms(slope), -self.sign * height, abs(r), not self.linear)
        if slope is not None and y.any():
            self._note(y, slope)

    def plane(self, y: Array, p: float) -> Plane:
        """The plane that touches, at y, the quantity that the limit bounds."""
        return self.law.plane(y, p)

    def curved(self, x: Array, stiffness: float, margin: float) -> Cone | None:
        """The tangent plane, bent as the normal model's cone is."""
        (y, r), terms = self.read(x), self.law.terms
        if self.linear or not self.convex or not y.any():
            return None
        slope, height = self.plane(y, self.p)
        at, spread = float(slope @ y) + height, np.linalg.norm(terms.std * y)
        bend = stiffness * max(self.sign * (at - terms.mean @ y) / spread, 0.1)
        flat = slope - self.sign * bend * terms.variance * y / spread
        scale = max(abs(r), at)
        weights = sparse.vstack([self.sign * flat[None], sparse.diags_array(bend * terms.std)])
        first = np.eye(y.size + 1, 1)
        a, b = self.master.matrices([(weights, self.weights), (-self.sign * first, self.limit)])
        return a / scale, -b / scale - first[:, 0] * (self.sign * height / scale + margin)

    def table(self) -> Table | None:
        """The row's table, made at the first need of it, while a proof is still within reach."""
        if self.tables and not self.linear and not (self.master.assumed and self.convex):
            self._table = self._tabulate()
        self.tables = False
        return self._table

    def _tabulate(self) -> Table | None:
        if self.limit.fixed:
            found = self.safe_points()
            if found is None:
                return None
            return Table(self.weights, self.sign, found[0], np.zeros(len(found[0])), [])
        box = integer_box(self.master, self.weights, self.caps, self.clock)
        if box is None or box.count() > _MOST_SINGLES:
            return None
        points, costs = box.points().astype(float), []
        for y in points:
            if not self.clock.running():
                return None
            slope, height = self.law.plane(y, self.p)
            costs.append(self.sign * (slope @ y + height))
        allowance = [(np.array([float(self.sign)]), self.limit)]
        return Table(self.weights, self.sign, points, np.array(costs), allowance)

    def safe_points(self, accuracy: float = np.inf) -> tuple[Any, Array] | None:
        """Every integer point that may be safe, with an upper bound on its probability."""
        box = integer_box(self.master, self.weights, self.caps, self.clock)
        if box is None or box.count() > _MOST_POINTS:
            return None
        r = float(self.limit.constant[0])
        for size in SIZES[:3]:
            points, value, error = self.law.tabulate(box, r, size)
            value = value if self.sign > 0 else 1 - value
            empty = ~points.any(axis=1)
            value[empty], error[empty] = self.sign * r >= 0, 0
            near = (np.abs(value - self.level) <= error) | (error > accuracy)
            unsure = np.flatnonzero(near & (value + error >= self.level))
            if unsure.size <= size // 4 or not self.clock.running():
                break
        if unsure.size > _MOST_SINGLES:
            return None
        value += error
        for i in unsure:
            if not self.clock.running():
                return None
            value[i] = self.chance(points[i].astype(float), r)
        return points[value >= self.level], np.minimum(value[value >= self.level], 1)


class TailMean(Row):
    """The conditional value at risk is within the limit. It is convex, so every cut is valid."""

    def _slope(self, y: Array) -> Array:
        below = WeibullSum(self.law.terms, y).slice_at_level(self.p).below
        return (self.law.terms.mean - below if self.sign > 0 else below) / (1 - self.level)

    def plane(self, y: Array, p: float) -> Plane:
        return self._slope(y), 0.0

    def safe(self, x: Array) -> bool:
        y, r = self.read(x)
        return bool(self.sign * (self._slope(y) @ y - r) <= 0)

    def cut(self, x: Array, whole: bool) -> float:
        y, r = self.read(x)
        slope = self._slope(y)
        at = float(slope @ y)
        excess, scale = self.sign * (at - r), max(abs(r), at)
        if excess <= 0:
            return 0.0
        stuck = whole and self._repeats(x)
        self.master.add_cut(self.terms(slope), -HAIR * scale * stuck, scale, stuck)
        return excess / scale

    def touch(self, x: Array | None) -> None:
        if x is not None:
            y, r = self.read(x)
            self.master.add_cut(self.terms(self._slope(y)), 0.0, abs(r), assumed=False)
