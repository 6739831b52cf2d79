"""The results of a run, from which the summary, the warnings and the files are made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..reading.options import Alert, Guess
from .backtest import Backtest
from .cautions import all_warnings, few_records_warning
from .cells import Cell
from .decision import Decision
from .model import Model, Pair, assignments
from .summary import sentences


@dataclass(frozen=True)
class Outcome:
    """The fitted model, the decision, the table of risks from `assess`, and the backtest."""

    model: Model
    decision: Decision
    risks: pd.DataFrame
    backtest: Backtest | None

    @property
    def persons(self) -> dict[Pair, int]:
        """The number of people in each cell that the plan uses; empty if there is no plan."""
        plan = self.decision.plan
        return {} if plan is None else dict(assignments(plan))

    @property
    def barred(self) -> list[Pair]:
        """The pairs of job and cluster that have no estimate, so that no plan may use them."""
        jobs, clusters = self.model.problem.jobs.index, self.model.teams.table.index
        return [(j, c) for j in jobs for c in clusters if (j, c) not in self.model.cells]

    @property
    def dropped(self) -> dict[str, int]:
        """The rows of the records file that no fit uses, by reason."""
        problem = self.model.problem
        zeros = int((problem.records["duration"] == 0).sum())
        return problem.dropped | ({"duration of zero": zeros} if zeros else {})

    @property
    def doubtful(self) -> bool:
        """Whether the backtest or a leading warning casts doubt on the promise."""
        return bool(self.short or self.leading_warnings())

    @property
    def short(self) -> list[str]:
        """The limits that clearly missed the level in the backtest."""
        return list(self.backtest.table.query("short").index) if self.backtest else []

    def summary(self) -> list[str]:
        """The answer, in a few sentences."""
        return sentences(self)

    def guesses(self) -> list[str]:
        """How the files were read where they left a choice."""
        return [str(note) for note in self.model.problem.notes if isinstance(note, Guess)]

    def warnings(self) -> list[str]:
        """Return the warnings on the input and the plan, with each `Alert` before the others.

        Notes on how ambiguities in the files were resolved are left out. `guesses` returns those.
        """
        found = all_warnings(self.model, self.persons, self.barred, self.dropped)
        found += few_records_warning(self.model, self.cells_in_question, self.added_for_few_records)
        kept = [text for text in found if not isinstance(text, Guess)]
        return sorted(kept, key=lambda text: not isinstance(text, Alert))

    def leading_warnings(self) -> list[str]:
        """The alerts: those warnings that could change the reader's decision."""
        return [text for text in self.warnings() if isinstance(text, Alert)]

    @property
    def cells_in_question(self) -> dict[Pair, Cell]:
        """The cells that the plan uses, or all of them if there is no plan."""
        return {pair: self.model.cells[pair] for pair in self.persons or self.model.cells}

    @property
    def added_for_few_records(self) -> float:
        """The share by which the estimation error of the workers' levels raises the quantiles.

        It is exp(m) - 1, where m is the mean `estimation_margin` of the plan's cells, weighted by
        their expected total times.
        """
        cells = {pair: self.model.cells[pair] for pair in self.persons}
        times = [self.persons[pair] * cell.distribution.mean for pair, cell in cells.items()]
        added = [cell.forecast.estimation_margin if cell.forecast else 0 for cell in cells.values()]
        return float(np.expm1(np.average(added, weights=times))) if cells else 0.0
