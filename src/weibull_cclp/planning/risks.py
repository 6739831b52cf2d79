"""How likely a plan is to keep each limit, and how well the records pin that down."""

import numpy as np
import pandas as pd

from .decision import Decision
from .model import WHOLE_PLAN, Model, assignments
from .pools import fitted_pool
from .simulation import play

INTERVAL = 0.90
COLUMNS = ["limit", "needed", "probability", "low", "high"]


def assess(model: Model, decision: Decision) -> pd.DataFrame:
    """By row: the limit, the time `needed` at the level, the probability and its interval."""
    if decision.plan is None:
        return pd.DataFrame(columns=COLUMNS, dtype=float)
    settings, loads = model.problem.settings, model.loads(decision.plan)
    tails = [(1 - INTERVAL) / 2, (1 + INTERVAL) / 2]
    rows, chances = {}, []
    for name, limit in model.limits[np.isfinite(model.limits)].items():
        if name not in loads:
            rows[name] = [limit, 0.0, 1.0, 1.0, 1.0]
            continue
        total = model.total(loads[name])
        chances.append(model.chances(loads[name], limit))
        interval = np.quantile(chances[-1], tails)
        rows[name] = [limit, total.quantile(settings.level), total.cdf(limit), *interval]
    if settings.joint and chances:
        whole = decision.whole_plan
        if whole is None:
            whole = _simulated_whole(model, decision.plan)
        # Totals rise with the same independent times, so all hold together at least as often as
        # the product says, and at most as often as the weakest.
        low = np.quantile(np.prod(chances, axis=0), tails[0])
        high = np.quantile(np.min(chances, axis=0), tails[1])
        rows[WHOLE_PLAN] = [np.nan, np.nan, whole, low, high]
    return pd.DataFrame(list(rows.values()), list(rows), COLUMNS, dtype=float)


def _simulated_whole(model: Model, plan: pd.DataFrame) -> float:
    pools = {pair: fitted_pool(model.cells[pair]) for pair, _ in assignments(plan)}
    totals = play(model, plan, pools)
    return float((totals <= model.limits[totals.columns]).all(axis=1).mean())
