"""Joint constraints whose rows share coefficients, beside Bonferroni's equal split of the risk."""

import sys

import cvxpy as cp
import numpy as np
from common import TESTS, allocations, header, row, timed

from weibull_cclp import allocate, prob, solve

sys.path.append(str(TESTS))
from joint_models import JointModel, production, project, reservoir
from oracles import draws

LEVEL, DRAWS = 0.9, 2_000_000


def split(model: JointModel):
    each = 1 - (1 - LEVEL) / len(model.events)
    chances = [prob(event) >= each for event in model.events]
    return solve(cp.Minimize(model.cost), model.constraints + chances, progress=False)


def compare(name: str, model: JointModel) -> None:
    theirs, peer = timed(split, model, repeats=1)
    seconds, result = timed(model.solve, LEVEL, repeats=1)
    row(
        name, f"{model.coverage(DRAWS):.4f}", f"{result.objective / result.bound - 1:.1%}",
        f"{result.objective / peer.objective:.2f}", f"{seconds:.1f}", f"{seconds / theirs:.0f}",
    )  # fmt: skip


def tight_allocation() -> None:
    case = allocations()["tight-6"]
    header("tight-6, joint", "Status", "Cost", "Bound", "All limits hold", "Seconds")
    for level in (case["level"], 0.8):
        result = allocate(**case | {"level": level}, joint=True, explain=False, progress=False)
        cost = held = "no plan"
        if result.plan is not None:
            cells = draws(case["times"], DRAWS // 4) * result.plan.to_numpy()
            limits = np.append(case["job_limits"], case["cluster_limits"])
            within = np.hstack([cells.sum(axis=2), cells.sum(axis=1)]) <= limits
            cost, held = f"{result.objective:.1f}", f"{within.all(axis=1).mean():.4f}"
        bound = "" if result.bound is None else f"{result.bound:.1f}"
        row(f"level {level:g}", result.status, cost, bound, held, f"{result.seconds:.0f}")


if __name__ == "__main__":
    header(
        "Model", "All rows hold", "Gap", "Cost over the split's", "Seconds", "Time over the split's"
    )
    for make in (production, project, reservoir):
        for rows in (6, 12, 24):
            compare(f"{make.__name__}, {rows} rows", make(rows))
    tight_allocation()
