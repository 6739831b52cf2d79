"""Rehearsals: make the forecast at earlier dates, and see what it would have lacked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

from ..estimation.drift import drift_quantile
from ..estimation.pooling import quantile_variance
from .cells import Cell, Pair, pool_cells, supported, total_time
from .pools import recorded_pool, time_spent
from .problem import Problem
from .teams import Teams, form_teams

_CUTS = (0.35, 0.5, 0.65, 0.8)  # the share of the records that each rehearsal may see
_FEWEST_LATER = 5  # records in each cell of a job's team, for it to be played
_PLAYS = 5_000
_MOST_RECORDS = 200_000
_COVERED = 0.84  # of the jobs, by the allowance for drift: one standard deviation of it
LARGEST_FACTOR = 3.0  # More is asked for by a freak task among few, and would leave no usable plan.


@dataclass(frozen=True)
class Calibration:
    """All forecast times are multiplied by `factor`, the larger of two.

    `rehearsed` would have kept the promise in the rehearsals, where the forecast alone `held` in
    that share of the plays. `for_drift` covers the drift that they cannot rule out.
    """

    rehearsals: int
    by_date: bool
    held: float | None
    rehearsed: float
    for_drift: float

    @property
    def factor(self) -> float:
        return min(max(self.rehearsed, self.for_drift), LARGEST_FACTOR)


@dataclass(frozen=True)
class _Trial:
    """One job in one rehearsal. `ratios` has each play's time over the time that was forecast."""

    ratios: np.ndarray
    noise: float  # the variance that chance alone gives to the log of their quantile


def calibrate(problem: Problem) -> Calibration:
    level, records = problem.settings.level, problem.records
    rng = np.random.default_rng([problem.settings.seed, 4])
    if len(records) > _MOST_RECORDS:
        records = records.sample(_MOST_RECORDS, random_state=rng)
    by_date = "date" in records and records["date"].nunique() > 1
    rehearsals = [
        _rehearse(replace(problem, records=records[~later]), records[later], rng)
        for later in _splits(records, by_date, rng)
    ]
    trials = [trial for rehearsal in rehearsals for trial in rehearsal]
    errors = np.log([np.quantile(trial.ratios, level) for trial in trials])
    # The rehearsals share most of their records, so together they are worth about one.
    noise = np.array([trial.noise for trial in trials])
    drift = float(np.exp(drift_quantile(_COVERED, errors, noise, worth=1 / len(_CUTS))))
    if not trials:
        return Calibration(0, by_date, None, 1.0, drift)
    ratios = np.concatenate([trial.ratios for trial in trials])
    held, rehearsed = float(np.mean(ratios <= 1)), float(np.quantile(ratios, level))
    return Calibration(sum(map(bool, rehearsals)), by_date, held, rehearsed, drift)


def _splits(records: pd.DataFrame, by_date: bool, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Which records each rehearsal is played on: the later ones, or else a random share."""
    if by_date:
        days = records["date"].dropna()
        cuts = days.quantile(_CUTS, interpolation="higher").clip(
            lower=days[days > days.min()].min()
        )
        masks = [(records["date"] >= day).to_numpy() for day in cuts.unique()]
    else:
        masks = [rng.random(len(records)) >= share for share in _CUTS]
    return (later for later in masks if later.any() and not later.all())


def _rehearse(earlier: Problem, later: pd.DataFrame, rng: np.random.Generator) -> list[_Trial]:
    """Cluster, forecast and staff from the earlier records, and play each job on the later ones."""
    settings, named = earlier.settings, "cluster" in earlier.records
    if not named and earlier.clusters is not None:  # The file speaks of other clusters than these.
        settings = replace(settings, n_clusters=settings.n_clusters or len(earlier.clusters))
        earlier = replace(earlier, clusters=None, settings=settings)
    teams = form_teams(earlier)
    cells = pool_cells(teams.label(earlier.records), settings.location, settings.level, named)
    played = dict(list(teams.label(later).groupby(["job", "cluster"], observed=True)))
    trials = []
    for team in _fastest_teams(earlier, teams, cells):
        fewest = min(len(played.get(pair, ())) for pair in team)
        forecasts = [forecast for pair in team if (forecast := cells[pair].forecast)]
        if fewest < _FEWEST_LATER or not forecasts:
            continue
        values = np.transpose([(cells[p].shape, cells[p].scale, cells[p].loc) for p in team])
        needed = total_time(supported(*values), list(team.values()), settings.draws)
        spent = np.zeros(_PLAYS)
        for pair, persons in team.items():
            pool = recorded_pool(played[pair], cells[pair])
            spent += time_spent(pool, persons, settings.draws, _PLAYS, rng)
        shape = np.mean([cells[pair].shape for pair in team])
        noise = np.mean([each.median_error**2 + each.reach_error**2 for each in forecasts])
        noise += quantile_variance(settings.level) / (shape**2 * fewest)
        if np.quantile(spent, settings.level) > 0:
            trials.append(_Trial(spent / needed.quantile(settings.level), float(noise)))
    return trials


def _fastest_teams(
    problem: Problem, teams: Teams, cells: dict[Pair, Cell]
) -> list[dict[Pair, int]]:
    """Each job's people, as many as can be placed, at the least expected time.

    Limits are left out. They would only lead away from the cells that look fastest, and those are
    the ones that luck flatters most.
    """
    pairs, jobs, clusters = list(cells), problem.jobs["required"], teams.table["available"]
    if not pairs:
        return []
    rows = [jobs.index.get_loc(job) for job, _ in pairs]
    rows += [len(jobs) + clusters.index.get_loc(cluster) for _, cluster in pairs]
    places = np.ones(len(rows)), (rows, np.tile(np.arange(len(pairs)), 2))
    means = np.array([cell.distribution.mean for cell in cells.values()])
    found = linprog(
        means / means.max() - len(jobs) - 1,  # Placing a person outweighs any saving of time.
        sparse.csr_array(places, (len(jobs) + len(clusters), len(pairs))),
        np.append(jobs, clusters.fillna(jobs.sum())),
    )
    chosen: dict[str, dict[Pair, int]] = {}
    for pair, persons in zip(pairs, np.round(found.x), strict=True):
        if persons:
            chosen.setdefault(pair[0], {})[pair] = int(persons)
    return list(chosen.values())
