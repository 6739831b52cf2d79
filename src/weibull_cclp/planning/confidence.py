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
    """The names of the limits that miss the level under more refits than the confidence allows.

    A joint plan is judged by the product of its probabilities. If that fails, all are named.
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
    """Search heuristically for a result of `allocate` without shortfalls; None if none is found.

    The first phase solves again with each failing limit tightened to at most limit * (fitted
    quantile / quantile under the critical refit)^power, for growing powers. The second restores the
    limits, and inflates each cell's times according to its uncertainty.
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
    """The raised limits under which this plan would have no shortfall."""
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
    """A limit that the load keeps at the level under all but `rank` refits.

    It starts at the fitted quantile, and is raised to just above the critical refit's quantile
    until that holds.
    """
    rank = _allowed_misses(model) if rank is None else rank
    limit = float(model.total(load).quantile(level))
    while np.sort(model.refit_probabilities(load, limit))[rank] < level:
        worst = model.total(load, _critical_refit(model, load, limit, rank))
        limit = max(float(worst.quantile(level)), limit) * (1 + 10 * _MARGIN)
    return limit


def _allowed_misses(model: Model) -> int:
    """How many refits may miss the level: REFITS - ceil(confidence * (REFITS + 1))."""
    return REFITS - math.ceil((model.problem.settings.confidence or 0.5) * (REFITS + 1))


def _critical_refit(model: Model, load: Load, limit: float, rank: int | None = None) -> int:
    """The index of the worst refit that must still meet the level, once `rank` may miss it."""
    order = np.argsort(model.refit_probabilities(load, limit), kind="stable")
    return int(order[_allowed_misses(model) if rank is None else rank])


def _row_level(model: Model, plan: pd.DataFrame) -> float:
    """The level for each limit. For a joint plan with n limits, it is level^(1 / n)."""
    settings = model.problem.settings
    return settings.level ** (1 / len(model.loads(plan))) if settings.joint else settings.level


def _slowdowns(model: Model) -> Iterator[dict[tuple[str, str], float]]:
    """For each power in turn, a factor on the times of every cell.

    It is that power of the cell's upper confidence bound on its quantile over the fitted quantile,
    and is at least 1.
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
