import itertools

import cvxpy as cp
import numpy as np
import pytest
from oracles import draws, pair_cdf
from scipy import stats
from scipy.optimize import brentq, minimize_scalar

from weibull_cclp import Weibull, prob, solve

A = Weibull([1.5, 3], [4, 6])


def pair_quantile(a, y, p):
    return brentq(lambda w: pair_cdf(a.shape, a.scale * np.asarray(y), w) - p, 0, 1e5, xtol=1e-11)


def best_mix(value):
    """The greatest value over directions (t, 1 - t)."""
    return -minimize_scalar(lambda t: -value(np.array([t, 1 - t])), bounds=(0, 1)).fun


@pytest.mark.parametrize("method", ["exact", "base", "corrected"])
def test_one_coefficient_has_a_closed_form(method):
    a, x = Weibull(2, 3), cp.Variable(nonneg=True)
    upper = solve(cp.Maximize(x + 1), [prob(a * x <= 30) >= 0.9], method)
    assert x.value == pytest.approx(30 / stats.weibull_min.ppf(0.9, 2, scale=3), rel=2e-6)
    lower = solve(cp.Minimize(x), [prob(a * x >= 30) >= 0.9], method)
    assert x.value == pytest.approx(30 / stats.weibull_min.ppf(0.1, 2, scale=3), rel=2e-6)
    assert upper.bound >= upper.objective and lower.bound <= lower.objective
    for result in (upper, lower):
        assert (result.status, result.certificate) == ("optimal", "proved")
        assert 0.9 <= result.probabilities[0] < 0.90001


@pytest.mark.parametrize("sign", [1, -1])
def test_continuous_optimum_in_either_direction(sign):
    x, c = cp.Variable(2, nonneg=True), np.array([3.5, 5])
    event, sense = (A @ x <= 100, cp.Maximize) if sign > 0 else (A @ x >= 100, cp.Minimize)
    result = solve(sense(c @ x), [prob(event) >= 0.95])
    best = sign * best_mix(lambda y: sign * 100 * c @ y / pair_quantile(A, y, 0.5 + 0.45 * sign))
    assert (result.status, result.certificate) == ("optimal", "assumes_convexity")
    assert result.objective == pytest.approx(best, rel=1e-5) and result.probabilities[0] >= 0.95
    assert (sign * (draws(A, 200_000) @ x.value - 100) <= 0).mean() == pytest.approx(0.95, abs=2e-3)


def test_many_continuous_variables_reach_the_symmetric_optimum():
    x = cp.Variable(12, nonneg=True)
    result = solve(cp.Maximize(cp.sum(x)), [prob(Weibull(np.ones(12), 1) @ x <= 50) >= 0.95])
    assert result.objective == pytest.approx(12 * 50 / stats.gamma.ppf(0.95, 12), rel=1e-5)


def test_a_refuted_assumption_is_not_passed_off_as_an_optimum():
    a, x = Weibull([0.3, 0.3], 1), cp.Variable(2, nonneg=True)
    result = solve(cp.Maximize(cp.sum(x)), [prob(a @ x <= 10) >= 0.7])
    assert result.objective == pytest.approx(10 / a[0].quantile(0.7), rel=1e-5)
    assert result.status == "feasible" and result.bound > result.objective


def test_mixed_variables():
    n, t = cp.Variable(integer=True, nonneg=True), cp.Variable(nonneg=True)
    result = solve(cp.Maximize(3.5 * n + 5 * t), [prob(A @ [n, t] <= 100) >= 0.95])
    rest = [
        brentq(lambda t, n=n: pair_cdf(A.shape, A.scale * [n, t], 100) - 0.95, 0, 50)
        for n in range(13)
    ]
    assert result.objective == pytest.approx(
        max(3.5 * np.arange(13) + 5 * np.array(rest)), rel=1e-5
    )
    assert result.status == "optimal" and n.value % 1 == 0 and result.probabilities[0] >= 0.95


@pytest.mark.parametrize("seed", range(20))
def test_integer_rows_of_both_directions_match_enumeration(seed):
    rng = np.random.default_rng(seed)
    a, b = (Weibull(10 ** rng.uniform(-0.6, 0.7, 2), rng.uniform(1, 5, 2)) for _ in range(2))
    c, (p, q), middle = rng.normal(size=2), rng.uniform(0.3, 0.97, 2), rng.integers(1, 7, 2)
    high = (a @ middle).quantile(p) * rng.uniform(0.8, 1.3)
    low = (b @ middle).quantile(1 - q) * rng.uniform(0.7, 1.2)
    x = cp.Variable(2, integer=True)
    rows = [x >= 0, x <= 8, prob(a @ x <= high) >= p, prob(b @ x >= low) >= q]
    result = solve(cp.Maximize(c @ x), rows, explain=False)
    values = [
        c @ y
        for y in itertools.product(range(9), repeat=2)
        if pair_cdf(a.shape, a.scale * y, high) >= p
        and pair_cdf(b.shape, b.scale * y, low) <= 1 - q
    ]
    assert (result.status, result.certificate) == ("optimal" if values else "infeasible", "proved")
    assert result.objective == (pytest.approx(max(values)) if values else None)
    assert (x.value is None) == (not values)


