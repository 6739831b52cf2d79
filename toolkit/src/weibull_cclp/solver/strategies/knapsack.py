"""Enumeration for a row whose weights count draws, as weights of 0 or 1 do."""

import numpy as np
from scipy import sparse

from ..backends import Effort, Solution
from ..cuts import Cut
from ..search import Search
from ..separation.row import Row
from ..separation.table import safe_points

_MOST_POINTS = 2**21  # in a table that settles the whole problem
_NODES, _GAP = 200, 1e-4  # for completing the best weights to a plan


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
        effort = Effort(search.clock, _GAP, nodes=_NODES)
        for x in search.master.without_unproved_cuts(fixed).integral(effort).points:
            search.offer(x)
