"""For shapes of at least 1, CVaR at the level 1 - e (1 - a) is at most the a-quantile."""

import cvxpy as cp
import numpy as np
import pytest
from oracles import draws
from scipy import stats

from weibull_cclp import Weibull, prob, solve


def lowered(level):
    return 1 - np.e * (1 - level)


def least_limit(total, sign, method, level):
    """Of sign * total, written as an upper limit on the total or as a lower one."""
    limit = cp.Variable()
    event = total <= limit if sign > 0 else total >= -limit
    return solve(cp.Minimize(limit), [prob(event) >= level], method).objective


@pytest.mark.parametrize("seed", range(24))
def test_the_quantile_lies_between_two_cvars(seed):
    rng, sign = np.random.default_rng(seed), 1 if seed % 2 else -1
    size, level = rng.integers(1, 7), rng.choice([0.65, 0.8, 0.95, 0.99])
    shape = np.where(rng.random(size) < 0.3, 1, rng.uniform(1, 8, size))
    a = Weibull(shape, 10 ** rng.uniform(-1, 1, size), rng.uniform(0, 2, size) * (seed % 3 == 0))
    total = a @ (weights := rng.uniform(-2 if seed % 4 > 1 else 0.1, 2, size))
    quantile = sign * total.quantile(level if sign > 0 else 1 - level)
    low, high = (least_limit(total, sign, "cvar", each) for each in (lowered(level), level))
    assert low - 1e-4 * total.std <= quantile <= high

    sample = np.sort(sign * draws(a, 200_000, seed) @ weights)
    tail_mean = sample[int(lowered(level) * sample.size) :].mean()
    assert low == pytest.approx(tail_mean, abs=0.05 * total.std)


def test_the_bound_is_exact_for_an_exponential_and_fails_for_a_heavier_tail():
    def excess(shape):
        low = least_limit(Weibull([shape], 1) @ [1], 1, "cvar", lowered(0.95))
        return low - stats.weibull_min.ppf(0.95, shape)

    assert excess(1) == pytest.approx(0, abs=1e-5) and excess(0.5) > 0.5


@pytest.mark.parametrize("seed", range(4))
def test_the_relaxation_bounds_the_exact_plan_closely(seed):
    rng = np.random.default_rng(seed)
    a, x = Weibull(rng.uniform(1, 4, 10), rng.uniform(3, 9, 10)), cp.Variable(10, nonneg=True)
    sense, event = (cp.Maximize, a @ x <= 100) if seed % 2 else (cp.Minimize, a @ x >= 100)
    relaxed = solve(sense(a.mean @ x), [prob(event) >= lowered(0.95)], "cvar")
    plan = solve(sense(a.mean @ x), [prob(event) >= 0.95])
    gap = (relaxed.bound / plan.objective - 1) * (1 if seed % 2 else -1)
    assert relaxed.certificate == "proved" and 0 <= gap < 0.02
