"""A sampled solve is stable in the last bits of its inputs, and its bound covers its noise."""

import cvxpy as cp
import numpy as np
import pytest

from weibull_cclp import Copula, Weibull, prob, solve

SEARCH_GAP = 1e-4  # as docs/guarantees.md states it


def solved(kind, size, level, seed, noise, method="exact"):
    """A random model under a copula, with each input moved by a few units in the last place."""
    rng, bits = np.random.default_rng(seed), np.random.default_rng(noise)

    def moved(values):
        return values + np.spacing(values) * bits.integers(-4, 5, np.shape(values))

    distance = np.abs(np.subtract.outer(range(size), range(size)))
    copula = Copula(moved(rng.uniform(0.3, 0.85)) ** np.sqrt(distance))
    a = Weibull(moved(rng.uniform(1.5, 3, size)), moved(rng.uniform(10, 14, size)), copula=copula)
    x, price = cp.Variable(size, nonneg=True), moved(a.mean * rng.uniform(0.9, 1.1, size))
    half = size // 2
    objective, constraint = {
        "cover": (cp.Minimize(price @ x), prob(a @ x >= moved(10.0)) >= level),
        "pack": (cp.Maximize(price @ x), prob(a @ x <= moved(100.0)) >= level),
        "quantile": (cp.Minimize((a @ x).quantile(level)), price @ x == moved(100.0)),
        "joint": (
            cp.Maximize(price @ x),
            prob(a[: half + 1] @ x[: half + 1] <= 100, a[half:] @ x[half:] <= 300) >= level,
        ),
    }[kind]
    return solve(objective, [constraint], method, time_limit=None, progress=False)


@pytest.mark.parametrize(
    ("kind", "size", "level", "seed", "method", "repeats"),
    [
        ("cover", 16, 0.9, 2, "exact", 5),
        ("cover", 8, 0.99, 2, "exact", 5),
        ("pack", 12, 0.95, 3, "exact", 2),
        ("quantile", 12, 0.95, 4, "exact", 2),
        ("joint", 4, 0.9, 5, "exact", 2),
        ("cover", 6, 0.9, 6, "cvar", 2),
    ],
)
def test_the_last_bits_of_the_inputs_move_no_result_beyond_its_gap(
    kind, size, level, seed, method, repeats
):
    results = [solved(kind, size, level, seed, noise, method) for noise in range(repeats)]
    objectives, bounds = np.array([(each.objective, each.bound) for each in results]).T
    assert len({each.status for each in results}) == 1
    assert np.ptp(objectives) <= SEARCH_GAP * objectives.min()
    assert np.ptp(bounds) <= SEARCH_GAP * bounds.min()


@pytest.mark.parametrize("seed", range(4))
def test_a_sampled_bound_holds_for_the_true_model(seed):
    """Without correlation the exact engine knows the optimum, which lies between plan and bound."""
    rng = np.random.default_rng(seed)
    shape, scale = rng.uniform(1, 4, 5), rng.uniform(5, 9, 5)
    level, x = [0.95, 0.8, 0.99, 0.9][seed], cp.Variable(5, nonneg=True)

    def best(copula):
        total = Weibull(shape, scale, copula=copula) @ x
        if seed % 2:
            return solve(cp.Maximize(total.mean), [prob(total <= 10) >= level], seed=seed)
        return solve(cp.Minimize(total.mean), [prob(total >= 10) >= level], seed=seed)

    sampled, true = best(Copula(np.eye(5))), best(None)
    low, high = sorted([sampled.objective, sampled.bound])
    assert low < true.objective < high < 1.03 * low and sampled.status == "feasible"


def test_a_sampled_model_is_not_called_infeasible_within_its_margin():
    x = cp.Variable(2, nonneg=True)
    joined = Weibull([2, 2], 5, copula=Copula(np.eye(2)))
    for share, status in [(0.9503, "unknown"), (0.94, "infeasible")]:
        limit = (Weibull([2, 2], 5) @ [1, 1]).quantile(share)
        constraints = [x == 1, prob(joined @ x <= limit) >= 0.95]
        assert solve(cp.Minimize(cp.sum(x)), constraints, explain=False).status == status
