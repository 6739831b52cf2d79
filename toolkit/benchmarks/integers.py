"""Larger integer models: the exact method beside rounding, the padded model and the normal model.

`python benchmarks/integers.py covering` runs only the models whose name has that word.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from unittest.mock import patch

import cvxpy as cp
import numpy as np
from common import TESTS, allocations, header, row, timed
from models import exact, normal

from weibull_cclp import Weibull, allocate
from weibull_cclp.solver.search import Search

sys.path.append(str(TESTS))
from integer_models import (
    bin_packing,
    by_hand,
    covering,
    greedy_rounding,
    lots,
    mixed,
    padded,
    product_mix,
    suppliers,
)

SECONDS, SECONDS_BY_HAND = 10, 20
MODELS: dict[str, tuple[Callable, float | None]] = {  # each with its best known objective
    "mix, 30 by 2": (partial(product_mix, 30, 2, 150, 0.999, seed=3), 110.94),
    "mix, 30 by 3": (partial(product_mix, 30, 3, 900, most=10, seed=2), 801.36),
    "mix, 100 by 1": (partial(product_mix, 100, 1, 200, seed=4), 202.26),
    "mix, 100 by 3": (partial(product_mix, 100, 3, 300, 0.99, seed=5), 273.20),
    "mix, 100 by 5": (partial(product_mix, 100, 5, 2000, most=8, seed=1), 1950.50),
    "mix, 300 by 1": (partial(product_mix, 300, 1, 1000, seed=6), None),
    "mix, 300 by 5": (partial(product_mix, 300, 5, 600, seed=7), None),
    "covering, 40 by 2": (partial(covering, 40, 2, 300, seed=8), None),
    "covering, 150 by 4": (partial(covering, 150, 4, 400, 0.99, seed=9), None),
    "mixed, 40 by 2": (partial(mixed, 40, 2, 250, seed=10), None),
    "mixed, 120 by 3": (partial(mixed, 120, 3, 400, seed=11), None),
}
SWITCHED: dict[str, tuple[Callable, float | None]] = {  # These have no greedy rounding.
    "lots of 5": (partial(lots, 5, seed=1), None),
    "lots of 500, seed 0": (partial(lots, 500, seed=0), 42_080),
    "lots of 500, seed 2": (partial(lots, 500, seed=2), 40_627),
    "lots of 50,000": (partial(lots, 50_000, seed=3), None),
    "suppliers, lots of 5": (partial(suppliers, 5, seed=2), None),
    "suppliers, lots of 200, seed 0": (partial(suppliers, 200, seed=0), 66_988),
    "suppliers, lots of 200, seed 1": (partial(suppliers, 200, seed=1), 68_668),
    "suppliers, lots of 500": (partial(suppliers, 500, seed=5), None),
    "suppliers, lots of 50,000": (partial(suppliers, 50_000, seed=6), None),
    "bins, 28 items": (partial(bin_packing, 28, 10), 9),
    "bins, 40 items": (partial(bin_packing, 40, 16, seed=6), None),
    "bins, 60 items": (partial(bin_packing, 60, 24, seed=7), None),
}


def traced(model: tuple, seconds: float) -> tuple:
    """The result, and the seconds to the first plan within 1% of the last."""
    offer, costs, start = Search.offer_values, [], time.perf_counter()

    def recording(search, *args):
        accepted = offer(search, *args)
        costs.append((time.perf_counter() - start, search.incumbent.cost))
        return accepted

    with patch.object(Search, "offer_values", recording):
        result = exact(*model, seconds)
    if result.objective is None:
        return result, np.nan
    last = min(cost for _, cost in costs)
    return result, min(at for at, cost in costs if cost <= last + 0.01 * abs(last))


def lead(model: tuple, ours: float | None, theirs: float | None) -> str:
    """By how much our objective is the better one."""
    if ours is None or theirs is None:
        return ""
    return f"{(ours / theirs - 1) * (1 if isinstance(model[0], cp.Maximize) else -1):+.2%}"


def shown(objective: float | None) -> str:
    return "no plan" if objective is None else f"{objective:.2f}"


def compare(name: str, make: Callable, best: float | None) -> None:
    model = make()
    result, first = traced(model, SECONDS)
    seconds, rounded = timed(greedy_rounding, make, repeats=1)
    weakest = normal(*model, time_limit=SECONDS)
    row(
        name, result.status, shown(result.objective), lead(model, result.objective, result.bound),
        f"{first:.1f}", lead(model, result.objective, best), shown(rounded),
        lead(model, result.objective, rounded), f"{seconds:.1f}",
        shown(model[0].value), f"{weakest:.4f}", *against_padded(model, result.objective, SECONDS),
    )  # fmt: skip


def against_padded(model: tuple, ours: float | None, seconds: float) -> tuple[str, str]:
    """The padded model's objective, and our lead over it."""
    theirs = padded(*model, seconds)
    return shown(theirs), lead(model, ours, theirs)


def compare_switched(name: str, make: Callable, best: float | None) -> None:
    model = make()
    result = exact(*model, SECONDS)
    ours = result.objective
    continuous = None if make.func is bin_packing else exact(*make(whole=False), SECONDS).objective
    row(
        name, result.status, shown(ours), lead(model, ours, result.bound), lead(model, ours, best),
        lead(model, ours, continuous), *against_padded(model, ours, SECONDS),
    )  # fmt: skip


def even_allocation(size: int = 20, seed: int = 2) -> dict:
    """Each limit is 12% above the mean load of an even spread. The best known cost is 3234.61."""
    rng = np.random.default_rng(seed)
    times = Weibull(rng.uniform(1.5, 4, (size, size)), rng.uniform(8, 16, (size, size)))
    required = rng.integers(15, 30, size)
    limits = 1.12 * required * times.mean.mean(axis=1)
    return {
        "times": times,
        "required": required,
        "available": np.full(size, int(1.15 * required.mean())),
        "job_limits": limits,
        "cluster_limits": np.full(size, limits.mean()),
        "level": 0.95,
    }


def main(word: str = "") -> None:
    exact(*product_mix(3, 1, 30))  # warm up
    header(
        "Model", "Status", "Objective", "Against the bound", "Seconds to within 1%",
        "Against the best known", "Rounding", "Against the rounding", "Rounding: seconds",
        "Normal", "Normal: weakest limit", "Padded", "Against it",
    )  # fmt: skip
    for name, (make, best) in MODELS.items():
        if word in name:
            compare(name, make, best)

    header(
        "Model", "Status", "Objective", "Against the bound", "Against the best known",
        "Against continuous quantities", "Padded", "Against it",
    )  # fmt: skip
    for name, (make, best) in SWITCHED.items():
        if word in name:
            compare_switched(name, make, best)

    header(
        "Written in cvxpy", "Seconds", "Cost", "Seconds to within 1%", "`allocate`", "Against it",
        "Padded", "Against it",
    )  # fmt: skip
    cases = [("even-20", even_allocation(), SECONDS)]
    cases += [(name, allocations()[name], SECONDS_BY_HAND) for name in ("tight-10", "tight-20")]
    for name, case, seconds in cases:
        if word in name:
            model = by_hand(**case)
            result, first = traced(model, seconds)
            peer = allocate(**case, time_limit=seconds, progress=False).objective
            row(
                name, seconds, shown(result.objective), f"{first:.1f}", shown(peer),
                lead(model, result.objective, peer),
                *against_padded(model, result.objective, seconds),
            )  # fmt: skip


if __name__ == "__main__":
    main(*sys.argv[1:])
