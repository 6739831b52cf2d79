"""The backtest on synthetic logs whose truth is known, some with unfinished tasks."""

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from weibull_cclp import plan
from weibull_cclp.commands import main
from weibull_cclp.study import data_path

DRAWS = [("shared", 1), ("shared", 4), ("independent", 4)]


def task_times(rng, size, stuck):
    return np.where(rng.random(size) < stuck, 300, 20 * rng.weibull(3, size))


def planned(durations, censored, draws, people, each=60, **options):
    log = pd.DataFrame({"job": "pack", "cluster": "day", "duration": durations})
    jobs = pd.DataFrame({"job": ["pack"], "required": people, "limit": each * people})
    return plan(log.assign(censored=censored), jobs, draws=draws, **options)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("draws", "people"), DRAWS)
def test_a_timer_that_stops_leaves_a_range_that_holds_the_truth(draws, people, seed, tmp_path):
    rng = np.random.default_rng(seed)
    times = task_times(rng, 2000, stuck=1 / 7)
    found = planned(times.clip(max=40), times > 40, draws, people, joint=bool(seed))
    totals = task_times(rng, (10**5, 1 if draws == "shared" else people), 1 / 7).mean(axis=1)
    truth, rows = (totals <= 60).mean(), found.to_dict()["backtest"]["constraints"]
    for row in rows:
        assert row["held"] == pytest.approx(truth, abs=0.08) and row["held_at_most"] == 1
        assert row["untestable"] and not row["short"]
    assert (found.status, found.plan) == ("unknown", None) and not found.outcome.decision.needed
    assert "Find out how long those tasks really took" in found.summary[1]
    page = BeautifulSoup(found.save(tmp_path).read_text("utf-8"), "html.parser")
    assert page.select_one(".answer.none p").text == found.summary[0]
    assert "cannot be tested" in [flag.text for flag in page.select("th:first-child .flag")]


def test_the_backtest_takes_nothing_from_the_forecast():
    times = task_times(np.random.default_rng(0), 1000, stuck=1 / 7)
    forecast, separate = (
        planned(times.clip(max=30), times > 30, "shared", 1, 45, estimate=kind).outcome.backtest
        for kind in ("forecast", "separate")
    )
    ends = ["held", "held_at_most"]
    assert forecast.table[ends].equals(separate.table[ends])
    assert forecast.table["needed"].item() != separate.table["needed"].item()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("draws", "people"), DRAWS)
def test_a_few_tasks_that_are_still_open_raise_no_alarm(draws, people, seed):
    rng = np.random.default_rng(seed)
    times, still_open = task_times(rng, 150, stuck=0), np.arange(150) >= 144
    times[still_open] = rng.uniform(0, 20, 6)
    if seed % 2:  # One of them has already run for longer than any other task.
        times[-1] = times.max() + 1
    log = pd.DataFrame({"job": "pack", "cluster": "day", "duration": times, "censored": still_open})
    log["date"] = pd.date_range("2025-01-01", periods=150)
    jobs = pd.DataFrame({"job": ["pack"], "required": people, "limit": 60 * people})
    found = plan(log, jobs, draws=draws)
    row = found.outcome.backtest.table.iloc[0]
    assert row["held_at_most"] == row["held"] == 1 and found.plan is not None
    assert not (row["untestable"] or row["short"])


@pytest.mark.parametrize(
    ("records", "limit", "is_kept"),
    [(150, 60, False), (170, 20, False), (170, 60, True), (1000, 60, False)],
)
def test_a_timer_withholds_a_plan_unless_ample_records_pass_it_and_the_limit_is_far(
    records, limit, is_kept
):
    minutes = np.random.default_rng(0).uniform(8, 11.9, records)
    minutes[::10] = 12
    log = pd.DataFrame({"job": "pack", "cluster": "day", "duration": minutes})
    log = log.assign(censored=minutes == 12, date=pd.date_range("2025", periods=records))
    found = plan(log, pd.DataFrame({"job": ["pack"], "required": 1, "limit": limit}))
    assert (found.plan is not None) == is_kept
    assert ("cannot test the limit on job pack" in " ".join(found.warnings)) == is_kept


def test_the_example_keeps_its_plan_with_the_clusters_file():
    found = plan(*(data_path(f"example/{name}.csv") for name in ("times", "jobs", "clusters")))
    assert found.plan.to_numpy().tolist() == [[3, 5, 0], [1, 0, 6], [4, 1, 0]]
    assert found.summary[0].startswith("Use this plan only after")


