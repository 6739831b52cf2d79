"""Strategies for the cutting-plane loop, and primal heuristics. `run` puts them in order.

The master's own points are seldom safe, so most incumbents come from a heuristic. Each one serves a
kind of model on which the search does worse without it:

continuous.py  Tightening the cuts by a margin gives the first safe plan, and in-out separation
               improves it. Newton-like conic steps make models with many weights fast. One safety
               factor for all rows starts a long sampled joint constraint.
integer.py     Cutting the relaxation first strengthens the master. Fixing the integers and
               optimising the rest serves mixed models.
separable.py   A model of each quantile's curvature gives the plans of larger integer models.
padded.py      A linear model with padded coefficients serves where that fails, as in bin packing.
heuristics.py  These two take turns, and treat large integers with a minimum lot as continuous.
knapsack.py    Enumeration proves small binary models.
nonconvex.py   Restarts, from the incumbent and from plans with a single weight, reach the plans
               that invalid tangents have cut off.

Two more are elsewhere: phase one in `driver.py`, for a search that stalls without a plan, and the
tabu search in `allocation/swaps.py`, for tight allocations.
"""

from ..model import Status
from ..search import Search, cutting_planes
from .continuous import Continuous
from .heuristics import Relax
from .integer import Integer, LocalSearch
from .nonconvex import recover_from_nonconvexity
from .unbounded import is_unbounded


def run(search: Search, local_search: LocalSearch | None, relax: Relax) -> Status:
    """Run the search, and return its status.

    It tests for unboundedness and runs the cutting-plane loop. Unless the gap closes without
    assuming convexity, it then seeks solutions that tangent cuts may have excluded. `local_search`
    is an optional primal heuristic for integer models, and `relax` serves the other ones.
    """

    def run_search(part: Search) -> None:
        if part.pool.integer.any():
            whole = part is search
            strategy = Integer(part, local_search if whole else None, relax if whole else None)
            cutting_planes(part, strategy)
        else:
            cutting_planes(part, Continuous(part))

    if is_unbounded(search, run_search):
        return "unbounded"
    run_search(search)
    if not search.reaches(search.proved_bound):
        recover_from_nonconvexity(search, run_search)
    if search.incumbent.values is None:
        return "infeasible" if search.reaches(search.bound) else "unknown"
    return "optimal" if search.reaches(search.bound) else "feasible"
