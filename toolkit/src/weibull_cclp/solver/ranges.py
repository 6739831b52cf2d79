"""What the ordinary constraints alone imply about an affine function of the variables."""

from dataclasses import replace

import numpy as np

from ..checks import Array
from ..modelling.forms import Event
from . import tolerances
from .clock import Clock
from .compiler import Compiled
from .dispatch import Solver
from .programme import Affine


class Ranges:
    """Least values and signs over the continuous relaxation of a model, without any cuts."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self.programme = compiled, compiled.programme
        self._solver = Solver(compiled)
        self._signs: dict[Event, Array] = {}

    def signs(self, event: Event, clock: Clock) -> Array:
        """Return the sign that the deterministic model forces on each weight y_j of a sum a @ y.

        It is 1 if y_j is shown never to be negative, -1 if never positive, and otherwise NaN. A
        weight that its bounds leave open is minimised over the constraints. That stops at the first
        weight that can be negative, because the proved cuts need all of them to be non-negative.
        """
        if event not in self._signs:
            weights = self.compiled.weights[event]
            lower, upper = weights.range(*self.programme.box)
            for j in np.flatnonzero(lower < 0):
                unit_vector = np.eye(1, lower.size, int(j))[0]
                tolerance = tolerances.FEASIBILITY * abs(weights.matrix[[j]]).sum()
                if self.minimum(unit_vector, weights, clock) < -tolerance:
                    break
                lower[j] = 0
            self._signs[event] = np.where(lower >= 0, 1, np.where(upper <= 0, -1, np.nan))
        return self._signs[event]

    def minimum(self, coefficients: Array, at: Affine, clock: Clock) -> float:
        """Return a lower bound on coefficients @ at(x) over the continuous relaxation without cuts.

        It is inf if that is infeasible, and -inf if it is unbounded or the solve does not finish.
        """
        if not clock.running():
            return -np.inf
        cost = np.zeros(self.programme.cost.size)
        cost[at.columns] = at.gradient(coefficients)
        unit = np.abs(cost).max() or 1.0
        programme = replace(self.programme, cost=cost / unit, quadratic=None)
        answer = self._solver.continuous(programme, clock)
        least = np.inf if answer.state == "infeasible" else answer.bound
        return unit * least + float(coefficients @ at.constant)
