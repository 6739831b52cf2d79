"""The backtest on synthetic logs whose truth is known, some with unfinished tasks."""

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from weibull_cclp import plan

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
    assert found.summary[0].startswith("These records cannot test the limit on job pack")
    assert "tail beyond the longest record" in found.summary[0] and "test" in found.warnings[0]
    assert "completed from that same forecast" in found.summary[-2]
    least = float(found.summary[-1].split("at least ")[1].split("%")[0])
    assert "% to 100.0% of the time" in found.summary[-1] and least < 100 * rows[0]["held"]
    page = BeautifulSoup(found.save(tmp_path).read_text("utf-8"), "html.parser")
    assert page.select_one(".answer.doubt p").text == found.summary[0]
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
    assert row["held_at_most"] == 1 and (row["held"] < 1) == bool(seed % 2)
    assert not (row["untestable"] or row["short"])
    assert "cannot test" not in " ".join(found.summary + found.warnings)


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
