"""Plans for general integers, against greedy rounding, the padded model and enumeration."""

import itertools
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from integer_models import (
    bin_packing,
    by_hand,
    chances,
    covering,
    events,
    greedy_rounding,
    lots,
    mixed,
    padded,
    probability,
    product_mix,
    suppliers,
)
from oracles import arguments, draws, reference

from weibull_cclp import Copula, Weibull, allocate, prob, solve
from weibull_cclp.allocation import model as allocation
from weibull_cclp.solver import optimise, strategies
from weibull_cclp.solver.strategies.separable import SeparableSearch


@pytest.fixture
def first_plan(monkeypatch):
    """Solve without the rounds of branch and bound, so that the heuristic has to find the plan."""

    def run(objective, constraints, method="exact"):
        with monkeypatch.context() as patch:
            patch.setattr(strategies, "cutting_planes", lambda search, strategy: None)
            return solve(objective, constraints, method, time_limit=None, progress=False)

    return run


@pytest.mark.parametrize(
    "make",
    [
        partial(product_mix, 40, 2, 200, 0.99, seed=1),
        partial(product_mix, 30, 2, 1e5, seed=2, unit=1e-6),
        partial(covering, 30, 2, 250, seed=3, unit=1e6),
        partial(mixed, 24, 2, 200, seed=4),
    ],
)
def test_the_first_plan_is_safe_and_as_good_as_greedy_rounding(first_plan, make):
    objective, constraints, rows = make()
    result = first_plan(objective, constraints + chances(rows))
    for a, y, limit, sign, level in rows:
        totals = draws(a, 40_000) @ y.value
        assert (sign * (totals - getattr(limit, "value", limit)) <= 0).mean() > level - 0.004
    assert rows[0][3] * (result.objective / greedy_rounding(make) - 1) > -0.002


@pytest.mark.parametrize("kind", ["cvar", "base", "joint", "equality", "lot sizes"])
def test_the_first_plan_is_near_the_continuous_optimum(first_plan, kind):
    def model(whole):
        objective, _, rows = product_mix(24, 2, 500, seed=5, whole=whole)
        x, made = rows[0][1], cp.Variable(24, boolean=True)
        constraints = [prob(events(rows)) >= 0.9] if kind == "joint" else chances(rows)
        if kind == "equality":
            constraints.append(cp.sum(x[:8]) == 2 * cp.sum(x[8:16]) + 1)
        if kind == "lot sizes" and whole:
            constraints += [x >= 5 * made, x <= 50 * made]
        return objective, constraints, kind if kind in ("cvar", "base") else "exact"

    relaxed = solve(*model(False), gap=3e-3, progress=False)
    assert 0.98 * relaxed.bound < first_plan(*model(True)).objective <= relaxed.bound


@pytest.mark.parametrize(("make", "sizes"), [(lots, (22, 2, 4)), (suppliers, (22, 2, 5))])
def test_minimum_lots_of_any_size_get_a_plan_like_that_of_continuous_ones(first_plan, make, sizes):
    objective, constraints, rows = make(1, *sizes, whole=False)
    continuous = first_plan(objective, constraints + chances(rows)).objective
    sign, peer = rows[0][3], padded(objective, constraints, rows, seconds=600, halvings=6)
    for lot in (20, 500, 5e7):
        objective, constraints, rows = make(lot, *sizes)
        per_lot = first_plan(objective, constraints + chances(rows)).objective / lot
        assert min(probability(*row) for row in rows) >= 0.95
        assert sign * (per_lot / continuous - 1) > -0.02 and sign * (per_lot - peer) > 0


def test_bin_packing_needs_no_more_bins_than_the_padded_model(first_plan):
    objective, constraints, rows = bin_packing(14, 7)
    peer = padded(objective, constraints, rows, seconds=600, halvings=6)
    assert first_plan(objective, constraints + chances(rows)).objective <= peer


