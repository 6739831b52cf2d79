"""Choosing among staffing plans of equal cost, so that no finding depends on a solver's choice."""

from dataclasses import replace
from functools import reduce
from itertools import combinations_with_replacement
from math import comb, prod
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from weibull_study.plans import SAME_COST, SAME_SAFETY

from ..allocation import allocate
from ..allocation.model import paired
from ..checks import Array
from ..modelling.objectives import prob
from ..probability.weibull import Weibull
from ..solver import solve
from ..solver.model import Method
from ..solver.result import Result
from .own import totals

_MOST_PLANS, _MOST_TIES = 200_000, 200


def allocate_safest(
    times: Weibull,
    required: list[int],
    available: list[int] | None = None,
    job_limits: list[float] | None = None,
    cluster_limits: list[float] | None = None,
    level: float = 0.95,
    method: Method = "exact",
    **options: Any,
) -> Result:
    """`allocate`, returning the safest of the equally cheap plans that the method accepts.

    The safest plan is the one whose weakest limit has the highest true probability. The ties are
    found by enumeration, so in a large problem the solver's own choice stands.
    """
    named = {name: options[name] for name in ("allowed", "jobs", "clusters") if name in options}
    times, required, available, job_limits, cluster_limits, allowed = paired(
        times, required, available, job_limits, cluster_limits, **named
    )
    if allowed is not None:
        options["allowed"] = allowed
    limits = job_limits, cluster_limits
    result = allocate(times, required, available, *limits, level, method, **options)
    if result.plan is None or options.get("draws") == "independent" or "allowed" in options:
        return result

    def safety(plan: pd.DataFrame) -> float:
        chances = (total.cdf(limit) for total, limit in totals(plan, times, *limits).values())
        return round(min(chances, default=1), SAME_SAFETY)

    found = _equally_cheap(result.plan.to_numpy(), times.mean, available)
    ties = [pd.DataFrame(plan, *result.plan.axes) for plan in found]
    for plan in sorted(ties, key=safety, reverse=True):
        if np.array_equal(plan, result.plan):
            break
        events = [total <= limit for total, limit in totals(plan, times, *limits).values()]
        groups = [events] if options.get("joint") and events else [[event] for event in events]
        chances = [prob(*group) >= level for group in groups]
        settings = {
            name: options[name] for name in ("steps", "scenarios", "seed") if name in options
        }
        # A model with no variables only tests whether the method accepts this plan.
        tie = solve(cp.Minimize(0), chances, method, explain=False, progress=False, **settings)
        if tie.objective is not None:
            return replace(
                result,
                plan=plan,
                constraints=tie.constraints.set_axis(result.constraints.index),
                rows=tie.rows.set_axis(result.rows.index),
            )
    return result


def _equally_cheap(plan: Array, means: Array, available: list[int] | None) -> list[Array]:
    """All plans with this one's cost and head counts, or none if there is no tie or too many."""
    required, clusters = plan.sum(axis=1), plan.shape[1]
    if prod(comb(people + clusters - 1, people) for people in required) > _MOST_PLANS:
        return []
    splits = [_splits(people, clusters) for people in required]
    costs = reduce(np.add.outer, [each @ row for each, row in zip(splits, means, strict=True)])
    found = np.argwhere(np.isclose(costs, (plan * means).sum(), rtol=SAME_COST, atol=0))
    ties = np.stack([each[chosen] for each, chosen in zip(splits, found.T, strict=True)], axis=1)
    if available is not None:
        ties = ties[(ties.sum(axis=1) <= np.asarray(available)).all(axis=1)]
    return list(ties) if 1 < len(ties) <= _MOST_TIES else []


def _splits(people: int, clusters: int) -> Array:
    """Every way to take this many people from the clusters, one to a row, by stars and bars."""
    ends = combinations_with_replacement(range(people + 1), clusters - 1)
    return np.diff([(0, *inner, people) for inner in ends], axis=1)
