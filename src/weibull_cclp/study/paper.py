"""The paper's example and printed results, read from `data/paper`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..probability.sums import WeibullSum
from ..probability.weibull import Weibull
from ..running.files import data_path

if TYPE_CHECKING:
    from ..solver.model import Method
    from ..solver.result import Result

CONSTRAINTS = ["job 1", "job 2", "cluster 1", "cluster 2"]
METHODS = {"Jeeva": "normal", "proposed": "base"}


@dataclass(frozen=True)
class Example:
    """Two jobs (rows) by two clusters (columns), with the limits of one of the paper's tables."""

    times: Weibull
    required: list[int]
    available: list[int]
    job_limits: list[float]
    cluster_limits: list[float]

    @property
    def limits(self) -> list[float]:
        return [*self.job_limits, *self.cluster_limits]

    def every_plan(self) -> list[np.ndarray]:
        """Each way of giving the jobs the people that they require."""
        one, two = self.required
        return [np.array([[one - a, a], [two - b, b]]) for a, b in np.ndindex(one + 1, two + 1)]

    def totals(self, plan: ArrayLike) -> list[WeibullSum]:
        """The distribution of the time of each job and then of each cluster."""
        x = np.asarray(plan)
        jobs = [self.times[i] @ row for i, row in enumerate(x)]
        return jobs + [self.times.T[j] @ column for j, column in enumerate(x.T)]

    def probabilities(self, plan: ArrayLike) -> np.ndarray:
        """The true probability that a plan keeps each limit."""
        pairs = zip(self.totals(plan), self.limits, strict=True)
        return np.array([total.cdf(limit) for total, limit in pairs])

    def solve(self, method: Method, level: float, with_4_5: bool = False, **options: Any) -> Result:
        """Solve the paper's model, and take the safest of equally cheap plans.

        `with_4_5` adds the paper's constraint 4.5, on the people available in each cluster. The
        printed plans ignore it, so it is left out by default.
        """
        from .ties import allocate_safest  # Notebooks 01 and 02 do without cvxpy.

        return allocate_safest(
            self.times,
            self.required,
            available=self.available if with_4_5 else None,
            job_limits=self.job_limits,
            cluster_limits=self.cluster_limits,
            level=level,
            method=method,
            **{"explain": False, "progress": False, **options},
        )


def example(table: Literal["4-2", "4-3"], case: Literal["I", "II"]) -> Example:
    """One case of Table 4-1, under the limits of Table 4-2 or 4-3."""
    moments = pd.read_csv(data_path("paper/times.csv"), index_col="case").loc[case]
    grid = moments.pivot(index="job", columns="cluster")
    limits = pd.read_csv(data_path("paper/limits.csv"), index_col="table").loc[table]
    jobs, clusters = (limits[limits.kind == kind] for kind in ("job", "cluster"))
    return Example(
        Weibull.from_moments(grid["mean"].to_numpy(), grid["variance"].to_numpy()),
        jobs.persons.tolist(),
        clusters.persons.tolist(),
        jobs.limit.tolist(),
        clusters.limit.tolist(),
    )


def printed() -> pd.DataFrame:
    """Tables 4-2 and 4-3 by table, case and model: level, Z, seconds and a 2 x 2 plan or None."""
    rows = pd.read_csv(data_path("paper/results.csv"), index_col=["table", "case", "model"])
    counts = rows[["x11", "x12", "x21", "x22"]]
    plans = [None if np.isnan(x).any() else x.astype(int).reshape(2, 2) for x in counts.to_numpy()]
    return rows.drop(columns=counts.columns).assign(plan=plans)


def plan_text(plan: ArrayLike | None) -> str:
    """A plan as the paper lists it: (x11, x12, x21, x22)."""
    return "no plan" if plan is None else str(tuple(np.ravel(plan).tolist()))
