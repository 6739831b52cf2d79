"""Why a model has no plan, and what would give it one."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import cvxpy as cp
import pandas as pd

from ..modelling.constraints import Chance
from ..modelling.forms import Event
from . import tolerances
from .clock import Clock
from .judge import read
from .model import ChanceModel, Options, Values, assign, number
from .objectives import highest_level, known_level, with_deviations
from .optimise import optimise

_CUT_SHORT = (
    "The time limit cut this explanation short, so fewer limits may be to blame, and smaller "
    "changes may be enough."
)


def _limit_table(rows: dict[str, tuple[float, float]]) -> pd.DataFrame:
    return pd.DataFrame(list(rows.values()), list(rows), ["limit", "needed"], dtype=float)


@dataclass(frozen=True, repr=False, eq=False)
class Explanation:
    """Why there is no plan, and what would give one.

    The rows named in `conflict` cannot hold together. There is a plan if every limit in `limits`
    moves to its `needed` value, or if the levels are lowered to `level`.
    """

    conflict: tuple[str, ...] = ()
    limits: pd.DataFrame = field(default_factory=lambda: _limit_table({}))
    level: float | None = None
    cause: str = ""  # set where no chance constraint is to blame
    ruled_out: bool = True  # false where the search has only failed to find a plan
    cut_short: bool = False  # whether time ran out for any part of the explanation

    def __repr__(self) -> str:
        if self.cause:
            return self.cause
        names = ", ".join(self.conflict)
        if not self.ruled_out:
            parts = [f"No plan was found that meets these limits at the level asked for: {names}."]
        elif len(self.conflict) > 1:
            parts = [f"These limits cannot all be met at the level asked for: {names}."]
        else:
            parts = [f"The limit of {names} cannot be met at the level asked for."]
        moves = [
            f"{name} from {limit:g} to {_rounded_safely(needed, needed > limit, 5)}"
            for name, limit, needed in self.limits.itertuples()
        ]
        if moves:
            parts.append(f"There is a plan if the limit moves for {' and for '.join(moves)}.")
        if self.level is not None:
            level = _rounded_safely(self.level, False, 4)
            parts.append(f"With the limits as they are, the highest level found is {level}.")
        else:
            parts.append("No lower level was found that gives a plan.")
        return " ".join([*parts, _CUT_SHORT] if self.cut_short else parts)


def _rounded_safely(value: float, up: bool, digits: int) -> str:
    """Rounded in the safe direction, so that the printed number works when typed back."""
    context = Context(digits, ROUND_CEILING if up else ROUND_FLOOR)
    return f"{context.create_decimal(repr(float(value))).normalize():f}"


def _keeping_events(model: ChanceModel, events: list[Event]) -> ChanceModel:
    chances = [replace(c, events=tuple(e for e in c.events if e in events)) for c in model.chances]
    return replace(model, chances=[chance for chance in chances if chance.events])


def _conflict(
    model: ChanceModel, suspects: set[str], options: Options, clock: Clock
) -> list[Event]:
    """Return a small set of the random inequalities under which no feasible solution is found.

    A deletion filter drops ever smaller blocks of them, for as long as the search on the rest still
    fails. Those named in `suspects` are tried last.
    """
    events = sorted(model.events, key=lambda event: event.name in suspects)
    block = max(len(events) - len(suspects), 1)
    while block:
        first = 0
        while first < len(events) and clock.running():
            rest = events[:first] + events[first + block :]
            smaller = _keeping_events(model, rest)
            if rest and optimise(smaller, options, clock.share(0.3), bound=False).exhausted:
                events = rest
            else:
                first += block
        block //= 2
    return [event for event in model.events if event in events]


def _relaxed_limits(
    model: ChanceModel, options: Options, clock: Clock
) -> tuple[pd.DataFrame, Values]:
    """Find the least total relative easing of the chance constraints' limits that is feasible.

    Return a table of the present and the needed value of each limit (right-hand side) that has to
    move, and the variables' values. Both are empty if no solution is found.
    """
    eased, deviations = with_deviations(replace(model, chances=[c.goal() for c in model.chances]))
    sizes = {e: abs(number(e.written)) if e.written.is_constant() else 0.0 for e in deviations}
    usual = max(sizes.values()) or 1.0
    change = cp.sum([deviation / (sizes[e] or usual) for e, deviation in deviations.items()])
    outcome = optimise(eased.with_objective(cp.Minimize(change)), options, clock, bound=False)
    assign(outcome.values)
    rows = {}
    for event, deviation in deviations.items():
        if outcome.found and (move := number(deviation)) > 0:
            room = tolerances.ADVICE_ROOM * max(abs(read(event)[1] + event.sign * move), move)
            limit = number(event.written)
            rows[event.name] = limit, limit + event.sign * (move + room)
    return _limit_table(rows), outcome.values


def explain(model: ChanceModel, options: Options, clock: Clock) -> Explanation | Values:
    """Diagnose a model for which no feasible solution was found, and return an `Explanation`.

    It names conflicting constraints, and right-hand sides or a probability level that would be
    feasible. If the diagnosis finds a feasible solution after all, its values are returned instead.
    """
    hard = [chance for chance in model.chances if chance.priority is None]
    model = ChanceModel(cp.Minimize(0), model.constraints, hard)
    options = replace(options, slow_proofs=False)
    clock = clock.share(1, "explaining why there is no plan")
    earlier = clock.state.searches_cut_short
    plain = optimise(replace(model, chances=[]), options, clock)
    if plain.status == "infeasible":
        return Explanation(
            cause="The ordinary constraints contradict each other, whatever the limits and levels."
        )
    if not hard:
        if plain.values:
            return plain.values
        cause = "The solvers found no accurate plan, but did not show that there is none."
        return Explanation(cause=cause)
    rough = replace(options, gap=max(options.gap, tolerances.ADVICE_GAP))
    limits, plan = _relaxed_limits(model, rough, clock.share(0.4))
    if plan and limits.empty:
        return plan

    def capped(level: float) -> list[Chance]:
        return [replace(chance, level=min(chance.level, level)) for chance in hard]

    top = max(chance.level for chance in hard)
    step = 1 / options.scenarios if options.method == "saa" else tolerances.SAMPLED_LEVEL
    reach = highest_level(
        model, capped, lambda: known_level(hard, options), options, clock.share(0.6), top, step
    )
    if reach.objective is not None and reach.objective >= top:
        return reach.values
    conflict = _conflict(model, set(limits.index), options, clock)
    level = reach.objective
    if level is not None and options.method == "exact" and level > tolerances.LEVEL:
        level -= tolerances.LEVEL / 2  # The plan's own probability leaves a search no room.
    cut_short = clock.state.searches_cut_short > earlier or not clock.left
    return Explanation(tuple(e.name for e in conflict), limits, level, cut_short=cut_short)
