"""A forecast of each cluster's later times on each job, from all the records of that job.

On a log scale, a time is its worker's level on the job, plus that worker's drift in that week, plus
noise. A worker with few records is taken to be much like the others, and what is not known of
their level widens the forecast. A Weibull is then put through the median and an upper quantile.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..checks import Array
from .goodness import kaplan_meier
from .shrinkage import shrink

_DAYS_IN_A_PERIOD = 7
_OWN_SPREAD_AT = 50  # records. A cell's own spread then counts as much as its job's.
_USUAL_SPREAD_AT = 3  # the same for a job's own spread against that of the other jobs
_ENOUGH_FOR_A_SPREAD = 10
_SURENESS = 6  # A cluster is half unshrunk once 90% of its workers' differences are not noise.
_FAVOUR_FROM = 5  # finished records, before a cell is fully believed to be faster than its job
_IMPUTATIONS = 5
_DIGITS = 9  # of a log time, so that round-off does not part equal ones
_HAIR = 1e-6
_GRID = (np.arange(200) + 0.5) / 200
_GUMBEL_VARIANCE = np.pi**2 / 6  # of the log of a Weibull with shape 1


def weibull_axis(p: Array | float) -> Array:
    """The scale of probability on which a Weibull's log quantiles lie on a straight line."""
    return np.log(-np.log1p(-np.asarray(p)))


def quantile_variance(p: float) -> float:
    """n times the variance of the log of the p-quantile of n draws from a Weibull with shape 1."""
    return float(p / ((1 - p) * np.log1p(-p) ** 2))


@dataclass(frozen=True)
class Forecast:
    """A cell's log `median`, and the `reach` from there to its log quantile of order `tail`.

    The errors are standard errors of those two. `caution` is the part of the reach that is owed to
    not knowing the workers' levels.
    """

    tail: float
    median: float
    reach: float
    median_error: float
    reach_error: float
    caution: float

    def weibull(
        self, shift: Array | float = 0.0, stretch: Array | float = 1.0
    ) -> tuple[Array, Array]:
        """Its shape and scale, if the median is shifted and the reach is stretched."""
        shape = (weibull_axis(self.tail) - weibull_axis(0.5)) / (self.reach * stretch)
        return shape, np.exp(self.median + shift - weibull_axis(0.5) / shape)


def forecast_cells(
    records: pd.DataFrame, tail: float, named: bool
) -> dict[tuple[str, str], Forecast]:
    """A forecast for each job and cluster, from positive durations.

    `named` says that the clusters were not chosen on these records, so that they can be believed.
    """
    jobs = dict(list(records.groupby("job", observed=True)))
    slopes = [
        _slope(np.log(rows["duration"].to_numpy()), rows["censored"].to_numpy(), tail, 1.0)
        for rows in jobs.values()
        if rows["duration"][~rows["censored"]].nunique() >= _ENOUGH_FOR_A_SPREAD
    ]
    usual = float(np.median([slope for slope in slopes if slope > 0] or [1.0]))
    return {
        (job, cluster): forecast
        for job, rows in jobs.items()
        for cluster, forecast in _Job(rows, tail, named, usual).forecasts().items()
    }


def log_quantiles(logs: Array, censored: np.ndarray, p: Array, slope: float) -> Array:
    """Quantiles for the next record, which falls below the i-th of n with chance i / (n + 1).

    Beyond the records they follow a Weibull through the median and the last of them. `slope`, one
    over its shape, is used where the records do not give one.
    """
    logs = logs.round(_DIGITS)
    censored = censored if not censored.all() else logs < logs.max()
    # A record that outlasts all others turns Kaplan and Meier's i / n into i / (n + 1).
    steps, share = kaplan_meier(np.append(logs, np.inf), np.append(censored, True))
    # Equal times make one step. The first of them is put back, so that the step stays flat.
    rises, ties = np.diff(share, prepend=0), np.unique(logs[~censored], return_counts=True)[1]
    share, steps = np.column_stack([share - rises + rises / ties, share]).ravel(), steps.repeat(2)
    heights, wanted = weibull_axis(share), weibull_axis(p)
    middle = np.searchsorted(share, share[-1] / 2, side="right") - 1
    if middle >= 0 and steps[middle] < steps[-1]:
        slope = (steps[-1] - steps[middle]) / (heights[-1] - heights[middle])
    return np.interp(wanted, heights, steps) + slope * (
        wanted - np.clip(wanted, heights[0], heights[-1])
    )


def _slope(logs: Array, censored: Array, tail: float, usual: float) -> float:
    """One over the shape of a Weibull that has the spread of these records."""
    p = np.array([0.5, tail])
    return float(np.diff(log_quantiles(logs, censored, p, usual))[0] / np.diff(weibull_axis(p))[0])


