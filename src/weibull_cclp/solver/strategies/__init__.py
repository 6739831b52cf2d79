"""Ways to find plans and to close the gap sooner. `run` puts them in order."""

from typing import Any

from ..search import Search, cutting_planes
from .continuous import Continuous
from .integer import Integer
from .nonconvex import challenge, without_random_weights
from .unbounded import is_unbounded


def run(search: Search, local_search: Any) -> str:
    """Search, and return the status."""

    def descend(part: Search) -> None:
        if part.pool.integer.any():
            cutting_planes(part, Integer(part, local_search if part is search else None))
        else:
            cutting_planes(part, Continuous(part))

    if is_unbounded(search, descend):
        return "unbounded"
    descend(search)
    if not search.reaches(search.proved_bound):
        without_random_weights(search, descend)
        challenge(search, descend)
    if search.best.values is None:
        return "infeasible" if search.reaches(search.bound) else "unknown"
    return "optimal" if search.reaches(search.bound) else "feasible"
