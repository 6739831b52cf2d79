"""Shadow prices: the duals of the model with each chance constraint replaced by its tangent."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..checks import Array
from ..modelling.constraints import Chance, associated
from ..modelling.forms import Event
from ..modelling.objectives import Probability
from ..probability.simulation import covariance
from . import tolerances
from .clock import Clock
from .compiler import compile_model
from .criteria import RiskBudget
from .judge import read
from .laws import Plane, true_law
from .master import Master, Pool
from .methods import criterion_for, restricted
from .model import Model, Options, Outcome, assign
from .scaling import scale

# The step in the level, for the slope of a quantile, as a share of the nearer tail.
_STEP, _SAMPLED_STEP = 1e-2, 0.2
_NEAR = 0.05  # of a variable's size: the tangents are trusted this far from the plan
_SECONDS = 5.0


def shadow_prices(
    model: Model, wanted: Any, outcome: Outcome, options: Options, clock: Clock
) -> pd.DataFrame | str:
    """The prices at a plan, by row; or the reason why there are none."""
    if reason := _why_not(model, wanted, outcome, options, clock):
        return reason
    assign(outcome.values)
    limits = {event: cp.Variable() for event in model.events}  # the change of each
    levels = {chance: cp.Variable() for chance in model.chances}
    constraints = list(model.constraints)
    for i, chance in enumerate(model.chances):
        seeded = replace(options, seed=options.seed + i)
        constraints += _tangents(chance, limits, levels[chance], seeded)
    changes = (*limits.values(), *levels.values())
    slopes = _slopes(Model(model.objective, constraints, [], (*model.variables, *changes)), changes)
    if slopes is None:
        return "the solver could not compute them"
    rows = {
        event.name: (slopes[limits[event].id], slopes[levels[chance].id])
        # Where nothing is random, a looser limit would bring in risks that no tangent can see.
        if read(event)[0].any()
        else (np.nan, np.nan)
        for chance in model.chances[: None if wanted is None else -1]
        for event in chance.events
    }
    return pd.DataFrame(list(rows.values()), list(rows), ["limit", "level"], dtype=float)


def _why_not(model: Model, wanted: Any, outcome: Outcome, options: Options, clock: Clock) -> str:
    if (
        any(len(v.integer_idx) or len(v.boolean_idx) for v in model.variables)
        or options.method == "saa"
    ):
        return (
            "an integer model has none, as its optimum moves in jumps; change the limit and solve"
        )
    if not outcome.found or len(model.chances) == (wanted is not None):
        return "they need a plan and a chance constraint"
    if isinstance(wanted, Probability) or any(c.priority is not None for c in model.chances):
        return "they are not worked out for goals, or with a probability as the objective"
    if options.method == "exact" and any(c.dependent and c.events[1:] for c in model.chances):
        return "they are not worked out for a joint constraint under a copula"
    return "" if clock.left else "time ran out"


def _tangents(chance: Chance, limits: dict[Event, Any], rise: Any, options: Options) -> list[Any]:
    """The constraint near the plan, if its limits move by `limits` and its level by `rise`."""
    events, count = chance.events, len(chance.events)
    if count == 1 or options.method != "exact":  # The risk is split equally.
        level = 1 - (1 - chance.level) / count
        return [_tangent(event, level, limits[event], rise / count, options) for event in events]
    # Each row holds with its own probability, and these can move within the joint level.
    own = np.array([true_law(event).chance(*read(event)) for event in events])
    rises, risky = cp.Variable(count), np.flatnonzero(own < 1 - tolerances.LEVEL)
    rows = [_tangent(events[i], own[i], limits[events[i]], rises[i], options) for i in risky]
    if not rows:
        return []
    if associated(events, {event: _signs(read(event)[0]) for event in events}):
        spare, gain = np.log(own.prod() / chance.level), chance.level / own[risky] @ rises[risky]
        return [*rows, gain + chance.level * spare >= rise]
    return [*rows, cp.sum(rises[risky]) + own.sum() - count + 1 - chance.level >= rise]


def _tangent(event: Event, level: float, move: Any, rise: Any, options: Options) -> Any:
    y = read(event)[0]
    if not y.any():
        return cp.hstack([event.weights, -event.weights, -event.sign * event.limit]) <= 0
    step = (_SAMPLED_STEP if event.terms.dependent else _STEP) * min(level, 1 - level)
    (slope, height), *others = (_plane(event, y, level + d, options) for d in (0, step, -step))
    higher, lower = (other @ y + shift for other, shift in others)
    quantile = slope @ event.weights + height + (higher - lower) / (2 * step) * rise
    return event.sign * (quantile - event.limit - move) <= 0


def _plane(event: Event, y: Array, level: float, options: Options) -> Plane:
    """The method's tangent to the least limit that holds at a level."""
    terms, z = event.terms, event.sign * ndtri(level)
    if options.method == "normal_linear":
        return terms.mean + z * terms.std * _signs(y), 0.0
    if options.method == "normal":
        pull = covariance(terms) @ y if terms.dependent else terms.variance * y
        return terms.mean + z * pull / np.sqrt(y @ pull), 0.0
    chance = restricted(Chance((event,), level), options)
    criterion = criterion_for(chance, options, options.seed, {event: _signs(y)})
    assert isinstance(criterion, RiskBudget)
    return criterion.laws[0].tangent(y, criterion.level)


def _signs(y: Array) -> Array:
    """A weight of zero counts as one that would grow."""
    return np.where(y < 0, -1.0, 1.0)


def _slopes(model: Model, changes: tuple[cp.Variable, ...]) -> dict[int, float] | None:
    """The objective's slope in each of some variables, which are held at zero."""
    compiled = scale(compile_model(model))
    lower, upper = (np.full(compiled.programme.cost.size, end) for end in (-np.inf, np.inf))
    held, slopes = {change.id for change in changes}, {}
    for variable, at in compiled.variables:
        if at.columns.size == at.matrix.nnz == variable.size:  # one column for each entry
            columns, units = at.columns[at.matrix.indices], at.matrix.data
            if variable.id in held:
                lower[columns] = upper[columns] = 0
                slopes[variable.id] = columns[0], units[0]
            elif variable.value is not None:
                x = (np.ravel(variable.value) - at.constant) / units
                reach = _NEAR * (np.abs(x).max() or 1.0)
                lower[columns], upper[columns] = x - reach, x + reach
    costs = Master(Pool(compiled)).within(lower, upper).reduced_costs(Clock(_SECONDS, False))
    if costs is None:
        return None
    costs[np.abs(costs) < tolerances.NEAR_ZERO * np.abs(compiled.programme.cost).max()] = 0
    factor = model.sense * compiled.unit
    return {key: factor * costs[column] / unit + 0.0 for key, (column, unit) in slopes.items()}