def test_one_late_finish_does_not_close_the_range():
    times = np.random.default_rng(7).lognormal(np.log(8), 1.2, 1000)
    log = pd.DataFrame({"job": "pack", "cluster": "day", "duration": times.clip(max=20)})
    log = log.assign(censored=times > 20, date=pd.date_range("2025", periods=1000))
    log.loc[999, ["duration", "censored"]] = 20.5, False
    found = plan(log, pd.DataFrame({"job": ["pack"], "required": 1, "limit": 48}))
    row = found.outcome.backtest.table.iloc[0]
    assert found.plan is None and row["held"] < 0.932 < row["held_at_most"]


def slowed(misses, night=0):
    """400 tasks of about 10 minutes, of which the last few take 50, and a second cluster's."""
    minutes = np.random.default_rng(0).uniform(8, 12, 400)
    minutes[400 - misses :] *= 5
    log = pd.DataFrame({"job": "pack", "cluster": "day", "duration": minutes})
    log.loc[[*range(40), 300][: 41 * night], "cluster"] = "night"
    return log.assign(date=pd.date_range("2025", periods=400, freq="3h"))


@pytest.mark.parametrize("joint", [False, True])
def test_a_plan_that_fails_on_the_latest_records_is_withheld(tmp_path, joint):
    jobs = pd.DataFrame({"job": ["pack"], "required": 1, "limit": 40})
    found = plan(slowed(18), jobs, joint=joint)
    assert (found.status, found.plan, found.to_dict()["probabilities"]) == ("unknown", None, [])
    (advice,) = found.to_dict()["explanation"]["limits"]
    assert advice["needed"] == pytest.approx(slowed(18).duration[-120:].quantile(0.95), rel=0.03)
    assert plan(slowed(18), jobs.assign(limit=advice["needed"]), joint=joint).plan is not None
    assert plan(slowed(18), jobs, holdout=0).plan is not None
    assert plan(slowed(7), jobs).plan is not None
    slowed(18).to_csv(times := tmp_path / "times.csv", index=False)
    jobs.to_csv(limits := tmp_path / "jobs.csv", index=False)
    assert main(["plan", str(times), str(limits), "--out", str(tmp_path / "out")]) == 3
    assert not (tmp_path / "out/plan.csv").exists()


def test_a_thin_cell_does_not_hide_what_an_ample_one_shows():
    jobs = pd.DataFrame({"job": ["pack"], "required": 2, "limit": 48})
    clusters = pd.DataFrame({"cluster": ["day", "night"], "available": 1, "limit": None})
    assert plan(
        slowed(18, night=1), jobs, clusters, estimate="separate"
    ).outcome.decision.is_withheld


def test_the_summary_opens_with_a_verdict_that_agrees_with_the_flags(tmp_path):
    times = task_times(np.random.default_rng(0), 600, stuck=0)
    log = pd.DataFrame({"job": np.resize(["a", "b"], 600), "cluster": "day", "duration": times})
    jobs = pd.DataFrame({"job": ["a", "b"], "required": 1, "limit": 99.0})
    clusters = pd.DataFrame({"cluster": ["day"], "available": 2, "limit": None})

    def made(limits, **options):
        return plan(log, jobs.assign(limit=limits), clusters, estimate="separate", **options)

    assert made(99).summary[0].startswith("You can use this plan. ")
    limits = 1.001 * made(99).constraints["needed"].to_numpy()
    tight = made(limits, holdout=0)
    assert "could show 2 limits to fall short" in tight.summary[0]
    assert tight.to_dict()["all_limits"] == pytest.approx(0.95**2, abs=0.005)
    limits = list(made(limits, confidence=0.9, holdout=0).outcome.decision.needed.values())
    sure = made(limits, confidence=0.9, holdout=0)
    assert sure.summary[0].startswith("You can use this plan. ")
    assert sure.constraints["low"].between(0.95, 0.955).all()
    assert "may fall short" not in sure.save(tmp_path).read_text("utf-8")


def test_a_limit_counts_the_records_of_its_smallest_cell():
    rng, sizes = np.random.default_rng(0), {"day": 300, "night": 100}
    parts = [
        pd.DataFrame({"cluster": name, "date": np.resize(pd.date_range("2025", periods=10), size)})
        for name, size in sizes.items()
    ]
    log = pd.concat(parts).assign(job="pack", duration=task_times(rng, 400, stuck=0))
    jobs = pd.DataFrame({"job": ["pack"], "required": 2, "limit": 200})
    clusters = pd.DataFrame({"cluster": list(sizes), "available": 1, "limit": 100})
    records = plan(log, jobs, clusters, joint=True).outcome.backtest.table["records"].to_dict()
    assert records == {"job pack": 30, "cluster day": 90, "cluster night": 30, "whole plan": 30}


def test_a_plan_for_independent_draws_says_that_it_needs_them():
    times = task_times(np.random.default_rng(0), 100, stuck=0)
    for draws in ("shared", "independent"):
        promise = planned(times, False, draws, 4).summary[1]
        assert ("assumes that people's times are independent" in promise) == (draws != "shared")
