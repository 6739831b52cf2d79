"""Notebooks 00 to 03 under other parameters, against scipy's quadrature and plain enumeration."""

import by_hand
import numpy as np
import pandas as pd
import pytest
from in_process import code
from in_process import run_notebook as run
from scipy import signal, stats

from weibull_study import InputError, paper

pytestmark = pytest.mark.usefixtures("folder")


def cheapest_safe(times, required, limits, level):
    plan = by_hand.optimum(by_hand.true, times, required, limits, level)
    return np.nan if plan is None else by_hand.cost(times, plan)


def test_the_overview_at_another_level(folder, tmp_path):
    verdict, prose = run("00", tmp_path, level=0.8)
    rows = verdict.set_index(["table", "case", "plan"])
    names = {"proposed": "printed: proposal", "Jeeva": "printed: normal model"}
    for (table, case, model), plan in paper.printed().plan.dropna().items():
        times, _, limits = by_hand.read(folder, table, case)
        true = min(by_hand.chances(by_hand.true, times, plan.ravel(), limits))
        assert rows.true[table, case, names[model]] == pytest.approx(true, abs=1e-4)
    for key, cost in rows.Z.xs("this study: exact", level="plan").items():
        assert cost == pytest.approx(cheapest_safe(*by_hand.read(folder, *key), 0.8), nan_ok=True)
    assert "**22%** of the time, where 95%" in prose and "**49 of the 50** posts" in prose
    assert rows.verdict["4-3", "II", names["Jeeva"]] == "unsafe", "at its own level of 0.95"


def test_cdf_accuracy_on_skewed_times(folder, tmp_path):
    summary, prose = run("02", tmp_path, case="II", table="4-3", weights=[4, 30], draws=1000)
    times, _, limits = by_hand.read(folder, "4-3", "II")
    *_, true = by_hand.chances(by_hand.true, times, (0, 4, 0, 30), limits)
    assert f"the true probability is {true:.4f}" in prose
    assert summary.set_index("method").iloc[:, 0].idxmax() == "base"


def test_equivalents_where_no_plan_exists(tmp_path):
    solved, prose = run("03", tmp_path, job_limits=[50, 50], method="exact")
    assert solved.status.tolist() == ["infeasible"]
    assert prose.count("accepts no plan") == 6


def test_equivalents_with_the_readers_numbers(tmp_path):
    given = {"means": [[6, 5], [9, 7.5]], "variances": [[9, 12], [20, 30]], "required": [6, 8]}
    limits = {"job_limits": [60, 125], "cluster_limits": [90, 110]}
    solved, prose = run("03", tmp_path, method="exact", level=0.9, draws=1000, **given, **limits)
    times = list(map(by_hand.parameters, np.ravel(given["means"]), np.ravel(given["variances"])))
    assert solved.Z.item() == pytest.approx(cheapest_safe(times, [6, 8], [60, 125, 90, 110], 0.9))
    assert "the limits 60 and 125, and the clusters 90 and 110" in prose


@pytest.mark.parametrize(
    ("sizes", "plan"), [("as printed", "(20, 0, 10, 20)"), ("exchanged", "(13, 7, 7, 23)")]
)
def test_equivalents_with_the_cluster_sizes(sizes, plan, tmp_path):
    solved, prose = run("03", tmp_path, sizes=sizes, method="normal", draws=1000)
    assert solved.plan.item() == plan and "agree on all 21 plans" in prose


@pytest.mark.parametrize("n", [1, 2, 3, 7])
def test_the_sum_of_any_number_of_exponential_terms_has_a_gamma_distribution(n):
    cell = next(cell for cell in code("03") if "def sum_cdf" in cell)
    exec(cell.partition("\n\n\n")[0], names := {"np": np, "signal": signal})
    w = np.array([0.5, 3, 9])
    assert names["sum_cdf"](stats.expon, n, w) == pytest.approx(stats.gamma.cdf(w, n), abs=1e-4)


@pytest.mark.parametrize(
    ("number", "parameters", "said"),
    [
        ("01", {"shape": 0.4, "scale": 3000, "persons": 1, "draws": 1000}, "two different times"),
        ("02", {"level": 0.999, "steps": 1, "draws": 1000}, "Promising 99.9%"),
        (
            "03",
            {"job_limits": [100, 100], "cluster_limits": [100, 100], "level": 0.5},
            "accepts 0 of",
        ),
        ("03", {"required": [300, 1], "case": "II", "draws": 1000}, "of 602 plans"),
        (
            "03",
            {"required": [0, 4], "means": [[6e-4, 5e-4]] * 2, "variances": [[9e-9] * 2] * 2},
            "of 5 plans",
        ),
    ],
)
def test_the_words_follow_the_parameters(number, parameters, said, tmp_path):
    assert said in run(number, tmp_path, **parameters)[1]


@pytest.mark.parametrize(
    "given",
    [
        {"required": [600, 600]},
        {"required": [5, 5], "sizes": "as printed"},
        {"method": "cvar"},
        {"method": "saa"},
        {"required": pd.Series({"pack": 3, "audit": 4})},
        {"means": [[1, 2, 3]] * 2, "variances": [[1, 2, 3]] * 2},
    ],
    ids=str,
)
def test_what_notebook_03_cannot_list_is_sent_to_09(given, tmp_path):
    with pytest.raises(InputError, match="[Nn]otebook 09"):
        run("03", tmp_path, **given)
