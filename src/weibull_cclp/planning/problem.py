"""What the planner gives: records, jobs, clusters and settings, checked against each other."""

import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import pandas as pd

from ..reading.files import Source
from ..reading.limits import read_limits
from ..reading.names import key, listing
from ..reading.options import Dialect, InputError, choose
from ..reading.times import load_times

_KINDS: dict[str, Any] = {
    **dict.fromkeys(("level", "holdout", "time_limit"), Real),
    **dict.fromkeys(("confidence", "limit_per_person"), Real | None),
    **dict.fromkeys(("joint", "location"), bool),
    "n_clusters": Integral | None,
    "seed": Integral,
}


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
        choose("draws", self.draws, ["shared", "independent"])
        choose("estimate", self.estimate, ["forecast", "separate"])
        for name, kind in _KINDS.items():
            value = getattr(self, name)
            if not isinstance(value, kind) or isinstance(value, bool) != (kind is bool):
                wanted = (
                    "True or False"
                    if kind is bool
                    else "a whole number"
                    if name in ("seed", "n_clusters")
                    else "a number"
                )
                raise InputError(f"{name} is {value!r}; it must be {wanted}.")
        rules = {
            "level": (0 < self.level < 1, "between 0 and 1, such as 0.95"),
            "confidence": (0.5 <= (self.confidence or 0.5) <= 0.99, "from 0.5 to 0.99"),
            "n_clusters": ((self.n_clusters or 1) >= 1, "at least 1"),
            "limit_per_person": (0 < (self.limit_per_person or 1) < math.inf, "above zero"),
            "holdout": (0 <= self.holdout <= 0.9, "from 0 (no backtest) to 0.9"),
            "seed": (self.seed >= 0, "zero or more"),
            "time_limit": (self.time_limit > 0, "above zero"),
        }
        for name, (holds, rule) in rules.items():
            if not holds:
                raise InputError(f"{name} is {getattr(self, name)}; it must be {rule}.")


@dataclass(frozen=True)
class Problem:
    """`records` holds the rows for the jobs; `dropped` counts the file's other rows by reason."""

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
    """Read the three files and match their names."""
    settings, dialect = settings or Settings(), dialect or Dialect()
    if _is_absent(jobs):
        raise InputError("There is no jobs file. Give one with the columns job, required, limit.")
    records = load_times(times, dialect)
    about, records.attrs = records.attrs, {}
    dropped, notes = dict(about["dropped"]), list(about["notes"])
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
            # A cluster may be new, but beside an unlisted one it is more likely misspelt.
            if table.loc[absent, "required"] if name == "job" else others:
                raise unknown_name(table, absent, others or recorded, about["source"])
        spelling = {key(text): at for at, text in enumerate(table.index)}
        recode = pd.Series([spelling.get(key(text), -1) for text in records[name].cat.categories])
        codes = recode.to_numpy()[records[name].cat.codes]
        records = records.assign(**{name: pd.Categorical.from_codes(codes, table.index)})
        if others:
            dropped[f"{name} not in the {name}s file"] = int((codes < 0).sum())
            notes.append(f"Not in the {name}s file, so not planned for: {listing(others)}.")
            records = records[codes >= 0]
    timed = records["job"][records["duration"] > 0].unique()
    for job in unmatched(wanted.index[wanted["required"] > 0], timed):
        raise InputError(
            f"{wanted.loc[job, 'where']}: {job!r} has no duration above zero by any cluster that "
            "can be used. Add records or clusters, or remove the job."
        )
    records = records.reset_index(drop=True)
    return Problem(records, wanted, given, settings, about["unit"], about["source"], dropped, notes)


def _is_absent(source: Source | None) -> bool:
    return source is None or (isinstance(source, str) and not source)


def unmatched(names: Iterable[str], known: Iterable[str]) -> list[str]:
    keys = set(map(key, known))
    return [name for name in names if key(name) not in keys]


def unknown_name(table: pd.DataFrame, name: str, known: list[str], source: str) -> InputError:
    close = difflib.get_close_matches(name, known[:1000], n=1)
    hint = f"Did you mean {close[0]!r}?" if close else f"Use one of {listing(known)}, or remove it."
    return InputError(f"{table.loc[name, 'where']}: {name!r} has no records in {source}. {hint}")
