"""The forecast keeps its promise where the truth is known, and `plan` takes DataFrames."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from weibull_cclp import plan, study
from weibull_cclp.estimation.pooling import log_quantiles
from weibull_cclp.planning import calibration
from weibull_cclp.planning.cells import Cell

TIMES, JOBS = (study.data_path(f"example/{name}.csv") for name in ("times", "jobs"))


def log(size, seed, shape=1.5, workers=12, jobs=3, differences=0.2, growth=0.0):
    """Synthetic records, and the true scales on the last day. Times grow by exp(growth) in all."""
    rng = np.random.default_rng(seed)
    scales = 20 * rng.lognormal(0, differences, (jobs, workers))
    job, worker, day = (rng.integers(n, size=size) for n in (jobs, workers, 200))
    times = scales[job, worker] * np.exp(growth * (day / 200 - 1)) * rng.weibull(shape, size)
    dates = pd.to_datetime(day, unit="D", origin="2025-01-01")
    return pd.DataFrame({"job": job, "worker": worker, "duration": times, "date": dates}), scales


def jobs_table(records, required=1):
    return pd.DataFrame({"job": records["job"].unique(), "required": required, "limit": 1e15})


def coverage(found, scales, shape=1.5):
    """How often the predicted quantile is met, by simulation of each cluster's members."""
    rng, shares = np.random.default_rng(0), []
    shared = found.to_dict()["settings"]["draws"] == "shared"
    for job, team in found.plan.iterrows():
        total = 0
        for cluster, persons in team[team > 0].items():
            members = found.members.index[found.members == cluster].astype(int)
            size = 1 if shared else persons, 40_000
            times = rng.choice(scales[int(job), members], size) * rng.weibull(shape, size)
            total += persons * times.mean(axis=0)
        shares.append(np.mean(total <= found.constraints["needed"][f"job {job}"]))
    return np.mean(shares)


@pytest.mark.parametrize("size", [5, 19, 100])
def test_the_next_record_falls_below_its_quantile_as_often_as_promised(size):
    rng, p = np.random.default_rng(size), np.array([0.5, 0.8])
    samples = np.log(rng.weibull(2, (3000, size)))
    found = np.exp([log_quantiles(each, np.zeros(size, bool), p, 1.0) for each in samples])
    assert stats.weibull_min.cdf(found, 2).mean(axis=0) == pytest.approx(p, abs=0.012)


@pytest.mark.parametrize("draws", ["shared", "independent"])
@pytest.mark.parametrize("shape", [0.8, 2.5])
def test_the_allowance_vanishes_when_records_are_plentiful(shape, draws):
    shares = []
    for seed in range(3):
        records, scales = log(30_000, seed, shape)
        found = plan(records, jobs_table(records, 3), draws=draws, holdout=0)
        assert found.to_dict()["allowance"]["factor"] < 1.04
        shares.append(coverage(found, scales, shape))
    assert np.mean(shares) == pytest.approx(0.95, abs=0.01)


def test_thin_cells_fool_separate_fits_but_not_the_forecast():
    shares = {"forecast": [], "separate": []}
    for seed in range(6):
        records, scales = log(160, seed, workers=20, jobs=4, differences=0.1)
        for estimate, found in shares.items():
            found.append(
                coverage(plan(records, jobs_table(records), estimate=estimate, holdout=0), scales)
            )
    assert np.mean(shares["separate"]) < 0.9 and np.mean(shares["forecast"]) >= 0.95


def test_work_that_has_been_slowing_gets_more_time():
    records, scales = log(6000, 0, growth=0.7)
    found, blind = (
        plan(records, jobs_table(records), estimate=e) for e in ("forecast", "separate")
    )
    assert coverage(blind, scales) < 0.87 and coverage(found, scales) > 0.94
    assert "changes in the work" in found.summary[2]


@pytest.mark.parametrize("lacking", ["dates", "workers", "the longest times"])
def test_the_promise_holds_with_less_to_go_on(lacking):
    records, scales = log(12_000, 1, differences=0)
    if lacking == "dates":
        records = records.drop(columns="date")
    elif lacking == "workers":
        records = records.assign(cluster=records["worker"] % 3).drop(columns="worker")
    else:
        records = records.assign(
            censored=records["duration"] > 25, duration=records["duration"].clip(upper=25)
        )
    found = plan(records, jobs_table(records), holdout=0)
    assert stats.weibull_min.cdf(
        found.constraints["needed"], 1.5, scale=20
    ).mean() == pytest.approx(0.955, abs=0.015)
    assert any("no range of dates" in text for text in found.warnings) == (lacking == "dates")


