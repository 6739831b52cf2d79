"""The backtest: repeat the whole procedure on a training set, and test its plan on the rest."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .decision import decide
from .model import WHOLE_PLAN, Model, Pair, assignments, fit_model
from .pools import recorded_range
from .simulation import simulate_totals
from .splits import backtest_split
from .teams import form_teams

COLUMNS = ["promised", "held", "records", "needed", "enough", "held_at_most", "enough_at_most"]
_CONSTANT_SPREAD = 1e-6  # The quantile of a constant time can fall short of it by this share.


@dataclass(frozen=True)
class Backtest:
    """The result of a backtest. `table` has a row for each limit, with these columns:

        promised  the probability of keeping the limit, under the model that made `plan`
        held      how often it was kept, in resamples of the held-out records
        records   the fewest held-out records in any cell under that limit
        needed    the predicted quantile of the total time, at the level
        enough    the coverage of that quantile, which is informative even if the limit is loose
        short     whether `held_at_most` is over two binomial standard errors below the level

    An `unresolved` task may have lasted any time. `held` and `enough` count it as too long, and
    `held_at_most` and `enough_at_most` as just finished. A limit is `untestable` if such tasks
    are too many for the level, which `withholding.py` judges from all the records.

    `held_out` is false if the plan from all the records is tested, on records that helped to make
    it. That is so if that plan is withheld, or if the training set gave no plan.
    """

    description: str
    held_out: bool
    plan: pd.DataFrame
    table: pd.DataFrame


def backtest(model: Model, plan: pd.DataFrame) -> Backtest:
    """Plan again from a training set, and return a `Backtest` of that plan on the other records.

    If the training set gives no plan, `plan` itself is tested.
    """
    problem, settings = model.problem, model.problem.settings
    held_out, which = backtest_split(problem.records, settings.holdout, settings.seed)
    earlier_model = fit_without(model, held_out)
    later = problem.records[held_out]
    earlier_plan = decide(earlier_model, explain=False).plan if earlier_model.cells else None
    if earlier_plan is None:
        text = (
            f"No plan was found without {which}, so the plan above was tested on them instead. "
            "They helped to make it, so the result is optimistic."
        )
        return Backtest(text, False, plan, score(model, plan, later))
    text = f"A plan was made in the same way without {which}, and then tested on them."
    if earlier_model.teams is not model.teams:
        text += " Its clusters were also formed without them, so their members can differ."
    elif "cluster" not in problem.records:
        text += " The clusters were formed from all records, so the result is a little optimistic."
    return Backtest(text, True, earlier_plan, score(earlier_model, earlier_plan, later))


def fit_without(model: Model, held_out: np.ndarray) -> Model:
    """Return the model fitted again without the records for which the mask `held_out` is true.

    The workers are clustered again too, unless the records or a clusters file name the clusters.
    """
    earlier = replace(model.problem, records=model.problem.records[~held_out])
    named = "cluster" in earlier.records or earlier.clusters is not None
    return fit_model(earlier, model.teams if named else form_teams(earlier))


def cells_in_use(model: Model, plan: pd.DataFrame, later: pd.DataFrame) -> dict[Pair, pd.DataFrame]:
    """The `later` records of each cell of the plan that has some."""
    used = dict(assignments(plan))
    groups = model.teams.label(later).groupby(["job", "cluster"], observed=True)
    return {pair: rows for pair, rows in groups if pair in used}


def score(model: Model, plan: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """Return a table, by time limit, of the plan's predicted and held-out performance.

    `Backtest` describes its columns. Only `promised` and `needed` come from the model.
    """
    cells = cells_in_use(model, plan, later)
    pools = {pair: recorded_range(rows) for pair, rows in cells.items()}
    slow = simulate_totals(model, plan, {pair: ends[0] for pair, ends in pools.items()})
    fast = slow
    if any(np.isinf(ends[0][-1]) for ends in pools.values()):
        fast = simulate_totals(model, plan, {pair: ends[1] for pair, ends in pools.items()})
    limits = model.limits[slow.columns]
    level = model.problem.settings.level
    kept, kept_at_most = (totals <= limits * (1 + 1e-12) for totals in (slow, fast))
    rows = {}
    for name, load in model.loads(plan).items():
        total = model.total(load)
        needed = total.quantile(level)
        rows[name] = {
            "promised": total.cdf(limits[name]),
            "held": kept[name].mean(),
            "records": min(len(cells.get(pair, ())) for pair, _ in load),
            "needed": needed,
            "enough": (slow[name] <= needed * (1 + _CONSTANT_SPREAD)).mean(),
            "held_at_most": kept_at_most[name].mean(),
            "enough_at_most": (fast[name] <= needed * (1 + _CONSTANT_SPREAD)).mean(),
        }
    if model.problem.settings.joint and rows:
        rows[WHOLE_PLAN] = {
            "promised": np.prod([row["promised"] for row in rows.values()]),
            "held": kept.all(axis=1).mean(),
            "records": min(row["records"] for row in rows.values()),
            "held_at_most": kept_at_most.all(axis=1).mean(),
        }
    table = pd.DataFrame(list(rows.values()), list(rows), COLUMNS, dtype=float)
    table.loc[table["records"] == 0, ["held", "enough", "held_at_most", "enough_at_most"]] = np.nan
    error = np.sqrt(level * (1 - level) / table["records"])
    table["short"] = table["held_at_most"] < level - 2 * error
    return table.assign(untestable=False).astype({"records": int})
