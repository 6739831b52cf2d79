"""Plans that meet the level under a given share, the confidence, of the bootstrap refits."""

import math
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .bootstrap import REFITS
from .cells import Pair, summable_weibull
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
    settings, limits, loads = model.problem.settings, model.limits, model.loads(plan)
    chances = {name: model.refit_probabilities(loads[name], limits[name]) for name in loads}
    if settings.joint and chances:
        chances = dict.fromkeys(chances, np.prod(list(chances.values()), axis=0))
    rank = _allowed_misses(model)
    return [name for name, each in chances.items() if np.sort(each)[rank] < settings.level]


def confident_plan(model: Model, plan: pd.DataFrame) -> pd.DataFrame | None:
    """Search from `plan` for one whose chance constraints hold with the required confidence.

    That means under a share `settings.confidence` of the bootstrap replicates of the parameters.
    The heuristic solves again with the failing time limits tightened step by step. It then restores
    them, and inflates each (job, cluster) pair's times according to their uncertainty. Returns
    None if no such plan is found.
    """
    deadline = time.monotonic() + model.problem.settings.time_limit

    def solve(limits: pd.Series, slower: dict[Pair, float] | None = None) -> pd.DataFrame | None:
        left = max((deadline - time.monotonic()) / 2, 1.0)
        return model.allocate(limits, slower, explain=False, time_limit=left).plan

    limits = model.limits
    for power in _TIGHTENINGS:  # Small steps first: the next plan may use better-known cells.
        loads = model.loads(plan)
        level = _row_level(model, plan)
        for name in shortfalls(model, plan):
            limit, load = model.limits[name], loads[name]
            critical = _critical_time(model, load, limit, level, _allowed_misses(model))
            fitted = model.total(load).quantile(level)
            limits[name] = min(limits[name], limit * (fitted / critical) ** power)
            if not model.problem.settings.joint:  # Tighten enough to exclude the current plan.
                limits[name] = min(limits[name], fitted * (1 - _MARGIN))
        if (plan := solve(limits)) is None:
            break
        if not shortfalls(model, plan):
            return plan
        if time.monotonic() > deadline:
            return None
    # A limit tightened for one uncertain cell can exclude plans that do not use that cell.
    for slower in _slowdowns(model):
        plan = solve(model.limits, slower)
        if plan is None or not shortfalls(model, plan):
            return plan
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
    found = {n: _confident_limit(model, loads[n], level, rank) for n in shortfalls(model, plan)}
    return {name: limit for name, limit in found.items() if limit > model.limits[name]}


def _confident_limit(model: Model, load: Load, level: float, rank: int) -> float:
    """Return a time limit kept with probability `level` under all but `rank` bootstrap replicates.

    The limit is on the total time of `load`, which lists ((job, cluster), head count) assignments.
    It starts at the fitted quantile and is raised until at most `rank` replicates fall short, so it
    need not be the least such limit.
    """
    limit = float(model.total(load).quantile(level))
    while np.sort(model.refit_probabilities(load, limit))[rank] < level:
        limit = max(_critical_time(model, load, limit, level, rank), limit) * (1 + 10 * _MARGIN)
    return limit


def _allowed_misses(model: Model) -> int:
    """Return how many bootstrap replicates may violate a chance constraint, given the confidence.

    It is REFITS - ceil(confidence * (REFITS + 1)), with a confidence of 0.5 if none is set.
    """
    return REFITS - math.ceil((model.problem.settings.confidence or 0.5) * (REFITS + 1))


def _critical_time(model: Model, load: Load, limit: float, level: float, rank: int) -> float:
    """Return the `level` quantile of `load` under the worst replicate but for the `rank` worst.

    They are ordered by the probability that the assignments in `load` take at most `limit`.
    """
    order = np.argsort(model.refit_probabilities(load, limit), kind="stable")
    return float(model.total(load, int(order[rank])).quantile(level))


def _row_level(model: Model, plan: pd.DataFrame) -> float:
    """Return the probability with which each of the plan's time limits must hold.

    It is `settings.level`, or its n-th root under a joint chance constraint on n limits.
    """
    settings = model.problem.settings
    return settings.level ** (1 / len(model.loads(plan))) if settings.joint else settings.level


def _slowdowns(model: Model) -> Iterator[dict[Pair, float]]:
    """Yield ever larger factors by which to inflate the times of each (job, cluster) pair.

    A pair's factor is a bootstrap upper confidence bound on its time quantile, divided by the
    fitted quantile. It is at least 1, and is raised to each power in `_SLOWDOWNS` in turn.
    """
    level = model.problem.settings.level
    factors = {}
    for pair, cell in model.cells.items():
        quantiles = np.sort(summable_weibull(*model.refits(pair), cell.loc).quantile(level))
        bound = quantiles[-1 - _allowed_misses(model)]
        factors[pair] = max(bound / cell.distribution.quantile(level), 1)
    for power in _SLOWDOWNS:
        yield {pair: factor**power for pair, factor in factors.items()}
