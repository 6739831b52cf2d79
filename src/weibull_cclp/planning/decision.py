"""The search for a plan, and what to change where there is none."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .confidence import needed_limits, safer_plan, shortfalls
from .model import WHOLE_PLAN, Model


@dataclass(frozen=True)
class Decision:
    """A solver's answer in the planner's terms. `needed` holds limits that would give a plan."""

    status: str
    certificate: str
    plan: pd.DataFrame | None = None
    objective: float | None = None
    bound: float | None = None
    whole_plan: float | None = None
    explanation: str | None = None
    needed: dict[str, float] = field(default_factory=dict)
    level_in_reach: float | None = None


def decide(model: Model, explain: bool = True) -> Decision:
    """The cheapest plan that meets the level, with the confidence asked for."""
    settings = model.problem.settings
    best = model.allocate(model.limits, explain=explain)
    if best.plan is None:
        if why := best.explanation:
            needed = why.limits["needed"].to_dict()
            return Decision(
                best.status,
                best.certificate,
                explanation=str(why),
                needed={name: float(limit) for name, limit in needed.items() if np.isfinite(limit)},
                level_in_reach=why.level,
            )
        text = "The search ended with neither a plan nor a proof that there is none. Raise "
        return Decision(
            best.status, best.certificate, explanation=text + "--time-limit, or ease the limits."
        )
    result, status = best, best.status
    if settings.confidence and shortfalls(model, best.plan):
        result, status = safer_plan(model, best.plan), "feasible"
        if result is None:
            return Decision(
                "unknown",
                best.certificate,
                bound=best.bound,
                explanation="A plan exists without --confidence, but none was found "
                f"that holds with {settings.confidence * 100:g}% confidence. Raise the limits, "
                "lower --confidence, or gather more records.",
                needed=needed_limits(model, best.plan) if explain else {},
            )
    whole = None
    if settings.joint and WHOLE_PLAN in result.constraints.index:
        whole = float(result.constraints.loc[WHOLE_PLAN, "probability"])
        whole = whole if result is best else None
    cost = model.cost(result.plan)
    return Decision(status, best.certificate, result.plan, cost, best.bound, whole)
