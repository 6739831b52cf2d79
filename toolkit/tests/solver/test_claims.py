"""`optimal`, `infeasible` and a bound are stated only where they hold."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hard_models import FAMILIES, hard_model
from random_models import random_case
from scipy import stats

from weibull_cclp import Weibull, prob, solve
from weibull_cclp.solver.backends import highs


def solved(objective, *constraints, **options):
    return solve(objective, list(constraints), explain=False, progress=False, **options)


@pytest.mark.parametrize("family", FAMILIES)
def test_generated_models_against_a_plan_found_another_way(family):
    counts = {"large_cones": 6, "one_machine": 6, "lot_sizing": 3, "safety_first": 5}
    for seed in range(1 if family == "service_levels" else counts.get(family, 12)):
        model = hard_model(family, seed)
        assert not model.faults(model.solve(300)), seed


@pytest.mark.parametrize("big", [1e3, 1e6, 1e8, 1e9, 1e13])
@pytest.mark.parametrize("sign", [1, -1], ids=["upper limits", "lower limits"])
def test_either_or_by_a_big_m(big, sign):
    a, x, y = Weibull(1.5, [9, 3]), cp.Variable(2, nonneg=True), cp.Variable(boolean=True)
    q = stats.weibull_min.ppf(0.5 + 0.4 * sign, 1.5, scale=[9, 3])
    if sign > 0:
        rows = [a[0] * x[0] <= 1.5 + big * y, a[1] * x[1] <= 1.5 + big * (1 - y)]
    else:
        rows = [a[0] * x[0] >= 1.5 - big * y, a[1] * x[1] >= 1.5 - big * (1 - y)]
    best = -2 - 1.5 / q[1] if sign > 0 else 1.5 / q[0]
    result = solved(cp.Minimize(-sign * cp.sum(x)), x <= 2, *(prob(row) >= 0.9 for row in rows))
    assert result.status != "infeasible" and (result.bound or -np.inf) <= best + 1e-6
    assert big > 1e9 or result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize(
    ("cost", "rules", "best"),
    [
        (lambda x: [1, 2, 9] @ x, lambda x: [cp.sum(cp.entr(x / 12)) >= 0.6], 17),
        (lambda x: cp.sum(cp.kl_div(x, np.array([8, 4, 0]))), lambda x: [], 0.180998),
        (lambda x: cp.sum(cp.kl_div(np.array([8, 4, 0]), x)), lambda x: [], 0.175677),
    ],
)
def test_an_entropy_of_whole_numbers_that_may_be_zero(cost, rules, best):
    x = cp.Variable(3, integer=True, nonneg=True)
    fits = prob(Weibull(2, 4) * x[0] <= 50) >= 0.95
    result = solved(cp.Minimize(cost(x)), cp.sum(x) == 12, fits, *rules(x))
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-5)


def test_a_logarithm_is_infeasible_only_where_that_is_shown():
    x, y = cp.Variable(2)
    assert solved(cp.Minimize(x), cp.log(x) >= np.log(1e10)).objective == pytest.approx(1e10, 1e-5)
    assert solved(cp.Minimize(x), cp.log(x) >= 5, x <= 10).status == "infeasible"
    assert solved(cp.Maximize(cp.log(x)), cp.square(y) <= 4, y >= 3).status == "infeasible"


def test_an_unbounded_logarithm_has_no_bound():
    x = cp.Variable(2, nonneg=True)
    covers = prob(Weibull([0.9, 1.5], [4, 6]) @ x >= 330) >= 0.95
    assert solved(cp.Maximize(cp.sum(cp.log(x))), covers).bound is None


def test_the_risk_of_a_joint_constraint_is_not_taken_for_convex_where_it_is_not():
    x = cp.Variable(2, nonneg=True)
    first = Weibull([1.14, 1.14], [5.34, 7.6]) @ (x - np.array([0, 3])) <= 24.05
    joint = prob(first, Weibull([2.4, 4.3], [6.8, 2.1]) @ x <= 23.7) >= 0.75
    result = solved(cp.Maximize(np.array([0.47, 1.09]) @ x), x <= 8, joint)
    assert result.objective >= 5.85996 and result.status == "feasible"
    for case in map(random_case, (10981, 11433)):
        assert not case.faults(case.solve())


def test_no_limit_and_a_constant_truth_value_mean_what_they_mean_in_cvxpy():
    a, x = Weibull([0.9, 1.5], [4, 6]), cp.Variable(2, nonneg=True)
    rules = cp.sum(x) == 30, prob(a @ x <= 330) >= 0.95
    plain = solved(cp.Minimize(a.mean @ x), *rules)
    free = x <= [np.inf, 20], sum(x[i] for i in []) <= 3, prob(a @ x <= np.inf) >= 0.9
    result = solved(cp.Minimize(a.mean @ x), *rules, *free)
    assert result.objective == pytest.approx(plain.objective) and result.probabilities[1] == 1
    assert solved(cp.Minimize(a.mean @ x), *rules, False).status == "infeasible"


def test_a_far_limit_that_binds_is_kept():
    x = cp.Variable(2, nonneg=True)
    result = solved(
        cp.Minimize(cp.square(x[0] - 1) - x[1]), x[1] <= 1e9 * x[0], x[1] <= 1e8, x[0] <= 2
    )
    assert result.objective == pytest.approx(-1e8)


def test_a_limit_of_1e15_beside_a_cone_does_not_make_a_model_infeasible():
    for model in (hard_model("no_limit", 65), hard_model("no_limit", 76)):
        assert not model.faults(model.solve())


def test_the_least_variance_of_millions_of_units():
    a, x = Weibull([2.23, 3.4, 1.72], [8.27, 8.72, 4.3]), cp.Variable(3, integer=True, nonneg=True)
    rules = [25.74, 25.38, 48.01] @ x <= 74630551, prob(a[0] * x[0] <= 8755694.45) >= 0.95
    result = solved(cp.Minimize((a @ x).variance), *rules, cp.sum(x) >= 2215016)
    assert result.objective == pytest.approx(1.179e13, rel=1e-4)


def test_a_bound_that_a_plan_beats_is_dropped_and_never_printed(monkeypatch, capsys):
    continuous = highs.Highs.continuous

    def too_high(*arguments):
        answer = continuous(*arguments)
        return replace(answer, bound=answer.bound + abs(answer.bound) / 2)

    monkeypatch.setattr(highs.Highs, "continuous", too_high)
    monkeypatch.setattr("weibull_cclp.solver.clock._QUIET_SECONDS", 0)
    x = cp.Variable(2, nonneg=True)
    result = solve(cp.Minimize([1, 2] @ x), [cp.sum(x) >= 4], progress=True)
    assert (result.status, result.objective, result.bound) == ("feasible", pytest.approx(4), None)
    assert "best plan 4, bound 6" not in capsys.readouterr().err


def test_a_lower_limit_above_the_mode_is_not_taken_for_convex():
    a, x = Weibull([1.0435, 2.7866], [6.888, 4.09]), cp.Variable(2, nonneg=True)
    result = solve(cp.Maximize(prob(a @ x >= 3.7314)), [cp.sum(x) == 1, x[0] >= 0.2])
    assert result.bound >= 1 - (a @ [0.3, 0.7]).cdf(3.7314)


def test_a_far_limit_on_a_cone_of_integers():
    x = cp.Variable(3, integer=True, bounds=[0, 9e10])
    result = solved(cp.Minimize(x @ [1, 2, 3]), cp.sum(x) == 14, x[0] <= 6, cp.norm(x) <= 9e10)
    assert result.objective == 22


def test_the_staircase_is_not_taken_for_convex():
    case = random_case(41793)
    assert case.method == "corrected" and "bound" not in case.faults(case.solve())


def test_the_staircase_still_gets_tangents_and_so_a_continuous_plan():
    case = random_case(97)
    answer = case.solve()
    assert case.method == "corrected" and answer.cost < 9.94 and not case.faults(answer)


@pytest.mark.parametrize(
    "case", [*(("large_cones", seed) for seed in (50009, 50254, 50345)), ("fixed_charges", 50061)]
)
def test_a_plan_is_found_beside_a_curved_cone_and_below_a_big_m_that_leaks(case):
    model = hard_model(*case)
    assert not model.faults(model.solve(300))
