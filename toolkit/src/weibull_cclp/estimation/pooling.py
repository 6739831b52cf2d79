"""A forecast of each cluster's future times on each job, pooled over all the records of that job.

A cell is one cluster on one job. Within a job, the time t of worker w in week k follows

    log t = effect_w + drift_wk + noise

A worker's effect is their mean log time. It is a random effect, estimated by `shrinkage.shrink`, so
a worker with few records is taken to be much like the others. Workers are pooled, and not their
clusters, because a cluster that was formed from these records looks more distinct than it is. The
distribution of the noise is estimated from the residuals.

A cell's forecast is a median m of log t, and the distance s from there to the quantile of order
`tail`. The estimation error of the effects widens s. The forecast distribution is the Weibull with
those two quantiles. With g(p) = log(-log(1 - p)),

    shape = (g(tail) - g(0.5)) / s,    scale = exp(m - g(0.5) / shape)

Throughout, a slope is that of the log quantile against g(p), which for a Weibull is 1 / shape.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..checks import Array
from .goodness import kaplan_meier
from .shrinkage import shrink

_DAYS_IN_A_PERIOD = 7
_CELL_HALF_WEIGHT_AT = 50  # finished records at which a cell's quantiles count as much as its job's
_JOB_HALF_WEIGHT_AT = 3  # finished records at which a job's slope counts as much as the typical one
_MIN_TIMES_FOR_A_SLOPE = 10  # distinct finishing times, for a job to count in the typical slope
_RELIABILITY_POWER = 6  # About half of a cell's shrinkage is undone at a reliability of 0.9.
_FULL_CREDIBILITY_AT = 5  # finished records before a cell is fully believed faster than its job
_IMPUTATIONS = 5  # rounds of estimating the effects and imputing the censored times
_DIGITS = 9  # Log times are rounded to this many, so that round-off does not separate equal ones.
_TIE_MARGIN = 1e-6  # Log times that differ by no more than this are tied.
_GRID = (np.arange(200) + 0.5) / 200  # probabilities at which the residuals are tabulated
_GUMBEL_VARIANCE = np.pi**2 / 6  # of the log of a Weibull with shape 1


def weibull_axis(p: Array | float) -> Array:
    """g(p) = log(-log(1 - p)), against which a Weibull's log quantiles lie on a straight line."""
    return np.log(-np.log1p(-np.asarray(p)))


def quantile_variance(p: float) -> float:
    """n times the asymptotic variance of the log sample p-quantile of n exponential draws.

    It is p / ((1 - p) log(1 - p)^2). For a Weibull, divide it by the square of the shape.
    """
    return float(p / ((1 - p) * np.log1p(-p) ** 2))


@dataclass(frozen=True)
class Forecast:
    """A cell's log `median`, and the `spread` from there to its log quantile of order `tail`.

    `median_error` and `spread_error` are their standard errors. `estimation_margin` is the part of
    the spread that allows for the estimation error of the workers' effects.
    """

    tail: float
    median: float
    spread: float
    median_error: float
    spread_error: float
    estimation_margin: float

    def weibull(
        self, shift: Array | float = 0.0, stretch: Array | float = 1.0
    ) -> tuple[Array, Array]:
        """Return the shape and scale of the Weibull with this forecast's median and tail quantile.

        First `shift` is added to the median of log time, and the distance from there to the tail
        quantile of log time is multiplied by `stretch`.
        """
        shape = (weibull_axis(self.tail) - weibull_axis(0.5)) / (self.spread * stretch)
        return shape, np.exp(self.median + shift - weibull_axis(0.5) / shape)


def forecast_cells(
    records: pd.DataFrame, tail: float, named: bool
) -> dict[tuple[str, str], Forecast]:
    """Return a forecast for each pair of job and cluster in the records.

    The durations must be positive. Each forecast is the Weibull that matches an estimated median
    and an estimated quantile of order `tail`. `named` says that the clusters were given, and not
    formed from these records. Each then gets a random effect of its own, above those of its
    workers.

    A job with few records borrows the typical slope of the log quantile against log(-log(1 - p)),
    which for a Weibull is 1 / shape. That is the median of the positive slopes of the jobs with
    enough records, or else 1.
    """
    jobs = dict(list(records.groupby("job", observed=True)))
    slopes = [
        _slope(np.log(rows["duration"].to_numpy()), rows["censored"].to_numpy(), tail, 1.0)
        for rows in jobs.values()
        if rows["duration"][~rows["censored"]].nunique() >= _MIN_TIMES_FOR_A_SLOPE
    ]
    typical_slope = float(np.median([slope for slope in slopes if slope > 0] or [1.0]))
    return {
        (job, cluster): forecast
        for job, rows in jobs.items()
        for cluster, forecast in _JobModel(rows, tail, named, typical_slope).forecasts().items()
    }


