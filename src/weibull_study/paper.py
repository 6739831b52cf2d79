"""The paper's examples and printed results."""

from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from numpy.typing import ArrayLike

from . import InputError, tables
from .notebook import finding, say
from .plans import Example
from .weibull import Times

METHODS = {"Jeeva": "normal", "proposed": "base"}  # our names for the paper's two models
HEADLINE = ("4-2", "I", "proposed")
SYMMETRIC = 0.25  # the skewness below which we call a time symmetric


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
    if np.isnan(rows.Z[HEADLINE]):
        raise InputError("results.csv has no plan in the row for 4-2, I, proposed.")
    counts = rows[tables.COUNTS].to_numpy()
    plans = [None if np.isnan(x).any() else x.astype(int).reshape(2, 2) for x in counts]
    return rows.drop(columns=tables.COUNTS).assign(plan=plans)


def same(one: ArrayLike, other: ArrayLike) -> Any:
    """Whether totals agree to the paper's three decimals. NaN stands for no plan."""
    return np.isclose(one, other, rtol=0, atol=1e-3, equal_nan=True)


def show_tables() -> None:
    """Show the three files as they were read, and where a printed Z disagrees with its plan."""
    for name in tables.KEYS:
        say(f"`data/paper/{name}`")
        display(tables.read(name))
    wrong = [
        f"Table {table}, Case {case}, {model} prints {row.Z:g} for a plan that costs {cost:g}."
        for (table, case, model), row in printed().iterrows()
        if not same(row.Z, cost := example(table, case).cost(row.plan))
    ]
    finding(not wrong, "every printed Z is the cost of its own plan", " ".join(wrong))
