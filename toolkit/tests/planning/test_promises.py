"""Each promise of safety on the planning page, tested directly where it is kept."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from weibull_cclp.planning import calibration
from weibull_cclp.planning.backtest import backtest
from weibull_cclp.planning.bootstrap import REFITS
from weibull_cclp.planning.calibration import Calibration, calibrate
from weibull_cclp.planning.cautions import all_warnings
from weibull_cclp.planning.cells import pool_cells
from weibull_cclp.planning.confidence import needed_limits, shortfalls
from weibull_cclp.planning.decision import Decision, decide
from weibull_cclp.planning.model import fit_model
from weibull_cclp.planning.problem import Settings, load
from weibull_cclp.planning.risks import assess
from weibull_cclp.planning.teams import form_teams
from weibull_cclp.planning.wording import Alert

EVEN = (np.arange(REFITS) + 0.5) / REFITS
BOTH = pd.DataFrame({"A": [1, 1]}, ["J", "K"])  # a plan with one person on each of two jobs


def records(size=40, scale=10, **columns):
    """Weibull times of shape 2 without noise, in a fixed shuffled order."""
    times = stats.weibull_min.ppf((np.arange(size) + 0.5) / size, 2, scale=scale)
    times = np.random.default_rng(0).permutation(times)
    return pd.DataFrame({"job": "J", "cluster": "A", "duration": times} | columns)


def problem(log, limit=99, required=1, clusters=None, **settings):
    jobs = pd.DataFrame({"job": log["job"].unique(), "required": required, "limit": limit})
    return load(log, jobs, clusters, Settings(**{"estimate": "separate"} | settings))


def model(*arguments, **options):
    given = problem(*arguments, **options)
    return fit_model(given, form_teams(given))


def two_jobs(scales, limit, **settings):
    """A model in which each job's refits have shape 2 and the given scales."""
    made = model(pd.concat([records(), records(job="K")]), limit, **settings)
    for job, each in zip("JK", scales, strict=True):
        made._refits[job, "A"] = np.full(REFITS, 2.0), np.asarray(each, float)
    return made


def alerts(made, persons=None, dropped=None):
    found = all_warnings(made, persons or {}, [], dropped or {})
    return " ".join(text for text in found if isinstance(text, Alert))


@pytest.mark.parametrize(("coverage", "drift", "factor"), [(2, 1.2, 2), (0.8, 1.2, 1.2), (7, 1, 3)])
def test_the_factor_is_the_larger_one_up_to_a_cap_that_is_announced(coverage, drift, factor):
    trials = Calibration(4, True, 0.9, for_coverage=coverage, for_drift=drift)
    assert trials.factor == factor
    assert ("allows only 3" in alerts(replace(model(records()), calibration=trials))) == (
        factor == 3
    )


def test_the_trials_are_blind_and_give_the_factor_that_would_have_met_the_level(monkeypatch):
    def trial_forecasts(earlier, later, rng):
        assert earlier.records["date"].max() < later["date"].min()
        return [calibration._Trial(ratios=2 * EVEN, noise=0.01)]

    monkeypatch.setattr(calibration, "_trial_forecasts", trial_forecasts)
    found = calibrate(problem(records(date=pd.date_range("2025-01-01", periods=40)), level=0.9))
    assert found.held == 0.5 and found.for_coverage == pytest.approx(1.8, abs=0.01)


def test_the_forecast_matches_the_quantile_at_the_level_of_times_that_are_not_weibull():
    times = stats.lognorm.ppf((np.arange(4000) + 0.5) / 4000, 1)
    (cell,) = pool_cells(records(4000, duration=times, censored=False), level=0.99).values()
    assert cell.distribution.quantile(0.99) == pytest.approx(stats.lognorm.ppf(0.99, 1), rel=0.05)


@pytest.mark.parametrize(
    ("finished", "unfinished", "constant"), [(5, [], True), (4, [], False), (5, [9], False)]
)
def test_a_time_is_constant_only_if_five_tasks_show_it(finished, unfinished, constant):
    times = np.array([3.0] * finished + unfinished)
    (cell,) = pool_cells(records(len(times), duration=times, censored=times > 3)).values()
    assert (cell.treatment == "constant") == constant


