"""Cuts for one random row."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from ...checks import Array
from ...modelling.forms import Event
from ..clock import Clock, OutOfTime
from ..cuts import Cut, Linear, VectorTerms
from ..laws import Convexity, Law, Plane
from ..master import Pool
from . import Separator
from .table import PointTable, has_whole_weights, table_of


class Row(Separator):
    """The separator for one random row, with weights y and random coefficients a.

    It treats P[sign * a @ y <= sign * limit] >= level as sign * quantile(y) <= sign * limit. Its
    cuts are tangents to the quantile, or proved cuts from a table of the safe integer points.
    """

    def __init__(
        self, event: Event, law: Law, level: float, pool: Pool, clock: Clock, slow_proofs: bool
    ) -> None:
        self.event, self.law = event, law
        self.level = level
        self.sign = law.sign
        self.pool = pool
        self.clock = clock
        self.weights, self.limit = pool.compiled.weights[event], pool.compiled.limits[event]
        self.rows = [self]
        self.signs = pool.ranges.signs(event, clock)
        # Whether the sum grows with every coefficient. The proved cuts all rest on that.
        self.monotone = bool((self.signs > 0).all())
        self.axes = law.axes(level) if self.monotone else None
        self.may_tabulate = law.enumerable and (slow_proofs or self.limit.fixed) and not self.linear
        self._table: PointTable | None = None
        self._tangent_points: list[tuple[Array, Array]] = []  # each tangent's weights and slope

    def read(self, x: Array) -> tuple[Array, float]:
        """The weights and the limit at x. A weight of a sign that it cannot have becomes zero."""
        y = self.weights(x)
        return np.where(self.signs * y < 0, 0.0, y), float(self.limit(x)[0])

    def signs_at(self, y: Array) -> Array:
        """The sign of each weight. A zero takes the only sign that it can have, if there is one."""
        return np.where(y == 0, np.nan_to_num(self.signs), np.sign(y))

    def chance(self, x: Array) -> float:
        """The probability that the row holds at x, less its numerical error."""
        return self.law.chance(*self.read(x))

    def is_whole(self, x: Array) -> bool:
        """Whether the weights depend on integer columns only, and those are whole at x."""
        return self.integral and not (x[self.weights.columns] % 1).any()

    @cached_property
    def integral(self) -> bool:
        """Whether the weights depend on integer columns only."""
        return bool(self.pool.integer[self.weights.columns].all())

    @cached_property
    def linear(self) -> bool:
        """Whether the constraint is linear, because its weights are fixed or it has one term."""
        single = self.law.terms.size == 1 and not np.isnan(self.signs[0])
        return self.weights.fixed or (single and self.law.convexity is not Convexity.FALSE)

    @cached_property
    def counts_draws(self) -> bool:
        """Whether the cumulants of the sum are linear in the weights, as they are for 0 and 1."""
        most = self.weights.range(*self.pool.programme.box)[1].max()
        return self.law.convexity is Convexity.FALSE or (has_whole_weights(self) and most <= 1)

    @cached_property
    def size(self) -> float:
        """The median magnitude of the terms of the random sum, by which its cuts are scaled."""
        typical = self.law.terms.mean if self.axes is None else self.axes
        terms = np.append(
            self.weights.gradient(typical, absolute=True), typical @ np.abs(self.weights.constant)
        )
        return float(np.median(terms[terms > 0]) if (terms > 0).any() else typical.mean())

    def terms(self, slope: Array, factor: float = 1.0) -> VectorTerms:
        """`factor` times the amount by which slope @ y is on the wrong side of the limit."""
        signed = factor * self.sign
        return [(signed * slope, self.weights), (np.array([-signed]), self.limit)]

    def cut_along(self, plane: Plane, proved: bool = False, signs: Array | int = 1) -> Cut:
        """Return the cut sign * (slope @ y + height) <= sign * limit for a plane (slope, height).

        `proved` marks it as valid without assuming convexity. `signs` are the signs of the weights
        y at the point of tangency, which are needed to tighten the cut later.
        """
        slope, height = plane
        load = [(signs * slope, self.weights)]
        return Cut.of(self.terms(slope), -self.sign * height, self.size, proved, load)

    def opening_cuts(self) -> list[Cut]:
        """Return cuts for the first master problem, which are valid without assuming convexity.

        A linear row is stated exactly. Any other gets cuts only if its weights are non-negative.
        Under an upper limit, each term's own quantile has to fit the limit, and so does the least
        possible sum. Under a lower limit, a linear upper bound on the quantile has to reach it.
        """
        if not self.clock.running():
            raise OutOfTime
        if self.linear:
            return [self._tangent(np.zeros(self.pool.integer.size))]
        if self.axes is None:
            return []
        if self.sign < 0:
            return [self.cut_along((self.law.ceiling(self.level), 0.0), proved=True)]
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

    def separate(self, x: Array, prefer_proved: bool) -> list[Cut]:
        """Return cuts that separate x from the chance constraint, or none if x satisfies it.

        Cuts from enumerated integer points, which need no convexity, are tried before a tangent to
        the quantile. The enumeration is made if `prefer_proved` is set or the constraint is known
        to be non-convex. A fractional x may get no cut.
        """
        whole = self.is_whole(x)
        discrete = whole and self.pool.integer[self.limit.columns].all()
        if self.linear and not discrete:  # Its opening cut is exact, so no probability is needed.
            return [cut for cut in [self._tangent(x)] if cut.violation(x)]
        convex = self.law.convexity is not Convexity.FALSE
        if not (whole or convex) or self.chance(x) >= self.level:
            return []
        table = self.table() if prefer_proved or not convex else self._table
        if table is not None:
            if whole and self.limit.fixed:
                table.exclude(self.read(x)[0])
            cuts = table.separate(x, self.sign * self.plane(x)[0], whole)
            if cuts or not whole or table.exact_in_master:
                return cuts
        cut = self._tangent(x)
        if not discrete:
            return [cut]
        # x may miss the level by no more than the error of its probability, and so meet the cut.
        if self._seen_before(np.append(*self.read(x))) or not cut.violation(x):
            return [self._cover(x) or cut.excluding(x)]
        return [cut]

    def plane(self, x: Array) -> Plane:
        """Return (slope, intercept) of the tangent to the quantile at the weights of x."""
        return self.law.tangent(self.read(x)[0], self.level)

    def individual_rows(self, x: Array) -> list[Row]:
        return [self]

    def _deviations(self, y: Array) -> float:
        """How many standard deviations the quantile lies from the mean, towards violation.

        This sets the curvature of the row's models, so it is at least the law's `least_curvature`.
        """
        terms = self.law.terms
        beyond = self.sign * (self.law.tangent(y, self.level)[0] - terms.mean) @ y
        return max(beyond / np.linalg.norm(terms.std * y), self.law.least_curvature)

    def curvature(self, x: Array) -> Array:
        """Return c, such that sign * quantile(v) is about sign * tangent(v) + c @ (v - x)^2.

        The quantile is taken as the mean plus a multiple of the standard deviation, and the square
        root of the variance as its secant. That runs from the variance at x to the variance
        expected if the integers of x are rounded at random, which may be much larger.
        """
        curvature, weights, terms = np.zeros(x.size), self.weights, self.law.terms
        if self.linear or self.law.convexity is Convexity.FALSE:
            return curvature
        y, squares = self.read(x)[0], weights.matrix.power(2).T @ terms.variance
        fractions = (x % 1 * self.pool.integer[: x.size])[weights.columns]
        variance = terms.variance @ y**2
        rounded = variance + squares @ (fractions * (1 - fractions)) or squares.mean()
        deviations = self._deviations(y if y.any() else np.ones(y.size))
        curvature[weights.columns] = deviations * squares / (variance**0.5 + rounded**0.5)
        return curvature

    def tangents(self, x: Array) -> list[Cut]:
        """Return the tangent at x, unless the row is linear and so has it as its opening cut."""
        return [] if self.linear else [self._tangent(x)]

    def _tangent(self, x: Array) -> Cut:
        """Return the tangent to the quantile at x, whether or not x is feasible.

        A tangent that assumes convexity is also recorded for later tests of that assumption.
        """
        y = self.read(x)[0]
        if self.law.terms.size == 1 and self.linear:
            y = self.signs
        elif not y.any():  # Every tangent passes through this point.
            if (self.sign > 0 and self.monotone) or self.linear:
                return self.cut_along((y, 0.0), proved=True)
            y = np.nan_to_num(self.signs, nan=1)
        plane = self.law.tangent(y, self.level)
        proved = self.linear or self.law.convexity is Convexity.PROVED
        if not proved:
            self._tangent_points.append((y, plane[0]))
        return self.cut_along(plane, proved, self.signs_at(y))

    def _cover(self, x: Array) -> Cut | None:
        """Return the cover inequality that excludes x, for binary weights under a fixed limit."""
        y = self.read(x)[0]
        if not (self.limit.fixed and self.counts_draws and y.max() <= 1 and self.axes is not None):
            return None
        # With weights of 0 or 1, a safe plan drops one of these terms, or adds another.
        slope, upper = (y, y.sum() - 1) if self.sign > 0 else (y - 1, -1)
        return Cut.of([(slope, self.weights)], upper, 1.0, proved=True)

    def cones(self, x: Array, stiffness: float, margin: float) -> list[Linear]:
        """Return a second-order cone constraint that approximates the chance constraint near x.

        It is an affine vector (t, u), for the constraint |u| <= t. There is none if the row is
        linear, is known to be non-convex, or has only zero weights at x. With y the weights at x
        and D the diagonal matrix of standard deviations, sign * quantile(v) is modelled as

            sign * tangent(v) + k (|D v| - (D y) @ (D v) / |D y|)

        which has the true value and gradient at y. The curvature k is `stiffness` times
        `_deviations`. `margin` then tightens the constraint by that fraction of each term of the
        tangent.
        """
        y, terms = self.read(x)[0], self.law.terms
        if self.linear or self.law.convexity is Convexity.FALSE or not y.any():
            return []
        slope, height = self.law.tangent(y, self.level)
        spread = np.linalg.norm(terms.std * y)
        curvature = stiffness * self._deviations(y)
        tightened = (self.sign + margin * self.signs_at(y)) * slope
        linear_part = tightened - curvature * terms.variance * y / spread
        # The first entry is t = sign * (limit - height) - linear_part @ v. The others are k D v.
        on_weights = sparse.vstack([-linear_part[None], sparse.diags_array(curvature * terms.std)])
        on_limit = self.sign * np.eye(y.size + 1, 1)
        parts = [(on_weights, self.weights), (on_limit, self.limit)]
        cone = Linear.of(parts, y.size + 1, 1 / self.size)
        cone.constant[0] -= self.sign * height / self.size
        return [cone]

    def excluded_axes(self) -> list[int]:
        """Return the indices of the weights on whose axis a tangent cuts off feasible points.

        The worst comes first. With a single non-zero weight the quantile is known exactly, so a
        tangent that passes beyond it there shows that the quantile is not convex.
        """
        if (up := self.law.axes(self.level)) is None or not self._tangent_points:
            return []
        down = self.law.axes(1 - self.level)
        slopes = np.array([slope for _, slope in self._tangent_points])
        # The relative overshoot on each positive and each negative half-axis that a plan can reach.
        positive = np.where(self.signs == -1, 0, (self.sign * (slopes / up - 1)).max(axis=0))
        negative = np.where(self.signs == 1, 0, (self.sign * (1 - slopes / down)).max(axis=0))
        overshoot = np.maximum(positive, negative)
        return [j for j in np.argsort(-overshoot) if overshoot[j] > self.law.noise]

    def refutes_convexity(self, plan: Array | None) -> bool:
        """Return whether the tangents so far show that sign * quantile is not convex.

        They are tested on the coordinate axes, at each other's points and at the feasible point
        `plan`, if given. Where non-convexity is known already, any tangent gives True.
        """
        if not self._tangent_points:
            return False
        if plan is not None:
            self.tangents(plan)
        is_known = self.law.convexity is Convexity.FALSE or self.law.has_ripples
        if is_known or self._concave_axes() or self.excluded_axes():
            return True
        points, slopes = map(np.array, zip(*self._tangent_points, strict=True))
        values, sizes = slopes @ points.T, slopes @ np.abs(points.T)
        return bool((self.sign * (values - values.diagonal()) > self.law.noise * sizes).any())

    def awkward_shapes(self) -> list[str]:
        """A description of each coefficient whose shape keeps the tangents from giving a bound."""
        if not self._tangent_points or self.law.convexity is not Convexity.ASSUMED:
            return []
        shapes, row = self.law.terms.shape, self.event.name
        names = getattr(self.event.weights, "coefficient_labels", range(shapes.size))
        found = self._concave_axes() or self.excluded_axes()
        return [f"{shapes[j]:.3g} of coefficient {names[j]!r} in {row}" for j in found]

    def _concave_axes(self) -> list[int]:
        """The indices of the variable weights near whose axis sign * quantile is concave.

        Its curvature there is that of the one term's CDF, which changes sign at the mode.
        """
        terms, varies = self.law.terms, np.diff(self.weights.matrix.indptr) > 0
        if self.law.convexity is not Convexity.ASSUMED or terms.dependent or varies.sum() < 2:
            return []
        below_mode = -np.expm1(np.minimum(1 / terms.shape - 1, 0))
        beyond_mode = np.where(self.sign * self.signs >= 0, below_mode, 1 - below_mode)
        return np.flatnonzero(varies & (self.level < beyond_mode)).tolist()

    def table(self) -> PointTable | None:
        """Return the cached enumeration of the integer weight vectors that may meet the constraint.

        It is made on first use. It is None if enumeration does not apply, or is too large or too
        slow.
        """
        if self.may_tabulate:
            self._table = table_of(self)
            self.may_tabulate = False
        return self._table
