"""Synthetic allocation problems, for comparing methods as size and skew grow."""

from typing import Any

import numpy as np
from scipy.special import gamma

from ..probability.weibull import Weibull


def allocation(
    jobs: int,
    clusters: int,
    shapes: tuple[float, float] = (0.7, 5),
    means: tuple[float, float] = (4, 16),
    safety: float = 0.95,
    people: int = 12,
    seed: int = 0,
) -> dict[str, Any]:
    """Arguments for `allocate`, with `people` on each job.

    Shapes are log-uniform and mean times uniform in their ranges. The limits are those that a
    random plan keeps with probability `safety`, so a plan exists at any level up to that.
    """
    rng = np.random.default_rng(seed)
    shape = np.exp(rng.uniform(np.log(shapes[0]), np.log(shapes[1]), (jobs, clusters)))
    times = Weibull(shape, rng.uniform(*means, shape.shape) / gamma(1 + 1 / shape))
    plan = rng.multinomial(people, np.full(clusters, 1 / clusters), jobs)

    def limits(rows: Weibull, counts: Any) -> list[float]:
        return [np.ceil((rows[i] @ y).quantile(safety)) for i, y in enumerate(counts)]

    return {
        "times": times,
        "required": plan.sum(axis=1),
        "available": plan.sum(axis=0),
        "job_limits": limits(times, plan),
        "cluster_limits": limits(times.T, plan.T),
    }
