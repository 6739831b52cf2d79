"""The results of a run, from which the summary, the warnings and the files are made."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..reading.options import Guess
from .backtest import Backtest
from .cautions import all_warnings, unfinished_tasks
from .cells import Cell
from .decision import Decision, decide
from .model import WHOLE_PLAN, Model, Pair, assignments, fit_model
from .problem import Problem
from .risks import assess, simulated_joint_probability
from .summary import sentences
from .teams import form_teams
from .withholding import tested
from .wording import Alert


@dataclass(frozen=True)
class Outcome:
    """The fitted model, the decision, the table of risks from `assess`, and the backtest."""

    model: Model
    decision: Decision
    risks: pd.DataFrame
    backtest: Backtest | None

    @property
    def persons(self) -> dict[Pair, int]:
        """Return the plan's head count by (job, cluster) pair in use; empty if there is no plan."""
        plan = self.decision.plan
        return {} if plan is None else dict(assignments(plan))

    @property
    def barred(self) -> list[Pair]:
        """The pairs of job and cluster that have no estimate, so that no plan may use them."""
        jobs, clusters = self.model.problem.jobs.index, self.model.teams.table.index
        return [(j, c) for j in jobs for c in clusters if (j, c) not in self.model.cells]

    @property
    def dropped(self) -> dict[str, int]:
        """Return the number of input records that the estimates leave out, by reason."""
        problem = self.model.problem
        zeros = int((problem.records["duration"] == 0).sum())
        return problem.dropped | ({"duration of zero": zeros} if zeros else {})

    @property
    def doubtful(self) -> bool:
        """Return whether there is an alert, or a time limit clearly failed in the backtest."""
        return bool(self.short or self.leading_warnings())

    @property
    def short(self) -> list[str]:
        """Return the names of time limits that held significantly too rarely in the backtest."""
        return list(self.backtest.table.query("short").index) if self.backtest else []

    @property
    def unsure(self) -> list[str]:
        """The limits whose interval reaches below the level, unless a confidence was asked for."""
        settings = self.model.problem.settings
        below = self.risks.index[self.risks["low"] < settings.level]
        return [] if settings.confidence else list(below)

    @cached_property
    def all_limits(self) -> float | None:
        """The probability that all the limits hold together, if there is a plan with limits."""
        chances = self.risks["probability"]
        if self.decision.plan is None or chances.empty:
            return None
        if WHOLE_PLAN in chances or (chances < 1).sum() < 2:
            return float(chances.min())
        simulated = simulated_joint_probability(self.model, self.decision.plan)
        return float(np.clip(simulated, chances.prod(), chances.min()))  # by Harris's inequality

    def summary(self) -> list[str]:
        """Return a few sentences on the plan and its reliability, or on why there is none."""
        return sentences(self)

    def guesses(self) -> list[str]:
        """Return notes on how ambiguities in the input files were resolved."""
        return [str(note) for note in self.model.problem.notes if isinstance(note, Guess)]

    def warnings(self) -> list[str]:
        """Return the warnings on the input and the plan, with each `Alert` before the others.

        Notes on how ambiguities in the files were resolved are left out. `guesses` returns those.
        """
        found = all_warnings(self.model, self.persons, self.barred, self.dropped)
        kept = [text for text in found if not isinstance(text, Guess)]
        if self.backtest and self.decision.plan is not None:
            kept[:0] = unfinished_tasks(self.backtest.table)
        return sorted(kept, key=lambda text: not isinstance(text, Alert))

    def leading_warnings(self) -> list[str]:
        """The alerts: those warnings that could change the reader's decision."""
        return [text for text in self.warnings() if isinstance(text, Alert)]

    @property
    def cells_in_question(self) -> dict[Pair, Cell]:
        """Return the estimates for the plan's (job, cluster) pairs, or for all without a plan."""
        return {pair: self.model.cells[pair] for pair in self.persons or self.model.cells}

    @property
    def added_for_few_records(self) -> float:
        """Return the fraction by which error in workers' estimated speeds raises time quantiles.

        It is exp(m) - 1, where m is the mean margin on the log quantile over the plan's
        (job, cluster) pairs, weighted by their expected total times. It is 0 if there is no plan.
        """
        cells = {pair: self.model.cells[pair] for pair in self.persons}
        times = [self.persons[pair] * cell.distribution.mean for pair, cell in cells.items()]
        added = [cell.forecast.estimation_margin if cell.forecast else 0 for cell in cells.values()]
        return float(np.expm1(np.average(added, weights=times))) if cells else 0.0


def work_out(problem: Problem, begin: Callable[[str], None]) -> Outcome:
    """Take a checked problem through every later stage, and call `begin` with the name of each."""
    begin("clustering the workers, and forecasting their times")
    model = fit_model(problem, form_teams(problem))
    begin("searching for the best plan")
    decision = decide(model)
    begin("testing it on the latest records, and planning again without them")
    decision, test = tested(model, decision)
    begin("working out the plan's risks")
    return Outcome(model, decision, assess(model, decision), test)
