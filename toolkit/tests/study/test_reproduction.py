"""The notebooks under other parameters, against scipy's quadrature and plain enumeration."""

import by_hand
import numpy as np
import pytest
from in_process import run_notebook as run
from oracles import plans

from weibull_cclp import Weibull, study
from weibull_cclp.study import paper


def probabilities(example, plan):
    times = list(zip(example.times.shape.flat, example.times.scale.flat, strict=True))
    return by_hand.chances(by_hand.true, times, plan.ravel(), example.limits)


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
