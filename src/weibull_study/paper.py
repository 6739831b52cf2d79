"""The paper's examples and printed results."""

import numpy as np
import pandas as pd

from . import tables
from .plans import Example
from .weibull import Times

METHODS = {"Jeeva": "normal", "proposed": "base"}  # our names for the paper's two models
HEADLINE = ("4-2", "I", "proposed")


def example(table: str, case: str) -> Example:
    """One case of Table 4-1, under the limits of Table 4-2 or 4-3."""
    moments = tables.read("times.csv").loc[case].astype(float)
    means, variances = (moments[name].to_numpy().reshape(2, 2) for name in ("mean", "variance"))
    limits = tables.read("limits.csv").loc[table].map(pd.to_numeric)
    jobs, clusters = limits.loc["job"], limits.loc["cluster"]
    return Example(
        Times.from_moments(means, variances),
        jobs.persons.astype(int).tolist(),
        clusters.persons.astype(int).tolist(),
        jobs.limit.tolist(),
        clusters.limit.tolist(),
    )


def examples() -> dict[tuple[str, str], Example]:
    """All four examples, by table and case."""
    return {(table, case): example(table, case) for table in tables.TABLES for case in tables.CASES}


def printed() -> pd.DataFrame:
    """Tables 4-2 and 4-3 by table, case and model: level, Z, seconds and a 2 x 2 plan or None."""
    rows = tables.read("results.csv").map(lambda text: float(text or "nan"))
    counts = rows[tables.COUNTS].to_numpy()
    plans = [None if np.isnan(x).any() else x.astype(int).reshape(2, 2) for x in counts]
    return rows.drop(columns=tables.COUNTS).assign(plan=plans)