@pytest.mark.parametrize("nudge", [-1e-8, 1e-7])
@pytest.mark.parametrize("size", [1, 2, 30])
def test_a_plan_just_over_the_limit_is_refused(size, nudge):
    x = cp.Variable(size, integer=True, bounds=[0, 5])
    limit = 5 * stats.gamma.ppf(0.95, size) * (1 + nudge)
    result = solve(cp.Maximize(cp.sum(x)), [prob(Weibull(np.ones(size), 1) @ x <= limit) >= 0.95])
    assert result.objective == 5 * size - (nudge < 0) and result.status == "optimal"


def test_forms_add_scale_and_share_coefficients():
    x = cp.Variable(2, nonneg=True)
    form = 2 * (A[0] * x[0] + A @ x) + 3 * x[1] - 1
    result = solve(cp.Minimize(0), [x == [1, 2], prob(form <= 60) >= 0.5])
    assert result.probabilities == pytest.approx([pair_cdf(A.shape, A.scale * 4, 55)])


@pytest.mark.parametrize("integer", [False, True])
def test_a_convex_objective_and_constraint(integer):
    x = cp.Variable(2, nonneg=True, integer=integer)
    rows = [cp.norm(x) <= 14, prob(A @ x <= 100) >= 0.95]
    result = solve(cp.Minimize(cp.sum_squares(x - [12, 9])), rows)
    if integer:
        grid = np.array(list(itertools.product(range(14), repeat=2)))
        safe = [y for y in grid if pair_cdf(A.shape, A.scale * y, 100) >= 0.95]
        best = ((np.array(safe) - [12, 9]) ** 2).sum(axis=1).min()
    else:
        best = -best_mix(lambda y: -((100 * y / pair_quantile(A, y, 0.95) - [12, 9]) ** 2).sum())
    assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_a_conic_answer_is_never_slightly_negative(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(6, nonneg=True)
    a = Weibull(rng.uniform(1, 4, 6), rng.uniform(1, 9, 6))
    result = solve(cp.Minimize(cp.sum(x)), [prob(a @ x >= 10) >= 0.6], "normal")
    assert 1 - (a @ x.value).cdf(10) == pytest.approx(result.probabilities[0])


@pytest.mark.parametrize(
    ("atom", "peer"),
    [
        (lambda x: cp.log(x + 1), np.log1p),
        (lambda x: -cp.exp(-x / 5), lambda y: -np.exp(-y / 5)),
        (lambda x: cp.entr(x + 1) + 4 * x, lambda y: 4 * y - (y + 1) * np.log1p(y)),
    ],
)
def test_exponential_cones_beside_integers_match_enumeration(atom, peer):
    x = cp.Variable(2, nonneg=True, integer=True)
    result = solve(cp.Maximize(atom(x) @ [1, 2]), [prob(A @ x <= 100) >= 0.95])
    grid = map(np.array, itertools.product(range(14), repeat=2))
    best = max(peer(y) @ [1, 2] for y in grid if pair_cdf(A.shape, A.scale * y, 100) >= 0.95)
    assert result.status == "optimal" and result.objective == pytest.approx(best)


def test_a_fixed_sum_against_a_variable_limit():
    t, total = cp.Variable(), A @ [20, 30]
    result = solve(cp.Minimize(t), [prob(total <= t) >= 0.95])
    assert result.objective == pytest.approx(pair_quantile(A, [20, 30], 0.95), rel=2e-6)


def test_a_logarithmic_objective():
    x = cp.Variable(2, nonneg=True)
    result = solve(cp.Maximize(cp.sum(cp.log(x))), [prob(A @ x <= 100) >= 0.95])
    best = best_mix(lambda y: np.log(100 * y / pair_quantile(A, y, 0.95)).sum())
    assert result.objective == pytest.approx(best, rel=1e-5) and result.probabilities[0] >= 0.95


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("method", ["exact", "normal"])
def test_unbounded_and_only_seemingly_unbounded(method, integer):
    x, t = cp.Variable(2, nonneg=True, integer=integer), cp.Variable()
    result = solve(cp.Maximize(cp.sum(x)), [prob(A @ x >= 10) >= 0.9], method)
    assert (result.status, result.objective, x.value) == ("unbounded", None, None)
    # Each coefficient alone earns more than its quantile costs, but the two together do not.
    price = 0.98 * pair_quantile(A, [1, 1], 0.9)
    result = solve(cp.Minimize(t - price * x[0]), [x[0] == x[1], prob(A @ x <= t) >= 0.9], method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-5))


