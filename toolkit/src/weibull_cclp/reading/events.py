"""Process-mining logs, which have one row for the start of a task and one for its completion."""

from collections import defaultdict
from itertools import groupby

import numpy as np
import pandas as pd

from .dates import local_days, timestamps
from .names import MISSING, key
from .spans import refuse_placeholders
from .table import Table

_SECOND = np.timedelta64(1, "s")
_STARTS, _COMPLETES = ["start", "started"], ["complete", "completed", "end"]
_SUSPENDS, _RESUMES = ["suspend", "suspended", "pause", "paused"], ["resume", "resumed"]
_ABORTS = [
    *("ate_abort", "pi_abort", "abort", "aborted", "abort_activity", "abort_case"),
    *("withdraw", "withdrawn", "cancel", "canceled", "cancelled"),
]


def pair_events(table: Table, read: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Pair starts with completions, and return each task's names, seconds and day.

    `read` has the job, cluster and worker of each row of the table. The day is that of the start,
    and the time from a suspension to its resumption is taken off.
    The table keeps the paired completions, and any open starts, whose seconds are NaN. It counts
    the other events as left out.
    """
    (moments,) = timestamps(table, ["timestamp"])
    refuse_placeholders(table, {"timestamp": moments})
    words = table.frame["transition"]
    kinds = words.map({word: key(word) for word in words.unique()}).to_numpy()
    starts, completes, aborts = (np.isin(kinds, each) for each in (_STARTS, _COMPLETES, _ABORTS))
    case, cases = pd.factorize(table.frame["case"].str.strip())
    no_case = cases.str.lower().isin(set(MISSING) - {"na"})[case]
    known = (starts | completes | aborts) & ~np.isnat(moments) & ~no_case
    codes = {name: read[name].cat.codes.to_numpy() + np.int64(1) for name in read}
    task = pd.factorize(case * (codes["job"].max() + 1) + codes.pop("job"))[0]
    worker = codes.get("worker", np.zeros_like(task))
    # Simultaneous events are ordered by their content, so that the file's order does not matter.
    rows = np.lexsort((*codes.values(), aborts, starts, moments, task))
    rows = rows[known[rows]]
    partner = np.full(len(read), -1)  # the row that each row is paired with, or -1

    def pair_within(group: np.ndarray) -> None:
        for method in (_alternating, _in_order_of_time):
            free = rows[partner[rows] < 0]
            free = free[np.argsort(group[free], kind="stable")]
            events = (each[free] for each in (group, starts, moments.view(np.int64), worker))
            first, second = free[method(*events)]
            partner[first], partner[second] = second, first

    pair_within(task * (worker.max() + 1) + worker)
    # An end that is left over while a pair is open shows that work changed hands. Time then comes
    # before the worker, for all the events of that job in that case.
    step = np.where(starts[rows], 1, -1) * (partner[rows] >= 0)
    interrupts = ~starts[rows] & (step == 0) & ((np.cumsum(step) > 0) | (np.roll(step, 1) > 0))
    partner[np.isin(task, task[rows[interrupts]])] = -1
    pair_within(task)

    done = completes & (partner >= 0)
    is_open = known & starts & (partner < 0)
    kept = done | is_open
    tasks, begun = read[kept].copy(), np.where(done, partner, np.arange(done.size))[kept]
    for name in {"worker", "cluster"} & set(read):  # Some tools name the worker only at the start.
        tasks[name] = tasks[name].fillna(read[name].iloc[begun].set_axis(tasks.index))
    sign = np.isin(kinds, _RESUMES).astype(int) - np.isin(kinds, _SUSPENDS)
    events = pd.DataFrame({"task": task, "worker": worker, "moment": moments, "sign": sign})
    seconds = np.where(done, (moments - moments[partner]) / _SECOND, np.nan)
    seconds[done] -= _paused(table, events, partner[done], np.flatnonzero(done))
    table.open_for = pd.Series((np.fmax.reduce(moments) - moments) / _SECOND, read.index)[is_open]
    left_out = {
        "completion without a start": known & completes & (partner < 0),
        "aborted start": starts & (partner >= 0) & aborts[partner],
        "no case": no_case,
        "other event": (~known | aborts) & ~no_case,
    }
    table.dropped |= {reason: int(rows.sum()) for reason, rows in left_out.items() if rows.any()}
    days = local_days(table, "timestamp", moments)[begun]
    table.frame = table.frame[kept]
    table.guess("each start was paired with the completion of the same job in the same case.")
    return tasks, seconds[kept], days


def _paused(table: Table, events: pd.DataFrame, begun: np.ndarray, done: np.ndarray) -> np.ndarray:
    """The seconds for which each task, from row `begun` to row `done`, was suspended.

    An end of a pause belongs to its own worker's task at that moment, or else to the only task.
    """
    pauses, ends = events[events["sign"] != 0].dropna(), events["moment"].to_numpy()[done]
    tasks = events.iloc[begun].reset_index(drop=True).assign(end=ends)
    tasks = tasks[tasks["task"].isin(pauses["task"])]
    own, own_at = _running(tasks, pauses, ["task", "worker"])
    count, at = _running(tasks, pauses, ["task"])
    problem = "is not one end of a pause within one task. Add the other end, or remove the row."
    table.refuse("transition", events.index.isin(pauses.index[own > 1]), problem)
    pauses = pauses.assign(at=np.where(own, own_at, at))[(own == 1) | (count == 1)]
    depth = -pauses.groupby(["at", "moment"])["sign"].sum().groupby("at").cumsum()
    unmatched = ~depth.between(0, 1).groupby("at").all() | (depth.groupby("at").last() != 0)
    odd = pauses.index[pauses["at"].isin(unmatched.index[unmatched])]
    table.refuse("transition", events.index.isin(odd), problem)
    seconds = pauses["sign"] * (pauses["moment"] - ends[pauses["at"]]).dt.total_seconds()
    return np.bincount(pauses["at"], seconds, done.size)


def _running(tasks: pd.DataFrame, pauses: pd.DataFrame, keys: list[str]) -> np.ndarray:
    """How many tasks with the same `keys` run at each pause's moment, and the sum of their labels.

    Both are running totals over the starts, the pauses and the ends, which tie in that order.
    """
    marks = pd.concat([tasks, pauses, tasks.assign(moment=tasks["end"])])
    step = np.repeat([1, 0, -1], [len(tasks), len(pauses), len(tasks)])
    order = np.lexsort([marks[name] for name in ("moment", *keys)])
    totals = np.array([step, step * marks.index])[:, order].cumsum(axis=1)
    return totals[:, np.argsort(order)[step == 0]]


def _alternating(
    group: np.ndarray, starts: np.ndarray, moments: np.ndarray, _: np.ndarray
) -> np.ndarray:
    """`_in_order_of_time` without a loop, for the groups that have a start, an end, and so on."""
    number = pd.factorize(group)[0]
    even = np.bincount(number, np.where(starts, 1, -1))[number] == 0
    first, second = np.flatnonzero(even & starts), np.flatnonzero(even & ~starts)
    tangled = moments[second] < moments[first]
    tangled[1:] |= (np.diff(group[first]) == 0) & (moments[first[1:]] < moments[second[:-1]])
    return np.array([first, second])[:, ~np.isin(group[first], group[first[tangled]])]


def _in_order_of_time(
    group: np.ndarray, starts: np.ndarray, moments: np.ndarray, worker: np.ndarray
) -> np.ndarray:
    """The positions of the starts and of their ends, in events sorted by group, time and kind.

    Ends that follow one another close as many of the open starts as there are. Each closes its own
    worker's latest start, and those without one then close the latest that are left. Any further
    end can close only a start at the same moment.
    """
    pairs = []
    # A group of only starts or only ends has nothing to pair.
    mixed = np.flatnonzero(np.isin(group, group[starts]) & np.isin(group, group[~starts]))
    for _, events in groupby(mixed.tolist(), group.item):
        opened: dict[int, int] = {}  # the open starts, the latest last, each with its worker
        own: dict[int, list[int]] = defaultdict(list)  # the same, by worker
        spare: list[int] = []
        for are_starts, run in groupby(events, starts.item):
            if are_starts:
                for at in run:
                    if spare and moments[spare[-1]] == moments[at]:
                        pairs.append((at, spare.pop()))
                    else:
                        opened[at] = worker[at]
                        own[worker[at]].append(at)
                continue
            ends = sorted(run, key=lambda at: (moments[at], not own[worker.item(at)]))
            ends, spare = ends[: len(opened)], ends[len(opened) :]
            for at in sorted(ends, key=lambda at: not own[worker.item(at)]):
                latest = own[worker[at]][-1] if own[worker[at]] else next(reversed(opened))
                pairs.append((own[opened.pop(latest)].pop(), at))
    return np.array(pairs, int).reshape(-1, 2).T
