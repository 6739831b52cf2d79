"""Process-mining logs, which have one row for the start of a task and one for its completion."""

import numpy as np
import pandas as pd

from .dates import local_days, timestamps
from .names import key
from .spans import placeholders
from .table import Table

_STARTS, _COMPLETES = ["start", "started"], ["complete", "completed", "end"]
_ABORTS = [
    *("ate_abort", "pi_abort", "abort", "aborted", "abort_activity", "abort_case"),
    *("withdraw", "withdrawn", "cancel", "canceled", "cancelled"),
]


def pair_events(table: Table, read: pd.DataFrame) -> pd.DataFrame:
    """Pair starts with completions, and return a row for each task with `seconds` and `date`.

    `read` has the job, cluster and worker of each row of the table. A completion belongs to the
    latest open start of its case and job, by the same worker if there is one. The date is that of
    the start. The table keeps only the paired completions, and counts the unpaired events as left
    out.
    """
    (moments,) = timestamps(table, ["timestamp"])
    placeholders(table, "timestamp", moments)
    words = table.frame["transition"]
    kinds = words.map({word: key(word) for word in words.unique()}).to_numpy()
    starts, completes, aborts = (np.isin(kinds, each) for each in (_STARTS, _COMPLETES, _ABORTS))
    known = (starts | completes | aborts) & ~np.isnat(moments)
    events = read.assign(case=pd.factorize(table.frame["case"].str.strip())[0])
    groupings = [["case", "job"]]
    if "worker" in read:  # Pair one worker's own events first.
        groupings.insert(0, ["case", "job", "worker"])
    tasks_by = [
        events.groupby(by, observed=True, dropna=False).ngroup().to_numpy() for by in groupings
    ]
    # Simultaneous events are ordered by their content, so that the file's order does not matter.
    tie_breaks = [read[name].cat.codes.to_numpy() for name in ("cluster", "worker") if name in read]
    partner = np.full(len(events), -1)  # the row that each row is paired with, or -1
    # An abort, by anyone, closes its start before a later completion can claim that.
    closing_kinds = [aborts, completes] if aborts.any() else [completes]
    for wanted in closing_kinds:
        for task in tasks_by:
            rows = np.lexsort((*tie_breaks, aborts, moments, task))
            rows = rows[known[rows] & (partner[rows] < 0) & (wanted | ~aborts)[rows]]
            first, second = _pairs(_ends_before_starts(rows, task, moments, starts), task, starts)
            first, second = first[wanted[second]], second[wanted[second]]
            partner[first], partner[second] = second, first

    done = completes & (partner >= 0)
    days = local_days(table, "timestamp", moments)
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
        "aborted start": starts & (partner >= 0) & aborts[partner],
        "other event": ~known | aborts,
    }
    table.dropped |= {reason: int(rows.sum()) for reason, rows in left_out.items() if rows.any()}
    table.frame = table.frame[done]
    table.guess("each start was paired with the completion of the same job in the same case.")
    return tasks


def _ends_before_starts(
    rows: np.ndarray, task: np.ndarray, moments: np.ndarray, starts: np.ndarray
) -> np.ndarray:
    """Reorder the simultaneous events of each task. `rows` is sorted by task and then by time.

    As many ends as there are open starts come first, since one period of work ends as the next
    begins. Any other ends come after the starts, and close a task of zero duration.
    """
    same = (np.diff(task[rows]) == 0) & (np.diff(moments[rows]) == np.timedelta64(0))
    if not same.any():
        return rows
    begins = np.append(True, ~same)
    moment = np.cumsum(begins) - 1  # numbers the groups of simultaneous events
    step = np.where(starts[rows], 1, -1)  # each event's change to the number of open starts
    # The open starts follow Lindley's recursion: a running sum that cannot fall below zero.
    tasks = task[rows][begins]
    total = pd.Series(np.bincount(moment, step)).groupby(tasks).cumsum()
    open_after = total - total.groupby(tasks).cummin().clip(upper=0)
    open_before = open_after.groupby(tasks).shift(fill_value=0).to_numpy()
    ends_so_far = pd.Series(step < 0).groupby(moment).cumsum().to_numpy()
    # Rank 0 is an end that closes an earlier start, 1 is a start, and 2 is any other end.
    end_rank = np.where(ends_so_far <= open_before[moment], 0, 2)
    rank = np.where(step > 0, 1, end_rank)
    return rows[np.lexsort((rank, moment))]


def _pairs(rows: np.ndarray, task: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Match starts with ends as brackets are matched, and return (start rows, end rows).

    Each pass pairs every start with an end of the same task that directly follows it, and removes
    both.
    """
    found = [np.zeros((2, 0), int)]
    while True:
        first, second = rows[:-1], rows[1:]
        at = np.flatnonzero(starts[first] & ~starts[second] & (task[first] == task[second]))
        if not at.size:
            return np.hstack(found)
        found.append(np.array([first[at], second[at]]))
        rows = np.delete(rows, np.append(at, at + 1))
