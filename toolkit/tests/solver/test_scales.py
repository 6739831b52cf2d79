"""Models whose numbers are very large, very small or very unequal, against known answers."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from oracles import pair_cdf
from scipy import sparse, stats

from weibull_cclp import Copula, Weibull, prob, solve
from weibull_cclp.solver.backends import highs

UNITS = [1e-6, 1, 3600, 1e9]
A = Weibull([1.5, 3], [4, 6])


def proved(result):
    assert (result.status, result.certificate) == ("optimal", "proved")
    return result.objective


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(("people", "integer"), [(30, True), (30_000, True), (30, False)])
def test_the_least_variance(unit, people, integer):
    a, x = Weibull([0.9, 1.5], [4 * unit, 6 * unit]), cp.Variable(2, nonneg=True, integer=integer)
    splits = np.linspace(0, people, people + 1 if integer else 10**5)
    least = (np.c_[splits, people - splits] ** 2 @ a.variance).min()
    assert proved(solve(cp.Minimize((a @ x).variance), [cp.sum(x) == people])) == pytest.approx(
        least
    )


@pytest.mark.parametrize("integer", [True, False])
def test_a_small_optimum_between_large_terms(integer):
    x = cp.Variable(2, integer=integer)
    result = solve(cp.Minimize(cp.sum_squares(x - [1000, 2000])), [cp.sum(x) == 3003])
    assert proved(result) == pytest.approx(5 if integer else 4.5)


@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e11, 1e15])
@pytest.mark.parametrize("kind", ["integer", "continuous", "cone"])
def test_a_penalty_does_not_hide_the_other_costs(penalty, kind):
    x, short = cp.Variable(3, nonneg=True, integer=kind == "integer"), cp.Variable(nonneg=True)
    rows = [cp.sum(x) + short >= 10, x <= 7, prob(Weibull([2, 2, 2], 1) @ x <= 100) >= 0.95]
    cost = cp.Minimize([1.3, 1.2, 1.1] @ x + penalty * short)
    result = solve(cost, rows, "normal" if kind == "cone" else "exact")
    assert result.bound is None or result.bound <= 11.3 + 1e-9
    if result.status == "optimal" or penalty <= 1e9:
        assert proved(result) == pytest.approx(11.3)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("atom", [cp.norm, cp.sum_squares, lambda v: cp.pnorm(v, 3)])
def test_a_cone_holds_in_any_unit(unit, atom):
    x, radius = cp.Variable(2, integer=True, nonneg=True), atom(unit * np.array([10.0, 1])).value
    result = solve(cp.Maximize(x @ [2, 3]), [atom(unit * x) <= radius, prob(A @ x <= 1e3) >= 0.9])
    grid = map(np.array, itertools.product(range(12), repeat=2))
    assert proved(result) == max(y @ [2, 3] for y in grid if atom(unit * y).value <= radius)


@pytest.mark.parametrize("unit", UNITS)
def test_logarithms_and_matrices_in_any_unit(unit):
    x = cp.Variable(2, nonneg=True)
    result = solve(cp.Maximize(cp.log(x) @ [1, 3]), [cp.sum(x) <= 4 * unit])
    assert proved(result) == pytest.approx(4 * np.log(unit) + 3 * np.log(3), abs=1e-5)
    matrix = cp.Variable((2, 2), PSD=True)
    result = solve(cp.Maximize(matrix[0, 1]), [cp.diag(matrix) == [unit, 4 * unit]])
    assert proved(result) == pytest.approx(2 * unit)


@pytest.mark.parametrize("huge", [1e6, 1e12])
def test_limits_that_stand_for_no_limit(huge):
    x, is_open = cp.Variable(2, nonneg=True), cp.Variable(boolean=True)
    chance, cost = prob(A @ x >= 10) >= 0.9, A.mean @ x
    plain = solve(cp.Minimize(cost), [chance]).objective
    loose = solve(cp.Minimize(cost), [chance, x <= huge, cp.sum(x) <= huge, x >= 1 / huge**2])
    assert (loose.status, loose.objective) == ("optimal", pytest.approx(plain, rel=2e-6))
    linked = solve(cp.Minimize(cost + 5 * is_open), [chance, x <= 1e6 * is_open])
    assert (linked.status, linked.objective) == ("optimal", pytest.approx(plain + 5, rel=2e-6))


def test_a_variable_far_below_its_only_limit():
    x = cp.Variable(2, nonneg=True)
    result = solve(cp.Minimize(x @ [2, 3]), [cp.sum(x) <= 1e12, x >= [1, 2]])
    assert proved(result) == pytest.approx(8)


def test_large_whole_numbers_are_not_allowed_a_tolerance():
    x, sizes = cp.Variable(3, boolean=True), np.array([50_000_001, 50_000_000, 49_000_000])
    assert proved(solve(cp.Maximize(x @ [3, 2, 1]), [sparse.csr_array([sizes]) @ x <= 10**8])) == 4


@pytest.mark.parametrize("unit", UNITS)
def test_the_best_quantile_under_a_copula(unit):
    a, x = (
        Weibull([2, 2], 5 * unit, copula=Copula([[1, 0.5], [0.5, 1]])),
        cp.Variable(2, nonneg=True),
    )
    for sense, level in [(cp.Minimize, 0.95), (cp.Maximize, 0.05)]:
        result = solve(sense((a @ x).quantile(level)), [cp.sum(x) == 30])
        ends = sorted([result.bound, result.objective])
        assert ends[0] < (a @ [15, 15]).quantile(level) < ends[1] < 1.04 * ends[0]


@pytest.mark.parametrize("method", ["exact", "normal", "cvar"])
def test_an_optimum_of_zero_is_optimal(method):
    x = cp.Variable(2, nonneg=True)
    for cost in (
        cp.sum_squares(x - [1, 2]),
        cp.norm(x - [1, 2]),
        cp.abs(x[0] - 3 * x[1]),
        cp.sum(x),
    ):
        result = solve(cp.Minimize(cost), [prob(A @ x <= 100) >= 0.9], method)
        assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-7))


@pytest.mark.parametrize("unit", UNITS)
def test_a_safe_plan_in_which_nothing_is_random(unit):
    """0.1 + 0.2 is not 0.3 in floating point, and that must not decide a probability."""
    wind, x, firm = (
        Weibull([2, 2.2], [10 * unit, 12 * unit]),
        cp.Variable(2, boolean=True),
        cp.Variable(2, boolean=True),
    )
    supply = wind @ x + unit * np.array([0.7, 0.1]) @ firm + 0.1 * unit
    result = solve(cp.Minimize(30 * cp.sum(x) + cp.sum(firm)), [prob(supply >= 0.9 * unit) >= 0.95])
    assert proved(result) == 2 and list(result.probabilities) == [1]


@pytest.mark.parametrize("method", ["exact", "normal", "cvar"])
@pytest.mark.parametrize("copula", [None, Copula([[1, 0.3], [0.3, 1]])])
def test_a_portfolio_can_always_hold_cash(method, copula):
    gain, x, cash = (
        Weibull([9, 11], [1.17, 1.13], copula=copula),
        cp.Variable(2, nonneg=True),
        cp.Variable(nonneg=True),
    )
    wealth = gain @ x + 1.03 * cash
    result = solve(
        cp.Maximize(wealth.mean), [cp.sum(x) + cash == 70, prob(wealth >= 72.1) >= 0.99], method
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(72.1))
    assert result.constraints["holds"].all()


@pytest.mark.parametrize("seed", range(3))
def test_split_demand_costs_no_more_than_single_sourcing(seed):
    costs = []
    for kind in ({"boolean": True}, {"nonneg": True}):
        rng = np.random.default_rng(seed)
        demand, capacity = (
            Weibull(rng.uniform(1.2, 3, 4), rng.uniform(5, 15, 4)),
            rng.uniform(35, 55, 3),
        )
        share, is_open = cp.Variable((3, 4), **kind), cp.Variable(3, boolean=True)
        cost = rng.uniform(50, 90, 3) @ is_open + cp.sum(
            cp.multiply(rng.uniform(1, 10, (3, 4)), share)
        )
        sites = [prob(demand @ share[i] <= capacity[i] * is_open[i]) >= 0.95 for i in range(3)]
        result = solve(cp.Minimize(cost), [cp.sum(share, axis=0) == 1, *sites])
        assert result.status == "optimal" and result.constraints["holds"].all()
        costs.append(result.objective)
    assert costs[1] <= costs[0] * (1 + 1e-6)


@pytest.mark.parametrize("level", [0.99999, 0.9999995])
def test_a_plainly_safe_plan_under_a_copula_at_an_extreme_level(level):
    a, x = Weibull([2, 2], 1, copula=Copula([[1, 0.5], [0.5, 1]])), cp.Variable(2, bounds=[0, 1])
    result = solve(cp.Maximize(cp.sum(x)), [prob(a @ x <= 100) >= level])
    assert (result.status, result.objective) == ("optimal", 2) and result.constraints["holds"].all()


@pytest.mark.parametrize("sign", [1, -1])
def test_advice_is_about_the_limit_as_it_was_written(sign):
    x = cp.Variable(2, integer=True, nonneg=True)

    def attempt(limit):
        total = A @ x + 30
        event = total <= limit if sign > 0 else total >= limit
        return solve(cp.Minimize(0), [x == [4, 6], prob(event) >= 0.95])

    ((limit, needed),) = attempt(80).explanation.limits.to_numpy()
    assert limit == 80 and attempt(needed).status == "optimal"
    below = pair_cdf(A.shape, A.scale * [4, 6], needed - 30)
    assert below == pytest.approx(0.5 + 0.45 * sign, abs=1e-5)


@pytest.mark.parametrize("copula", [None, Copula(0.1 + 0.9 * np.eye(3))])
def test_a_single_weight_is_found_where_every_mixture_fails(copula):
    a, x = Weibull([0.5, 0.6, 0.55], [9, 7, 8], copula=copula), cp.Variable(3, nonneg=True)
    limit = 1.03 * stats.weibull_min.ppf(0.6, 0.6, scale=7)
    result = solve(cp.Maximize(x @ [3, 1, 2]), [cp.sum(x) == 1, prob(a @ x <= limit) >= 0.6])
    assert result.objective >= 1 and result.constraints["holds"].all()


def test_a_solver_that_fails_proves_nothing(monkeypatch):
    def refuse(status):
        raise highs._Refused

    monkeypatch.setattr(highs, "_check", refuse)
    for x in (cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)):
        result = solve(cp.Maximize(cp.sum(x)), [prob(A @ x <= 10) >= 0.9], explain=False)
        assert result.status != "infeasible" and result.certificate == "proved"
        assert result.objective is None or result.constraints["holds"].all()
