"""The warnings of a run. An `Alert` is one that could change the reader's decision.

Each function yields the warnings of one kind, or nothing. `persons` is the plan's head count in
each cell that it uses, and is empty if there is no plan. A cell is a pair of job and cluster.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..checks import counted
from ..reading.names import listing, tally
from ..reading.options import column_option
from .calibration import LARGEST_FACTOR
from .cells import Pair
from .model import Model
from .wording import Alert, amount

_THIN = {"forecast": 10, "separate": 30}  # A cell with fewer records is thin, by kind of estimate.
# A job has few records if it has fewer than one of these numbers, and estimation error then
# multiplies its times by at least this factor.
_SCARCE = {50: 1.02, 100: 1.05}
_FAR_BEYOND = 2  # times the longest record of a job
_MANY_ROWS = 0.05  # Leaving out more than this share of the rows is an alert.
_MOST_NAMED = 3  # cells or jobs in one warning


def all_warnings(
    model: Model, persons: dict[Pair, int], barred: list[Pair], dropped: dict[str, int]
) -> Iterator[str]:
    """Yield the warnings on the input and the plan.

    `barred` lists the pairs that have no estimate and so cannot be used, and `dropped` counts the
    unused rows of the records file by reason.
    """
    yield from model.problem.notes + model.teams.notes
    yield from _calibration(model)
    yield from _beyond_the_records(model, persons)
    yield from _thin_cells(model, persons)
    yield from _inexperience(model, persons)
    yield from _doubtful_cells(model, persons)
    yield from _rows_left_out(model, dropped)
    for kind, table in (("jobs", model.problem.jobs), ("clusters", model.teams.table)):
        free = table.index[table["limit"].isna()]
        if len(free) and (kind == "jobs" or model.problem.clusters is not None):
            yield f"These {kind} have no time limit: {listing(free)}."
    for cluster in dict.fromkeys(cluster for _, cluster in barred):
        jobs = listing(job for job, other in barred if other == cluster)
        yield f"Cluster {cluster!r} has never done {jobs}, so it is not assigned there."
    yield from _few_records(model, persons)


def unfinished_tasks(backtest: pd.DataFrame) -> Iterator[str]:
    """Alert if the table of a backtest has limits that unfinished tasks keep it from testing."""
    if names := ", ".join(backtest.index[backtest["untestable"]]):
        yield Alert(
            "The longest tasks were stopped unfinished, so the records cannot test the limit on "
            f"{names}. Find out how long such tasks really take."
        )


def _list_cells(cells: dict[Pair, str]) -> str:
    """Return a phrase naming the first few (job, cluster) pairs, and counting the rest.

    `cells` maps each pair to a remark, which follows its name in brackets.
    """
    named = [f"{cluster!r} on {job!r} ({text})" for (job, cluster), text in cells.items()]
    rest = f", and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return ", ".join(named[:_MOST_NAMED]) + rest


def _calibration(model: Model) -> Iterator[str]:
    """Alert if the trials needed a safety factor above its cap, or had no dates to split by.

    No alert is given if only the factor for drift exceeds the cap.
    """
    if model.calibration and model.calibration.for_coverage > LARGEST_FACTOR:
        yield Alert(
            "When we made the forecast from part of the records and tried it on the rest, keeping "
            f"the promise took {model.calibration.for_coverage:.1f} times the forecast. The plan "
            f"allows only {LARGEST_FACTOR:g} times. Look for a few very long tasks in the records, "
            "and correct any that are not real."
        )
    if model.calibration and not model.calibration.by_date:
        yield Alert(
            "The records have no range of dates, so they cannot show whether the work changes over "
            f"time. Add a date column, name yours with {column_option('date')}, or allow more time."
        )


def _beyond_the_records(model: Model, persons: dict[Pair, int]) -> Iterator[str]:
    """Alert if one person is given far more time than any record of the job took.

    Without a plan, the cluster that needs the least time stands for each job.
    """
    level = model.problem.settings.level
    needed = {p: float(model.cells[p].distribution.quantile(level)) for p in persons or model.cells}
    pairs = sorted(needed, key=needed.__getitem__, reverse=not persons)
    longest = model.problem.records.groupby("job", observed=True)["duration"].max()
    cells = {
        pair: f"{amount(needed[pair])}, where the longest took {amount(longest[job])}"
        for job, pair in {pair[0]: pair for pair in pairs}.items()
        if needed[pair] > _FAR_BEYOND * longest[job]
    }
    if cells:
        yield Alert(
            "The time needed for one person is far beyond any that was recorded: "
            f"{_list_cells(cells)}. That is an extrapolation, so check it against experience."
        )


def _few_records(model: Model, persons: dict[Pair, int]) -> Iterator[str]:
    """Alert if the forecast of a job is noticeably longer for want of records.

    That is so where estimation error adds enough to its cells on average, or where the records were
    too few for a trial, so that the usual safety factor applies.
    """
    forecasts = [(pair[0], model.cells[pair].forecast) for pair in persons or model.cells]
    margins = [(job, each.estimation_margin) for job, each in forecasts if each]
    if model.calibration is None or not margins:
        return
    added = np.exp(pd.DataFrame(margins).groupby(0)[1].mean())
    counts, untried = model.problem.records["job"].value_counts(), model.calibration.held is None
    scarce = {
        job: counts[job]
        for most, least in _SCARCE.items()
        for job in added.index[(added >= least) | untried]
        if counts[job] < most
    }
    if scarce:
        yield Alert(
            f"There are few records of {listing(sorted(scarce), _MOST_NAMED)} (as few as "
            f"{min(scarce.values())}), so the forecast is cautious. More records would "
            "probably lower the times needed, perhaps by much."
        )


def _thin_cells(model: Model, persons: dict[Pair, int]) -> Iterator[str]:
    """Alert if cells of the plan have few records. Those with a constant time are exempt."""
    used = {pair: model.cells[pair] for pair in persons}
    sizes = {pair: len(c.durations) for pair, c in used.items() if c.treatment != "constant"}
    thin = [pair for pair in sizes if sizes[pair] < _THIN[model.problem.settings.estimate]]
    cells = {pair: counted(sizes[pair], "record") for pair in sorted(thin, key=sizes.__getitem__)}
    why = "Their times rest mostly on other people's."
    if model.calibration is None:
        why = "The search favours a cluster that looks fast by chance."
    if cells:
        yield Alert(f"The plan uses clusters with few records: {_list_cells(cells)}. {why}")


def _inexperience(model: Model, persons: dict[Pair, int]) -> Iterator[str]:
    """Alert if a cluster must give a job more people than have done it.

    That is not known if workers are not named, or a clusters file gives the head counts.
    """
    problem, teams = model.problem, model.teams
    if teams.members is None or problem.clusters is not None or not persons:
        return
    records = teams.label(problem.records)
    done = records.groupby(["job", "cluster"], observed=True)["worker"].nunique()
    if new := {pair: f"{done[pair]} of {n} have" for pair, n in persons.items() if n > done[pair]}:
        yield Alert(f"The plan needs people who have not done the job before: {_list_cells(new)}.")


def _doubtful_cells(model: Model, persons: dict[Pair, int]) -> Iterator[str]:
    """Yield the estimation warnings of each cell of the plan.

    A single one is an `Alert`. Several are plain strings, after one `Alert` that counts them.
    """
    remarks = {pair: " ".join(model.cells[pair].warnings) for pair in persons}
    found = [f"Cluster {c!r} on {j!r}: {text}" for (j, c), text in remarks.items() if text]
    if len(found) > 1:
        head = f"The times of {len(found)} of the plan's {len(persons)} cells are in doubt."
        yield Alert(f"{head} The report's last table says why.")
    yield from found if len(found) > 1 else map(Alert, found)


def _rows_left_out(model: Model, dropped: dict[str, int]) -> Iterator[str]:
    """Yield a message on any unused rows. It is an `Alert` if over 5% of all rows were lost."""
    rows = model.problem.rows
    text = f"Left out: {sum(dropped.values()):,} of {counted(rows, 'row')} ({tally(dropped)})."
    # Empty rows, and rows of jobs or clusters that are not planned for, lose no information.
    lost = sum(n for reason, n in dropped.items() if not reason.endswith(("empty row", "file")))
    if dropped:
        yield Alert(text) if lost > _MANY_ROWS * rows else text
