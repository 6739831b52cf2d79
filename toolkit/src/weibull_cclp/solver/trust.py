"""When a solver's bound, or its verdict of "infeasible", is believed.

An answer that is not believed becomes "failed". It keeps its points, which the judge may still
accept as plans. `tolerances.py` names the limits, and benchmarks/soundness.py tests them.
"""

from dataclasses import replace

import numpy as np

from ..checks import Array, Mask
from . import tolerances
from .backends import Effort, Solution, clarabel
from .clock import Clock
from .programme import Affine, Programme


def within_range(answer: Solution, programme: Programme) -> Solution:
    """Any solver's answer, which fails if a coefficient or an integer is too large to resolve."""
    sizes = [programme.a.data, *(x[programme.integer] for x in answer.points[:1])]
    if np.abs(np.concatenate(sizes)).max(initial=0) <= tolerances.WIDEST:
        return answer
    return Solution("unbounded" if answer.state == "unbounded" else "failed", answer.points)


def checked_clarabel(programme: Programme, clock: Clock) -> Solution:
    """Clarabel's answer for the continuous relaxation, as far as it is believed.

    A logarithm or a root grows so slowly that Clarabel overlooks what it does far out. So with such
    a cone, a far solution gives no bound, and "infeasible" has to hold without any that are open.
    """
    answer, cones = clarabel.continuous(programme, clock), programme.cones
    heads = Affine(np.arange(cones.a.shape[1]), -cones.a[cones.heads], cones.b[cones.heads])
    if answer.state == "optimal" and (heads(answer.points[0]) > tolerances.FAR).any():
        return Solution("failed", answer.points)
    if answer.state == "infeasible" and cones.heads:
        is_open = ~(heads.range(*programme.box)[1] <= tolerances.FAR)
        if open_rows := set(np.compress(is_open, cones.heads)):
            kept = [
                (cones.a[r], cones.b[r])
                for r in map(list, cones.second_order)
                if r[0] not in open_rows
            ]
            rest = replace(programme, cost=0 * programme.cost, cones=cones.none())
            without = clarabel.continuous(rest, clock, kept)
            return answer if without.state == "infeasible" else Solution("failed")
    return answer


def too_large_beside_cones(programme: Programme, x: Array) -> Mask:
    """The integer columns that have to be taken as continuous, for a solution near the point x.

    If one integer is too large, these are all that have many values. Otherwise there are none.
    """
    many = programme.integer & ~(np.ptp(programme.box, axis=0) <= tolerances.MANY_VALUES)
    return many & (np.abs(x[many]).max(initial=0) > tolerances.LARGEST_IN_CONE)


def suits_scip(programme: Programme, effort: Effort) -> bool:
    """Whether SCIP may be given this programme.

    It errs on large rows and at a strict tolerance, and cannot state v exp(u / v) <= w where v may
    be zero.
    """
    cones, v = programme.cones, [rows[1] for rows in programme.cones.exponential]
    is_constant = not cones.a[v].count_nonzero() and bool((cones.b[v] > 0).all())
    limits = np.concatenate([programme.row_upper, programme.lower, programme.upper, cones.b])
    is_near = np.abs(limits[np.isfinite(limits)]).max(initial=0) <= tolerances.FAR
    return is_constant and is_near and programme.round_off <= tolerances.INTEGER <= effort.tolerance
