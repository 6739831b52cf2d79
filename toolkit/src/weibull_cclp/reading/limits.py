"""The jobs file and the clusters file: a name, a number of people and a time limit."""

import numpy as np
import pandas as pd

from ..checks import counted
from . import values
from .lengths import lengths
from .names import key
from .options import option
from .table import Table
from .totals import refuse_margins

MAX_PEOPLE = 1_000_000
NO_UNIT = f"has no unit, and the records imply none. Give it, as in {option('unit', 'minutes')}."


def read_limits(table: Table, unit: str | None) -> pd.DataFrame:
    """Read the table of jobs or of clusters, indexed by their names.

    The columns are the head count, "required" or "available"; "limit", which is NaN if there is
    none; and "where", the name's position in the file, for use in messages. `unit` is that of the
    durations, if it is known.
    """
    name, people, _ = table.header.layout.names
    names = pd.Series(values.names(table, name))
    table.refuse(name, names.isna(), f"is not a name. Name the {name} or remove the row.")
    table.refuse(name, names.duplicated(), f"is listed twice. Keep one row for each {name}.")
    if name == "cluster":  # Such a job is refused later, unless it has records.
        refuse_margins(table, name, names)
    count = values.numbers(table, people)
    unfit = (count != np.round(count)) | (count > MAX_PEOPLE)
    table.refuse(
        people, unfit, f"is not a whole number of people up to {MAX_PEOPLE:,}. Correct it."
    )
    limit, _, has_own_unit = lengths(table, "limit", unit)
    if table.unit_is_open and not has_own_unit:
        table.refuse("limit", np.isfinite(limit) & (limit > 0), NO_UNIT)
    table.refuse("limit", limit == 0, "leaves no time. Leave the cell empty for no limit.")
    failed = table.frame["limit"].map(key).isin(["nan", "#n/a"])
    table.refuse("limit", failed, "is not a number. Correct it, or leave it empty for no limit.")
    limit = np.where(np.isinf(limit), np.nan, limit)
    if has_own_unit and unit is None:
        problem = "has a unit, but the durations are plain numbers. Give their unit with"
        table.refuse("limit", np.isfinite(limit), f"{problem} {option('unit')}.")
    if unit and not has_own_unit and table.dialect.unit is None and np.isfinite(limit).any():
        table.guess(
            f"the limits were read as {unit}, like the durations. If not, use {option('unit')}."
        )
    where = [table.where(name, line) for line in table.frame.index]
    frame = pd.DataFrame({people: count.astype(int), "limit": limit, "where": where})
    frame.index = pd.Index(list(names), name=name)
    for reason, rows in table.dropped.items():
        table.note(f"{counted(rows, 'row')} left out: {reason}.")
    frame.attrs = {"source": table.source}
    return frame
