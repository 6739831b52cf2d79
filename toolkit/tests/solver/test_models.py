"""Objectives, joint constraints and goals."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from oracles import arguments, draws, pair_cdf, reference
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

from weibull_cclp import Weibull, prob, solve

C = Weibull([0.9, 4], [4, 6])
SPLITS = [np.array([n, 12 - n]) for n in range(13)]


def status(sign, integer):
    """Under a lower limit, tangents bound nothing: see the test of the lower quantile's shape."""
    return "optimal" if integer or sign > 0 else "feasible"


def cdf(y, w, a=C):
    return pair_cdf(a.shape, a.scale * y, w)


def quantile(y, p, a=C):
    return brentq(lambda w: cdf(y, w, a) - p, 0, 1e5, xtol=1e-10) if y.any() else 0.0


def test_mean_variance_and_mean_square():
    x, sample = cp.Variable(2, nonneg=True), draws(C, 400_000)
    total, budget = C @ x, [cp.sum(x) == 12]
    assert solve(cp.Minimize(total.mean), budget).objective == pytest.approx(12 * C.mean.min())
    least = solve(cp.Minimize(total.variance), budget)
    assert least.objective == pytest.approx(144 / (1 / C.variance).sum(), rel=1e-6)
    assert (sample @ x.value).var() == pytest.approx(least.objective, rel=0.02)
    near = solve(cp.Minimize(total.mean_square(50)), budget)
    peer = minimize_scalar(lambda t: ((sample @ [t, 12 - t] - 50) ** 2).mean(), bounds=(0, 12))
    assert near.objective == pytest.approx(peer.fun, rel=0.01)
    assert x.value[0] == pytest.approx(peer.x, rel=0.02)


@pytest.mark.parametrize("integer", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_greatest_probability(sign, integer):
    x, target = cp.Variable(2, nonneg=True, integer=integer), 90 if sign > 0 else 35
    event = C @ x <= target if sign > 0 else C @ x >= target
    result = solve(cp.Maximize(prob(event)), [cp.sum(x) == 12])

    def chance(y):
        return cdf(y, target) if sign > 0 else 1 - cdf(y, target)

    smooth = minimize_scalar(lambda t: -chance(np.array([t, 12 - t])), bounds=(0, 12))
    best = max(map(chance, SPLITS)) if integer else -smooth.fun
    assert result.status == status(sign, integer)
    assert result.objective == pytest.approx(best, abs=3e-6)
    assert result.certificate == ("proved" if integer or sign < 0 else "assumes_convexity")
    held = (sign * (draws(C, 200_000) @ x.value - target) <= 0).mean()
    assert held == pytest.approx(result.objective, abs=0.003)


def test_a_hopeless_aspiration_still_gives_a_plan():
    x = cp.Variable(2, nonneg=True)
    result = solve(cp.Maximize(prob(Weibull([2, 2], 1, loc=5) @ x <= 3)), [cp.sum(x) == 1])
    assert (result.status, result.objective) == ("optimal", 0)


@pytest.mark.parametrize("integer", [True, False])
@pytest.mark.parametrize(("sense", "level"), [(cp.Minimize, 0.95), (cp.Maximize, 0.1)])
def test_the_best_quantile(sense, level, integer):
    x, sign = cp.Variable(2, nonneg=True, integer=integer), 1 if sense is cp.Minimize else -1
    result = solve(sense((C @ x + 7).quantile(level)), [cp.sum(x) == 12])
    smooth = minimize_scalar(
        lambda t: sign * quantile(np.array([t, 12 - t]), level), bounds=(0, 12)
    )
    best = sign * (min(sign * quantile(y, level) for y in SPLITS) if integer else smooth.fun) + 7
    assert result.status == status(sign, integer)
    assert result.objective == pytest.approx(best, rel=1e-5)
    assert np.quantile(draws(C, 200_000) @ x.value + 7, level) == pytest.approx(best, rel=0.005)


def test_the_lower_quantile_is_not_concave_near_the_axis_of_a_falling_density():
    left, middle, right = (quantile(np.array([1, t]), 0.1) for t in (0.002, 0.02, 0.038))
    assert middle < (left + right) / 2 - 1e-5


def test_a_median_that_is_not_convex_is_still_proved():
    a, x = Weibull([0.3, 0.35], [4, 5]), cp.Variable(2, nonneg=True, integer=True)
    result = solve(cp.Minimize((a @ x).quantile(0.5)), [cp.sum(x) == 12, x >= 1])
    assert (result.status, result.certificate) == ("optimal", "proved")
    assert result.objective == pytest.approx(min(quantile(y, 0.5, a) for y in SPLITS[1:-1]), 1e-5)


def test_separate_rows_multiply_and_share_out_the_risk():
    a, x = Weibull([1, 4], [10, 10]), cp.Variable(2, nonneg=True)
    events, objective = [a[i] * x[i] <= 100 for i in (0, 1)], cp.Maximize(cp.sum(x))
    apart = solve(objective, [prob(event) >= 0.95 for event in events])
    assert (draws(a, 400_000) * x.value <= 100).all(1).mean() == pytest.approx(0.9025, abs=0.002)
    result = solve(objective, [prob(*events) >= 0.95])
    assert (draws(a, 400_000) * x.value <= 100).all(1).mean() == pytest.approx(0.95, abs=0.002)

    def total(p):
        return (10 / stats.weibull_min.ppf([p, 0.95 / p], [1, 4])).sum()

    best = -minimize_scalar(lambda p: -total(p), bounds=(0.95, 1), options={"xatol": 1e-8}).fun
    split = solve(objective, [prob(event) >= 0.975 for event in events])
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-5)
    assert split.objective < result.objective < apart.objective
    assert result.probabilities == pytest.approx([result.rows.prod()]) and result.confidence is None


