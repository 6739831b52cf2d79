"""Plans from a restriction of a model, and bounds from a relaxation of it.

Most chance constraints can be searched as they stand. Two kinds cannot: those under a copula,
and joint ones whose rows share coefficients. Their probability is bounded by an inequality or
estimated from a sample, so the search needs a stricter version for plans and a looser one for
bounds.
"""

from dataclasses import replace

import numpy as np

from ..modelling.constraints import Chance, separate_groups
from . import samples
from .clock import Clock
from .driver import solve_as_stated
from .model import ChanceModel, Options, SearchResult, Values

_FIRST_SHARE = 0.6  # of the time, for the inequalities where a sample is to follow
_PLAN_SHARE = 0.7  # of the time, for the restriction where a relaxation is to follow


def optimise(
    model: ChanceModel,
    options: Options,
    clock: Clock,
    bound: bool = True,
    start: Values | None = None,
) -> SearchResult:
    """Solve the model. `start` is a plan to try first. Without `bound`, no relaxation is solved."""
    if not (pairs := versions(model, options)):
        return solve_as_stated(model, options, clock, start)
    inner, outer = SearchResult("unknown", exhausted=True), SearchResult("unknown")
    outcome = inner
    for count, (strict, loose) in enumerate(pairs, start=1):
        share = clock.share(_FIRST_SHARE if count < len(pairs) else 1)
        for_plans = share.share(_PLAN_SHARE if bound else 1)
        found = solve_as_stated(strict, options, for_plans, inner.values or start)
        if found.status == "unbounded":
            return found
        if _cost(model, found) < _cost(model, inner):
            inner = found
        elif not inner.found:
            inner = replace(inner, exhausted=inner.exhausted and found.exhausted)
        if bound:
            for_bound = share.share(1, "bounding the cost")
            found = solve_as_stated(loose, options, for_bound, inner.values or None)
            outer = max(outer, found, key=lambda each: _least_cost(model, each))
        outcome = _combined(model, inner, outer, options.gap)
        nothing_to_gain = inner.found and model.objective.expr.is_constant()
        if nothing_to_gain or outcome.status in ("optimal", "infeasible"):
            break
    return outcome


def versions(model: ChanceModel, options: Options) -> list[tuple[ChanceModel, ChanceModel]]:
    """Each (restriction, relaxation) of the model, or none if it can be searched as it stands.

    Rows that share coefficients are first taken by inequalities, which need no simulation, and
    then by a sample, which is less cautious.
    """
    if options.method != "exact" or not any(c.dependent or c.overlapping for c in model.chances):
        return []
    choices = [model.chances]
    if any(chance.may_be_sampled and not chance.dependent for chance in model.chances):
        choices.append([replace(c, force_sample=c.may_be_sampled) for c in model.chances])
    return [
        (
            replace(model, chances=[restricted(chance, options) for chance in chances]),
            replace(model, chances=[part for c in chances for part in _relaxed(c, options)]),
        )
        for chances in choices
    ]


def restricted(chance: Chance, options: Options) -> Chance:
    """The constraint at a raised level if it is sampled, so that plans pass on fresh draws."""
    if options.method == "exact" and chance.sampled:
        return replace(chance, level=samples.aim(chance.events, chance.level, options.risk))
    return chance


def _relaxed(chance: Chance, options: Options) -> list[Chance]:
    """Constraints that every truly safe plan meets, for a bound.

    A sampled constraint gets a lower level. Any other is split into groups of rows that share no
    coefficient, each of which has to hold at the level.
    """
    if chance.sampled:
        level = samples.relaxed_level(chance.events, chance.level, options.risk)
        return [replace(chance, level=level)]
    return [replace(chance, events=tuple(group)) for group in separate_groups(chance.events)]


def _cost(model: ChanceModel, outcome: SearchResult) -> float:
    """The cost of the result's plan, or infinity if it has none."""
    return np.inf if outcome.objective is None else model.sense * outcome.objective


def _least_cost(model: ChanceModel, outcome: SearchResult) -> float:
    """The result's lower bound on the cost, which is infinite if it is infeasible."""
    if outcome.status == "infeasible":
        return np.inf
    return -np.inf if outcome.bound is None else model.sense * outcome.bound


def _combined(
    model: ChanceModel, inner: SearchResult, outer: SearchResult, gap: float
) -> SearchResult:
    """The restriction's plan with the relaxation's bound."""
    if inner.objective is None:
        status = "infeasible" if outer.status == "infeasible" else "unknown"
        exhausted = inner.exhausted or status == "infeasible"
        return SearchResult(status, outer.proved, bound=outer.bound, exhausted=exhausted)
    if outer.bound is None:
        return replace(inner, status="feasible", proved=True, bound=None)
    excess = model.sense * (inner.objective - outer.bound)
    same = outer.status == "optimal" and outer.objective == inner.objective
    status = "optimal" if same or excess <= gap * abs(inner.objective) else "feasible"
    return replace(inner, status=status, proved=outer.proved, bound=outer.bound)
