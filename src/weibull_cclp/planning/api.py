"""`plan`: the whole way from records to a tested plan, in one call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from os import PathLike
from pathlib import Path

import pandas as pd

from ..reading.files import Source
from ..reading.options import Clock, DecimalMark, Dialect, Unit, from_arguments
from . import tables
from .backtest import backtest
from .decision import decide
from .folder import REPORT, Json, check_folder
from .model import fit_model
from .outcome import Outcome
from .problem import Draws, Estimate, Settings, load
from .progress import stages
from .risks import assess
from .teams import form_teams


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
) -> "StaffingPlan":
    """Assign workers to jobs at the least expected total time, and return a `StaffingPlan`.

    Workers are clustered, Weibull task times are estimated, and each time limit must hold with
    probability `level` (all at once, with `joint`). The method is then tested on held-out records.

    `times` (past task durations), `jobs` (people required and time limits) and `clusters` (people
    available and time limits) are DataFrames or paths. docs/planning.md describes the options,
    which are those of `weibull-cclp plan`. `progress` prints the current stage every five seconds.
    """
    sheets = [sheet] if isinstance(sheet, str) else list(sheet)
    arguments = locals() | {"columns": columns or {}, "sheets": list(filter(None, sheets))}
    settings, dialect = from_arguments(Settings, arguments), from_arguments(Dialect, arguments)
    with stages(progress) as begin:
        begin("reading the files")
        problem = load(times, jobs, clusters, settings, dialect)
        begin("clustering the workers, and forecasting their times")
        model = fit_model(problem, form_teams(problem))
        begin("searching for the best plan")
        decision = decide(model)
        begin("working out the plan's risks")
        risks = assess(model, decision)
        begin("planning again without the latest records, for the backtest")
        outcome = Outcome(model, decision, risks, backtest(model, decision.plan))
    given = [source for source in (times, jobs, clusters) if isinstance(source, str | PathLike)]
    return StaffingPlan(outcome, tuple(Path(source).resolve() for source in given if source))


@dataclass(frozen=True, repr=False, eq=False)
class StaffingPlan:
    """What `plan` returns. `outcome` holds the intermediate results, for tables and figures."""

    outcome: Outcome
    _inputs: tuple[Path, ...]

    @property
    def status(self) -> str:
        return self.outcome.decision.status

    @property
    def plan(self) -> pd.DataFrame | None:
        """The people from each cluster (columns) on each job (rows); None if there is no plan."""
        return self.outcome.decision.plan

    @property
    def constraints(self) -> pd.DataFrame:
        """Return a table of the time limits, with the probability that the plan keeps each.

        `low` and `high` are a 90% interval for that probability. `needed` is the quantile of the
        total time at the required probability.
        """
        return self.outcome.risks

    @property
    def members(self) -> pd.Series | None:
        """Each worker's cluster."""
        return self.outcome.model.teams.members

    @property
    def summary(self) -> list[str]:
        return self.outcome.summary()

    @property
    def guesses(self) -> list[str]:
        """Return notes on how ambiguities in the input files were resolved."""
        return self.outcome.guesses()

    @property
    def warnings(self) -> list[str]:
        return [str(text) for text in self.outcome.warnings()]

    def to_dict(self) -> Json:
        """Return the plan, its probabilities, fits, backtest and warnings as JSON-ready data."""
        from .outputs import document

        return document(self.outcome)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the results to `folder`, replacing an earlier run's, and return the report's path.

        The files are report.html, result.json and, where they apply, plan.csv and members.csv.
        If only the earlier run had a plan, its files move to the subfolder `last-plan`. Raises
        `ValueError` rather than overwrite an input, or a file with no run's result.json beside it.
        """
        from .outputs import save

        check_folder(Path(folder), filter(Path.exists, self._inputs))
        save(self.outcome, Path(folder))
        return Path(folder, REPORT)

    def _parts(self) -> list[str | pd.DataFrame]:
        """Return the input notes, summary, tables and main warnings to display, in that order."""
        shown = [each for each in (self.plan, tables.limits(self.constraints)) if each is not None]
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
