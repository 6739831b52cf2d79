"""What the benchmark scripts share."""

import json
import time
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gamma

from weibull_cclp import Weibull

ROOT = Path(__file__).resolve().parents[2]
TESTS = ROOT / "toolkit" / "tests"


def reference(name: str) -> list[dict]:
    return json.loads((TESTS / "reference" / f"{name}.json").read_text())


def synthetic_allocation(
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


def allocations() -> dict[str, dict]:
    """The arguments of `allocate` for each benchmark case."""
    names = ("required", "available", "job_limits", "cluster_limits", "level")
    return {
        case["name"]: {"times": Weibull(case["shape"], case["scale"])} | {n: case[n] for n in names}
        for case in reference("allocations")
        if "optimum" not in case
    }


def timed(call, *args, repeats: int = 3, **kwargs):
    """The least wall time of a few runs, and the result. A slow call runs once."""
    times = []
    while len(times) < repeats and sum(times) < 10:
        start = time.perf_counter()
        result = call(*args, **kwargs)
        times.append(time.perf_counter() - start)
    return min(times), result


def cpu_timed(call, *args, **kwargs):
    """The CPU time of one run, which other work on the machine hardly changes, and the result."""
    start = time.process_time()
    result = call(*args, **kwargs)
    return time.process_time() - start, result


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
