"""The answer of a run, in a few plain sentences."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ..checks import counted
from ..reading.options import option
from .decision import advise_limits
from .model import WHOLE_PLAN
from .risks import interval
from .wording import CERTAIN, SURE, amount, at_least, frequency, percent, span

if TYPE_CHECKING:
    from .outcome import Outcome

_NOTHING_ADDED = 1.005  # a factor that rounds to 0%
_SEPARATE_RISK = (
    "takes the fit for each cluster and job as the truth, and adds no time for uncertainty. Such "
    "plans tend to hold less often than they promise."
)


def sentences(outcome: Outcome) -> list[str]:
    """Return the summary of a run as a list of short paragraphs.

    They open with whether to use the plan, and give its cost, its probabilities, the time
    added for uncertainty and the backtest's result, or else say why there is no plan.
    """
    if outcome.decision.plan is None:
        return _without_a_plan(outcome)
    lines = [f"{_verdict(outcome)} {_cost(outcome)} {_optimality(outcome)}"]
    if outcome.risks.empty:
        return [*lines, "No time limit was given, so no probability is promised."]
    return [*lines, _promise(outcome), _allowance(outcome), _backtest(outcome)]


def _verdict(outcome: Outcome) -> str:
    """One sentence on whether to use the plan."""
    if outcome.short:
        return f"Use this plan only if you can allow more time for {', '.join(outcome.short)}."
    if outcome.doubtful:
        return "Use this plan only after you have checked the warnings."
    if outcome.unsure:
        limits = counted(len(outcome.unsure), "limit")
        return f"You can use this plan, though more records could show {limits} to fall short."
    return "You can use this plan."


def _without_a_plan(outcome: Outcome) -> list[str]:
    """Return sentences that say why no staffing plan was found, and what to change.

    They say "No plan exists" only for a lack of people, the one cause that does not depend on the
    estimated times.
    """
    decision, model = outcome.decision, outcome.model
    if decision.is_withheld:
        head = "There is no plan to use, because your own records do not support the one found."
        return [head, decision.explanation or ""]
    if decision.too_few_people:
        return ["No plan exists.", decision.explanation or ""]
    head = "No plan was found."
    if (decision.status, decision.certificate) == ("infeasible", "proved"):
        times = "the forecast" if model.calibration else "these fits"
        head = f"No plan meets the level under {times}."
    lines = [head, decision.explanation or ""]
    if decision.bound is not None and decision.needed:  # Only --confidence stands in the way.
        lines.append(advise_limits(model, decision.needed))
    if model.calibration and decision.needed:
        lines.append(_allowance(outcome))
    causes = []
    if decision.without_allowance:
        causes.append("That allowance is the cause: without it, there is a plan.")
    elif decision.with_separate_fits:
        causes.append("The forecast's caution is the cause.")
    if decision.with_separate_fits:
        separate = option("estimate", "separate")
        causes.append(f"You get a plan with {separate}, which {_SEPARATE_RISK}")
    return [*lines, " ".join(causes)] if causes else lines


def _cost(outcome: Outcome) -> str:
    """Return a sentence giving the plan's head count and expected total time.

    It also gives that time without the calibrated safety factor, if the two differ noticeably.
    """
    model, objective = outcome.model, outcome.decision.objective
    people = counted(sum(outcome.persons.values()), "person", "people")
    time = f"{amount(objective)} {model.problem.unit or ''}".strip()
    text = f"The plan assigns {people}, for an expected total time of {time}"
    if model.calibration and objective:
        uncalibrated = model.uncalibrated().cost(outcome.decision.plan)
        if objective > _NOTHING_ADDED * uncalibrated:
            text += f", or {amount(uncalibrated)} without the forecast's safety factor"
    return text + "."


def _optimality(outcome: Outcome) -> str:
    """Return a sentence on whether a plan of lower expected total time may exist."""
    decision = outcome.decision
    if decision.status == "optimal" and decision.certificate == "proved":
        return "No plan that meets the level takes less."
    if decision.status == "optimal":
        return "The search found none that takes less, though that is not proved."
    if decision.bound and decision.objective and decision.certificate == "proved":
        saving = max(1 - decision.bound / decision.objective, 0.001)
        return f"A better plan may exist, but would save at most about {saving:.1%}."
    return "A better plan may exist."


def _tightest(risks: pd.DataFrame) -> str:
    """Return the name of the time limit in the table `risks` that is least likely to hold.

    Ties, and probabilities of 99.9% or more, are decided by the least relative slack.
    """
    chance, spare = risks["probability"].clip(upper=CERTAIN), -risks["needed"] / risks["limit"]
    return min(risks.index, key=lambda name: (chance[name], spare[name]))


def _promise(outcome: Outcome) -> str:
    """Return text giving the probability, with its interval, that the riskiest time limit holds.

    Under a joint chance constraint, it gives the probability that all the limits hold together.
    """
    settings, risks = outcome.model.problem.settings, outcome.risks
    joint = WHOLE_PLAN in risks.index
    name = WHOLE_PLAN if joint else _tightest(risks)
    row = risks.loc[name]
    subject = "All limits hold together" if joint else f"The tightest limit, {name}, holds"
    text = f"{subject} with probability {percent(row['probability'])}"
    text += f", against {settings.level * 100:g}% asked for"
    if percent(row["low"]) != percent(row["high"]):
        text += (
            f"; its {interval(settings):.0%} bootstrap interval is {span(row['low'], row['high'])}"
        )
    text += "."
    if not joint and len(risks) > 1:
        text += f" All limits hold together with probability {percent(outcome.all_limits)}."
    if settings.draws == "independent":
        text += (
            " That assumes that people's times are independent. It can be far lower if a bad day "
            "slows them all."
        )
    if outcome.decision.by_simulation:
        text += " That the level is met rests on a simulation, at 99% confidence."
    if settings.confidence:
        return f"{text} The level is met with {settings.confidence * 100:g}% confidence."
    if outcome.unsure:
        return f"{text} To be surer of the level, use {option('confidence', 0.95)}."
    return text


def _allowance(outcome: Outcome) -> str:
    """Return text on how much the forecast times were raised for estimation error and drift.

    It includes the coverage on held-out records. A share that rounds to 0% is not mentioned.
    """
    model, calibration = outcome.model, outcome.model.calibration
    if calibration is None:
        return f"This run {_SEPARATE_RISK}"
    constant = [cell.treatment == "constant" for cell in outcome.cells_in_question.values()]
    if all(constant):
        return "Every task of each job took the same time, so nothing was added for uncertainty."
    few, drift = 1 + outcome.added_for_few_records, calibration.factor
    reasons = {
        "because the workers' speeds are only estimates": few,
        "for changes in the work (the safety factor)": drift,
    }
    added = [
        f"{factor - 1:.0%} {why}" for why, factor in reasons.items() if factor > _NOTHING_ADDED
    ]
    if len(added) > 1:
        added = [f"{few * drift - 1:.0%} for uncertainty: {', and a further '.join(added)}"]
    opening = "Except for jobs whose time never varied, the" if any(constant) else "The"
    text = f"{opening} times needed include about {added[0]}. " if added else ""
    if calibration.held is None:
        return f"{text}The records are too few to measure changes, so that is a usual allowance."
    trial = "from earlier records and tried it on later ones"
    if not calibration.by_date:
        trial = "from a random part of the records and tried it on the rest"
    text += f"As a trial, we made the forecast {trial}. "
    text += f"It held {percent(calibration.held, observed=True)} of the time"
    if drift <= _NOTHING_ADDED:
        return f"{text}."
    if calibration.held < model.problem.settings.level:
        return f"{text} without the allowance for changes, which is why that is needed."
    return (
        f"{text} without the allowance for changes. The allowance stays, because the work may "
        "change more in future than a few trials on past records can show."
    )


def _backtest(outcome: Outcome) -> str:
    """Return text on how often the time limits held in the backtest, or that none was tested."""
    test = outcome.backtest
    if test is None or test.table["held"].isna().all():
        return "The plan has not been tested on held-out records."
    held = test.table["held"]
    text = "On held-out records" if test.held_out else "On records it was made from"
    weakest = test.table.sort_values(["held", "records"]).iloc[0]
    share, records = weakest["held"], int(weakest["records"])
    if share == 1:
        text += ", every limit that could be tested always held."
    else:
        often = frequency(share, records, weakest["held_at_most"])
        text += f", the weakest limit held {often} of the time ({weakest.name})."
        if often != frequency(share, records):
            text += " The range depends on how long the longest unfinished tasks would have taken."
    text += (
        f" The smallest sample behind that has {counted(records, 'record')}, and shows a "
        f"probability of at least {at_least(share, records)}, with {SURE:.0%} confidence."
    )
    if outcome.short:
        text += f" Clearly short of the level: {', '.join(outcome.short)}. Allow more time there."
    elif test.table["held_at_most"].min() < outcome.model.problem.settings.level:
        text += " That shortfall is small enough to be chance."
    if untested := int(held.isna().sum()):
        text += f" There were no records to test {counted(untested, 'limit')} on."
    return text
