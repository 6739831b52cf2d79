"""Weights of 0 or 1, against enumeration."""

import itertools
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from oracles import pair_cdfs

from weibull_cclp import Weibull, prob, solve
from weibull_cclp.solver import strategies
from weibull_cclp.solver.enumeration import Box


def items(count, seed):
    rng = np.random.default_rng(seed)
    a = Weibull(rng.uniform(0.8, 4, count), rng.uniform(5, 15, count))
    return a, a.mean * rng.uniform(0.8, 1.2, count), cp.Variable(count, boolean=True)


@pytest.mark.parametrize("seed", range(6))
def test_the_points_of_a_box_are_those_of_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 3, seed + 1)
    box = Box(lower, lower + rng.integers(0, 4, seed + 1), lower.sum() + seed % 2, lower.sum() + 4)
    every = itertools.product(*map(range, box.lower, box.upper + 1))
    expected = [y for y in every if box.least <= sum(y) <= box.most]
    points, slope = box.points(), rng.normal(size=seed + 1)
    assert sorted(map(tuple, points.rows())) == expected and box.count() == len(expected)
    np.testing.assert_allclose(points @ slope, points.rows() @ slope)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("side_constraint", [False, True])
def test_a_small_knapsack_is_proved(sign, side_constraint):
    a, gain, x = items(9, 3 + sign)
    limit, most = 0.45 * a.mean.sum(), [3, 7][sign < 0] if side_constraint else 9
    event = a @ x <= limit if sign > 0 else a @ x >= limit
    result = solve(cp.Maximize(sign * gain @ x), [prob(event) >= 0.9, np.arange(9) @ x <= 4 * most])
    plans = sorted(itertools.product([0, 1], repeat=9), key=lambda y: -sign * gain @ y)
    allowed = (y for y in plans if np.arange(9) @ y <= 4 * most)
    best = next(y for y in allowed if sign * ((a @ y).cdf(limit) - 0.5) >= 0.4)
    assert (result.status, result.certificate) == ("optimal", "proved")
    assert result.objective == pytest.approx(sign * gain @ best)


def test_two_out_of_hundreds_are_chosen_in_little_memory():
    a, gain, x = items(400, 0)
    tracemalloc.start()
    result = solve(cp.Maximize(gain @ x), [cp.sum(x) <= 2, prob(a @ x <= 30) >= 0.95])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    pairs = sorted(itertools.combinations(range(400), 2), key=lambda ij: -gain[ij[0]] - gain[ij[1]])
    hopeful = (list(ij) for ij in pairs if a.mean[list(ij)].sum() < 25)
    best = next(ij for ij in hopeful if pair_cdfs(a.shape[ij], a.scale[ij][None], [30]) >= 0.95)
    assert (result.status, result.objective) == ("optimal", pytest.approx(gain[best].sum()))
    assert peak < 300e6


def test_no_single_exchange_improves_the_first_plan_for_a_large_knapsack(monkeypatch):
    monkeypatch.setattr(strategies, "cutting_planes", lambda search, strategy: None)
    a, gain, x = items(40, 1)
    limit = 0.4 * a.mean.sum()
    result = solve(cp.Maximize(gain @ x), [prob(a @ x <= limit) >= 0.95])
    assert result.constraints["holds"].all()
    for out, into in itertools.product(np.flatnonzero(x.value), np.flatnonzero(1 - x.value)):
        y = x.value + (np.arange(40) == into) - (np.arange(40) == out)
        assert gain @ y <= 1.001 * result.objective or (a @ y).cdf(limit) < 0.95
