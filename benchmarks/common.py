"""What the benchmark scripts share."""

import json
import time
from pathlib import Path

from weibull_cclp import Weibull

ROOT = Path(__file__).parents[1]


def reference(name: str) -> list[dict]:
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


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


def header(*names: str) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
