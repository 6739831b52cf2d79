"""Look for safe plans that the tangents, which assume convexity, have cut off."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..cuts import Cut
from ..search import Incumbent, Search
from ..separation.row import Row

RunSearch = Callable[[Search], None]
_MOST_AXES = 8
_RESTARTS = 20
_NEIGHBOURHOOD = 0.05  # of a plan's values, within which its tangents are nearly right
_SHARE = 0.25  # of the time left, for one try


def recover_from_nonconvexity(search: Search, run_search: RunSearch) -> None:
    """If the feasible set is found to be non-convex, look for plans that the tangents cut off.

    `search` is updated in place. Its lower bound falls back to the one that does not assume
    convexity, and it restarts from the incumbent without the earlier cuts that do. Then it takes up
    to `_MOST_AXES` weights on whose coordinate axes a tangent cut off feasible points. For each, it
    finds the best plan with the row's other variable weights at zero, and restarts from there.
    """
    if not _convexity_is_refuted(search):
        return
    search.bound = search.proved_bound
    _restart_from_incumbent(search, run_search)
    axes = [(row, j) for row in search.rows for j in row.excluded_axes()]
    for row, j in axes[:_MOST_AXES]:
        # The best plan on an axis may be dearer than the best so far, and yet lead to a better.
        start = search.restricted(search.master)
        start.incumbent = Incumbent()
        _search_with_cuts(start, run_search, [_zero_weights_except(row, j)])
        _restart_from_incumbent(start, run_search)
        if start.incumbent.values is not None:
            search.offer_values(start.incumbent.values, start.incumbent.x)


def _convexity_is_refuted(search: Search) -> bool:
    """Whether the bound is beaten by the incumbent, or a separator refutes convexity."""
    plan = None if search.incumbent.x is None else search.pool.padded(search.incumbent.x)
    return search.beats(search.bound) or any(
        separator.refutes_convexity(plan) for separator in search.separators
    )


def _restart_from_incumbent(search: Search, run_search: RunSearch) -> None:
    """Search again with the incumbent's tangents in place of the cuts that assume convexity.

    This repeats while the incumbent improves. A continuous model is first searched within a trust
    region around the incumbent.
    """
    for _ in range(_RESTARTS):
        if search.incumbent.x is None or not search.clock.running():
            return
        before = search.incumbent.cost
        if not search.pool.integer.any():
            x = search.incumbent.x[: search.compiled.programme.cost.size]
            radius = _NEIGHBOURHOOD * (np.abs(x) + np.abs(x).mean())
            near = search.restricted(search.master.within(x - radius, x + radius))
            _search_with_cuts(near, run_search, search.tangents(search.incumbent.x))
        _search_with_cuts(search, run_search, search.tangents(search.incumbent.x))
        if before - search.incumbent.cost <= search.slack():
            return


def _search_with_cuts(search: Search, run_search: RunSearch, cuts: list[Cut]) -> None:
    """Seek a better incumbent with `cuts` in place of the pool's cuts that assume convexity.

    The subproblem gets a fraction of the time left, and does not change the bounds of `search`.
    """
    if search.clock.running():
        master = search.master.without_unproved_cuts(*cuts)
        run_search(search.restricted(master, search.clock.share(_SHARE)))


def _zero_weights_except(row: Row, weight: int) -> Cut:
    """Return a `Cut` that forces the weights of the random sum in `row` to zero, all but one.

    The weight with index `weight` stays free, and constant weights are left alone. The cut
    restricts the problem for a heuristic search, and is no valid inequality.
    """
    weights = row.weights
    can_vary = np.diff(weights.matrix.indptr) > 0
    others = np.flatnonzero(can_vary & (np.arange(row.signs.size) != weight))
    selection = sparse.eye_array(row.signs.size, format="csr")[others]
    size = 1.0 if weights.fixed else np.abs(weights.matrix.data).min()
    return Cut.equality(selection, weights, np.zeros(others.size), size)
