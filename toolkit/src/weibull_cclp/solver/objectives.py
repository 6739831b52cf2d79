"""Objectives that are not cvxpy expressions, each reduced to ordinary solves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
from scipy.stats import norm

from ..checks import Array
from ..modelling.constraints import Chance
from ..modelling.forms import Event
from ..modelling.objectives import Placeholder, Probability, Quantile
from . import tolerances
from .clock import Clock
from .compiler import compile_model
from .driver import nominal_size, solve_as_stated
from .judge import read
from .measurement import exact_floor
from .model import ChanceModel, Options, SearchResult, Status, Values, assign
from .optimise import optimise, versions

_OPTIMAL_WIDTH = 2.1  # tolerances between a level that was met and one that was not, at the end
_SHARES_OF_THE_RISK = 0.5 ** np.arange(5, 0, -1)  # above a plan's level, where a bound is sought
_FIRST_LEVEL = 0.9  # at which the quantile is optimised. It is most often convex at high levels.
_COARSEST_GAP = 1e-3  # of those solves
_HOPELESS = 0.1  # With no plan at this level, the lowest level is tried next.


def placeholder(model: ChanceModel) -> Quantile | Probability | None:
    """Return the objective's expression if it is a probability or a quantile, and otherwise None.

    Raise ValueError if one appears anywhere else, or if a probability is minimised.
    """
    wanted = (
        model.objective.expr if isinstance(model.objective.expr, Quantile | Probability) else None
    )
    rest = replace(model, objective=cp.Minimize(0)) if wanted is not None else model
    if any(isinstance(variable, Placeholder) for variable in rest.variables):
        raise ValueError(
            "a probability or quantile must be the whole objective, as in cp.Maximize(prob(...)); "
            "in a constraint it must stand alone, as in prob(a @ x <= b) >= level"
        )
    if isinstance(wanted, Probability) and isinstance(model.objective, cp.Minimize):
        raise ValueError("a probability can only be maximised; turn its inequality round")
    return wanted


def with_objective_constraint(model: ChanceModel, wanted: Quantile | Probability) -> ChanceModel:
    """Return the model with its objective `wanted` turned into a chance constraint, marked as such.

    For a quantile, the new objective is a variable that is that constraint's right-hand side. For a
    probability, the new objective is zero and the constraint has a dummy level of 0.5.
    """
    if isinstance(wanted, Quantile):
        limit = cp.Variable()
        chance = wanted <= limit if model.sense > 0 else wanted >= limit
        chance, objective = replace(chance, objective="quantile"), type(model.objective)(limit)
    else:
        chance, objective = Chance(wanted.events, 0.5, objective="probability"), cp.Minimize(0)
    events = tuple(replace(event, name="objective") for event in chance.events)
    named = replace(chance, events=events, name="objective")
    return replace(model, objective=objective, chances=[*model.chances, named])


def _lowest_level(options: Options) -> float:
    return 0.5 if options.method.startswith("normal") else tolerances.LEVEL


def highest_level(
    model: ChanceModel,
    at: Callable[[float], list[Chance]],
    reached: Callable[[], float],
    options: Options,
    clock: Clock,
    top: float = 1 - tolerances.LEVEL,
    tolerance: float = tolerances.LEVEL,
) -> SearchResult:
    """Bisect for the greatest level p <= `top` at which the chance constraints at(p) are feasible.

    They replace the model's own. After a feasible step, `reached()` gives a level that the
    variables' current values are known to meet, which may exceed the one tried. While it does,
    every other step tries one tolerance above it in place of the midpoint.

    The result has the best level as its objective, a solution that meets it, and as its bound the
    lowest level shown infeasible, or 1. It is optimal if these are within about two tolerances.
    """
    floor = _lowest_level(options)
    incumbent = SearchResult("unknown")
    low, high = 0.0, top
    bound, proved = 1.0, True
    level = min(0.5, top)
    just_above = plan_exceeds_level = False
    while clock.running():
        trial = model.with_objective(cp.Minimize(0), at(level))
        share = clock.share(0.5, f"trying level {level:.6f}")
        outcome = optimise(trial, options, share, bound=False)
        if outcome.found:
            assign(outcome.values)
            incumbent = outcome
            low = max(level, reached())
            plan_exceeds_level = low > level
        else:
            high = level
            if outcome.status == "infeasible":
                bound, proved = level, outcome.proved
        if high <= low + tolerance or high <= floor:
            break
        # An integer plan is often the best already, which one try just above its own level shows.
        just_above = plan_exceeds_level and not just_above
        level = low + tolerance if just_above else (low + high) / 2
        if not incumbent.found and high < _HOPELESS:
            level = floor
        level = min(max(level, floor), top)
    if not incumbent.found:
        return SearchResult("infeasible" if bound <= floor else "unknown", proved)
    slack = _OPTIMAL_WIDTH * tolerance
    status: Status = "optimal" if bound - low <= slack else "feasible"
    return SearchResult(status, proved, low, bound, incumbent.values, slack=slack)


def known_level(chances: list[Chance], options: Options) -> float:
    """Return a probability with which each constraint is sure to hold at the current values.

    It is the least of their lower bounds without simulation, or 0 under a copula or if the method
    is not "exact".
    """
    if options.method != "exact" or any(chance.dependent for chance in chances):
        return 0.0
    return min(exact_floor(chance) for chance in chances)


def most_likely(model: ChanceModel, chance: Chance, options: Options, clock: Clock) -> SearchResult:
    """Maximise the probability that `chance` holds, subject to the model's constraints.

    The result has the level reached as its objective, an upper bound and the variables' values. The
    objective is 0 if the model is feasible but no level tried was met.
    """

    def at(level: float) -> list[Chance]:
        return [*model.chances, replace(chance, level=level)]

    def relaxations(level: float) -> list[ChanceModel]:
        trial = model.with_objective(cp.Minimize(0), at(level))
        pairs = versions(trial, options) or ([(trial, trial)] if outcome is direct else [])
        return [loose for _, loose in pairs]

    tolerance = tolerances.SAMPLED_LEVEL if chance.may_be_sampled else tolerances.LEVEL
    outcome = direct = _by_quantiles(model, chance, options, clock)
    # Where joint rows are not convex, those rounds can stall short of the best split of the risk.
    if not direct.found or (direct.status != "optimal" and len(chance.events) > 1):
        reached = partial(known_level, [chance], options)
        bisected = highest_level(model, at, reached, options, clock, tolerance=tolerance)
        outcome = max(bisected, direct, key=lambda each: each.objective or 0)
    if outcome.status == "optimal":
        return outcome
    if outcome.found:
        return _bounded(outcome, relaxations, tolerance, options, clock)
    # No plan has any real chance, or there is no plan at all.
    anything = optimise(model, options, clock)
    if not anything.found:
        return replace(anything, bound=None)
    if outcome.status != "infeasible":
        poor = SearchResult("feasible", True, 0.0, 1.0, anything.values)
        return _bounded(poor, relaxations, tolerance, options, clock)
    bound = _lowest_level(options)
    status: Status = "optimal" if bound == tolerances.LEVEL else "feasible"
    return SearchResult(status, outcome.proved, 0.0, bound, anything.values, slack=bound)


def _by_quantiles(
    model: ChanceModel, chance: Chance, options: Options, clock: Clock
) -> SearchResult:
    """Maximise an exact probability over continuous variables, by Dinkelbach's method.

    Each round finds the plan that meets a level with the most to spare, which for one row is the
    best quantile. The next level lies just above that plan's probability. If the round's bound
    shows that its limits would have to be eased, no plan reaches that level.

    The result has no plan for any other kind of model, or if none was found with a real chance.
    """
    best = SearchResult("unknown", bound=1.0, slack=_OPTIMAL_WIDTH * tolerances.LEVEL)
    applies = options.method == "exact" and not chance.may_be_sampled
    if not applies or compile_model(model).programme.integer.any():
        return best
    low, level, gap = 0.0, _FIRST_LEVEL, _COARSEST_GAP
    sizes = np.array([nominal_size(event) for event in chance.events])
    while clock.running():
        share = cp.Variable(bounds=[-1, np.inf])  # of each row's size, by which it is eased
        events = tuple(e.eased(size * share) for e, size in zip(chance.events, sizes, strict=True))
        chances = [*model.chances, replace(chance, events=events, level=level)]
        trial = model.with_objective(cp.Minimize(1 + share), chances)
        found = optimise(trial, replace(options, gap=gap), clock.share(0.5, f"level {level:.6f}"))
        best = replace(best, awkward_shapes=found.awkward_shapes)
        if (found.bound or 0) > 1:
            best = replace(best, proved=found.proved, bound=level)
        assign(found.values)
        reached = exact_floor(chance) if found.found else 0.0
        if has_gained := reached > low + tolerances.LEVEL / 2:
            low = reached
            best = replace(best, status="feasible", objective=low, values=found.values)
        if best.found and 0 <= (best.bound or 1) - low <= best.slack:
            return replace(best, status="optimal")
        if not has_gained:
            break
        level = low + 2 * tolerances.LEVEL
        sizes, gap = _resolution(chance, level)
    return best


def _resolution(chance: Chance, level: float) -> tuple[Array, float]:
    """Each row's size at the current values, and the share of it that barely moves the probability.

    The share is a quarter of the tolerance on the level, if the sums were normal.
    """
    weights = [(e.terms, np.abs(read(e)[0])) for e in chance.events]
    sizes = np.array([a.mean @ y for a, y in weights])
    spread = min(np.linalg.norm(a.std * y) / (a.mean @ y) for a, y in weights if y.any())
    gap = tolerances.LEVEL / 4 * spread / norm.pdf(norm.ppf(level))
    nominal = [nominal_size(e) for e in chance.events]
    return np.where(sizes > 0, sizes, nominal), min(gap, _COARSEST_GAP)


def _bounded(
    outcome: SearchResult,
    relaxations: Callable[[float], list[ChanceModel]],
    tolerance: float,
    options: Options,
    clock: Clock,
) -> SearchResult:
    """Return `outcome`, a maximised probability, with a tighter upper bound if one is found.

    The bound is the first of a few higher levels p at which one of `relaxations(p)` is infeasible.
    The status is then "optimal" if p is within `tolerance` of the probability found.
    """
    assert outcome.objective is not None and outcome.bound is not None
    low = outcome.objective
    nearest = [] if outcome.awkward_shapes else [low + tolerance]  # Only convexity could show that.
    for level in (*nearest, *(low + (1 - low) * _SHARES_OF_THE_RISK)):
        is_useful = low + tolerance <= level < min(outcome.bound, 1 - tolerances.LEVEL)
        for loose in relaxations(level) if is_useful else ():
            above = solve_as_stated(loose, options, clock.share(0.3, "bounding the level"))
            if above.status == "infeasible":
                status: Status = "optimal" if level == low + tolerance else "feasible"
                return replace(outcome, status=status, proved=above.proved, bound=level)
    return outcome


def with_deviations(model: ChanceModel) -> tuple[ChanceModel, dict[Event, cp.Variable]]:
    """Return the model with its goals (soft chance constraints) relaxed, and the slack variables.

    Each inequality of a goal has its limit eased by a new non-negative variable, keyed by event.
    """
    deviations: dict[Event, cp.Variable] = {}
    chances = []
    for chance in model.chances:
        if chance.priority is not None:
            moves = {event: cp.Variable(nonneg=True) for event in chance.events}
            deviations |= moves
            events = tuple(e.eased(d) for e, d in moves.items())
            chance = replace(chance, events=events)
        chances.append(chance)
    return replace(model, chances=chances), deviations


def by_priority(
    model: ChanceModel, options: Options, clock: Clock
) -> tuple[SearchResult, dict[Event, cp.Variable]]:
    """Solve by lexicographic goal programming, and then optimise the objective.

    Goals are soft chance constraints. Each priority's weighted slack is minimised in turn, and then
    held at what it attained. Return the result and the slack variable of each goal's inequalities.
    """
    if (likely := model.maximised) is not None:
        model = model.with_objective(cp.Minimize(0), [c for c in model.chances if c is not likely])

    def finish(staged: ChanceModel, start: Values | None) -> SearchResult:
        if likely is not None:
            return most_likely(staged, likely, options, clock)
        return optimise(staged, options, clock, start=start)

    eased, deviations = with_deviations(model)
    priorities = sorted({c.priority for c in model.chances if c.priority is not None})
    if not priorities:
        return finish(model, None), deviations
    stages: list[SearchResult] = []
    for i, priority in enumerate(priorities):
        goals = [(c.weight, e) for c in model.chances if c.priority == priority for e in c.events]
        shortfall = cp.sum([weight * deviations[event] for weight, event in goals])
        staged = eased.with_objective(cp.Minimize(shortfall))
        share = clock.share(1 / (len(priorities) - i + 0.5), f"goals of priority {priority}")
        stage = optimise(staged, options, share, start=stages[-1].values if stages else None)
        if stage.objective is None and not stages:
            return replace(stage, bound=None), deviations
        stages.append(stage)
        if stage.objective is None:
            break
        if stage.objective > stage.slack:
            options = replace(options, gap=max(options.gap, tolerances.GOAL_GAP / 2))
        attained = stage.objective * (1 + tolerances.GOAL_SLACK)
        eased = replace(eased, constraints=[*eased.constraints, shortfall <= attained])
    else:
        stages.append(finish(eased, stages[-1].values))
    last = stages[-1]
    proved = all(stage.proved for stage in stages)
    if last.status == "unbounded":
        return replace(last, proved=proved), deviations
    if stages[0].status == "optimal" and all(map(_is_within_goal_gap, stages[1:])):
        slack = max(last.slack, tolerances.GOAL_GAP * abs(last.objective or 0))
        return replace(last, status="optimal", proved=proved, slack=slack), deviations
    if last.found:
        # Its bound covers every plan that meets the goals as well as this one does.
        return replace(last, status="feasible", proved=proved), deviations
    return SearchResult("feasible", proved, np.nan, None, stages[-2].values), deviations


def _is_within_goal_gap(stage: SearchResult) -> bool:
    """Return whether a result has a solution and a bound, and is optimal or within `GOAL_GAP`."""
    if stage.objective is None or stage.bound is None:
        return False
    near = abs(stage.objective - stage.bound) <= tolerances.GOAL_GAP * abs(stage.objective)
    return near or stage.status == "optimal"
