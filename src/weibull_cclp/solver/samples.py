"""Draws of the coefficients, which stand in for a law where there is no exact one."""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from ..checks import Array
from ..modelling.forms import Event
from ..probability.weibull import distinct
from . import tolerances
from .laws import Plane, Threshold

Reading = tuple[Array, float]  # the weights and the limit of one event
_FEWEST_POINTS, _USUAL_POINTS = 2**12, 2**16  # of the sample that a search works from
_POINTS_IN_THE_TAIL = 2000
_MOST_NUMBERS = 2**24
_BAND, _WIDEST_BAND = 1 / 3, 0.05  # half-width of the kernel: of the nearer tail, and at most
_FRESH_DRAWS = (2**19, 2**23)  # for testing a plan: usually, and at most
_FRESH_MISSES = 50  # that those draws should show at the level
_AIM_SIGMAS = 2.5  # A plan that is aimed this much higher passes its test 99 times in 100.
_LEAST_RISK = 1e-15


def draw(events: tuple[Event, ...], count: int, seed: int, quasi: bool) -> list[Array]:
    """Draws for each event's coefficients; one that events share is drawn once."""
    terms, position = distinct([event.terms for event in events])
    draws = terms.sample(count, seed, quasi=quasi)
    edges = np.cumsum([event.terms.size for event in events])[:-1]
    return [draws[:, part] for part in np.split(position, edges)]


def fresh_draws(level: float) -> int:
    """How many draws it takes to test a plan at this level."""
    return int(np.clip(2 ** np.ceil(np.log2(_FRESH_MISSES / (1 - level))), *_FRESH_DRAWS))


def _point_count(events: tuple[Event, ...], level: float) -> int:
    """The size of the sample that a search works from: a power of two, as Sobol points need."""
    wanted = max(_USUAL_POINTS, _POINTS_IN_THE_TAIL / min(level, 1 - level))
    affordable = _MOST_NUMBERS / sum(event.terms.size for event in events)
    return 2 ** int(np.log2(max(min(wanted, affordable), _FEWEST_POINTS)))


def aim(level: float, risk: float) -> float:
    """A level at which a plan will very probably pass its test on fresh draws."""
    margin = (_AIM_SIGMAS - ndtri(risk)) * np.sqrt(level * (1 - level) / fresh_draws(level))
    return float(min(level + margin, 1 - (1 - level) / 10))


def relaxed_level(events: tuple[Event, ...], level: float, risk: float) -> float:
    """A level that a truly safe plan reaches in the search's sample, except with chance `risk`.

    The margin is the binomial one, which is generous for quasi-random draws.
    """
    margin = -ndtri(risk) * np.sqrt(level * (1 - level) / _point_count(events, level))
    return float(max(level - margin, level / 10))


def risk_ceiling(event: Event, weights: Array, limit: float) -> float:
    """An upper bound on the chance that an event fails, whatever the copula.

    If each of n terms passes its own quantile with chance e, their sum passes the sum of those
    quantiles with chance at most n e.
    """

    def excess(log_risk: float) -> float:
        p = np.where(event.sign * weights > 0, -np.expm1(log_risk), np.exp(log_risk))
        return event.sign * (event.terms.quantile(p) @ weights - limit)

    ends = np.log([_LEAST_RISK, 0.5])
    if excess(ends[1]) > 0:
        return 1.0
    log_risk = ends[0] if excess(ends[0]) <= 0 else brentq(excess, *ends)
    return min(np.count_nonzero(weights) * float(np.exp(log_risk)), 1.0)


# For the first row of each constraint, the draws by (rows, count, seed). The searches of one call
# to `solve` share them, and they are freed with its events.
_drawn: WeakKeyDictionary[Event, dict[tuple[int, int, int], list[Array]]] = WeakKeyDictionary()


class Sample:
    """The quantile of the worst row's excess over its limit, from quasi-random draws.

    The estimate is a weighted mean of the order statistics, so its gradient is the same mean of
    their scenarios. The weights are a biweight kernel around the level. They fall smoothly to zero,
    because a scenario that entered or left the mean at full weight would make the gradient jump,
    and the search would magnify that. With `tail`, they are equal over the tail: the CVaR.
    """

    def __init__(self, events: tuple[Event, ...], level: float, seed: int, tail: bool) -> None:
        self.events, self.level, self.seed, self.tail = events, level, seed, tail
        self.count = count = _point_count(events, level)
        band = min(_BAND * min(level, 1 - level), _WIDEST_BAND)
        low, high = (level, 1) if tail else (level - band, level + band)
        self.ranks = int(low * count), min(int(high * count), count - 1)
        size = self.ranks[1] - self.ranks[0] + 1
        kernel = np.ones(size) if tail else (1 - np.linspace(-1, 1, size + 2)[1:-1] ** 2) ** 2
        self.kernel = kernel / kernel.sum()

    @cached_property
    def draws(self) -> list[Array]:
        known = _drawn.setdefault(self.events[0], {})
        if (key := (hash(self.events), self.count, self.seed)) not in known:
            known[key] = draw(self.events, self.count, self.seed, quasi=True)
        return known[key]

    def surely_holds(self, readings: list[Reading]) -> bool:
        """Whether the rows hold at the level under any copula, which takes no draws to see."""
        risks = [
            risk_ceiling(e, *reading) for e, reading in zip(self.events, readings, strict=True)
        ]
        return not self.tail and sum(risks) <= 1 - self.level

    def gradient(self, readings: list[Reading]) -> list[tuple[Array, float]]:
        """For each row (slope, share): the excess is the sum of sign * (slope @ y - share * limit).

        Rows are compared in units of their spread. One without random weights that holds has no
        part in the excess.
        """
        excess, units = np.empty((len(readings), self.count)), np.empty(len(readings))
        for i, (event, (y, limit)) in enumerate(zip(self.events, readings, strict=True)):
            units[i] = float(np.linalg.norm(event.terms.std * y)) or abs(limit) or 1.0
            if y.any():
                excess[i] = event.sign * (self.draws[i] @ y - limit) / units[i]
            else:
                excess[i] = -np.inf if event.sign * limit >= 0 else np.inf
        largest = excess.max(axis=0)
        chosen = np.argpartition(largest, self.ranks)[self.ranks[0] : self.ranks[1] + 1]
        chosen = chosen[np.argsort(largest[chosen])]
        worst = excess[:, chosen].argmax(axis=0)
        weights = self.kernel / units[worst]
        weights /= weights.sum()
        return [
            (weights[worst == i] @ draws[chosen[worst == i]], weights[worst == i].sum())
            for i, draws in enumerate(self.draws)
        ]


class Sampled(Threshold):
    """The law of a single row whose coefficients are joined by a copula."""

    noise = tolerances.NOT_CONVEX_SAMPLED

    def __init__(self, sample: Sample) -> None:
        (event,) = sample.events
        super().__init__(event.terms, event.sign, sample.level)
        self.sample = sample
        self.convexity = "proved" if sample.tail else "assumed"

    def probability(self, y: Array, limit: float) -> tuple[float, float]:
        if self.sample.surely_holds([(y, limit)]):
            return 1.0, 0.0
        return super().probability(y, limit)

    def _tangent(self, y: Array, p: float) -> Plane:
        return self.sample.gradient([(y, 0.0)])[0][0], 0.0

    def ceiling(self, level: float) -> Array:
        return self.terms.quantile(1 - (1 - self._p(level)) / self.terms.size)
