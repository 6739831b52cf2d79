"""Plans that still meet the level under most refits of the records."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from .bootstrap import REFITS
from .cells import supported
from .model import Load, Model

_TIGHTENINGS = (0.25, 0.25, 0.5, 0.5, 0.5, 0.75, 0.75, 1.0, 1.0, 1.25, 1.5)
_SLOWDOWNS = (0.5, 1.0, 1.5, 2.0)
_MARGIN = 1e-4  # above the error of a refit's probability


def shortfalls(model: Model, plan: pd.DataFrame) -> list[str]:
    """The rows that miss the level under too many refits; all of them if a joint plan does."""
    settings, limits, loads = model.problem.settings, model.limits, model.loads(plan)
    chances = {name: model.chances(load, limits[name]) for name, load in loads.items()}
    if settings.joint and chances:
        chances = dict.fromkeys(chances, np.prod(list(chances.values()), axis=0))
    return [name for name, each in chances.items() if np.sort(each)[_rank(model)] < settings.level]


def safer_plan(model: Model, plan: pd.DataFrame) -> Any:
    """The first result of `allocate` that has no shortfall, or None. This is a heuristic."""
    deadline = time.monotonic() + model.problem.settings.time_limit

    def solve(limits: pd.Series, **options: Any) -> Any:
        left = max((deadline - time.monotonic()) / 2, 1.0)
        return model.allocate(limits, explain=False, time_limit=left, **options)

    limits = model.limits
    for power in _TIGHTENINGS:  # gently at first, since the next plan may be better known
        loads, level = model.loads(plan), _row_level(model, plan)
        for name in shortfalls(model, plan):
            limit, load = model.limits[name], loads[name]
            critical = model.total(load, _critical(model, load, limit)).quantile(level)
            fitted = model.total(load).quantile(level)
            limits[name] = min(limits[name], limit * (fitted / critical) ** power)
            if not model.problem.settings.joint:  # far enough to shut this plan out
                limits[name] = min(limits[name], fitted * (1 - _MARGIN))
        result = solve(limits)
        if result.plan is None:
            break
        if not shortfalls(model, plan := result.plan):
            return result
        if time.monotonic() > deadline:
            return None
    # A limit tightened for one ill-known cell can shut out plans that avoid that cell.
    for slower in _slowdowns(model):
        result = solve(model.limits, slower=slower)
        if result.plan is None:
            break
        if not shortfalls(model, result.plan):
            return result
    return None


def needed_limits(model: Model, plan: pd.DataFrame) -> dict[str, float]:
    """Limits under which this plan would have no shortfall."""
    loads, level, rank = model.loads(plan), _row_level(model, plan), _rank(model)
    if model.problem.settings.joint:  # share the refits that may miss equally, like the risk
        rank //= len(loads)
    found = {name: budget(model, loads[name], level, rank) for name in shortfalls(model, plan)}
    return {name: limit for name, limit in found.items() if limit > model.limits[name]}


def budget(model: Model, load: Load, level: float, rank: int | None = None) -> float:
    """A time within which a load keeps at the level under all but `rank` refits."""
    rank = _rank(model) if rank is None else rank
    limit = float(model.total(load).quantile(level))
    while np.sort(model.chances(load, limit))[rank] < level:
        worst = model.total(load, _critical(model, load, limit, rank))
        limit = max(float(worst.quantile(level)), limit) * (1 + 10 * _MARGIN)
    return limit


def _rank(model: Model) -> int:
    """How many refits may miss the level."""
    return REFITS - math.ceil((model.problem.settings.confidence or 0.5) * (REFITS + 1))


def _critical(model: Model, load: Load, limit: float, rank: int | None = None) -> int:
    order = np.argsort(model.chances(load, limit), kind="stable")
    return int(order[_rank(model) if rank is None else rank])


def _row_level(model: Model, plan: pd.DataFrame) -> float:
    settings = model.problem.settings
    return settings.level ** (1 / len(model.loads(plan))) if settings.joint else settings.level


def _slowdowns(model: Model) -> Iterator[dict[tuple[str, str], float]]:
    """Each cell slowed by growing powers of the uncertainty of its own quantile."""
    level, factors = model.problem.settings.level, {}
    for pair, cell in model.cells.items():
        quantiles = np.sort(supported(*model.refits(pair), cell.loc).quantile(level))
        factors[pair] = max(quantiles[-1 - _rank(model)] / cell.distribution.quantile(level), 1)
    for power in _SLOWDOWNS:
        yield {pair: factor**power for pair, factor in factors.items()}