def test_a_matrix_of_rows_matches_enumeration():
    a, x = (
        Weibull([[0.5, 2], [3, 0.8]], [[2, 5], [6, 3]]),
        cp.Variable(2, nonneg=True, integer=True),
    )
    result = solve(cp.Maximize(x @ [3, 4]), [prob(a @ x <= [90, 80]) >= 0.8])
    grid = map(np.array, itertools.product(range(14), repeat=2))
    best = max(y @ [3, 4] for y in grid if cdf(y, 90, a[0]) * cdf(y, 80, a[1]) >= 0.8)
    assert (result.status, result.certificate, result.objective) == ("optimal", "proved", best)


def test_a_range_is_not_treated_as_two_independent_rows():
    x = cp.Variable(2, nonneg=True)
    result = solve(cp.Maximize(x[0]), [prob(C @ x >= 30, C @ x <= 100) >= 0.9])
    true = cdf(x.value, 100) - cdf(x.value, 30)
    assert true == pytest.approx(0.9, abs=1e-5) and true >= 0.9
    assert abs(result.probabilities[0] - true) <= result.constraints["error"].iloc[0]


@pytest.mark.parametrize(("true", "status"), [(0.92, "optimal"), (0.9005, "unknown")])
def test_a_restriction_that_finds_no_plan_does_not_prove_there_is_none(true, status):
    x = cp.Variable(nonneg=True)
    same = [C[0] * x <= C[0].quantile(true)] * 2
    result = solve(cp.Minimize(x), [x == 1, prob(*same) >= 0.9], explain=False)
    assert result.status == status


