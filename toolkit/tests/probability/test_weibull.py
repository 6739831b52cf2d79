import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from weibull_cclp import Copula, Weibull


def test_matches_scipy():
    rng = np.random.default_rng(0)
    shape, scale, loc = 10 ** rng.uniform(-0.7, 1.5, 30), rng.uniform(1, 9, 30), rng.random(30)
    a, peer = Weibull(shape, scale, loc), stats.weibull_min(shape, loc, scale)
    np.testing.assert_allclose([a.mean, a.variance, a.skewness], peer.stats("mvs"), rtol=1e-7)
    for t in (0.3, 2.0, 7.0):
        np.testing.assert_allclose([a.cdf(t), a.pdf(t)], [peer.cdf(t), peer.pdf(t)], atol=1e-14)
    np.testing.assert_allclose(a.quantile(0.9), peer.ppf(0.9))


def test_from_moments_and_from_beta_recover_the_parameters():
    a = Weibull([[0.1, 0.9], [3.6, 100]], [[2, 4], [1e-6, 1e6]], loc=[0, 3])
    for b in (
        Weibull.from_moments(a.mean, a.variance, a.loc),
        Weibull.from_beta(a.shape[0], a[0].beta),
    ):
        np.testing.assert_allclose(b.shape, a.shape[: b.ndim].squeeze(), rtol=1e-8)
        np.testing.assert_allclose(b.scale, a.scale[: b.ndim].squeeze(), rtol=1e-8)


@pytest.mark.parametrize("quasi", [False, True])
def test_samples_follow_the_distribution(quasi):
    sample = Weibull([0.7, 3], 5, loc=1).sample(4096, seed=1, quasi=quasi)
    for column, shape in zip(sample.T, [0.7, 3], strict=True):
        assert stats.kstest(column, stats.weibull_min(shape, 1, 5).cdf).pvalue > 0.01


def test_a_repeated_coefficient_is_one_draw():
    a = pickle.loads(pickle.dumps(Weibull([2, 3], [4, 5])))
    twice = a[[0, 0]]
    assert (np.diff(twice.sample(5, seed=0)) == 0).all()
    assert (twice @ [1, 2]).cdf(9) == pytest.approx(stats.weibull_min.cdf(9, 2, scale=12))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Weibull(0, 1), "shape must be positive"),
        (lambda: Weibull(1, np.nan), "scale holds NaN"),
        (lambda: Weibull(1, np.inf), "must be finite"),
        (lambda: Weibull(1, 1, -1), "loc must not be negative"),
        (lambda: Weibull("wide", 1), "must be a number"),
        (lambda: Weibull([], []), "empty"),
        (lambda: Weibull([1, 2], [1, 2, 3]), "sizes do not match"),
        (lambda: Weibull.from_moments(1, 1e-12), "no shape"),
        (lambda: Weibull([1, 2], 1) @ [1, 2, 3], "has 2 coefficients, but it is given 3 weights"),
        (lambda: [1, 2, 3] @ Weibull(np.ones((2, 3)), 1), "has 2 coefficients, but it is given 3"),
        (lambda: np.ones((4, 2)) @ Weibull(np.ones((2, 4)), 1), "take a row at a time"),
        (lambda: Weibull([1, 2], 1) @ [[1], [2]], "a vector of weights"),
        (lambda: [1, 2, 3] * Weibull([1, 2], 1), r"2 rows, but the other side has shape \(3,\)"),
        (lambda: (Weibull([1, 2], 1) @ [1, 2]).cdf(np.nan), "NaN"),
        (lambda: (Weibull([1, 2], 1) @ [1, 2]).quantile(95), "0.95"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


def test_sums_of_numbers_load_neither_cvxpy_nor_pandas():
    code = """
import sys
from weibull_cclp import Copula, Weibull
(Weibull([[1, 2]], 3) @ [1, 2])[0].cdf(9)
(Weibull([1, 2], 3, copula=Copula([[1, 0], [0, 1]])) @ [1, 2]).mean
print({"cvxpy", "pandas"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("rows", [[2, 3], [3, 0], [1, 2]])
def test_a_slice_has_the_correlation_of_its_own_rows(rows):
    matrix = np.array([[1, 0, 0, -0.4], [0, 1, 0.3, 0], [0, 0.3, 1, 0.8], [-0.4, 0, 0.8, 1]])
    draws = Weibull(2, np.ones(4), copula=Copula(matrix))[rows].sample(20_000, seed=0)
    normal = stats.norm.ppf(stats.weibull_min.cdf(draws, 2))
    assert np.corrcoef(normal.T) == pytest.approx(matrix[np.ix_(rows, rows)], abs=0.02)