def log_quantiles(logs: Array, censored: np.ndarray, p: Array, slope: float) -> Array:
    """Return predictive p-quantiles of the next log time, from the Kaplan-Meier estimate.

    Without censoring, the next time falls below the i-th smallest of n with probability i / (n +
    1). Between such plotting positions, quantiles are interpolated linearly in g(p) = log(-log(1 -
    p)). Outside them they are extrapolated with the slope against g(p) from the middle record to
    the last, or with `slope` where the records do not give one.
    """
    logs = logs.round(_DIGITS)
    if censored.all():  # Treat the longest as finished, so that there is an estimate.
        censored = logs < logs.max()
    # A record that outlasts all others turns Kaplan and Meier's i / n into i / (n + 1).
    steps, share = kaplan_meier(np.append(logs, np.inf), np.append(censored, True))
    # Tied times make one step. Giving it the positions of both its first and its last record
    # keeps the quantile function flat between them.
    rises = np.diff(share, prepend=0)
    ties = np.unique(logs[~censored], return_counts=True)[1]
    share = np.column_stack([share - rises + rises / ties, share]).ravel()
    steps = steps.repeat(2)
    heights, wanted = weibull_axis(share), weibull_axis(p)
    middle = np.searchsorted(share, share[-1] / 2, side="right") - 1
    if middle >= 0 and steps[middle] < steps[-1]:
        slope = (steps[-1] - steps[middle]) / (heights[-1] - heights[middle])
    return np.interp(wanted, heights, steps) + slope * (
        wanted - np.clip(wanted, heights[0], heights[-1])
    )


def _slope(logs: Array, censored: Array, tail: float, typical_slope: float) -> float:
    """Return 1 / shape for the Weibull through the median and `tail` quantile of these log times.

    `typical_slope` is used to extrapolate the quantiles if the times give no slope of their own.
    """
    p = np.array([0.5, tail])
    quantiles = log_quantiles(logs, censored, p, typical_slope)
    return float(np.diff(quantiles)[0] / np.diff(weibull_axis(p))[0])


