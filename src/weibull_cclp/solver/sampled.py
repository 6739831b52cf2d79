"""Guards that work from draws: dependent coefficients, and the sample-average model."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ..checks import Array
from ..modelling.forms import Event
from ..probability.weibull import distinct
from .clock import Clock
from .guards import HAIR, Guard
from .master import Master
from .programme import Affine
from .truth import DRAWS


@dataclass(frozen=True)
class Drawn:
    """An event with draws of its coefficients, one scenario in each row."""

    draws: Array
    weights: Affine
    limit: Affine
    sign: int


def draw(events: tuple[Event, ...], count: int, seed: int, quasi: bool) -> list[Array]:
    """Draws for each event's coefficients; one that events share is drawn once."""
    terms, position = distinct([event.terms for event in events])
    draws = terms.sample(count, seed, quasi=quasi)
    edges = np.cumsum([event.terms.size for event in events])[:-1]
    return [draws[:, part] for part in np.split(position, edges)]


def aim(level: float, risk: float) -> float:
    """A level at which a plan will very probably pass its validation on fresh draws."""
    margin = (2.5 - ndtri(risk)) * np.sqrt(level * (1 - level) / DRAWS)
    return float(min(level + margin, 1 - (1 - level) / 10))


class Smoothed(Guard):
    """The quantile of the worst row's excess over its limit is not positive.

    The quantile is a mean of the order statistics around it, which makes its gradient the mean
    of those scenarios. With `tail`, the mean runs over the whole tail: the CVaR.
    """

    gap = 1e-4

    def __init__(self, rows: list[Drawn], level: float, tail: bool) -> None:
        self.rows = rows
        count, band = len(rows[0].draws), min(level, 1 - level) / 8
        low, high = (level, 1) if tail else (level - band, level + band)
        self.ranks = int(low * count), min(int(high * count), count - 1)
        self.units = [row.draws.mean() for row in rows]
        self._seen: set[bytes] = set()

    def _plane(self, x: Array) -> tuple[list, float, float]:
        """The cut's terms, its value at x, and the size of its parts."""
        excess = np.array(
            [
                row.sign * (row.draws @ row.weights(x) - row.limit(x)) / unit
                for row, unit in zip(self.rows, self.units, strict=True)
            ]
        )
        chosen = np.argpartition(excess.max(axis=0), self.ranks)[self.ranks[0] : self.ranks[1] + 1]
        worst, terms = excess[:, chosen].argmax(axis=0), []
        for i, (row, unit) in enumerate(zip(self.rows, self.units, strict=True)):
            factor, mine = row.sign / (unit * chosen.size), chosen[worst == i]
            terms.append((factor * row.draws[mine].sum(axis=0), row.weights))
            terms.append((np.array([-factor * mine.size]), row.limit))
        parts = np.array([coefficients @ affine(x) for coefficients, affine in terms])
        return terms, parts.sum(), np.abs(parts).sum() / 2

    def safe(self, x: Array) -> bool:
        return self._plane(x)[1] <= 0

    def cut(self, x: Array, whole: bool) -> float:
        terms, excess, scale = self._plane(x)
        if excess <= 0:
            return 0.0
        stuck = whole and x.tobytes() in self._seen
        self._seen.add(x.tobytes())
        self.master.add_cut(terms, -HAIR * scale * stuck, scale, assumed=True)
        return excess / scale


class Scenarios(Guard):
    """The big-M model: the rows may fail in at most a share 1 - level of the scenarios."""

    lazy = False

    def __init__(self, rows: list[Drawn], level: float) -> None:
        self.rows, self.count = rows, len(rows[0].draws)
        self.misses = int((1 - level) * self.count + 1e-9)

    def start(self, master: Master, clock: Clock) -> None:
        missed = master.add_columns(np.zeros(self.count), np.ones(self.count), True)
        master.add_rows([(np.ones((1, self.count)), missed)], np.array([float(self.misses)]))
        for row in self.rows:
            big = self._worst_excess(row, master, clock)
            if not np.isfinite(big).all():
                raise ValueError("method 'saa' needs bounded variables; add upper bounds on them")
            limit = np.full((self.count, 1), -float(row.sign))
            terms = [(row.sign * row.draws, row.weights), (limit, row.limit)]
            relief = sparse.diags_array(-np.maximum(big, 0))
            master.add_rows([*terms, (relief, missed)], np.zeros(self.count))

    def _worst_excess(self, row: Drawn, master: Master, clock: Clock) -> Array:
        """The most by which a plan that passes can miss the limit in each scenario."""
        lower, upper = row.weights.range(*master.box)
        (least,), (most,) = row.limit.range(*master.box)
        if row.sign > 0:
            upper = np.minimum(upper, most / np.sort(row.draws, axis=0)[-1 - self.misses])
        total = max(-master.minimum(-np.ones(lower.size), row.weights, clock), 0)
        largest = np.minimum(row.draws @ upper, total * row.draws.max(axis=1))
        if row.sign > 0:
            return largest - max(least, 0)
        return min(most, largest.max()) - row.draws @ np.maximum(lower, 0)
