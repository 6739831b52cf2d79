"""One solve of a model that has a plain cvxpy objective: compile, scale, search and conclude."""

from dataclasses import replace

import numpy as np

from . import strategies, tolerances
from .clock import Clock
from .compiler import compile_model
from .judge import Judge
from .master import Master, Pool
from .methods import criterion_for, reformulate, relaxed, restricted, separator_for
from .model import Model, Options, Outcome, Values
from .scaling import misjudged_sizes, scale
from .search import Search


def optimise(
    model: Model, options: Options, clock: Clock, bound: bool = True, start: Values | None = None
) -> Outcome:
    """Solve the model. `start` is a plan to try first.

    Where a probability is estimated from a sample or by an inequality, the plan comes from a
    restriction of the model. That is too strict to bound the optimum, so the `bound` comes from
    a second solve, of a relaxation.
    """
    if (loose := relaxation(model, options)) is None:
        return solve_as_stated(model, options, clock, start)
    strict = replace(model, chances=[restricted(chance, options) for chance in model.chances])
    inner = solve_as_stated(strict, options, clock.share(0.7 if bound else 1), start)
    if inner.status == "unbounded":
        return inner
    outer = Outcome("unknown")
    if bound:
        outer = solve_as_stated(
            loose, options, clock.share(1, "bounding the cost"), inner.values or None
        )
    if inner.objective is None:
        status = "infeasible" if outer.status == "infeasible" else "unknown"
        return Outcome(status, outer.proved, bound=outer.bound, exhausted=inner.exhausted)
    if outer.bound is None:
        return replace(inner, status="feasible", proved=True, bound=None)
    excess = model.sense * (inner.objective - outer.bound)
    same = outer.status == "optimal" and outer.objective == inner.objective
    status = "optimal" if same or excess <= options.gap * abs(inner.objective) else "feasible"
    return replace(inner, status=status, proved=outer.proved, bound=outer.bound)


def relaxation(model: Model, options: Options) -> Model | None:
    """A model whose optimum bounds this one's, or None if the search can bound it directly."""
    loose = [part for chance in model.chances for part in relaxed(chance, options)]
    return None if loose == model.chances else replace(model, chances=loose)


def solve_as_stated(
    model: Model, options: Options, clock: Clock, start: Values | None = None
) -> Outcome:
    """One search, with each chance constraint's criterion at the level that it states."""
    if not clock.running():
        return Outcome("unknown")
    model, chances = reformulate(model, options.method)
    pool = Pool(scale(compile_model(model)))
    signs = {event: pool.signs(event, clock) for chance in chances for event in chance.events}
    criteria = {
        c: criterion_for(c, options, options.seed + i, signs) for i, c in enumerate(chances)
    }
    judge = Judge(model, criteria)
    search, status = _search(pool, judge, options, clock, start)
    if _may_be_badly_scaled(search, status) and clock.running():
        point = search.last_point if search.best.x is None else search.best.x
        if point is not None and (sizes := misjudged_sizes(search.compiled, point)) is not None:
            again = Pool(scale(search.compiled, sizes))
            search, status = _search(again, judge, options, clock, search.best.values)

    if status == "unbounded":
        return Outcome(status, proved=not search.separators)
    cost, values = search.best.cost, search.best.values
    proved = search.proved_bound >= search.bound or search.reaches(search.proved_bound)
    least = min(search.proved_bound if proved else search.bound, cost)
    bound = model.sense * least if np.isfinite(least) else None
    if values is None:
        return Outcome(status, proved, bound=bound, exhausted=clock.left > 0)
    return Outcome(status, proved, model.sense * cost, bound, values)


def _search(
    pool: Pool, judge: Judge, options: Options, clock: Clock, start: Values | None
) -> tuple[Search, str]:
    separators = [separator_for(*pair, pool, options, clock) for pair in judge.criteria.items()]
    for separator in separators:
        pool.cuts += separator.opening_cuts()
    sampled = options.method != "saa" and any(chance.dependent for chance in judge.criteria)
    gap = max(options.gap, tolerances.SAMPLED_GAP * sampled)
    search = Search(Master(pool), [each for each in separators if each.lazy], judge, gap, clock)
    if start:
        search.offer_values(start)
    return search, strategies.run(search, options.local_search)


def _may_be_badly_scaled(search: Search, status: str) -> bool:
    """Whether the search stalled, or ended on a cost that only looks like zero."""
    if status == "optimal":
        return 0 < abs(search.best.cost - search.compiled.offset) <= search.zero
    return status in ("feasible", "unknown")
