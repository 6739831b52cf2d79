"""Integer plans from a linear model, in which each coefficient is its mean plus k deviations.

A larger k gives a safer and dearer plan, so k is found by bisection. Unlike the separable
heuristic, this starts from no point, so it does not share that one's dead ends.
"""

from dataclasses import replace

import numpy as np

from ...checks import Array
from ..backends import Effort
from ..clock import Clock
from ..cuts import Cut
from ..search import Search
from ..separation.row import Row
from .continuous import optimise_continuous

_HALVINGS = 10
_GAP = 1e-3  # of each integer programme
_SHARE = 0.25  # of the heuristic's time left, for one value of k


def search_padded_model(search: Search, nodes: int, clock: Clock) -> list[Array]:
    """Seek a better incumbent among the padded model's plans, and return points to go on from.

    They are the incumbent, if it is new, and the last plan that was cheaper but not safe.
    """
    before, unsafe = search.incumbent.cost, []
    # By Cantelli's and Bonferroni's inequalities, all plans are safe at this k.
    low, high = 0.0, max(np.sqrt(len(s.rows) / (1 - s.rows[0].level)) for s in search.separators)
    k = 1.0
    for _ in range(_HALVINGS):
        if not (search.is_open() and clock.running()):
            break
        master = search.master.without_unproved_cuts(*(_padded(row, k) for row in search.rows))
        cutoff = search.cutoff(search.gap)
        solution = master.integral(Effort(clock.share(_SHARE), _GAP, cutoff=cutoff, nodes=nodes))
        points = [x for x in solution.points if search.compiled.cost(x) < cutoff]
        safe = [search.offer(x) for x in points]
        optimise_continuous(search, replace(solution, points=points), clock)
        if points and not safe[0]:
            low, unsafe = k, points[:1]
        else:
            high = k
        k = min((low + high) / 2, 2 * k)
    found = search.incumbent
    starts = [found.x] if found.x is not None and found.cost < before else []
    return starts + [x for x in unsafe if search.compiled.cost(x) < found.cost]


def _padded(row: Row, k: float) -> Cut:
    """The row with each coefficient k standard deviations on the unfavourable side of its mean."""
    terms, signs = row.law.terms, np.nan_to_num(row.signs, nan=1)
    return row.cut_along((terms.mean + row.sign * signs * k * terms.std, 0.0))
