"""A distribution for each job and cluster, including those with too few records for a fit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from ..estimation.fitting import Fit, NoEstimate, fit, scale_at
from ..probability.weibull import Weibull

MIN_FINISHED = 5
_SHAPES = (0.1, 100.0)  # those for which sums are computed
_STEADY_SHAPE = 1e7


@dataclass(frozen=True)
class Cell:
    """The records of one cluster on one job, shortest first, and what is made of them.

    `treatment` is "fitted", "constant" or "borrowed" (the job's shape).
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

    @property
    def distribution(self) -> Weibull:
        return supported(self.shape, self.scale, self.loc)


def supported(
    shape: np.ndarray | float, scale: np.ndarray | float, loc: np.ndarray | float
) -> Weibull:
    """The Weibull with its shape brought into the range that sums allow.

    A great shape is traded for a location, which keeps the mode and the spread.
    """
    kept = np.clip(shape, *_SHAPES)
    narrowed = scale * np.minimum(kept / shape, 1)
    return Weibull(kept, narrowed, loc + (scale - narrowed))


def fit_cells(records: pd.DataFrame, location: bool = False) -> dict[tuple[str, str], Cell]:
    """A cell for each job and cluster that has a duration above zero."""
    cells = {}
    for job, rows in records[records["duration"] > 0].groupby("job", observed=True):
        whole_job = cache(lambda rows=rows: _fit_or_none(rows, False))
        for cluster, own in rows.groupby("cluster", observed=True):
            cells[job, cluster] = _cell(
                own.sort_values(["duration", "censored"]), whole_job, location
            )
    return cells


def _fit_or_none(rows: pd.DataFrame, location: bool) -> Fit | None:
    if (~rows["censored"]).sum() < MIN_FINISHED:
        return None
    try:
        times, censored = rows["duration"].to_numpy(), rows["censored"].to_numpy()
        return fit(times, censored, loc="free" if location else 0.0)
    except NoEstimate:
        return None


def _cell(rows: pd.DataFrame, whole_job: Callable[[], Fit | None], location: bool) -> Cell:
    times, censored = rows["duration"].to_numpy(), rows["censored"].to_numpy()
    data = times, censored, rows["date"].to_numpy("M8[D]") if "date" in rows else None
    finished = int((~censored).sum())
    if own := _fit_or_none(rows, location):
        notes = list(own.warnings)
        if own.shape < _SHAPES[0]:
            notes.append(f"The shape is raised to {_SHAPES[0]}, which understates the tail.")
        return Cell("fitted", own.shape, own.scale, own.loc, own, notes, *data)
    if finished >= MIN_FINISHED:
        note = (
            f"All {finished:,} finished tasks took {times[-1]:g}, so no Weibull can be estimated. "
            "The time is taken as constant; check that it was measured and not a default."
        )
        scale = times[-1] * (1 - 4 / _STEADY_SHAPE)  # so that the constant is never exceeded
        return Cell("constant", _STEADY_SHAPE, scale, 0.0, None, [note], *data)
    job = whole_job()
    shape = max(job.shape, _SHAPES[0]) if job else 1.0
    scale = max(scale_at(shape, times, max(finished, 1)), job.scale if job else 0)
    note = f"Finished tasks: {finished}, too few for an estimate. " + (
        "The shape is that of the whole job, and the cluster is taken to be no faster than average."
        if job
        else "The whole job has no estimate either, so the time is taken as exponential."
    )
    return Cell("borrowed", shape, scale, 0.0, None, [note], *data)
