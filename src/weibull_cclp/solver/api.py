"""`solve`: check the model, search, and report the truth about the plan."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from .. import checks
from ..modelling.constraints import Chance, separate_groups
from ..modelling.forms import Event
from ..modelling.objectives import Probability
from ..probability.inversion import one_thread
from . import objectives
from .clock import Clock
from .explain import Explanation
from .explain import explain as explain_model
from .measurement import Measurement, measure
from .methods import METHODS, check_method
from .model import Model, Options, Outcome, Values, assign, checked_model, number
from .optimise import optimise
from .prices import shadow_prices
from .result import Result

_VALIDATIONS = 4  # tries at a plan for dependent coefficients that passes on fresh draws
_RETEST_EFFORT = 4  # times the draws, which halves the error


def solve(
    objective: Any,
    constraints: Iterable[Any] = (),
    method: str = "exact",
    *,
    time_limit: float | None = 60,
    gap: float = 1e-6,
    steps: int = 100,
    scenarios: int = 200,
    confidence: float = 0.99,
    seed: int = 0,
    explain: bool = True,
    progress: bool | None = None,
    _local_search: Any = None,
) -> Result:
    """Optimise a cvxpy objective under cvxpy constraints and chance constraints.

    The variables get their values as in cvxpy. `steps` is L for method "corrected", `scenarios`
    the sample size for "saa", and `confidence` applies to any simulated probability. Progress
    shows after five seconds unless `progress` is False.
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    seconds = checks.positive(
        "time_limit", np.inf if time_limit is None else time_limit, infinite=True
    )
    clock = Clock(float(seconds), progress)
    model = checked_model(objective, constraints)
    wanted = objectives.placeholder(model)
    everything = model if wanted is None else objectives.tied(model, wanted)
    check_method(everything.chances, method)
    options = Options(
        method,
        checks.fraction("gap", gap),
        checks.whole("steps", steps, least=2 if method == "corrected" else 1),
        checks.whole("scenarios", scenarios),
        checks.whole("seed", seed, least=0),
        # Halved at each validation, so that all of them together stay within the confidence.
        (1 - checks.fraction("confidence", confidence)) / (2 * len(everything.chances) or 1),
        local_search=_local_search,
    )
    explanation = None
    with clock.catching_interrupts(), one_thread():
        outcome, measured, deviations = _validated(everything, wanted, options, clock)
        found = explain_model(model, options, clock) if explain and outcome.exhausted else None
        if isinstance(found, Explanation):
            explanation = replace(found, ruled_out=outcome.status == "infeasible")
        elif found:  # A plan beats a certificate.
            own = {variable.id for variable in model.variables}
            pins = [variable == value for variable, value in found if variable.id in own]
            pinned = replace(everything, constraints=everything.constraints + pins)
            outcome, measured, deviations = _validated(pinned, wanted, options, clock)
            status = "feasible" if outcome.found else "unknown"
            outcome = replace(outcome, status=status, proved=True, bound=None)
        prices = shadow_prices(everything, wanted, outcome, options, clock)

    value = None
    if outcome.found:
        if isinstance(wanted, Probability):
            believed = measured[-1].probability if method == "exact" else outcome.objective
            wanted.save_value(np.array(believed))
        elif wanted is not None:
            wanted.save_value(everything.objective.expr.value)
        value = float(model.objective.value)
    else:
        for variable in model.variables + everything.variables:
            variable.value = None
    bound = None if outcome.bound is None else float(outcome.bound) + 0.0
    if value is not None and bound is not None:
        bound = max(bound, value) if isinstance(objective, cp.Maximize) else min(bound, value)
    dependent = any(chance.dependent for chance in everything.chances)
    judged = list(zip(everything.chances, measured, strict=False))
    rows = [(e.name, p) for c, t in judged for e, p in zip(c.events, t.rows, strict=True)]
    return Result(
        outcome.status,
        "proved" if outcome.proved and not dependent else "assumes_convexity",
        value,
        bound,
        method,
        _table(judged[: len(model.chances)], deviations),
        pd.Series([p for _, p in rows], [name for name, _ in rows], float, "probability"),
        confidence if any(t.simulated for t in measured) else None,
        explanation,
        clock.elapsed,
        _prices=prices,
    )


def _pursue(
    model: Model, wanted: Any, options: Options, clock: Clock
) -> tuple[Outcome, dict[Event, cp.Variable]]:
    """Meet the goals, if any, and then the objective. A placeholder's constraint comes last."""
    likely = model.chances[-1] if isinstance(wanted, Probability) else None

    def finish(staged: Model, start: Values | None) -> Outcome:
        if likely is not None:
            return objectives.most_likely(staged, likely, options, clock)
        return optimise(staged, options, clock, start=start)

    if likely is not None:
        model = model.aiming(cp.Minimize(0), model.chances[:-1])
    return objectives.by_priority(model, finish, options, clock)


def _validated(
    model: Model, wanted: Any, options: Options, clock: Clock
) -> tuple[Outcome, list[Measurement], dict[Event, float]]:
    """Search, and judge the plan. With dependent coefficients, aim higher until it passes."""
    promised = model.chances[:-1] if isinstance(wanted, Probability) else model.chances
    raised = {c: 0.0 for c in promised if c.dependent and options.method == "exact"}
    simulated = any(c.dependent or separate_groups(c.events)[1:] for c in model.chances)
    bound = None
    for attempt in range(_VALIDATIONS):
        aimed = [replace(c, level=c.level + raised.get(c, 0)) for c in model.chances]
        share = clock.share(0.85 if simulated else 0.98)  # the rest is for judging the plan
        outcome, moves = _pursue(replace(model, chances=aimed), wanted, options, share)
        if not outcome.found:
            return (Outcome("unknown") if attempt else outcome), [], {}
        if attempt:  # A bound for a raised level does not hold for the level that was asked for.
            outcome = replace(outcome, status="feasible", bound=bound)
        bound = outcome.bound
        assign(outcome.values)
        measured = [
            _tested(
                chance,
                chance in raised,
                [options.seed, attempt, i],
                options.risk / 2**attempt,
                clock,
            )
            for i, chance in enumerate(model.chances)
        ]
        misses = {
            c: min(raised[c] + c.level - t.floor, (1 - c.level) / 2)
            for c, t in zip(model.chances, measured, strict=True)
            if c in raised and c.priority is None and t.floor < c.level
        }
        if not misses:
            return outcome, measured, {event: number(move) for event, move in moves.items()}
        raised |= misses
    return Outcome("unknown"), [], {}


def _tested(
    chance: Chance, decisive: bool, seed: list[int], risk: float, clock: Clock
) -> Measurement:
    """Measure a constraint. Where a `decisive` test is inconclusive, repeat it with more draws.

    Otherwise a plan that barely failed would be replaced, and one that barely passed would not.
    """
    if not decisive:
        return measure(chance, seed, risk)
    first = measure(chance, seed, risk / 2)
    if first.floor < chance.level <= first.probability and clock.running():
        return measure(chance, [*seed, 1], risk / 2, _RETEST_EFFORT)
    return first


def _table(
    judged: list[tuple[Chance, Measurement]], deviations: dict[Event, float]
) -> pd.DataFrame:
    table = pd.DataFrame(
        [(c.level, t.probability, t.error, t.floor >= c.level) for c, t in judged],
        index=[chance.name for chance, _ in judged],
        columns=["level", "probability", "error", "holds"],
    ).astype({"level": float, "probability": float, "error": float, "holds": bool})
    if deviations:
        table["deviation"] = [sum(deviations.get(e, 0.0) for e in c.events) for c, _ in judged]
    return table
