"""The paper's examples as the toolkit solves them. `weibull_study` solves them by listing plans."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from weibull_study import paper, plans
from weibull_study.paper import METHODS as METHODS
from weibull_study.paper import printed as printed
from weibull_study.plans import CONSTRAINTS as CONSTRAINTS
from weibull_study.plans import plan_text as plan_text

from ..probability.sums import WeibullSum
from ..probability.weibull import Weibull

if TYPE_CHECKING:
    from ..solver.model import Method
    from ..solver.result import Result


@dataclass(frozen=True)
class Example(plans.Example):
    """Two jobs (rows) by two clusters (columns), whose times are the toolkit's `Weibull`."""

    times: Weibull  # type: ignore[assignment]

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
        from .ties import allocate_safest  # It imports this module, through `own`.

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
    read = paper.example(table, case)
    times = Weibull(read.times.shape, read.times.scale)
    return Example(times, read.required, read.available, read.job_limits, read.cluster_limits)
