"""Pools of times to draw from, when a plan is played many times over."""

import numpy as np
import pandas as pd

from ..estimation.goodness import kaplan_meier
from .cells import Cell

_POOL = 100_000
_MOST_DRAWN = 200  # people


def time_spent(
    pool: np.ndarray, persons: int, draws: str, plays: int, rng: np.random.Generator
) -> np.ndarray:
    """The total time of some people in each play.

    For a great many who each draw their own, a smaller team's total is stretched to their mean
    and variance.
    """
    if draws == "shared":
        return persons * rng.choice(pool, plays)
    drawn = min(persons, _MOST_DRAWN)
    total = np.zeros(plays)
    for _ in range(drawn):
        total += rng.choice(pool, plays)
    if drawn == persons:
        return total
    return persons * pool.mean() + np.sqrt(persons / drawn) * (total - drawn * pool.mean())


def fitted_pool(cell: Cell) -> np.ndarray:
    """Evenly spaced quantiles of the fit."""
    return np.asarray(cell.distribution.quantile((np.arange(_POOL) + 0.5) / _POOL))


def recorded_pool(rows: pd.DataFrame, cell: Cell) -> np.ndarray:
    """The records themselves or, if some are censored, quantiles of their Kaplan-Meier estimate.

    Past a longest record that is censored, only the fit can say how long a task takes.
    """
    times, censored = rows["duration"].to_numpy(), rows["censored"].to_numpy()
    if not censored.any():
        return np.sort(times)
    steps, share = kaplan_meier(times, censored)
    pool = np.r_[steps, np.nan][np.searchsorted(share, (np.arange(_POOL) + 0.5) / _POOL)]
    if beyond := int(np.isnan(pool).sum()):
        start = max(times.max() - cell.loc, 0) / cell.scale
        hazards = -np.log1p(-(np.arange(beyond) + 0.5) / beyond)
        with np.errstate(divide="ignore"):
            tail = np.logaddexp(cell.shape * np.log(start), np.log(hazards)) / cell.shape
        pool[-beyond:] = cell.loc + cell.scale * np.exp(tail)
    return pool
