"""Each method's version of a model: what the judge is to ask, and where the cuts come from."""

from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

import cvxpy as cp
from scipy.special import ndtri

from ..checks import Array
from ..modelling.constraints import Chance, associated
from ..modelling.forms import Event, RandomForm, rounded
from . import samples, tolerances
from .clock import Clock
from .criteria import Criterion, RiskBudget, SampledRows, Scenarios
from .laws import Law, law_for, true_law
from .master import Pool
from .model import ChanceModel, Method, Options
from .samples import Sample, Sampled
from .separation import Separator
from .separation.joint import Joint
from .separation.row import Row
from .separation.sampled import BigM, SampledJoint

METHODS = get_args(Method)


def check_method(chances: list[Chance], method: Method) -> None:
    """Raise ValueError if `method` cannot handle a chance constraint's distribution or level."""
    for chance in chances:
        for event in chance.events:
            if event.independent and method not in ("exact", "normal"):
                raise ValueError(
                    f"independent draws need method 'exact' or 'normal', not {method!r}"
                )
            if event.terms.dependent and method in ("base", "corrected"):
                raise ValueError(f"method {method!r} needs independent coefficients; use 'exact'")
            if method == "corrected" and event.terms.size > 2:
                raise ValueError(
                    f"method 'corrected' is defined for two terms, but {event.name} has "
                    f"{event.terms.size}; use 'exact'"
                )
        if method.startswith("normal") and chance.level < 0.5:
            raise ValueError(f"method {method!r} needs levels of 0.5 or more; use 'exact'")
        if method != "saa" and min(chance.level, 1 - chance.level) < tolerances.EXTREME_LEVEL:
            raise ValueError(
                f"the level {chance.level!r} is within {tolerances.EXTREME_LEVEL:g} of 0 or 1, "
                "which is finer than probabilities are computed"
            )


def _bonferroni(chance: Chance) -> list[Chance]:
    """Split a joint constraint into one for each row, with equal shares of the risk."""
    level = 1 - (1 - chance.level) / len(chance.events)
    return [Chance((e,), level if len(chance.events) > 1 else chance.level) for e in chance.events]


def _normal(chance: Chance, linear: bool) -> cp.Constraint:
    """Return the normal approximation of an individual chance constraint, as a cvxpy constraint.

    It is sign * (mean @ y - limit) + z(level) * spread <= 0, where the spread is the standard
    deviation of the random sum or, if `linear`, its upper bound std @ |y|.
    """
    (event,) = chance.events
    terms, y = event.terms, event.weights
    spread = RandomForm(terms, y, cp.Constant(0)).std
    if linear:
        spread = rounded(terms.std) @ (y if y.is_nonneg() else cp.abs(y))
    return event.sign * (rounded(terms.mean) @ y - event.limit) + ndtri(chance.level) * spread <= 0


def reformulate(model: ChanceModel, options: Options) -> tuple[ChanceModel, list[Chance]]:
    """Return the model with any normal approximations added, and the chance constraints left over.

    Except under "exact" and "saa", joint constraints are first split equally by Bonferroni's
    inequality. The normal methods turn each into a cvxpy constraint, unless its weights count
    independent draws or `options.cones` is off. A row with an infinite limit is left out.
    """
    constraints, left, method = list(model.constraints), [], options.method
    chances = [replace(c, events=tuple(e for e in c.events if e.can_fail)) for c in model.chances]
    model = replace(model.with_objective(model.objective), chances=[c for c in chances if c.events])
    for chance in model.chances:
        for part in [chance] if method in ("exact", "saa") else _bonferroni(chance):
            if method.startswith("normal") and options.cones and not part.events[0].independent:
                constraints.append(_normal(part, linear=method == "normal_linear"))
            else:
                left.append(part)
    return replace(model, constraints=constraints), left


def criterion_for(
    chance: Chance, options: Options, seed: int, signs: Mapping[Event, Array], clock: Clock
) -> Criterion:
    """Return the feasibility test that `options.method` applies to a chance constraint.

    It counts violated scenarios, combines computed probabilities or uses a sample quantile. `signs`
    has each weight's known sign; "base" and "corrected" raise ValueError unless all are 1.
    """
    events, method = chance.events, options.method
    for event in events:
        if method in ("base", "corrected") and not (signs[event] > 0).all():
            raise ValueError(
                f"a weight of {event.name} may be negative, and method {method!r} is defined only "
                "for sums of positive terms; use 'exact'"
            )
    if method == "saa":
        draws = samples.draw(events, options.scenarios, seed)
        return Scenarios(draws, [event.sign for event in events], chance.level)
    if method.startswith("normal") or not chance.sampled:
        laws = [law_for(event, chance.level, method, options.steps) for event in events]
        return RiskBudget(laws, chance.level, associated(events, signs))
    sample = Sample(events, chance.level, seed, method == "cvar", clock)
    if len(events) > 1:
        return SampledRows(sample)
    return RiskBudget([Sampled(sample)], chance.level, True)


def separator_for(
    chance: Chance, criterion: Criterion, pool: Pool, options: Options, clock: Clock
) -> Separator:
    """Return the cut generator for a chance constraint whose feasibility test is `criterion`.

    It is a big-M formulation for scenarios, quantile tangents for one inequality or for a sampled
    joint constraint, and otherwise risk allocation, which adds variables to `pool`.
    """
    events = chance.events

    def rows(laws: list[Law], level: float) -> list[Row]:
        pairs = zip(events, laws, strict=True)
        return [Row(event, law, level, pool, clock, options.slow_proofs) for event, law in pairs]

    if isinstance(criterion, Scenarios):
        return BigM(events, criterion, pool, clock)
    if isinstance(criterion, SampledRows):
        sample = criterion.sample
        alone = [
            Sampled(sample.of_row(i)) if chance.dependent else true_law(event)
            for i, event in enumerate(events)
        ]
        return SampledJoint(rows(alone, sample.level), criterion)
    assert isinstance(criterion, RiskBudget)
    each = rows(criterion.laws, criterion.level)
    return Joint(each, criterion) if len(each) > 1 else each[0]
