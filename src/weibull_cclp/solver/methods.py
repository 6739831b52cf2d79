"""Each method's version of a model, solved once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.special import ndtri

from ..checks import Array
from ..modelling.constraints import Chance, associated, separate_groups
from ..modelling.forms import Event, RandomForm, rounded
from .clock import Clock
from .guards import Guard, Row, TailMean
from .joint import Joint
from .laws import law_for
from .master import Master
from .programme import Affine, Programme
from .sampled import Drawn, Scenarios, Smoothed, aim, draw
from .search import run
from .state import State

METHODS = ("exact", "normal", "normal_linear", "base", "corrected", "cvar", "saa")
_MOST_NUMBERS = 2**24  # in the quasi-random sample of one constraint


@dataclass(frozen=True)
class Options:
    method: str
    gap: float
    steps: int
    scenarios: int
    seed: int
    risk: float  # the chance allowed for one simulated probability to be misjudged
    tables: bool = True  # whether to seek a proof where the limit is a variable
    local_search: Any = None  # makes a search for plans that suits this kind of model


@dataclass(frozen=True)
class Model:
    objective: Any
    constraints: list[Any]
    chances: list[Chance]

    @property
    def events(self) -> list[Event]:
        return [event for chance in self.chances for event in chance.events]

    @property
    def variables(self) -> list[cp.Variable]:
        parts = [self.objective, *self.constraints]
        parts += [part for event in self.events for part in (event.weights, event.limit)]
        return list({v.id: v for part in parts for v in part.variables()}.values())


@dataclass(frozen=True)
class Outcome:
    status: str
    proved: bool = True
    objective: float | None = None
    bound: float | None = None
    values: list[tuple[cp.Variable, Array]] = field(default_factory=list)
    ruled_out: bool = False  # the method's own model has no plan, though the true one may

    @property
    def found(self) -> bool:
        return self.objective is not None

    def apply(self) -> None:
        for variable, value in self.values:
            variable.save_value(value)


def check_method(chances: list[Chance], method: str) -> None:
    """Refuse what a method has no model for."""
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
        if method != "saa" and min(chance.level, 1 - chance.level) < 1e-7:
            raise ValueError(
                f"the level {chance.level!r} is within 1e-7 of 0 or 1, which is finer than "
                "probabilities are computed"
            )


def _bonferroni(chance: Chance) -> list[Chance]:
    level = 1 - (1 - chance.level) / len(chance.events)
    return [Chance((e,), level if chance.events[1:] else chance.level) for e in chance.events]


def _normal(chance: Chance, linear: bool) -> Any:
    (event,) = chance.events
    terms, y = event.terms, event.weights
    spread = rounded(terms.std) @ y if linear else RandomForm(terms, y, cp.Constant(0)).std
    return event.sign * (rounded(terms.mean) @ y - event.limit) + ndtri(chance.level) * spread <= 0


def _guard(chance: Chance, maps: dict[Event, list[Affine]], options: Options, seed: int) -> Guard:
    method, events = options.method, chance.events
    if method == "saa" or chance.dependent:
        count = options.scenarios
        if method != "saa":
            size = sum(event.terms.size for event in events)
            wanted = max(2**16, 2000 / min(chance.level, 1 - chance.level))
            count = 2 ** int(np.log2(max(min(wanted, _MOST_NUMBERS / size), 2**12)))
        draws = draw(events, count, seed, quasi=method != "saa")
        drawn = [
            Drawn(d, maps[e][0], maps[e][1], e.sign) for d, e in zip(draws, events, strict=True)
        ]
        if method == "saa":
            return Scenarios(drawn, chance.level)
        if method == "cvar":
            return Smoothed(drawn, chance.level, tail=True)
        return Smoothed(drawn, aim(chance.level, options.risk), tail=False)
    kind = TailMean if method == "cvar" else Row
    rows = [
        kind(law_for(e, method, options.steps), maps[e][0], maps[e][1], e.sign, chance.level)
        for e in events
    ]
    for row in rows:
        row.tables = options.tables or row.limit.fixed
    return Joint(rows, associated(events)) if rows[1:] else rows[0]


def _refuse_negative(master: Master, event: Event, weights: Affine, clock: Clock) -> None:
    for j in np.flatnonzero(weights.range(*master.box)[0] < 0):
        unit = np.arange(event.terms.size) == j
        if master.minimum(1.0 * unit, weights, clock) < -1e-7 and clock.left:
            raise ValueError(
                f"weight {j} of {event.name} may be negative, and Weibull sums need non-negative "
                "weights; declare the variable with nonneg=True or constrain it to be >= 0"
            )


def _solve_once(model: Model, options: Options, clock: Clock) -> Outcome:
    if not clock.running():
        return Outcome("unknown")
    method, constraints, guarded = options.method, list(model.constraints), []
    for chance in model.chances:
        for part in [chance] if method in ("exact", "saa") else _bonferroni(chance):
            if method.startswith("normal") and not part.events[0].independent:
                constraints.append(_normal(part, linear=method == "normal_linear"))
            else:
                guarded.append(part)
    variables, events = model.variables, model.events
    watched = [part for event in events for part in (event.weights, event.limit)]
    programme = Programme(model.objective, constraints, watched + variables)
    maps = {event: programme.maps[2 * i : 2 * i + 2] for i, event in enumerate(events)}
    master = Master(programme, options.gap)
    for event in events:
        _refuse_negative(master, event, maps[event][0], clock)
    guards = [_guard(chance, maps, options, options.seed + i) for i, chance in enumerate(guarded)]
    swaps = None
    if options.local_search and len(variables) == 1:
        swaps = options.local_search(master, programme.maps[-1], variables[0].shape, guards)
    search = State(master, guards, clock, swaps)
    run(search)

    if search.unbounded:
        return Outcome("unbounded", proved=not search.guards)
    least = min(search.bound, search.cost)
    bound = programme.sense * least if np.isfinite(least) else None
    if search.x is None:
        return Outcome("infeasible" if search.closed else "unknown", search.proved, bound=bound)
    values = [
        (variable, affine(search.x).reshape(variable.shape))
        for variable, affine in zip(variables, programme.maps[len(watched) :], strict=True)
    ]
    status = "optimal" if search.closed else "feasible"
    return Outcome(status, search.proved, programme.sense * search.cost, bound, values)


def optimise(model: Model, options: Options, clock: Clock, bound: bool = True) -> Outcome:
    """Solve a model with a plain cvxpy objective.

    Where joint rows share coefficients, the plan comes from a lower bound on their probability.
    That model is too strict to bound the optimum, so the bound comes from a second one, which
    asks only that each group of independent rows holds together.
    """
    loose = [
        part
        for chance in model.chances
        for part in (
            [replace(chance, events=tuple(group)) for group in separate_groups(chance.events)]
            if options.method == "exact" and not chance.dependent
            else [chance]
        )
    ]
    if len(loose) == len(model.chances):
        return _solve_once(model, options, clock)
    inner = _solve_once(model, options, clock.share(0.7 if bound else 1))
    if inner.status == "unbounded" or not bound:
        return inner
    outer = _solve_once(replace(model, chances=loose), options, clock.share(1, "bounding the cost"))
    if inner.objective is None:
        status = "infeasible" if outer.status == "infeasible" else "unknown"
        return Outcome(
            status, outer.proved, bound=outer.bound, ruled_out=inner.status == "infeasible"
        )
    if outer.bound is None:
        return replace(inner, status="feasible", proved=True, bound=None)
    sense = -1 if isinstance(model.objective, cp.Maximize) else 1
    excess = max(sense * (inner.objective - outer.bound), 0)
    status = "optimal" if excess <= 2 * options.gap * abs(inner.objective) else "feasible"
    return replace(
        inner, status=status, proved=outer.proved, bound=inner.objective - sense * excess
    )
