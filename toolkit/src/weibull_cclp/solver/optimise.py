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
from .measurement import exact_floor
from .model import ChanceModel, Options, SearchResult, Status, Values, assign

_FIRST_SHARE = 0.6  # of the time, for the inequalities where a sample is to follow
_CONIC_SHARE = 0.7  # of the time, for the normal model's cones
_LOOSE = 1.5  # times the risk that is allowed
_MOST_FOR_CONES = 10**6  # integer variables times random rows
_PLAN_SHARE = 0.7  # of the time, for the restriction where a relaxation is to follow


def optimise(
    model: ChanceModel,
    options: Options,
    clock: Clock,
    bound: bool = True,
    start: Values | None = None,
) -> SearchResult:
    """Solve the model, trying the values `start` first, and return the `SearchResult`.

    Where the exact method cannot compute a probability, solutions come from a restriction of the
    model and the bound from a relaxation, which is skipped if `bound` is false.
    """
    if options.method.startswith("normal") and _is_too_large_for_cvxpy(model):
        return solve_as_stated(model, replace(options, cones=False), clock, start)
    if options.method == "normal" and not all(event.independent for event in model.events):
        return _cones_then_tangents(model, options, clock, start)
    if not (pairs := versions(model, options)):
        return solve_as_stated(model, options, clock, start)
    inner, outer = SearchResult("unknown", exhausted=True), SearchResult("unknown")
    outcome = inner
    for count, (strict, loose) in enumerate(pairs, start=1):
        by_inequality = not any(c.force_sample for c in strict.chances)
        sample_follows = count < len(pairs) and by_inequality
        share = clock.share(_FIRST_SHARE if sample_follows else 1)
        for_plans = share.share(_PLAN_SHARE if bound else 1)
        is_futile = by_inequality and inner.found and _inequalities_are_loose(model, inner.values)
        plan = inner.values or start
        found = inner if is_futile else solve_as_stated(strict, options, for_plans, plan)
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


def _inequalities_are_loose(model: ChanceModel, plan: Values) -> bool:
    """Whether they overstate a risk at this plan by so much that they will find no better one."""
    assign(plan)
    bounded = [c for c in model.chances if c.overlapping and not c.dependent]
    return any(1 - exact_floor(c) > _LOOSE * (1 - c.level) for c in bounded)


def _is_too_large_for_cvxpy(model: ChanceModel) -> bool:
    """Whether compiling the normal model would take many seconds, which no clock can interrupt."""
    integers = sum(v.size for v in model.variables if len(v.integer_idx) or len(v.boolean_idx))
    return integers * len(model.events) > _MOST_FOR_CONES


def _cones_then_tangents(
    model: ChanceModel, options: Options, clock: Clock, start: Values | None
) -> SearchResult:
    """Solve the normal model as a conic programme and, if that fails or is too slow, by tangents.

    SCIP proves more on the cones, but on large models the heuristics find far better plans.
    """
    share = clock.share(_CONIC_SHARE)
    conic = solve_as_stated(model, options, share, start)
    if (share.running() and conic.status not in ("unknown", "feasible")) or not clock.running():
        return conic
    both = (
        conic,
        solve_as_stated(model, replace(options, cones=False), clock, conic.values or start),
    )
    plan = min(reversed(both), key=lambda each: _cost(model, each))
    return _combined(model, plan, max(both, key=lambda each: _least_cost(model, each)), options.gap)


def versions(model: ChanceModel, options: Options) -> list[tuple[ChanceModel, ChanceModel]]:
    """Return (restriction, relaxation) pairs of the model, to be solved for solutions and bounds.

    The list is empty unless the method is "exact" and a chance constraint has a copula or
    inequalities that share coefficients. The latter are handled by probability bounds in one pair
    and, if possible, by sampling in another, which is less conservative. That one comes second,
    unless many rows all overlap.
    """
    if options.method != "exact" or not any(c.dependent or c.overlapping for c in model.chances):
        return []
    choices = [model.chances]
    if any(chance.may_be_sampled and not chance.dependent for chance in model.chances):
        sampled = [replace(c, force_sample=c.may_be_sampled) for c in model.chances]
        choices.insert(0 if any(samples.is_long(c.events) for c in model.chances) else 1, sampled)
    return [
        (
            replace(model, chances=[restricted(chance, options) for chance in chances]),
            replace(model, chances=[part for c in chances for part in _relaxed(c, options)]),
        )
        for chances in choices
    ]


def restricted(chance: Chance, options: Options) -> Chance:
    """Return the constraint, with its level raised if the exact method estimates it from a sample.

    The margin makes a solution likely to pass an out-of-sample test at the original level.
    """
    if options.method == "exact" and chance.sampled:
        return replace(chance, level=samples.aim(chance.events, chance.level, options.risk))
    return chance


def _relaxed(chance: Chance, options: Options) -> list[Chance]:
    """Return chance constraints that together are a relaxation of this one.

    A constraint estimated from a sample gets a lower level, to allow for sampling error. Any other
    is split into groups, each at the original level, within which no coefficient is shared.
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
    """Return the solution of a restriction, `inner`, with the bound of a relaxation, `outer`.

    The status is "optimal" if they are within the relative `gap`, and "infeasible" only if the
    restriction has no solution and the relaxation is infeasible.
    """
    if inner.objective is None:
        status: Status = "infeasible" if outer.status == "infeasible" else "unknown"
        exhausted = inner.exhausted or status == "infeasible"
        return SearchResult(status, outer.proved, bound=outer.bound, exhausted=exhausted)
    if outer.bound is None:
        return replace(inner, status="feasible", proved=True, bound=None)
    excess = model.sense * (inner.objective - outer.bound)
    status = "optimal" if excess <= max(gap * abs(inner.objective), inner.slack) else "feasible"
    return replace(inner, status=status, proved=outer.proved, bound=outer.bound)
