"""Draws of the coefficients, which stand in for a law where there is no exact one."""

from functools import cached_property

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
_BAND = 1 / 8  # of the nearer tail, on each side of the quantile, over which it is smoothed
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


def aim(level: float, risk: float) -> float:
    """A level at which a plan will very probably pass its test on fresh draws."""
    margin = (_AIM_SIGMAS - ndtri(risk)) * np.sqrt(level * (1 - level) / fresh_draws(level))
    return float(min(level + margin, 1 - (1 - level) / 10))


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


class Sample:
    """The quantile of the worst row's excess over its limit, from quasi-random draws.

    It is taken as the mean of the order statistics around it, which makes its gradient the mean
    of those scenarios. With `tail`, the mean runs over the whole tail, which gives the CVaR.
    """

    def __init__(self, events: tuple[Event, ...], level: float, seed: int, tail: bool) -> None:
        self.events, self.level, self.seed, self.tail = events, level, seed, tail
        nearer_tail = min(level, 1 - level)
        wanted = max(_USUAL_POINTS, _POINTS_IN_THE_TAIL / nearer_tail)
        affordable = _MOST_NUMBERS / sum(event.terms.size for event in events)
        self.count = count = 2 ** int(np.log2(max(min(wanted, affordable), _FEWEST_POINTS)))
        band = _BAND * nearer_tail
        low, high = (level, 1) if tail else (level - band, level + band)
        self.ranks = int(low * count), min(int(high * count), count - 1)

    @cached_property
    def draws(self) -> list[Array]:
        return draw(self.events, self.count, self.seed, quasi=True)

    def surely_holds(self, readings: list[Reading]) -> bool:
        """Whether the rows hold at the level under any copula, which takes no draws to see."""
        risks = [
            risk_ceiling(e, *reading) for e, reading in zip(self.events, readings, strict=True)
        ]
        return not self.tail and sum(risks) <= 1 - self.level

    def gradient(self, readings: list[Reading]) -> list[tuple[Array, float]]:
        """For each row (slope, share): the excess is the sum of sign * (slope @ y - share * limit).

        A row without random weights that holds has no part in it.
        """
        units = np.array([np.mean(event.terms.mean) for event in self.events])
        excess = np.empty((len(readings), self.count))
        for i, (event, (y, limit)) in enumerate(zip(self.events, readings, strict=True)):
            idle = not y.any() and event.sign * limit >= 0
            excess[i] = -np.inf if idle else event.sign * (self.draws[i] @ y - limit) / units[i]
        chosen = np.argpartition(excess.max(axis=0), self.ranks)[self.ranks[0] : self.ranks[1] + 1]
        worst = excess[:, chosen].argmax(axis=0)
        factors = units.mean() / (units * chosen.size)
        return [
            (factor * draws[chosen[worst == i]].sum(axis=0), factor * np.count_nonzero(worst == i))
            for i, (draws, factor) in enumerate(zip(self.draws, factors, strict=True))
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
