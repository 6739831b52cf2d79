"""`plan`: the whole way from records to a tested plan, in one call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..reading.files import Source
from ..reading.options import Clock, DecimalMark, Dialect, OpenTasks, Unit, from_arguments
from .folder import REPORT, Json, check_folder
from .problem import Draws, Estimate, Settings, load
from .progress import stages

if TYPE_CHECKING:
    from .outcome import Outcome


def plan(
    times: Source,
    jobs: Source,
    clusters: Source | None = None,
    *,
    level: float = 0.95,
    draws: Draws = "shared",
    estimate: Estimate = "forecast",
    confidence: float | None = None,
    joint: bool = False,
    n_clusters: int | None = None,
    limit_per_person: float | None = None,
    location: bool = False,
    holdout: float = 0.3,
    time_limit: float = 20.0,
    seed: int = 0,
    columns: Mapping[str, str] | None = None,
    unit: Unit | None = None,
    decimal: DecimalMark | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    sheet: str | Sequence[str] = (),
    progress: bool = False,
    clock: Clock | None = None,
    day_hours: float | None = None,
    week_days: float | None = None,
    open_tasks: OpenTasks | None = None,
) -> "StaffingPlan":
    """Assign workers to jobs at the least expected total time, from records of past tasks.

    Workers are clustered, Weibull task times are estimated, and each time limit must hold with
    probability `level`. The plan is withheld if it clearly fails on the latest records, or if too
    many of the longest tasks never finished. docs/planning.md describes the method, and
    docs/input-files.md the tables.

    Parameters
    ----------
    times : path or DataFrame
        A row for each past task, with its job, its cluster or worker, and its duration.
    jobs : path or DataFrame
        The columns job, required (people) and limit (on the sum of their times).
    clusters : path or DataFrame, optional
        The columns cluster, available (people) and limit. By default the workers are counted, and
        clusters have no limit.
    level : float, default 0.95
        The probability with which each limit must hold.
    draws : {"shared", "independent"}, default "shared"
        Whether the people of one cluster on one job all take the same random time, which is the
        cautious view, or each draws their own.
    estimate : {"forecast", "separate"}, default "forecast"
        A pooled forecast with a safety factor, or a maximum-likelihood fit for each cluster and
        job, which is taken as the truth.
    confidence : float, optional
        The share of bootstrap refits under which the level must hold, from 0.5 to 0.99.
    joint : bool, default False
        Whether all the limits must hold together at the level.
    n_clusters : int, optional
        The number of clusters to form from the workers. By default there is one for each row of
        `clusters`, or else one for each job.
    limit_per_person : float, optional
        The time for each person available, in a cluster that has no limit of its own.
    location : bool, default False
        Whether to fit a least possible duration too.
    holdout : float, default 0.3
        The share of the records that is kept for the backtest, up to 0.9. Zero skips it.
    time_limit : float, default 20
        The seconds for each search, including those of the backtest and of `confidence`.
    seed : int, default 0
        The seed for clustering and resampling.
    columns : mapping, optional
        The files' own headers, by the column that each stands for, as in
        ``{"duration": "Minutes"}``. A column mapped to "break" is taken off the time from start to
        end.
    unit : {"seconds", "minutes", "hours", "days"}, optional
        The unit of the results, and of plain numbers whose header names none. By default it is
        that of the durations' header, or seconds for h:mm:ss and timestamps. Plain limits beside
        those need it.
    decimal : {"point", "comma"}, optional
        The decimal mark, where a file leaves it open.
    dates : str, optional
        "day-first", "month-first", "year-first" or a format such as "%y%m%d", where a file leaves
        it open.
    encoding : str, optional
        The encoding of text that is not UTF-8, such as "cp1252".
    sheet : str or sequence of str, optional
        The sheets to read, where several in a workbook have the columns of a table.
    progress : bool, default False
        Whether to print the current stage every five seconds.
    clock : {"h:mm", "m:ss"}, optional
        What a length such as 1:30 is, under a header that names no unit.
    day_hours : float, optional
        The hours in "1d". They are needed unless another column shows them.
    week_days : float, optional
        The days in "1w". They are needed unless another column shows them, or a day has 24 hours.
    open_tasks : {"censor", "drop"}, optional
        Whether tasks with a start and no end were still running at the log's last moment, or are
        to be left out. It is needed if they are over 1% of a job's records.

    Returns
    -------
    StaffingPlan
        The plan, its probabilities, a summary and any warnings. Its `plan` is None if none was
        found, and the summary then says what to change.

    Raises
    ------
    ValueError
        If a table or an option is invalid or ambiguous, or an option names something that does
        not exist. The message gives the place and the remedy.

    Examples
    --------
    >>> import pandas as pd
    >>> from weibull_cclp import plan
    >>> times = pd.DataFrame({"job": "Pack", "cluster": ["Day"] * 5 + ["Night"] * 5})
    >>> times["duration"] = [8, 9, 11, 12, 15, 14, 16, 19, 21, 25]
    >>> jobs = pd.DataFrame({"job": ["Pack"], "required": [3], "limit": [90]})
    >>> clusters = pd.DataFrame({"cluster": ["Day", "Night"], "available": 2, "limit": None})
    >>> plan(times, jobs, clusters, holdout=0).plan.loc["Pack"].to_dict()
    {'Day': 2, 'Night': 1}
    """
    sheets = [sheet] if isinstance(sheet, str) else list(sheet)
    arguments = locals() | {"columns": columns or {}, "sheets": list(filter(None, sheets))}
    settings, dialect = from_arguments(Settings, arguments), from_arguments(Dialect, arguments)
    with stages(progress) as begin:
        begin("reading the files")
        problem = load(times, jobs, clusters, settings, dialect)
        from .outcome import work_out  # This is slow to load, so a bad file is refused first.

        outcome = work_out(problem, begin)
    given = [source for source in (times, jobs, clusters) if isinstance(source, str | PathLike)]
    return StaffingPlan(outcome, tuple(Path(source).resolve() for source in given if source))


@dataclass(frozen=True, repr=False, eq=False)
class StaffingPlan:
    """What `plan` returns. Printing it shows the summary, the plan and the main warnings.

    Attributes
    ----------
    status : {"optimal", "feasible", "infeasible", "unknown"}
        How the search ended, as docs/guarantees.md describes.
    plan : DataFrame or None
        The people from each cluster (columns) on each job (rows), or None if there is no plan.
    constraints : DataFrame
        For each time `limit`, the time `needed` at the level, the `probability` of keeping it,
        and an interval for that from `low` to `high`, of 90% unless `confidence` is below 0.95.
    members : Series or None
        Each worker's cluster, or None if the records name no workers.
    summary : list of str
        A few sentences on the plan and its reliability, or on why there is none.
    guesses : list of str
        How ambiguities in the tables were resolved. Check these first.
    warnings : list of str
        Doubts about the input and the plan. Those that could change the decision come first.
    outcome : Outcome
        The intermediate results, for the tables and figures of notebook 06.

    Examples
    --------
    >>> import pandas as pd
    >>> from weibull_cclp import plan
    >>> times = pd.DataFrame({"job": "Pack", "cluster": "Day", "duration": [8, 9, 11, 12, 15]})
    >>> jobs = pd.DataFrame({"job": ["Pack"], "required": [2], "limit": [40]})
    >>> result = plan(times, jobs, estimate="separate", holdout=0)
    >>> result.status
    'optimal'
    >>> round(float(result.constraints.loc["job Pack", "needed"]))
    30
    """

    outcome: "Outcome"
    _inputs: tuple[Path, ...]

    @property
    def status(self) -> str:
        """How the search ended: "optimal", "feasible", "infeasible" or "unknown"."""
        return self.outcome.decision.status

    @property
    def plan(self) -> pd.DataFrame | None:
        """The people from each cluster (columns) on each job (rows); None if there is no plan."""
        return self.outcome.decision.plan

    @property
    def constraints(self) -> pd.DataFrame:
        """Return a table of the time limits, with the probability that the plan keeps each.

        `low` and `high` are an interval for that probability. `needed` is the quantile of the
        total time at the required probability.
        """
        return self.outcome.risks

    @property
    def members(self) -> pd.Series | None:
        """Each worker's cluster."""
        return self.outcome.model.teams.members

    @property
    def summary(self) -> list[str]:
        """A few sentences on the plan and its reliability, or on why there is none."""
        return self.outcome.summary()

    @property
    def guesses(self) -> list[str]:
        """Return notes on how ambiguities in the input files were resolved."""
        return self.outcome.guesses()

    @property
    def warnings(self) -> list[str]:
        """Doubts about the input and the plan, with those that could change the decision first."""
        return [str(text) for text in self.outcome.warnings()]

    def to_dict(self) -> Json:
        """Return the plan, its probabilities, fits, backtest and warnings as plain data.

        Returns
        -------
        dict
            The content of result.json, whose fields docs/planning.md lists.

        Examples
        --------
        >>> import pandas as pd
        >>> from weibull_cclp import plan
        >>> times = pd.DataFrame({"job": "Pack", "cluster": "Day", "duration": [8, 9, 11, 12, 15]})
        >>> jobs = pd.DataFrame({"job": ["Pack"], "required": [2], "limit": [40]})
        >>> result = plan(times, jobs, estimate="separate", holdout=0)
        >>> result.to_dict()["plan"]
        [{'job': 'Pack', 'cluster': 'Day', 'persons': 2}]
        """
        from .outputs import document

        return document(self.outcome)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the results to a folder, in place of an earlier run's.

        The files are report.html, result.json and, where they apply, plan.csv and members.csv.
        If only the earlier run had a plan, its files move to the subfolder last-plan.

        Parameters
        ----------
        folder : path
            Where to write. It is created if need be.

        Returns
        -------
        Path
            The path of report.html.

        Raises
        ------
        ValueError
            If an input would be replaced, or an edited table, or a file with no run's result.json
            beside it. The folder is then untouched.

        Examples
        --------
        >>> import tempfile
        >>> import pandas as pd
        >>> from weibull_cclp import plan
        >>> times = pd.DataFrame({"job": "Pack", "cluster": "Day", "duration": [8, 9, 11, 12, 15]})
        >>> jobs = pd.DataFrame({"job": ["Pack"], "required": [2], "limit": [40]})
        >>> result = plan(times, jobs, estimate="separate", holdout=0)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     sorted(path.name for path in result.save(folder).parent.iterdir())
        ['plan.csv', 'report.html', 'result.json']
        """
        from .outputs import save

        check_folder(Path(folder), filter(Path.exists, self._inputs))
        save(self.outcome, Path(folder))
        return Path(folder, REPORT)

    def _parts(self) -> list[str | pd.DataFrame]:
        """Return the input notes, summary, tables and main warnings to display, in that order."""
        from .tables import limits

        shown = [each for each in (self.plan, limits(self.constraints)) if each is not None]
        warnings = [f"Warning: {text}" for text in self.outcome.leading_warnings()]
        return [*self.guesses, *self.summary, *shown, *warnings]

    def __repr__(self) -> str:
        return "\n\n".join(p if isinstance(p, str) else p.to_string() for p in self._parts())

    def _repr_html_(self) -> str:
        """Return the summary, tables and main warnings as HTML, for display in a notebook."""
        parts = [
            f"<p>{escape(part)}</p>" if isinstance(part, str) else part.to_html(border=0)
            for part in self._parts()
        ]
        # The classes stop a notebook from reading a name such as $a_$ as mathematics.
        return '<div class="tex2jax_ignore mathjax_ignore">' + "\n".join(parts) + "</div>"
