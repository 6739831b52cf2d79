"""Playing a plan many times over, on times drawn from a pool for each cell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .model import Model, Pair, assignments
from .pools import time_spent

_PLAYS = (2_000, 100_000)
_MOST_DRAWS = 20_000_000


def play(model: Model, plan: pd.DataFrame, pools: Mapping[Pair, np.ndarray]) -> pd.DataFrame:
    """Each row's total time in each play; NaN for a row that has a cell without a pool."""
    settings, cells = model.problem.settings, assignments(plan)
    shared = settings.draws == "shared"
    rng = np.random.default_rng([settings.seed, 2])
    plays = int(np.clip(_MOST_DRAWS // sum(1 if shared else n for _, n in cells), *_PLAYS))
    spent = {
        pair: time_spent(pools.get(pair, np.array([np.nan])), persons, settings.draws, plays, rng)
        for pair, persons in cells
    }
    loads = model.loads(plan)
    return pd.DataFrame({name: sum(spent[pair] for pair, _ in loads[name]) for name in loads})
