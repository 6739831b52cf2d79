"""What the planner gives: records, jobs, clusters and settings, checked against each other."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import pandas as pd

from .. import checks
from ..reading import values
from ..reading.files import Source, read_tables
from ..reading.layouts import CLUSTERS, JOBS, TIMES
from ..reading.limits import NO_UNIT, read_limits
from ..reading.names import key, listing, nearest
from ..reading.options import Dialect, InputError, choose, column_option, option
from ..reading.table import Table
from ..reading.times import load_times

Draws = Literal["shared", "independent"]
Estimate = Literal["forecast", "separate"]


@dataclass(frozen=True)
class Settings:
    """The choices of `weibull-cclp plan`, under the same names."""

    level: float = 0.95
    draws: Draws = "shared"
    confidence: float | None = None
    joint: bool = False
    n_clusters: int | None = None
    limit_per_person: float | None = None
    location: bool = False
    holdout: float = 0.3
    time_limit: float = 20.0
    seed: int = 0
    estimate: Estimate = "forecast"

    def __post_init__(self) -> None:
        choose("draws", str(self.draws), get_args(Draws))
        choose("estimate", str(self.estimate), get_args(Estimate))
        try:
            self._check_values()
        except ValueError as error:
            raise InputError(str(error)) from None

    def _check_values(self) -> None:
        """Raise `ValueError` if a numeric or boolean setting has the wrong type or range.

        Zero is accepted, as "not set", for `confidence`, `n_clusters` and `limit_per_person`.
        """
        optional = [n for n in ("confidence", "limit_per_person") if getattr(self, n) is not None]
        for name in ("level", "holdout", "time_limit", *optional):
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

    @property
    def rows(self) -> int:
        """The number of rows that were read, whether or not they are used."""
        return len(self.records) + sum(self.dropped.values())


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
    if _is_absent(jobs):
        raise InputError("There is no jobs file. Give one with the columns job, required, limit.")
    sources = {TIMES: times, JOBS: jobs} | ({} if _is_absent(clusters) else {CLUSTERS: clusters})
    with read_tables(sources, dialect or Dialect()) as tables:
        return _combine(settings or Settings(), *tables)


def _combine(settings: Settings, times: Table, *limits: Table) -> Problem:
    """Check the table of records against those of the jobs and of any clusters."""
    records, unread = _load_records(times, limits[0].frame["job"])
    unit, notes, dropped = (records.attrs[name] for name in ("unit", "notes", "dropped"))
    records.attrs = {}
    unit_is_open = times.unit_is_open and times.dialect.unit is None
    if unit_is_open and settings.limit_per_person:
        raise InputError(f"{option('limit_per_person')} {NO_UNIT}")
    tables = {}
    for name, table in zip(("job", "cluster"), limits, strict=False):
        table.dialect = times.dialect  # which has any length of a day that the records show
        table.unit_is_open = unit_is_open
        tables[name] = read_limits(table, unit)
        notes += table.notes
    wanted, given = tables["job"], tables.get("cluster")
    if not wanted["required"].any():
        raise InputError(f"{limits[0].source}: no job requires anyone. Fill in 'required'.")
    if "cluster" in records and settings.n_clusters:
        advice = f"Leave out {option('n_clusters')}."
        raise InputError(f"{times.source} already names the clusters. {advice}")
    if settings.limit_per_person and given is None and "worker" not in records:
        raise InputError(
            f"{option('limit_per_person')} needs head counts. Add a worker column or a clusters "
            "file."
        )
    for name, table in tables.items():
        if name not in records:
            continue
        recorded = list(records[name].cat.remove_unused_categories().cat.categories)
        others = unmatched(recorded, table.index) + (unread if name == "job" else [])
        for absent in unmatched(table.index, recorded):
            required_job = name == "job" and table.loc[absent, "required"]
            # A cluster without records may be new. If the records also have a cluster that the
            # file lacks, it is more likely misspelt.
            misspelt_cluster = name == "cluster" and others
            if required_job or misspelt_cluster:
                raise _unknown_name(table, absent, others or recorded, times)
        # Give the records the file's spelling and order of the names.
        spelling = {key(text): at for at, text in enumerate(table.index)}
        recode = pd.Series([spelling.get(key(text), -1) for text in records[name].cat.categories])
        codes = recode.to_numpy()[records[name].cat.codes]
        records = records.assign(**{name: pd.Categorical.from_codes(codes, table.index)})
        if others:
            dropped.setdefault(f"{name} not in the {name}s file", int((codes < 0).sum()))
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
    return Problem(records, wanted, given, settings, unit, times.source, dropped, notes)


def _load_records(times: Table, jobs: Iterable[str]) -> tuple[pd.DataFrame, list[str]]:
    """The records, and the names of any other jobs than `jobs` whose rows were not read.

    All rows are tried first, since any of them can show the order of dates or the decimal mark.
    After a fault, the rows of the other jobs are left out and the rest are read afresh.
    """
    names = values.names(replace(times, notes=[]), "job")
    others = unmatched(names.categories, jobs)
    header = replace(times.header, places={**times.header.places})
    listed = replace(times, header=header, notes=[*times.notes], dropped={**times.dropped})
    listed.drop(names.isin(others), "job not in the jobs file")
    try:
        return load_times(times), []
    except InputError:
        if not 0 < len(others) < len(names.categories):
            raise
    vars(times).update(vars(listed))
    return load_times(times), others


def _is_absent(source: Source | None) -> bool:
    return source is None or (isinstance(source, str) and not source)


def unmatched(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """The names that match none of `known`, when both are normalised by `key`."""
    keys = set(map(key, known))
    return [name for name in names if key(name) not in keys]


def _unknown_name(table: pd.DataFrame, name: str, known: list[str], times: Table) -> InputError:
    """Return, without raising it, an `InputError` for a name in `table` that has no task records.

    The message suggests an unused column of `times` that holds the name, or else the closest name
    in `known`, or lists them.
    """
    hint = nearest(name, known[:1000], 0.6) or f" Use one of {listing(known)}, or remove it."
    for at in times.header.unused:
        if key(name) in map(key, times.header.values(at)):
            mapping = column_option(table.index.name, times.header.cells[at])
            hint = f" Another column has that name. To read it, add {mapping}."
    return InputError(
        f"{table.loc[name, 'where']}: {name!r} has no records in {times.source}.{hint}"
    )
