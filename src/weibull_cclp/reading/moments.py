"""A table like the paper's Table 4-1: the mean and variance of each cluster's time on each job."""

import pandas as pd

from . import values
from .files import Source, read_tables
from .layouts import MOMENTS
from .options import Dialect, InputError


def read_moments(path: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The means and the variances, as jobs by clusters in the file's order."""
    with read_tables({MOMENTS: path}, Dialect()) as (table,):
        names = {name: values.names(table, name) for name in ("job", "cluster")}
        read = pd.DataFrame(names, dtype=object)
        for name in names:
            table.refuse(name, read[name].isna(), f"is not a name. Name the {name}.")
        twice = read.duplicated()
        table.refuse("cluster", twice, "is listed twice for this job. Keep one case only.")
        for name in ("mean", "variance"):
            read[name] = values.numbers(table, name)
            table.refuse(name, ~(read[name] > 0), "is not a number above zero. Correct it.")
    order = {"index": read["job"].unique(), "columns": read["cluster"].unique()}
    wide = read.pivot(index="job", columns="cluster")
    means, variances = (wide[name].reindex(**order) for name in ("mean", "variance"))
    jobs, clusters = means.isna().to_numpy().nonzero()
    if jobs.size:
        job, cluster = means.index[jobs[0]], means.columns[clusters[0]]
        raise InputError(f"{table.source} has no row for {cluster!r} on {job!r}.")
    return means, variances
