"""What the planner gives: records, jobs, clusters and settings, checked against each other."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from .. import checks
from ..reading.files import Source
from ..reading.limits import read_limits
from ..reading.names import key, listing
from ..reading.options import Dialect, InputError, choose
from ..reading.times import load_times


@dataclass(frozen=True)
class Settings:
    """The choices of `weibull-cclp plan`, under the same names."""

    level: float = 0.95
    draws: str = "shared"
    confidence: float | None = None
    joint: bool = False
    n_clusters: int | None = None
    limit_per_person: float | None = None
    location: bool = False
    holdout: float = 0.3
    time_limit: float = 20.0
    seed: int = 0
    estimate: str = "forecast"

    def __post_init__(self) -> None:
        choose("draws", str(self.draws), ["shared", "independent"])
        choose("estimate", str(self.estimate), ["forecast", "separate"])
        try:
            self._check_values()
        except ValueError as error:
            raise InputError(str(error)) from None

    def _check_values(self) -> None:
        """Raise `ValueError` if a numeric or boolean setting has the wrong type or range.

        Zero is accepted, as "not set", for `confidence`, `n_clusters` and `limit_per_person`.
        """
        for name in ("level", "holdout", "time_limit"):
            checks.real(name, getattr(self, name))
        for name in ("confidence", "limit_per_person"):
            if getattr(self, name) is not None:
                checks.real(name, getattr(self, name))
        checks.flag("joint", self.joint)
        checks.flag("location", self.location)
        checks.fraction("level", self.level)
        if self.confidence:
            checks.within("confidence", self.confidence, 0.5, 0.99)
        if self.n_clusters is not None:
            checks.whole("n_clusters", self.n_clusters, least=0)
        if self.limit_per_person:
            checks.positive("limit_per_person", self.limit_per_person)
        checks.within("holdout", self.holdout, 0, 0.9, low_means="no backtest")
        checks.whole("seed", self.seed, least=0)
        checks.positive("time_limit", self.time_limit, infinite=True)


@dataclass(frozen=True)
class Problem:
    """The checked input of a run.

    `records` holds the rows for the listed jobs and clusters, and `dropped` counts the file's other
    rows by reason. `source` names that file, and `notes` holds the remarks made in reading.
    """

    records: pd.DataFrame
    jobs: pd.DataFrame
    clusters: pd.DataFrame | None
    settings: Settings
    unit: str | None
    source: str
    dropped: dict[str, int]
    notes: list[str]


def load(
    times: Source,
    jobs: Source,
    clusters: Source | None = None,
    settings: Settings | None = None,
    dialect: Dialect | None = None,
) -> Problem:
    """Read the task records, the jobs table and any clusters table, and return a `Problem`.

    Names are matched across the tables, and records of unlisted jobs or clusters are dropped.
    `dialect` says how to parse the files. Raises `InputError` for invalid or inconsistent input.
    """
    settings = settings or Settings()
    dialect = dialect or Dialect()
    if _is_absent(jobs):
        raise InputError("There is no jobs file. Give one with the columns job, required, limit.")
    records = load_times(times, dialect)
    about = records.attrs
    records.attrs = {}
    dropped = dict(about["dropped"])
    notes = list(about["notes"])
    dialect = replace(dialect, day_hours=about["day_hours"], week_days=about["week_days"])
    wanted = read_limits(jobs, "job", "required", dialect, about["unit"])
    if not wanted["required"].any():
        raise InputError(f"{wanted.attrs['source']}: no job requires anyone. Fill in 'required'.")
    given = None
    if not _is_absent(clusters):
        given = read_limits(clusters, "cluster", "available", dialect, about["unit"])
    if "cluster" in records and settings.n_clusters:
        raise InputError(f"{about['source']} already names the clusters. Leave out --n-clusters.")
    if settings.limit_per_person and given is None and "worker" not in records:
        raise InputError(
            "--limit-per-person needs head counts. Add a worker column or a clusters file."
        )
    for name, table in (("job", wanted), ("cluster", given)):
        if table is None:
            continue
        notes += table.attrs["notes"]
        if name not in records:
            continue
        recorded = list(records[name].cat.remove_unused_categories().cat.categories)
        others = unmatched(recorded, table.index)
        for absent in unmatched(table.index, recorded):
            required_job = name == "job" and table.loc[absent, "required"]
            # A cluster without records may be new. If the records also have a cluster that the
            # file lacks, it is more likely misspelt.
            misspelt_cluster = name == "cluster" and others
            if required_job or misspelt_cluster:
                raise unknown_name(table, absent, others or recorded, about["source"])
        # Give the records the file's spelling and order of the names.
        spelling = {key(text): at for at, text in enumerate(table.index)}
        recode = pd.Series([spelling.get(key(text), -1) for text in records[name].cat.categories])
        codes = recode.to_numpy()[records[name].cat.codes]
        records = records.assign(**{name: pd.Categorical.from_codes(codes, table.index)})
        if others:
            dropped[f"{name} not in the {name}s file"] = int((codes < 0).sum())
            notes.append(f"Not in the {name}s file, so not planned for: {listing(others)}.")
            records = records[codes >= 0]
    timed = records["job"][records["duration"] > 0].unique()
    if untimed := unmatched(wanted.index[wanted["required"] > 0], timed):
        job = untimed[0]
        raise InputError(
            f"{wanted.loc[job, 'where']}: {job!r} has no duration above zero by any cluster that "
            "can be used. Add records or clusters, or remove the job."
        )
    records = records.reset_index(drop=True)
    return Problem(records, wanted, given, settings, about["unit"], about["source"], dropped, notes)


def _is_absent(source: Source | None) -> bool:
    return source is None or (isinstance(source, str) and not source)


def unmatched(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """The names that match none of `known`, when both are normalised by `key`."""
    keys = set(map(key, known))
    return [name for name in names if key(name) not in keys]


def unknown_name(table: pd.DataFrame, name: str, known: list[str], source: str) -> InputError:
    """Return, without raising it, an `InputError` for a name in `table` that has no task records.

    `source` names the records file. The message suggests the closest name in `known`, or lists
    them.
    """
    close = difflib.get_close_matches(name, known[:1000], n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Use one of {listing(known)}, or remove it."
    return InputError(f"{table.loc[name, 'where']}: {name!r} has no records in {source}. {hint}")
