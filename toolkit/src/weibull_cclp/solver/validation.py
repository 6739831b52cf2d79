"""Search for a plan, measure its true probabilities, and search again if it fails that test."""

import math
from dataclasses import replace

import numpy as np

from ..modelling.constraints import Chance
from ..modelling.forms import Event
from .clock import Clock
from .measurement import Measurement, measure, seconds_to_measure
from .model import ChanceModel, Options, SearchResult, assign, number
from .objectives import by_priority
from .samples import fresh_draws, standard_error

_VALIDATIONS = 4  # tries at a sampled plan that passes on fresh draws
_RETEST_EFFORT = 4  # times the draws, which halves the error


def validated(
    model: ChanceModel, options: Options, clock: Clock
) -> tuple[SearchResult, dict[Chance, Measurement], dict[Event, float]]:
    """Solve the model, and measure each chance constraint's probability at the solution.

    Under the exact method, a hard constraint that may be estimated from a sample must pass an
    out-of-sample test. If it fails, the model is solved again with that level raised, and the
    result is "feasible" with the first solve's bound.

    Return the result, the measurements, and the slack used by each inequality of a goal (a soft
    constraint). The last two are empty if no solution is found or none passes.
    """
    promised = [chance for chance in model.chances if chance is not model.maximised]
    raised = {c: 0.0 for c in promised if c.may_be_sampled and options.method == "exact"}
    simulated = [c.dependent or c.overlapping for c in model.chances]
    seconds = sum(map(seconds_to_measure, model.chances))
    first = SearchResult("unknown")
    for attempt in range(_VALIDATIONS):
        aimed = [replace(c, level=c.level + raised.get(c, 0)) for c in model.chances]
        for_tests = np.clip(seconds / (clock.left or 1), 0.15 if any(simulated) else 0.02, 0.6)
        share = clock.share(1 - for_tests)
        outcome, moves = by_priority(replace(model, chances=aimed), options, share)
        if not outcome.found:
            return (SearchResult("unknown") if attempt else outcome), {}, {}
        if attempt:  # A bound for a raised level does not hold for the level that was asked for.
            outcome = replace(outcome, status="feasible", bound=first.bound, proved=first.proved)
        else:
            first = outcome
        assign(outcome.values)
        measured, risk = {}, options.risk / 2**attempt
        for i, chance in enumerate(model.chances):
            share = clock.share(1 / (sum(simulated[i:]) or 1))
            seed = [options.seed, attempt, i]
            measured[chance] = _tested(chance, chance in raised, seed, risk, share)
        misses = {
            c: min(raised[c] + _rise(c.level, t.floor), (1 - c.level) / 2)
            for c, t in measured.items()
            if c in raised and c.priority is None and t.floor < c.level
        }
        if not misses:
            return outcome, measured, {event: number(move) for event, move in moves.items()}
        raised |= misses
    return SearchResult("unknown"), {}, {}


def _rise(level: float, floor: float) -> float:
    """The shortfall, rounded up to whole steps so that the next plan does not carry its noise."""
    step = 2 * standard_error(level, fresh_draws(level))
    return step * math.ceil((level - floor) / step)


def _tested(
    chance: Chance, decisive: bool, seed: list[int], risk: float, clock: Clock
) -> Measurement:
    """Return the constraint's measured probability at the current values, at confidence 1 - `risk`.

    If `decisive` is set and the estimate reaches the level but its lower confidence limit does not,
    the measurement is repeated with more draws, time permitting.
    """
    if not decisive:
        return measure(chance, seed, risk, clock)
    before = clock.left
    first = measure(chance, seed, risk / 2, clock)
    affordable = clock.left == np.inf or clock.left > _RETEST_EFFORT * (before - clock.left)
    if first.floor < chance.level <= first.probability and affordable:
        return measure(chance, [*seed, 1], risk / 2, clock, _RETEST_EFFORT)
    return first
