"""The paper's examples and printed results."""

from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from numpy.typing import ArrayLike

from . import InputError, tables
from .notebook import say
from .plans import Example
from .weibull import Times
from .wording import named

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


def judged() -> pd.DataFrame:
    """The rows of `printed`, with what each plan costs, how safe it is and how many it employs."""
    rows, problems = {}, examples()
    for key, row in (table := printed()).iterrows():
        problem = problems[key[:2]]
        on_jobs = np.nan if row.plan is None else row.plan.sum(axis=1)
        rows[key] = {
            "cost": problem.cost(row.plan),
            "true": problem.weakest(row.plan),
            "filled": np.minimum(on_jobs, problem.required).sum(),
            "posts": sum(problem.required),
        }
    table = table.join(pd.DataFrame(rows.values(), table.index))
    return table.assign(safe=table["true"] >= table.level, unsafe=table["true"] < table.level)


def proposals() -> pd.DataFrame:
    """The rows of `judged` that have a proposed plan, and how each compares with Jeeva's.

    A plan also counts as `cheaper` where Jeeva's model is printed as infeasible.
    """
    rows = judged()
    proposed, jeeva = rows.xs("proposed", level="model"), rows.xs("Jeeva", level="model")
    cheaper = saves(proposed.cost, jeeva.cost)
    better = cheaper & proposed.safe & (proposed.filled == proposed.posts)
    return proposed.assign(cheaper=cheaper, better=better).dropna()


def saves(cost: Any, against: Any) -> Any:
    """Whether an objective value is below another. NaN, for infeasible, is above any."""
    return (cost < np.nan_to_num(against, nan=np.inf)) & ~same(cost, against)


def same(one: ArrayLike, other: ArrayLike) -> Any:
    """Whether objective values agree to the paper's three decimals. NaN stands for infeasible."""
    return np.isclose(one, other, rtol=0, atol=1e-3, equal_nan=True)


def misprints() -> str:
    """A sentence for each printed Z that is not the cost of its own plan."""
    return " ".join(
        f"The plan in {named(key)} costs {row.cost:g}, but is printed with Z = {row.Z:g}."
        for key, row in judged().iterrows()
        if not same(row.Z, row.cost)
    )


def show_tables() -> None:
    """Show the three files as they were read, and whether each printed Z agrees with its plan."""
    for name in tables.KEYS:
        say(f"`data/paper/{name}`")
        display(tables.read(name))
    say(misprints() or "**Every printed Z is the cost of its own plan.**")
