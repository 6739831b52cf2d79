"""How often `plan` withholds a plan whose limits bind: on steady synthetic logs, and on real ones.

Each job's limit is set just above the time that a first run says it needs. On a steady log every
withheld plan counts as a false alarm. Real logs are given by path, as for `coverage.py`.

A last table is of small synthetic logs in which a fifth of the tasks are unfinished. Their limit is
so high that nothing else can withhold the plan.
"""

import sys
from itertools import product
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, header, row
from coverage import jobs_for, read
from threadpoolctl import threadpool_limits

from weibull_cclp import plan

JOBS, RECORDS, SEEDS = (1, 3, 10, 30), (40, 200, 1000), range(20)  # RECORDS are for each job
STOPS = ("a timer", "a timer on stuck tasks", "a random part", "exponential times", "uniform times")
SMALL_LOGS = range(300)


def is_withheld(log: pd.DataFrame, jobs: pd.DataFrame, **options) -> bool:
    with threadpool_limits(1):
        loose = plan(log, jobs, holdout=0, **options)
        needed = loose.constraints["needed"][[f"job {name}" for name in jobs.index]]
        found = plan(log, jobs.assign(limit=1.001 * needed.to_numpy()), time_limit=2, **options)
    assert found.plan is not None or found.outcome.decision.is_withheld
    return found.plan is None


def steady(jobs: int, records: int, seed: int) -> bool:
    """Weibull or lognormal times of two clusters. In every fourth log, 5% are cut short."""
    rng, size = np.random.default_rng([jobs, records, seed]), jobs * records
    job, cluster = np.arange(size) % jobs, rng.integers(2, size=size)
    shape, scale = rng.uniform(0.8, 3, jobs)[job], rng.uniform(10, 30, (jobs, 2))[job, cluster]
    times = scale * (rng.weibull(shape) if seed % 2 else rng.lognormal(0, 1 / shape))
    censored = rng.random(size) < 0.05 * (seed % 4 == 1)
    log = pd.DataFrame({"job": job, "cluster": cluster, "censored": censored})
    log["duration"] = np.where(censored, rng.random(size), 1) * times
    log["date"] = pd.to_datetime(rng.integers(300, size=size), unit="D", origin="2025-01-01")
    wanted = pd.DataFrame({"required": rng.integers(1, 6, jobs), "limit": 1e6}).rename_axis("job")
    return is_withheld(log, wanted, draws="independent" if seed % 3 == 2 else "shared")


def unfinished(stop: str, clusters: int, seed: int) -> bool:
    """One job's 40 to 100 Weibull or lognormal times, of which each is stopped with chance 0.2."""
    rng = np.random.default_rng([STOPS.index(stop), clusters, seed])
    size, shape, many = rng.integers(40, 101), rng.uniform(0.8, 3), 100_000
    times = 20 * (rng.weibull(shape, many) if seed % 2 else rng.lognormal(0, 1 / shape, many))
    chosen, uniform = rng.random(many) < 0.2, rng.random(many)
    if stop == "a timer on stuck tasks":
        times, ends = np.where(chosen, 10 * times.max(), times), times.max()
    elif stop == "a random part":
        ends = np.where(chosen, uniform, 1) * times
    else:
        ends = {"a timer": 1, "exponential times": -np.log(uniform), "uniform times": uniform}[stop]
        ends = ends * np.quantile(times / ends, 0.8)
    log = pd.DataFrame({"duration": np.minimum(times, ends), "censored": ends < times})[:size]
    log = log.assign(
        job="a", cluster=np.arange(size) % clusters, date=pd.date_range("2025", periods=size)
    )
    with threadpool_limits(1):
        found = plan(log, pd.DataFrame({"job": ["a"], "required": 1, "limit": 1e12}))
    assert found.plan is not None or found.outcome.decision.is_withheld
    return found.plan is None


def real(path: str) -> bool:
    return is_withheld(log := read(path), jobs_for(log))


def main(paths: list[str]) -> None:
    data = ROOT.parent / "shared" / "data"
    paths = paths or sorted(map(str, [*data.glob("*_tasks.csv"), *data.glob("other_logs/*.csv")]))
    cases = pd.DataFrame(product(JOBS, RECORDS, SEEDS), columns=["jobs", "records", "seed"])
    with Pool() as pool:
        cases["withheld"] = pool.starmap(steady, cases.to_numpy().tolist(), 1)
        header("Jobs", "Steady logs", "Withheld")
        for jobs, part in cases.groupby("jobs"):
            row(jobs, len(part), part["withheld"].sum())
        header("Log", "Withheld")
        for path, withheld in zip(paths, pool.map(real, paths, 1), strict=True):
            row(Path(path).stem, "yes" if withheld else "no")
        header("Stopped by", "Logs", "Withheld, with one cluster", "With three")
        for stop in STOPS:
            found = [pool.starmap(unfinished, product([stop], [n], SMALL_LOGS)) for n in (1, 3)]
            row(stop, len(SMALL_LOGS), *(f"{np.mean(each):.1%}" for each in found))


if __name__ == "__main__":
    main(sys.argv[1:])