@pytest.mark.parametrize("seed", range(12))
def test_any_small_log_gives_a_finite_forecast_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    records, _ = log(int(rng.choice([1, 2, 5, 30])), seed, workers=4, jobs=2)
    records["censored"] = rng.random(len(records)) < rng.choice([0, 0.5, 1])
    records["duration"] = np.ceil(records["duration"] / rng.choice([1, 50]))
    records["date"] = records["date"].where(rng.random(len(records)) < 0.8)
    records["cluster"] = records.pop("worker") % 2
    needed = []
    for unit in (1, 1e-4):
        scaled = records.assign(duration=records["duration"] * unit)
        found = plan(scaled, jobs_table(records), location=seed % 3 == 0)
        needed.append(found.constraints["needed"].to_numpy() / unit)
    assert np.isfinite(needed).all() and (needed[0] >= 0.999 * records["duration"].min()).all()
    np.testing.assert_allclose(*needed, rtol=1e-3)


def test_the_backtests_calibration_never_sees_the_held_out_records(monkeypatch):
    latest = []
    trial_forecasts = calibration._trial_forecasts

    def watched(earlier, later, rng):
        latest.append(later["date"].max())
        return trial_forecasts(earlier, later, rng)

    monkeypatch.setattr(calibration, "_trial_forecasts", watched)
    records, _ = log(2000, 0)
    test = plan(records, jobs_table(records)).to_dict()["backtest"]
    first_held_out = pd.Timestamp(test["description"].split("from ")[1][:10])
    assert test["held_out"] and len(latest) == 8 and max(latest[4:]) < first_held_out <= latest[0]


def test_dataframes_give_what_their_files_give(tmp_path):
    from_files = plan(TIMES, JOBS, unit="minutes", holdout=0)
    times = pd.read_csv(TIMES, parse_dates=["date"]).astype({"censored": bool, "job": "category"})
    times["duration"] = pd.to_timedelta(times["duration"], unit="min")
    before = times.copy()
    found = plan(times, pd.read_csv(JOBS, index_col="job"), unit="minutes", holdout=0)
    pd.testing.assert_frame_equal(found.constraints, from_files.constraints, rtol=1e-6)
    pd.testing.assert_frame_equal(times, before)
    assert found.save(tmp_path / "out").is_file() and "Picking" in repr(found)
    assert json.loads((tmp_path / "out/result.json").read_text()) == found.to_dict()


def test_names_in_a_dataframe_stay_as_they_are():
    records = pd.DataFrame(
        {"job": "<b>$a_$</b>", "worker": [7, 8, None] * 4, "duration": range(1, 13)}
    )
    found = plan(records, jobs_table(records))
    assert list(found.members.index) == ["7", "8"] and "<b>" not in found._repr_html_()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"times": pd.DataFrame({"job": 0, "worker": 1, "duration": [1, -2]}, ["x", "y"])},
            "row y, column 'duration'",
        ),
        ({"times": [1, 2]}, "a path or a DataFrame"),
        ({"level": "95%"}, "must be a number"),
        ({"estimate": "pooled"}, "forecast, separate"),
        ({"n_clusters": 2.5}, "whole number"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        plan(**{"times": TIMES, "jobs": JOBS} | change)


def test_coarsely_rounded_times_are_not_forecast_between_their_values():
    records, _ = log(6000, 2)
    records["duration"] = 60 * np.ceil(records["duration"] / 60 + 0.6)
    found = plan(records, jobs_table(records), holdout=0)
    assert (records["duration"] <= found.constraints["needed"].min()).mean() >= 0.95


def test_the_safety_factor_multiplies_every_quantile_whatever_the_location():
    cell = Cell("pooled", 1.5, 4.0, 30.0, [], np.ones(1), np.zeros(1, bool), None)
    expected = 1.25 * stats.weibull_min.ppf([0.01, 0.5, 0.95], 1.5, 30, 4)
    assert cell.scaled(1.25).distribution.quantile([0.01, 0.5, 0.95]) == pytest.approx(expected)
