"""Sums with positive weights and their approximations, against independent references."""

import numpy as np
import pytest
from oracles import draws, pair_cdf, reference
from scipy import stats

from weibull_cclp import Weibull
from weibull_cclp.approximations import base_cdf, bracket, normal_cdf, staircase
from weibull_cclp.probability.sums import AccuracyWarning, WeibullSum

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = np.array([1e-6, 0.01, 0.5, 0.95, 1 - 1e-6])


@pytest.mark.parametrize("case", reference("sums"), ids=lambda c: c["family"])
def test_reference_values(case):
    total = Weibull(case["shape"], case["scale"]) @ np.ones(len(case["shape"]))
    assert total.cdf(case["at"]) == pytest.approx(case["cdf"], abs=2e-8)
    assert total.quantile(case["cdf"]) == pytest.approx(case["at"], rel=1e-6)
    low, high = total.cdf_bounds(case["at"], cells=8192)
    assert low <= case["cdf"] <= high < low + 0.03


@pytest.mark.parametrize("n", [1, 2, 25, 300, 10_000])
def test_exponentials_sum_to_a_gamma(n):
    w = stats.gamma(n, scale=6).ppf(LEVELS)
    for total in (Weibull(np.ones(n), 2) @ np.full(n, 3), WeibullSum(Weibull(1, 6), counts=n)):
        value, error = total.cdf_with_error(w)
        assert (np.abs(value - LEVELS) <= error + 1e-15).all() and error.max() < 1e-8
    low, high = total.cdf_bounds(w[1:], cells=4096)
    assert (low <= LEVELS[1:]).all() and (high >= LEVELS[1:]).all() and (high - low)[2] < 0.15


@pytest.mark.parametrize("seed", range(40))
def test_the_error_estimate_covers_the_error_of_any_pair(seed):
    rng = np.random.default_rng(seed)
    shape, scale = 10 ** rng.uniform(-1, 1.3, 2), 10 ** rng.uniform(-3, 3, 2)
    total = Weibull(shape, scale) @ [1, 1]
    w = total.quantile(LEVELS)
    true = np.array([pair_cdf(shape, scale, point) for point in w])
    value, error = total.cdf_with_error(w)
    assert (np.abs(value - true) <= error + 1e-10).all()
    np.testing.assert_allclose(true, LEVELS, atol=2e-8)
    low, high = total.cdf_bounds(w, cells=1024)
    assert (low <= true).all() and (true <= high).all()


@pytest.mark.parametrize("shapes", [[0.1], [100], [0.1, 100], [0.5, 3, 30]])
@pytest.mark.parametrize(("n", "decades"), [(3, 0), (10, 6), (25, 1), (60, 0)])
def test_extreme_sums_agree_with_the_lattice_and_simulation(shapes, n, decades):
    rng = np.random.default_rng(n)
    a = Weibull(np.resize(shapes, n), 10 ** rng.uniform(-decades, decades, n))
    total = a @ np.ones(n)
    w = total.quantile(LEVELS)
    np.testing.assert_allclose(total.cdf(w), LEVELS, atol=2e-8)
    low, high = total.cdf_bounds(w, cells=2048)
    assert (low <= LEVELS).all() and (high >= LEVELS).all()
    simulated = (draws(a, 10_000).sum(axis=1)[:, None] <= w).mean(axis=0)
    np.testing.assert_allclose(simulated, LEVELS, atol=0.02)


def test_zero_weights_locations_and_arrays():
    total = Weibull([0.8, 5, 2], [3, 9, 4], loc=[1, 100, 2]) @ [2, 0, 3]
    w = np.array([[-np.inf, 8, 8.5], [20, 60, np.inf]])
    true = [0, 0, *(pair_cdf([0.8, 2], [6, 12], t - 8) for t in (8.5, 20, 60)), 1]
    np.testing.assert_allclose(total.cdf(w), np.reshape(true, (2, 3)), atol=1e-9)
    assert total.cdf_bounds(w)[0].shape == (2, 3) and total.cdf([]).size == 0
    assert list(total.quantile([0, 1])) == [8, np.inf]
    nothing = Weibull([1, 2], 1) @ [0, 0]
    assert (nothing.cdf(-1), nothing.cdf(0), nothing.quantile(0.5)) == (0, 1, 0)
    assert nothing.cdf_bounds(0) == (1, 1)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_the_unit_does_not_matter(unit):
    total = Weibull([0.6, 2, 9], [1, 2, 3])
    assert (total @ np.full(3, unit)).cdf(7 * unit) == pytest.approx((total @ [1, 1, 1]).cdf(7))


def test_an_unattainable_tolerance_gives_a_warning():
    total = Weibull([1, 2], 1) @ [1, 1]
    with pytest.warns(AccuracyWarning):
        total.cdf(1.5, tol=1e-15)
    with pytest.warns(AccuracyWarning):
        total.quantile(0.5, tol=1e-15)


def test_gradient_and_partial_means():
    a, y = Weibull([0.6, 2, 7, 1], [3, 4, 5, 6], loc=0.5), np.array([2.0, 1, 3, 0])
    cut = (a @ y).slice_at_level(0.9)
    slopes = [((a @ (y + 1e-4 * unit)).quantile(0.9) - cut.at) / 1e-4 for unit in np.eye(4)]
    np.testing.assert_allclose(cut.given, slopes, rtol=1e-3)
    sample = draws(a, 400_000)
    np.testing.assert_allclose(cut.below, (sample.T * (sample @ y <= cut.at)).mean(1), rtol=0.01)


def test_each_approximation_matches_its_definition():
    a, y, w = Weibull([0.9, 4], [4, 13]), np.array([20, 7]), np.array([40.0, 150, 400])
    total, terms = a @ y, draws(a, 200_000) * y
    larger = (terms.max(axis=1)[:, None] <= w).mean(axis=0)
    np.testing.assert_allclose(base_cdf(total, w), larger, atol=0.004)
    true = np.array([pair_cdf(a.shape, a.scale * y, point) for point in w])
    for steps in (1, 10, 1000):
        low, high = bracket(total, w, steps)
        assert (low <= true).all() and (true <= high).all() and (high - low <= 1 / steps).all()
    np.testing.assert_allclose((low + high) / 2, true, atol=1e-5)
    normal = stats.norm(terms.sum(axis=1).mean(), terms.sum(axis=1).std())
    np.testing.assert_allclose(normal_cdf(total, w), normal.cdf(w), atol=0.004)


@pytest.mark.parametrize("steps", [2, 3, 10])
def test_the_corrected_cdf_falls_as_a_weight_grows(steps):
    """The solver's proofs for this method rest on it."""
    rng = np.random.default_rng(steps)
    weights = np.stack(np.meshgrid(np.arange(20.0), np.arange(20.0)), axis=-1)
    for _ in range(30):
        a = Weibull(10 ** rng.uniform(-0.7, 1, 2), rng.uniform(1, 15, 2))
        value = np.mean(staircase(a, weights, np.array(rng.uniform(10, 300)), steps), axis=0)
        assert max(np.diff(value, axis=axis).max() for axis in (0, 1)) < 1e-12
