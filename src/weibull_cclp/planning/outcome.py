"""All that a run found, with its conclusions in plain words."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..checks import counted
from ..reading.options import Alert
from .backtest import Backtest
from .cautions import all_warnings
from .decision import Decision
from .model import WHOLE_PLAN, Model, Pair, assignments
from .wording import amount, percent

_NOTHING_ADDED = 1.005  # a factor that rounds to 0%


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
        return bool(self._short or self.leading_warnings())

    @property
    def _short(self) -> list[str]:
        return list(self.backtest.table.query("short").index) if self.backtest else []

    def summary(self) -> list[str]:
        """The answer, in a few sentences."""
        problem, decision = self.model.problem, self.decision
        if decision.plan is None:
            proved = (decision.status, decision.certificate) == ("infeasible", "proved")
            head = "No plan exists." if proved else "No plan was found."
            raised = ", ".join(f"{amount(v, up=True)} for {k}" for k, v in decision.needed.items())
            advice = [f"There is a plan with a limit of {raised}."] if raised else []
            lines = [
                head,
                decision.explanation or "",
                *(advice * (decision.status != "infeasible")),
            ]
            return lines + [self._allowance()] * bool(raised and self.model.calibration)
        time = f"{amount(decision.objective)} {problem.unit or ''}".strip()
        people = counted(sum(self.persons.values()), "person", "people")
        calibration, bare = self.model.calibration, ""
        if calibration and calibration.factor > _NOTHING_ADDED:
            cells = [(self.model.cells[pair], n) for pair, n in self.persons.items()]
            cost = sum(
                n * cell.slowed(1 / calibration.factor).distribution.mean for cell, n in cells
            )
            bare = f", or {amount(cost)} if the work does not change"
        lines = [
            f"The plan assigns {people}, for an expected total time of {time}{bare}. "
            + self._optimality()
        ]
        if self.risks.empty:
            return [*lines, "No time limit was given, so no probability is promised."]
        return [*lines, self._promise(), self._allowance(), self._rehearsal()]

    def warnings(self) -> list[str]:
        """What the planner should know about the input and the plan, the weightiest first."""
        found = all_warnings(self.model, self.persons, self.barred, self.dropped)
        return sorted(found, key=lambda text: not isinstance(text, Alert))

    def leading_warnings(self) -> list[str]:
        """The few that could change the decision."""
        return [text for text in self.warnings() if isinstance(text, Alert)]

    @property
    def added_for_few_records(self) -> float:
        """The share by which not knowing the workers' levels lengthens the plan's slow days."""
        cells = {pair: self.model.cells[pair] for pair in self.persons}
        times = [self.persons[pair] * cell.distribution.mean for pair, cell in cells.items()]
        added = [cell.forecast.caution if cell.forecast else 0 for cell in cells.values()]
        return float(np.expm1(np.average(added, weights=times))) if cells else 0.0

    def _allowance(self) -> str:
        """How much time was added for uncertainty, and why."""
        calibration, few = self.model.calibration, self.added_for_few_records
        if calibration is None:
            return (
                "Each cell's own fit is taken as the truth, with no time added for uncertainty. "
                "Such plans tend to hold less often than they promise."
            )
        text = f"The times needed include {calibration.factor - 1:.0%} for changes in the work. "
        if self.persons:
            text = (
                f"The times needed include about {(1 + few) * calibration.factor - 1:.0%} for "
                f"uncertainty: {few:.0%} because the workers' speeds are only estimates, and "
                f"{calibration.factor - 1:.0%} on top for changes in the work. "
            )
        if calibration.held is None:
            return text + "The records are too few to measure those, so that is a usual allowance."
        where = "at earlier dates" if calibration.by_date else "on random parts of the records"
        held = percent(calibration.held, observed=True)
        text += f"In rehearsals {where}, the forecast without it held {held} of the time."
        if calibration.for_drift > max(calibration.rehearsed, _NOTHING_ADDED):
            text += " The rehearsals cannot rule out larger changes later."
        return text

    def _optimality(self) -> str:
        decision = self.decision
        if decision.status == "optimal" and decision.certificate == "proved":
            return "No plan that meets the level takes less."
        if decision.status == "optimal":
            return "The search found none that takes less, though that is not proved."
        if decision.bound and decision.objective and decision.certificate == "proved":
            saving = max(1 - decision.bound / decision.objective, 0)
            return f"A better plan may exist, but would save at most about {saving:.1%}."
        return "A better plan may exist."

    def _promise(self) -> str:
        settings = self.model.problem.settings
        name = WHOLE_PLAN if WHOLE_PLAN in self.risks.index else self.risks["probability"].idxmin()
        row = self.risks.loc[name]
        what = "All limits hold together" if name == WHOLE_PLAN else f"The tightest limit, {name},"
        text = (
            f"{what}{'' if name == WHOLE_PLAN else ' holds'} with probability "
            f"{percent(row['probability'])}, against {settings.level * 100:g}% asked for; the "
            f"records allow {percent(row['low'])} to {percent(row['high'])}."
        )
        if settings.confidence:
            return f"{text} The level is met with {settings.confidence * 100:g}% confidence."
        if (self.risks["low"] < settings.level).any():
            return f"{text} To be surer of the level, use --confidence."
        return text

    def _rehearsal(self) -> str:
        if self.backtest is None or self.backtest.table["held"].isna().all():
            return "The plan has not been tested on held-out records."
        held = self.backtest.table["held"]
        where = "On held-out records" if self.backtest.held_out else "On records it was made from"
        text = f"{where}, the weakest limit held {percent(held.min(), observed=True)} of the time"
        text += f" ({held.idxmin()})."
        if self._short:
            text += f" Clearly short of the level: {', '.join(self._short)}. Allow more time there."
        elif held.min() < self.model.problem.settings.level:
            text += " That shortfall is small enough to be chance."
        if untested := int(held.isna().sum()):
            text += f" There were no records to test {counted(untested, 'limit')} on."
        return text
