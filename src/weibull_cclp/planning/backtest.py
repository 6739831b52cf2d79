"""The whole procedure, calibration included, on earlier records; its plan on the later ones."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .decision import decide
from .model import WHOLE_PLAN, Model, assignments, fit_model
from .pools import recorded_pool
from .problem import Problem
from .simulation import play
from .teams import form_teams

COLUMNS = ["promised", "held", "records", "needed", "enough"]
_CONSTANT_SPREAD = 1e-6  # by which the quantile of a constant time can fall short of it


@dataclass(frozen=True)
class Backtest:
    """`table` gives by row what the earlier fit `promised` and how often the limit `held`.

    A loose limit holds whatever happens, so it also has the time that was called `needed`, and how
    often that was `enough`. `records` counts the held-out records of the row's thinnest cell, and
    `short` is true where the limit misses the level by over two standard errors of that many.
    """

    description: str
    held_out: bool
    plan: pd.DataFrame
    table: pd.DataFrame


def backtest(model: Model, plan: pd.DataFrame | None) -> Backtest | None:
    """None if there is no plan or limit to test, or no record to hold out."""
    problem = model.problem
    if plan is None or not problem.settings.holdout or not model.loads(plan):
        return None
    held, which = split(problem)
    if held.all() or not held.any():
        return None
    rehearsal, later = rehearse(model, held), problem.records[held]
    earlier_plan = decide(rehearsal, explain=False).plan if rehearsal.cells else None
    if earlier_plan is None:
        text = (
            f"No plan was found without {which}, so the plan above was played on them instead. "
            "They helped to make it, so this flatters it."
        )
        return Backtest(text, False, plan, _score(model, plan, later))
    text = f"A plan was made in the same way without {which}, and then played on them."
    if rehearsal.teams is not model.teams:
        text += " Its clusters were also formed without them, so their members can differ."
    elif "cluster" not in problem.records:
        text += " The clusters were formed from all records, which flatters it a little."
    return Backtest(text, True, earlier_plan, _score(rehearsal, earlier_plan, later))


def split(problem: Problem) -> tuple[np.ndarray, str]:
    """Which records are held out, and words for them: the later dates, or else a random share."""
    records, share = problem.records, problem.settings.holdout
    if "date" in records and len(days := records["date"].value_counts().sort_index()) > 1:
        from_day = days.iloc[::-1].cumsum().iloc[:-1]
        first = (from_day - share * days.sum()).abs().idxmin()
        held = (records["date"] >= first).to_numpy()
        return held, f"the {held.sum():,} records from {first:%Y-%m-%d} on"
    rng = np.random.default_rng([problem.settings.seed, 3])
    held = rng.permutation(len(records)) < round(share * len(records))
    return held, f"{held.sum():,} records chosen at random"


def rehearse(model: Model, held: np.ndarray) -> Model:
    """The model from the other records. Clusters stay if the planner's files speak of them."""
    earlier = replace(model.problem, records=model.problem.records[~held])
    named = "cluster" in earlier.records or earlier.clusters is not None
    return fit_model(earlier, model.teams if named else form_teams(earlier))


def replay(model: Model, plan: pd.DataFrame, later: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    """Each row's totals on the later records, and the number of those in each cell."""
    groups = model.teams.label(later).groupby(["job", "cluster"], observed=True)
    used = dict(assignments(plan))
    pools = {pair: recorded_pool(rows, model.cells[pair]) for pair, rows in groups if pair in used}
    return play(model, plan, pools), groups.size()


def _score(model: Model, plan: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    totals, counts = replay(model, plan, later)
    limits, level = model.limits[totals.columns], model.problem.settings.level
    kept = totals <= limits * (1 + 1e-12)
    rows = {}
    for name, load in model.loads(plan).items():
        total, fewest = model.total(load), min(counts.get(pair, 0) for pair, _ in load)
        needed = total.quantile(level)
        enough = (totals[name] <= needed * (1 + _CONSTANT_SPREAD)).mean()
        rows[name] = [total.cdf(limits[name]), kept[name].mean(), fewest, needed, enough]
    if model.problem.settings.joint and rows:
        chances, _, records, *_ = np.transpose(list(rows.values()))
        rows[WHOLE_PLAN] = [chances.prod(), kept.all(axis=1).mean(), records.min(), np.nan, np.nan]
    table = pd.DataFrame(list(rows.values()), list(rows), COLUMNS, dtype=float)
    table.loc[table["records"] == 0, ["held", "enough"]] = np.nan
    table["short"] = table["held"] < level - 2 * np.sqrt(level * (1 - level) / table["records"])
    return table.astype({"records": int})
