"""One search of a model that has a plain cvxpy objective: compile, scale, search and conclude."""

from contextlib import suppress
from dataclasses import replace

import cvxpy as cp
import numpy as np

from ..checks import Array
from ..modelling.forms import Event
from . import strategies, tolerances
from .clock import Clock, OutOfTime
from .compiler import Compiled, compile_model
from .judge import Judge
from .master import Master, Pool
from .methods import criterion_for, reformulate, separator_for
from .model import ChanceModel, Options, SearchResult, Status, Values, number
from .samples import is_long
from .scaling import misjudged_sizes, scale
from .search import Search
from .separation import Separator

_PHASE_ONE_ROOM = 1e-4  # It stops at a plan that is safe with this share of each limit to spare.
_PHASE_ONE_GAP = 1e-2  # Only the sign of its optimum matters.
_RESCALINGS = 3


def solve_as_stated(
    model: ChanceModel, options: Options, clock: Clock, start: Values | None = None
) -> SearchResult:
    """Solve by cutting planes with the probability levels unadjusted, and return the result.

    `start` is a solution to try first. If the search stalls with no solution and has not shown
    infeasibility, a phase-one problem seeks a feasible point from which to search again.
    """
    outcome = _solve(model, options, clock, start)
    if outcome.status == "unknown" and outcome.exhausted and model.chances:
        nearest = _solve(
            _phase_one(model),
            replace(options, slow_proofs=False, gap=_PHASE_ONE_GAP),
            clock.share(0.5),
            None,
        )
        if nearest.objective is not None and nearest.objective <= 0:
            return _solve(model, options, clock, model.own_values(nearest.values))
    return outcome


def _phase_one(model: ChanceModel) -> ChanceModel:
    """Return the phase-one model, which minimises a common relative easing of the random limits.

    A solution with objective at most zero meets the original chance constraints. Unlike the
    original, this model cannot be made infeasible by tangent cuts to a non-convex quantile.
    """
    share = cp.Variable(bounds=[-_PHASE_ONE_ROOM, np.inf])
    chances = [
        replace(c, events=tuple(e.eased(nominal_size(e) * share) for e in c.events))
        for c in model.chances
    ]
    return model.with_objective(cp.Minimize(share), chances)


def nominal_size(event: Event) -> float:
    """A size for a random row before any plan is known: that of its limit, or else of its terms."""
    size = abs(number(event.limit)) if event.limit.is_constant() else 0.0
    return size or float(event.terms.mean.sum())


def _solve(
    model: ChanceModel, options: Options, clock: Clock, start: Values | None
) -> SearchResult:
    """Compile and scale the model, solve it by cutting planes, and return the `SearchResult`.

    `start` is a solution to try first. If the outcome shows that the variables were badly scaled,
    the model is rescaled and solved again.
    """
    if not clock.running():
        return SearchResult("unknown")
    model, chances = reformulate(model, options)
    pool = Pool(scale(compile_model(model, integer=options.method == "saa" and bool(chances))))
    signs = {
        event: pool.ranges.signs(event, clock) for chance in chances for event in chance.events
    }
    criteria = {
        c: criterion_for(c, options, options.seed + i, signs, clock) for i, c in enumerate(chances)
    }
    judge = Judge(model, criteria)
    search, status = _search(pool, judge, options, clock, start)
    for _ in range(_RESCALINGS):
        if not clock.running() or (sizes := _better_sizes(search, status)) is None:
            break
        again = Pool(scale(search.compiled, sizes))
        search, status = _search(again, judge, options, clock, search.incumbent.values)

    clock.state.searches_cut_short += not clock.left
    if status == "unbounded":
        return SearchResult(status, proved=not search.separators)
    cost, values = search.incumbent.cost, search.incumbent.values
    proved = search.proved_bound >= search.bound or search.reaches(search.proved_bound)
    least = search.proved_bound if proved else search.bound
    bound = model.sense * least if np.isfinite(least) else None
    proved = proved and not any(chance.sampled for chance in chances)
    if values is None:
        return SearchResult(status, proved, bound=bound, exhausted=clock.left > 0)
    slack = search.slack(tolerances.SAMPLED_GAP) if search.sampled else search.precision
    shapes = tuple(s for row in search.rows if status == "feasible" for s in row.awkward_shapes())
    return SearchResult(
        status, proved, model.sense * cost, bound, values, slack=slack, awkward_shapes=shapes
    )


def _search(
    pool: Pool, judge: Judge, options: Options, clock: Clock, start: Values | None
) -> tuple[Search, Status]:
    """Set up and run a cutting-plane search, and return its final state and its status.

    `pool` has the compiled model and collects the cuts, `judge` tests candidates for feasibility,
    and `start` is a solution to try first.
    """

    def relax(compiled: Compiled) -> Search:
        lenient = Judge(judge.model, judge.criteria, integers=False)
        relaxed, separators = _set_up(Pool(compiled), lenient, options, clock)
        relaxed.pool.cuts += [cut for each in separators for cut in each.opening_cuts()]
        return relaxed

    search, separators = _set_up(pool, judge, options, clock)
    with suppress(OutOfTime):
        for separator in separators:
            pool.cuts += separator.opening_cuts()
        if start:
            search.offer_values(start)
        return search, strategies.run(search, options.local_search, relax)
    return search, "unknown" if search.incumbent.values is None else "feasible"


def _set_up(
    pool: Pool, judge: Judge, options: Options, clock: Clock
) -> tuple[Search, list[Separator]]:
    """A search that has no cuts yet, and a separator for each of its chance constraints."""
    separators = [separator_for(*pair, pool, options, clock) for pair in judge.criteria.items()]
    sampled = [c for c in judge.criteria if c.sampled and options.method != "saa"]
    gap = max(options.gap, tolerances.SAMPLED_GAP) if sampled else options.gap
    if not pool.integer.any() and any(is_long(chance.events) for chance in sampled):
        gap = max(gap, tolerances.LONG_GAP)
    lazy = [each for each in separators if each.lazy]
    return Search(Master(pool).flattening_cones(), lazy, judge, gap, clock), separators


def _better_sizes(search: Search, status: Status) -> Array | None:
    """Return sizes to rescale the columns by, or None if the search shows no need for that.

    There may be a need if it was inconclusive, or found an optimum too small to tell from zero.
    The objective's constant is left out, and an optimum of exactly zero does not count.
    """
    best = search.incumbent
    is_tiny = status == "optimal" and 0 < abs(best.cost - search.compiled.offset) <= search.zero
    has_size = best.x is not None and any(np.any(value) for _, value in best.values or ())
    point = best.x if has_size else search.last_point
    if point is None or not (is_tiny or status in ("feasible", "unknown")):
        return None
    return misjudged_sizes(search.compiled, point)
