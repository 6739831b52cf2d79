"""The warnings of a run. An `Alert` is one that could change the reader's decision."""

from ..checks import counted
from ..reading.names import listing
from ..reading.options import Alert
from .calibration import LARGEST_FACTOR
from .cells import Cell, Pair
from .model import Model

_THIN = {"forecast": 10, "separate": 30}  # A cell with fewer records is thin, by kind of estimate.
_SCARCE = 100  # A job with fewer records than this has few.
_NOTICEABLE = 1.1  # A smaller factor for uncertainty gets no warning.
_MANY_ROWS = 0.05  # Leaving out more than this share of the rows is an alert.
_MOST_NAMED = 3  # cells or jobs in one warning


def all_warnings(
    model: Model, persons: dict[Pair, int], barred: list[Pair], dropped: dict[str, int]
) -> list[str]:
    """Return the warnings on the input and the plan, except for `few_records_warning`.

    `persons` has the number of people in each cell, a pair of job and cluster, that the plan uses.
    The warnings of other cells are left out. `barred` lists the pairs that have no estimate and so
    cannot be used, and `dropped` counts the unused rows of the records file by reason.
    """
    return [
        *model.problem.notes,
        *model.teams.notes,
        *_factor_capped(model),
        *_thin_cells(model, persons),
        *_inexperience(model, persons),
        *_doubtful_cells(model, persons),
        *_no_dates(model),
        *_rows_left_out(model, dropped),
        *_no_limits(model),
        *_never_done(barred),
    ]


def few_records_warning(model: Model, cells: dict[Pair, Cell], added: float) -> list[str]:
    """Return a list with one alert if jobs with few records make the forecast cautious, or none.

    Only the jobs in `cells` whose times vary are considered. `added` is the fraction added to the
    times for estimation error. With the calibration's safety factor, it must come to at least 10%.
    """
    varying = {job for (job, _), cell in cells.items() if cell.treatment != "constant"}
    counts = model.problem.records["job"].value_counts()
    scarce = counts[counts.index.isin(varying) & (counts < _SCARCE)]
    if model.calibration is None or scarce.empty:
        return []
    if (1 + added) * model.calibration.factor < _NOTICEABLE:
        return []
    text = (
        f"There are few records of {listing(sorted(scarce.index), _MOST_NAMED)} (as few as "
        f"{scarce.min()}), so the forecast is cautious. More records would probably lower the "
        "times needed, perhaps by much."
    )
    return [Alert(text)]


def _list_cells(cells: dict[Pair, str]) -> str:
    """Return a phrase naming the first few (job, cluster) pairs, and counting the rest.

    `cells` maps each pair to a remark, which follows its name in brackets.
    """
    named = [f"{cluster!r} on {job!r} ({text})" for (job, cluster), text in cells.items()]
    rest = f", and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return ", ".join(named[:_MOST_NAMED]) + rest


def _factor_capped(model: Model) -> list[str]:
    """Return a list with one alert if the safety factor for coverage exceeds its cap, or none.

    The alert is given if covering the held-out times with the required probability would have taken
    a factor above `LARGEST_FACTOR`, the most that a plan uses. No alert is given if only the factor
    for drift exceeds the cap.
    """
    if model.calibration is None or model.calibration.for_coverage <= LARGEST_FACTOR:
        return []
    text = (
        "When we made the forecast from part of the records and tried it on the rest, keeping the "
        f"promise took {model.calibration.for_coverage:.1f} times the forecast. The plan allows "
        f"only {LARGEST_FACTOR:g} times. Look for a few very long tasks in the records, and "
        "correct any that are not real."
    )
    return [Alert(text)]


