"""Textbook chance constraints, written as they read, and what their limits are worth."""

import cvxpy as cp
import numpy as np
import pytest
from oracles import draws, pair_cdf
from scipy import stats
from scipy.optimize import brentq

from weibull_cclp import Copula, Weibull, prob, solve

A = Weibull([1.5, 3], [4, 6])


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_random_limit(integer, unit):
    supply, demand = Weibull(2, 3 * unit), Weibull(2, 50 * unit)
    x, least = cp.Variable(nonneg=True, integer=integer), 50 / 3 * 19**0.5
    for event in (supply * x >= demand, demand <= supply * x, supply * x - demand >= 0):
        result = solve(cp.Minimize(x), [prob(event) >= 0.95])
        assert result.objective == pytest.approx(np.ceil(least) if integer else least, rel=1e-5)
        assert result.status == "optimal"


def test_a_short_sale():
    gain, x = Weibull([8, 12], [1.3, 1.0]), cp.Variable(2)
    result = solve(cp.Maximize(gain.mean @ x), [cp.sum(x) == 1, prob(gain @ x >= 0.7) >= 0.95])
    long = brentq(lambda t: pair_cdf(gain.shape, gain.scale * [t, 1 - t], 0.7) - 0.05, 1, 9)
    assert x.value == pytest.approx([long, 1 - long], rel=1e-4) and long > 1.5
    assert (result.status, result.certificate) == ("optimal", "assumes_convexity")


def test_a_coefficient_that_pushes_two_rows_opposite_ways_is_not_taken_to_help():
    a, x = Weibull([2, 2], 1), cp.Variable(nonneg=True)
    result = solve(cp.Minimize(x), [prob(a[0] - a[1] <= x, a[1] - a[0] <= x) >= 0.6])
    true = 2 * pair_cdf(a.shape, [1, -1], x.value) - 1
    assert 0.6 <= true < 0.6001 and result.constraints["holds"].all()


def test_the_newsvendor_and_the_paths_of_a_project():
    a, t = Weibull([1, 1, 2], 2), cp.Variable()
    assert solve(cp.Minimize(t), [prob(a[2] <= t) >= 0.9]).objective == pytest.approx(
        a[2].quantile(0.9)
    )
    for path in (a[0] + a[1] + 3, a @ [1, 1, 0] + 3):
        result = solve(cp.Minimize(t), [prob(path <= t) >= 0.9])
        assert result.objective == pytest.approx(3 + stats.gamma.ppf(0.9, 2, scale=2))
        assert result.certificate == "proved"


def test_the_rows_of_a_matrix_are_scaled_and_shifted():
    a, x, q = Weibull(2, [[1, 2], [3, 1]]), cp.Variable(2, nonneg=True), cp.Variable(2)
    events = 2 * (a @ x) + q <= [12, 17]
    result = solve(cp.Minimize(0), [x == [1, 2], q == [1, 3], prob(events) >= 0.3])
    expected = [pair_cdf([2, 2], [2, 8], 11), pair_cdf([2, 2], [6, 4], 14)]
    assert list(result.rows) == pytest.approx(expected)
    demand = Weibull(2, [1, 2])
    result = solve(cp.Minimize(0), [x == [1, 2], prob(a @ x >= demand) >= 0.3])
    held = (draws(a, 200_000) @ [1, 2] >= draws(demand, 200_000, seed=1)).all(axis=1).mean()
    assert result.probabilities == pytest.approx([held], abs=0.003)


def test_a_quantile_as_a_constraint():
    x, b = cp.Variable(2, nonneg=True), cp.Variable()
    for sense, level, event, spellings in [
        (cp.Maximize, 0.95, A @ x <= 50, lambda q: [q <= 50, q <= b, b + 0 >= q]),
        (cp.Minimize, 0.05, A @ x >= 50, lambda q: [q >= 50, b + 0 <= q]),
    ]:
        expected = solve(sense(A.mean @ x), [prob(event) >= 0.95]).objective
        for constraint in spellings((A @ x).quantile(level)):
            found = solve(sense(A.mean @ x), [constraint, b == 50]).objective
            assert found == pytest.approx(expected, rel=1e-5)


