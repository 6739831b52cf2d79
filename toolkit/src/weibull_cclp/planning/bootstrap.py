"""Bootstrap replicates of a cell's shape and scale, which the package calls refits."""

import numpy as np
from scipy.special import ndtri

from .cells import Cell

REFITS = 200
_RESAMPLE_FROM = 30  # With fewer finished tasks, the bootstrap is parametric.
_DAYS_FOR_BLOCKS = 15  # With fewer distinct days, records are not weighted by day.
_MOST_BLOCKS = 1000  # More records than this share their weights, in random blocks.
# A cap on the standard error of a forecast's log spread. Even where a job has few records, the
# other jobs determine its spread about this well.
_MAX_LOG_SPREAD_ERROR = 0.5
# Shapes at which the likelihood equation is tabulated, relative to the fit and densest beside it.
_GRID = np.exp(np.sinh(np.linspace(-5, 5, 61)) * 3 / np.sinh(5))


def refit(cell: Cell, seed: int, stream: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `REFITS` replicates of a cell's Weibull parameters, as arrays of shapes and scales.

    A cell is one cluster on one job, and `stream` gives each its own random numbers. If it has a
    forecast pooled over the job's records, normal errors from a Latin hypercube sample are added to
    the median of log time and to the log of the spread. The spread is the distance from that median
    to the forecast's tail quantile of log time.

    A cell that was fitted alone is bootstrapped on the standardised times ((t - loc) /
    scale)^shape, which are standard exponential under the fit, and the result is transformed back.
    For a constant time, every replicate equals the estimate.
    """
    rng = np.random.default_rng([seed, 0, stream])
    if forecast := cell.forecast:
        shift, stretch = ndtri([(rng.permutation(REFITS) + 0.5) / REFITS for _ in range(2)])
        stretch = np.exp(
            stretch * min(forecast.spread_error / forecast.spread, _MAX_LOG_SPREAD_ERROR)
        )
        shapes, scales = forecast.weibull(shift * forecast.median_error, stretch)
        return shapes, scales * cell.scale / forecast.weibull()[1]
    finished = int((~cell.censored).sum())
    if cell.treatment == "constant":
        shapes, scales = np.ones(REFITS), np.ones(REFITS)
    elif finished < _RESAMPLE_FROM:
        shapes, scales = _pivotal_bootstrap(finished, rng)
    else:
        shapes, scales = _bayesian_bootstrap(cell, seed, rng)
    return cell.shape * shapes, cell.scale * scales ** (1 / cell.shape)


def _pivotal_bootstrap(size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return `REFITS` replicates of Weibull shape and scale, for a sample whose fit is (1, 1).

    Each comes from a simulated standard exponential sample of this size: if its maximum-likelihood
    fit is (k, s), the replicate is (1 / k, s^-k). These are pivotal quantities, so the intervals
    are exact for an uncensored Weibull sample of any size.
    """
    logs = np.log(rng.exponential(size=(REFITS, size, 1)))
    powers = np.exp(logs * _GRID)
    shapes, scales = _solve_likelihood(
        powers.sum(1), (powers * logs).sum(1), logs.sum((1, 2)), size
    )
    return 1 / shapes, scales**-shapes


def _bayesian_bootstrap(
    cell: Cell, seed: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return `REFITS` Bayesian bootstrap shapes and scales for one cluster's times on one job.

    They are fits to the standardised times ((t - loc) / scale)^shape under random exponential
    weights. If there are enough days, and none has over a third of the records, each day gets one
    weight. `seed` makes it the same for all jobs and clusters, because a slow day slows them all.
    """
    kept = cell.durations > cell.loc
    logs = cell.shape * np.log((cell.durations[kept] - cell.loc) / cell.scale)
    done = ~cell.censored[kept]
    by_day = False
    if cell.days is not None:
        days, block = np.unique(cell.days[kept].astype(np.int64), return_inverse=True)
        by_day = len(days) >= _DAYS_FOR_BLOCKS and np.bincount(block).max() <= len(block) / 3
    if by_day:
        streams = (np.random.default_rng([seed, 1, int(day) % 2**32]) for day in days)
        weights = np.array([stream.exponential(size=REFITS) for stream in streams]).T
    else:
        block = rng.permutation(len(logs)) % _MOST_BLOCKS
        weights = rng.exponential(size=(REFITS, block.max() + 1))
    sums, moments = [], []
    for shape in _GRID:
        powers = np.exp(shape * logs)
        sums.append(weights @ np.bincount(block, powers))
        moments.append(weights @ np.bincount(block, powers * logs))
    finished = weights @ np.bincount(block, logs * done), weights @ np.bincount(block, done)
    return _solve_likelihood(np.transpose(sums), np.transpose(moments), *finished)


def _solve_likelihood(
    sums: np.ndarray, moments: np.ndarray, logs: np.ndarray, events: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """Return arrays of each bootstrap replicate's maximum-likelihood Weibull shape k and scale.

    `sums` and `moments` hold the sums of t^k and t^k log t, with a row for each replicate and a
    column for each k in `_GRID`. `logs` is the sum of log t over the uncensored times, and `events`
    is their number. These equations are solved by interpolation in log k, within the grid's range:

        moments / sums - 1 / k = logs / events,    scale = (sums / events)^(1 / k)
    """
    scores = moments / sums - 1 / _GRID - (logs / events)[:, None]
    log_scales = np.log(sums / np.reshape(events, (-1, 1))) / _GRID
    found = [
        (np.interp(0, score, np.log(_GRID)), np.interp(0, score, log_scale))
        for score, log_scale in zip(scores, log_scales, strict=True)
    ]
    shapes, scales = np.exp(found).T
    return shapes, scales
