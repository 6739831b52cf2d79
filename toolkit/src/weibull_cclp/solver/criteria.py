"""What a method asks of one chance constraint, given the weights and limit of each of its rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Array
from . import tolerances
from .laws import Law
from .samples import Reading, Sample


class Criterion:
    """A method's test of whether a chance constraint holds, given each row's weights and limit."""

    ordinary = False  # whether it is made of ordinary inequalities, with their tolerance

    def met(self, readings: list[Reading]) -> bool:
        raise NotImplementedError


@dataclass(frozen=True)
class RiskBudget(Criterion):
    """The risks of the rows add up to at most the whole budget.

    A row's risk is -log P where probabilities multiply, and 1 - P under Bonferroni's inequality.
    For a single row, either says that P reaches the level.
    """

    laws: list[Law]
    level: float
    multiply: bool

    def share(self, chance: Array | float) -> Any:
        """Return the fraction of the risk budget used by an inequality of probability p = `chance`.

        It is log(p) / log(level) if probabilities multiply, and otherwise (1 - p) / (1 - level).
        """
        if self.multiply:
            return np.log(np.maximum(chance, np.finfo(float).tiny)) / np.log(self.level)
        return (1 - chance) / (1 - self.level)

    def level_of(self, share: float) -> float:
        """Return the probability at which an inequality uses this fraction of the risk budget."""
        return self.level**share if self.multiply else 1 - share * (1 - self.level)

    def met(self, readings: list[Reading]) -> bool:
        """Return whether the inequalities, each given as (weights, limit), jointly reach the level.

        Their probabilities, less numerical error, are multiplied if `multiply` is set, and
        otherwise combined by Bonferroni's inequality.
        """
        used = 0.0
        for law, reading in zip(self.laws, readings, strict=True):
            used += self.share(law.chance(*reading))
            if used > 1:
                return False
        return True


@dataclass(frozen=True)
class SampledRows(Criterion):
    """The sampled quantile of the worst row's excess over its limit is at most zero."""

    sample: Sample

    def met(self, readings: list[Reading]) -> bool:
        """Return whether the inequalities, each given as (weights, limit), jointly reach the level.

        They do if a Bonferroni bound shows it, or if the smoothed sample quantile of their largest
        violation is at most zero.
        """
        return self.sample.surely_holds(readings) or self.sample.excess(readings)[1] <= 0


@dataclass(frozen=True)
class Scenarios(Criterion):
    """The rows fail in at most a share 1 - level of the scenarios."""

    draws: list[Array]
    signs: list[int]
    level: float
    ordinary = True

    @property
    def misses(self) -> int:
        """The number of scenarios in which the rows may fail."""
        return int((1 - self.level + tolerances.ROUND_OFF) * len(self.draws[0]))

    def met(self, readings: list[Reading]) -> bool:
        """Return whether at most a fraction 1 - level of the scenarios violate any inequality.

        `readings` has the weights and the right-hand side of each random inequality.
        """
        failed = [
            sign * (draws @ y - limit) > tolerances.FEASIBILITY * (draws @ np.abs(y))
            for draws, sign, (y, limit) in zip(self.draws, self.signs, readings, strict=True)
        ]
        return bool(np.any(failed, axis=0).sum() <= self.misses)
