"""Joint constraints whose rows share coefficients, against simulation and enumeration."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from joint_models import production, project, reservoir
from oracles import draws, plans

from weibull_cclp import Weibull, allocate, prob, solve

NOISE, MARGIN = 0.0015, 0.005  # three standard errors of the check; and the most above the level


@pytest.mark.parametrize(
    ("make", "rows", "level", "unit"),
    [(production, 8, 0.9, 1e-6), (project, 5, 0.8, 1e9), (reservoir, 8, 0.95, 1)],
)
def test_a_continuous_plan_holds_just_above_its_level(make, rows, level, unit):
    model = make(rows, seed=1, unit=unit)
    result = model.solve(level)
    assert level - NOISE <= model.coverage() <= level + MARGIN
    assert result.by_simulation == ("all",) and "rests on a simulation" in repr(result)
    assert result.constraints["holds"].all() and 1 < result.objective / result.bound < 1.05


@pytest.mark.parametrize("seed", range(2))
def test_a_small_integer_plan_matches_enumeration(seed):
    model = production(3, seed, unit=0.04, integer=True)
    result, sample = model.solve(0.9), draws(model.a, 100_000).cumsum(axis=1)
    every = np.array(list(product(range(6, 13), range(9), range(9)))).cumsum(axis=1)
    held = np.array([(sample <= plan).all(axis=1).mean() for plan in every])
    costs = (every - model.a.mean.cumsum()).sum(axis=1)
    assert costs[held >= 0.897].min() - 1e-9 <= result.objective
    assert result.objective <= costs[held >= 0.9 + MARGIN].min() + 1e-9


@pytest.mark.parametrize("seed", range(2))
def test_a_joint_allocation_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    times = Weibull(rng.uniform(0.9, 3, (2, 3)), rng.uniform(4, 8, (2, 3)))
    every, sample = np.array(list(plans([5, 6], [6, 6, 6]))), draws(times, 50_000)

    def totals(plan):
        return np.hstack([(sample * plan).sum(axis=2), (sample * plan).sum(axis=1)])

    limits = np.quantile(totals(np.array([[2, 2, 1], [2, 2, 2]])), 0.97, axis=0)
    result = allocate(times, [5, 6], [6] * 3, limits[:2], limits[2:], 0.85, joint=True)
    assert (totals(result.plan.to_numpy()) <= limits).all(axis=1).mean() >= 0.845
    for plan in every[(every * times.mean).sum(axis=(1, 2)) < result.objective - 1e-9]:
        assert (totals(plan) <= limits).all(axis=1).mean() < 0.85 + 2 * MARGIN


def test_the_inequalitys_plan_is_kept_where_it_is_no_dearer():
    a, x = Weibull([2, 3], 5), cp.Variable(2, nonneg=True)
    rows = prob(a @ x <= 100, a[0] * x[0] <= 1000) >= 0.95
    result = solve(cp.Maximize(cp.sum(x)), [rows])
    assert result.by_simulation == () and result.rows.prod() == pytest.approx(0.95, abs=1e-5)


def test_the_p_model_and_the_explanation_reach_the_level_of_a_flat_plan():
    model = production(3)
    model.x.value = np.full(3, 120.0)
    flat, capacity = model.coverage(), [model.x <= 120]
    likeliest = solve(cp.Maximize(prob(*model.events)), capacity)
    assert flat - MARGIN < likeliest.objective < flat + NOISE < likeliest.bound + NOISE

    model.constraints.extend(capacity)
    result = model.solve(flat + 0.02)
    assert result.status == "infeasible" and flat - 2 * MARGIN < result.explanation.level < flat
    assert model.solve(result.explanation.level).objective is not None