def priced_models():
    x, joined = (
        cp.Variable(2, nonneg=True),
        Weibull(A.shape, A.scale, copula=Copula([[1, 0.5], [0.5, 1]])),
    )
    gain, other = cp.Maximize(A.mean @ x), Weibull([2, 1.2], [7, 3])
    for method in ("exact", "normal", "normal_linear", "base", "cvar"):
        yield method, gain, lambda b, p: [prob(A @ x + 4 <= b) >= p]
    yield "exact", cp.Minimize(A.mean @ x), lambda b, p: [prob(A @ x >= b) >= p]
    yield "exact", cp.Minimize(A.mean @ x), lambda b, p: [prob(A @ x >= 9 * other[0] + b) >= p]
    yield "exact", cp.Maximize(cp.sum(cp.log(x))), lambda b, p: [prob(A @ x <= b) >= p, x[0] <= 3]
    yield "exact", gain, lambda b, p: [prob(A @ x <= b, other @ x <= 70) >= p]
    yield "normal", gain, lambda b, p: [prob(A @ x <= b, other @ x <= 70) >= p]
    yield "exact", gain, lambda b, p: [prob(A @ x <= b) >= p, x <= 1]
    yield "exact", gain, lambda b, p: [prob(joined @ x <= b) >= p]
    yield "exact", cp.Maximize((other @ x).quantile(0.1)), lambda b, p: [prob(A @ x <= b) >= p]


@pytest.mark.parametrize(("method", "objective", "constraints"), list(priced_models()))
def test_shadow_prices_are_the_slopes_that_solving_again_gives(method, objective, constraints):
    def optimum(limit, level):
        return solve(objective, constraints(limit, level), method).objective

    prices = solve(objective, constraints(60, 0.9), method).prices.iloc[0]
    close = {"rel": 0.04 if constraints(60, 0.9)[0].dependent else 0.005, "abs": 1e-6}
    assert prices["limit"] == pytest.approx(optimum(60.5, 0.9) - optimum(59.5, 0.9), **close)
    assert prices["level"] == pytest.approx(
        (optimum(60, 0.905) - optimum(60, 0.895)) / 0.01, **close
    )


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_shadow_prices_in_any_unit(unit):
    a, x = Weibull(2, 3 * unit), cp.Variable(nonneg=True)
    prices = solve(cp.Maximize(x), [prob(a * x <= 30 * unit) >= 0.9]).prices
    assert prices["limit"].item() == pytest.approx(1 / a.quantile(0.9))


def test_an_integer_model_says_that_it_has_no_prices():
    x = cp.Variable(2, nonneg=True, integer=True)
    result = solve(cp.Maximize(cp.sum(x)), [prob(A @ x <= 50) >= 0.9])
    with pytest.raises(ValueError, match="an integer model has none"):
        _ = result.prices


@pytest.mark.parametrize("variable", [False, True])
def test_an_array_may_be_scaled_shifted_and_summed_before_its_weights(variable):
    a, y, matrix = Weibull([2, 3, 1.5], [4, 6, 5]), np.array([1.0, 2, 0.5]), np.tri(3)
    x = cp.Variable(3) if variable else y
    spellings = [
        ((2 * a) @ x, lambda t: (2 * t) @ y),
        ((a - 3) @ x, lambda t: (t - 3) @ y),
        ((a / 2 + [1, 2, 3]) @ list(x), lambda t: (t / 2 + [1, 2, 3]) @ y),
        ((2 * a[:1]) @ x[:1], lambda t: 2 * t[:, 0] * y[0]),
        ((matrix @ a) @ x, lambda t: t @ matrix.T @ y),
        ((matrix @ (a - 3))[1], lambda t: t[:, :2].sum(axis=1) - 6),
        ((a + x) @ y, lambda t: (t + y) @ y),
        ((y * a) @ x, lambda t: (y * t) @ y),
        ((a / list(y)) @ x, lambda t: t.sum(axis=1)),
        (np.sum(a), lambda t: t.sum(axis=1)),
        (np.sum(a * y), lambda t: t @ y),
        ((2 * a).sum() - a[0], lambda t: 2 * t.sum(axis=1) - t[:, 0]),
    ]
    sample = draws(a, 200_000)
    for total, direct in spellings:
        limit = np.quantile(direct(sample), 0.7)
        pinned = [x == y] if variable else []
        result = solve(cp.Minimize(0), [*pinned, prob(total <= limit) >= 0.6])
        assert result.probabilities[0] == pytest.approx(0.7, abs=0.004)


def test_a_matrix_sums_along_an_axis():
    a = Weibull([[1, 2, 3], [2, 3, 4]], 5)
    assert a.sum().mean == pytest.approx(a.mean.sum())
    for axis in (0, 1):
        assert [each.mean for each in np.sum(a, axis)] == pytest.approx(a.mean.sum(axis))
