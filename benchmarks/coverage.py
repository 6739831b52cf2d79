"""How often a promised 95% held on the later half of the BPI Challenge 2012 task log.

Clusters, fits and plans come from the earlier half alone. The log is not part of this project.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from weibull_cclp.planning.backtest import rehearse, replay, split
from weibull_cclp.planning.confidence import budget
from weibull_cclp.planning.decision import decide
from weibull_cclp.planning.model import Model, fit_model
from weibull_cclp.planning.problem import Settings, load
from weibull_cclp.planning.teams import form_teams

HERE = Path(__file__).resolve().parent
LOG = HERE.parents[1] / "shared" / "data" / "bpi2012_tasks.csv"
JOBS = HERE / "bpi_jobs.csv"
LEVEL = 0.95
TEAM = 10
ENOUGH = 30  # records in a cell, in each half


def held(model: Model, plan: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """For each job: how often its limit held, and how often the least limit promised at 95% did."""
    totals = replay(model, plan, later)[0].dropna(axis=1)
    loads, rows = model.loads(plan), []
    for name, total in totals.items():
        least = model.total(loads[name]).quantile(LEVEL)
        if model.problem.settings.confidence:
            least = budget(model, loads[name], LEVEL)
        rows.append([(total <= model.limits[name]).mean(), (total <= least).mean()])
    return pd.DataFrame(rows, columns=["limit", "least"])


def cell_by_cell(model: Model, later: pd.DataFrame) -> pd.DataFrame:
    """The same for a team from one cluster on one job, for every cell with enough records."""
    counts = model.teams.label(later).groupby(["job", "cluster"], observed=True).size()
    found = []
    for pair, cell in model.cells.items():
        if min(len(cell.durations), counts.get(pair, 0)) >= ENOUGH:
            plan = pd.DataFrame(TEAM, [pair[0]], [pair[1]])
            found.append(held(model, plan, later))
    return pd.concat(found)


def _spread(shares: pd.Series) -> str:
    reached = np.count_nonzero(shares >= LEVEL)
    return f"{shares.mean():.1%} | {shares.min():.1%} | {reached} of {len(shares)}"


def main(log: Path = LOG) -> None:
    if not log.exists():
        print(f"Skipped: {log.name} is absent.")
        return
    print("| Draws | Confidence | Limits tested | Mean held | Lowest | At 95% or more |")
    print("|---|---|---|---:|---:|---:|")
    for draws, confidence in product(["shared", "independent"], [None, 0.95]):
        problem = load(log, JOBS, settings=Settings(LEVEL, draws, confidence, holdout=0.5))
        mask, _ = split(problem)
        model = rehearse(fit_model(problem, form_teams(problem)), mask)
        later, plan = problem.records[mask], decide(model, explain=False).plan
        start = f"| {draws} | {confidence or 'none'} |"
        if plan is None:
            print(f"{start} the jobs file's | no plan | | |")
        else:
            shares = held(model, plan, later)
            print(f"{start} the jobs file's | {_spread(shares['limit'])} |")
            print(f"{start} least for that plan | {_spread(shares['least'])} |")
        cells = cell_by_cell(model, later)["least"]
        print(f"{start} least for {TEAM} people, cell by cell | {_spread(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "log", type=Path, nargs="?", default=LOG, help="job, worker, duration, date"
    )
    main(parser.parse_args().log)
