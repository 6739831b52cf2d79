"""The true probability of a chance constraint at the variables' current values."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..checks import Array, Seed
from ..modelling.constraints import Chance, associated
from ..modelling.forms import Event
from ..probability.simulation import interval
from ..probability.weibull import distinct
from .clock import Clock
from .judge import read
from .laws import true_law
from .samples import fresh_draws, risk_ceiling

_NUMBERS_AT_ONCE = 2**21
# Where an exact floor is known, the simulation is only for information, and may be short.
_NUMBERS_FOR_INFORMATION, _FEWEST_DRAWS = 2**24, 2**14
_SECONDS = {False: 3e-8, True: 1e-7}  # to draw one coefficient, without and with a copula


@dataclass(frozen=True)
class Measurement:
    """A chance constraint's probability at a plan, with its error and each row's probability."""

    probability: float
    error: float
    floor: float  # a lower bound on the probability: exact, or a confidence limit if simulated
    rows: tuple[float, ...]
    simulated: bool = False
    rests_on_simulation: bool = False  # whether only the simulation shows that the level is met


def _exact(event: Event) -> tuple[float, float]:
    """The event's exact probability at the current plan, and its numerical error."""
    return true_law(event).probability(*read(event))


def exact_floor(chance: Chance) -> float:
    """Return a lower bound on the probability that the constraint holds at the current values.

    It assumes independent coefficients and uses no simulation. It is the product of the single
    inequalities' probabilities where Harris's inequality applies, and otherwise Bonferroni's bound.
    """
    each = np.array([max(p - error, 0) for p, error in map(_exact, chance.events)])
    if associated(chance.events, {event: np.sign(read(event)[0]) for event in chance.events}):
        return float(each.prod())
    return max(1 - float(np.sum(1 - each)), 0.0)


def _totals(events: tuple[Event, ...], draws: int, seed: Seed, decisive: bool) -> Iterator[Array]:
    """Yield batches of draws of the events' sums at the current values, with a column for each.

    Unless `decisive` is set, there may be fewer than `draws` in all, to save time.
    """
    terms, position = distinct([event.terms for event in events])
    matrix = np.zeros((terms.size, len(events)))
    column = np.repeat(np.arange(len(events)), [event.terms.size for event in events])
    matrix[position, column] = np.concatenate([read(event)[0] for event in events])
    used = matrix.any(axis=1) | (np.arange(terms.size) == 0)  # never empty
    terms, matrix = terms[used], matrix[used]
    counts = np.round(matrix.max(axis=1)).astype(int)
    cost = max(counts.sum() if events[0].independent else terms.size, 1)
    if not decisive:
        draws = int(np.clip(_NUMBERS_FOR_INFORMATION // cost, _FEWEST_DRAWS, draws))
    if not events[0].independent:
        yield from (batch @ matrix for batch in terms._batches(draws, seed))
        return
    rng = np.random.default_rng(seed)
    for size in np.diff([*range(0, draws, max(_NUMBERS_AT_ONCE // cost, 1)), draws]):
        totals = np.zeros((size, len(events)))
        for j in np.flatnonzero(counts):  # The same people stand in a job's row and in a cluster's.
            cell = terms[j].sample(int(size * counts[j]), rng).reshape(size, -1).sum(axis=1)
            totals[:, matrix[j] > 0] += cell[:, None]
        yield totals


def _simulate(
    events: tuple[Event, ...], batches: Iterator[Array], clock: Clock
) -> tuple[int, Array, int]:
    """Count the draws in which all the events hold, those in which each holds, and those made.

    It stops at the clock's deadline. That does not depend on the draws, so confidence limits from
    the counts stay valid, and only widen.
    """
    signs, limits = np.array([(event.sign, read(event)[1]) for event in events]).T
    together, each, draws = 0, np.zeros(len(events)), 0
    for totals in batches:
        held = signs * totals <= signs * limits
        together, each = together + int(held.all(axis=1).sum()), each + held.sum(axis=0)
        draws += len(held)
        if clock.overdue:
            break
    return together, each, draws


def seconds_to_measure(chance: Chance) -> float:
    """A generous estimate of the time for a simulation that has to show that this holds."""
    size = distinct([event.terms for event in chance.events])[0].size
    return chance.may_be_sampled * fresh_draws(chance.level) * size * _SECONDS[chance.dependent]


def measure(chance: Chance, seed: Seed, risk: float, clock: Clock, effort: int = 1) -> Measurement:
    """Return the probability that the constraint holds at the current values, with its error.

    It is exact if its inequalities share no coefficient and have no copula, and otherwise simulated
    with `effort` times the usual draws. A simulated lower bound, `Measurement.floor`, is wrong with
    probability at most `risk`.
    """
    events = chance.events
    if chance.dependent:
        floor = 1 - sum(risk_ceiling(event, *read(event)) for event in events)
        draws = effort * fresh_draws(0.5 if floor >= chance.level else chance.level)
        together, each, draws = _simulate(events, _totals(events, draws, seed, True), clock)
        ends = interval(together, draws, risk)
        p, low, high = np.maximum([together / draws, *ends], floor)
        needed = floor < chance.level <= low
        return Measurement(p, max(p - low, high - p), low, tuple(each / draws), True, needed)
    rows, errors = np.array([_exact(event) for event in events]).T
    floor = exact_floor(chance)
    if not chance.overlapping:
        return Measurement(float(rows.prod()), float(errors.sum()), floor, tuple(rows))
    decisive = chance.may_be_sampled and floor < chance.level <= rows.min()
    totals = _totals(events, effort * fresh_draws(chance.level), seed, decisive)
    together, _, draws = _simulate(events, totals, clock)
    ends = interval(together, draws, risk)
    p, low, high = np.clip([together / draws, *ends], floor, max(rows.min(), floor))
    error = max(p - low, high - p) + errors.sum()
    needed = floor < chance.level <= low
    return Measurement(p, error, low, tuple(rows), True, needed)
