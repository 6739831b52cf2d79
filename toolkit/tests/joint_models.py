"""Three textbook models whose joint constraint has rows that share coefficients. All are synthetic.

Each has a check by simulation that shares no code with the package.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from oracles import draws

from weibull_cclp import Weibull, prob, solve


@dataclass(frozen=True)
class JointModel:
    a: Weibull
    x: cp.Variable
    cost: cp.Expression
    constraints: list
    events: list
    holds: Callable  # for draws of the coefficients and a plan: whether all rows hold in each

    def solve(self, level, **options):
        chance = prob(*self.events, name="all") >= level
        return solve(cp.Minimize(self.cost), [*self.constraints, chance], progress=False, **options)

    def coverage(self, count=400_000):
        """Of the plan that is in the variables."""
        return self.holds(draws(self.a, count, seed=7), self.x.value).mean()


def production(periods, seed=0, unit=1.0, **kind):
    """Cumulative production has to cover cumulative demand. The cost is the expected stock."""
    rng = np.random.default_rng(seed)
    demand = Weibull(rng.uniform(1.5, 3, periods), unit * rng.uniform(80, 120, periods))
    x, so_far = cp.Variable(periods, nonneg=True, **kind), np.tri(periods)
    return JointModel(
        demand,
        x,
        cp.sum(so_far @ (x - demand.mean)),
        [],
        so_far @ demand <= so_far @ x,
        lambda sample, plan: (sample.cumsum(axis=1) <= plan.cumsum()).all(axis=1),
    )


def project(paths, seed=0, unit=1.0):
    """Every path through four stages of three tasks has to meet a deadline. x shortens a task."""
    rng = np.random.default_rng(seed)
    time = Weibull(rng.uniform(1.2, 4, 12), unit * rng.uniform(6, 12, 12))
    chosen = np.transpose(np.unravel_index(rng.choice(81, paths, replace=False), (3, 3, 3, 3)))
    on_path = np.eye(12)[chosen + 3 * np.arange(4)].sum(axis=1)
    x, deadline = cp.Variable(12, bounds=[0, 0.7]), 38 * unit
    return JointModel(
        time,
        x,
        rng.uniform(1, 3, 12) @ x,
        [],
        [time[j] @ (1 - x[j]) <= deadline for j in map(np.flatnonzero, on_path)],
        lambda sample, plan: ((sample * (1 - plan)) @ on_path.T <= deadline).all(axis=1),
    )


def reservoir(rows, seed=0, unit=1.0):
    """The least reservoir that neither runs dry nor spills. x has the releases, then its size."""
    rng, periods = np.random.default_rng(seed), rows // 2
    inflow = Weibull(rng.uniform(1.5, 3, periods), unit * rng.uniform(80, 120, periods))
    x, so_far = cp.Variable(periods + 1, nonneg=True), np.tri(periods)
    content = so_far @ inflow + (x[-1] / 2 - so_far @ x[:-1])

    def holds(sample, plan):
        return (np.abs((sample - plan[:-1]).cumsum(axis=1)) <= plan[-1] / 2).all(axis=1)

    return JointModel(inflow, x, x[-1], [], [*(content >= 0), *(content <= x[-1])], holds)
