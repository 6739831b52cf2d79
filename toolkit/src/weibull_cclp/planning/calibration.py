"""Calibration of the forecast, by validating trial forecasts on held-out records.

The records are split at several dates, or at random. For each split, the workers are clustered,
their times forecast and the jobs staffed from the training set. Each job's total time is then
resampled from the held-out set, and divided by its predicted quantile. Those ratios give one factor
by which all forecast times are multiplied. It is the larger of the factor that would have met the
level in these trials, and one for the drift that they cannot rule out (`estimation/drift.py`).
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from ..estimation.drift import drift_quantile
from ..estimation.pooling import quantile_variance
from .cells import Cell, Pair, pool_cells, total_time
from .pools import recorded_pool, time_spent
from .problem import Problem
from .splits import calibration_splits, has_date_range
from .teams import Teams, form_teams

_TRAINING_SHARES = (0.35, 0.5, 0.65, 0.8)  # of the records, one for each split
_MIN_HELD_OUT = 5  # A job is validated only if each of its cells has this many held-out records.
_REPLICATES = 5_000
_MOST_RECORDS = 200_000  # A larger log is subsampled.
_DRIFT_QUANTILE = 0.84  # The allowance covers the drift of this share of jobs: about mean + 1 sd.
# A larger factor usually comes from one outlier among few records, and would leave no usable plan.
LARGEST_FACTOR = 3.0


@dataclass(frozen=True)
class Calibration:
    """The factor on all forecast times, and the evidence for it.

    rehearsals    the number of splits that gave at least one trial forecast
    by_date       whether the splits were by date, and not at random
    held          the coverage of the trial forecasts, or None if there were none
    for_coverage  the factor that would have brought that coverage to the level
    for_drift     the factor for the drift that the trials cannot rule out
    """

    rehearsals: int
    by_date: bool
    held: float | None
    for_coverage: float
    for_drift: float

    @property
    def factor(self) -> float:
        """The larger of `for_coverage` and `for_drift`, capped at `LARGEST_FACTOR`."""
        return min(max(self.for_coverage, self.for_drift), LARGEST_FACTOR)


@dataclass(frozen=True)
class _Trial:
    """One job in one split. `ratios` has each replicate's time over the predicted quantile."""

    ratios: np.ndarray
    noise: float  # the sampling variance of the log of their quantile


def calibrate(problem: Problem) -> Calibration:
    """Return a `Calibration`: the safety factor on forecast times, estimated on held-out records.

    For each job in each of several splits, total times resampled from the held-out set are divided
    by the quantile, at the required probability, forecast from the training set. The factor is the
    larger of two, up to a cap. `for_coverage` is that same quantile of all the ratios, or 1 if
    there are none. `for_drift` is an upper posterior predictive quantile of a job's true quantile
    over its forecast, which allows for change over time.
    """
    level = problem.settings.level
    records = problem.records
    rng = np.random.default_rng([problem.settings.seed, 4])
    if len(records) > _MOST_RECORDS:
        records = records.sample(_MOST_RECORDS, random_state=rng)
    by_date = has_date_range(records)
    trials_by_split = [
        _trial_forecasts(replace(problem, records=records[~later]), records[later], rng)
        for later in calibration_splits(records, _TRAINING_SHARES, rng)
    ]
    trials = [trial for of_split in trials_by_split for trial in of_split]
    errors = np.log([np.quantile(trial.ratios, level) for trial in trials])
    noise = np.array([trial.noise for trial in trials])
    # The splits share most of their records, so together they count as about one.
    power = 1 / len(_TRAINING_SHARES)
    for_drift = float(np.exp(drift_quantile(_DRIFT_QUANTILE, errors, noise, power)))
    if not trials:
        return Calibration(0, by_date, held=None, for_coverage=1.0, for_drift=for_drift)
    ratios = np.concatenate([trial.ratios for trial in trials])
    return Calibration(
        rehearsals=sum(1 for of_split in trials_by_split if of_split),
        by_date=by_date,
        held=float(np.mean(ratios <= 1)),
        for_coverage=float(np.quantile(ratios, level)),
        for_drift=for_drift,
    )


def _trial_forecasts(
    earlier: Problem, later: pd.DataFrame, rng: np.random.Generator
) -> list[_Trial]:
    """Cluster, forecast and staff the jobs from `earlier`, and validate on the records `later`.

    Returns a `_Trial` for each job that can be tested. It holds the job's resampled total times
    divided by their forecast quantile, and the sampling variance of the log of their quantile.
    """
    settings = earlier.settings
    named = "cluster" in earlier.records
    if not named and earlier.clusters is not None:
        # The clusters file describes clusters formed from all the records. Keep only their number.
        settings = replace(settings, n_clusters=settings.n_clusters or len(earlier.clusters))
        earlier = replace(earlier, clusters=None, settings=settings)
    teams = form_teams(earlier)
    cells = pool_cells(teams.label(earlier.records), settings.location, settings.level, named)
    held_out = dict(list(teams.label(later).groupby(["job", "cluster"], observed=True)))
    trials = []
    for staff in _fastest_staffing(earlier, teams, cells):
        fewest = min(len(held_out.get(pair, ())) for pair in staff)
        forecasts = [forecast for pair in staff if (forecast := cells[pair].forecast)]
        if fewest < _MIN_HELD_OUT or not forecasts:
            continue
        values = np.array([(cells[p].shape, cells[p].scale, cells[p].loc) for p in staff])
        needed = total_time(values, list(staff.values()), settings.draws)
        spent = np.zeros(_REPLICATES)
        for pair, persons in staff.items():
            pool = recorded_pool(held_out[pair], cells[pair])
            spent += time_spent(pool, persons, settings.draws, _REPLICATES, rng)
        shape = np.mean([cells[pair].shape for pair in staff])
        noise = np.mean([each.median_error**2 + each.spread_error**2 for each in forecasts])
        noise += quantile_variance(settings.level) / (shape**2 * fewest)
        if np.quantile(spent, settings.level) > 0:
            trials.append(_Trial(spent / needed.quantile(settings.level), float(noise)))
    return trials


def _fastest_staffing(
    problem: Problem, teams: Teams, cells: dict[Pair, Cell]
) -> list[dict[Pair, int]]:
    """Return, for each staffed job, the number of people to assign by (job, cluster) pair.

    A transportation problem places as many people as possible, at the least expected time. Time
    limits are left out. They would only lead away from the pairs that look fastest, and selection
    bias is greatest in those.
    """
    pairs = list(cells)
    jobs = problem.jobs["required"]
    clusters = teams.table["available"]
    if not pairs:
        return []
    rows = [jobs.index.get_loc(job) for job, _ in pairs]
    rows += [len(jobs) + clusters.index.get_loc(cluster) for _, cluster in pairs]
    entries = np.ones(len(rows)), (rows, np.tile(np.arange(len(pairs)), 2))
    means = np.array([cell.distribution.mean for cell in cells.values()])
    found = linprog(
        means / means.max() - len(jobs) - 1,  # Placing a person outweighs any saving of time.
        sparse.csr_array(entries, (len(jobs) + len(clusters), len(pairs))),
        np.append(jobs, clusters.fillna(jobs.sum())),
    )
    chosen: dict[str, dict[Pair, int]] = {}
    for pair, persons in zip(pairs, np.round(found.x), strict=True):
        if persons:
            chosen.setdefault(pair[0], {})[pair] = int(persons)
    return list(chosen.values())
