"""The probability that a plan keeps each limit, with a bootstrap interval."""

import numpy as np
import pandas as pd

from .decision import Decision
from .model import WHOLE_PLAN, Model, assignments
from .pools import fitted_pool
from .problem import Settings
from .simulation import simulate_totals

COLUMNS = ["limit", "needed", "probability", "low", "high"]


def interval(settings: Settings) -> float:
    """The share of the refits from `low` to `high`. No more lie below than `confidence` allows."""
    return min(round(2 * settings.confidence - 1, 10), 0.9) if settings.confidence else 0.9


def assess(model: Model, decision: Decision) -> pd.DataFrame:
    """Return a table of the `probability` that the chosen plan keeps each finite time `limit`.

    `low` and `high` are a bootstrap `interval` for it, and `needed` is the quantile of the total
    time at the required probability. A joint chance constraint adds a row for all the limits
    together, whose interval is conservative. The table is empty if there is no plan.
    """
    if decision.plan is None:
        return pd.DataFrame(columns=COLUMNS, dtype=float)
    settings = model.problem.settings
    loads = model.loads(decision.plan)
    tails = [(1 - interval(settings)) / 2, (1 + interval(settings)) / 2]
    rows, under_refits = {}, []
    for name, limit in model.limits[np.isfinite(model.limits)].items():
        if name not in loads:
            rows[name] = [limit, 0.0, 1.0, 1.0, 1.0]
            continue
        total = model.total(loads[name])
        under_refits.append(model.refit_probabilities(loads[name], limit))
        ends = np.quantile(under_refits[-1], tails)
        rows[name] = [limit, total.quantile(settings.level), total.cdf(limit), *ends]
    if settings.joint and under_refits:
        whole = decision.whole_plan
        if whole is None:
            whole = simulated_joint_probability(model, decision.plan)
        # The totals are increasing functions of the same independent times. So the joint
        # probability is at least the product of the rows' (Harris's inequality), and at most
        # the least of them.
        low = np.quantile(np.prod(under_refits, axis=0), tails[0])
        high = np.quantile(np.min(under_refits, axis=0), tails[1])
        rows[WHOLE_PLAN] = [np.nan, np.nan, whole, low, high]
    return pd.DataFrame(list(rows.values()), list(rows), COLUMNS, dtype=float)


def simulated_joint_probability(model: Model, plan: pd.DataFrame) -> float:
    """A Monte Carlo estimate of the probability that all the limits hold together."""
    pools = {pair: fitted_pool(model.cells[pair]) for pair, _ in assignments(plan)}
    totals = simulate_totals(model, plan, pools)
    return float((totals <= model.limits[totals.columns]).all(axis=1).mean())