def _ages(records: pd.DataFrame) -> Array:
    """Weeks before the latest record. One without a date is taken to be of middle age."""
    if "date" not in records or records["date"].isna().all():
        return np.zeros(len(records), int)
    days = (records["date"].max() - records["date"]).dt.days
    return (days.fillna(days.median()) // _DAYS_IN_A_PERIOD).to_numpy(int)


class _Job:
    """One job's records, each with its worker's `level` and the variance of its `error`."""

    def __init__(self, records: pd.DataFrame, tail: float, named: bool, usual: float) -> None:
        self.tail, self.censored = tail, records["censored"].to_numpy()
        self.logs = self.filled = np.log(records["duration"].to_numpy())
        self.cluster, self.names = pd.factorize(records["cluster"], sort=True)
        workers = pd.factorize(records["worker"], sort=True)[0] + 1 if "worker" in records else 0
        self.member = np.unique(workers * len(self.names) + self.cluster, return_inverse=True)[1]
        self.finished = int((~self.censored).sum())
        own = self.finished / (self.finished + _USUAL_SPREAD_AT)
        variance = own * self.logs.var() + (1 - own) * _GUMBEL_VARIANCE * usual**2
        tiers = [self.cluster, self.member] if named and "worker" in records else [self.member]
        ages = _ages(records)
        for _ in range(_IMPUTATIONS if self.censored.any() else 1):
            self._estimate_levels(tiers, ages, variance)
            self._impute(usual)
        # A record has drawn its worker's level towards it, so its residual is too small.
        noise = np.mean((self.filled - self.level) ** 2 + self.error)
        residuals = (self.logs - self.level) / np.sqrt(np.maximum(1 - self.error / noise, 0.5))
        self.slope = own * _slope(residuals, self.censored, tail, usual) + (1 - own) * usual
        self.median_residual = log_quantiles(residuals, self.censored, np.array(0.5), self.slope)

    def _estimate_levels(self, tiers: list[np.ndarray], ages: Array, variance: float) -> None:
        self.level, self.error = np.zeros(self.logs.size), np.zeros(self.logs.size)
        for groups in tiers:
            levels, errors = shrink(self.filled - self.level, groups, ages, variance)
            self.level += levels[groups]
            self.error = np.maximum(self.error, errors[groups])

    def _impute(self, usual: float) -> None:
        """Count an unfinished task at the mean of the times that are longer still."""
        residuals = (self.logs - self.level).round(_DIGITS)
        grid = log_quantiles(residuals, self.censored, _GRID, usual)
        means = np.cumsum(grid[::-1])[::-1] / np.arange(grid.size, 0, -1)
        beyond = np.maximum(np.interp(residuals, grid, means), residuals)
        self.filled = np.where(self.censored, self.level + beyond, self.logs)

    def forecasts(self) -> dict[str, Forecast]:
        return {name: self._forecast(self.cluster == code) for code, name in enumerate(self.names)}

    def _forecast(self, mine: Array) -> Forecast:
        """For the mix of workers who made a cell's records. Its own records count as they grow."""
        p, z = np.array([0.5, self.tail]), ndtri(self.tail)
        width = float(np.diff(weibull_axis(p))[0])
        _, first, counts = np.unique(self.member[mine], return_index=True, return_counts=True)
        mix, levels, errors = (
            counts / counts.sum(),
            self.level[mine][first],
            self.error[mine][first],
        )
        level, mean = mix @ levels, self.filled[mine].mean()
        between = mix @ (levels - level) ** 2
        # Workers who are each well known did not come together by luck, and need no shrinking.
        known = max(1 - mix @ errors / (self.level.var() + self.error.mean()), 0)
        level += known**_SURENESS * (mean - level)

        finished = int((~self.censored[mine]).sum())
        # One very short task is more often a slip in the log than a sign of speed.
        favour = np.clip((finished - 1) / (_FAVOUR_FROM - 1), 0, 1)
        level += (1 - favour) * max(self.filled.mean() - level, 0)
        own = finished / (finished + _OWN_SPREAD_AT)
        median, upper = log_quantiles(self.logs[mine], self.censored[mine], p, self.slope)
        seen = own * (upper - median) ** 2 + (1 - own) * (
            (self.slope * width) ** 2 + z**2 * between
        )
        unknown = own * mix**2 @ errors + (1 - own) * mix @ errors
        reach = np.sqrt(seen + z**2 * unknown)
        caution = reach - np.sqrt(seen)
        centre = level + own * (median - mean) + (1 - own) * self.median_residual
        if own > 0.5 and np.isclose(self.logs[mine], upper, 0, _HAIR).mean() > 1 - self.tail:
            # Many tasks were rounded to this very time, and a hair less would miss them all.
            reach = max(reach, upper + _HAIR - centre)
        scarcity = own**2 / max(finished, 1) + (1 - own**2) / max(self.finished, 1)
        return Forecast(
            self.tail,
            float(centre),
            float(reach),
            float(np.sqrt(mix**2 @ errors)),
            float(reach / width * np.sqrt(quantile_variance(self.tail) * scarcity)),
            float(caution),
        )
