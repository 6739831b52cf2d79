"""The warnings of a run. An `Alert` is one that could change the reader's decision."""

from ..checks import counted
from ..reading.names import listing
from ..reading.options import Alert
from .calibration import LARGEST_FACTOR
from .cells import Cell, Pair
from .model import Model

_THIN = {"forecast": 10, "separate": 30}  # records in a cell, by the kind of estimate
_SCARCE = 100  # records of a job
_NOTICEABLE = 1.1  # a factor for uncertainty
_MANY_ROWS = 0.05  # left out, as a share of all
_MOST_NAMED = 3  # cells in one warning


def all_warnings(
    model: Model, persons: dict[Pair, int], barred: list[Pair], dropped: dict[str, int]
) -> list[str]:
    """Remarks on a cell that the plan does not use stay with that cell's estimate."""
    return [
        *model.problem.notes,
        *model.teams.notes,
        *_erratic(model),
        *_thin_cells(model, persons),
        *_inexperience(model, persons),
        *_doubtful_cells(model, persons),
        *_no_dates(model),
        *_rows_left_out(model, dropped),
        *_no_limits(model),
        *_never_done(barred),
    ]


def few_records(model: Model, cells: dict[Pair, Cell], added: float) -> list[str]:
    """Whether scarce records lengthen the times. `added` is the share for the workers' speeds."""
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


def _some(cells: dict[Pair, str]) -> str:
    named = [f"{cluster!r} on {job!r} ({text})" for (job, cluster), text in cells.items()]
    rest = f", and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return ", ".join(named[:_MOST_NAMED]) + rest


def _erratic(model: Model) -> list[str]:
    if model.calibration is None or model.calibration.rehearsed <= LARGEST_FACTOR:
        return []
    text = (
        "When we made the forecast from part of the records and tried it on the rest, keeping the "
        f"promise took {model.calibration.rehearsed:.1f} times the forecast. The plan allows only "
        f"{LARGEST_FACTOR:g} times. Look for a few very long tasks in the records, and correct any "
        "that are not real."
    )
    return [Alert(text)]


def _thin_cells(model: Model, persons: dict[Pair, int]) -> list[str]:
    used = {pair: model.cells[pair] for pair in persons}
    sizes = {pair: len(c.durations) for pair, c in used.items() if c.treatment != "constant"}
    thin = [pair for pair in sizes if sizes[pair] < _THIN[model.problem.settings.estimate]]
    cells = {pair: counted(sizes[pair], "record") for pair in sorted(thin, key=sizes.__getitem__)}
    why = "Their times rest mostly on other people's."
    if model.calibration is None:
        why = "The search favours a cluster that looks fast by chance."
    return [Alert(f"The plan uses clusters with few records: {_some(cells)}. {why}")] * bool(cells)


def _inexperience(model: Model, persons: dict[Pair, int]) -> list[str]:
    problem, teams = model.problem, model.teams
    if teams.members is None or problem.clusters is not None or not persons:
        return []
    done = (
        teams.label(problem.records).groupby(["job", "cluster"], observed=True)["worker"].nunique()
    )
    cells = {pair: f"{done[pair]} of {n} have" for pair, n in persons.items() if n > done[pair]}
    return [
        Alert(f"The plan needs people who have not done the job before: {_some(cells)}.")
    ] * bool(cells)


def _doubtful_cells(model: Model, persons: dict[Pair, int]) -> list[str]:
    remarks = {pair: " ".join(model.cells[pair].warnings) for pair in persons}
    found = [f"Cluster {c!r} on {j!r}: {text}" for (j, c), text in remarks.items() if text]
    if len(found) < 2:
        return list(map(Alert, found))
    head = f"The times of {len(found)} of the plan's {len(persons)} cells are in doubt."
    return [Alert(f"{head} The report's last table says why."), *found]


def _no_dates(model: Model) -> list[str]:
    if model.calibration is None or model.calibration.by_date:
        return []
    text = (
        "The records have no range of dates, so they cannot show whether the work changes over "
        "time. Add a date column, or allow more time."
    )
    return [Alert(text)]


def _rows_left_out(model: Model, dropped: dict[str, int]) -> list[str]:
    rows = len(model.problem.records) + sum(model.problem.dropped.values())
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
    text = f"Left out: {sum(dropped.values()):,} of {counted(rows, 'row')} ({reasons})."
    lost = sum(n for reason, n in dropped.items() if not reason.endswith(("empty row", "file")))
    return [Alert(text) if lost > _MANY_ROWS * rows else text] * bool(dropped)


def _no_limits(model: Model) -> list[str]:
    tables = {"jobs": model.problem.jobs}
    if model.problem.clusters is not None:
        tables["clusters"] = model.teams.table
    free = {kind: list(table.index[table["limit"].isna()]) for kind, table in tables.items()}
    return [
        f"These {k} have no time limit: {listing(names)}." for k, names in free.items() if names
    ]


def _never_done(barred: list[Pair]) -> list[str]:
    never: dict[str, list[str]] = {}
    for job, cluster in barred:
        never.setdefault(cluster, []).append(job)
    return [
        f"Cluster {cluster!r} has never done {listing(jobs)}, so it is not assigned there."
        for cluster, jobs in never.items()
    ]
