"""The notebooks under other parameters, against scipy's quadrature and plain enumeration."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from in_process import run_notebook as run
from oracles import plans
from scipy import integrate

from weibull_cclp import Weibull, study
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
    assert "**22%** of the time, not 95%" in prose and "**49 of the 50** posts" in prose
    assert "exact safe 0.802 0.8 " in prose and "unsafe 0.869 0.95 " in prose


def test_cdf_accuracy_on_skewed_times(tmp_path):
    summary, prose = run("02", tmp_path, case="II", table="4-3", weights=[4, 30], draws=1000)
    true = [*probabilities(paper.example("4-3", "II"), np.array([[0, 4], [0, 30]]))][3]
    assert f"the true probability is {true:.4f}" in prose
    assert summary.set_index("method").iloc[:, 0].idxmax() == "base"


def test_equivalents_where_no_plan_exists(tmp_path):
    solved, prose = run("03", tmp_path, job_limits=[50, 50], method="exact")
    assert solved.status.tolist() == ["infeasible"]
    assert prose.count("accepts no plan") == 6


def test_equivalents_with_the_readers_numbers(tmp_path):
    given = {"means": [[6, 5], [9, 7.5]], "variances": [[9, 12], [20, 30]], "required": [6, 8]}
    limits = {"job_limits": [60, 125], "cluster_limits": [90, 110]}
    solved, _ = run("03", tmp_path, method="exact", level=0.9, draws=1000, **given, **limits)
    times = Weibull.from_moments(given["means"], given["variances"])
    example = paper.Example(times, given["required"], [], **limits)
    assert solved.Z.item() == pytest.approx(cheapest_safe(example, 0.9))


def test_your_own_problem_from_a_file_of_any_size(tmp_path):
    means = np.array([[6, 5, 7], [9, 7.5, 8]])
    rows = [
        f"{job},{cluster},{means[i, j]},{2 + 9 * j}"
        for i, job in enumerate(["$a_$", "b"])
        for j, cluster in enumerate("zyx")
    ]
    (tmp_path / "t.csv").write_text("\n".join(["Job,Cluster,Mean,Variance", *rows]))
    given = {"required": [4, 3], "available": [3, 4, 3], "job_limits": [34, 38]}
    solved, prose = run("09", tmp_path, file=str(tmp_path / "t.csv"), **given)
    times = Weibull.from_moments(means, [2, 11, 20])
    safe = [
        (means * x).sum()
        for x in plans(given["required"], given["available"])
        if all((times[i] @ x[i]).cdf(b) >= 0.95 for i, b in enumerate(given["job_limits"]))
    ]
    assert solved.Z.item() == pytest.approx(min(safe)) and f"costs {min(safe):g}" in prose


def test_every_limit_that_fails_on_its_own_is_named(tmp_path):
    means, variances = [[6, 5], [9, 7.5], [6, 5]], [[9, 12], [20, 30], [9, 12]]
    times, required, limits = Weibull.from_moments(means, variances), [4, 5, 4], [38, 70, 42]
    best = [
        max((times[i] @ [a, people - a]).cdf(limits[i]) for a in range(people + 1))
        for i, people in enumerate(required)
    ]
    assert [p < 0.95 for p in best] == [True, True, False]
    given = {"means": means, "variances": variances, "required": required, "job_limits": limits}
    prose = run("09", tmp_path, **given)[1]
    assert "on their own: job 1, job 2." in prose and "asked for: job 1, job 2." in prose


@pytest.mark.parametrize("seed", range(8))
def test_the_safest_of_equally_cheap_plans_is_taken(seed):
    rng = np.random.default_rng(seed)
    means = np.add.outer([0, 2], [5, 6])  # Exchanging two people never changes the cost.
    times = Weibull.from_moments(means, rng.uniform(2, 20, (2, 2)))
    example = paper.Example(times, [6, 7], [7, 6], [70, 95], [85, 85])
    every = [plan for plan in example.every_plan() if plan[:, 0].sum() == 7]
    safety = [min(probabilities(example, plan)) for plan in every]
    for method in ("exact", "normal", "base"):
        result = example.solve(method, 0.7, with_4_5=True)
        assert result.plan.to_numpy().tolist() == every[np.argmax(safety)].tolist()
        assert result.constraints["probability"].min() == pytest.approx(max(safety), abs=1e-6)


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
        ("04", {"level": 0.999}, "not reproduced"),
        ("07", {"level": 0.5, "aspiration": 40, "draws": 1000}, "at 50% each"),
        ("09", {"job_limits": [1, 1], "level": 0.3}, "No model finds a plan"),
        ("09", {"job_limits": [200, 340], "level": 0.9}, "No safe plan was found"),
        ("09", {"means": [[60, 50], [90, 75]], "variances": [[9, 9], [9, 9]]}, "costs 3250. You"),
    ],
)
def test_the_words_follow_the_parameters(number, parameters, said, tmp_path):
    assert said in run(number, tmp_path, **parameters)[1]


@pytest.mark.parametrize(
    "given",
    [
        {"required": [600, 600]},
        {"method": "cvar"},
        {"method": "saa"},
        {"required": pd.Series({"pack": 3, "audit": 4})},
        {"means": [[1, 2, 3]] * 2, "variances": [[1, 2, 3]] * 2},
    ],
    ids=str,
)
def test_what_notebook_03_cannot_list_is_sent_to_09(given, tmp_path):
    with pytest.raises(study.InputError, match="[Nn]otebook 09"):
        run("03", tmp_path, **given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"means": [[1, 2]]}, "both have a row for each job"),
        ({"means": [[1, 2]], "variances": [[1, -2]]}, "must be positive numbers"),
        ({"means": [[1, 2, 3]], "variances": [[1, 2, 3]]}, "required must give"),
        ({"required": [1.5, 2]}, "a list of whole numbers"),
        ({"cluster_limits": [5]}, "one for each cluster"),
        ({"file": str(study.data_path("paper/times.csv"))}, "line 6.*Keep one case"),
    ],
)
def test_bad_numbers_are_refused_with_their_cause(given, message, tmp_path):
    with pytest.raises(study.InputError, match=message):
        run("09", tmp_path, **given)
