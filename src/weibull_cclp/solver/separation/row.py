"""Cuts for one random row."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...checks import Array
from ...modelling.forms import Event
from .. import tolerances
from ..clock import Clock
from ..cuts import Cut, Linear, Terms
from ..laws import Law, Plane
from ..master import Pool
from . import Separator
from .table import PointTable, has_whole_weights, table_of

_LEAST_BEND = 0.1  # standard deviations, for a row whose quantile is on the easy side of its mean


class Row(Separator):
    """P[sign * a @ y <= sign * limit] >= level, as sign * quantile(y) <= sign * limit."""

    def __init__(
        self, event: Event, law: Law, level: float, pool: Pool, clock: Clock, slow_proofs: bool
    ) -> None:
        self.law, self.level, self.sign, self.pool, self.clock = law, level, law.sign, pool, clock
        self.weights, self.limit = pool.compiled.weights[event], pool.compiled.limits[event]
        self.rows = [self]
        self.signs = pool.signs(event, clock)
        # Whether the sum grows with every coefficient. The proved cuts all rest on that.
        self.monotone = bool((self.signs > 0).all())
        self.axes = law.axes(level) if self.monotone else None
        self.may_tabulate = law.enumerable and (slow_proofs or self.limit.fixed) and not self.linear
        self._table: PointTable | None = None
        self._touched: list[tuple[Array, Array]] = []  # each tangent's weights and slope
        self._seen: set[bytes] = set()

    def read(self, x: Array) -> tuple[Array, float]:
        y = self.weights(x)
        return np.where(self.signs * y < 0, 0.0, y), float(self.limit(x)[0])

    def signs_at(self, y: Array) -> Array:
        return np.where(y == 0, np.nan_to_num(self.signs), np.sign(y))

    def chance(self, x: Array) -> float:
        return self.law.chance(*self.read(x))

    def is_whole(self, x: Array) -> bool:
        """Whether the weights hang on integer columns only, and those are whole at x."""
        return self.integral and not (x[self.weights.columns] % 1).any()

    @cached_property
    def integral(self) -> bool:
        return bool(self.pool.integer[self.weights.columns].all())

    @cached_property
    def linear(self) -> bool:
        """Whether a tangent is the constraint itself."""
        single = self.law.terms.size == 1 and not np.isnan(self.signs[0])
        return self.weights.fixed or (single and self.law.convexity != "false")

    @cached_property
    def counts_draws(self) -> bool:
        """Whether the cumulants of the sum are linear in the weights, as they are for 0 and 1."""
        most = self.weights.range(*self.pool.programme.box)[1].max()
        return self.law.convexity == "false" or (has_whole_weights(self) and most <= 1)

    @cached_property
    def size(self) -> float:
        """A typical term of the row, by which its cuts are divided."""
        typical = self.law.terms.mean if self.axes is None else self.axes
        terms = np.append(
            self.weights.gradient(typical, absolute=True), typical @ np.abs(self.weights.constant)
        )
        return float(np.median(terms[terms > 0]) if (terms > 0).any() else typical.mean())

    def terms(self, slope: Array, factor: float = 1.0) -> Terms:
        """`factor` times the amount by which slope @ y is on the wrong side of the limit."""
        signed = factor * self.sign
        return [(signed * slope, self.weights), (np.array([-signed]), self.limit)]

    def cut_along(self, plane: Plane, proved: bool = False, signs: Any = 1) -> Cut:
        """`signs` are those of the weights where the plane touches."""
        slope, height = plane
        load = [(signs * slope, self.weights)]
        return Cut.of(self.terms(slope), -self.sign * height, self.size, proved, load)

    def opening_cuts(self) -> list[Cut]:
        """What follows from the coefficients being positive."""
        if self.linear and self.axes is not None and not self.weights.fixed:
            return self.tangents(np.zeros(self.pool.integer.size))
        if not self.monotone:
            return []
        if self.sign < 0:
            ceiling = self.law.ceiling(self.level)
            return [] if ceiling is None else [self.cut_along((ceiling, 0.0), proved=True)]
        if self.axes is None:
            return []
        # Each term has to fit the limit on its own.
        most = self.weights.range(*self.pool.programme.box)[1] * self.axes
        loose = np.flatnonzero(most > (self.limit.constant[0] if self.limit.fixed else -np.inf))
        terms = [
            (None, self.weights.each(loose, self.axes[loose])),
            (-np.ones((loose.size, 1)), self.limit),
        ]
        cuts = [Cut.of(terms, np.zeros(loose.size), self.size, proved=True)] if loose.size else []
        if self.law.terms.loc.any():  # So do the least values of all the terms together.
            cuts.append(self.cut_along((self.law.terms.loc, 0.0), proved=True))
        return cuts

    def separate(self, x: Array, proof_in_reach: bool) -> list[Cut]:
        whole, convex = self.is_whole(x), self.law.convexity != "false"
        if not (whole or convex) or self.chance(x) >= self.level:
            return []
        if (points := self.table() if proof_in_reach or not convex else self._table) is not None:
            if whole and self.limit.fixed:
                points.exclude(self.read(x)[0])
            cuts = points.separate(x, self.sign * self.plane(x)[0], whole)
            if cuts or not whole or points.listed:
                return cuts
        return self._beyond_tolerance(x) if whole and self._came_back(x) else self.tangents(x)

    def plane(self, x: Array) -> Plane:
        """The plane that best follows the quantile among the weights that plans can have."""
        y = self.read(x)[0]
        if self.counts_draws and self.is_whole(x):
            return self.law.cumulant_plane(y, self.level)
        return self.law.tangent(y, self.level)

    def tangents(self, x: Array) -> list[Cut]:
        y = self.read(x)[0]
        if self.law.terms.size == 1 and self.linear:
            y = self.signs
        elif not y.any():  # Every tangent passes through this point.
            if (self.sign > 0 and self.monotone) or self.linear:
                return [self.cut_along((y, 0.0), proved=True)]
            y = np.nan_to_num(self.signs, nan=1)
        plane = self.law.tangent(y, self.level)
        proved = self.linear or self.law.convexity == "proved"
        if not proved:
            self._touched.append((y, plane[0]))
        return [self.cut_along(plane, proved, self.signs_at(y))]

    def _came_back(self, x: Array) -> bool:
        """Whether x was cut off before, so that it is within the solver's tolerance of its cut."""
        key = np.append(*self.read(x)).tobytes()
        seen = key in self._seen and self.pool.integer[self.limit.columns].all()
        self._seen.add(key)
        return bool(seen)

    def _beyond_tolerance(self, x: Array) -> list[Cut]:
        """A cut that an integer solver cannot overlook, although x is only a hair from safe."""
        y = self.read(x)[0]
        if self.limit.fixed and self.counts_draws and y.max() <= 1 and self.axes is not None:
            # With weights of 0 or 1, a safe plan drops one of these terms, or adds another.
            slope, upper = (y, y.sum() - 1) if self.sign > 0 else (y - 1, -1)
            return [Cut.of([(slope, self.weights)], upper, 1.0, proved=True)]
        return [Cut(cut.tightened(tolerances.HAIR), False, cut.load) for cut in self.tangents(x)]

    def cone(self, x: Array, stiffness: float, margin: float) -> Linear | None:
        """The tangent plane, bent as the normal model's cone is."""
        y, terms = self.read(x)[0], self.law.terms
        if self.linear or self.law.convexity == "false" or not y.any():
            return None
        slope, height = self.law.tangent(y, self.level)
        spread = np.linalg.norm(terms.std * y)
        bend = stiffness * max(self.sign * (slope - terms.mean) @ y / spread, _LEAST_BEND)
        flat = (self.sign + margin * self.signs_at(y)) * slope - bend * terms.variance * y / spread
        weights = sparse.vstack([-flat[None], sparse.diags_array(bend * terms.std)])
        first = self.sign * np.eye(y.size + 1, 1)
        cone = Linear.of([(weights, self.weights), (first, self.limit)], y.size + 1, 1 / self.size)
        cone.constant[0] -= self.sign * height / self.size
        return cone

    def excluded_axes(self) -> list[int]:
        """The weights that are safer alone than some tangent allows, the worst case first."""
        if (up := self.law.axes(self.level)) is None or not self._touched:
            return []
        slopes, down = (
            np.array([slope for _, slope in self._touched]),
            self.law.axes(1 - self.level),
        )
        above, below = (
            (self.sign * (slopes / up - 1)).max(axis=0),
            (self.sign * (1 - slopes / down)).max(axis=0),
        )
        overshoot = np.maximum(above * (self.signs != -1), below * (self.signs != 1))
        return [j for j in np.argsort(-overshoot) if overshoot[j] > self.law.noise]

    def is_refuted(self, plan: Array | None) -> bool:
        """A convex quantile lies above all its tangents, on the axes and where others touch it."""
        if not self._touched:
            return False
        if plan is not None:
            self.tangents(plan)
        if self.law.convexity == "false" or self.excluded_axes():
            return True
        points, slopes = map(np.array, zip(*self._touched, strict=True))
        values, sizes = slopes @ points.T, slopes @ np.abs(points.T)
        return bool((self.sign * (values - values.diagonal()) > self.law.noise * sizes).any())

    def table(self) -> PointTable | None:
        """Every safe integer point of the row, if they are few enough. It is made on first use."""
        if self.may_tabulate:
            self.may_tabulate, self._table = False, table_of(self)
        return self._table
