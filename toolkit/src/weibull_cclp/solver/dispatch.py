"""Give a programme to the backend that suits it, in other units if the first answer is of no use.

`trust.py` says which answers are believed.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..checks import Array, Mask
from . import tolerances, trust
from .backends import Effort, Solution, clarabel, outer, scip
from .backends.highs import Highs
from .clock import Clock
from .compiler import Compiled
from .programme import Programme
from .scaling import scale

_NEARBY = 1e-4  # of the largest integer, within which whole numbers are sought
_LARGER_UNITS = (1e5, 1e10, 1e15, 1e20)


class Solver:
    """Solves programmes that extend a compiled model's own. A series of linear ones starts warm."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self._highs = compiled, Highs()
        self._hopeful = True  # that larger units mend a failure, until they have not done so

    def continuous(self, programme: Programme, clock: Clock) -> Solution:
        """Solve the continuous relaxation."""
        solve = self._highs.continuous if programme.linear else self._conic
        return trust.within_range(solve(programme, clock), programme)

    def integer(self, programme: Programme, effort: Effort) -> Solution:
        """Solve by branch and bound."""
        solve = Highs().integer if programme.linear else self._conic_integer
        return trust.within_range(solve(programme, effort), programme)

    def _conic(self, programme: Programme, clock: Clock) -> Solution:
        """Solve the continuous relaxation of a programme that has cones or a quadratic objective.

        Integer columns are not scaled, and Clarabel takes large ones for a sign of an infeasible or
        unbounded programme. So such a verdict comes from a copy in which they are scaled. After a
        failure, that copy takes its sizes from the inaccurate point.
        """
        answer = trust.checked_clarabel(programme, clock)
        if answer.state in ("optimal", "stopped"):
            return answer
        if answer.points or self.compiled.programme.integer.any():
            known = _sizes_at(programme, answer.points[0]) if answer.points else None
            again = self._conic_in_units(programme, known, clock)
            answer = again if again.state == "optimal" or not answer.points else answer
        is_doubtful = answer.state == "unbounded" or (answer.state == "failed" and self._hopeful)
        if is_doubtful and programme.cones.heads:
            return self._further_out(programme, answer, clock)
        return answer

    def _further_out(self, programme: Programme, answer: Solution, clock: Clock) -> Solution:
        """An optimum that is found in ever larger units, or else `answer`.

        A logarithm or a root can put the optimum far beyond every number in the model, as in
        log(x) >= 30. Only the user's variables that are in a cone, and have room, get those units.
        A point that is found in them then gives each column a size of its own.
        """
        own = np.concatenate([at.columns for _, at in self.compiled.variables])
        room, known = np.abs(programme.box).max(axis=0)[own], np.full(programme.cost.size, np.nan)
        if answer.state == "unbounded" and np.isfinite(room).all():
            answer = Solution("failed")  # A convex cost is bounded below on a box.
        in_cones = np.isin(own, programme.cones.a.indices)
        for unit in _LARGER_UNITS:
            if not (grown := own[in_cones & (room > unit)]).size:
                break
            known[grown] = unit
            for x in self._conic_in_units(programme, known, clock).points:
                again = self._conic_in_units(programme, _sizes_at(programme, x), clock)
                if again.state == "optimal":
                    return again
        self._hopeful = False
        return answer

    def _conic_in_units(self, programme: Programme, known: Array | None, clock: Clock) -> Solution:
        """Solve the continuous relaxation, scaled afresh for the `known` sizes of its columns."""
        scaled = self._rescaled(programme, np.zeros(programme.cost.size, bool), known)
        answer = trust.checked_clarabel(scaled.programme, clock)
        points = [scaled.column_units * x for x in answer.points]
        return Solution(answer.state, points, scaled.unit * answer.bound)

    def _rescaled(self, programme: Programme, integer: Mask, known: Array | None) -> Compiled:
        """The programme with only these columns integer, and the others scaled afresh."""
        width, cones, quadratic = programme.cost.size, programme.cones, programme.quadratic
        relaxed = replace(  # The cones and the quadratic objective lack the auxiliary columns.
            programme,
            integer=integer,
            cones=replace(cones, a=clarabel.widened(cones.a, cones.b.size, width)),
            quadratic=None if quadratic is None else clarabel.widened(quadratic, width, width),
        )
        compiled = replace(self.compiled, programme=relaxed, unit=1.0, column_units=np.ones(width))
        return scale(compiled, known)

    def _conic_integer(self, programme: Programme, effort: Effort) -> Solution:
        """Solve a programme that has both cones and integers.

        Large integers are taken as continuous, which gives the bound. The points then come from
        whole numbers near that solution, where the cones are nearly flat.
        """
        root = self._conic(programme, effort.clock)
        if not root.points:
            return root
        x = root.points[0]
        if not (large := trust.too_large_beside_cones(programme, x)).any():
            if trust.suits_scip(programme, effort):
                return scip.integer(programme, effort)
            return outer.integer(programme, effort, x)
        scaled = self._rescaled(programme, programme.integer & ~large, _sizes_at(programme, x))
        relaxed, units = scaled.programme, scaled.column_units
        if relaxed.integer.any():
            found = self._conic_integer(relaxed, replace(effort, cutoff=np.inf))
        else:
            found = trust.checked_clarabel(relaxed, effort.clock)
        if found.points:
            x = units * found.points[0]
        elif found.state in ("infeasible", "stopped"):
            return Solution(found.state)
        else:  # There is no bound, but the first solution still leads to plans.
            found = Solution("failed")
        reach = tolerances.MANY_VALUES + _NEARBY * np.abs(x[large]).max()
        reach = np.where(programme.integer, large * np.ceil(reach), np.inf)
        nearby = replace(
            programme,
            lower=np.maximum(programme.lower, np.round(x) - reach),
            upper=np.minimum(programme.upper, np.round(x) + reach),
            cones=replace(relaxed.cones, a=relaxed.cones.a @ sparse.diags_array(1 / units)),
        )
        points = outer.integer(nearby, effort, x, tolerances.FEASIBILITY).points
        return Solution(found.state, points, scaled.unit * found.bound)


def _sizes_at(programme: Programme, x: Array) -> Array:
    """The size of each column at the point x, or NaN where it is too small to tell from zero."""
    least = np.where(programme.integer, 1, 1 / tolerances.MISJUDGED_SCALE)
    return np.where(np.abs(x) > least, np.abs(x), np.nan)
