"""Which plans are withheld, on synthetic logs with unfinished tasks and with several limits."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from weibull_cclp import plan
from weibull_cclp.planning.pools import unresolved


def planned(log, limit, required=1, clusters=None, **options):
    """A plan for the log's jobs, whose records are one a day for each job."""
    log = pd.DataFrame({"job": "a", "cluster": "day"} | log)
    log["date"] = pd.to_datetime(log.groupby("job").cumcount(), unit="D", origin="2025-01-01")
    jobs = pd.DataFrame({"job": log["job"].unique(), "required": required, "limit": limit})
    return plan(log, jobs, clusters, **{"estimate": "separate"} | options)


def timed(size, stopped):
    """Tasks of about 10 minutes, of which a timer stopped those at the given places after 20."""
    censored = np.isin(np.arange(size), stopped)
    minutes = np.random.default_rng(0).uniform(8, 12, size)
    return {"duration": np.where(censored, 20, minutes), "censored": censored}


def untestable(found):
    return list(found.outcome.backtest.table.query("untestable").index)


@pytest.mark.parametrize("seed", range(5))
def test_unresolved_tasks_are_those_of_the_longest_run_that_is_over_two_thirds_unfinished(seed):
    rng = np.random.default_rng(seed)
    for size in range(1, 40):
        tasks = list(zip(rng.integers(12, size=size), rng.random(size) < 0.55, strict=True))
        ranked = sorted(tasks, reverse=True)
        runs = [ranked[:n] for n in range(1, size + 1)]
        run = max((r for r in runs if 3 * sum(c for _, c in r) > 2 * len(r)), key=len, default=[])
        mask = unresolved(pd.DataFrame(tasks, columns=["duration", "censored"]))
        assert mask.tolist() == [task[1] and task in run for task in tasks]


@pytest.mark.parametrize("limit", [55, 1e6])
@pytest.mark.parametrize("estimate", ["forecast", "separate"])
def test_a_timer_in_the_earlier_records_withholds_the_plan_at_any_limit(limit, estimate):
    found = planned(timed(40, range(0, 24, 3)), limit, estimate=estimate)
    assert (found.status, found.plan, untestable(found)) == ("unknown", None, ["job a"])
    assert "at most 80.0% for job a" in found.summary[1] and "--level" in found.summary[1]


def test_the_level_that_the_message_gives_has_a_plan():
    log = timed(40, [0, 5, 10, 15])
    assert "at most 90.0%" in planned(log, 99).summary[1]
    assert planned(log, 99, level=0.9).plan is not None
    assert planned(log, 99, holdout=0).plan is not None


@pytest.mark.parametrize(("size", "stopped"), [(20, [0, 19]), (60, [0, 30, 59]), (100, range(5))])
def test_two_unresolved_tasks_or_a_share_within_the_risk_keep_the_plan(size, stopped):
    found = planned(timed(size, stopped), 99)
    assert found.plan is not None and not untestable(found)


@pytest.mark.parametrize("seed", range(6))
def test_random_interruptions_keep_the_plan(seed):
    rng = np.random.default_rng(seed)
    true, stopped = 30 * rng.weibull(2, 40), rng.uniform(0, 120, 40)
    found = planned({"duration": np.minimum(true, stopped), "censored": stopped < true}, 1e5)
    assert found.plan is not None and not untestable(found)


def test_a_timer_that_began_lately_is_judged_by_its_share_of_the_latest_records():
    assert planned(timed(100, range(80, 100, 5)), 99).plan is None
    assert planned(timed(100, range(0, 100, 25)), 99).plan is not None


@pytest.mark.parametrize("stopped", [range(0, 100, 5), range(160, 200, 10)], ids=["early", "late"])
def test_ample_records_pass_a_limit_only_if_stopped_tasks_could_run_three_times_as_long(stopped):
    assert planned(timed(200, stopped), 59).plan is None
    found = planned(timed(200, stopped), 60)
    assert found.plan is not None and "cannot test the limit on job a" in found.warnings[0]


@pytest.mark.parametrize(("night", "is_kept"), [([1, 3], False), ([], True)])
def test_another_clusters_records_show_that_two_unfinished_tasks_met_a_timer(night, is_kept):
    log = timed(40, [0, 2, *night]) | {"cluster": ["day", "night"] * 20}
    clusters = pd.DataFrame({"cluster": ["day", "night"], "available": [1, 0], "limit": None})
    assert (planned(log, 99, clusters=clusters).plan is not None) == is_kept


def test_a_timer_matters_only_under_a_limit_and_in_a_cell_that_is_used():
    log = timed(80, range(1, 40, 4))
    assert planned(log | {"cluster": ["day", "night"] * 40}, 99).plan is not None
    assert planned(log | {"job": ["a", "b"] * 40}, [99, None]).plan is not None
    assert untestable(planned(log | {"job": ["a", "b"] * 40}, 99)) == ["job b"]


def test_shares_within_the_risk_add_up_over_people_cells_and_joint_limits():
    one = timed(100, [0, 20, 40, 60])
    assert planned(one, 999, required=2).plan is not None
    assert "92.1% for job a" in planned(one, 999, required=2, draws="independent").summary[1]
    two = timed(200, range(0, 120, 15)) | {"job": ["a", "b"] * 100}
    clusters = pd.DataFrame({"cluster": ["day"], "available": 2, "limit": 999})
    assert planned(two, 999).plan is not None
    assert untestable(planned(two, 999, joint=True)) == ["whole plan"]
    assert untestable(planned(two, 999, clusters=clusters)) == ["cluster day"]


def slowed(misses):
    """400 tasks for each job, of which so many of the 120 held out take 41, 42, ... minutes."""
    minutes = np.random.default_rng(0).uniform(8, 12, (len(misses), 400))
    for row, count in zip(minutes, misses, strict=True):
        row[400 - count :] = 41 + np.arange(count)
    return {"job": np.repeat(list("abcd")[: len(misses)], 400), "duration": minutes.ravel()}


@pytest.mark.parametrize(
    ("misses", "failed"), [([13], ["job a"]), ([13, 0, 0, 0], []), ([13, 14, 0, 0], ["job b"])]
)
def test_several_limits_share_the_significance(misses, failed):
    chances = stats.binom.sf(np.array(misses) - 1, 120, 0.05)
    assert (chances < 0.025 / len(misses)).sum() == len(failed) and chances[0] < 0.025
    found = planned(slowed(misses), 40)
    assert list(found.outcome.decision.needed) == failed and (found.plan is None) == bool(failed)


@pytest.mark.parametrize(("joint", "may_miss"), [(False, 8), (True, 4)])
def test_the_limits_that_are_advised_share_the_risk_of_a_joint_level(joint, may_miss):
    """A risk of 7% allows 8 misses in 120, and half of it allows 4."""
    found = planned(slowed([18, 18]), 40, level=0.93, joint=joint)
    assert found.outcome.decision.needed == dict.fromkeys(["job a", "job b"], 58 - may_miss)


def test_limits_that_pass_alone_can_fail_together():
    log = slowed([8, 8, 8])
    assert planned(log, 40).plan is not None
    assert "the limit on whole plan held 81%" in planned(log, 40, joint=True).summary[1]
