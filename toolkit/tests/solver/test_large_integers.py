"""Integers in the millions: no false status or bound, and the plans that small ones would get."""

from itertools import product

import cvxpy as cp
import highspy
import numpy as np
import pytest
from integer_models import chances, probability
from quantity_models import FAMILIES, quantities

from weibull_cclp import Weibull, prob, solve
from weibull_cclp.solver.backends import highs
from weibull_cclp.solver.cuts import Cut
from weibull_cclp.solver.separation.row import Row

A = Weibull([2, 3], [4, 6])


def solved(objective, *constraints, **options):
    return solve(objective, list(constraints), explain=False, progress=False, **options)


def assert_optimum(result, cost):
    assert result.status == "optimal" and result.objective == pytest.approx(cost, rel=1e-6)
    assert result.bound <= cost * (1 + 1e-12)


def test_three_plants_with_fixed_charges():
    cost = np.array([2.58, 2.86, 1.06, 1.75, 3.54, 2.96, 4.34, 3.04, 1.87])
    use = np.array([5.89, 9.74, 2.86, 9.98, 8.37, 2.24, 9.41, 5.53, 6.99])
    fixed, capacity = [827134662, 743259253, 1182545644], [8793020832, 7697751418, 4304339660]
    demand = [436383506, 589750683, 658769825]
    x, z = cp.Variable(9, integer=True, nonneg=True), cp.Variable(3, boolean=True)
    rules = [use[k::3] @ x[k::3] <= capacity[k] * z[k] for k in range(3)]
    rules += [cp.sum(x[3 * j : 3 * j + 3]) >= demand[j] for j in range(3)]
    chance = prob(Weibull([2.12], [5.89]) @ x[:1] <= 4e9) >= 0.95
    assert_optimum(solved(cp.Minimize(cost @ x + fixed @ z), *rules, chance), 5_283_397_511.79)


@pytest.mark.parametrize("contract", [False, True])
def test_twelve_items_to_a_box(contract):
    x, boxes = cp.Variable(2, integer=True, nonneg=True), cp.Variable(integer=True, nonneg=True)
    cost = 3 * x[0] + 4 * x[1] + 10 * boxes
    rules = [cp.sum(x) >= 4e6, cp.sum(x) <= 12 * boxes, boxes <= 1e7, prob(A @ x <= 8e7) >= 0.95]
    if contract:
        y, signed = cp.Variable(integer=True, nonneg=True), cp.Variable(boolean=True)
        cost += 5e8 * (1 - signed)
        rules += [1.1 * y <= 72_772_590, y >= 66_156_900 * signed]
    assert_optimum(solved(cp.Minimize(cost), *rules), 3 * 4_000_000 + 10 * 333_334)


def test_equations_in_whole_numbers():
    x = cp.Variable(2, integer=True, nonneg=True)
    count, slack = cp.Minimize(cp.sum(x)), prob(A @ x <= 1e8) >= 0.95
    assert_optimum(solved(count, 12 * x[0] + 25 * x[1] == 50_000_001, slack), 2_000_012)
    assert solved(count, 2 * cp.sum(x) == 10**7 + 1, slack).status == "infeasible"


def test_a_binding_row_of_many_terms():
    a = Weibull([2.14, 2.89, 2.97, 2.1, 3.63], [4.12, 4.95, 3.42, 8.5, 3.81])
    x = cp.Variable(5, integer=True, nonneg=True)
    needs = np.array([[26, 4, 9, 27, 19], [7, 13, 4, 29, 7]]) @ x >= [308868447, 243314078]
    chance = prob(a @ x <= 121987265.5124418) >= 0.95
    result = solved(cp.Minimize([1.67, 4.09, 7.33, 3.33, 3.63] @ x), needs, x <= 1e7, chance)
    assert_optimum(result, 32_646_836.66)
    assert result.objective <= 32_646_837


def test_a_deepened_cut_supports_no_bound(monkeypatch):
    """Here every cut at a whole point is deepened, and by enough to lose the optimum."""
    objective, rules, rows = quantities("plants", 1e9, 5, True, seed=13).model()
    best = solved(objective, *rules, *chances(rows))
    assert best.status == "optimal"
    monkeypatch.setattr(Row, "_seen_before", lambda *_: True)
    monkeypatch.setattr(Cut, "excluding", lambda cut, _: cut.deeper(1e-3))
    coarse = solved(objective, *rules, *chances(rows))
    assert coarse.status == "feasible" and coarse.bound <= best.objective < coarse.objective


@pytest.mark.parametrize("spelling", ["row", "switch", "bound"])
@pytest.mark.parametrize("units", [66_156_900, 6_615_690_010, 123_456_789_012])
@pytest.mark.parametrize("price", [1.1, 0.7, 2.3, 4.35])
def test_a_budget_that_buys_a_whole_number_exactly(price, units, spelling):
    budget, on = round(price * units, 2), cp.Variable(boolean=True)
    y = cp.Variable(integer=True, bounds=[0, budget / price if spelling == "bound" else np.inf])
    rules = {"row": [price * y <= budget], "switch": [price * y <= budget * on], "bound": []}
    x = cp.Variable(2, nonneg=True)
    chance = prob(A @ x >= 8) >= 0.95
    result = solved(cp.Minimize(y + cp.sum(x)), *rules[spelling], y >= units, chance)
    assert result.objective is not None and y.value == units


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("size", [1e5, 1e7, 1e9])
def test_generated_models_against_enumerated_booleans(family, size):
    for terms, binding, method in [
        *product((1, 5), (False, True), ["exact"]),
        (5, False, "normal"),
    ]:
        model = quantities(family, size, terms, binding, seed=10)
        objective, rules, rows = model.model()
        result = solved(objective, *rules, *chances(rows), method=method)
        if (known := model.known_cost()) < np.inf:
            assert result.objective <= known * (1 + 2e-6) and result.bound <= known * (1 + 1e-12)
        if terms == 1 and result.objective is not None:
            assert result.objective >= model.cost @ model.fractional_plans()[0] * (1 - 1e-7)
        assert result.objective is None or probability(*rows[0]) >= 0.95


@pytest.mark.parametrize(("family", "size"), [("plants", 1e5), ("plants", 1e9), ("blend", 1e7)])
def test_a_slack_cone_beside_large_integers_gives_no_false_statement(family, size, capfd):
    model = quantities(family, size, 1, True, seed=10)
    objective, rules, rows = model.model()
    cone = cp.norm(objective.variables()[0]) <= 40 * size
    result = solved(objective, *rules, cone, *chances(rows))
    assert result.objective is not None and result.bound <= model.known_cost() * (1 + 1e-12)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("size", [1, 1e7])
@pytest.mark.parametrize("cost", [cp.norm, cp.sum_squares])
def test_a_joint_constraint_beside_a_cone_that_rules_out_every_plan(cost, size):
    x = cp.Variable(2, integer=True, nonneg=True)
    joint = prob(A @ x <= 10 * size, Weibull(2, [5, 3]) @ x <= 10 * size) >= 0.95
    result = solved(cp.Minimize(cost(x)), cp.norm(x) <= 50 * size, x >= 9 * size, joint)
    assert result.status == "infeasible"


def test_a_solve_that_ends_at_the_cutoff_has_not_failed():
    assert highs._STATES[highspy.HighsModelStatus.kObjectiveBound] == "infeasible"
