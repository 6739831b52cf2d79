"""The notebooks under other parameters, against scipy's quadrature and plain enumeration."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from weibull_cclp import study
from weibull_cclp.study import paper


@cache
def probability(shapes, scales, limit):
    """P[T1 + T2 <= limit], as an integral over the first term's probability."""

    def cdf(j, t):
        return 1 - np.exp(-((max(t, 0) / scales[j]) ** shapes[j])) if scales[j] else 1

    def second_fits(p):
        return cdf(1, limit - scales[0] * (-np.log1p(-p)) ** (1 / shapes[0]))

    return integrate.quad(second_fits, 0, cdf(0, limit), limit=200)[0]


def probabilities(example, plan):
    shapes, scales = example.times.shape, example.times.scale * plan
    for k, b, limit in zip([*shapes, *shapes.T], [*scales, *scales.T], example.limits, strict=True):
        yield probability(tuple(k), tuple(b), limit)


def cheapest_safe(example, level):
    one, two = example.required
    plans = [np.array([[one - a, a], [two - b, b]]) for a, b in np.ndindex(one + 1, two + 1)]
    for plan in sorted(plans, key=lambda plan: (example.times.mean * plan).sum()):
        if all(p >= level for p in probabilities(example, plan)):
            return (example.times.mean * plan).sum()
    return np.nan


def run(number, out, **parameters):
    notebook = study.execute(number, {"out": out, **parameters})
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    prose = " ".join(output.get("data", {}).get("text/markdown", "") for output in outputs)
    assert "nan" not in prose.split()
    return pd.read_csv(next(out.glob("results/*.csv"))), " ".join(prose.split())


def test_the_overview_at_another_level(tmp_path):
    verdict, prose = run("00", tmp_path, level=0.8)
    rows = verdict.set_index(["table", "case", "plan"])
    names = {"proposed": "printed: proposal", "Jeeva": "printed: normal model"}
    for (table, case, model), plan in paper.printed().plan.dropna().items():
        true = min(probabilities(paper.example(table, case), plan))
        assert rows.true[table, case, names[model]] == pytest.approx(true, abs=1e-4)
    for (table, case), cost in rows.Z.xs("this study: exact", level="plan").items():
        best = cheapest_safe(paper.example(table, case), 0.8)
        assert cost == pytest.approx(best, nan_ok=True)
    assert "**22%** of the time, not 95%" in prose


def test_cdf_accuracy_on_skewed_times(tmp_path):
    summary, prose = run("02", tmp_path, case="II", table="4-3", weights=[4, 30], draws=1000)
    true = [*probabilities(paper.example("4-3", "II"), np.array([[0, 4], [0, 30]]))][3]
    assert f"the true probability is {true:.4f}" in prose
    assert summary.set_index("method").iloc[:, 0].idxmax() == "base"


def test_equivalents_where_no_plan_exists(tmp_path):
    solved, prose = run("03", tmp_path, job_limits=[50, 50], method="exact")
    assert solved.status.tolist() == ["infeasible"]
    assert prose.count("accepts no plan") == 6
