"""Monte Carlo simulation of a plan, on times drawn from a pool for each cell."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .model import Model, Pair, assignments
from .pools import time_spent

_REPLICATES = (2_000, 100_000)  # the fewest and the most
_MOST_DRAWS = 20_000_000  # in all, which sets the number of replicates within that range


def simulate_totals(
    model: Model, plan: pd.DataFrame, pools: Mapping[Pair, np.ndarray]
) -> pd.DataFrame:
    """Simulate the total time that the plan puts under each time limit.

    `pools` has, for each pair of job and cluster, an array of equally likely times to draw from.
    The result has a row for each replicate and a column for each finite limit that is given work. A
    column is NaN if one of its pairs is missing from `pools`.
    """
    settings = model.problem.settings
    cells = assignments(plan)
    rng = np.random.default_rng([settings.seed, 2])
    draws_each = len(cells) if settings.draws == "shared" else sum(n for _, n in cells)
    replicates = int(np.clip(_MOST_DRAWS // draws_each, *_REPLICATES))
    spent = {
        pair: time_spent(
            pools.get(pair, np.array([np.nan])), persons, settings.draws, replicates, rng
        )
        for pair, persons in cells
    }
    loads = model.loads(plan)
    return pd.DataFrame({name: sum(spent[pair] for pair, _ in loads[name]) for name in loads})
