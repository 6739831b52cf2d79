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
from ..clock import Clock
from ..cuts import Cut
from ..laws import Convexity
from ..master import Master
from ..programme import Affine, Programme
from ..search import Search
from ..separation.row import Row
from .continuous import optimise_continuous

_MOVES = 8  # at most, with short steps and with far ones
_FIRST_GAP, _LATER_GAP = 5e-3, 1e-5  # of the integer programmes, in the first run and after it
_ANY_PLAN_GAP = 0.25  # where no plan lies near the continuous optimum
_LEAST_GAIN = 1e-6  # relative to the incumbent's cost
_STIFFNESS_CHANGE = (0.25, 4.0)  # the least and the greatest factor in one move
# Short steps come first, since they are quicker to solve. An integer has one, of length 1, and a
# continuous column's end at the `_NEAR` shares of its size. The `_FAR` shares of a column's reach
# then serve those that have to jump, as to a minimum lot size.
_NEAR = np.array([0, 1 / 256, 1 / 64, 1 / 16, 1 / 4, 1])
_FAR = np.array([0, 1 / 1024, 1 / 256, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])


class SeparableSearch:
    """The heuristic. Between runs it keeps its point, and a factor on each row's curvature."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.x: Array | None = None
        self.gap = _FIRST_GAP
        self.stiffness = np.ones(len(search.rows))

    def move_to(self, x: Array) -> None:
        """Go to the optimum of a relaxation. Its tangents raise the bound, if no proof is lost."""
        search, self.x = self.search, x
        convex = all(row.law.convexity is Convexity.PROVED for row in search.rows)
        if convex or not search.master.proved:
            search.pool.cuts += search.tangents(x)

    def run(self, nodes: int, clock: Clock, start: Array | None = None) -> None:
        """Seek a better incumbent, with this node limit for each move. `start` need not be safe."""
        search = self.search
        if start is not None:
            self.x, self.stiffness = start, np.ones(len(search.rows))
        for far in (False, True):
            self._descend(far, Effort(clock, self.gap, nodes=nodes))
            if search.incumbent.x is not None:
                self.x = search.incumbent.x
        self.gap = _LATER_GAP

    def round(self, nodes: int, clock: Clock, x: Array) -> None:
        """Seek a better incumbent in short steps from x, whose integers may have fractions."""
        self.move_to(x)
        self._descend(False, Effort(clock, self.gap, nodes=nodes))

    def _descend(self, far: bool, effort: Effort) -> None:
        """Move, with short steps or `far` ones, while the model offers a cheaper point."""
        search, margins = self.search, np.zeros(self.stiffness.size)
        for _ in range(_MOVES):
            if self.x is None or not (search.is_open() and effort.clock.running()):
                return
            x, cost = search.pool.padded(self.x), search.incumbent.cost
            cutoff = search.cutoff(_LEAST_GAIN)
            rows = search.individual_rows(x)
            gap = _ANY_PLAN_GAP if cost == np.inf and far else effort.gap
            master = self._master(rows, x, far, margins)
            solution = master.integral(replace(effort, cutoff=cutoff, gap=gap))
            points = [v[: x.size] for v in solution.points if search.compiled.cost(v) < cutoff]
            if points:
                any(map(search.offer, points))  # They come in order of cost.
                optimise_continuous(search, replace(solution, points=points), effort.clock)
                excess = self._refit(rows, x, points[0])
                self.x, margins = points[0], np.where(excess > 0, margins + excess, margins / 2)
            elif solution.state == "infeasible" and far:
                # With no plan yet, the model may be too cautious.
                self.stiffness, margins = self.stiffness / 2, margins / 2
            else:
                return

    def _master(self, rows: list[Row], x: Array, far: bool, margins: Array) -> Master:
        """The master with the separable model at x in place of the cuts that assume convexity."""
        pool = copy.copy(self.search.pool)  # The steps' columns must stay out of the search's pool.
        start = np.where(pool.integer, np.round(x), x)
        columns = np.unique(np.concatenate([row.weights.columns for row in rows]))
        owners, begin, end = _steps(
            pool.programme, columns, start, reaches(self.search, x) if far else None
        )
        # A binary for an integer's first step lets the solver find good points much sooner.
        steps = pool.add_columns(owners.size, pool.integer[owners] & (np.abs(end) == 1))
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


def reaches(search: Search, x: Array) -> Array:
    """How far each column of the weights may have to move from x, which is zero for the others.

    It is the width of its bounds, but at most twice the amount that would alone fill a random row.
    """
    lower, upper = search.compiled.programme.box
    reach = np.zeros(lower.size)
    for row in search.rows:
        (y, limit), mean = row.read(x), row.law.terms.mean
        # A row that is switched off at x is as large as its limit can become.
        size = max(mean @ np.abs(y), abs(limit)) or np.abs(row.limit.range(lower, upper)).max()
        per_unit = row.weights.gradient(mean, absolute=True)
        np.maximum.at(reach, row.weights.columns, 2 * size / per_unit)
    reach = np.minimum(reach, upper - lower)
    return np.minimum(reach, reach[np.isfinite(reach)].max(initial=1))


def _steps(
    programme: Programme, columns: Indices, start: Array, reach: Array | None
) -> tuple[Indices, Array, Array]:
    """Each step's column, and the signed distances from `start` at which it begins and ends."""
    lower, upper = programme.box
    steps = []
    for j in columns:
        if reach is None:
            ends = np.arange(2.0) if programme.integer[j] else max(abs(start[j]), 1) * _NEAR
        else:
            ends = reach[j] * _FAR
            ends = np.ceil(ends) if programme.integer[j] else ends
        for way in np.clip([ends, -ends], lower[j] - start[j], upper[j] - start[j]):
            steps += [(j, begin, end) for begin, end in pairwise(way) if begin != end]
    owners, begin, end = np.reshape(steps, (-1, 3)).T
    return owners.astype(int), begin, end