def test_a_plan_that_rests_on_little_gets_leading_warnings():
    made = model(records(12, worker=["x", "y"] * 6))
    assert "few records: 'A' on 'J' (12 records)" in alerts(made, {("J", "A"): 2})
    assert "not done the job before" not in alerts(made, {("J", "A"): 2})
    assert "not done the job before: 'A' on 'J' (2 of 3 have)" in alerts(made, {("J", "A"): 3})
    assert "Left out" in alerts(made, dropped={"no worker": 1})
    assert "Left out" not in alerts(made, dropped={"empty row": 9})


def test_a_clusters_own_limit_is_kept():
    log = pd.concat([records(), records(scale=20, cluster="B")])
    clusters = pd.DataFrame({"cluster": ["A", "B"], "available": 2, "limit": [25, None]})
    # One person of A needs 17.3 at the level, and two need twice that.
    assert decide(model(log, required=2, clusters=clusters)).plan.loc["J"].tolist() == [1, 1]


@pytest.mark.parametrize(("failing", "short"), [(9, []), (10, ["job J"])])
def test_confidence_allows_no_more_failing_refits_than_its_share(failing, short):
    """With 200 refits, a new one exceeds the 191st smallest with a probability of under 5%."""
    scales = np.where(np.arange(REFITS) < failing, 50, 10)
    assert shortfalls(two_jobs([scales, [10] * REFITS], 30, confidence=0.95), BOTH) == short


def test_joint_confidence_judges_the_limits_together_and_advises_ones_that_do():
    limit = stats.weibull_min.ppf(0.96, 2, scale=10)  # Each holds alone, but 0.96 ** 2 < 0.95.
    assert (
        len(shortfalls(two_jobs([[10] * REFITS] * 2, limit, confidence=0.9, joint=True), BOTH)) == 2
    )

    scales = np.full((2, REFITS), 10)
    scales[0, :15] = scales[1, 15:30] = 20  # 7.5% of the refits are slow on each, and 15% on one
    advised = needed_limits(two_jobs(scales, limit, confidence=0.9, joint=True), BOTH)
    limits = np.array([[advised["job J"]], [advised["job K"]]])
    assert np.mean(stats.weibull_min.cdf(limits, 2, scale=scales).prod(axis=0) >= 0.95) >= 0.9


def test_a_plan_from_inflated_times_is_checked_before_it_is_called_confident(monkeypatch):
    made = two_jobs([[50] * REFITS] * 2, 30, confidence=0.95)
    unsafe = made.allocate(made.limits)
    monkeypatch.setattr(made, "allocate", lambda *_, **__: unsafe)
    assert unsafe.plan is not None and decide(made, explain=False).plan is None


def test_a_range_holds_90_percent_of_the_refits_and_the_whole_plans_is_conservative():
    scales = 10 + 10 * EVEN
    made = two_jobs([scales, scales], 25, joint=True)
    risks = assess(made, Decision("optimal", "proved", BOTH, whole_plan=0.9))
    low, high = stats.weibull_min.cdf(25, 2, scale=[19.5, 10.5])
    assert list(risks.loc["job J", ["low", "high"]]) == pytest.approx([low, high], abs=0.002)
    assert risks.loc["whole plan", "low"] == pytest.approx(low**2, abs=0.002)


@pytest.mark.parametrize(("misses", "short"), [(8, False), (11, True)])
def test_a_limit_is_short_beyond_two_standard_errors(misses, short):
    """For 100 records at a level of 95%, two standard errors are 4.4 misses beyond the 5."""
    late = records(100, duration=np.where(np.arange(100) < misses, 99, 5), date="2025-02-01")
    made = model(pd.concat([records(230, date="2025-01-01"), late]), 30)
    assert backtest(made, BOTH[:1]).table["short"].item() == short


def test_a_backtest_admits_fixed_clusters_and_promises_only_a_lower_bound_for_the_whole():
    log = pd.concat([records(worker="x"), records(job="K", worker="y")]).drop(columns="cluster")
    clusters = pd.DataFrame({"cluster": ["C1"], "available": 2, "limit": None})
    made = model(log, 22, clusters=clusters, joint=True)
    test = backtest(made, BOTH.set_axis(["C1"], axis=1))
    *rows, whole = test.table["promised"]
    assert test.held_out and "optimistic" in test.description
    assert whole == pytest.approx(np.prod(rows)) and whole < min(rows) - 0.001
