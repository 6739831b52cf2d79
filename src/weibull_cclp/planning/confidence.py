"""Plans that meet the level under a given share, the confidence, of the bootstrap refits."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .bootstrap import REFITS
from .cells import summable_weibull
from .model import Load, Model

_TIGHTENINGS = (0.25, 0.25, 0.5, 0.5, 0.5, 0.75, 0.75, 1.0, 1.0, 1.25, 1.5)  # one power a round
_SLOWDOWNS = (0.5, 1.0, 1.5, 2.0)  # one power a round
_MARGIN = 1e-4  # a relative step in a limit, larger than the error of a refit's probability


def shortfalls(model: Model, plan: pd.DataFrame) -> list[str]:
    """Return the names of the time limits that the plan does not keep with enough confidence.

    A limit must hold with the required probability under a share `settings.confidence` of the
    bootstrap replicates of the parameters. A joint chance constraint is judged by the product of
    the limits' probabilities, and all are named if it fails.
    """
    settings = model.problem.settings
    limits = model.limits
    loads = model.loads(plan)
    probabilities = {
        name: model.refit_probabilities(load, limits[name]) for name, load in loads.items()
    }
    if settings.joint and probabilities:
        probabilities = dict.fromkeys(probabilities, np.prod(list(probabilities.values()), axis=0))
    return [
        name
        for name, each in probabilities.items()
        if np.sort(each)[_allowed_misses(model)] < settings.level
    ]


def confident_plan(model: Model, plan: pd.DataFrame) -> Any:
    """Search from `plan` for one whose chance constraints hold with the required confidence.

    That means under a share `settings.confidence` of the bootstrap replicates of the parameters.
    The heuristic solves again with the failing time limits tightened step by step. It then restores
    them, and inflates each (job, cluster) pair's times according to their uncertainty. Returns
    None if no such plan is found. Otherwise it returns the solver's result, whose `plan` is the new
    plan and whose probabilities are for the tightened limits or inflated times.
    """
    deadline = time.monotonic() + model.problem.settings.time_limit

    def solve(limits: pd.Series, **options: Any) -> Any:
        left = max((deadline - time.monotonic()) / 2, 1.0)
        return model.allocate(limits, explain=False, time_limit=left, **options)

    limits = model.limits
    for power in _TIGHTENINGS:  # Small steps first: the next plan may use better-known cells.
        loads = model.loads(plan)
        level = _row_level(model, plan)
        for name in shortfalls(model, plan):
            limit, load = model.limits[name], loads[name]
            critical = model.total(load, _critical_refit(model, load, limit)).quantile(level)
            fitted = model.total(load).quantile(level)
            limits[name] = min(limits[name], limit * (fitted / critical) ** power)
            if not model.problem.settings.joint:  # Tighten enough to exclude the current plan.
                limits[name] = min(limits[name], fitted * (1 - _MARGIN))
        result = solve(limits)
        if result.plan is None:
            break
        plan = result.plan
        if not shortfalls(model, plan):
            return result
        if time.monotonic() > deadline:
            return None
    # A limit tightened for one uncertain cell can exclude plans that do not use that cell.
    for slower in _slowdowns(model):
        result = solve(model.limits, slower=slower)
        if result.plan is None:
            break
        if not shortfalls(model, result.plan):
            return result
    return None


def needed_limits(model: Model, plan: pd.DataFrame) -> dict[str, float]:
    """Return, by name, the higher time limits that the plan needs for the required confidence.

    With them, its chance constraints hold under a share `settings.confidence` of the bootstrap
    replicates of the parameters. Limits that need no raising are left out.
    """
    loads = model.loads(plan)
    level = _row_level(model, plan)
    rank = _allowed_misses(model)
    if model.problem.settings.joint:  # Divide the allowed misses equally among the limits.
        rank //= len(loads)
    found = {
        name: confident_limit(model, loads[name], level, rank) for name in shortfalls(model, plan)
    }
    return {name: limit for name, limit in found.items() if limit > model.limits[name]}


def confident_limit(model: Model, load: Load, level: float, rank: int | None = None) -> float:
    """Return a time limit kept with probability `level` under all but `rank` bootstrap replicates.

    The limit is on the total time of `load`, which lists ((job, cluster), head count) assignments.
    It starts at the fitted quantile and is raised until at most `rank` replicates fall short, so it
    need not be the least such limit. By default `rank` follows from `settings.confidence`.
    """
    rank = _allowed_misses(model) if rank is None else rank
    limit = float(model.total(load).quantile(level))
    while np.sort(model.refit_probabilities(load, limit))[rank] < level:
        worst = model.total(load, _critical_refit(model, load, limit, rank))
        limit = max(float(worst.quantile(level)), limit) * (1 + 10 * _MARGIN)
    return limit


def _allowed_misses(model: Model) -> int:
    """Return how many bootstrap replicates may violate a chance constraint, given the confidence.

    It is REFITS - ceil(confidence * (REFITS + 1)), with a confidence of 0.5 if none is set.
    """
    return REFITS - math.ceil((model.problem.settings.confidence or 0.5) * (REFITS + 1))


def _critical_refit(model: Model, load: Load, limit: float, rank: int | None = None) -> int:
    """Return the index of the worst bootstrap replicate once the `rank` worst are set aside.

    They are ordered by the probability that the assignments in `load` take at most `limit` in
    total. By default `rank` follows from `settings.confidence`.
    """
    order = np.argsort(model.refit_probabilities(load, limit), kind="stable")
    return int(order[_allowed_misses(model) if rank is None else rank])


def _row_level(model: Model, plan: pd.DataFrame) -> float:
    """Return the probability with which each of the plan's time limits must hold.

    It is `settings.level`, or its n-th root under a joint chance constraint on n limits.
    """
    settings = model.problem.settings
    return settings.level ** (1 / len(model.loads(plan))) if settings.joint else settings.level


def _slowdowns(model: Model) -> Iterator[dict[tuple[str, str], float]]:
    """Yield ever larger factors by which to inflate the times of each (job, cluster) pair.

    A pair's factor is a bootstrap upper confidence bound on its time quantile, divided by the
    fitted quantile. It is at least 1, and is raised to each power in `_SLOWDOWNS` in turn.
    """
    level = model.problem.settings.level
    factors = {}
    for pair, cell in model.cells.items():
        quantiles = np.sort(summable_weibull(*model.refits(pair), cell.loc).quantile(level))
        factors[pair] = max(
            quantiles[-1 - _allowed_misses(model)] / cell.distribution.quantile(level), 1
        )
    for power in _SLOWDOWNS:
        yield {pair: factor**power for pair, factor in factors.items()}
