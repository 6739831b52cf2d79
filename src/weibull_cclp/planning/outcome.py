"""All that a run found."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..reading.options import Alert, Guess
from .backtest import Backtest
from .cautions import all_warnings, few_records
from .cells import Cell
from .decision import Decision
from .model import Model, Pair, assignments
from .summary import sentences


@dataclass(frozen=True)
class Outcome:
    model: Model
    decision: Decision
    risks: pd.DataFrame
    backtest: Backtest | None

    @property
    def persons(self) -> dict[Pair, int]:
        plan = self.decision.plan
        return {} if plan is None else dict(assignments(plan))

    @property
    def barred(self) -> list[Pair]:
        """The jobs that a cluster has never done."""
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
        """What the planner should know about the input and the plan, the weightiest first."""
        found = all_warnings(self.model, self.persons, self.barred, self.dropped)
        found += few_records(self.model, self.cells_in_question, self.added_for_few_records)
        kept = [text for text in found if not isinstance(text, Guess)]
        return sorted(kept, key=lambda text: not isinstance(text, Alert))

    def leading_warnings(self) -> list[str]:
        """The few that could change the decision."""
        return [text for text in self.warnings() if isinstance(text, Alert)]

    @property
    def cells_in_question(self) -> dict[Pair, Cell]:
        """The cells that the plan uses, or all of them if there is no plan."""
        return {pair: self.model.cells[pair] for pair in self.persons or self.model.cells}

    @property
    def added_for_few_records(self) -> float:
        """The share by which not knowing the workers' levels lengthens the plan's slow days."""
        cells = {pair: self.model.cells[pair] for pair in self.persons}
        times = [self.persons[pair] * cell.distribution.mean for pair, cell in cells.items()]
        added = [cell.forecast.caution if cell.forecast else 0 for cell in cells.values()]
        return float(np.expm1(np.average(added, weights=times))) if cells else 0.0
