"""Finding out whether a master that is unbounded only lacks cuts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..search import Search

_MOST_ROUNDS = 500
_ROUNDS_BETWEEN_TRIES = 10  # at finding a safe plan far out
_FAR_GAP = 0.5  # Any safe plan that is this close to the far optimum is itself far out.


def is_unbounded(search: Search, run_search: Callable[[Search], None]) -> bool:
    """Return whether the model appears unbounded, rather than its master merely lacking cuts.

    While the master is unbounded, it is solved within a huge box and its point is cut off. A
    feasible solution whose cost is of the order of that point's counts as evidence of
    unboundedness. `search` keeps the cuts, but its incumbent and bounds are unchanged.
    """
    for count in range(1, _MOST_ROUNDS):
        if search.master.relaxation(search.clock).state != "unbounded":
            return False
        boxed = search.master.far_box()
        far = boxed.relaxation(search.clock)
        if not far.points:
            return False
        if search.cut_off(far.points[0]) and count % _ROUNDS_BETWEEN_TRIES:
            continue
        part = search.restricted(boxed, search.clock.share(0.5))
        part.gap, part.incumbent = _FAR_GAP, replace(search.incumbent)
        run_search(part)
        if part.incumbent.x is None or search.master.relaxation(search.clock).state != "unbounded":
            continue
        # Both costs are hugely negative if the safe plan is as far out as the master's point.
        cost = search.compiled.programme.value(part.incumbent.x)
        far_cost = search.compiled.programme.value(far.points[0])
        if np.isfinite(cost) and cost <= _FAR_GAP / 10 * far_cost < 0:
            return True
    return False
