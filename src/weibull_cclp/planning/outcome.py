"""All that a run found, with its conclusions in plain words."""

from dataclasses import dataclass

import pandas as pd

from ..reading.names import listing
from .backtest import Backtest
from .decision import Decision
from .model import WHOLE_PLAN, Model, Pair, assignments
from .wording import amount, percent

_THIN = 30  # records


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
        """Whether an interval, a fit or the backtest casts doubt on the promise."""
        unsure = (self.risks["low"] < self.model.problem.settings.level).any()
        return bool(unsure or self._short or self._poor_fits())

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
            return [head, decision.explanation or "", *(advice * (decision.status != "infeasible"))]
        time = f"{amount(decision.objective)} {problem.unit or ''}".strip()
        people = sum(self.persons.values())
        lines = [
            f"The plan assigns {people:,} {'person' if people == 1 else 'people'}, "
            f"for an expected total time of {time}. {self._optimality()}"
        ]
        if self.risks.empty:
            return [*lines, "No time limit was given, so no probability is promised."]
        return [*lines, self._promise(), *self._poor_fits(), self._rehearsal()]

    def warnings(self) -> list[str]:
        """What the planner should know about the input, and about the fits that the plan uses."""
        problem, teams = self.model.problem, self.model.teams
        found = problem.notes + teams.notes
        if dropped := self.dropped:
            rows = len(problem.records) + sum(problem.dropped.values())
            reasons = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
            found.append(f"{sum(dropped.values()):,} of {rows:,} rows were left out ({reasons}).")
        limited = {"jobs": problem.jobs} | (
            {} if problem.clusters is None else {"clusters": teams.table}
        )
        for kind, table in limited.items():
            if free := list(table.index[table["limit"].isna()]):
                found.append(f"These {kind} have no time limit: {listing(free)}.")
        never: dict[str, list[str]] = {}
        for job, cluster in self.barred:
            never.setdefault(cluster, []).append(job)
        found += [
            f"Cluster {cluster!r} has never done {listing(jobs)}, so it is not assigned there."
            for cluster, jobs in never.items()
        ]
        found += [
            f"Cluster {cluster!r} on {job!r}: {' '.join(doubts)}"
            for (job, cluster), cell in self.model.cells.items()
            if cell.treatment != "fitted" or (job, cluster) in self.persons
            if (doubts := self._doubts((job, cluster)))
        ]
        return found + self._inexperience()

    def _doubts(self, pair: Pair) -> list[str]:
        cell = self.model.cells[pair]
        if cell.treatment == "fitted" and len(cell.durations) < _THIN:
            chance = "and the search favours a cluster that looks fast by chance."
            return [*cell.warnings, f"The fit rests on {len(cell.durations)} records, {chance}"]
        return cell.warnings

    def _poor_fits(self) -> list[str]:
        poor = sum(bool(self._doubts(pair)) for pair in self.persons)
        text = f"Fits in doubt: {poor} of the {len(self.persons)} in the plan. See the warnings."
        return [text] if poor else []

    def _inexperience(self) -> list[str]:
        problem, teams = self.model.problem, self.model.teams
        if teams.members is None or problem.clusters is not None or not self.persons:
            return []
        cells = teams.label(problem.records).groupby(["job", "cluster"], observed=True)
        done = cells["worker"].nunique()
        return [
            f"The plan puts {persons} from cluster {cluster!r} on {job!r}, but only "
            f"{done[job, cluster]} of them have done it."
            for (job, cluster), persons in self.persons.items()
            if persons > done[job, cluster]
        ]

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
            return f"{text} To allow for the uncertainty of the fit, use --confidence."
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
            text += f" {untested} limit(s) had no records to be tested on."
        return text
