"""Knapsacks, facility location and portfolios: the exact method beside the normal model.

The peer is the normal model written directly in cvxpy, and solved by SCIP or Clarabel. The
integer models also have the padded linear model.
"""

import sys
import warnings

import cvxpy as cp
import numpy as np
from common import TESTS, header, row, timed
from scipy.stats import norm

from weibull_cclp import Weibull, solve

sys.path.append(str(TESTS))
from integer_models import chances, padded, probability

LEVEL = 0.95
SHORT, LONG = 3, 30  # seconds for a knapsack, and for the run that looks for a better plan


def knapsack(size: int, seed: int) -> tuple:
    """A model in the form that tests/integer_models.py describes."""
    rng = np.random.default_rng(seed)
    a = Weibull(rng.uniform(1, 4, size), rng.uniform(5, 15, size))
    x, gain = cp.Variable(size, boolean=True), a.mean * rng.uniform(0.8, 1.2, size)
    return cp.Maximize(gain @ x), [], [(a, x, 0.4 * a.mean.sum(), 1, LEVEL)]


def facility(kind: str, seed: int, sites: int = 4, customers: int = 6) -> tuple:
    rng = np.random.default_rng(seed)
    demand = Weibull(rng.uniform(1.2, 3, customers), rng.uniform(5, 15, customers))
    share = cp.Variable((sites, customers), **{kind: True})
    is_open, capacity = cp.Variable(sites, boolean=True), rng.uniform(40, 60, sites)
    cost = rng.uniform(50, 90, sites) @ is_open
    cost += cp.sum(cp.multiply(rng.uniform(1, 10, share.shape), share))
    rows = [(demand, share[i], capacity[i] * is_open[i], 1, LEVEL) for i in range(sites)]
    return cp.Minimize(cost), [cp.sum(share, axis=0) == 1], rows


def portfolio(size: int, seed: int = 0) -> tuple:
    """The greatest mean return, with a floor that an even spread over the better half keeps."""
    rng = np.random.default_rng(seed)
    a = Weibull(rng.uniform(1, 4, size), rng.uniform(5, 15, size))
    x, half = cp.Variable(size, nonneg=True), a.mean >= np.median(a.mean)
    floor = (a @ (half / half.sum())).quantile(1 - LEVEL)
    return cp.Maximize(a.mean @ x), [cp.sum(x) == 1], [(a, x, floor, -1, LEVEL)]


def exact(objective, constraints, rows, time_limit=60):
    return solve(objective, constraints + chances(rows), time_limit=time_limit, progress=False)


def normal(objective, constraints, rows, time_limit=1e20) -> float:
    """The lowest true probability of the normal model's plan, which is left in the variables."""
    cones = [
        sign * (a.mean @ y - limit) + norm.ppf(level) * cp.norm(cp.multiply(a.std, y)) <= 0
        for a, y, limit, sign, level in rows
    ]
    problem = cp.Problem(objective, constraints + cones)
    with warnings.catch_warnings(action="ignore"):
        if problem.is_mixed_integer():
            problem.solve(cp.SCIP, scip_params={"limits/time": time_limit})
        else:
            problem.solve(cp.CLARABEL)
    return min(probability(*each) for each in rows)


def compare(name: str, model: tuple, time_limit: float = 60) -> None:
    seconds, result = timed(exact, *model, time_limit, repeats=1 if time_limit == SHORT else 3)
    theirs, weakest = timed(normal, *model)
    linear = padded(*model, time_limit) if "portfolio" not in name else None
    short = ""
    if result.status != "optimal":
        best = max(exact(*model, LONG).objective, result.objective)
        short = f"{1 - result.objective / best:.3%}"
    row(
        name, result.status, result.certificate, f"{result.objective:.6g}", short,
        f"{seconds:.2f}", f"{weakest:.4f}", f"{theirs:.2f}", f"{seconds / theirs:.1f}",
        "" if linear is None else f"{linear:.6g}",
    )  # fmt: skip


def main() -> None:
    exact(*portfolio(10)), normal(*knapsack(10, 0))  # warm up
    header(
        "Model", "Status", "Certificate", "Objective", "Short of best known", "Seconds",
        "Normal: weakest limit", "Normal: seconds", "Ratio", "Padded",
    )  # fmt: skip
    for size in (20, 50, 100):
        for seed in (size, size + 1):
            compare(f"knapsack, {size} items, seed {seed}", knapsack(size, seed), SHORT)
    for kind, name in [("boolean", "one source"), ("nonneg", "split demand")]:
        for seed in (4, 5):
            compare(f"facility, {name}, seed {seed}", facility(kind, seed))
    for size in (10, 100, 1000):
        compare(f"portfolio, {size:,} weights", portfolio(size))


if __name__ == "__main__":
    main()
