"""Maximum likelihood against published values, scipy and simulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from weibull_cclp import fit

SHARED = Path(__file__).resolve().parents[4] / "shared" / "data"
SKEWED = [0.5, 0.8, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99]


@pytest.mark.parametrize(
    ("name", "shape", "scale"),
    [
        ("lieblein_zelen_bearings", 2.101847, 81.8746),
        ("nelson_fans", 1.058446, 26296.85),
        ("nist_8413", 1.720797, 606.5276),
    ],
)
def test_life_data(name, shape, scale):
    if not (SHARED / f"{name}.csv").exists():
        pytest.skip("the life data are not beside the checkout")
    data = pd.read_csv(SHARED / f"{name}.csv")
    found = fit(data["duration"], data["censored"])
    assert (found.shape, found.scale) == pytest.approx((shape, scale), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_scipy_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    times, stop = rng.weibull(rng.uniform(0.4, 6), 60), rng.exponential(3, 60)
    seen, censored = np.minimum(times, stop), times > stop
    data = stats.CensoredData.right_censored(seen, censored)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    for unit in (1e-150, 1e150, 1):
        found = fit(seen * unit, censored)
        assert (found.shape, found.scale / unit) == pytest.approx((shape, scale), rel=1e-3)
    frozen = stats.weibull_min(found.shape, scale=found.scale)
    likelihood = np.where(censored, frozen.logsf(seen), frozen.logpdf(seen)).sum()
    assert found.log_likelihood == pytest.approx(likelihood)
    assert found.distribution.mean == pytest.approx(frozen.mean())


@pytest.mark.parametrize("loc", [0, "free"])
def test_a_skewed_sample_does_not_run_off(loc):
    found = fit(SKEWED, loc=loc)
    assert (found.shape, found.scale, found.loc) == pytest.approx((9.4428, 0.93163, 0), rel=1e-5)


def test_a_free_location_agrees_with_scipy():
    times = 20 + 5 * np.random.default_rng(1).weibull(2.2, 400)
    found = fit(times, loc="free")
    expected = stats.weibull_min.fit(times, 2, loc=19, scale=5)
    assert (found.shape, found.loc, found.scale) == pytest.approx(expected, rel=1e-3)
    assert 19 < found.intervals["loc"][0] < 20 < found.intervals["loc"][1]
    assert fit(times, loc=20).shape == pytest.approx(fit(times - 20).shape)


def test_a_free_location_with_an_unbounded_likelihood():
    found = fit(20 + np.random.default_rng(1).weibull(0.6, 400), loc="free")
    assert (found.shape, found.loc) == pytest.approx((0.6, 20), abs=0.05)
    assert "no maximum" in found.warnings[0]


def test_zeros_are_left_out_up_to_one_in_200():
    with pytest.raises(ValueError, match="2 of the 202 values are zero"):
        fit([0, 0, *[1.2, 2.3, 3.1, 4.8] * 50])
    found = fit([0, *[1.2, 2.3, 3.1, 4.8] * 50])
    assert found.shape == pytest.approx(2.357, abs=5e-4)
    assert found.zeros == 1
    assert "1 duration of zero" in repr(found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([60] * 200,), "no finite estimate: all 200 durations are exactly 60"),
        (([5],), "no finite estimate: there is a single observation"),
        (([1, 2, 3], [1, 1, 0]), "no finite estimate: the only finishing time, 3"),
        (([1, 2], [1, 1]), "no finite estimate: every duration is censored"),
        (([0, 0],), "no finite estimate"),
        (([1, -2, 3],), r"durations\[1\] is -2, negative"),
        (([1, np.nan],), "not a finite number"),
        ((["a", "b"],), "plain numbers"),
        ((pd.to_timedelta([1, 2], "s"),), "plain numbers"),
        (([1, 2], [0]), "censored must be 2"),
        (([1, 2], ["no", "no"]), "censored must be 2"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(*arguments)


def test_intervals_cover_and_true_weibulls_are_seldom_doubted():
    rng, covered, doubted = np.random.default_rng(2), [], []
    for _ in range(1000):
        times, stop = 10 * rng.weibull(1.5, 120), rng.exponential(25, 120)
        found = fit(np.minimum(times, stop), times > stop)
        (k_low, k_high), (low, high) = found.intervals.values()
        covered.append([k_low < 1.5 < k_high, low < 10 < high])
        doubted.append(bool(found.warnings))
    assert np.mean(covered, axis=0) == pytest.approx(0.95, abs=0.03)
    assert np.mean(doubted) < 0.03


def test_poor_fits_are_doubted_but_rounding_is_not():
    rng = np.random.default_rng(3)
    assert "fits poorly" in fit(rng.lognormal(0, 1, 1000)).warnings[0]
    assert "tail" in fit(np.r_[rng.weibull(2, 2000), 6]).warnings[-1]
    assert not fit(np.round(10 * rng.weibull(2.5, 1000)).clip(1)).warnings


def test_the_probability_plot_uses_hazens_positions():
    times = np.array([1.0, 2, 4, 9])
    dots = fit(times).plot(Figure().subplots()).lines[0]
    np.testing.assert_allclose(dots.get_xdata(), times)
    np.testing.assert_allclose(-np.expm1(-np.exp(dots.get_ydata())), [1 / 8, 3 / 8, 5 / 8, 7 / 8])
