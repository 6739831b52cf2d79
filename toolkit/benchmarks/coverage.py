"""Coverage: how often the 95% quantile that `plan` predicts is met by a task log's later records.

Each log is cut at three dates. `plan` sees the earlier records alone, with loose limits, and its
plan is then played on the later records of the same clusters. The logs are not part of this
project: give their paths, as CSV files with job, worker, duration and date.
"""

import sys
from itertools import product
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, header, row
from threadpoolctl import threadpool_limits

from weibull_cclp import plan

CUTS = (0.4, 0.55, 0.7)  # shares of the records
LEVEL, PLAYS = 0.95, 20_000
FEWEST_LATER = 5  # records in each of a job's cells, for it to be scored
LARGEST_TEAM = 8
SYNTHETIC = "synthetic, no drift"
DESIGN_LOGS = ("bpi2012", "cesaw_612", "cesaw_95", "consulta")  # the forecast was designed on these


def synthetic() -> pd.DataFrame:
    """Plentiful Weibull records of 48 workers of six kinds, on six jobs of different shapes."""
    rng, size = np.random.default_rng(0), 100_000
    job, worker = rng.integers(6, size=size), rng.integers(48, size=size)
    scale, shape = rng.uniform(10, 30, (6, 6))[job, worker % 6], np.geomspace(0.8, 3, 6)[job]
    log = pd.DataFrame({"job": job, "worker": worker}).astype(str)
    days = pd.to_datetime(rng.integers(300, size=size), unit="D", origin="2025-01-01")
    return log.assign(duration=scale * rng.weibull(shape), date=days)


def read(name: str) -> pd.DataFrame:
    if name == SYNTHETIC:
        return synthetic()
    log = pd.read_csv(name, dtype={"job": str, "worker": str}, parse_dates=["date"])
    return log[log["worker"].notna() & (log["duration"] > 0)]


def jobs_for(log: pd.DataFrame) -> pd.DataFrame:
    """A third of those who have done each job, and no more than half of all workers in all."""
    by_job = log.groupby("job")
    most = min(log["worker"].nunique() // (2 * by_job.ngroups), LARGEST_TEAM)
    required = (by_job["worker"].nunique() // 3).clip(upper=most).clip(lower=1)
    return pd.DataFrame({"required": required, "limit": 200 * required * by_job["duration"].mean()})


def trial(name: str, cut: float, draws: str, estimate: str) -> list[dict]:
    log, rng, scores = read(name), np.random.default_rng(0), []
    early = log["date"] < log["date"].quantile(cut)
    with threadpool_limits(1):
        found = plan(log[early], jobs_for(log[early]), draws=draws, estimate=estimate, holdout=0)
    later = log[~early].assign(cluster=log["worker"].map(found.members))
    for job, team in found.plan.iterrows():
        done, team = later[later["job"] == job], team[team > 0]
        pools = [done["duration"][done["cluster"] == cluster] for cluster in team.index]
        if min(map(len, pools)) < FEWEST_LATER:
            continue
        sizes = [(1 if draws == "shared" else persons, PLAYS) for persons in team]
        means = [
            rng.choice(pool, size).mean(axis=0) for pool, size in zip(pools, sizes, strict=True)
        ]
        total, needed = team.to_numpy() @ means, found.constraints["needed"][f"job {job}"]
        scores.append(
            {
                "log": Path(name).stem.removesuffix("_tasks"),
                "draws": draws,
                "estimate": estimate,
                "held": np.mean(total <= needed),
                "margin": needed / np.quantile(total, LEVEL),
                "cost": total.mean() / (team.sum() * done["duration"].mean()),
            }
        )
    return scores


def main(paths: list[str]) -> None:
    data = ROOT.parent / "shared" / "data"
    paths = paths or sorted(map(str, [*data.glob("*_tasks.csv"), *data.glob("other_logs/*.csv")]))
    runs = product([*paths, SYNTHETIC], CUTS, ["shared", "independent"], ["forecast", "separate"])
    with Pool() as pool:
        scores = pd.DataFrame([score for run in pool.starmap(trial, runs, 1) for score in run])
    design = scores[scores["log"].isin(DESIGN_LOGS)]
    made_up = scores[scores["log"] == SYNTHETIC]
    others = scores.drop(design.index.union(made_up.index))
    totals = others.assign(log="all other logs"), design.assign(log="all design logs")
    scores = pd.concat([others, totals[0], design, totals[1], made_up])
    names = "Jobs scored", "Coverage", "Lowest tenth", "Margin", "Cost"
    header("Log", *names, "Coverage of separate fits", "Coverage with independent draws")
    for log, part in scores.groupby("log", sort=False):
        kinds = part.groupby(["draws", "estimate"])
        held, ours = kinds["held"].mean(), kinds.get_group(("shared", "forecast"))
        row(
            log, len(ours), f"{ours['held'].mean():.1%}", f"{ours['held'].quantile(0.1):.1%}",
            f"{ours['margin'].median():.2f}", f"{ours['cost'].mean():.2f}",
            f"{held['shared', 'separate']:.1%}", f"{held['independent', 'forecast']:.1%}",
        )  # fmt: skip


if __name__ == "__main__":
    main(sys.argv[1:])
