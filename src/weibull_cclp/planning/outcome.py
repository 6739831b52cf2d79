"""All that a run found, with its conclusions in plain words."""

from dataclasses import dataclass

import pandas as pd

from ..reading.names import listing
from .backtest import Backtest
from .decision import Decision
from .model import WHOLE_PLAN, Model, Pair, assignments
from .wording import amount, percent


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
    def doubtful(self) -> list[str]:
        """The rows whose interval reaches below the level, or that fell short in the backtest."""
        unsure = self.risks.index[self.risks["low"] < self.model.problem.settings.level]
        return list(dict.fromkeys([*unsure, *self._short]))

    @property
    def _short(self) -> list[str]:
        return list(self.backtest.table.query("short").index) if self.backtest else []

    def summary(self) -> list[str]:
        """The answer, in a few sentences."""
        problem, decision = self.model.problem, self.decision
        if decision.plan is None:
            head = "No plan exists." if decision.status == "infeasible" else "No plan was found."
            raised = "; ".join(f"{k}: {amount(v, up=True)}" for k, v in decision.needed.items())
            advice = [f"These limits would give a plan. {raised}."] if raised else []
            return [head, decision.explanation or "", *(advice * (decision.status != "infeasible"))]
        time = f"{amount(decision.objective)} {problem.unit or ''}".strip()
        lines = [
            f"The plan assigns {sum(self.persons.values()):,} people, for an expected total time "
            f"of {time}. {self._optimality()}"
        ]
        if self.risks.empty:
            return [*lines, "No time limit was given, so no probability is promised."]
        return [*lines, self._promise(), self._rehearsal()]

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
        poor = 0
        for (job, cluster), cell in self.model.cells.items():
            if cell.treatment != "fitted":
                found.append(f"Cluster {cluster!r} on {job!r}: {cell.warnings[0]}")
            elif cell.warnings and (job, cluster) in self.persons:
                poor += 1
        if poor:
            found.append(
                f"{poor} of the {len(self.persons)} fits that the plan uses are poor or rest on "
                "few records. Trust the backtest above the probabilities."
            )
        return found + self._inexperience()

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
        text = f"{where}, the weakest limit held {percent(held.min())} of the time"
        text += f" ({held.idxmin()})."
        if self._short:
            text += f" Clearly short of the level: {', '.join(self._short)}. Allow more time there."
        elif held.min() < self.model.problem.settings.level:
            text += " With so few records, that shortfall may be chance."
        if untested := int(held.isna().sum()):
            text += f" {untested} limit(s) had no records to be tested on."
        return text
