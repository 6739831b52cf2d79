"""Shadow prices: the duals of the model with each chance constraint replaced by its tangent.

With q(y, level) the quantile, a row is linearised at the plan as

    sign * (tangent(y) + (dq / dlevel) * rise - limit - move) <= 0.

`move` and `rise` are new variables for the changes in the limit and in the level. They are fixed at
zero, so their reduced costs are the derivatives of the optimum.
"""

import copy
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from ..checks import Array
from ..modelling.constraints import Chance, associated
from ..modelling.forms import Event
from ..probability.inversion import one_thread
from . import tolerances
from .clock import Clock
from .compiler import compile_model
from .criteria import RiskBudget
from .judge import read
from .laws import Plane, true_law
from .master import Master, Pool
from .measurement import exact_floor
from .methods import criterion_for
from .model import ChanceModel, Options, SearchResult, assign
from .optimise import restricted
from .samples import Sample, forget_draws
from .scaling import scale

Moves = dict[Event, cp.Variable]  # the change in each row's limit
# The step in the level, for the slope of a quantile, as a share of the nearer tail.
_STEP, _SAMPLED_STEP = 1e-2, 0.2
_NEAR = 0.05  # of a variable's size: the tangents are trusted this far from the plan
_BINDING = 1e-3  # A joint constraint with less of its risk to spare than this counts as binding.
_NO_LIMIT = Clock(np.inf, False)


class LazyPrices:
    """The prices of one solve. The first call computes them, for the model as it was solved."""

    def __init__(self, model: ChanceModel, outcome: SearchResult, options: Options) -> None:
        self._arguments = model, outcome, options
        self._parameters = [(each, copy.deepcopy(each.value)) for each in model.parameters]
        self._plan = [(variable, np.array(value)) for variable, value in outcome.values]
        self._prices: pd.DataFrame | str | None = None

    def __call__(self) -> pd.DataFrame | str:
        if self._prices is None:
            as_solved: list[Any] = [*self._parameters, *self._plan]
            current = [(leaf, leaf.value) for leaf, _ in as_solved]
            try:
                assign(as_solved)
                with one_thread():
                    self._prices = _shadow_prices(*self._arguments)
            finally:
                assign(current)
                forget_draws(self._arguments[0].events)
        return self._prices


def _shadow_prices(
    model: ChanceModel, outcome: SearchResult, options: Options
) -> pd.DataFrame | str:
    """Return the shadow prices at the variables' current values, or a string saying why not.

    The table has, for each random inequality, the optimum's derivatives in its right-hand side
    (`limit`) and its required probability (`level`), or NaN if its weights are all zero.
    """
    if reason := _reason_for_no_prices(model, outcome, options):
        return reason
    limits = {event: cp.Variable() for event in model.events}  # the change of each
    levels = {chance: cp.Variable() for chance in model.chances}
    constraints = list(model.constraints)
    for i, chance in enumerate(model.chances):
        seeded = replace(options, seed=options.seed + i)
        constraints += _tangents(chance, limits, levels[chance], seeded)
    changes = (*limits.values(), *levels.values())
    slopes = _slopes(
        ChanceModel(model.objective, constraints, [], (*model.variables, *changes)), changes
    )
    if slopes is None:
        return "the solver could not compute them"
    rows = {
        event.name: (slopes[limits[event].id], slopes[levels[chance].id])
        # Where nothing is random, a looser limit would bring in risks that no tangent can see.
        if read(event)[0].any()
        else (np.nan, np.nan)
        for chance in model.chances
        for event in chance.events
        if not chance.objective
    }
    return pd.DataFrame(list(rows.values()), list(rows), ["limit", "level"], dtype=float)


def _reason_for_no_prices(model: ChanceModel, outcome: SearchResult, options: Options) -> str:
    """Why this solve has no shadow prices, or "" if it has them."""
    if options.method == "saa" or compile_model(model).programme.integer.any():
        return (
            "an integer model has none, as its optimum moves in jumps; change the limit and solve"
        )
    if not outcome.found or all(chance.objective for chance in model.chances):
        return "they need a plan and a chance constraint"
    if model.maximised is not None or any(c.priority is not None for c in model.chances):
        return "they are not worked out for goals, or with a probability as the objective"
    return ""


