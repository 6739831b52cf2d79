"""The search for a plan, and what to change where there is none."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .confidence import confident_plan, needed_limits, shortfalls
from .model import WHOLE_PLAN, Model, fit_model
from .wording import amount, percent

_LEAST_LEVEL_SHOWN = 0.001


@dataclass(frozen=True)
class Decision:
    """The solver's result, in the terms of the staffing problem.

    `whole_plan` is the probability that all limits hold together, where the solver gave it. If
    there is no plan, `needed` holds raised limits that would give one, and `level_in_reach` is the
    highest level found under the limits as they are.
    """

    status: str
    certificate: str
    plan: pd.DataFrame | None = None
    objective: float | None = None
    bound: float | None = None
    whole_plan: float | None = None
    explanation: str | None = None
    needed: dict[str, float] = field(default_factory=dict)
    level_in_reach: float | None = None
    by_simulation: bool = False  # whether only a simulation shows that the whole plan is safe
    too_few_people: bool = False
    without_allowance: bool = False  # whether there is a plan without the calibration factor
    with_separate_fits: bool = False  # whether there is one under estimate="separate"


def decide(model: Model, explain: bool = True) -> Decision:
    """Search for the staffing plan of least expected total time, and return a `Decision`.

    The time limits must hold with the required probability, and with `settings.confidence` over the
    bootstrap replicates if that is set. If no plan is found, the decision's `plan` is None, and
    `explain` asks for the cause and for higher limits that would give one.
    """
    settings = model.problem.settings
    best = model.allocate(model.limits, explain=explain)
    if best.plan is None:
        if why := best.explanation:
            return _explain_no_plan(model, best, why)
        text = (
            "The search ended with neither a plan nor a proof that there is none. Raise "
            "--time-limit, or ease the limits."
        )
        return Decision(best.status, best.certificate, explanation=text)
    result, status = best, best.status
    if settings.confidence and shortfalls(model, best.plan):
        result = confident_plan(model, best.plan)
        status = "feasible"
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
    # A result from `confident_plan` reports probabilities for altered limits or times.
    if result is best and settings.joint and WHOLE_PLAN in result.constraints.index:
        whole = float(result.constraints.loc[WHOLE_PLAN, "probability"])
    cost = model.cost(result.plan)
    simulated = result is best and bool(best.by_simulation)
    return Decision(
        status, best.certificate, result.plan, cost, best.bound, whole, by_simulation=simulated
    )


def _explain_no_plan(model: Model, result: Any, why: Any) -> Decision:
    """Return a `Decision` without a plan, which puts the solver's diagnosis `why` into words.

    `result` is the solver's result. If time limits are the cause and the model is calibrated, it
    also solves again to record whether there is a plan without the safety factor on the times, or
    with a separate maximum-likelihood fit for each job and cluster.
    """
    if why.cause:
        short = result.status == "infeasible"
        return Decision(
            result.status, result.certificate, explanation=why.cause, too_few_people=short
        )
    needed = {name: float(v) for name, v in why.limits["needed"].items() if np.isfinite(v)}
    level = f"{100 * model.problem.settings.level:g}%"
    names = ", ".join(why.conflict)
    limits = "these limits" if len(why.conflict) > 1 else "this limit"
    together = " all at once" if model.problem.settings.joint else ""
    sentences = [f"The search could not keep {limits}{together} {level} of the time: {names}."]
    if needed:
        sentences.append(advise_limits(model, needed))
    if why.level is not None and why.level >= _LEAST_LEVEL_SHOWN:
        sentences.append(
            f"With the limits as they are, the highest level found is {percent(why.level)}."
        )
        if model.calibration:
            sentences.append(
                f"That is under the forecast made for {level}. A run at another level makes its "
                "own forecast, so it can report a higher or a lower probability."
            )
    decision = Decision(
        result.status,
        result.certificate,
        explanation=" ".join(sentences),
        needed=needed,
        level_in_reach=why.level,
    )
    if model.calibration is None:
        return decision
    problem = model.problem
    separate = replace(problem, settings=replace(problem.settings, estimate="separate"))
    return replace(
        decision,
        without_allowance=model.calibration.factor > 1 and _has_plan(model.uncalibrated()),
        with_separate_fits=_has_plan(fit_model(separate, model.teams)),
    )


def advise_limits(model: Model, needed: dict[str, float]) -> str:
    """Return a sentence saying that there is a plan if the time limits are raised to `needed`."""
    unit = f" {model.problem.unit}" if model.problem.unit else ""
    moves = [
        f"{name} from {amount(model.limits[name])} to {amount(limit, up=True)}{unit}"
        for name, limit in needed.items()
    ]
    return f"There is a plan if you raise the limit of {', and of '.join(moves)}."


def _has_plan(model: Model) -> bool:
    """Whether a short search finds any plan. Optimality does not matter, so the gap is wide."""
    seconds = model.problem.settings.time_limit / 2
    return model.allocate(model.limits, explain=False, gap=0.5, time_limit=seconds).plan is not None
