"""Sample estimates of quantiles and their derivatives, for rows that have no exact law."""

from __future__ import annotations

import copy
from itertools import accumulate
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from ..checks import Array, Indices
from ..modelling.constraints import separate_groups
from ..modelling.forms import Event
from ..probability.weibull import Weibull, distinct
from . import tolerances
from .clock import Clock, OutOfTime
from .laws import Convexity, Plane, Threshold

Reading = tuple[Array, float]  # the weights and the limit of one event
MANY_ROWS = 12  # With more rows that share coefficients, an inequality is slow and far from tight.
_FEWEST_POINTS, _USUAL_POINTS = 2**12, 2**16  # of the sample that a search works from
_POINTS_IN_THE_TAIL = 2000
_MOST_NUMBERS = 2**24
_BAND, _WIDEST_BAND = 1 / 3, 0.05  # half-width of the kernel: of the nearer tail, and at most
_FRESH_DRAWS = (2**19, 2**23)  # for testing a plan: usually, and at most
_FRESH_MISSES = 50  # that those draws should show at the level
_AIM_SIGMAS = 1.5  # standard errors above what the test demands
_TIE = 0.1  # standard deviations, within which two rows count as tied for the worst
_LEAST_SHARE = 0.1  # of an equal share: a row that is never the worst still gets some curvature
_LEAST_RISK = 1e-15


def _distinct(events: tuple[Event, ...]) -> tuple[Weibull, list[Indices]]:
    """The different coefficients of the events, and where each event's own stand among them."""
    terms, position = distinct([event.terms for event in events])
    return terms, np.split(position, np.cumsum([event.terms.size for event in events])[:-1])


def draw(events: tuple[Event, ...], count: int, seed: int) -> list[Array]:
    """Return a matrix of `count` scenarios by random coefficients for each inequality in `events`.

    A coefficient that several inequalities share has the same draws in each.
    """
    terms, places = _distinct(events)
    draws = terms.sample(count, seed)
    return [draws[:, own] for own in places]


def fresh_draws(level: float) -> int:
    """Return the number of draws for an out-of-sample test of this probability level."""
    return int(np.clip(2 ** np.ceil(np.log2(_FRESH_MISSES / (1 - level))), *_FRESH_DRAWS))


def is_long(events: tuple[Event, ...]) -> bool:
    """Whether many rows all share coefficients with each other, as over a long horizon."""
    return len(separate_groups(events)) > MANY_ROWS


def _point_count(events: tuple[Event, ...], level: float) -> int:
    """The size of the sample that a search works from: a power of two, as Sobol points need.

    A long constraint gets twice as many, which gains more than its coarser gap loses.
    """
    wanted = max(
        _USUAL_POINTS * (2 if is_long(events) else 1), _POINTS_IN_THE_TAIL / min(level, 1 - level)
    )
    affordable = _MOST_NUMBERS / _distinct(events)[0].size
    return 2 ** int(np.log2(max(min(wanted, affordable), _FEWEST_POINTS)))


def standard_error(level: float, draws: int) -> float:
    """The binomial standard error of a proportion near `level`: sqrt(level (1 - level) / draws)."""
    return float(np.sqrt(level * (1 - level) / draws))


def aim(events: tuple[Event, ...], level: float, risk: float) -> float:
    """Return a raised probability level, at which a sample's solution should pass a fresh test.

    The test is at `level`, with two-sided error probability `risk`. With t and s the standard
    errors of the test and of the optimisation's sample, the level rises by

        z(1 - risk / 2) t + _AIM_SIGMAS sqrt(t^2 + s^2),

    where z is the normal quantile, but by at most nine tenths of its distance from 1. The
    optimisation's quasi-random draws are taken to have half the error of independent ones.
    """
    of_test = standard_error(level, fresh_draws(level))
    of_search = standard_error(level, _point_count(events, level)) / 2
    margin = -ndtri(risk / 2) * of_test + _AIM_SIGMAS * np.hypot(of_test, of_search)
    return float(min(level + margin, 1 - (1 - level) / 10))


def relaxed_level(events: tuple[Event, ...], level: float, risk: float) -> float:
    """Return a lowered level that a feasible point meets in-sample with probability 1 - `risk`.

    It is level - z(1 - risk) s, and at least level / 10. Here z is the normal quantile and s is the
    binomial standard error of the optimisation's sample, which is generous for quasi-random draws.
    """
    margin = -ndtri(risk) * standard_error(level, _point_count(events, level))
    return float(max(level - margin, level / 10))


