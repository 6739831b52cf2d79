"""With no chance constraint, `solve` agrees with cvxpy on its variables, constraints and atoms."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize
from cvxpy_parts import ATOMS, CONSTRAINTS, M

from weibull_cclp import Weibull, prob, solve
from weibull_cclp.solver import judge
from weibull_cclp.solver.backends import Effort, highs, scip
from weibull_cclp.solver.clock import Clock
from weibull_cclp.solver.compiler import compile_model
from weibull_cclp.solver.model import ChanceModel

pytestmark = pytest.mark.filterwarnings("ignore:Reading from a sparse", "ignore::FutureWarning")

C = np.array([1.3, -2.4, 0.6])
KINDS = [
    {},
    *({name: True} for name in ("nonneg", "nonpos", "pos", "neg", "integer", "boolean")),
    *({name: True} for name in ("symmetric", "diag", "PSD", "NSD")),
    {"bounds": [-1, 0.5]},
    {"integer": [(0, 1), (0, 1)]},
    {"boolean": [(0, 2), (0, 2)]},
    {"sparsity": [(0, 1), (1, 1)]},
]


def assert_agrees(cost, constraints):
    result = solve(cp.Minimize(cost), constraints)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    integer = problem.is_mixed_integer() or any(isinstance(c, cp.FiniteSet) for c in constraints)
    with warnings.catch_warnings(action="ignore"):
        problem.solve(cp.SCIP if integer else cp.CLARABEL)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(problem.solution.opt_val, rel=2e-4, abs=1e-5)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_kinds_of_variable(kind):
    assert_agrees(cp.sum_squares(cp.Variable((3, 3), **kind) - M), [])


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_kinds_of_constraint(name):
    x = cp.Variable(3)
    assert_agrees(cp.sum_squares(x - C), CONSTRAINTS[name](x))


@pytest.mark.parametrize("name", ATOMS)
def test_atoms_in_the_objective_and_in_a_constraint(name):
    x = cp.Variable(3)
    assert_agrees(ATOMS[name](x) + cp.sum_squares(x - C), [])
    limit = ATOMS[name](cp.Constant([1, 0.5, 2])).value
    assert_agrees(C @ x, [ATOMS[name](x) <= limit, cp.abs(x) <= 4])


@pytest.mark.parametrize("kind", ["complex", "imag", "hermitian"])
def test_a_complex_variable_is_refused(kind):
    with pytest.raises(ValueError, match="complex variables are not supported"):
        solve(cp.Minimize(cp.sum(cp.abs(cp.Variable((2, 2), **{kind: True}) - 1))))


def test_integers_that_cvxpy_adds_are_kept_beside_a_chance_constraint():
    a, x, sizes = Weibull(1, [4, 4]), cp.Variable(2, nonneg=True), [0, 2, 5]
    result = solve(cp.Maximize(x @ [5, 6]), [prob(a @ x <= 80) >= 0.95, cp.FiniteSet(x, sizes)])
    safe = [5 * i + 6 * j for i in sizes for j in sizes if (a @ [i, j]).cdf(80) >= 0.95]
    assert result.objective == pytest.approx(max(safe)) and max(safe) < 55
    with pytest.raises(ValueError, match="an integer model has none"):
        _ = result.prices


def test_saa_keeps_a_quadratic_objective():
    a, x = Weibull([1.5, 3], [4, 6]), cp.Variable(2, bounds=[0, 30])
    cost = cp.Minimize(cp.sum_squares(x - [1, 2]))
    result = solve(cost, [prob(a @ x <= 70) >= 0.9], "saa", scenarios=20)
    assert result.objective == pytest.approx(0, abs=1e-5)


def test_a_back_end_refuses_what_it_cannot_take():
    x, effort = cp.Variable((2, 2), symmetric=True), Effort(Clock(10, False), 1e-6)
    programme = compile_model(ChanceModel(cp.Minimize(cp.sum_squares(x)), [x >> 0], [])).programme
    with pytest.raises(ValueError, match="HiGHS cannot take .* quadratic objective and cones"):
        highs.Highs().integer(programme, effort)
    with pytest.raises(ValueError, match="SCIP cannot take this model's semidefinite"):
        scip.integer(replace(programme, quadratic=None), effort)


def test_a_search_that_gives_up_claims_no_contradiction(monkeypatch):
    monkeypatch.setattr(judge.Judge, "admits", lambda *_: False)
    result = solve(cp.Minimize(cp.Variable(nonneg=True)))
    assert result.status == "unknown" and "contradict" not in str(result.explanation)


def test_the_judge_measures_exponential_and_power_cones_itself():
    for z, inside in [(2 * np.exp(0.5) + 1e-9, True), (2 * np.exp(0.5) - 1e-4, False)]:
        assert judge.holds(cp.ExpCone(*cp.Variable(3, value=[1, 2, z]))) == inside
    for z, inside in [(-2, True), (-2.0001, False)]:
        assert judge.holds(cp.PowCone3D(*cp.Variable(3, value=[16, 1, z]), 0.25)) == inside


def test_a_large_entry_gives_a_small_one_no_tolerance():
    x = cp.Variable(2, value=[1e9, 1.001])
    assert not judge.holds(x[1] <= 1) and judge.holds(x[0] <= 1e9 - 50)


@pytest.mark.parametrize(("centre", "unit"), [(0, 1), (0, 1e-4), (5, 1e3)])
@pytest.mark.parametrize("cone", ["square", "norm"])
def test_an_on_off_cone(cone, centre, unit):
    rng = np.random.default_rng(0)
    price, rent, demand = rng.uniform(1, 9, 6), rng.uniform(20, 90, 6), Weibull(2, 40 * unit)
    x, on = cp.Variable(6, nonneg=True), cp.Variable(6, boolean=True)
    extra = x / unit - centre
    within = (
        cp.square(extra) <= 900 * on
        if cone == "square"
        else cp.norm(extra[None], axis=0) <= 30 * on
    )
    result = solve(
        cp.Minimize(price @ x / unit + rent @ on), [within, prob(demand <= cp.sum(x)) >= 0.95]
    )
    enough = [cp.abs(extra) <= 30 * on, cp.sum(x) / unit >= demand.quantile(0.95) / unit]
    best = cp.Problem(cp.Minimize(price @ x / unit + rent @ on), enough).solve(cp.HIGHS)
    assert result.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("unit", [1, 7e5])
def test_a_variable_in_a_finite_set_is_exactly_a_member_and_gives_no_warning(unit):
    rng, sizes = np.random.default_rng(3), unit * np.array([0, 2.5, 4, 10])
    a, x = Weibull(rng.uniform(0.8, 3, 4), rng.uniform(3, 9, 4)), cp.Variable(5, nonneg=True)
    load = prob(a @ x[:4] + x[4] <= a.mean.sum() * 6.2 * unit) >= 0.95
    gain = cp.Maximize(np.append(a.mean * rng.uniform(0.8, 1.2, 4), 0.5) @ x)
    with warnings.catch_warnings(action="error"):
        solve(gain, [cp.FiniteSet(x[:4], sizes), x[4] <= unit / 3, load])
    assert x.value == pytest.approx([*sizes, unit / 3]) and list(x.value[:4]) == list(sizes)


def test_a_second_stage_within_the_objective():
    x, y, a = cp.Variable(2, nonneg=True), cp.Variable(nonneg=True), Weibull([1.5, 2], [3, 7])
    need, chance = y >= 6 - cp.sum(x), prob(a @ x <= 25) >= 0.95
    stage = partial_optimize(cp.Problem(cp.Minimize(2 * y), [need]), opt_vars=[y])
    nested = solve(cp.Minimize(cp.sum(x) / 10 + stage), [chance])
    flat = solve(cp.Minimize(cp.sum(x) / 10 + 2 * y), [need, chance])
    assert nested.status == "optimal" and nested.objective == pytest.approx(flat.objective, 1e-5)


def test_an_objective_may_be_a_vector_of_one_entry():
    x = cp.Variable(1, nonneg=True)
    result = solve(cp.Maximize(2 * x), [prob(Weibull([1], [1]) @ x <= 1) >= 0.95])
    assert result.objective == pytest.approx(2 / np.log(20))
