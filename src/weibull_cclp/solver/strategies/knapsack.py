"""Plans for rows whose weights count draws, as weights of 0 or 1 do. Tangents are weak there."""

import numpy as np
from scipy import sparse

from ...checks import Array
from ..backends import Effort
from ..clock import Clock
from ..cuts import Cut
from ..master import Solution
from ..search import Search
from ..separation.row import Row
from ..separation.table import safe_points

_MOST_POINTS = 2**21  # in a table that settles the whole problem
_LINEARISATIONS = 12
_NODES, _GAP = 200, 1e-4  # for each


def best_of_table(search: Search) -> None:
    """Update the bound and incumbent by enumeration, if the cost is linear in one sum's weights.

    This needs an individual chance constraint with a constant limit, and weights that are binary or
    count draws. Its cheapest feasible weight vector gives a bound that needs no convexity. The
    master is then solved with the weights fixed there, for a solution that attains the bound.
    """
    programme = search.compiled.programme
    for row in search.separators:
        if not (isinstance(row, Row) and search.is_open() and search.is_whole_problem):
            continue
        weights = row.weights
        slope = weights.matrix @ programme.cost[weights.columns]
        rest = programme.cost.copy()
        rest[weights.columns] -= weights.gradient(slope)
        cost_is_in_weights = programme.quadratic is None and slope.any() and not rest.any()
        if not (cost_is_in_weights and row.limit.fixed and row.law.enumerable and row.counts_draws):
            continue
        table = row.table()
        if table:
            points = table.points
        elif (found := safe_points(row, most=_MOST_POINTS)) is not None:
            points = found[0]
        else:
            continue
        if not len(points):
            continue
        (y,) = points[[np.argmin(points @ slope)]].rows()
        least = search.compiled.unit * slope @ (y - weights.constant) + search.compiled.offset
        search.note_bound(Solution("optimal", [], float(least), proved=True))
        fixed = Cut.equality(sparse.eye_array(y.size), weights, y)
        for x in search.master.without_unproved_cuts(fixed).integral(_effort(search)).points:
            search.offer(x)


def linearise(search: Search, x: Array) -> None:
    """Seek a better incumbent by successive linearisation from x, leaving the bounds unchanged.

    Each step solves the integer master with every quantile linearised at the last point. Nothing is
    done unless all chance constraints are individual and one has binary or draw-counting weights.
    """
    rows = [row for row in search.separators if isinstance(row, Row)]
    if len(rows) < len(search.separators) or not any(row.counts_draws for row in rows):
        return
    share = search.clock.share(0.5)
    x, tried = np.where(search.pool.integer[: x.size], np.round(x), x), set[bytes]()
    barred: list[Cut] = []  # The planes at unsafe plans stay, so that those are not repeated.
    for _ in range(_LINEARISATIONS):
        if not (search.is_open() and share.running()) or x.tobytes() in tried:
            return
        planes = [row.cut_along(row.plane(x)) for row in rows]
        if tried:
            barred += [cut for cut in planes if cut.violation(x)]
        tried.add(x.tobytes())
        linearised = search.master.without_unproved_cuts(*barred, *planes)
        solution = linearised.integral(_effort(search, share))
        if not solution.points:
            return
        x = solution.points[0]
        for point in solution.points:
            if search.compiled.cost(point) < search.incumbent.cost:
                search.offer(point)


def _effort(search: Search, clock: Clock | None = None) -> Effort:
    return Effort(clock or search.clock, _GAP, nodes=_NODES)
