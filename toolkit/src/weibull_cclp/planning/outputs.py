"""The files of a run. Format 1 may gain fields, but none changes its name or meaning."""

import json
import tempfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from weibull_study.spreadsheets import as_text

from .backtest import Backtest
from .calibration import Calibration
from .folder import MEMBERS, PLAN, REPORT, RESULT, Json, publish
from .model import WHOLE_PLAN, assignments
from .outcome import Outcome
from .report import render
from .risks import interval

FORMAT_VERSION = 1


def save(outcome: Outcome, folder: Path) -> None:
    """Write result.json and report.html to `folder`, in place of the previous run's files.

    It also writes plan.csv if there is a plan, and members.csv if workers are named. If this run
    has no plan and the previous one had, the previous files move to `last-plan`.
    """
    result = document(outcome)
    with tempfile.TemporaryDirectory() as scratch:
        staged = Path(scratch)
        text = json.dumps(result, indent=2, ensure_ascii=False, allow_nan=False)
        (staged / RESULT).write_text(text + "\n", encoding="utf-8")
        (staged / REPORT).write_text(render(outcome, result), encoding="utf-8")
        if result["plan"] is not None:
            _write_csv(pd.DataFrame(result["plan"]), staged / PLAN)
        if (members := outcome.model.teams.members) is not None:
            _write_csv(members.rename_axis("worker").reset_index(name="cluster"), staged / MEMBERS)
        publish(staged, folder)


def document(outcome: Outcome) -> Json:
    """Return a run's plan, probabilities, fits, backtest, warnings and settings for result.json.

    The result is a dictionary that holds only JSON's own types.
    """
    model = outcome.model
    decision = outcome.decision
    risks = outcome.risks
    problem = model.problem
    calibration = model.calibration
    members = model.teams.members
    clusters = _rows(model.teams.table.astype({"available": "Int64"}), "cluster")
    for row in clusters:
        row["members"] = None if members is None else list(members.index[members == row["cluster"]])
    promised = risks.loc[[WHOLE_PLAN]] if WHOLE_PLAN in risks.index else risks
    result = {
        "format_version": FORMAT_VERSION,
        "status": decision.status,
        "certificate": decision.certificate,
        "objective": decision.objective,
        "bound": decision.bound,
        "probabilities": list(promised["probability"]),
        "plan": None if decision.plan is None else _plan_entry(decision.plan),
        "by_simulation": decision.by_simulation,
        "guesses": outcome.guesses(),
        "summary": outcome.summary(),
        "warnings": outcome.warnings(),
        "leading_warnings": outcome.leading_warnings(),
        "allowance": calibration and _allowance_entry(calibration, outcome.added_for_few_records),
        "constraints": _rows(risks, "name"),
        "interval": interval(problem.settings),
        "all_limits": outcome.all_limits,
        "backtest": outcome.backtest and _backtest_entry(outcome.backtest),
        "explanation": decision.explanation and _explanation_entry(outcome),
        "settings": asdict(problem.settings),
        "unit": problem.unit,
        "records": {"source": problem.source, "rows": problem.rows, "dropped": outcome.dropped},
        "jobs": _rows(problem.jobs[["required", "limit"]], "job"),
        "clusters": clusters,
        "fits": _fits_entry(outcome),
        "never_done": [{"job": job, "cluster": cluster} for job, cluster in outcome.barred],
    }
    # JSON has no number that is missing or infinite, so each becomes None.
    return json.loads(json.dumps(result, default=np.generic.item), parse_constant=lambda _: None)


def _allowance_entry(calibration: Calibration, few_records: float) -> Json:
    """Return the safety factor on forecast times and its held-out evidence, for result.json."""
    names = ("factor", "rehearsals", "by_date", "held")
    return {name: getattr(calibration, name) for name in names} | {"few_records": few_records}


def _backtest_entry(test: Backtest) -> Json:
    """Return the backtest's plan and results by limit, for result.json."""
    return {
        "description": test.description,
        "held_out": test.held_out,
        "plan": _plan_entry(test.plan),
        "constraints": _rows(test.table, "name"),
    }


def _explanation_entry(outcome: Outcome) -> Json:
    """Return the explanation of why there is no plan, for result.json."""
    decision, limits = outcome.decision, outcome.model.limits
    rows = [{"name": n, "limit": limits[n], "needed": time} for n, time in decision.needed.items()]
    return {"text": decision.explanation, "limits": rows, "level": decision.level_in_reach}


def _plan_entry(plan: pd.DataFrame) -> list[Json]:
    """Return the job, the cluster and the number of people of each assignment in the plan."""
    return [{"job": j, "cluster": c, "persons": n} for (j, c), n in assignments(plan)]


def _fits_entry(outcome: Outcome) -> list[Json]:
    """Return the estimated distribution of each pair of job and cluster, for result.json."""
    return [
        {
            "job": job,
            "cluster": cluster,
            "treatment": cell.treatment,
            "records": len(cell.durations),
            "censored": cell.censored.sum(),
            **{name: float(getattr(cell.distribution, name)) for name in ("shape", "scale", "loc")},
            "mean": float(cell.distribution.mean),
            "intervals": outcome.model.intervals((job, cluster)),
            "warnings": cell.warnings,
        }
        for (job, cluster), cell in outcome.model.cells.items()
    ]


def _rows(table: pd.DataFrame, index: str) -> list[Json]:
    """A dictionary for each row of the table, with the row's label under the key `index`."""
    return table.rename_axis(index).reset_index().to_dict("records")


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file for a spreadsheet: escape formulas, and mark non-ASCII text with a BOM."""
    safe = table.map(str).map(as_text)
    text = safe.to_csv(index=False, lineterminator="\n")
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
