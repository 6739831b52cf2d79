"""The search for a plan, and what to change where there is none."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..reading.options import option
from .confidence import confident_plan, needed_limits, shortfalls
from .model import WHOLE_PLAN, Model, fit_model
from .wording import amount, percent

if TYPE_CHECKING:
    from ..solver.explain import Explanation
    from ..solver.model import Certificate, Status

_LEAST_LEVEL_SHOWN = 0.001


@dataclass(frozen=True)
class Decision:
    """The solver's result, in the terms of the staffing problem.

    `whole_plan` is the probability that all limits hold together, where the solver gave it. If
    there is no plan, `needed` holds raised limits that would give one, and `level_in_reach` is the
    highest level found under the limits as they are.
    """

    status: "Status"
    certificate: "Certificate"
    plan: pd.DataFrame | None = None
    objective: float | None = None
    bound: float | None = None
    whole_plan: float | None = None
    explanation: str | None = None
    needed: dict[str, float] = field(default_factory=dict)
    level_in_reach: float | None = None
    by_simulation: bool = False  # whether only a simulation shows that the whole plan is safe
    too_few_people: bool = False
    is_withheld: bool = False  # whether a plan was found, but the records do not support it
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
    decision = Decision(best.status, best.certificate)
    if best.plan is None:
        if best.explanation:
            return _explain_no_plan(model, decision, best.explanation)
        text = "The search ended with neither a plan nor a proof that there is none."
        text += f" Raise {option('time_limit')}, or ease the limits."
        return replace(decision, explanation=text)
    plan, decision = best.plan, replace(decision, bound=best.bound)
    if settings.confidence and shortfalls(model, plan):
        if (safer := confident_plan(model, plan)) is not None:
            return replace(decision, status="feasible", plan=safer, objective=model.cost(safer))
        text = (
            "A plan meets the level under the estimates, but none was found that holds with "
            f"{settings.confidence * 100:g}% confidence. Raise the limits, lower "
            f"{option('confidence')}, or gather more records."
        )
        needed = needed_limits(model, plan) if explain else {}
        return replace(decision, status="unknown", explanation=text, needed=needed)
    if settings.joint and WHOLE_PLAN in best.constraints.index:
        whole = float(best.constraints.loc[WHOLE_PLAN, "probability"])
        decision = replace(decision, whole_plan=whole)
    simulated = bool(best.by_simulation)
    return replace(decision, plan=plan, objective=model.cost(plan), by_simulation=simulated)


def _explain_no_plan(model: Model, decision: Decision, why: "Explanation") -> Decision:
    """Return the `decision`, which has no plan, with the solver's diagnosis `why` put into words.

    If time limits are the cause and the model is calibrated, it also solves again to record whether
    there is a plan without the safety factor on the times, or with a separate maximum-likelihood
    fit for each job and cluster.
    """
    if why.cause:
        short = decision.status == "infeasible"
        return replace(decision, explanation=why.cause, too_few_people=short)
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
    if why.cut_short:
        sentences.append(
            "The time limit cut this explanation short, so smaller changes may be enough. "
            f"Raise {option('time_limit')} to find out."
        )
    text = " ".join(sentences)
    decision = replace(decision, explanation=text, needed=needed, level_in_reach=why.level)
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
