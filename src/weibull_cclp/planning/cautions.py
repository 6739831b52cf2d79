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
    """An alert if jobs have few records and the forecast adds noticeably to the times.

    `added` is the share that is added for the estimation error of the workers' levels.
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
    """The first few cells, each with its remark in brackets, and a count of the rest."""
    named = [f"{cluster!r} on {job!r} ({text})" for (job, cluster), text in cells.items()]
    rest = f", and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return ", ".join(named[:_MOST_NAMED]) + rest


def _factor_capped(model: Model) -> list[str]:
    """Return a list with one alert if the calibration's coverage factor was capped, or else none.

    That factor is the multiplier on the forecast times that would have met the level on held-out
    records. The plan uses at most `LARGEST_FACTOR`.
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
    """An alert if the plan uses cells with few records."""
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
    """An alert if the plan takes more people from a cluster than have ever done the job."""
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
    """The warnings of the cells that the plan uses. Several are summed up in one alert."""
    remarks = {pair: " ".join(model.cells[pair].warnings) for pair in persons}
    found = [f"Cluster {c!r} on {j!r}: {text}" for (j, c), text in remarks.items() if text]
    if len(found) < 2:
        return list(map(Alert, found))
    head = f"The times of {len(found)} of the plan's {len(persons)} cells are in doubt."
    return [Alert(f"{head} The report's last table says why."), *found]


def _no_dates(model: Model) -> list[str]:
    """An alert if the forecast could not be calibrated by date."""
    if model.calibration is None or model.calibration.by_date:
        return []
    text = (
        "The records have no range of dates, so they cannot show whether the work changes over "
        "time. Add a date column, or allow more time."
    )
    return [Alert(text)]


def _rows_left_out(model: Model, dropped: dict[str, int]) -> list[str]:
    """A count of the unused rows by reason, which is an alert if many were lost."""
    if not dropped:
        return []
    rows = len(model.problem.records) + sum(model.problem.dropped.values())
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
    text = f"Left out: {sum(dropped.values()):,} of {counted(rows, 'row')} ({reasons})."
    # Empty rows, and rows of jobs or clusters that are not planned for, lose no information.
    lost = sum(n for reason, n in dropped.items() if not reason.endswith(("empty row", "file")))
    return [Alert(text) if lost > _MANY_ROWS * rows else text]


def _no_limits(model: Model) -> list[str]:
    """Notes on the jobs and clusters that the files give no time limit."""
    tables = {"jobs": model.problem.jobs}
    if model.problem.clusters is not None:
        tables["clusters"] = model.teams.table
    free = {kind: list(table.index[table["limit"].isna()]) for kind, table in tables.items()}
    return [
        f"These {k} have no time limit: {listing(names)}." for k, names in free.items() if names
    ]


def _never_done(barred: list[Pair]) -> list[str]:
    """For each cluster, a note on the jobs that it is barred from for lack of records."""
    never: dict[str, list[str]] = {}
    for job, cluster in barred:
        never.setdefault(cluster, []).append(job)
    return [
        f"Cluster {cluster!r} has never done {listing(jobs)}, so it is not assigned there."
        for cluster, jobs in never.items()
    ]
