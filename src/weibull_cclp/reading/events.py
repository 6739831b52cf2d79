"""Process-mining logs, which have one row for the start of a task and one for its completion."""

import numpy as np
import pandas as pd

from .dates import local_days, timestamps
from .names import key
from .spans import placeholders
from .table import Table


def pair_events(table: Table, read: pd.DataFrame) -> pd.DataFrame:
    """Keep the completion of each task, with its `seconds` and the `date` of its start.

    `read` has the names for each row of the table. A completion belongs to the latest open start
    of its case and job, by the same worker if there is one.
    """
    (moments,) = timestamps(table, ["timestamp"])
    placeholders(table, "timestamp", moments)
    words = table.frame["transition"]
    kinds = words.map({word: key(word) for word in words.unique()}).to_numpy()
    starts, completes = (
        np.isin(kinds, ["start", "started"]),
        np.isin(kinds, ["complete", "completed", "end"]),
    )
    known = (starts | completes) & ~np.isnat(moments)
    events = read.assign(case=pd.factorize(table.frame["case"].str.strip())[0]).reset_index(
        drop=True
    )
    partner = np.full(len(events), -1)
    for by in (["case", "job", *({"worker"} & set(events))], ["case", "job"]):
        task = events.groupby(by, observed=True, dropna=False).ngroup().to_numpy()
        rows = np.lexsort((moments, task))
        _pair(rows[known[rows] & (partner[rows] < 0)], task, starts, partner)

    done, days = completes & (partner >= 0), local_days(table, "timestamp", moments)
    tasks = read[done].assign(
        seconds=(moments[done] - moments[partner[done]]) / np.timedelta64(1, "s"),
        date=days[partner[done]],
    )
    for name in {"worker", "cluster"} & set(read):  # Some tools name the worker only at the start.
        at_start = read[name].iloc[partner[done]].set_axis(tasks.index)
        tasks[name] = tasks[name].fillna(at_start)
    left_out = {
        "start that never completes": known & starts & (partner < 0),
        "completion without a start": known & completes & (partner < 0),
        "other event": ~known,
    }
    table.dropped |= {reason: int(rows.sum()) for reason, rows in left_out.items() if rows.any()}
    table.frame = table.frame[done]
    table.note("each start was paired with the completion of the same job in the same case.")
    return tasks


def _pair(rows: np.ndarray, task: np.ndarray, starts: np.ndarray, partner: np.ndarray) -> None:
    """Pair each start with a completion that directly follows it, and repeat on what is left."""
    while True:
        first, second = rows[:-1], rows[1:]
        neighbours = starts[first] & ~starts[second] & (task[first] == task[second])
        if not neighbours.any():
            return
        first, second = first[neighbours], second[neighbours]
        partner[first], partner[second] = second, first
        rows = rows[partner[rows] < 0]
