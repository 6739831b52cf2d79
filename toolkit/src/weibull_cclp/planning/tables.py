"""Rounded tables for the notebook."""

import pandas as pd

from ..reading.names import listing
from .backtest import Backtest
from .decision import Decision
from .model import Model
from .problem import Problem
from .teams import Teams
from .wording import amount, at_least, frequency, percent


def jobs(problem: Problem) -> pd.DataFrame:
    """Tabulate each job's required head count and time limit, with a summary of its records.

    The summary is the number of records, the number censored, and the median recorded duration.
    """
    by_job = problem.records.groupby("job", observed=False)
    table = problem.jobs[["required"]].assign(limit=problem.jobs["limit"].map(amount))
    table["records"] = by_job.size().to_numpy()
    table["censored"] = by_job["censored"].sum().to_numpy()
    table["median duration"] = by_job["duration"].median().map(amount).to_numpy()
    return table


def clusters(teams: Teams) -> pd.DataFrame:
    """Return a display table of each worker cluster's head count, time limit and any members."""
    table, members = teams.table.map(amount), teams.members
    if members is not None:
        table["members"] = [listing(members.index[members == name], 40) for name in table.index]
    return table


def fits(model: Model) -> pd.DataFrame:
    """Return a display table of the estimated Weibull task time of each (job, cluster) pair.

    It has the number of records, the shape with its 95% interval, the scale, mean and warnings.
    """
    rows = [
        (
            *pair,
            len(cell.durations),
            f"{cell.distribution.shape:.2f}",
            "{:.2f} to {:.2f}".format(*ends["shape"]) if (ends := model.intervals(pair)) else "",
            amount(cell.distribution.scale),
            amount(float(cell.distribution.mean)),
            " ".join(cell.warnings),
        )
        for pair, cell in model.cells.items()
    ]
    names = ["job", "cluster", "records", "shape", "95% interval", "scale", "mean", "remarks"]
    table = pd.DataFrame(rows, columns=names).set_index(names[:2])
    if model.problem.settings.location:
        table.insert(4, "location", [amount(c.distribution.loc) for c in model.cells.values()])
    return table


def draws(model: Model, decision: Decision) -> pd.DataFrame | None:
    """Return a display table of each time limit and the plan's quantile of total time against it.

    The quantile, at the required probability, is given twice: with one random time shared by a
    cluster's people on a job, and with independent times. Returns None if there is no plan.
    """
    if decision.plan is None:
        return None
    level, loads = model.problem.settings.level, model.loads(decision.plan)
    table = pd.DataFrame({"limit": model.limits[list(loads)]})
    for kind in ("shared", "independent"):
        times = [model.total(load, draws=kind).quantile(level) for load in loads.values()]
        table[f"needed, {kind} draws"] = times
    return table.map(amount)


def limits(assessed: pd.DataFrame) -> pd.DataFrame | None:
    """Return a display table of the time limits in `assessed`, or None if there are none.

    `assessed` is the result of `assess`. Each row has, as strings, the limit, the quantile of the
    total time, and the probability of keeping the limit with its interval.
    """
    if assessed.empty:
        return None
    times, chances = assessed[["limit", "needed"]], assessed[["probability", "low", "high"]]
    return times.map(amount).join(chances.map(percent))


def risks(assessed: pd.DataFrame, test: Backtest | None) -> pd.DataFrame | None:
    """Return a display table of the probability of keeping each time limit, with its interval.

    `test` adds the backtest's predicted and observed rates, the records behind them, and the lower
    confidence limit that those give. Returns None if `assessed` is empty.
    """
    if assessed.empty:
        return None
    table = assessed[["probability", "low", "high"]].map(percent)
    if test:
        tested = test.table
        found = pd.DataFrame({"backtest promised": tested["promised"].map(percent)})
        held = tested["held"], tested["records"], tested["held_at_most"]
        found["backtest held"] = list(map(frequency, *held))
        found["records"] = tested["records"].map(str)
        found["at least"] = list(map(at_least, tested["held"], tested["records"]))
        table = table.join(found).fillna("–")
    return table
