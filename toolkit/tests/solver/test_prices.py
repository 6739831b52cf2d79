"""Shadow prices of joint constraints against finite differences, and when they are computed."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

from weibull_cclp import Copula, Weibull, prob, solve
from weibull_cclp.solver import prices


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 8, 9])
def test_the_prices_of_a_random_joint_model_are_its_slopes(seed):
    rng, unit = np.random.default_rng(seed), 10.0 ** (3 * (seed % 4) - 3)
    copula = Copula(0.4 + 0.6 * np.eye(8)) if seed == 8 else None
    a = Weibull(rng.uniform(1.5, 5, (2, 4)), unit * rng.uniform(1, 9, (2, 4)), copula=copula)
    rows = [a[0], a[0, ::-1] if seed == 9 else a[1]]  # The last model's rows share coefficients.
    x, sign = cp.Variable(4, nonneg=True), -1 if seed == 6 else 1
    gain = sign * a.mean.mean(axis=0) / unit

    def solved(first=100, level=0.9):
        limits = [unit * first, unit * 100]
        events = [sign * (row @ x) <= sign * b for row, b in zip(rows, limits, strict=True)]
        return solve(cp.Maximize(gain @ x), [prob(*events) >= level])

    found, close = solved().prices.iloc[0], {"rel": 0.08 if seed >= 8 else 0.01, "abs": 2e-3}
    by_level = (solved(level=0.91).objective - solved(level=0.89).objective) / 0.02
    assert found["level"] == pytest.approx(by_level, **close) and by_level < -1
    by_limit = (solved(first=101).objective - solved(first=99).objective) / 2
    assert sign * found["limit"] * unit == pytest.approx(by_limit, **close)


def test_prices_are_computed_once_when_read_for_the_model_as_it_was_solved(monkeypatch):
    calls, compute = [], prices._shadow_prices
    monkeypatch.setattr(prices, "_shadow_prices", lambda *each: calls.append(1) or compute(*each))
    a, x, gain = Weibull(2, 3), cp.Variable(nonneg=True), cp.Parameter(value=5)
    result = solve(cp.Maximize(gain * x), [prob(a * x <= 30) >= 0.9])
    assert repr(result) and not calls
    gain.value, x.value = 7, 123
    assert result.prices["limit"].item() == pytest.approx(5 / a.quantile(0.9))
    assert (gain.value, x.value) == (7, 123)
    assert pickle.loads(pickle.dumps(result)).prices.equals(result.prices) and len(calls) == 1
