"""Pools of equally likely times for one cell, and resampling from them."""

import numpy as np
import pandas as pd

from ..estimation.goodness import kaplan_meier
from .cells import Cell
from .problem import Draws

_POOL = 100_000  # quantiles in a pool
_MOST_DRAWN = 200  # the most people of one cell whose times are drawn one by one


def time_spent(
    pool: np.ndarray, persons: int, draws: Draws, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """Return `replicates` simulated totals of `persons` people's times, resampled from `pool`.

    `pool` holds equally likely task times. If `draws` is "shared", everyone takes the same draw.
    Otherwise the draws are independent, and for more than `_MOST_DRAWN` people the total of that
    many is shifted and scaled to the right mean and variance.
    """
    if draws == "shared":
        return persons * rng.choice(pool, replicates)
    drawn = min(persons, _MOST_DRAWN)
    total = np.zeros(replicates)
    for _ in range(drawn):
        total += rng.choice(pool, replicates)
    if drawn == persons:
        return total
    if np.isinf(pool).any():  # No total of so many is then taken to be finite.
        return np.full(replicates, np.inf)
    return persons * pool.mean() + np.sqrt(persons / drawn) * (total - drawn * pool.mean())


def fitted_pool(cell: Cell) -> np.ndarray:
    """Return evenly spaced quantiles of the Weibull in `cell`, as equally likely times."""
    return np.asarray(cell.distribution.quantile((np.arange(_POOL) + 0.5) / _POOL))


def _product_limit(times: np.ndarray, censored: np.ndarray) -> np.ndarray:
    """The times in order or, if some are censored, quantiles of their Kaplan-Meier estimate.

    What that leaves beyond the longest record is infinite.
    """
    if not censored.any():
        return np.sort(times)
    steps, share = kaplan_meier(times, censored)
    return np.r_[steps, np.inf][np.searchsorted(share, (np.arange(_POOL) + 0.5) / _POOL)]


def unresolved(rows: pd.DataFrame) -> np.ndarray:
    """A mask of the unfinished tasks that too few finished ones outlast to say how they ended.

    With the tasks sorted from the longest, they are those in the longest run from the top in which
    unfinished tasks outnumber finished ones by more than two to one.
    """
    times, censored = rows["duration"].to_numpy(float), rows["censored"].to_numpy()
    order = np.lexsort((censored, times))[::-1]  # In a tie, the unfinished task is the longer.
    ends = np.flatnonzero(np.cumsum(np.where(censored[order], 1, -2)) > 0)
    return censored & (times >= times[order[ends]].min(initial=np.inf))


def recorded_range(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the slowest and the fastest pool of equally likely times that the records allow.

    An `unresolved` task never ends in the first, and has just ended in the second. A lone one has
    just ended in both, since the longest task of a log is often still open.
    """
    times, open_ended = rows["duration"].to_numpy(), unresolved(rows)
    censored = rows["censored"].to_numpy() & ~open_ended
    fast = _product_limit(times, censored)
    if open_ended.sum() < 2:
        return fast, fast
    return _product_limit(np.where(open_ended, np.inf, times), censored), fast


def recorded_pool(rows: pd.DataFrame, cell: Cell) -> np.ndarray:
    """Return a single pool of the records, for setting the safety factor but not for a test.

    The times beyond the longest record come from the Weibull in `cell`, given that they exceed it.
    """
    pool = _product_limit(rows["duration"].to_numpy(), rows["censored"].to_numpy())
    if beyond := int(np.isinf(pool).sum()):
        start = max(rows["duration"].max() - cell.loc, 0) / cell.scale
        hazards = -np.log1p(-(np.arange(beyond) + 0.5) / beyond)
        with np.errstate(divide="ignore"):
            tail = np.logaddexp(cell.shape * np.log(start), np.log(hazards)) / cell.shape
        pool[-beyond:] = cell.loc + cell.scale * np.exp(tail)
    return pool
