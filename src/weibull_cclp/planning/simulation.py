"""Playing a plan many times over, on times drawn from a pool for each cell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..estimation.goodness import kaplan_meier
from .cells import Cell
from .model import Model, Pair, assignments

_PLAYS = (2_000, 100_000)
_MOST_DRAWS = 20_000_000
_AT_ONCE = 64  # people
_POOL = 100_000


def play(model: Model, plan: pd.DataFrame, pools: Mapping[Pair, np.ndarray]) -> pd.DataFrame:
    """Each row's total time in each play; NaN for a row that has a cell without a pool."""
    settings, cells = model.problem.settings, assignments(plan)
    shared = settings.draws == "shared"
    rng = np.random.default_rng([settings.seed, 2])
    plays = int(np.clip(_MOST_DRAWS // sum(1 if shared else n for _, n in cells), *_PLAYS))
    spent = {}
    for pair, persons in cells:
        pool = pools.get(pair, np.array([np.nan]))
        if shared:
            spent[pair] = persons * rng.choice(pool, plays)
        else:
            groups = np.diff([*range(0, persons, _AT_ONCE), persons])
            spent[pair] = sum(rng.choice(pool, (size, plays)).sum(0) for size in groups)
    loads = model.loads(plan)
    return pd.DataFrame({name: sum(spent[pair] for pair, _ in loads[name]) for name in loads})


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