def risk_ceiling(event: Event, weights: Array, limit: float) -> float:
    """An upper bound on the probability that an event fails, whatever the copula.

    This is Bonferroni's inequality. If each of n terms passes its own quantile with probability e,
    their sum passes the sum of those quantiles with probability at most n e. Brent's method finds
    the e at which that sum equals the limit.
    """

    def excess(log_risk: float) -> float:
        p = np.where(event.sign * weights > 0, -np.expm1(log_risk), np.exp(log_risk))
        return event.sign * (event.terms.quantile(p) @ weights - limit)

    ends = np.log([_LEAST_RISK, 0.5])
    if excess(ends[1]) > 0:
        return 1.0
    log_risk = ends[0] if excess(ends[0]) <= 0 else brentq(excess, *ends)
    return min(np.count_nonzero(weights) * float(np.exp(log_risk)), 1.0)


# For the first row of each constraint, its draws by (rows, count, seed). The searches of one call
# to `solve` share them.
_drawn: WeakKeyDictionary[Event, dict[tuple[int, int, int], Array]] = WeakKeyDictionary()


def forget_draws(events: list[Event]) -> None:
    """Free the samples of these events, which a result would otherwise keep alive."""
    for event in events:
        _drawn.pop(event, {}).clear()


class Sample:
    """The quantile of the worst row's excess over its limit, from quasi-random draws.

    The estimate is a weighted mean of the order statistics, so its gradient is the same mean of
    their scenarios. The weights are a biweight kernel around the level. They fall smoothly to zero,
    because a scenario that entered or left the mean at full weight would make the gradient jump,
    and the search would magnify that. With `tail`, they are equal over the tail: the CVaR.
    """

    def __init__(
        self, events: tuple[Event, ...], level: float, seed: int, tail: bool, clock: Clock
    ) -> None:
        self.events, self.level, self.tail, self.clock = events, level, tail, clock
        # CVaR at a low level averages over most of the sample, so it needs no extra points.
        self.count = count = _point_count(events, max(level, 0.5) if tail else level)
        band = min(_BAND * min(level, 1 - level), _WIDEST_BAND)
        low, high = (level, 1) if tail else (level - band, level + band)
        self.ranks = int(low * count), min(int(high * count), count - 1)
        size = self.ranks[1] - self.ranks[0] + 1
        kernel = np.ones(size) if tail else (1 - np.linspace(-1, 1, size + 2)[1:-1] ** 2) ** 2
        self.kernel = kernel / kernel.sum()
        self.terms, self.places = _distinct(events)
        self.std = self.terms.std
        self._known = _drawn.setdefault(events[0], {})
        self._key = hash(events), count, seed
        self._last: tuple[bytes, tuple[Array, Indices, Array]] | None = None

    @property
    def draws(self) -> Array:
        """The quasi-random sample: a row per distinct coefficient, a column per scenario.

        It is drawn when first needed, and raises `OutOfTime` if the clock stops meanwhile.
        """
        if self._key not in self._known:
            _, count, seed = self._key
            draws, done = np.empty((self.terms.size, count)), 0
            for batch in self.terms._batches(count, seed, quasi=True):
                if not self.clock.running():
                    raise OutOfTime
                draws[:, done : done + len(batch)] = batch.T
                done += len(batch)
            self._known[self._key] = draws
        return self._known[self._key]

    def of_row(self, i: int) -> Sample:
        """The same draws, as a sample of row i alone."""
        part = copy.copy(self)
        part.events, part.places, part._last = (self.events[i],), [self.places[i]], None
        return part

    def surely_holds(self, readings: list[Reading]) -> bool:
        """Return whether Bonferroni's bound shows the chance constraint to hold under any copula.

        `readings` has each inequality's weights and limit. It is always False for CVaR (`tail`).
        """
        pairs = zip(self.events, readings, strict=True)
        risks = accumulate(risk_ceiling(event, *reading) for event, reading in pairs)
        return not self.tail and all(risk <= 1 - self.level for risk in risks)

    def gradient(self, readings: list[Reading]) -> list[tuple[Array, float]]:
        """Linearise the sample quantile of the largest violation among the random inequalities.

        `readings` has each one's (y, limit). Return a pair (slope, share) for each, such that the
        quantile is proportional to the sum of sign * (slope @ y - share * limit). `share` is the
        total weight of the scenarios in which that inequality has the largest scaled violation, and
        `slope` is the weighted sum of its coefficients in them. A scenario's weight is its kernel
        weight divided by that inequality's scale (see `_band`), normalised so the shares sum to 1.
        """
        units, chosen, excess = self._band(readings)
        worst = excess.argmax(axis=0)
        weights = self.kernel / units[worst]
        weights /= weights.sum()
        return [
            (
                self.draws[np.ix_(own, chosen[worst == i])] @ weights[worst == i],
                weights[worst == i].sum(),
            )
            for i, own in enumerate(self.places)
        ]

    def excess(self, readings: list[Reading]) -> tuple[Array, float]:
        """Return the rows' scales, as `_band` defines them, and the largest excess's quantile."""
        units, _, excess = self._band(readings)
        return units, float(self.kernel @ excess.max(axis=0))

    def curvature(self, readings: list[Reading]) -> tuple[Array, Array, Array]:
        """Return (scales, z p, H), a second-order model of the quantile of the largest violation.

        `readings` has each inequality's weights and limit, and `scales` is defined in `_band`.
        p says how often each is the most violated, and z is the level's normal quantile, at least
        1. H is the Hessian in the scaled violations: z (diag(p) - p p') plus the graph Laplacian of
        the density with which two inequalities tie.
        """
        units, _, excess = self._band(readings)
        second, worst = np.argsort(excess, axis=0)[-2:]
        columns = np.arange(worst.size)
        tied = excess[second, columns] > excess[worst, columns] - _TIE
        ties = np.zeros((units.size, units.size))
        np.add.at(ties, (worst, second), self.kernel * tied / (2 * _TIE))
        ties += ties.T
        p = np.bincount(worst, self.kernel, units.size) + _LEAST_SHARE / units.size
        p /= p.sum()
        z = max(ndtri(self.level), 1.0)
        return (
            units,
            z * p,
            np.diag(ties.sum(axis=0)) - ties + z * (np.diag(p) - np.outer(p, p)),
        )

    def _band(self, readings: list[Reading]) -> tuple[Array, Indices, Array]:
        """Select the scenarios that enter the quantile estimate, and evaluate the rows there.

        `readings` has the weights and the limit of each row. A row's excess is sign * (sum - limit)
        divided by the row's scale, and the scenarios are ranked by their largest excess. The scale
        is the standard deviation that the sum would have under independence or, if that is zero,
        |limit| or 1. If a row's weights are all zero, its excess is -inf if it holds, and else inf.

        The result is the scales, the indices of the selected scenarios in increasing rank, and the
        excesses as a matrix of rows by selected scenarios.
        """
        key = b"".join(np.append(*reading).tobytes() for reading in readings)
        if self._last is not None and self._last[0] == key:  # The judge and the cut ask in turn.
            return self._last[1]
        matrix = np.zeros((len(readings), self.terms.size))
        limits, units = np.empty((2, len(readings)))
        for i, (event, (y, limit)) in enumerate(zip(self.events, readings, strict=True)):
            units[i] = float(np.linalg.norm(self.std[self.places[i]] * y)) or abs(limit) or 1.0
            matrix[i, self.places[i]] = event.sign * y / units[i]
            limits[i] = event.sign * limit / units[i]
            if not y.any():
                limits[i] = np.inf if limits[i] >= 0 else -np.inf
        used = matrix.any(axis=0) if matrix.any(axis=0).mean() < 0.5 else slice(None)
        matrix, draws = matrix[:, used], self.draws[used]
        blocks = np.array_split(draws, self.count // _FEWEST_POINTS, axis=1)  # to stay in the cache
        largest = np.concatenate(
            [(matrix @ block - limits[:, None]).max(axis=0) for block in blocks]
        )
        chosen = np.argpartition(largest, self.ranks)[self.ranks[0] : self.ranks[1] + 1]
        chosen = chosen[np.argsort(largest[chosen])]
        self._last = key, (units, chosen, matrix @ draws[:, chosen] - limits[:, None])
        return self._last[1]


class Sampled(Threshold):
    """The law of a single row whose coefficients are joined by a copula."""

    noise = tolerances.NOT_CONVEX_SAMPLED

    def __init__(self, sample: Sample) -> None:
        (event,) = sample.events
        super().__init__(event.terms, event.sign, sample.level)
        self.sample = sample
        self.convexity = Convexity.PROVED if sample.tail else Convexity.ASSUMED

    def probability(self, y: Array, limit: float) -> tuple[float, float]:
        """Return (1, 0) if weights y meet the chance constraint with this limit, and else (0, 0).

        The test is Bonferroni's bound, then the sample quantile or CVaR. The second entry is the
        error.
        """
        if self.sample.surely_holds([(y, limit)]):
            return 1.0, 0.0
        return super().probability(y, limit)

    def _tangent(self, y: Array, p: float) -> Plane:
        return self.sample.gradient([(y, 0.0)])[0][0], 0.0

    def ceiling(self, level: float) -> Array:
        return self.terms.quantile(1 - (1 - self._p(level)) / self.terms.size)
