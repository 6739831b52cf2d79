"""The fitted model, and the time that a plan asks of each job and cluster."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..probability.sums import WeibullSum
from ..probability.weibull import Weibull
from .bootstrap import REFITS, refit
from .cells import Cell, fit_cells, supported
from .problem import Problem
from .teams import Teams

Pair = tuple[str, str]
Load = tuple[tuple[Pair, int], ...]
WHOLE_PLAN = "whole plan"
_REFIT_TOLERANCE = 1e-5


@dataclass
class Model:
    """A `Load` lists the cells that one limit covers, each with its number of people."""

    problem: Problem
    teams: Teams
    cells: dict[Pair, Cell]
    _refits: dict[Pair, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)
    _chances: dict[tuple[Load, float], np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def limits(self) -> pd.Series:
        """The limit of every job and cluster by row name; inf where there is none."""
        jobs, clusters = self.problem.jobs["limit"], self.teams.table["limit"]
        return pd.concat([jobs.add_prefix("job "), clusters.add_prefix("cluster ")]).fillna(np.inf)

    def allocate(
        self, limits: pd.Series, slower: dict[Pair, float] | None = None, **options: Any
    ) -> Any:
        """The cheapest plan within `limits`, with some cells made `slower` by a factor."""
        from ..allocation import allocate

        jobs, clusters, settings = self.problem.jobs, self.teams.table, self.problem.settings
        values = np.ones((3, len(jobs), len(clusters)))
        allowed = np.zeros(values.shape[1:], bool)
        for pair, cell in self.cells.items():
            at = jobs.index.get_loc(pair[0]), clusters.index.get_loc(pair[1])
            factor = (slower or {}).get(pair, 1)
            values[:, *at], allowed[at] = (cell.shape, cell.scale * factor, cell.loc * factor), True
        available = clusters["available"]
        return allocate(
            supported(*values),
            required=jobs["required"].tolist(),
            available=None if available.isna().any() else available.astype(int).tolist(),
            job_limits=limits.iloc[: len(jobs)].tolist(),
            cluster_limits=limits.iloc[len(jobs) :].tolist(),
            draws=settings.draws,
            joint=settings.joint and bool(np.isfinite(limits).any()),
            allowed=allowed,
            jobs=list(jobs.index),
            clusters=list(clusters.index),
            progress=False,
            **{"level": settings.level, "time_limit": settings.time_limit} | options,
        )

    def loads(self, plan: pd.DataFrame) -> dict[str, Load]:
        """The load on each row that has a limit and is given any work."""
        loads: dict[str, Load] = {name: () for name, limit in self.limits.items() if limit < np.inf}
        for pair, persons in assignments(plan):
            for name in {f"job {pair[0]}", f"cluster {pair[1]}"} & loads.keys():
                loads[name] += ((pair, persons),)
        return {name: load for name, load in loads.items() if load}

    def cost(self, plan: pd.DataFrame) -> float:
        """The expected total time."""
        return float(sum(self.cells[pair].distribution.mean * n for pair, n in assignments(plan)))

    def total(self, load: Load, refit: int | None = None, draws: str | None = None) -> WeibullSum:
        """The distribution of a load's time, under the fit or one of its refits."""
        times, persons = self._times([pair for pair, _ in load], refit), [n for _, n in load]
        if (draws or self.problem.settings.draws) == "shared":
            return WeibullSum(times, weights=persons)
        return WeibullSum(times, counts=persons)

    def chances(self, load: Load, limit: float) -> np.ndarray:
        """The probability of keeping within the limit, under each refit."""
        if (load, limit) not in self._chances:
            found = [self.total(load, at).cdf(limit, tol=_REFIT_TOLERANCE) for at in range(REFITS)]
            self._chances[load, limit] = np.array(found)
        return self._chances[load, limit]

    def refits(self, pair: Pair) -> tuple[np.ndarray, np.ndarray]:
        if pair not in self._refits:
            stream = sorted(self.cells).index(pair)
            self._refits[pair] = refit(self.cells[pair], self.problem.settings.seed, stream)
        return self._refits[pair]

    def _times(self, pairs: list[Pair], at: int | None) -> Weibull:
        cells = [self.cells[pair] for pair in pairs]
        if at is None:
            values = [(cell.shape, cell.scale) for cell in cells]
        else:
            values = [(shapes[at], scales[at]) for shapes, scales in map(self.refits, pairs)]
        shapes, scales = np.transpose(values)
        return supported(shapes, scales, np.array([cell.loc for cell in cells]))


def fit_model(problem: Problem, teams: Teams) -> Model:
    """Fit every cell of the jobs by these teams."""
    return Model(problem, teams, fit_cells(teams.label(problem.records), problem.settings.location))


def assignments(plan: pd.DataFrame) -> Load:
    """The cells of a plan that have anyone in them."""
    people = plan.to_numpy()
    return tuple(
        ((plan.index[i], plan.columns[j]), int(people[i, j])) for i, j in np.argwhere(people)
    )
