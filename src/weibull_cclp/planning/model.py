"""The fitted model, and the time that a plan asks of each job and cluster."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..probability.inversion import one_thread
from ..probability.sums import WeibullSum
from ..probability.weibull import Weibull
from .bootstrap import REFITS, refit
from .calibration import Calibration, calibrate
from .cells import Cell, Pair, fit_cells, pool_cells, supported, total_time
from .problem import Problem
from .teams import Teams

Load = tuple[tuple[Pair, int], ...]
WHOLE_PLAN = "whole plan"
_REFIT_TOLERANCE = 1e-5


@dataclass
class Model:
    """A `Load` lists the cells that one limit covers, each with its number of people."""

    problem: Problem
    teams: Teams
    cells: dict[Pair, Cell]
    calibration: Calibration | None = None  # None where each cell is fitted on its own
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
        return total_time(times, persons, draws or self.problem.settings.draws)

    def chances(self, load: Load, limit: float) -> np.ndarray:
        """The probability of keeping within the limit, under each refit."""
        if (load, limit) not in self._chances:
            self._chances[load, limit] = self._under_refits(load, limit)
        return self._chances[load, limit]

    def _under_refits(self, load: Load, limit: float) -> np.ndarray:
        (pair, persons), *others = load
        if not others and (persons == 1 or self.problem.settings.draws == "shared"):
            return supported(*self.refits(pair), self.cells[pair].loc).cdf(limit / persons)
        with one_thread():
            totals = (self.total(load, at) for at in range(REFITS))
            return np.array([total.cdf(limit, tol=_REFIT_TOLERANCE) for total in totals])

    def refits(self, pair: Pair) -> tuple[np.ndarray, np.ndarray]:
        if pair not in self._refits:
            stream = sorted(self.cells).index(pair)
            self._refits[pair] = refit(self.cells[pair], self.problem.settings.seed, stream)
        return self._refits[pair]

    def intervals(self, pair: Pair) -> dict[str, tuple[float, float]] | None:
        """95% intervals for the parameters of a cell's distribution, where there are any."""
        cell = self.cells[pair]
        if cell.distribution.shape != cell.shape:
            return None
        if cell.fit:
            return cell.fit.intervals
        shapes, scales = np.quantile(self.refits(pair), [0.025, 0.975], axis=1).T.tolist()
        return {"shape": tuple(shapes), "scale": tuple(scales)}

    def _times(self, pairs: list[Pair], at: int | None) -> Weibull:
        cells = [self.cells[pair] for pair in pairs]
        if at is None:
            values = [(cell.shape, cell.scale) for cell in cells]
        else:
            values = [(shapes[at], scales[at]) for shapes, scales in map(self.refits, pairs)]
        shapes, scales = np.transpose(values)
        return supported(shapes, scales, np.array([cell.loc for cell in cells]))


def fit_model(problem: Problem, teams: Teams) -> Model:
    """A distribution for every cell of the jobs by these teams, as the settings ask."""
    settings, records = problem.settings, teams.label(problem.records)
    how = settings.location, settings.level, "cluster" in problem.records
    if settings.estimate == "separate":
        return Model(problem, teams, fit_cells(records, *how))
    calibration = calibrate(problem)
    factor, cells = calibration.factor, pool_cells(records, *how)
    return Model(problem, teams, {pair: cells[pair].slowed(factor) for pair in cells}, calibration)


def assignments(plan: pd.DataFrame) -> Load:
    """The cells of a plan that have anyone in them."""
    people = plan.to_numpy()
    return tuple(
        ((plan.index[i], plan.columns[j]), int(people[i, j])) for i, j in np.argwhere(people)
    )
