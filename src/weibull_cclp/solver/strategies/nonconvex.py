"""A plan beats a certificate: try to refute the cuts that assume convexity."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..cuts import Cut
from ..search import Search
from ..separation.row import Row

Descend = Callable[[Search], None]
_MOST_AXES = 8
_RESTARTS = 20
_NEIGHBOURHOOD = 0.05  # of a plan's values, within which its tangents are nearly right
_SHARE = 0.25  # of the time left, for one try


def without_random_weights(search: Search, descend: Descend) -> None:
    """Try the plans in which nothing is random. Cuts come ever closer to them, but never arrive."""
    rows = _rows(search)
    if rows and (search.best.values is None or not search.reaches(search.bound)):
        _descend_within(search, descend, [_only(row, None) for row in rows])


def challenge(search: Search, descend: Descend) -> None:
    """If convexity is seen to fail, keep only the proved bound, and look where the cuts forbade."""
    if not _is_refuted(search):
        return
    search.bound = search.proved_bound
    _improve(search, descend)
    axes = [(row, j) for row in _rows(search) for j in row.excluded_axes()]
    for row, j in axes[:_MOST_AXES]:
        # The best plan on an axis may be dearer than the best so far, and yet lead to a better.
        start = search.restricted(search.master)
        start.best = replace(search.best, cost=np.inf, values=None, x=None)
        _descend_within(start, descend, [_only(row, j)])
        _improve(start, descend)
        if start.best.values is not None:
            search.offer_values(start.best.values, start.best.x)


def _is_refuted(search: Search) -> bool:
    beaten = (
        search.best.values is not None and search.bound > search.best.cost + 10 * search.slack()
    )
    plan = None if search.best.x is None else search.pool.padded(search.best.x)
    return beaten or any(separator.is_refuted(plan) for separator in search.separators)


def _improve(search: Search, descend: Descend) -> None:
    """Begin again from the best plan's tangents alone, for as long as that finds a better plan."""
    for _ in range(_RESTARTS):
        if search.best.x is None or not search.clock.running():
            return
        before = search.best.cost
        if not search.pool.integer.any():
            x = search.best.x[: search.compiled.programme.cost.size]
            radius = _NEIGHBOURHOOD * (np.abs(x) + np.abs(x).mean())
            near = search.restricted(search.master.within(x - radius, x + radius))
            _descend_within(near, descend, search.tangents(search.best.x))
        _descend_within(search, descend, search.tangents(search.best.x))
        if before - search.best.cost <= search.slack():
            return


def _descend_within(search: Search, descend: Descend, cuts: list[Cut]) -> None:
    if search.clock.running():
        descend(search.restricted(search.master.forgetting(*cuts), search.clock.share(_SHARE)))


def _rows(search: Search) -> list[Row]:
    return [row for separator in search.separators for row in separator.rows]


def _only(row: Row, weight: int | None) -> Cut:
    """Every weight of the row that can vary is zero, except this one."""
    weights = row.weights
    others = np.flatnonzero(np.diff(weights.matrix.indptr) * (np.arange(row.signs.size) != weight))
    both_ways = weights.each(np.tile(others, 2), np.repeat([1.0, -1.0], others.size))
    size = 1.0 if weights.fixed else np.abs(weights.matrix.data).min()
    return Cut.of([(None, both_ways)], np.zeros(2 * others.size), size, proved=False)