def test_the_padded_model_gives_a_plan_where_the_separable_heuristic_fails(first_plan, monkeypatch):
    monkeypatch.setattr(SeparableSearch, "_descend", lambda *_: None)
    objective, constraints, rows = suppliers(5, 22, 2, 5)
    peer = padded(objective, constraints, rows, seconds=600, halvings=6)
    assert first_plan(objective, constraints + chances(rows)).objective <= 1.002 * peer


def tight(times, case="tight-6"):
    """A tight allocation with this many times the people and the limits."""
    case = arguments(next(c for c in reference("allocations") if c.get("name") == case))
    return case | {name: times * np.array(case[name]) for name in case.keys() - {"times", "level"}}


@pytest.mark.parametrize("times", [1e4, 1e7])
def test_large_numbers_of_people_cost_the_same_for_each(times):
    """The rows are then too large for the solver's usual tolerance, which gave "infeasible"."""
    objective, constraints, rows = by_hand(**tight(times))
    small = allocate(**tight(100), method="cvar", gap=1e-3).objective / 100
    written = solve(objective, constraints + chances(rows), "cvar", gap=1e-3, explain=False)
    for result in (written, allocate(**tight(times), method="cvar", gap=1e-3, explain=False)):
        assert result.objective / times == pytest.approx(small, rel=2e-3)


def test_a_model_is_not_called_infeasible_for_its_size(capfd):
    """SCIP's own verdict on the first master problem is "infeasible"."""
    huge = allocate(**tight(1e9, "tight-4"), method="normal", time_limit=3, explain=False)
    assert huge.status != "infeasible"
    assert not capfd.readouterr().err


@pytest.mark.parametrize(("runs", "has_plan"), [(1, False), (2, True)])
def test_the_general_heuristics_take_over_once_a_local_search_has_failed_twice(
    monkeypatch, runs, has_plan
):
    def heuristics_only(_, strategy):
        for _ in range(runs):
            strategy._heuristics()

    monkeypatch.setattr(allocation, "swap_search", lambda *_: iter(()))
    monkeypatch.setattr(strategies, "cutting_planes", heuristics_only)
    assert (allocate(**tight(3), time_limit=None, explain=False).plan is not None) == has_plan


def test_a_plan_for_weights_that_combine_variables_is_the_best_by_enumeration():
    a, x = Weibull([1.2, 2, 3, 1.5], [4, 6, 5, 3]), cp.Variable(3, integer=True, bounds=[-2, 4])
    parts, gain = np.array([[1, 1, 0], [0, 2, 1], [1, 0, 0.5], [0, 0, 3]]), np.array([9, 14, 15])
    result = solve(cp.Maximize(gain @ x), [prob(a @ (parts @ x + 6) <= 260) >= 0.95])
    plans = sorted(itertools.product(range(-2, 5), repeat=3), key=lambda plan: -gain @ plan)
    best = next(plan for plan in plans if (a @ (parts @ plan + 6)).cdf(260) >= 0.95)
    assert result.objective == gain @ best and best != plans[0]


@pytest.mark.parametrize(("sign", "copula"), [(1, None), (-1, Copula(0.4 + 0.6 * np.eye(4)))])
def test_the_normal_model_has_the_same_optimum_by_tangents_as_by_cones(monkeypatch, sign, copula):
    a = Weibull([1.2, 2, 3, 1.5], [4, 6, 5, 3], copula=copula)
    x = cp.Variable(4, integer=True, nonneg=True)
    model = cp.Maximize(sign * a.mean @ x), chances([(a, x, 90, sign, 0.9)]), "normal"
    by_cones = solve(*model)
    monkeypatch.setattr(optimise, "_CONIC_SHARE", 0)
    by_tangents = solve(*model)
    assert (by_tangents.status, by_tangents.certificate) == ("optimal", by_cones.certificate)
    assert by_tangents.objective == pytest.approx(by_cones.objective)
