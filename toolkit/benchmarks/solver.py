"""The exact method against the normal model written directly in cvxpy and solved by SCIP."""

import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import cvxpy as cp
import numpy as np
from common import allocations, header, row, synthetic_allocation, timed
from scipy.stats import norm

from weibull_cclp import allocate


def normal_model(times, required, available, job_limits, cluster_limits, level, time_limit):
    """The plan, or None if SCIP finds none in time."""
    x, z = cp.Variable(times.dims, integer=True, nonneg=True), norm.ppf(level)
    mean, spread = cp.multiply(times.mean, x), cp.multiply(times.std, x)
    constraints = [cp.sum(x, axis=1) == required, cp.sum(x, axis=0) <= available]
    for axis, limits in [(1, job_limits), (0, cluster_limits)]:
        constraints.append(cp.sum(mean, axis=axis) + z * cp.norm(spread, 2, axis=axis) <= limits)
    with warnings.catch_warnings(action="ignore"):
        try:
            problem = cp.Problem(cp.Minimize(cp.sum(mean)), constraints)
            problem.solve(cp.SCIP, scip_params={"limits/time": time_limit})
        except cp.SolverError:
            return None
    return None if x.value is None else np.round(x.value)


def weakest(case: dict, plan) -> str:
    if plan is None:
        return "no plan"
    times = case["times"]
    rows = [*zip(times, plan, strict=True), *zip(times.T, plan.T, strict=True)]
    limits = [*case["job_limits"], *case["cluster_limits"]]
    return f"{min((a @ y).cdf(b) for (a, y), b in zip(rows, limits, strict=True)):.4f}"


def large(method: str) -> tuple:
    case = synthetic_allocation(100, 100) | {"level": 0.95}
    if method == "exact":
        seconds, result = timed(allocate, **case, time_limit=120, progress=False, repeats=1)
        plan, status = result.plan.to_numpy(), result.status
    else:
        (seconds, plan), status = timed(normal_model, **case, time_limit=120, repeats=1), ""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    return method, status, f"{seconds:.1f}", f"{megabytes:.0f}", weakest(case, plan)


def main() -> None:
    cases, plain = allocations(), np.zeros(2)
    allocate(**cases["tight-4"]), normal_model(**cases["tight-4"], time_limit=60)  # warm up
    header(
        "Case", "Status", "Certificate", "Gap", "Weakest limit", "Seconds",
        "Normal: weakest limit", "Normal: seconds", "Ratio",
    )  # fmt: skip
    for name, case in cases.items():
        limit = 30 if name == "tight-10" else 60
        seconds, result = timed(allocate, **case, time_limit=limit, progress=False)
        theirs, plan = timed(normal_model, **case, time_limit=limit)
        if name.startswith("plain"):
            plain += [seconds, theirs]
        row(
            name, result.status, result.certificate, f"{result.objective / result.bound - 1:.2%}",
            f"{result.probabilities.min():.4f}", f"{seconds:.2f}", weakest(case, plan),
            f"{theirs:.2f}", f"{seconds / theirs:.2f}",
        )  # fmt: skip
    ours, theirs = plain
    row("all plain", *[""] * 4, f"{ours:.2f}", "", f"{theirs:.2f}", f"{ours / theirs:.2f}")

    header("100 x 100", "Status", "Seconds", "Peak megabytes", "Weakest limit")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        for method in ("exact", "normal"):
            row(*fresh.submit(large, method).result())


if __name__ == "__main__":
    main()