def _thin_cells(model: Model, persons: dict[Pair, int]) -> list[str]:
    """Return a list with one alert naming the plan's (job, cluster) pairs that have few records.

    The plan's pairs are the keys of `persons`. Those with a constant time are exempt, and the list
    is empty if there is none to name.
    """
    used = {pair: model.cells[pair] for pair in persons}
    sizes = {pair: len(c.durations) for pair, c in used.items() if c.treatment != "constant"}
    thin = [pair for pair in sizes if sizes[pair] < _THIN[model.problem.settings.estimate]]
    cells = {pair: counted(sizes[pair], "record") for pair in sorted(thin, key=sizes.__getitem__)}
    if not cells:
        return []
    why = "Their times rest mostly on other people's."
    if model.calibration is None:
        why = "The search favours a cluster that looks fast by chance."
    return [Alert(f"The plan uses clusters with few records: {_list_cells(cells)}. {why}")]


def _inexperience(model: Model, persons: dict[Pair, int]) -> list[str]:
    """Return a list with one alert if a cluster must give a job more people than have done it.

    `persons` is the plan's head count by (job, cluster) pair. The list is empty otherwise, and also
    if workers are not named or a clusters file was given.
    """
    problem, teams = model.problem, model.teams
    if teams.members is None or problem.clusters is not None or not persons:
        return []
    done = (
        teams.label(problem.records).groupby(["job", "cluster"], observed=True)["worker"].nunique()
    )
    cells = {pair: f"{done[pair]} of {n} have" for pair, n in persons.items() if n > done[pair]}
    if not cells:
        return []
    return [Alert(f"The plan needs people who have not done the job before: {_list_cells(cells)}.")]


def _doubtful_cells(model: Model, persons: dict[Pair, int]) -> list[str]:
    """Return an estimation warning for each (job, cluster) pair in `persons` that has any.

    A single one is an `Alert`. Several are plain strings, after one `Alert` that counts them.
    """
    remarks = {pair: " ".join(model.cells[pair].warnings) for pair in persons}
    found = [f"Cluster {c!r} on {j!r}: {text}" for (j, c), text in remarks.items() if text]
    if len(found) < 2:
        return list(map(Alert, found))
    head = f"The times of {len(found)} of the plan's {len(persons)} cells are in doubt."
    return [Alert(f"{head} The report's last table says why."), *found]


def _no_dates(model: Model) -> list[str]:
    """Return a list with one alert if calibration had no dates to split the records by, or none."""
    if model.calibration is None or model.calibration.by_date:
        return []
    text = (
        "The records have no range of dates, so they cannot show whether the work changes over "
        "time. Add a date column, or allow more time."
    )
    return [Alert(text)]


def _rows_left_out(model: Model, dropped: dict[str, int]) -> list[str]:
    """Return a list with one message on the unused input rows, or none if all were used.

    `dropped` counts them by reason. The message is an `Alert` if over 5% of all rows were lost, not
    counting empty rows and those of jobs or clusters that are not planned for.
    """
    if not dropped:
        return []
    rows = len(model.problem.records) + sum(model.problem.dropped.values())
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
    text = f"Left out: {sum(dropped.values()):,} of {counted(rows, 'row')} ({reasons})."
    # Empty rows, and rows of jobs or clusters that are not planned for, lose no information.
    lost = sum(n for reason, n in dropped.items() if not reason.endswith(("empty row", "file")))
    return [Alert(text) if lost > _MANY_ROWS * rows else text]


def _no_limits(model: Model) -> list[str]:
    """Return up to two notes, naming the jobs and the clusters given no time limit in the files."""
    tables = {"jobs": model.problem.jobs}
    if model.problem.clusters is not None:
        tables["clusters"] = model.teams.table
    free = {kind: list(table.index[table["limit"].isna()]) for kind, table in tables.items()}
    return [
        f"These {k} have no time limit: {listing(names)}." for k, names in free.items() if names
    ]


def _never_done(barred: list[Pair]) -> list[str]:
    """Return a note for each cluster, naming the jobs that it cannot be given for lack of records.

    `barred` lists those (job, cluster) pairs.
    """
    never: dict[str, list[str]] = {}
    for job, cluster in barred:
        never.setdefault(cluster, []).append(job)
    return [
        f"Cluster {cluster!r} has never done {listing(jobs)}, so it is not assigned there."
        for cluster, jobs in never.items()
    ]
