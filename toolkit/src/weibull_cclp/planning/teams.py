"""The clusters of a plan: who is in each, how many are available, and each one's limit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..estimation.clustering import group_workers
from ..reading.names import key, listing
from ..reading.options import InputError
from .problem import Problem, unmatched
from .wording import Alert


@dataclass(frozen=True)
class Teams:
    """The clusters of a run, with the `notes` made in forming them.

    `table` has each cluster's `available` people and time `limit`, NaN where there is none.
    `members` maps workers to clusters, and is None if the records name no workers.
    """

    table: pd.DataFrame
    members: pd.Series | None
    notes: list[str]

    def label(self, records: pd.DataFrame) -> pd.DataFrame:
        """The records with a cluster column, leaving out those of workers who are in no cluster."""
        if "cluster" in records or self.members is None:
            return records
        workers = records["worker"].cat
        codes = self.table.index.get_indexer(self.members.reindex(workers.categories))
        cluster = pd.Categorical.from_codes(codes[workers.codes], self.table.index)
        return records.assign(cluster=cluster).dropna(subset="cluster")


def form_teams(problem: Problem) -> Teams:
    """Return the clusters of workers as `Teams`, with their members, head counts and time limits.

    The clusters are those that the records name, or else are formed by k-means on the workers'
    times. Head counts come from the clusters file, or else from counting the members.
    """
    records = problem.records
    given = problem.clusters
    notes: list[str] = []
    if "cluster" not in records:
        members = _members_by_clustering(problem, notes)
        names = members.cat.categories
    else:
        members = _members_from_records(records, notes) if "worker" in records else None
        names = records["cluster"].cat.remove_unused_categories().cat.categories
    if given is not None:
        table = given[["available", "limit"]].astype(float)
    else:
        table = pd.DataFrame(np.nan, pd.Index(names, name="cluster"), ["available", "limit"])
        if members is None:
            text = (
                "No clusters file or worker column says how many people there are, so each "
                "cluster is taken to have enough, and no time limit. Give a clusters file."
            )
            notes.append(Alert(text))
        else:
            table["available"] = members.value_counts().reindex(names, fill_value=0).to_numpy(float)
            if empty := list(table.index[table["available"] == 0]):
                notes.append(f"No worker counts towards {listing(empty)}. Give a clusters file.")
    if per_person := problem.settings.limit_per_person:
        table["limit"] = table["limit"].fillna(
            per_person * table["available"].where(table["available"] > 0)
        )
    table.attrs = {}
    return Teams(table, None if members is None else members.astype(str), notes)


def _members_by_clustering(problem: Problem, notes: list[str]) -> pd.Series:
    """Return each worker's cluster, formed by k-means on their task times.

    A note is appended to `notes` if fewer clusters form than were wanted. Raises `InputError` if
    there is a clusters file and its names do not match those formed (C1, C2, ...).
    """
    given = problem.clusters
    wanted = problem.settings.n_clusters or len(problem.jobs if given is None else given)
    members = group_workers(problem.records, wanted, problem.settings.seed)
    names = list(members.cat.categories)
    if len(names) < wanted:
        notes.append(f"The workers' records support only {len(names)} of {wanted} clusters.")
    if given is None:
        return members
    if unknown := unmatched(given.index, names):
        name = unknown[0]
        raise InputError(
            f"{given.loc[name, 'where']}: {name!r} is not among the clusters formed from the "
            f"workers, {listing(names)}. Use those names, or add a cluster column to the records."
        )
    if absent := unmatched(names, given.index):
        raise InputError(
            f"{given.attrs['source']} has no row for {listing(absent)}. Add one, with 0 available "
            "to leave a cluster out."
        )
    spelling = {key(name): name for name in given.index}
    return members.cat.rename_categories([spelling[key(name)] for name in names])


def _members_from_records(records: pd.DataFrame, notes: list[str]) -> pd.Series | None:
    """Return a series that maps each worker to the cluster that most of their records name.

    `records` must have worker and cluster columns. The result is None if no record fills in both.
    A note on any workers who appear in several clusters is appended to `notes`.
    """
    counts = records.groupby(["worker", "cluster"], observed=True).size().rename("n").reset_index()
    if counts.empty:
        return None
    if moved := list(counts["worker"][counts["worker"].duplicated()].unique()):
        notes.append(f"Counted in the cluster where most of their records are: {listing(moved)}.")
    most = counts.sort_values(["worker", "n"], ascending=[True, False]).drop_duplicates("worker")
    return pd.Series(most["cluster"].astype(str).to_numpy(), most["worker"].astype(str))
