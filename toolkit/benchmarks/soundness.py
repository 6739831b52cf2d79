"""How often `solve` states something false or misses a plan, over random models in random units.

Further tables do the same for planning models whose integers run from 1e5 to 6e10, and for the
models of `hard_models.py`. `python benchmarks/soundness.py 300 5000` runs 300 from another seed.
It exits with 1 on an unsafe plan or a false statement.
"""

import sys
from itertools import product
from multiprocessing import Pool

import numpy as np
import pandas as pd
from common import TESTS, header, row
from threadpoolctl import threadpool_limits

sys.path.append(str(TESTS))
import hard_models
from integer_models import chances
from quantity_models import FAMILIES, quantities
from random_models import random_case

from weibull_cclp import solve

MODELS, FIRST_SEED = 2000, 60_000  # apart from the seeds of the tests


def trial(seed: int) -> dict:
    case, rng = random_case(seed), np.random.default_rng(seed)
    with threadpool_limits(1):
        answer = case.solve(10 ** rng.uniform(-6, 9), 10 ** rng.uniform(-3, 6), time_limit=10)
        faults = case.faults(answer)
    return {
        "seed": seed,
        "status": answer.result.status,
        "certificate": answer.result.certificate,
        "unsafe": bool(faults & {"unsafe", "objective"}),
        "false": "bound" in faults,
        "missed": "missed" in faults,
        "unfinished": "unfinished" in faults,
        "method": case.method,
        "objective": case.objective,
        "level": case.level,
        "least shape": round(min(each.shape.min() for each in case.rows), 2),
        "joint": case.joint,
        "copula": case.sampled,
        "whole weights": all(case.whole[:2]),
    }


def large_trial(case: tuple) -> dict:
    """Solve one model of `quantities`, and compare it with a plan that scipy alone finds."""
    model = quantities(*case)
    objective, rules, rows = model.model()
    with threadpool_limits(1):
        result = solve(
            objective, rules + chances(rows), time_limit=10, explain=False, progress=False
        )
    known, cost = model.known_cost(), result.objective or np.inf
    bound = np.inf if result.status == "infeasible" else result.bound or -np.inf
    return {
        "status": result.status,
        "checked": known < np.inf,
        "false": bound > known * (1 + 1e-9),
        "missed": cost > known * 1.001,
    }


def hard_trial(case: tuple) -> dict:
    model = hard_models.hard_model(*case)
    with threadpool_limits(1):
        result = model.solve()
    faults = model.faults(result)
    found = {name: name in faults for name in ("unsafe", "false", "missed")}
    return found | {"family": case[0], "optimal": result.status == "optimal"}


def main(count: int = MODELS, first: int = FIRST_SEED) -> None:
    with Pool() as pool:
        trials = pd.DataFrame(pool.map(trial, range(first, first + count), 1))
        seeds = range(first, first + max(count // 400, 1))
        cases = product(FAMILIES, 10.0 ** np.arange(5, 11), (1, 5), (False, True), seeds)
        large = pd.DataFrame(pool.map(large_trial, cases, 1))
        cases = product(hard_models.FAMILIES, range(first, first + count // 20))
        hard = pd.DataFrame(pool.map(hard_trial, cases, 1))
    names = "Unsafe plans", "False bound or status", "Missed plans", "Convex, but unfinished"
    faults = ["unsafe", "false", "missed", "unfinished"]
    header("Certificate", "Status", "Models", *names)
    for key, part in trials.groupby(["certificate", "status"]):
        row(*key, len(part), *part[faults].sum())
    wrong = trials[trials[faults].any(axis=1)]
    header(*wrong.columns)
    for cells in wrong.itertuples(index=False):
        row(*cells)
    header("Large integers", "Models", "With a known plan", "False", "Over 0.1% dearer")
    for status, part in large.groupby("status"):
        row(status, len(part), *part[["checked", "false", "missed"]].sum())
    header("Family", "Models", "Optimal", "Unsafe", "False", "Over 0.1% dearer, or no plan")
    for family, part in hard.groupby("family", sort=False):
        row(family, len(part), *part[["optimal", "unsafe", "false", "missed"]].sum())
    if any(each.filter(["unsafe", "false"]).any(axis=None) for each in (trials, large, hard)):
        sys.exit(1)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
