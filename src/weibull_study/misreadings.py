"""How a misread digit, or rounding, could have changed the numbers behind a printed plan."""

from collections.abc import Iterator
from decimal import Decimal

import numpy as np
import pandas as pd

from . import InputError, paper, tables
from .plans import CONSTRAINTS
from .weibull import Times

_CELLS = ["11", "12", "21", "22"]


def half_digits(case: str) -> pd.DataFrame:
    """Half a unit in the last printed digit of each mean and variance of a case."""
    texts = tables.read("times.csv").loc[case]
    return texts.map(lambda text: 0.5 * 10.0 ** int(Decimal(text).as_tuple().exponent))


def one_digit_off(text: str) -> Iterator[str]:
    for place, old in enumerate(text):
        if old.isdigit():
            for new in "0123456789".replace(old, ""):
                yield text[:place] + new + text[place + 1 :]


def tried(table: str, case: str, model: str) -> pd.DataFrame:
    """A row for each usable change to the eight moments, the four limits or the four counts.

    `true` is then the chance of the plan's weakest limit. `keeps the totals` says that the plan
    still costs its printed Z, and that Jeeva's printed Z is still the optimum, if it was before.
    """
    example, printed = paper.example(table, case), paper.printed().loc[table, case]
    moments, row, jeeva = (
        tables.read("times.csv").loc[case],
        printed.loc[model],
        printed.loc["Jeeva"],
    )
    names = [f"{kind} t{cell}" for kind in ("mean", "variance") for cell in _CELLS]
    names += [f"limit of {name}" for name in CONSTRAINTS] + tables.COUNTS
    texts = [*moments["mean"], *moments["variance"], *tables.read("limits.csv").limit[table]]
    texts += map(str, row.plan.flat)
    was_optimum = paper.same(example.cost(example.best("normal", jeeva.level)), jeeva.Z)
    rows = {}
    for index, (name, text) in enumerate(zip(names, texts, strict=True)):
        for new in one_digit_off(text):
            values = np.array([*texts[:index], new, *texts[index + 1 :]], dtype=float)
            means, variances, limits, plan = values.reshape(4, 2, 2)
            if not values[:12].all():  # Only a count may be zero.
                continue
            try:
                times = Times.from_moments(means, variances) if index < 8 else example.times
            except InputError:
                continue
            other = example.changed(times=times, job_limits=limits[0], cluster_limits=limits[1])
            kept = paper.same(other.cost(plan), row.Z)
            if kept and was_optimum:
                kept = paper.same(other.cost(other.best("normal", jeeva.level)), jeeva.Z)
            true = other.weakest(plan)
            rows[name, text, new] = {
                "true": true,
                "safe": true >= row.level,
                "keeps the totals": kept,
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(
        ["number", "read", "changed to"]
    )
