"""Cuts that come from draws: for rows that hold together, and for the sample-average model."""

import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...checks import Array
from ...modelling.forms import Event
from .. import tolerances
from ..clock import Clock, OutOfTime
from ..criteria import SampledRows, Scenarios
from ..cuts import Cut, Linear
from ..master import Pool
from ..programme import Affine
from . import Separator
from .row import Row

_ROOM = 1e-3  # in standard deviations, so that a plan with the common safety factor is just safe


class SampledJoint(Separator):
    """Tangents to the sampled quantile of the worst row's excess."""

    def __init__(self, rows: list[Row], criterion: SampledRows) -> None:
        self.rows, self.criterion = rows, criterion
        self._made: list[Cut] = []

    def opening_cuts(self) -> list[Cut]:
        """Return every row's own opening cuts, since each row has to hold alone."""
        return [cut for row in self.rows for cut in row.opening_cuts()]

    def separate(self, x: Array, prefer_proved: bool) -> list[Cut]:
        """Return one tangent cut to the sampled joint constraint, or none if x satisfies it.

        The cut is deepened if the integer point x was cut off before. `prefer_proved` is ignored.
        """
        if self.criterion.met([row.read(x) for row in self.rows]):
            return []
        (cut,) = self.tangents(x)
        repeated = self._seen_before(x) and all(row.is_whole(x) for row in self.rows)
        return [cut.excluding(x) if repeated else cut]

    def tangents(self, x: Array) -> list[Cut]:
        """Return a list of one cut: the tangent at x to the sample quantile of the worst violation.

        The cut is also recorded for later tests of convexity.
        """
        terms, load, size = [], [], 0.0
        gradient = self.criterion.sample.gradient([row.read(x) for row in self.rows])
        for row, (slope, share) in zip(self.rows, gradient, strict=True):
            terms += [(row.sign * slope, row.weights), (np.array([-row.sign * share]), row.limit)]
            load.append((slope * row.signs_at(row.read(x)[0]), row.weights))
            size += share * row.size
        cut = Cut.of(terms, 0.0, size, False, load)
        self._made.append(cut)
        return [cut]

    def individual_rows(self, x: Array) -> list[Row]:
        """Return the rows with their limits tightened by one common safety factor.

        Each row keeps the same number of standard deviations between its own quantile and its
        limit. It is the least number that any row has at x, plus the joint quantile's excess there.
        """
        readings = [row.read(x) for row in self.rows]
        units, excess = self.criterion.sample.excess(readings)
        spare = [
            row.sign * (limit - row.law.quantile(y, row.level))
            for row, (y, limit) in zip(self.rows, readings, strict=True)
        ]
        factor = (spare / units).min() + excess + _ROOM
        rows = [copy.copy(row) for row in self.rows]
        for row, shift in zip(rows, factor * units, strict=True):
            row.limit = replace(row.limit, constant=row.limit.constant - row.sign * shift)
        return rows

    def cones(self, x: Array, stiffness: float, margin: float) -> list[Linear]:
        """Return a second-order cone that approximates the sampled joint constraint near x.

        With d the step from x, it is the affine vector (t + 1/2, t - 1/2, R d), which states the
        inequality |R d|^2 / 2 <= t. Here -t is the tangent to the quantile of the largest
        violation, tightened by the relative `margin`, and R'R is `stiffness` times its estimated
        Hessian.
        """
        readings = [row.read(x) for row in self.rows]
        gradient = self.criterion.sample.gradient(readings)
        units, curvatures, hessian = self.criterion.sample.curvature(readings)
        values, vectors = np.linalg.eigh(stiffness * hessian)
        root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
        unit = sum(share * each for (_, share), each in zip(gradient, units, strict=True))
        # The curvature has a part between the rows, and a part within each row's own weights.
        tangent, between, within = [], [], []
        for i, (row, (slope, share)) in enumerate(zip(self.rows, gradient, strict=True)):
            signs, terms = row.signs_at(readings[i][0]), row.law.terms
            tangent.append((-(row.sign + margin * signs) * slope / unit, row.weights))
            tangent.append((np.array([row.sign * share / unit]), row.limit))
            own = row.terms(slope / share if share else terms.mean, 1 / units[i])
            between += [(np.outer(root[:, i], coefficients), at) for coefficients, at in own]
            if not row.weights.fixed:
                spread = np.sqrt(stiffness * curvatures[i]) * terms.std / units[i]
                within.append(Linear.of([(sparse.diags_array(spread), row.weights)], spread.size))
        t, x = Linear.of(tangent), self.rows[0].pool.padded(x)
        steps = [Linear.of(between, len(self.rows)), *within]
        return [Linear.joined([t.plus(0.5), t.plus(-0.5), *(s.plus(-s(x)) for s in steps)])]

    def refutes_convexity(self, plan: Array | None) -> bool:
        """Return whether a tangent cuts off the feasible point `plan` by more than noise."""
        if plan is None:
            return False
        return any(cut.violation(plan) > tolerances.NOT_CONVEX_SAMPLED for cut in self._made)


class BigM(Separator):
    """The big-M formulation of the sample-average approximation.

    A binary column for each scenario says whether the rows may fail in it, and at most
    `criterion.misses` of these columns are 1.
    """

    lazy = False

    def __init__(
        self, events: tuple[Event, ...], criterion: Scenarios, pool: Pool, clock: Clock
    ) -> None:
        self.events, self.criterion, self.pool, self.clock = events, criterion, pool, clock

    def opening_cuts(self) -> list[Cut]:
        """Add a binary variable per scenario, and return the big-M and cardinality constraints.

        Raise ValueError if the variables' bounds give no finite big M.
        """
        criterion, count = self.criterion, len(self.criterion.draws[0])
        missed = self.pool.add_columns(count, integer=True)
        cuts = [Cut.of([(np.ones(count), missed)], criterion.misses, 1.0, proved=True)]
        for event, draws in zip(self.events, criterion.draws, strict=True):
            if not self.clock.running():
                raise OutOfTime
            weights, limit = self.pool.compiled.weights[event], self.pool.compiled.limits[event]
            sign, monotone = event.sign, bool((self.pool.ranges.signs(event, self.clock) > 0).all())
            big = self._worst_excess(weights, limit, draws, sign, monotone)
            if not np.isfinite(big).all():
                raise ValueError("method 'saa' needs bounded variables; add upper bounds on them")
            terms = [(sign * draws, weights), (np.full((count, 1), -1.0 * sign), limit)]
            terms.append((sparse.diags_array(-np.maximum(big, 0)), missed))
            size = 0 if weights.fixed else np.median(weights.gradient(draws.mean(axis=0), True))
            cuts.append(Cut.of(terms, np.zeros(count), size or draws.mean(), proved=True))
        return cuts

    def _worst_excess(
        self, weights: Affine, limit: Affine, draws: Array, sign: int, monotone: bool
    ) -> Array:
        """The big M of each scenario: a bound on how far a feasible plan can miss the limit."""
        lower, upper = weights.range(*self.pool.programme.box)
        (least,), (most,) = limit.range(*self.pool.programme.box)
        if not monotone:
            return draws @ upper - least if sign > 0 else most - draws @ lower
        if sign > 0:
            upper = np.minimum(upper, most / np.sort(draws, axis=0)[-1 - self.criterion.misses])
        total = max(-self.pool.ranges.minimum(-np.ones(lower.size), weights, self.clock), 0)
        largest = np.minimum(draws @ upper, total * draws.max(axis=1))
        if sign > 0:
            return largest - max(least, 0)
        return min(most, largest.max()) - draws @ np.maximum(lower, 0)
