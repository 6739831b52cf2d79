"""A distribution for each job and cluster: a pooled forecast, or a fit of that cell alone."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..checks import counted
from ..estimation.fitting import Fit, NoEstimate, fit
from ..estimation.pooling import Forecast, forecast_cells
from ..probability.sums import WeibullSum
from ..probability.weibull import Weibull

Pair = tuple[str, str]
MIN_FINISHED = 5
_SHAPES = (0.1, 100.0)  # those for which sums are computed
_STEADY_SHAPE = 1e7
_TAILS = (0.9, 0.995)  # A forecast is matched at the level, but within this range.


@dataclass(frozen=True)
class Cell:
    """The records of one cluster on one job, shortest first, and what is made of them.

    `treatment` is "pooled", "fitted", "borrowed" (pooled for want of a fit) or "constant".
    """

    treatment: str
    shape: float
    scale: float
    loc: float
    fit: Fit | None
    warnings: list[str]
    durations: np.ndarray
    censored: np.ndarray
    days: np.ndarray | None
    forecast: Forecast | None = None

    @property
    def distribution(self) -> Weibull:
        return supported(self.shape, self.scale, self.loc)

    def slowed(self, factor: float) -> "Cell":
        """With every time multiplied by a factor. A constant time stays as it is."""
        if self.treatment == "constant":
            return self
        return replace(self, scale=self.scale * factor, loc=self.loc * factor)


def supported(
    shape: np.ndarray | float, scale: np.ndarray | float, loc: np.ndarray | float
) -> Weibull:
    """The Weibull with its shape brought into the range that sums allow.

    A great shape is traded for a location, which keeps the mode and the spread.
    """
    kept = np.clip(shape, *_SHAPES)
    narrowed = scale * np.minimum(kept / shape, 1)
    return Weibull(kept, narrowed, loc + (scale - narrowed))


def total_time(times: Weibull, persons: list[int], draws: str) -> WeibullSum:
    """The distribution of the time of so many people from each cell."""
    return (
        WeibullSum(times, weights=persons)
        if draws == "shared"
        else WeibullSum(times, counts=persons)
    )


def pool_cells(
    records: pd.DataFrame, location: bool = False, level: float = 0.95, named: bool = True
) -> dict[Pair, Cell]:
    """A forecast for each job and cluster that has a duration above zero.

    `named` says that the clusters were not chosen on these records.
    """
    records = records[records["duration"] > 0]
    jobs = dict(list(records.groupby("job", observed=True)))
    fits = {job: _fit_or_none(*_arrays(rows)[:2], True) for job, rows in jobs.items() if location}
    locs = {job: found.loc for job, found in fits.items() if found}
    excess = (
        records["duration"] - records["job"].astype(object).map(locs).fillna(0) if locs else None
    )
    above = records if excess is None else records.assign(duration=excess)[excess > 0]
    forecasts = forecast_cells(above, float(np.clip(level, *_TAILS)), named)
    cells = {}
    for job, rows in jobs.items():
        steady = _is_constant(rows["duration"].to_numpy(), rows["censored"].to_numpy())
        for cluster, own in rows.groupby("cluster", observed=True):
            data = _arrays(own)
            if steady:
                cells[job, cluster] = _constant(rows["duration"].max(), *data)
            elif forecast := forecasts.get((job, cluster)):
                shape, scale = map(float, forecast.weibull())
                notes = [_all_equal(*data[:2])] if _is_constant(*data[:2]) else []
                loc = locs.get(job, 0.0)
                cells[job, cluster] = Cell(
                    "pooled", shape, scale, loc, None, notes, *data, forecast
                )
    return cells


def fit_cells(
    records: pd.DataFrame, location: bool = False, level: float = 0.95, named: bool = True
) -> dict[Pair, Cell]:
    """A maximum-likelihood fit for each cell. Only one that has none is pooled."""
    cells = pool_cells(records, location, level, named)
    for pair, cell in cells.items():
        data = cell.durations, cell.censored, cell.days
        if own := _fit_or_none(cell.durations, cell.censored, location):
            notes = list(own.warnings)
            if own.shape < _SHAPES[0]:
                notes.append(f"The shape is raised to {_SHAPES[0]}, which understates the tail.")
            cells[pair] = Cell("fitted", own.shape, own.scale, own.loc, own, notes, *data)
        elif (finished := int((~cell.censored).sum())) >= MIN_FINISHED:
            cells[pair] = _constant(cell.durations[-1], *data)
        elif cell.forecast:
            note = f"With {counted(finished, 'finished task')}, it is pooled with the job's others."
            cells[pair] = replace(cell, treatment="borrowed", warnings=[note])
    return cells


def _arrays(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    times, censored = rows["duration"].to_numpy(), rows["censored"].to_numpy()
    order = np.lexsort((censored, times))
    days = rows["date"].to_numpy("M8[D]")[order] if "date" in rows else None
    return times[order], censored[order], days


def _fit_or_none(times: np.ndarray, censored: np.ndarray, location: bool) -> Fit | None:
    if (~censored).sum() < MIN_FINISHED:
        return None
    try:
        return fit(times, censored, loc="free" if location else 0.0)
    except NoEstimate:
        return None


def _is_constant(times: np.ndarray, censored: np.ndarray) -> bool:
    """Whether enough tasks finished, all at one time, and none ran on beyond it."""
    return bool((~censored).sum() >= MIN_FINISHED and times[~censored].min() == times.max())


def _all_equal(times: np.ndarray, censored: np.ndarray) -> str:
    return (
        f"Every finished task took {times[-1]:g}. Check that this was measured, and is no default."
    )


def _constant(
    time: float, times: np.ndarray, censored: np.ndarray, days: np.ndarray | None
) -> Cell:
    scale = time * (1 - 4 / _STEADY_SHAPE)  # so that the constant is never exceeded
    note = f"{_all_equal(times, censored)} The time is taken as constant."
    return Cell("constant", _STEADY_SHAPE, scale, 0.0, None, [note], times, censored, days)
