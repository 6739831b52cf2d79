"""The fitted model, and the time that a plan asks of each job and cluster."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..probability.inversion import one_thread
from ..probability.sums import WeibullSum
from .bootstrap import REFITS, refit
from .calibration import Calibration, calibrate
from .cells import Cell, Pair, fit_cells, pool_cells, summable_weibull, total_time
from .problem import Draws, Problem
from .teams import Teams

if TYPE_CHECKING:  # The solver is slow to load, so it waits until the input has been checked.
    from ..solver.result import Result

Load = tuple[tuple[Pair, int], ...]  # the cells under one limit, each with its number of people
WHOLE_PLAN = "whole plan"
_REFIT_TOLERANCE = 1e-5


@dataclass
class Model:
    """A staffing problem with its clusters, and a distribution of time for each cell.

    A cell is one cluster on one job. A row is the time limit of one job or cluster, and has a name
    such as "job Picking". Its load lists the cells whose times count towards that limit.
    """

    problem: Problem
    teams: Teams
    cells: dict[Pair, Cell]
    calibration: Calibration | None = None  # None where each cell is fitted on its own
    _refits: dict[Pair, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)
    _probabilities: dict[tuple[Load, float], np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def limits(self) -> pd.Series:
        """Return each time limit, indexed by "job NAME" or "cluster NAME", with inf for none."""
        jobs, clusters = self.problem.jobs["limit"], self.teams.table["limit"]
        return pd.concat([jobs.add_prefix("job "), clusters.add_prefix("cluster ")]).fillna(np.inf)

    def uncalibrated(self) -> "Model":
        """Return a copy of the model whose times leave out the calibrated safety factor."""
        factor = self.calibration.factor if self.calibration else 1.0
        cells = {pair: cell.scaled(1 / factor) for pair, cell in self.cells.items()}
        return Model(self.problem, self.teams, cells)

    def allocate(
        self, limits: pd.Series, slower: dict[Pair, float] | None = None, **options: Any
    ) -> "Result":
        """Solve the chance-constrained assignment of people to jobs; return the solver's result.

        It minimises the expected total time. `limits` has the time limits of the jobs, then of the
        clusters. `slower` maps (job, cluster) pairs to factors on their times, and `options` go to
        the solver. The result's `plan` is None if none was found.
        """
        from ..allocation import allocate

        jobs = self.problem.jobs
        clusters = self.teams.table
        settings = self.problem.settings
        values = np.ones((3, len(jobs), len(clusters)))
        allowed = np.zeros(values.shape[1:], bool)
        for pair, cell in self.cells.items():
            at = jobs.index.get_loc(pair[0]), clusters.index.get_loc(pair[1])
            factor = (slower or {}).get(pair, 1)
            values[:, *at] = cell.shape, cell.scale * factor, cell.loc * factor
            allowed[at] = True
        available = clusters["available"]
        result = allocate(
            summable_weibull(*values),
            required=jobs["required"].tolist(),
            available=None if available.isna().any() else available.astype(int).tolist(),
            job_limits=limits.iloc[: len(jobs)].tolist(),
            cluster_limits=limits.iloc[len(jobs) :].tolist(),
            level=settings.level,
            method="exact",
            draws=settings.draws,
            joint=settings.joint and bool(np.isfinite(limits).any()),
            allowed=allowed,
            jobs=list(jobs.index),
            clusters=list(clusters.index),
            progress=False,
            **{"time_limit": settings.time_limit} | options,
        )
        if result.interrupted:  # An unfinished search must not pass for a result.
            raise KeyboardInterrupt
        return result

    def loads(self, plan: pd.DataFrame) -> dict[str, Load]:
        """Return the plan's assignments that count towards each time limit, by the limit's name.

        Each assignment is ((job, cluster), number of people). A limit is left out if it is infinite
        or has no assignments.
        """
        loads: dict[str, Load] = {name: () for name, limit in self.limits.items() if limit < np.inf}
        for pair, persons in assignments(plan):
            for name in {f"job {pair[0]}", f"cluster {pair[1]}"} & loads.keys():
                loads[name] += ((pair, persons),)
        return {name: load for name, load in loads.items() if load}

    def cost(self, plan: pd.DataFrame) -> float:
        """Return the expected total working time of everyone whom the plan assigns."""
        return float(sum(self.cells[pair].distribution.mean * n for pair, n in assignments(plan)))

    def total(self, load: Load, refit: int | None = None, draws: Draws | None = None) -> WeibullSum:
        """Return the distribution of the total time of the ((job, cluster), people) in `load`.

        `refit` is the index of a bootstrap replicate to use in place of the estimated parameters.
        `draws` overrides the setting of whether a pair's people share one random time.
        """
        cells = [self.cells[pair] for pair, _ in load]
        values = np.array([(cell.shape, cell.scale, cell.loc) for cell in cells])
        if refit is not None:
            values[:, :2] = [[each[refit] for each in self.refits(pair)] for pair, _ in load]
        return total_time(values, [n for _, n in load], draws or self.problem.settings.draws)

    def refit_probabilities(self, load: Load, limit: float) -> np.ndarray:
        """Return P[total time <= `limit`] under each bootstrap replicate of the parameters, cached.

        The total is over `load`, which lists ((job, cluster), number of people) assignments.
        """
        if (load, limit) not in self._probabilities:
            self._probabilities[load, limit] = self._compute_refit_probabilities(load, limit)
        return self._probabilities[load, limit]

    def _compute_refit_probabilities(self, load: Load, limit: float) -> np.ndarray:
        """Return P[total time <= `limit`] under each bootstrap replicate, without the cache.

        The total is over `load`, which lists ((job, cluster), number of people) assignments.
        """
        (pair, persons), *others = load
        if not others and (persons == 1 or self.problem.settings.draws == "shared"):
            return summable_weibull(*self.refits(pair), self.cells[pair].loc).cdf(limit / persons)
        with one_thread():
            totals = (self.total(load, at) for at in range(REFITS))
            return np.array([total.cdf(limit, tol=_REFIT_TOLERANCE) for total in totals])

    def refits(self, pair: Pair) -> tuple[np.ndarray, np.ndarray]:
        """Return the cached shapes and scales that `refit` gives for a (job, cluster) pair."""
        if pair not in self._refits:
            stream = sorted(self.cells).index(pair)
            self._refits[pair] = refit(self.cells[pair], self.problem.settings.seed, stream)
        return self._refits[pair]

    def intervals(self, pair: Pair) -> dict[str, tuple[float, float]] | None:
        """Return 95% intervals for a (job, cluster) pair's Weibull parameters, by parameter name.

        They are those of the maximum-likelihood fit if there is one, and otherwise bootstrap
        percentiles. Returns None if the shape is outside the range for which sums can be computed.
        """
        cell = self.cells[pair]
        if cell.distribution.shape != cell.shape:
            return None
        if cell.fit:
            return cell.fit.intervals
        shapes, scales = np.quantile(self.refits(pair), [0.025, 0.975], axis=1).T.tolist()
        return {"shape": tuple(shapes), "scale": tuple(scales)}


def fit_model(problem: Problem, teams: Teams) -> Model:
    """Return a `Model` with a Weibull task time for each job and each cluster that has done it.

    `teams` holds the clusters of workers. If `settings.estimate` is "separate", each pair is fitted
    alone by maximum likelihood, unless its times are constant or too few are uncensored. With any
    other setting, a job's records are partially pooled over its clusters, and the times are
    multiplied by a safety factor calibrated on held-out records.
    """
    settings = problem.settings
    records = teams.label(problem.records)
    named = "cluster" in problem.records
    if settings.estimate == "separate":
        return Model(problem, teams, fit_cells(records, settings.location, settings.level, named))
    calibration = calibrate(problem)
    pooled = pool_cells(records, settings.location, settings.level, named)
    cells = {pair: cell.scaled(calibration.factor) for pair, cell in pooled.items()}
    return Model(problem, teams, cells, calibration)


def assignments(plan: pd.DataFrame) -> Load:
    """Return ((job, cluster), head count) for each non-zero entry of a jobs-by-clusters plan."""
    people = plan.to_numpy()
    cells = np.argwhere(people)
    return tuple(((plan.index[i], plan.columns[j]), int(people[i, j])) for i, j in cells)
