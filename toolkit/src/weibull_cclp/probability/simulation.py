"""Estimates by simulation, for coefficients that are not independent."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from .. import checks
from ..checks import Array, Indices, Seed, plain
from .algebra import Sum

if TYPE_CHECKING:
    from .weibull import Weibull

_POINTS = 2**18


def interval(hits: int | Indices, draws: int, risk: float) -> tuple[Any, Any]:
    """Clopper-Pearson confidence limits on a probability, each with one-sided error `risk`."""
    low = betaincinv(np.maximum(hits, 1), draws - hits + 1, risk)
    high = betaincinv(hits + 1, np.maximum(draws - hits, 1), 1 - risk)
    return plain(np.where(hits > 0, low, 0)), plain(np.where(hits < draws, high, 1))


def covariance(terms: Weibull) -> Array:
    """The covariance matrix: exact variances, and a copula's correlations by quasi-Monte Carlo."""
    correlation = np.eye(terms.size)
    for _, columns, _ in terms._copula_blocks():
        draws = terms[columns].sample(2**16, seed=0, quasi=True)
        correlation[np.ix_(columns, columns)] = np.corrcoef(draws, rowvar=False)
    return correlation * np.outer(terms.std, terms.std)


class SimulatedSum(Sum):
    """A weighted sum of dependent coefficients, by seeded quasi-Monte Carlo."""

    def __init__(self, terms: Weibull, weights: ArrayLike, offset: float = 0.0) -> None:
        self.terms, self.offset = terms.ravel(), offset
        self.weights = checks.numbers("weights", weights).ravel()

    @property
    def mean(self) -> float:
        return float(self.terms.mean @ self.weights) + self.offset

    @property
    def variance(self) -> float:
        return float(self.weights @ covariance(self.terms) @ self.weights)

    def sample(self, n: int, seed: Seed = None) -> Array:
        return self.terms.sample(n, seed) @ self.weights + self.offset

    @cached_property
    def _sorted_draws(self) -> Array:
        return np.sort(self.terms.sample(_POINTS, seed=0, quasi=True) @ self.weights) + self.offset

    def cdf(self, w: ArrayLike) -> Any:
        """The empirical CDF of a fixed quasi-Monte Carlo sample."""
        points = checks.numbers("w", w, infinite=True)
        return plain(np.searchsorted(self._sorted_draws, points, side="right") / _POINTS)

    def quantile(self, p: ArrayLike) -> Any:
        """The empirical quantile of the sample that `cdf` uses."""
        return plain(np.quantile(self._sorted_draws, checks.probabilities(p)))

    def cdf_bounds(self, w: ArrayLike, confidence: float = 0.999) -> tuple[Any, Any]:
        """A Clopper-Pearson confidence interval for P[sum <= w], from plain Monte Carlo.

        Unlike the bounds of a sum of independent terms, it is not rigorous.
        """
        risk = (1 - checks.fraction("confidence", confidence)) / 2
        points = checks.numbers("w", w, infinite=True)
        hits = np.searchsorted(np.sort(self.sample(_POINTS, seed=1)), points, side="right")
        return interval(hits, _POINTS, risk)

    def __repr__(self) -> str:
        return f"SimulatedSum({self.terms.size} dependent terms, mean={self.mean:.6g})"
