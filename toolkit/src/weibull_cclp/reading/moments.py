"""A table like the paper's Table 4-1: the mean and variance of each cluster's time on each job."""

import re

import pandas as pd

from . import values
from .files import Source, read_tables
from .layouts import MOMENTS
from .options import Dialect, InputError
from .totals import refuse_margins

_ADVICE_ON_OPTIONS = re.compile(r"(?<=\.) [A-Z][^.]* --(column|encoding|decimal|sheet)\b")


def read_moments(path: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The means and the variances, as jobs by clusters in the file's order.

    The file may give standard deviations instead. Nothing takes options for reading it, so an
    error keeps no advice on those, nor a guess at which column is the variance.
    """
    try:
        return _read(path)
    except InputError as error:
        if (advice := _ADVICE_ON_OPTIONS.search(str(error))) is None:
            raise
        raise InputError(
            f"{str(error)[: advice.start()]} Save the table as a UTF-8 CSV file with decimal "
            "points, and name its columns job, cluster, mean, and either variance or sd."
        ) from None


def _read(path: Source) -> tuple[pd.DataFrame, pd.DataFrame]:
    with read_tables({MOMENTS: path}, Dialect()) as (table,):
        names = {name: values.names(table, name) for name in ("job", "cluster")}
        read = pd.DataFrame(names, dtype=object)
        for name in names:
            table.refuse(name, read[name].isna(), f"is not a name. Name the {name}.")
            refuse_margins(table, name, read[name])
        twice = read.duplicated()
        table.refuse("cluster", twice, "is listed twice for this job. Keep one case only.")
        for name in ("mean", "variance" if "variance" in table.frame else "sd"):
            read[name] = values.numbers(table, name)
            table.refuse(name, ~(read[name] > 0), "is not a number above zero. Correct it.")
    if "variance" not in read:
        read["variance"] = read["sd"] ** 2
    order = {"index": read["job"].unique(), "columns": read["cluster"].unique()}
    wide = read.pivot(index="job", columns="cluster")
    means, variances = (wide[name].reindex(**order) for name in ("mean", "variance"))
    jobs, clusters = means.isna().to_numpy().nonzero()
    if jobs.size:
        job, cluster = means.index[jobs[0]], means.columns[clusters[0]]
        raise InputError(f"{table.source} has no row for {cluster!r} on {job!r}.")
    return means, variances
