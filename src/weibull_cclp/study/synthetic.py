"""Synthetic allocation problems and task logs, for comparing methods where the truth is known."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import gamma

from ..probability.weibull import Weibull

LOG_SHAPE = 1.5


def allocation(
    jobs: int,
    clusters: int,
    shapes: tuple[float, float] = (0.7, 5),
    means: tuple[float, float] = (4, 16),
    safety: float = 0.95,
    people: int = 12,
    seed: int = 0,
) -> dict[str, Weibull | ArrayLike]:
    """Arguments for `allocate`, with `people` on each job.

    Shapes are log-uniform and mean times uniform in their ranges. The limits are those that a
    random plan keeps with probability `safety`, so a plan exists at any level up to that.
    """
    rng = np.random.default_rng(seed)
    shape = np.exp(rng.uniform(np.log(shapes[0]), np.log(shapes[1]), (jobs, clusters)))
    times = Weibull(shape, rng.uniform(*means, shape.shape) / gamma(1 + 1 / shape))
    plan = rng.multinomial(people, np.full(clusters, 1 / clusters), jobs)

    def limits(rows: Weibull, counts: NDArray[np.int64]) -> list[float]:
        return [np.ceil((rows[i] @ y).quantile(safety)) for i, y in enumerate(counts)]

    return {
        "times": times,
        "required": plan.sum(axis=1),
        "available": plan.sum(axis=0),
        "job_limits": limits(times, plan),
        "cluster_limits": limits(times.T, plan.T),
    }


def task_log(records_each: int, seed: int, ratio: float = 1) -> tuple[pd.DataFrame, pd.Series]:
    """A log of 4 jobs and 12 workers, and the true scale for each job and worker.

    Every time is Weibull with `LOG_SHAPE`, the workers differ by about 15%, and nothing drifts.
    They form four teams of three, and on each job the slowest team takes `ratio` times the fastest.
    """
    rng = np.random.default_rng([seed, records_each])
    cells = pd.MultiIndex.from_product(
        [list("ABCD"), [f"W{n}" for n in range(12)]], names=["job", "worker"]
    )
    scales = pd.Series(20 * rng.lognormal(0, 0.15, len(cells)), cells)
    ranks = np.add.outer(range(4), np.arange(12) // 3) % 4  # Each team is the fastest on one job.
    scales *= ratio ** (ranks.ravel() / 3)
    log = scales.repeat(records_each).reset_index(name="duration")
    log["duration"] *= rng.weibull(LOG_SHAPE, len(log))
    log["date"] = pd.to_datetime(rng.integers(120, size=len(log)), unit="D", origin="2025-01-01")
    return log, scales
