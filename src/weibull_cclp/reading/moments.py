"""A table like the paper's Table 4-1: the mean and variance of each cluster's time on each job."""

import pandas as pd

from . import values
from .files import Source, read_tables
from .layouts import MOMENTS
from .options import Dialect, InputError
from .table import Table


def read_moments(path: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The means and the variances, as jobs by clusters in the file's order."""
    with read_tables({MOMENTS: path}, Dialect()) as (table,):
        return _moments(table)


def _moments(table: Table) -> tuple[pd.DataFrame, pd.DataFrame]:
    read = pd.DataFrame(
        {name: values.names(table, name) for name in ("job", "cluster")}, dtype=object
    )
    for name in ("job", "cluster"):
        table.refuse(name, read[name].isna(), f"is not a name. Name the {name}.")
    table.refuse("cluster", read.duplicated(), "is listed twice for this job. Keep one case only.")
    for name in ("mean", "variance"):
        read[name] = values.numbers(table, name)
        table.refuse(name, ~(read[name] > 0), "is not a number above zero. Correct it.")
    order = {"index": read["job"].unique(), "columns": read["cluster"].unique()}
    means, variances = (
        read.pivot(index="job", columns="cluster", values=name).reindex(**order)
        for name in ("mean", "variance")
    )
    jobs, clusters = means.isna().to_numpy().nonzero()
    if jobs.size:
        i, j = jobs[0], clusters[0]
        raise InputError(
            f"{table.source} has no row for {means.columns[j]!r} on {means.index[i]!r}."
        )
    return means, variances
