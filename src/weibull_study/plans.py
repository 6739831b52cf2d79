"""The paper's staffing problem, solved by listing every plan.

A plan is a 2 x 2 array of people, with a row for each job and a column for each cluster.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import InputError, sums
from .weibull import Array, Times

CONSTRAINTS = ["job 1", "job 2", "cluster 1", "cluster 2"]
# The cells of a plan that each of those limits covers.
CELLS: list[Any] = [np.s_[..., 0, :], np.s_[..., 1, :], np.s_[..., :, 0], np.s_[..., :, 1]]
READINGS = ["ignored", "as printed", "exchanged"]  # of the cluster sizes in constraint 4.5
MOST_PLANS = 300_000
SAME_COST = 1e-9  # the relative difference within which two plans tie in cost
SAME_SAFETY = 6  # the decimals to which two plans tie in probability
_AT_ONCE = 1000  # plans, which bounds the memory


@dataclass(frozen=True)
class Example:
    """Two jobs by two clusters: their times, their numbers of people and their time limits."""

    times: Times
    required: list[int]
    available: list[int]
    job_limits: list[float]
    cluster_limits: list[float]

    @property
    def limits(self) -> list[float]:
        return [*self.job_limits, *self.cluster_limits]

    def changed(self, **fields: Any) -> Self:
        """A copy with other values for these fields."""
        return replace(self, **fields)

    def cluster_sizes(self, sizes: str) -> list[int] | None:
        """The people that each cluster must give under one of the `READINGS`, if it fixes them."""
        readings = [None, self.available, self.available[::-1]]
        return _chosen("sizes", sizes, dict(zip(READINGS, readings, strict=True)))

    def every_plan(self, sizes: str = "ignored") -> Array:
        """Each way to staff the jobs, under one of the `READINGS` of the cluster sizes."""
        one, two = self.required
        if (count := (one + 1) * (two + 1)) > MOST_PLANS:
            raise InputError(
                f"These jobs can be staffed in {count:,} ways, and the study lists at most "
                f"{MOST_PLANS:,}. Notebook 09 takes any size."
            )
        a, b = np.indices((one + 1, two + 1)).reshape(2, -1)
        plans = np.column_stack([one - a, a, two - b, b]).reshape(-1, 2, 2)
        available = self.cluster_sizes(sizes)
        return plans if available is None else plans[(plans.sum(axis=1) == available).all(axis=1)]

    def cost(self, plans: ArrayLike | None) -> Any:
        """The expected total time Z of one plan or of many. It is NaN for no plan."""
        return np.nan if plans is None else (self.times.mean * _read(plans)).sum(axis=(-2, -1))

    def chances(self, plans: ArrayLike, model: sums.Model = sums.exact) -> Array:
        """The chance of keeping each limit, in the order of `CONSTRAINTS` along the last axis."""
        x, pairs = _read(plans), zip(CELLS, self.limits, strict=True)
        return np.stack([model(self.times[c], x[c], limit) for c, limit in pairs], axis=-1)

    def weakest(self, plans: ArrayLike | None, model: sums.Model = sums.exact) -> Any:
        """The chance of the weakest limit of one plan or of many. It is NaN for no plan."""
        if plans is None:
            return np.nan
        plans = _read(plans)
        if plans.ndim == 2:
            return self.chances(plans, model).min()
        parts = np.array_split(plans, len(plans) // _AT_ONCE + 1)
        return np.concatenate([self.chances(part, model).min(axis=-1) for part in parts])

    def cheapest(self, plans: Array) -> Array | None:
        """The cheapest of these plans, or None if there are none. A tie goes to the safest."""
        if not len(plans):
            return None
        costs = self.cost(plans)
        ties = plans[costs <= costs.min() * (1 + SAME_COST)][::-1]
        return ties[self.weakest(ties).round(SAME_SAFETY).argmax()]

    def best(self, method: str | sums.Model, level: float, sizes: str = "ignored") -> Array | None:
        """The optimum of a model, given as a function or by its name. None means infeasible."""
        sums.check_level(level)
        model = method if callable(method) else _chosen("method", method, sums.MODELS)
        plans = self.every_plan(sizes)
        return self.cheapest(plans[self.weakest(plans, model) >= level])


def _chosen(name: str, choice: str, choices: dict[str, Any]) -> Any:
    if choice not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {choice!r}.")
    return choices[choice]


def _read(plans: ArrayLike) -> Array:
    """One plan or many as an array. A single plan may be typed as the paper lists it."""
    x = np.reshape(plans, (2, 2)) if np.shape(plans) == (4,) else np.asarray(plans)
    if x.shape[-2:] != (2, 2) or not (x >= 0).all():
        raise InputError("A plan is four numbers of people, none below zero: [[0, 20], [3, 27]].")
    return x


def plan_text(plan: ArrayLike | None) -> str:
    """A plan as the paper lists it: (x11, x12, x21, x22)."""
    return "no plan" if plan is None else str(tuple(np.ravel(plan).tolist()))


def layout(
    times: Times,
    required: Sequence[int],
    available: Sequence[int] | None,
    job_limits: Sequence[float] | None,
    cluster_limits: Sequence[float] | None,
    jobs: Sequence[str | int] = (1, 2),
    clusters: Sequence[str | int] = (1, 2),
) -> pd.DataFrame:
    """A problem laid out like the paper's Table 4-1, with each time as mean (variance)."""

    def shown(values: Sequence[float] | None, size: int) -> list[str]:
        values = [np.inf] * size if values is None else values
        return ["any" if value == np.inf else f"{value:g}" for value in values]

    m, n = times.mean.shape
    cells = np.vectorize("{:.4g} ({:.4g})".format)(times.mean, times.variance)
    frame = pd.DataFrame(cells, [f"job {j}" for j in jobs], [f"cluster {c}" for c in clusters])
    frame["people"], frame["limit"] = shown(required, m), shown(job_limits, m)
    frame.loc["people"] = [*shown(available, n), "", ""]
    frame.loc["limit"] = [*shown(cluster_limits, n), "", ""]
    return frame.rename_axis(columns="mean (variance)")
