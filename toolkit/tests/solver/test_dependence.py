import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from weibull_cclp import Copula, Weibull, allocate, fit_table, prob, solve
from weibull_cclp.solver import samples

SHAPE, SCALE = np.array([1.8, 2.2, 2.5]), np.array([8.0, 10, 12])
R = np.array([[1, 0.7, 0.3], [0.7, 1, 0.5], [0.3, 0.5, 1]])


def scipy_draws(count, df=None):
    joint = stats.multivariate_t(shape=R, df=df) if df else stats.multivariate_normal(cov=R)
    uniform = (stats.t(df) if df else stats.norm).cdf(joint.rvs(count, random_state=5))
    return stats.weibull_min.ppf(uniform, SHAPE, scale=SCALE)


def cheapest(a, method="exact", **options):
    x = cp.Variable(3, nonneg=True)
    result = solve(cp.Minimize(a.mean @ x), [prob(a @ x >= 10) >= 0.95], method, **options)
    return result, x.value


@pytest.mark.parametrize("df", [None, 4])
def test_a_plan_holds_on_scipys_draws_and_is_never_called_proved(df):
    result, x = cheapest(Weibull(SHAPE, SCALE, copula=Copula(R, df)))
    sample = scipy_draws(400_000, df)
    held = (sample @ x >= 10).mean()
    assert 0.95 <= held < 0.954 and result.probabilities[0] == pytest.approx(held, abs=0.002)
    assert result.probabilities[0] - result.constraints["error"].iloc[0] >= 0.95
    assert (result.certificate, result.confidence) == ("assumes_convexity", 0.99)
    mixes = np.random.default_rng(0).dirichlet(np.ones(3), 60)
    costs = 10 * mixes @ sample.mean(axis=0) / np.quantile(sample[:50_000] @ mixes.T, 0.05, axis=0)
    assert result.objective == pytest.approx(costs.min(), rel=0.025)


@pytest.mark.parametrize("df", [0.3, 2, 5, 300])
def test_the_table_for_a_t_copula_agrees_with_scipy(df):
    rng = np.random.default_rng(0)
    z, uniform = 2 * rng.standard_normal((2000, 3)), rng.random(2000)
    t = z / np.sqrt(stats.chi2.isf(uniform, df) / df)[:, None]
    expected = np.where(t > 0, -np.log(stats.t.sf(t, df)), -np.log1p(-stats.t.cdf(-abs(t), df)))
    np.testing.assert_allclose(Copula(R, df).hazards(z, uniform), expected, rtol=1e-6)


def test_quasi_random_draws_of_many_coefficients_beat_plain_ones_on_their_sum():
    correlation = 0.3 + 0.7 * np.eye(60)
    a = Weibull(np.full(60, 2), 5, copula=Copula(correlation))
    samples = np.array([a.sample(2**12, seed, quasi=True) for seed in range(12)])
    ranks = stats.spearmanr(samples.reshape(-1, 60)).statistic
    np.testing.assert_allclose(ranks, 6 / np.pi * np.arcsin(correlation / 2), atol=0.02)
    totals = samples.sum(axis=2)
    shares = (totals <= np.quantile(totals, 0.9)).mean(axis=1)
    assert shares.std() < 0.3 * np.sqrt(0.9 * 0.1 / 2**12)


def test_zero_correlation_agrees_with_the_exact_engine():
    exact, joined = Weibull(SHAPE, SCALE), Weibull(SHAPE, SCALE, copula=Copula(np.eye(3)))
    y, w = [1, 2, 3], np.array([30, 50, 80])
    np.testing.assert_allclose((joined @ y).cdf(w), (exact @ y).cdf(w), atol=3e-4)
    low, high = (joined @ y).cdf_bounds(w)
    assert (low <= (exact @ y).cdf(w)).all() and ((exact @ y).cdf(w) <= high).all()
    for method in ("exact", "cvar", "normal"):
        (sampled, _), (true, _) = cheapest(joined, method), cheapest(exact, method)
        assert sampled.objective == pytest.approx(true.objective, rel=0.01)
        assert sampled.certificate != "proved"


