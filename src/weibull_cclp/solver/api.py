"""`solve`: check the model, search, and report the truth about the plan."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.special import ndtri

from .. import checks
from ..constraints import Chance, Probability
from ..forms import Event
from . import objectives
from .clock import Clock
from .explain import explain as explain_model
from .methods import METHODS, Hint, Model, Options, Outcome, check_method, optimise
from .result import Result
from .truth import DRAWS, Truth, truth

_VALIDATIONS = 4  # tries at a plan for dependent coefficients that passes on fresh draws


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
    options = Options(
        method,
        checks.fraction("gap", gap),
        checks.whole("steps", steps),
        checks.whole("scenarios", scenarios),
        checks.whole("seed", seed, least=0),
        checks.fraction("confidence", confidence),
    )
    model = _model(objective, constraints)
    wanted = objectives.placeholder(model)
    tie = [] if wanted is None else [objectives.objective_chance(model, wanted)]
    check_method(model.chances + tie, method)
    everything = replace(model, chances=model.chances + tie)
    explanation = None
    with clock.catching_interrupts():
        outcome, truths, deviations = _validated(everything, wanted, options, clock)
        if explain and (outcome.status == "infeasible" or outcome.ruled_out):
            explanation = explain_model(model, options, clock)

    value = None
    if outcome.found:
        if isinstance(wanted, Probability):
            wanted.save_value(np.array(truths[-1].probability))
        value = float(model.objective.value)
    else:
        for variable in everything.variables:
            variable.value = None
    bound = outcome.bound
    if value is not None and bound is not None:
        bound = max(bound, value) if isinstance(objective, cp.Maximize) else min(bound, value)
    dependent = any(chance.dependent for chance in everything.chances)
    judged = list(zip(everything.chances, truths, strict=False))
    rows = [(e.name, p) for c, t in judged for e, p in zip(c.events, t.rows, strict=True)]
    return Result(
        outcome.status,
        "proved" if outcome.proved and not dependent else "assumes_convexity",
        value,
        bound,
        method,
        _table(judged[: len(model.chances)], deviations),
        pd.Series([p for _, p in rows], [name for name, _ in rows], float, "probability"),
        options.confidence if any(t.simulated for t in truths) else None,
        explanation,
        clock.elapsed,
    )


def _model(objective: Any, constraints: Iterable[Any]) -> Model:
    if not isinstance(objective, cp.Minimize | cp.Maximize):
        raise ValueError("the objective must be cp.Minimize(...) or cp.Maximize(...)")
    if isinstance(constraints, Chance | cp.Constraint):
        constraints = [constraints]
    ordinary, chances, hint = [], [], None
    for item in constraints:
        if isinstance(item, cp.Constraint):
            ordinary.append(item)
        elif isinstance(item, Chance):
            chances.append(_named(item, len(chances) + 1))
        elif isinstance(item, Hint):
            hint = item
        elif isinstance(item, Event | Probability):
            raise ValueError("a random inequality needs a level: write prob(a @ x <= b) >= 0.95")
        else:
            raise ValueError(
                f"constraints must be cvxpy constraints or prob(...) >= level, not {item!r:.60}"
            )
    names = pd.Index([event.name for chance in chances for event in chance.events])
    if names.has_duplicates:
        raise ValueError(f"two chance constraints are named {names[names.duplicated()][0]!r}")
    return Model(objective, ordinary, chances, hint)


def _named(chance: Chance, number: int) -> Chance:
    name, joint = chance.name or f"chance {number}", len(chance.events) > 1
    events = tuple(
        replace(event, name=event.name or (f"{name}, row {i}" if joint else name))
        for i, event in enumerate(chance.events, start=1)
    )
    return replace(chance, name=name, events=events)


def _pursue(
    model: Model, wanted: Any, options: Options, clock: Clock
) -> tuple[Outcome, dict[Event, cp.Variable]]:
    """Meet the goals, if any, and then the objective. A placeholder's constraint comes last."""
    likely = model.chances[-1] if isinstance(wanted, Probability) else None

    def finish(staged: Model, left: Clock) -> Outcome:
        if likely is not None:
            return objectives.most_likely(staged, likely, options, left)
        return optimise(staged, options, left)

    if likely is not None:
        free = [0 * cp.sum(v) == 0 for v in Model(cp.Minimize(0), [], [likely]).variables]
        model = Model(cp.Minimize(0), model.constraints + free, model.chances[:-1])
    return objectives.by_priority(model, finish, options, clock)


def _validated(
    model: Model, wanted: Any, options: Options, clock: Clock
) -> tuple[Outcome, list[Truth], dict[Event, float]]:
    """Search, and judge the plan. With dependent coefficients, aim higher until it passes."""
    promised = model.chances[:-1] if isinstance(wanted, Probability) else model.chances
    sampled = [c for c in promised if c.dependent and options.method == "exact"]
    risk = (1 - options.confidence) / max(len(model.chances), 1)
    shortfall = dict.fromkeys(sampled, 0.0)
    for attempt in range(1, _VALIDATIONS + 1):
        spent = risk / 2**attempt if sampled else risk  # all the tries together spend `risk`
        aims = {c: _aim(c.level, spent, extra) for c, extra in shortfall.items()}
        aimed = [replace(c, level=aims.get(c, c.level)) for c in model.chances]
        share = clock.share(0.8) if sampled else clock
        outcome, moves = _pursue(replace(model, chances=aimed), wanted, options, share)
        if not outcome.found:
            return (outcome if attempt == 1 else Outcome("unknown")), [], {}
        outcome.apply()
        truths = [
            truth(chance, [options.seed, attempt, i], spent)
            for i, chance in enumerate(model.chances)
        ]
        failed = {
            c: c.level - t.floor
            for c, t in zip(model.chances, truths, strict=True)
            if c in shortfall and c.priority is None and t.floor < c.level
        }
        if not failed:
            return outcome, truths, {event: float(move.value) for event, move in moves.items()}
        shortfall |= {chance: shortfall[chance] + miss for chance, miss in failed.items()}
    return Outcome("unknown"), [], {}


def _aim(level: float, risk: float, extra: float) -> float:
    """A level at which a plan will very probably pass its validation."""
    margin = (2.5 - ndtri(risk)) * np.sqrt(level * (1 - level) / DRAWS) + extra
    return float(min(level + margin, 1 - (1 - level) / 10))


def _table(judged: list[tuple[Chance, Truth]], deviations: dict[Event, float]) -> pd.DataFrame:
    table = pd.DataFrame(
        [(c.level, t.probability, t.error, t.floor >= c.level) for c, t in judged],
        index=[chance.name for chance, _ in judged],
        columns=["level", "probability", "error", "holds"],
    ).astype({"level": float, "probability": float, "error": float, "holds": bool})
    if deviations:
        table["deviation"] = [sum(deviations.get(e, 0.0) for e in c.events) for c, _ in judged]
    return table
