"""Tasks that have a start and no end: unfinished work, or a forgotten timer."""

import pandas as pd

from .lengths import seconds_in
from .options import InputError, option
from .table import Table

_FEW = 0.01  # the share of a job's records that may be left out without asking


def settle(table: Table, unit: str | None) -> pd.Series:
    """Censor the open tasks in `table.frame` if the user says so, and return a mask of the rest.

    Without a choice, more than a few in one job are refused.
    """
    records, choice = table.frame, table.dialect.open_tasks
    is_open = records["duration"].isna() & records.index.isin(table.open_for.index)
    if choice == "censor" and is_open.any():
        seconds = table.open_for[records.index[is_open]]
        if unit is None or seconds.isna().any():
            raise InputError(
                f"{table.source}: to be censored, open tasks need a date, and durations a unit. "
                f"Add the dates or {option('unit')}, or use {option('open_tasks', 'drop')}."
            )
        records.loc[is_open, "duration"] = seconds / seconds_in(unit, table.dialect)
        records.loc[is_open, "censored"] = True
        return is_open & False
    shares = is_open.groupby(records["job"], observed=True).mean()
    for job in shares.index[shares > _FEW] if choice is None else ():
        line = records.index[is_open & (records["job"] == job)][0]
        raise InputError(
            f"{table.where('job', line)}: this task has a start and no end, as have "
            f"{shares[job]:.1%} of the records of {job!r}. If they were still running when the "
            f"log ended, add {option('open_tasks', 'censor')}. If their timers were forgotten, "
            f"add {option('open_tasks', 'drop')}."
        )
    return is_open