def test_perfect_correlation_adds_the_quantiles():
    a = Weibull(SHAPE, SCALE, copula=Copula(np.ones((3, 3))))
    assert (a @ [1, 2, 3]).quantile(0.9) == pytest.approx(a.quantile(0.9) @ [1, 2, 3], rel=1e-3)
    assert (a[1:] @ [2, 3]).quantile(0.9) == pytest.approx(a[1:].quantile(0.9) @ [2, 3], rel=1e-3)


def test_variance_counts_the_correlation():
    x = cp.Variable(3, value=[1, 2, 3])
    total = Weibull(SHAPE, SCALE, copula=Copula(R)) @ x
    assert total.variance.value == pytest.approx((scipy_draws(400_000) @ x.value).var(), rel=0.01)


def test_joint_dependent_rows():
    a, x = Weibull(SHAPE, SCALE, copula=Copula(R)), cp.Variable(3, nonneg=True, integer=True)
    rows = prob(a[:2] @ x[:2] <= 300, a[1:] @ x[1:] <= 400)
    solve(cp.Maximize(x @ [2, 5, 3]), [rows >= 0.9])
    parts = scipy_draws(200_000) * x.value
    assert 0.9 <= ((parts[:, :2].sum(1) <= 300) & (parts[:, 1:].sum(1) <= 400)).mean() < 0.92


def test_a_plan_that_fails_validation_is_not_returned(monkeypatch):
    monkeypatch.setattr(samples, "aim", lambda events, level, risk: level - 0.1)
    result, x = cheapest(Weibull(SHAPE, SCALE, copula=Copula(R)))
    assert (result.status, x) == ("unknown", None)


def test_the_advice_for_a_dependent_allocation_gives_a_plan():
    times = Weibull(2, [[5, 6], [6, 5]], copula=Copula(0.5 + 0.5 * np.eye(4)))
    why = allocate(times, [10, 10], None, [86, 86]).explanation
    assert why.level == pytest.approx(times[0, 0].cdf(8.6), abs=0.003)
    for limits, level in [(why.limits["needed"], 0.95), ([86, 86], why.level)]:
        result = allocate(times, [10, 10], None, limits, level=level)
        assert list(result.constraints["holds"]) == [True, True]


def test_rank_correlations_are_converted_and_repaired():
    sample = Weibull(SHAPE, SCALE, copula=Copula.from_ranks(R)).sample(2**15, seed=0, quasi=True)
    np.testing.assert_allclose(stats.spearmanr(sample).statistic, R, atol=0.003)
    ranks = np.array([[1, 0.7, 0.7], [0.7, 1, 0], [0.7, 0, 1]])
    with pytest.warns(UserWarning, match="not positive definite"):
        repaired = Copula.from_ranks(ranks).correlation
    assert np.linalg.eigvalsh(repaired)[0] > 0
    np.testing.assert_allclose(repaired, 2 * np.sin(np.pi * ranks / 6), atol=0.015)


def test_a_table_gives_back_its_margins_and_copula():
    a = fit_table(scipy_draws(5000, df=4), "t")
    np.testing.assert_allclose([a.shape, a.scale], [SHAPE, SCALE], rtol=0.04)
    np.testing.assert_allclose(a.copula.correlation, R, atol=0.03)
    assert a.copula.df == pytest.approx(4, abs=0.8)
    assert fit_table(scipy_draws(50), "independent").copula is None


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Copula([1, 0.5]), "square"),
        (lambda: Copula([[1, 0.5], [0.4, 1]]), "symmetric"),
        (lambda: Copula([[1, 0.9, 0.9], [0.9, 1, 0], [0.9, 0, 1]]), "semidefinite"),
        (lambda: Copula(R, df=0), "df must be positive"),
        (lambda: Weibull([1, 2], 1, copula=Copula(R)), "each of the 2"),
        (lambda: fit_table(pd.DataFrame({"north": [1, 2, np.nan]})), "'north' holds NaN"),
        (lambda: fit_table(pd.DataFrame({"south": [2, 2, 2]})), "column 'south'"),
        (lambda: fit_table(scipy_draws(9), "clayton"), "must be one of"),
        (lambda: cheapest(Weibull(SHAPE, SCALE, copula=Copula(R)), "base"), "independent"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
