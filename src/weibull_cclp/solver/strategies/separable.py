"""Integer plans from a separable model of each quantile.

A tangent ignores that the variance of a sum grows with the squares of its weights, so a master
with few tangents piles its units on a few variables. Near a point x, this heuristic models each
quantile at the point v by

    tangent(v) + sum over the columns j of curvature_j (v_j - x_j)^2

Each column moves in steps that have variables of their own, which makes the squares linear. The
heuristic solves that integer programme with the model's own constraints, moves to its solution, and
repeats. It starts at the continuous optimum, and always asks for a lower cost than the incumbent's.

The model is exact only at x. So after each move a row's curvature is rescaled to fit that move,
and a row that failed gets a margin.
"""

import copy
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from ...checks import Array, Indices
from ..backends import Effort
from ..cuts import Cut
from ..laws import Convexity
from ..master import Master
from ..programme import Affine, Programme
from ..search import Search
from ..separation.row import Row
from .continuous import near_optimum, optimise_continuous

_MOVES = 8  # at most, with each reach
_FIRST_GAP, _LATER_GAP = 5e-3, 1e-5  # of the integer programmes, in the first run and after it
_ANY_PLAN_GAP = 0.25  # where no plan lies near the continuous optimum
_LEAST_GAIN = 1e-6  # relative to the incumbent's cost
_STIFFNESS_CHANGE = (0.25, 4.0)  # the least and the greatest factor in one move
# The distances at which a column's steps end. Integers try the short reach first, which is quicker
# to solve. The long one serves those that have to jump, as to a minimum lot size.
_SHORT, _LONG = np.array([0, 1]), np.array([0, 1, 2, 4, 8, 16, 64])
_CONTINUOUS = np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1])  # as shares of the column's size


class SeparableSearch:
    """The heuristic. Between runs it keeps its point, and a factor on each row's curvature."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.x: Array | None = None
        self.gap = _FIRST_GAP
        self.stiffness = np.ones(len(search.rows))

    def run(self, nodes: int) -> None:
        """Seek a better incumbent in half the time left, with this node limit for each move."""
        search, clock = self.search, self.search.clock.share(0.5)
        if self.x is None and (points := list(near_optimum(search, clock))):
            self.x = points[-1]
            if not search.master.proved or all(
                row.law.convexity is Convexity.PROVED for row in search.rows
            ):
                # No proof is lost, and these bring the bound near the continuous optimum.
                search.pool.cuts += search.tangents(self.x)
        for reach in (_SHORT, _LONG):
            self._descend(reach, Effort(clock, self.gap, nodes=nodes))
            if search.incumbent.x is not None:
                self.x = search.incumbent.x
        self.gap = _LATER_GAP

    def _descend(self, reach: Array, effort: Effort) -> None:
        """Move, with integer steps that end at `reach`, while the model offers a cheaper point."""
        search, margins = self.search, np.zeros(self.stiffness.size)
        for _ in range(_MOVES):
            if self.x is None or not (search.is_open() and effort.clock.running()):
                return
            x, cost = search.pool.padded(self.x), search.incumbent.cost
            cutoff = cost - _LEAST_GAIN * abs(cost) if cost < np.inf else cost
            rows = search.individual_rows(x)
            gap = _ANY_PLAN_GAP if cost == np.inf and reach is _LONG else effort.gap
            master = self._master(rows, x, reach, margins)
            solution = master.integral(replace(effort, cutoff=cutoff, gap=gap))
            points = [v[: x.size] for v in solution.points if search.compiled.cost(v) < cutoff]
            if points:
                any(map(search.offer, points))  # They come in order of cost.
                optimise_continuous(search, replace(solution, points=points), effort.clock)
                excess = self._refit(rows, x, points[0])
                self.x, margins = points[0], np.where(excess > 0, margins + excess, margins / 2)
            elif solution.state == "infeasible" and reach is _LONG:
                # With no plan yet, the model may be too cautious.
                self.stiffness, margins = self.stiffness / 2, margins / 2
            else:
                return

    def _master(self, rows: list[Row], x: Array, reach: Array, margins: Array) -> Master:
        """The master with the separable model at x in place of the cuts that assume convexity."""
        pool = copy.copy(self.search.pool)  # The steps' columns must stay out of the search's pool.
        start = np.where(pool.integer, np.round(x), x)
        columns = np.unique(np.concatenate([row.weights.columns for row in rows]))
        owners, begin, end = _steps(pool.programme, columns, start, reach)
        # A binary for an integer's first step lets the solver find good points much sooner.
        steps = pool.add_columns(owners.size, pool.integer[owners] & (begin == 0))
        place = np.searchsorted(columns, owners), np.arange(owners.size)
        lengths = sparse.csr_array((end - begin, place), (columns.size, owners.size))
        link = sparse.hstack([sparse.eye_array(columns.size), -lengths])
        both = Affine.of_columns(np.append(columns, steps.columns))
        cuts = [Cut.equality(link, both, start[columns])] if columns.size else []
        offset = start - x
        squares = (offset[owners] + end) ** 2 - (offset[owners] + begin) ** 2
        for row, stiffness, margin in zip(rows, self.stiffness, margins, strict=True):
            (slope, height), curvature = row.plane(x), stiffness * row.curvature(x)
            terms = [*row.terms(slope), (curvature[owners] * squares, steps)]
            upper = -row.sign * height - curvature @ offset**2 - margin
            cuts.append(Cut.of(terms, upper, row.size, proved=False))
        return replace(self.search.master.without_unproved_cuts(*cuts), pool=pool)

    def _refit(self, rows: list[Row], x: Array, v: Array) -> Array:
        """Rescale each row's curvature to fit the move from x to v, and return its excess at v."""
        excess = np.zeros(len(rows))
        for i, row in enumerate(rows):
            (y, limit), (slope, height) = row.read(v), row.plane(x)
            quantile = row.law.quantile(y, row.level)
            excess[i] = row.sign * (quantile - limit)
            expected = self.stiffness[i] * row.curvature(x) @ (v - x) ** 2
            if expected and y.any():  # Every tangent is exact where all weights are zero.
                actual = row.sign * (quantile - slope @ y - height)
                self.stiffness[i] *= np.clip(actual / expected, *_STIFFNESS_CHANGE)
        return excess


def _steps(
    programme: Programme, columns: Indices, start: Array, reach: Array
) -> tuple[Indices, Array, Array]:
    """Each step's column, and the signed distances from `start` at which it begins and ends."""
    lower, upper = programme.box
    steps = []
    for j in columns:
        ends = reach if programme.integer[j] else max(abs(start[j]), 1) * _CONTINUOUS
        for way in np.clip([ends, -ends], lower[j] - start[j], upper[j] - start[j]):
            steps += [(j, begin, end) for begin, end in pairwise(way) if begin != end]
    owners, begin, end = np.reshape(steps, (-1, 3)).T
    return owners.astype(int), begin, end
