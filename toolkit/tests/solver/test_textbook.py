"""Textbook models against closed forms. Their effort is counted in solves, and never timed."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hard_models import HAS_POWER_CONES, hard_model
from joint_models import production
from random_models import random_case
from scipy import stats

from weibull_cclp import Copula, Weibull, prob, solve
from weibull_cclp.solver import driver, methods, optimise
from weibull_cclp.solver.backends import clarabel
from weibull_cclp.solver.dispatch import Solver

FIVE = Weibull([1.5, 2, 2.5, 3, 1.2], [1.1, 0.9, 1.3, 1.0, 0.8])
EXACT = {"approx": False} if HAS_POWER_CONES else {}


@pytest.fixture
def calls(monkeypatch):
    """Watch a function, and return the list that collects the arguments of its calls."""

    def watch(owner, name):
        function, seen = getattr(owner, name), []
        monkeypatch.setattr(owner, name, lambda *args: seen.append(args) or function(*args))
        return seen

    return watch


def optimum(objective, *constraints):
    result = solve(objective, constraints, time_limit=None, progress=False)
    assert result.status == "optimal" and not result.awkward_shapes
    return result.objective


@pytest.mark.parametrize("budget", [1e-6, 100, 1e9, 1e13])
@pytest.mark.parametrize(
    ("atom", "degree"),
    [
        (lambda x, b: cp.geo_mean(x), 1),
        (lambda x, b: cp.geo_mean(x, **EXACT), 1),
        (lambda x, b: cp.harmonic_mean(x), 1),
        (lambda x, b: -cp.sum(cp.power(b - x, 1.5)), 1.5),
        (lambda x, b: -cp.sum(cp.power(b - x, 3, **EXACT)), 3),
    ],
    ids=["geometric", "geometric by power cones", "harmonic", "power", "power by power cones"],
)
def test_a_cone_is_right_at_any_budget(atom, degree, budget, capfd):
    x, five = cp.Variable(5, nonneg=True), Weibull(1, [1] * 5)
    best = optimum(cp.Maximize(atom(x, budget)), prob(five @ x <= budget) >= 0.95)
    x.value = np.full(5, 1 / stats.gamma.ppf(0.95, 5))
    assert best / budget**degree == pytest.approx(atom(x, 1).value, rel=1e-5)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("budget", [4e7, 2e13])
@pytest.mark.parametrize("shift", [1, -1e6])
@pytest.mark.parametrize("atom", [cp.log, cp.sqrt, cp.geo_mean, lambda x: -cp.inv_pos(x)])
def test_a_constant_beside_the_variable_does_not_set_its_scale(atom, shift, budget):
    x, five = cp.Variable(5, nonneg=True), Weibull(1, [1] * 5)
    utility = cp.sum(atom(x + shift))
    best = optimum(cp.Maximize(utility), prob(five @ x <= budget) >= 0.95)
    x.value = np.full(5, budget / stats.gamma.ppf(0.95, 5))
    assert best == pytest.approx(utility.value, rel=1e-5, abs=0)


@pytest.mark.parametrize("budget", [1e10, 2e13])
@pytest.mark.parametrize("shift", [0, 1])
def test_a_budget_that_is_far_from_binding_changes_nothing(shift, budget):
    x = cp.Variable(5, nonneg=True)
    profit = cp.sum(4 * cp.sqrt(x + shift) - x)
    best = optimum(cp.Maximize(profit), prob(FIVE @ x <= budget) >= 0.95)
    assert best == pytest.approx(5 * (4 + shift))


@pytest.mark.parametrize("unit", [1e-7, 1, 6641594.0834907275, 1e7, 3e8, 1e10])
def test_the_unit_of_a_logarithms_argument_changes_nothing_beside_an_integer(unit):
    case = random_case(60867)
    assert (case.objective, case.whole) == ("log", (False, False, True))
    answer = case.solve(unit, 3.6503954997372325)
    assert answer.result.status == "optimal" and not case.faults(answer)


def test_a_limit_that_is_a_parameter_needs_a_value():
    x = cp.Variable(5, nonneg=True)
    fits = prob(FIVE @ x <= cp.Parameter())
    for model in [(cp.Maximize(fits), [cp.sum(x) == 1]), (cp.Maximize(cp.sum(x)), [fits >= 0.9])]:
        with pytest.raises(ValueError, match="Parameter has no value"):
            solve(*model)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_probability_of_keeping_to_no_limit_is_one():
    x = cp.Variable(5, nonneg=True)
    assert optimum(cp.Maximize(prob(FIVE @ x <= np.inf)), cp.sum(x) == 1) == 1


@pytest.mark.parametrize("method", ["normal", "normal_linear"])
@pytest.mark.parametrize("copula", [None, Copula(0.5 + 0.5 * np.eye(3))])
def test_tangents_solve_a_normal_model_that_is_too_large_for_cvxpy(monkeypatch, method, copula):
    a, x = Weibull([1.5, 2, 3], [3, 7, 5], copula=copula), cp.Variable(3, integer=True)
    rows = [prob(a @ x <= 90) >= 0.95, prob(a @ x >= -40) >= 0.9, x >= -4, x <= 12]
    model = cp.Maximize(np.array([3, -2, 6]) @ x), rows, method
    stated = solve(*model, progress=False)
    monkeypatch.setattr(optimise, "_MOST_FOR_CONES", 0)
    monkeypatch.setattr(methods, "_normal", None)
    by_tangents = solve(*model, progress=False)
    assert (by_tangents.status, by_tangents.certificate) == ("optimal", stated.certificate)
    assert by_tangents.objective == stated.objective


def test_the_best_split_of_a_small_joint_probability():
    a, x = Weibull([1.5, 4], [6, 9]), cp.Variable(2, nonneg=True)
    both = prob(a[0] * x[0] >= 7, a[1] * x[1] >= 12)
    result = solve(cp.Maximize(both), [cp.sum(x) == 2], time_limit=None, progress=False)
    share = np.linspace(0.1, 1.9, 100_001)
    best = np.exp(-((7 / 6 / share) ** 1.5) - (12 / 9 / (2 - share)) ** 4).max()
    assert result.objective == pytest.approx(best, abs=3e-6)


def test_joint_rows_of_too_many_coefficients_to_sample_get_the_plan_of_the_inequality():
    a, x = Weibull(1, np.ones(stats.qmc.Sobol.MAXDIM + 1)), cp.Variable(2)
    first, second = np.eye(2, a.size)
    both = prob(a @ first <= x[0], a @ (first + second) <= x[1]) >= 0.9
    assert solve(cp.Minimize(cp.sum(x)), [both], progress=False).status == "feasible"
    assert stats.expon.cdf(x.value[0]) * stats.gamma.cdf(x.value[1], 2) == pytest.approx(0.9)


@pytest.mark.skipif(not HAS_POWER_CONES, reason="This cvxpy approximates the geometric mean.")
def test_the_exact_geometric_mean_does_not_make_clarabel_panic(capfd):
    x = cp.Variable(5, nonneg=True)
    best = [
        optimum(cp.Maximize(cp.geo_mean(x, **way)), prob(FIVE @ x <= 100) >= 0.95)
        for way in (EXACT, {})
    ]
    assert best[0] == pytest.approx(best[1], rel=1e-5) and not capfd.readouterr().err


@pytest.mark.parametrize("name", ["PanicException", "SystemExit"])
def test_only_a_panic_counts_as_a_failed_solve(monkeypatch, name):
    kind, x = type(name, (BaseException,), {}), cp.Variable(2)

    class Broken:
        def solve(self):
            raise kind

    monkeypatch.setattr(clarabel.clarabel, "DefaultSolver", lambda *_: Broken())
    if name == "PanicException":
        assert solve(cp.Minimize(cp.norm(x - 1))).status == "unknown"
    else:
        pytest.raises(kind, solve, cp.Minimize(cp.norm(x - 1)))


@pytest.mark.parametrize("size", [1e8, 1e15])
def test_an_optimum_beyond_every_number_in_the_model_is_not_unbounded(size):
    x = cp.Variable(5, nonneg=True)
    covers = prob(FIVE @ x >= 1) >= 0.9
    utility = optimum(cp.Maximize(cp.sum(cp.log(x)) - cp.sum(x) / size), covers)
    assert utility == pytest.approx(5 * np.log(size) - 5)
    least = optimum(cp.Minimize(cp.sum(x)), cp.geo_mean(x) >= size, covers)
    assert least == pytest.approx(5 * size, rel=1e-5)
    assert solve(cp.Maximize(cp.geo_mean(x)), [prob(FIVE @ x >= size) >= 0.9]).status == "unbounded"


def test_a_row_with_fixed_weights_is_one_row_of_the_linear_programme(calls):
    solves, model = calls(Solver, "continuous"), hard_model("lot_sizing", 0)
    result = model.solve(None)
    assert (result.status, result.certificate) == ("optimal", "proved") and not model.faults(result)
    # Each period has its capacity and its demand, and the compiler adds one row.
    assert max(programme.a.shape[0] for _, programme, _ in solves) <= 3 * len(result.rows) + 1
    assert len(solves) <= 4


def test_slices_of_one_expression_keep_their_own_entries():
    x, scale = cp.Variable((2, 3), nonneg=True), np.arange(1.0, 7).reshape(2, 3)
    a, doubled, order = Weibull(1, scale), 2 * x, [2, 0, 1]
    rows = [a[0, j] <= doubled[0, order][order.index(j)] for j in range(3)]
    rows += [a[1, j] <= cp.reshape(doubled, 6, order="F")[2 * j + 1] for j in range(3)]
    optimum(cp.Minimize(cp.sum(x)), *(prob(row) >= 0.9 for row in rows))
    assert x.value == pytest.approx(scale * np.log(10) / 2)


@pytest.mark.parametrize("size", [1e-4, 1e7])
def test_the_best_chance_takes_a_few_solves(calls, size):
    scale, x, searches = (
        np.linspace(1, 9, 20),
        cp.Variable(20, nonneg=True),
        calls(driver, "_solve"),
    )
    chance = prob(Weibull(1, scale) @ x <= 1.5 * size)
    best = optimum(cp.Maximize(chance), scale @ x == size)
    assert best == pytest.approx(stats.gamma.cdf(30, 20), abs=2e-6) and len(searches) <= 5


def test_the_best_joint_chance_of_covering_equal_demands():
    x = cp.Variable(4, nonneg=True)
    best = optimum(cp.Maximize(prob(Weibull(2, [10] * 4) <= x)), cp.sum(x) <= 70)
    assert best == pytest.approx(stats.weibull_min.cdf(17.5, 2, scale=10) ** 4, abs=2e-6)


def test_a_long_service_level_takes_few_solves(calls):
    solves, model = calls(Solver, "continuous"), production(20, seed=3)
    result = model.solve(0.9, time_limit=None)
    assert model.coverage(200_000) > 0.899 and result.objective < 1.016 * result.bound
    assert len(solves) < 100


def test_joint_rows_of_many_weights_take_few_solves(calls):
    scale, x, solves = (
        np.linspace(1, 3, 30),
        cp.Variable(30, nonneg=True),
        calls(Solver, "continuous"),
    )
    rows = Weibull(1, [scale] * 3) @ x <= 50
    best = optimum(cp.Maximize(scale @ x), prob(rows) >= 0.95)
    assert best == pytest.approx(30 * 50 / stats.gamma.ppf(0.95 ** (1 / 3), 30), rel=1e-5)
    assert len(solves) < 60


def test_a_second_goal_is_missed_by_no_more_than_it_has_to_be():
    x, scale = cp.Variable(40, nonneg=True), np.linspace(1, 3, 40)
    first, second = (prob(Weibull(1, k * scale) @ x <= 40) >= 0.95 for k in (1, 2))
    goals = first.goal(priority=1), second.goal(priority=2)
    result = solve(cp.Minimize(0), [scale @ x == 40, *goals], time_limit=None, progress=False)
    needed = stats.gamma.ppf(0.95, 40) * np.array([1, 2])
    assert result.constraints["deviation"].to_numpy() == pytest.approx(needed - 40, rel=2e-4)


@pytest.mark.parametrize("labels", [None, list("abcd")])
def test_a_result_names_the_shape_that_leaves_it_only_feasible(labels):
    x = cp.Variable(4, nonneg=True)

    def solved(shape):
        a = Weibull(pd.Series([3, 4, shape, 5], labels), [5, 6, 7, 5])
        return solve(cp.Minimize(cp.sum(x)), [prob(a @ x >= 10, name="yield") >= 0.95])

    skewed, plain, name = solved(0.9), solved(2), "'c'" if labels else 2
    assert skewed.status == "feasible" and plain.status == "optimal"
    assert skewed.awkward_shapes == (f"0.9 of coefficient {name} in yield",)
    assert "the shape 0.9 of" in str(skewed) and "shape" not in str(plain)
