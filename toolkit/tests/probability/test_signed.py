"""Sums with weights of either sign, against closed forms, quadrature and simulation."""

import numpy as np
import pytest
from oracles import draws, pair_cdf
from scipy import integrate, stats

from weibull_cclp import Copula, Weibull
from weibull_cclp.probability.sums import AccuracyWarning

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("shape", [0.2, 0.7, 1, 3, 40])
@pytest.mark.parametrize("x", [1e-3, 0.9, 1.1, 50])
def test_supply_covers_demand(shape, x):
    total = Weibull(shape, [3, 2]) @ [x, -1]
    assert 1 - total.cdf(0) == pytest.approx(1 / (1 + (2 / (3 * x)) ** shape), abs=1e-7)


@pytest.mark.parametrize("y", [-1e-6, -0.5, -3, -1e5])
def test_a_difference_of_exponentials(y):
    assert (Weibull([1, 1], 1) @ [1, y]).cdf(2) == pytest.approx(1 - np.exp(-2) / (1 - y), abs=1e-7)


@pytest.mark.parametrize(("gains", "losses"), [(2, 3), (40, 1), (300, 200)])
def test_a_difference_of_gammas(gains, losses):
    total = Weibull(np.ones(gains + losses), 1) @ np.repeat([1, -1.5], [gains, losses])
    for p in (0.001, 0.4, 0.95):
        w, loss = total.quantile(p), stats.gamma(losses, scale=1.5)
        ends = max(loss.ppf(1e-13), -w), loss.isf(1e-13)
        found = integrate.quad(
            lambda t, w=w, loss=loss: stats.gamma.cdf(w + t, gains) * loss.pdf(t), *ends
        )
        assert found[0] == pytest.approx(p, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_random_sums_in_any_unit(seed):
    rng, size = np.random.default_rng(seed), 2 + seed % 4
    unit, shape = 10 ** rng.uniform(-6, 9), 10 ** rng.uniform(-0.4, 0.9, size)
    a = Weibull(shape, unit * rng.uniform(1, 9, size), unit * rng.uniform(0, 3, size) * (seed % 2))
    y, p = np.append(rng.normal(size=size - 1), -1), np.array([0.02, 0.5, 0.9])
    total = a @ y + unit
    w = total.quantile(p)
    low, high = total.cdf_bounds(w, cells=4096)
    assert total.cdf(w) == pytest.approx(p, abs=1e-7)
    assert (low <= p).all() and (p <= high).all() and (high - low < 0.05).all()
    for sample in (draws(a, 100_000) @ y + unit, total.sample(100_000, seed)):
        assert (sample[:, None] <= w).mean(axis=0) == pytest.approx(p, abs=0.006)
    if size == 2:
        assert [pair_cdf(shape, a.scale * y, each - unit) for each in w] == pytest.approx(
            p, abs=1e-7
        )
    step = 1e-3 * np.eye(size)
    slope = [((a @ (y + d)).quantile(0.9) - (a @ (y - d)).quantile(0.9)) / 2e-3 for d in step]
    assert (a @ y).slice_at_level(0.9).given == pytest.approx(slope, rel=2e-3)


def test_an_unattainable_tolerance_gives_a_warning():
    with pytest.warns(AccuracyWarning):
        (Weibull([1, 2, 3], 1) @ [1, 1, -1]).cdf(0.5, tol=1e-13)


@pytest.mark.parametrize("copula", [None, Copula(np.eye(3))])
def test_arithmetic_on_coefficients_gives_the_distribution_of_the_result(copula):
    a = Weibull([1, 1, 2], 2, copula=copula)
    close = {"abs": 1e-3 if copula else 1e-7}
    expected = pytest.approx(stats.gamma.cdf(6, 2, scale=2), **close)
    assert (a[0] + a[1] + 3).cdf(9) == expected and (a @ [1, 1, 0] + 5).cdf(11) == expected
    assert (sum(a[:2]) / 2).cdf(3) == expected and 1 - (7 - a[0] - a[1]).cdf(1) == expected
    assert (a[0] + a[1] - a[0]).cdf(2) == pytest.approx(a[1].cdf(2), **close)
    assert (2 * (a[0] + 3)).mean == pytest.approx(10)
