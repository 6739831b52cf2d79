"""Synthetic task logs, for comparing estimates where the truth is known."""

import numpy as np
import pandas as pd

LOG_SHAPE = 1.5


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
