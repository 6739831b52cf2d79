"""The files of a run. Format 1 may gain fields, but none changes its name or meaning."""

import json
import math
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..spreadsheets import as_text
from .folder import MEMBERS, PLAN, REPORT, RESULT, publish
from .model import WHOLE_PLAN, assignments
from .outcome import Outcome
from .report import render
from .risks import INTERVAL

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


def document(outcome: Outcome) -> dict[str, Any]:
    """Return a run's plan, probabilities, fits, backtest, warnings and settings for result.json.

    The result is a dictionary that holds only JSON's own types.
    """
    model = outcome.model
    decision = outcome.decision
    risks = outcome.risks
    problem = model.problem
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
        "allowance": _allowance_entry(outcome),
        "constraints": _rows(risks, "name"),
        "interval": INTERVAL,
        "backtest": _backtest_entry(outcome),
        "explanation": _explanation_entry(outcome),
        "settings": asdict(problem.settings),
        "unit": problem.unit,
        "records": {
            "source": problem.source,
            "rows": len(problem.records) + sum(problem.dropped.values()),
            "dropped": outcome.dropped,
        },
        "jobs": _rows(problem.jobs[["required", "limit"]], "job"),
        "clusters": clusters,
        "fits": _fits_entry(outcome),
        "never_done": [{"job": job, "cluster": cluster} for job, cluster in outcome.barred],
    }
    return _to_json_types(result)


def _allowance_entry(outcome: Outcome) -> dict[str, Any] | None:
    """Return the safety factor on forecast times and its held-out evidence, for result.json.

    Returns None if the model was not calibrated.
    """
    calibration = outcome.model.calibration
    if calibration is None:
        return None
    return {
        "factor": calibration.factor,
        "rehearsals": calibration.rehearsals,
        "by_date": calibration.by_date,
        "held": calibration.held,
        "few_records": outcome.added_for_few_records,
    }


def _backtest_entry(outcome: Outcome) -> dict[str, Any] | None:
    """Return the backtest's plan and results by limit for result.json, or None without one."""
    test = outcome.backtest
    if test is None:
        return None
    return {
        "description": test.description,
        "held_out": test.held_out,
        "plan": _plan_entry(test.plan),
        "constraints": _rows(test.table, "name"),
    }


def _explanation_entry(outcome: Outcome) -> dict[str, Any] | None:
    """Return the explanation of why there is no plan for result.json, or None without one."""
    decision = outcome.decision
    if decision.explanation is None:
        return None
    return {
        "text": decision.explanation,
        "limits": [
            {"name": name, "limit": outcome.model.limits[name], "needed": needed}
            for name, needed in decision.needed.items()
        ],
        "level": decision.level_in_reach,
    }


def _plan_entry(plan: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the job, the cluster and the number of people of each assignment in the plan."""
    return [{"job": j, "cluster": c, "persons": n} for (j, c), n in assignments(plan)]


def _fits_entry(outcome: Outcome) -> list[dict[str, Any]]:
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


def _rows(table: pd.DataFrame, index: str) -> list[dict[str, Any]]:
    """A dictionary for each row of the table, with the row's label under the key `index`."""
    return table.rename_axis(index).reset_index().to_dict("records")


def _to_json_types(value: Any) -> Any:
    """The value in JSON's own types, with None for a number that is missing or infinite."""
    if isinstance(value, dict):
        return {name: _to_json_types(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json_types(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a CSV file for a spreadsheet: escape formulas, and mark non-ASCII text with a BOM."""
    safe = table.map(str).map(as_text)
    text = safe.to_csv(index=False, lineterminator="\n")
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
