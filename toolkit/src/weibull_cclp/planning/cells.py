"""A distribution for each job and cluster: a pooled forecast, or a fit of that cell alone."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from ..checks import counted
from ..estimation.fitting import Fit, NoEstimate, fit
from ..estimation.pooling import Forecast, forecast_cells
from ..probability.sums import WeibullSum
from ..probability.weibull import Weibull
from .problem import Draws

Pair = tuple[str, str]  # a job and a cluster
MIN_FINISHED = 5  # the fewest finished tasks for a separate fit, or to call a time constant
_SHAPES = (0.1, 100.0)  # the range for which the distribution of a sum can be computed
_CONSTANT_SHAPE = 1e7  # A constant time is represented by a Weibull with this shape.
_ALL_EQUAL = "Every finished task took {:g}. Check that this was measured, and is no default."
_TAILS = (0.9, 0.995)  # A forecast is matched at the level, but within this range.


@dataclass(frozen=True)
class Cell:
    """The records of one cluster on one job, shortest first, and the Weibull estimated for them.

    `treatment` is "pooled" (a forecast), "fitted" (by maximum likelihood), "borrowed" (a forecast
    because no fit was possible) or "constant".
    """

    treatment: Literal["pooled", "fitted", "borrowed", "constant"]
    shape: float
    scale: float
    loc: float
    warnings: list[str]
    durations: np.ndarray
    censored: np.ndarray
    days: np.ndarray | None
    forecast: Forecast | None = None
    fit: Fit | None = None

    @property
    def distribution(self) -> Weibull:
        return summable_weibull(self.shape, self.scale, self.loc)

    def scaled(self, factor: float) -> "Cell":
        """Return a copy with the Weibull's scale and location multiplied by `factor`.

        An estimate that treats the time as constant is returned unchanged.
        """
        if self.treatment == "constant":
            return self
        return replace(self, scale=self.scale * factor, loc=self.loc * factor)


def summable_weibull(
    shape: np.ndarray | float, scale: np.ndarray | float, loc: np.ndarray | float
) -> Weibull:
    """The Weibull with its shape clipped to the range for which sums can be computed.

    Where the shape is lowered, the scale shrinks in proportion and the location rises by the
    difference. That keeps loc + scale and scale / shape, and so nearly the mode and the spread.
    """
    kept = np.clip(shape, *_SHAPES)
    narrowed = scale * np.minimum(kept / shape, 1)
    return Weibull(kept, narrowed, loc + (scale - narrowed))


def total_time(parameters: np.ndarray, persons: list[int], draws: Draws) -> WeibullSum:
    """Return the distribution of the total time of `persons[i]` people in each cell i.

    `parameters[i]` has that cell's shape, scale and location. If `draws` is "shared", the people of
    one cell all take the same random time. Otherwise each person's time is independent.
    """
    times = summable_weibull(*parameters.T)
    if draws == "shared":
        return WeibullSum(times, weights=persons)
    return WeibullSum(times, counts=persons)


def pool_cells(
    records: pd.DataFrame, location: bool = False, level: float = 0.95, named: bool = True
) -> dict[Pair, Cell]:
    """Return a Weibull forecast of task time, as a `Cell`, for each (job, cluster) pair.

    Each job's positive durations are partially pooled over its clusters by a random-effects model,
    or taken as constant if they never vary. The Weibull matches the estimated median and `level`
    quantile, with `level` clipped to `_TAILS`. With `location`, each job gets one fitted location
    parameter. `named` says that the clusters were given, and not formed from these records.
    """
    records = records[records["duration"] > 0]
    jobs = dict(list(records.groupby("job", observed=True)))
    fits = {job: _fit_or_none(*_sorted_arrays(jobs[job])[:2], True) for job in jobs if location}
    locs = {job: found.loc for job, found in fits.items() if found}
    above = records
    if locs:
        excess = records["duration"] - records["job"].astype(object).map(locs).fillna(0)
        above = records.assign(duration=excess)[excess > 0]
    forecasts = forecast_cells(above, float(np.clip(level, *_TAILS)), named)
    cells = {}
    for job, rows in jobs.items():
        constant = _is_constant(rows["duration"].to_numpy(), rows["censored"].to_numpy())
        for cluster, own in rows.groupby("cluster", observed=True):
            data = _sorted_arrays(own)
            if constant:
                cells[job, cluster] = _constant_cell(rows["duration"].max(), *data)
            elif forecast := forecasts.get((job, cluster)):
                (shape, scale), loc = map(float, forecast.weibull()), locs.get(job, 0.0)
                notes = [_ALL_EQUAL.format(data[0][-1])] if _is_constant(*data[:2]) else []
                cells[job, cluster] = Cell("pooled", shape, scale, loc, notes, *data, forecast)
    return cells


def fit_cells(
    records: pd.DataFrame, location: bool = False, level: float = 0.95, named: bool = True
) -> dict[Pair, Cell]:
    """Return a separate maximum-likelihood Weibull, as a `Cell`, for each (job, cluster) pair.

    A pair whose times do not vary is taken as constant. One with too few uncensored times keeps the
    forecast pooled over its job by `pool_cells`, to which `level` and `named` are passed. With
    `location`, the location parameter is estimated too.
    """
    cells = pool_cells(records, location, level, named)
    for pair, cell in cells.items():
        data = cell.durations, cell.censored, cell.days
        if own := _fit_or_none(cell.durations, cell.censored, location):
            notes = list(own.warnings)
            if own.shape < _SHAPES[0]:
                notes.append(f"The shape is raised to {_SHAPES[0]}, which understates the tail.")
            cells[pair] = Cell("fitted", own.shape, own.scale, own.loc, notes, *data, fit=own)
        elif (finished := int((~cell.censored).sum())) >= MIN_FINISHED:
            cells[pair] = _constant_cell(cell.durations[-1], *data)
        elif cell.forecast:
            note = f"With {counted(finished, 'finished task')}, it is pooled with the job's others."
            cells[pair] = replace(cell, treatment="borrowed", warnings=[note])
    return cells


def _sorted_arrays(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """The durations, censoring flags and days (if there are dates), in order of duration."""
    times, censored = rows["duration"].to_numpy(), rows["censored"].to_numpy()
    order = np.lexsort((censored, times))
    days = rows["date"].to_numpy("M8[D]")[order] if "date" in rows else None
    return times[order], censored[order], days


def _fit_or_none(times: np.ndarray, censored: np.ndarray, location: bool) -> Fit | None:
    """Return the maximum-likelihood Weibull fit, with a free location if `location` is true.

    Returns None if fewer than `MIN_FINISHED` times are uncensored, or no finite estimate exists.
    """
    if (~censored).sum() < MIN_FINISHED:
        return None
    try:
        return fit(times, censored, loc="free" if location else 0.0)
    except NoEstimate:
        return None


def _is_constant(times: np.ndarray, censored: np.ndarray) -> bool:
    """Whether enough tasks finished, all at one time, and none ran on beyond it."""
    return bool((~censored).sum() >= MIN_FINISHED and times[~censored].min() == times.max())


def _constant_cell(
    time: float, times: np.ndarray, censored: np.ndarray, days: np.ndarray | None
) -> Cell:
    """Return an estimate (a `Cell`) that treats the task time as always `time`, with a warning.

    The constant is represented by a very narrow Weibull just below it. The arrays are only stored.
    """
    scale = time * (1 - 4 / _CONSTANT_SHAPE)  # so that the constant is never exceeded
    note = f"{_ALL_EQUAL.format(times[-1])} The time is taken as constant."
    return Cell("constant", _CONSTANT_SHAPE, scale, 0.0, [note], times, censored, days)