def _tangents(
    chance: Chance, limits: Moves, rise: cp.Expression, options: Options
) -> list[cp.Constraint]:
    """Return cvxpy constraints that linearise a chance constraint at the current values.

    `limits` has a variable for the change in each right-hand side, and `rise` is the change in the
    required probability. For an exact joint constraint, each inequality's own probability may
    change too, subject to their linearised product or to Bonferroni's inequality.
    """
    events, count = chance.events, len(chance.events)
    if count == 1 or options.method != "exact":  # The risk is split equally.
        level = 1 - (1 - chance.level) / count
        return [_tangent(event, level, limits[event], rise / count, options) for event in events]
    if chance.dependent or (chance.may_be_sampled and exact_floor(chance) < chance.level):
        return _sampled_tangent(replace(chance, force_sample=True), limits, rise, options)
    # Each row holds with its own probability, and these can move within the joint level.
    own = np.array([true_law(event).chance(*read(event)) for event in events])
    rises, risky = cp.Variable(count), np.flatnonzero(own < 1 - tolerances.LEVEL)
    rows = [_tangent(events[i], own[i], limits[events[i]], rises[i], options) for i in risky]
    if not rows:
        return []
    if associated(events, {event: _signs(read(event)[0]) for event in events}):
        spare = chance.level * np.log(own.prod() / chance.level)
        derivatives = chance.level / own[risky]
    else:
        spare = own.sum() - count + 1 - chance.level
        derivatives = np.ones(risky.size)
    # A binding constraint has a tiny slack. It is dropped, or `scale` would take it for the typical
    # size of a change in the level.
    binding = spare < _BINDING * (1 - chance.level)
    return [*rows, derivatives @ rises[risky] + (0 if binding else spare) >= rise]


def _sampled_tangent(
    chance: Chance, limits: Moves, rise: cp.Expression, options: Options
) -> list[cp.Constraint]:
    """Return cvxpy constraints that linearise a sampled joint constraint at the current values.

    This is one tangent to the sample quantile of the largest violation, unless all the weights are
    zero. `limits` has a variable for the change in each right-hand side, and `rise` is the change
    in the required probability.
    """
    events, level = chance.events, restricted(chance, options).level
    readings, step = [read(event) for event in events], _SAMPLED_STEP * min(level, 1 - level)
    if not any(y.any() for y, _ in readings):
        return [_tangent(event, level, limits[event], rise, options) for event in events]

    def excess(at: float, rows: list[Any]) -> Any:
        gradient = Sample(events, at, options.seed, False, _NO_LIMIT).gradient(readings)
        parts = zip(events, gradient, rows, strict=True)
        return sum(e.sign * (slope @ y - share * limit) for e, (slope, share), (y, limit) in parts)

    growth = (excess(level + step, readings) - excess(level - step, readings)) / (2 * step)
    return [excess(level, [(e.weights, e.limit + limits[e]) for e in events]) + growth * rise <= 0]


def _tangent(
    event: Event, level: float, move: cp.Expression, rise: cp.Expression, options: Options
) -> cp.Constraint:
    """Return a cvxpy constraint that linearises an inequality's quantile at the current values.

    `move` is the change in its right-hand side, and `rise` the change in `level`, whose effect is
    found by central differences. If the weights are all zero, the constraint holds them there.
    """
    y = read(event)[0]
    if not y.any():
        return cp.hstack([event.weights, -event.weights, -event.sign * event.limit]) <= 0
    step = (_SAMPLED_STEP if event.terms.dependent else _STEP) * min(level, 1 - level)
    (slope, height), *others = (_plane(event, y, level + d, options) for d in (0, step, -step))
    higher, lower = (other @ y + shift for other, shift in others)
    quantile = slope @ event.weights + height + (higher - lower) / (2 * step) * rise
    return event.sign * (quantile - event.limit - move) <= 0


def _plane(event: Event, y: Array, level: float, options: Options) -> Plane:
    """Return (slope, intercept) of the tangent at weights y to the quantile of the event's sum.

    The quantile is the tightest limit met with probability `level`, as `options.method` models it.
    """
    chance = restricted(Chance((event,), level), options)
    criterion = criterion_for(chance, options, options.seed, {event: _signs(y)}, _NO_LIMIT)
    assert isinstance(criterion, RiskBudget)
    return criterion.laws[0].tangent(y, criterion.level)


def _signs(y: Array) -> Array:
    """The sign of each weight, with zero counted as positive."""
    return np.where(y < 0, -1.0, 1.0)


def _slopes(model: ChanceModel, changes: tuple[cp.Variable, ...]) -> dict[int, float] | None:
    """The derivative of the optimum in each of `changes`, by variable id; None on failure.

    These are their reduced costs when they are fixed at zero and the other variables are kept
    within a trust region around the plan.
    """
    compiled = scale(compile_model(model))
    lower, upper = (np.full(compiled.programme.cost.size, end) for end in (-np.inf, np.inf))
    held, slopes = {change.id for change in changes}, {}
    for variable, at in compiled.variables:
        one_column_per_entry = at.columns.size == at.matrix.nnz == variable.size
        if one_column_per_entry:
            columns, units = at.columns[at.matrix.indices], at.matrix.data
            if variable.id in held:
                lower[columns] = upper[columns] = 0
                slopes[variable.id] = columns[0], units[0]
            elif variable.value is not None:
                x = (np.ravel(variable.value) - at.constant) / units
                reach = _NEAR * (np.abs(x).max() or 1.0)
                lower[columns], upper[columns] = x - reach, x + reach
    costs = Master(Pool(compiled)).within(lower, upper).relaxation(_NO_LIMIT).reduced_costs
    if costs is None:
        return None
    costs[np.abs(costs) < tolerances.NEAR_ZERO * np.abs(compiled.programme.cost).max()] = 0
    factor = model.sense * compiled.unit
    return {key: factor * costs[column] / unit + 0.0 for key, (column, unit) in slopes.items()}
