"""Lot sizing and safety-first portfolios, each beside a simpler computation; and the time limit.

Times are CPU seconds, except that an overrun of the time limit is on the wall clock.
"""

import cvxpy as cp
import numpy as np
from common import cpu_timed, header, row, synthetic_allocation, timed
from scipy.optimize import linprog

from weibull_cclp import Weibull, allocate, prob, solve

LEVEL = 0.95


def lot_sizing(periods: int) -> None:
    """The peer computes each period's quantile, and gives the linear programme to scipy."""
    rng, so_far = np.random.default_rng(periods), np.tri(periods)
    demand = Weibull(rng.uniform(1.2, 4, periods), rng.uniform(50, 300, periods))
    cost = rng.uniform(5, 15, periods) + so_far.sum(axis=0)

    def ours():
        x = cp.Variable(periods, nonneg=True)
        rows = [prob(each) >= LEVEL for each in so_far @ demand <= so_far @ x]
        return solve(cp.Minimize(cost @ x), rows, progress=False)

    def peer():
        needs = [demand[: i + 1].sum().quantile(LEVEL) for i in range(periods)]
        return linprog(cost, -so_far, -np.array(needs)).fun

    (seconds, result), (theirs, least) = cpu_timed(ours), cpu_timed(peer)
    error = f"{result.objective / least - 1:.0e}"
    row(periods, result.status, error, f"{seconds:.2f}", f"{seconds / theirs:.1f}")


def safety_first(assets: int, target: float) -> None:
    """The peer is one solve for the best 5% quantile of the same portfolio."""
    rng, x = np.random.default_rng([assets, int(100 * target)]), cp.Variable(assets, nonneg=True)
    spread = rng.uniform(0.05, 0.3, assets)
    gain = Weibull.from_moments(1.02 + spread * rng.uniform(0.2, 0.5, assets), spread**2) @ x
    (seconds, result), (theirs, _) = (
        cpu_timed(solve, cp.Maximize(aim), [cp.sum(x) == 1], progress=False)
        for aim in (prob(gain >= target), gain.quantile(1 - LEVEL))
    )
    figures = f"{result.objective:.6f}", f"{seconds:.2f}", f"{seconds / theirs:.1f}"
    row(assets, target, result.status, *figures)


def overruns(size: int) -> None:
    case = synthetic_allocation(size, size)
    methods = [{"method": m} for m in ("normal", "normal_linear", "base", "cvar", "saa")]
    for options in ({}, {"joint": True}, {"draws": "independent"}, *methods):
        late = [
            timed(allocate, **case, **options, time_limit=limit, progress=False, repeats=1)[0]
            - limit
            for limit in (3, 15)
        ]
        row(options or "defaults", *(f"{max(each, 0):.1f}" for each in late))


if __name__ == "__main__":
    solve(cp.Minimize(cp.abs(cp.Variable())))  # warm up
    header("Periods", "Status", "Relative difference", "Seconds", "Ratio to quantiles and LP")
    for periods in (12, 52, 180, 365):
        lot_sizing(periods)
    header("Assets", "Target", "Status", "Probability", "Seconds", "Ratio to one quantile")
    for assets in (5, 20, 80):
        for target in (0.98, 1.0, 1.04):
            safety_first(assets, target)
    header("Allocation of 316 by 316", "Seconds over a limit of 3", "Seconds over a limit of 15")
    overruns(316)