def _ages(records: pd.DataFrame) -> Array:
    """Each record's age in whole weeks before the latest, or the median age if it is undated."""
    if "date" not in records or records["date"].isna().all():
        return np.zeros(len(records), int)
    days = (records["date"].max() - records["date"]).dt.days
    return (days.fillna(days.median()) // _DAYS_IN_A_PERIOD).to_numpy(int)


class _JobModel:
    """The random-effects model of one job, fitted on construction.

    A member is one worker in one cluster, or the whole cluster where workers are not named. For
    each record, `effect` is its member's estimated mean log time, `error` is the variance of that
    estimate, and `imputed` is its log time, imputed if it is censored. `slope` and
    `median_residual` describe the residuals. The slope is shrunk towards the typical one.
    """

    def __init__(
        self, records: pd.DataFrame, tail: float, named: bool, typical_slope: float
    ) -> None:
        self.tail = tail
        self.censored = records["censored"].to_numpy()
        self.logs = self.imputed = np.log(records["duration"].to_numpy())
        self.cluster, self.names = pd.factorize(records["cluster"], sort=True)
        workers = pd.factorize(records["worker"], sort=True)[0] + 1 if "worker" in records else 0
        self.member = np.unique(workers * len(self.names) + self.cluster, return_inverse=True)[1]
        self.finished = int((~self.censored).sum())
        weight = self.finished / (self.finished + _JOB_HALF_WEIGHT_AT)
        variance = weight * self.logs.var() + (1 - weight) * _GUMBEL_VARIANCE * typical_slope**2
        groupings = [self.cluster, self.member] if named and "worker" in records else [self.member]
        ages = _ages(records)
        for _ in range(_IMPUTATIONS if self.censored.any() else 1):
            self._estimate_effects(groupings, ages, variance)
            self._impute(typical_slope)
        # Each record helped to estimate its own effect, so residuals are corrected for leverage.
        noise = np.mean((self.imputed - self.effect) ** 2 + self.error)
        residuals = (self.logs - self.effect) / np.sqrt(np.maximum(1 - self.error / noise, 0.5))
        own_slope = _slope(residuals, self.censored, tail, typical_slope)
        self.slope = weight * own_slope + (1 - weight) * typical_slope
        self.median_residual = log_quantiles(residuals, self.censored, np.array(0.5), self.slope)

    def _estimate_effects(self, groupings: list[np.ndarray], ages: Array, variance: float) -> None:
        """Set `effect`, each record's estimated mean log time, and `error`, its variance.

        Each grouping (cluster or worker codes) adds random effects, fitted to the residuals of
        those before it. `error` is the largest of the groupings' posterior variances. `ages` is in
        weeks, and `variance` is a rough variance of the log times.
        """
        self.effect, self.error = np.zeros(self.logs.size), np.zeros(self.logs.size)
        for groups in groupings:
            effects, errors = shrink(self.imputed - self.effect, groups, ages, variance)
            self.effect += effects[groups]
            self.error = np.maximum(self.error, errors[groups])

    def _impute(self, typical_slope: float) -> None:
        """Set `imputed` to the log times, with each censored one at its conditional expectation.

        That is its fitted mean plus the mean of the residual distribution above its own residual.
        `typical_slope`, a value of 1 / shape, extends that distribution if the data cannot.
        """
        residuals = (self.logs - self.effect).round(_DIGITS)
        grid = log_quantiles(residuals, self.censored, _GRID, typical_slope)
        means = np.cumsum(grid[::-1])[::-1] / np.arange(grid.size, 0, -1)
        beyond = np.maximum(np.interp(residuals, grid, means), residuals)
        self.imputed = np.where(self.censored, self.effect + beyond, self.logs)

    def forecasts(self) -> dict[str, Forecast]:
        return {name: self._forecast(self.cluster == code) for code, name in enumerate(self.names)}

    def _forecast(self, in_cell: Array) -> Forecast:
        """Return the `Forecast` of this job's time for the cluster whose records `in_cell` marks.

        It blends the cluster's own quantiles of log time with the job's random-effects model, with
        weight w = n / (n + 50) on the former for n uncensored records. The median m of log time,
        and the distance s from there to the `tail` quantile, are

            m   = effect + w (own median - own mean) + (1 - w) median residual
            s^2 = w (own tail quantile - own median)^2 + (1 - w) (r^2 + z^2 b) + z^2 u
            u   = w sum(mix^2 errors) + (1 - w) sum(mix errors)

        Here mix holds the workers' shares of the records, and errors the posterior variances of
        their mean log times. b is the variance between those means, and z is the standard normal
        `tail` quantile. r is the distance from the median to the `tail` quantile of the job's
        residuals, shrunk towards that of a typical job.

        effect starts as the average of the workers' posterior means, weighted by mix. It moves back
        towards the cluster's own mean when little of the variance between workers is estimation
        error. If n < 5 and effect is below the job's mean, it is then raised towards that mean.
        s is widened if need be, to cover many times tied at the cluster's `tail` quantile.
        """
        p = np.array([0.5, self.tail])
        z = ndtri(self.tail)
        width = float(np.diff(weibull_axis(p))[0])
        _, first, counts = np.unique(self.member[in_cell], return_index=True, return_counts=True)
        mix = counts / counts.sum()
        effects = self.effect[in_cell][first]
        errors = self.error[in_cell][first]
        effect = mix @ effects
        mean = self.imputed[in_cell].mean()
        between = mix @ (effects - effect) ** 2
        # Reliability is the share of the variance between workers that is not estimation error.
        # Where it is high, the cluster was not formed by chance, so the shrinkage is undone.
        reliability = max(1 - mix @ errors / (self.effect.var() + self.error.mean()), 0)
        effect += reliability**_RELIABILITY_POWER * (mean - effect)

        finished = int((~self.censored[in_cell]).sum())
        # One very short task is more often a recording error than a sign of speed. So a cell with
        # few records that looks faster than its job is moved towards the job's mean.
        credibility = np.clip((finished - 1) / (_FULL_CREDIBILITY_AT - 1), 0, 1)
        effect += (1 - credibility) * max(self.imputed.mean() - effect, 0)
        weight = finished / (finished + _CELL_HALF_WEIGHT_AT)
        median, upper = log_quantiles(self.logs[in_cell], self.censored[in_cell], p, self.slope)
        squared_spread = weight * (upper - median) ** 2 + (1 - weight) * (
            (self.slope * width) ** 2 + z**2 * between
        )
        effect_variance = weight * mix**2 @ errors + (1 - weight) * mix @ errors
        spread = np.sqrt(squared_spread + z**2 * effect_variance)
        estimation_margin = spread - np.sqrt(squared_spread)
        centre = effect + weight * (median - mean) + (1 - weight) * self.median_residual
        if (
            weight > 0.5
            and np.isclose(self.logs[in_cell], upper, 0, _TIE_MARGIN).mean() > 1 - self.tail
        ):
            # Many times were rounded to the upper quantile itself. A forecast just below it
            # would cover none of them.
            spread = max(spread, upper + _TIE_MARGIN - centre)
        inverse_size = weight**2 / max(finished, 1) + (1 - weight**2) / max(self.finished, 1)
        return Forecast(
            self.tail,
            float(centre),
            float(spread),
            float(np.sqrt(mix**2 @ errors)),
            float(spread / width * np.sqrt(quantile_variance(self.tail) * inverse_size)),
            float(estimation_margin),
        )
