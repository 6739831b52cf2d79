"""Why a model has no plan, and what would give it one."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import cvxpy as cp
import numpy as np
import pandas as pd

from ..modelling.constraints import Chance
from ..modelling.forms import Event
from .clock import Clock
from .methods import Model, Options, optimise
from .objectives import give_way, highest_level, known_level
from .truth import number


def _limit_table(rows: dict[str, tuple[float, float]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), list(rows), ["limit", "needed"], dtype=float)


@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    """`conflict` cannot hold together; all `limits` moved as `needed`, or `level`, give a plan."""

    conflict: tuple[str, ...] = ()
    limits: pd.DataFrame = field(default_factory=lambda: _limit_table({}))
    level: float | None = None
    cause: str = ""  # set where no chance constraint is to blame

    def __repr__(self) -> str:
        if self.cause:
            return self.cause
        names = ", ".join(self.conflict)
        if self.conflict[1:]:
            parts = [f"These limits cannot all be met at the level asked for: {names}."]
        else:
            parts = [f"The limit of {names} cannot be met at the level asked for."]
        moves = [
            f"{name} from {limit:g} to {_outwards(needed, needed > limit, 5)}"
            for name, limit, needed in self.limits.itertuples()
        ]
        if moves:
            parts.append(f"There is a plan if the limit moves for {' and for '.join(moves)}.")
        if self.level is not None:
            level = _outwards(self.level, False, 4)
            parts.append(f"With the limits as they are, the highest level found is {level}.")
        else:
            parts.append("No lower level was found that gives a plan.")
        return " ".join(parts)


def _outwards(value: float, up: bool, digits: int) -> str:
    """Rounded in the safe direction, so that the printed number works when typed back."""
    context = Context(digits, ROUND_CEILING if up else ROUND_FLOOR)
    return f"{context.create_decimal(repr(float(value))).normalize():f}"


def _only(model: Model, events: list[Event]) -> Model:
    chances = [replace(c, events=tuple(e for e in c.events if e in events)) for c in model.chances]
    return replace(model, chances=[chance for chance in chances if chance.events])


def _conflict(model: Model, suspects: set[str], options: Options, clock: Clock) -> list[Event]:
    """Drop ever smaller blocks of rows for as long as the rest still leave no plan."""
    events = sorted(model.events, key=lambda event: event.name in suspects)
    block = max(len(events) - len(suspects), 1)
    while block:
        first = 0
        while first < len(events) and clock.running():
            rest = events[:first] + events[first + block :]
            if rest and (
                optimise(_only(model, rest), options, clock.share(0.3), bound=False).status
                == "infeasible"
            ):
                events = rest
            else:
                first += block
        block //= 2
    return [event for event in model.events if event in events]


def _moves(model: Model, options: Options, clock: Clock) -> pd.DataFrame:
    """Limits that give a plan, with the least total relative change."""
    eased, deviations = give_way(replace(model, chances=[c.goal() for c in model.chances]))
    sizes = {e: abs(number(e.limit)) if e.limit.is_constant() else 0.0 for e in deviations}
    usual = max(sizes.values()) or 1.0
    change = cp.sum([deviation / (sizes[e] or usual) for e, deviation in deviations.items()])
    outcome = optimise(replace(eased, objective=cp.Minimize(change)), options, clock, bound=False)
    if not outcome.found:
        return _limit_table({})
    outcome.apply()
    limits = {event: number(event.limit) for event in deviations}
    return _limit_table(
        {
            event.name: (limits[event], limits[event] + event.sign * number(deviation))
            for event, deviation in deviations.items()
            if number(deviation) > 1e-12 * usual
        }
    )


def explain(model: Model, options: Options, clock: Clock) -> Explanation:
    hard = [chance for chance in model.chances if chance.priority is None]
    model, options = Model(cp.Minimize(0), model.constraints, hard), replace(options, tables=False)
    clock = clock.share(1, "explaining why there is no plan")
    plain = optimise(replace(model, chances=[]), options, clock)
    if plain.status == "infeasible" or not hard:
        return Explanation(
            cause="The ordinary constraints contradict each other, whatever the limits and levels."
        )
    limits = _moves(model, replace(options, gap=max(options.gap, 1e-5)), clock.share(0.4))

    def capped(level: float) -> list[Chance]:
        return [replace(chance, level=min(chance.level, level)) for chance in hard]

    top = max(chance.level for chance in hard)
    step = 1 / options.scenarios if options.method == "saa" else 1e-4
    reach = highest_level(
        model, capped, lambda: known_level(hard, options), options, clock.share(0.6), top, step
    )
    conflict = _conflict(model, set(limits.index), options, clock)
    level = None if reach.objective is None else float(np.minimum(reach.objective, top))
    return Explanation(tuple(event.name for event in conflict), limits, level)