@pytest.mark.parametrize(
    ("weights", "priorities"),
    [([1, 1, 1, 1], [1, 1, 1, 1]), ([5, 1, 1, 2], [1, 1, 1, 1]), ([1, 1, 1, 1], [2, 2, 1, 3])],
)
def test_goals_give_table_4_3_case_i_its_least_bad_plan(weights, priorities):
    given, x = arguments(reference("paper")[4]), cp.Variable((2, 2), nonneg=True, integer=True)
    t, limits = given["times"], given["job_limits"] + given["cluster_limits"]
    cells = [np.s_[0], np.s_[1], np.s_[:, 0], np.s_[:, 1]]
    goals = [
        (prob(t[cell] @ x[cell] <= limit) >= 0.95).goal(weight, priority)
        for cell, limit, weight, priority in zip(cells, limits, weights, priorities, strict=True)
    ]
    staffed = [cp.sum(x, axis=1) == [20, 30], cp.sum(x, axis=0) <= [30, 20]]
    result = solve(cp.Minimize(cp.sum(cp.multiply(t.mean, x))), staffed + goals)

    def misses(plan):
        return np.maximum([quantile(plan[c], 0.95, t[c]) for c in cells] - np.array(limits), 0)

    candidates = [np.array([[n, 20 - n], [30 - n, n]]) for n in range(21)]
    best = min(
        candidates,
        key=lambda p: (*np.bincount(priorities, weights * misses(p)), (t.mean * p).sum()),
    )
    assert result.status == "optimal" and (x.value == best).all()
    np.testing.assert_allclose(result.constraints["deviation"], misses(best), atol=0.01)
    assert list(result.constraints["holds"]) == list(misses(best) == 0)
    moved = limits[0] + result.constraints["deviation"].iloc[0]
    assert (draws(t[0], 100_000) @ best[0] <= moved).mean() == pytest.approx(0.95, abs=0.003)


def test_goals_that_can_be_met_are_met_and_the_objective_decides():
    x = cp.Variable(2, nonneg=True)
    chance, objective = prob(C @ x <= 100) >= 0.95, cp.Maximize(C.mean @ x)
    hard, soft = solve(objective, [chance]), solve(objective, [chance.goal()])
    assert soft.objective == pytest.approx(hard.objective, rel=1e-5)
    assert soft.constraints["holds"].all() and soft.status == "optimal"


def test_a_later_continuous_goal_yields_to_an_earlier_one():
    a, x = Weibull([2, 2], 1), cp.Variable(nonneg=True)
    first = (prob(a[0] * x <= 10) >= 0.9).goal()
    second = (prob(a[1] * x >= 5) >= 0.9).goal(weight=1000, priority=2)
    result = solve(cp.Minimize(x), [first, second])
    assert x.value == pytest.approx(10 / a[0].quantile(0.9), rel=1e-5)
    missed = 5 - x.value * a[1].quantile(0.1)
    assert list(result.constraints["deviation"]) == pytest.approx([0, missed], abs=1e-4)


def test_a_missed_continuous_goal_keeps_its_bound():
    a, x = Weibull([2, 3, 1.5, 2.5], [4, 6, 5, 3]), cp.Variable(4, nonneg=True)
    gain, total = np.array([5, 6, 6.5, 3]), [cp.sum(x) == 30]
    least = solve(cp.Minimize((a @ x).quantile(0.95)), total).objective
    result = solve(cp.Maximize(gain @ x), [*total, (prob(a @ x <= 100) >= 0.95).goal()])
    assert result.constraints["deviation"].item() == pytest.approx(least - 100, rel=1e-4)
    assert result.status == "optimal" and result.bound == pytest.approx(result.objective, rel=1e-4)


@pytest.mark.parametrize("seed", [11, 12, 13])
def test_a_low_level_that_some_plan_meets_is_met(seed):
    """The quantile is not convex there, so the first cut can exclude every plan."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, 10))
    a = Weibull(rng.uniform(1.1, 4, (3, n))[0], rng.uniform(1, 9, (3, n))[0])
    x, sample = cp.Variable(n, bounds=[0, 6]), draws(a, 20_000)
    tried = [plan for plan in rng.dirichlet(np.ones(n), 3000) * 20 if plan.max() <= 6][:200]
    limit = min(np.quantile(sample @ plan, 0.61) for plan in tried)
    constraints = [cp.sum(x) == 20, prob(a @ x <= limit) >= 0.6]
    assert solve(cp.Minimize(0), constraints, explain=False).status == "optimal"
    assert (draws(a, 200_000, seed=1) @ x.value <= limit).mean() > 0.596