def test_the_normal_models_are_the_textbook_ones():
    x, z = cp.Variable(2, nonneg=True), stats.norm.ppf(0.9)
    for method, spread in [
        ("normal", cp.norm(cp.multiply(A.std, x))),
        ("normal_linear", A.std @ x),
    ]:
        peer = cp.Problem(cp.Minimize(A.mean @ x), [A.mean @ x - z * spread >= 40]).solve()
        result = solve(cp.Minimize(A.mean @ x), [prob(A @ x >= 40) >= 0.9], method)
        assert result.objective == pytest.approx(peer, rel=1e-6)
        assert result.probabilities == pytest.approx([1 - pair_cdf(A.shape, A.scale * x.value, 40)])


@pytest.mark.parametrize("sign", [1, -1])
def test_cvar_matches_the_scenario_programme(sign):
    x, t, sample = cp.Variable(2, nonneg=True), cp.Variable(), draws(A, 20_000)
    objective = cp.Maximize(sign * A.mean @ x)
    tail = t + cp.mean(cp.pos(sign * (sample @ x - 100) - t)) / 0.1
    peer = cp.Problem(objective, [tail <= 0]).solve(cp.CLARABEL)
    result = solve(objective, [prob(A @ x <= 100 if sign > 0 else A @ x >= 100) >= 0.9], "cvar")
    assert result.objective == pytest.approx(peer, rel=0.01) and result.probabilities[0] > 0.94
    assert (result.status, result.certificate) == ("optimal", "proved")


@pytest.mark.parametrize("sign", [1, -1])
def test_saa_is_optimal_for_its_own_scenarios(sign):
    x, sample = cp.Variable(2, integer=True, bounds=[0, 25]), A.sample(60, seed=3)
    chance = prob(A @ x <= 90 if sign > 0 else A @ x >= 90) >= 0.9
    result = solve(cp.Maximize(sign * A.mean @ x), [chance], "saa", scenarios=60, seed=3)
    grid = np.array(list(itertools.product(range(26), repeat=2)))
    passes = (sign * (grid @ sample.T - 90) <= 0).sum(axis=1) >= 54
    assert result.objective == pytest.approx((sign * grid[passes] @ A.mean).max())


def test_contradictory_ordinary_constraints_are_blamed():
    x = cp.Variable(2, nonneg=True)
    result = solve(cp.Minimize(0), [x >= 2, x <= 1, prob(A @ x <= 100) >= 0.9])
    assert result.status == "infeasible" and "ordinary constraints" in repr(result)


X, FREE = cp.Variable(2, nonneg=True), cp.Variable(2)
COST = cp.Minimize(cp.sum(X))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: prob(A @ X == 3), "equality"),
        (lambda: prob(cp.sum(X) <= 3), "Weibull coefficients"),
        (lambda: prob(), "at least one"),
        (lambda: prob(A @ X <= 3) >= 95, "write 0.95"),
        (lambda: prob(A @ X <= 3) >= 1, "strictly between"),
        (lambda: prob(A @ X <= 3) >= np.nan, "strictly between"),
        (lambda: prob(A @ X <= 3) <= 0.05, "only a lower limit"),
        (lambda: prob(1 <= A @ X <= 3), "for a range"),
        (lambda: np.nan >= A @ X, "NaN"),
        (lambda: A @ X <= [1, 2], "size 2"),
        (lambda: A @ cp.Variable(3), "sizes do not match"),
        (lambda: A @ cp.square(X), "affine"),
        (lambda: (A @ X) * A[0], "must not be random"),
        (lambda: (A @ X) * X[0], "affine"),
        (lambda: X[0] + A @ [1, 2], "put it first"),
        (lambda: X @ A, "write a @ x, not x @ a"),
        (lambda: X[0] >= A @ X, "a @ x <= t, not t >= a @ x"),
        (lambda: X[0] >= A[0], "a @ x <= t, not t >= a @ x"),
        (lambda: X >= Weibull(1, np.ones((2, 2))) @ X, "a @ x <= t, not"),  # noqa: SIM300
        (lambda: cp.Problem(cp.Minimize((A @ X).quantile(0.9)), []).solve(), "weibull_cclp.solve"),
        (lambda: cp.Problem(cp.Maximize(prob(A @ X <= 3)), [X <= 1]).solve(), "weibull_cclp.solve"),
        (lambda: cp.Minimize(A @ X), r"\.mean"),
        (lambda: solve(COST, [A @ X <= 3]), "needs a level"),
        (lambda: solve(cp.sum(X), []), "cp.Minimize"),
        (lambda: solve(cp.Maximize(cp.norm(X)), []), "convex"),
        (lambda: solve(cp.Minimize(np.array([np.nan, 1]) @ X), []), "NaN"),
        (lambda: solve(COST, [prob(A @ FREE <= 3) >= 0.9], "base"), "may be negative"),
        (lambda: solve(COST, [prob(A @ (X - 1) <= 3) >= 0.9], "corrected"), "may be negative"),
        (lambda: solve(COST, [prob(A @ X <= 3) >= 0.3], "normal"), "0.5 or more"),
        (lambda: solve(cp.Maximize(2 * prob(A @ X <= 3)), []), "whole objective"),
        (lambda: solve(cp.Minimize(prob(A @ X <= 3)), []), "only be maximised"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
