"""Each sentence of the summary is true of the run that it describes."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

from weibull_cclp import plan
from weibull_cclp.planning import figures, tables
from weibull_cclp.solver import api
from weibull_cclp.solver.explain import Explanation

STORED = Path(__file__).parents[1] / "format_1"


def jobs(**limits):
    return pd.DataFrame({"job": list(limits), "required": 2, "limit": list(limits.values())})


def log(count, seed=0):
    rng = np.random.default_rng(seed)
    days = pd.to_datetime(rng.integers(100, size=count), unit="D", origin="2025-01-01")
    workers = rng.choice(list("stuvwx"), count)
    return pd.DataFrame(
        {"job": "A", "worker": workers, "duration": 9 * rng.weibull(2, count), "date": days}
    )


def test_constant_times_get_no_allowance_and_the_fullest_limit_is_the_tightest(tmp_path):
    records = pd.DataFrame({"job": list("AB") * 6, "worker": np.repeat(list("stuvwx"), 2)})
    found = plan(records.assign(duration=[0.5, 5] * 6), jobs(A=8, B=10))
    text = " ".join(found.summary)
    assert "nothing was added" in text and "tightest limit, job B," in text
    assert "99.9% to" not in text + found.save(tmp_path).read_text("utf-8")
    assert "safety factor" not in text and "More records" not in " ".join(found.warnings)


def test_no_plan_names_the_allowance_where_that_is_the_cause():
    files = STORED / "times.csv", STORED / "jobs.csv"
    found = plan(*files, unit="minutes")
    text = " ".join(found.summary)
    assert found.plan is None and plan(*files, estimate="separate").plan is not None
    assert "No plan exists" not in text and "is the cause" in text
    assert "--estimate separate" in text and "hold less often than they promise" in text
    assert re.search(r"from [\d.]+ to [\d.]+ minutes", text) and not re.search(r"\b0\.\d{4}", text)
    assert "makes its own forecast" in text and "rehears" not in text

    hopeless = " ".join(plan(STORED / "times.csv", STORED / "tight_jobs.csv").summary)
    assert "--estimate" not in hopeless and "is the cause" not in hopeless


@pytest.mark.parametrize("cut_short", [False, True])
def test_an_explanation_says_if_the_time_limit_cut_it_short(monkeypatch, cut_short):
    monkeypatch.setattr(api, "explain_model", lambda *_: Explanation(("A",), cut_short=cut_short))
    found = plan(log(60), jobs(A=1), estimate="separate")
    assert ("Raise --time-limit" in " ".join(found.summary)) == cut_short


def test_only_a_lack_of_people_means_that_no_plan_exists():
    found = plan(log(60), jobs(A=99).assign(required=7))
    assert found.summary[0] == "No plan exists." and "too few people" in found.summary[1]


def test_few_records_are_said_to_lengthen_the_times():
    few, many = (plan(log(count), jobs(A=999), holdout=0) for count in (30, 3000))
    assert few.constraints["needed"].item() > 1.1 * many.constraints["needed"].item()
    assert "More records would" in " ".join(few.outcome.leading_warnings())
    assert "More records would" not in " ".join(many.warnings)


def test_guesses_come_first_and_stay_text(tmp_path):
    records = log(60).rename(columns={"worker": "User"}).replace({"User": {"x": "<b>x</b>"}})
    found = plan(records.sort_values("User"), jobs(A=999), holdout=0)
    page = BeautifulSoup(found.save(tmp_path).read_text("utf-8"), "html.parser")
    first = page.select_one("div")
    assert "'User' as worker" in first.text and "<b>x</b>" in first.text and not page.select("b")
    assert repr(found).startswith(found.guesses[0]) and found.to_dict()["guesses"] == found.guesses


def test_a_joint_plan_says_when_it_rests_on_a_simulation():
    records = log(400).assign(cluster="all")
    cluster = pd.DataFrame({"cluster": ["all"], "available": 6, "limit": 1e9})
    options = {"estimate": "separate", "holdout": 0, "joint": True}
    loose = plan(records, jobs(A=1e9), cluster, **options)
    limit = 1.03 * loose.constraints["needed"].iloc[0]  # for two rows that are the same event
    found = plan(records, jobs(A=limit), cluster.assign(limit=limit), **options)
    assert "simulation" in found.summary[1] and "simulation" not in loose.summary[1]
    assert found.to_dict()["probabilities"] == pytest.approx(
        [found.constraints.probability.iloc[0]], abs=0.002
    )


@pytest.mark.parametrize("option", ["draws", "estimate"])
def test_a_choice_of_none_is_refused(option):
    with pytest.raises(ValueError, match=f"{option} is 'None'; use one of"):
        plan(log(30), jobs(A=99), **{option: None})


def test_the_allowance_is_explained_and_a_share_of_nothing_is_not_mentioned():
    outcome = plan(log(3000), jobs(A=999), holdout=0).outcome

    def said(held, factor):
        trials = replace(outcome.model.calibration, held=held, for_coverage=1, for_drift=factor)
        return replace(outcome, model=replace(outcome.model, calibration=trials)).summary()[2]

    assert "23% for changes" in said(1, 1.23) and "The allowance stays, because" in said(1, 1.23)
    assert "stays" not in said(0.8, 1.23) and "why that is needed" in said(0.8, 1.23)
    assert " 0%" not in said(1, 1.23) + said(0.96, 1.001) and "allowance" not in said(0.96, 1.001)


def test_records_are_few_only_if_that_costs_time_and_an_extrapolation_is_named():
    steady = log(60).assign(duration=np.resize([4, 2, 3, 2.5, 4, 3.5, 2], 60))
    enough, two = (plan(each, jobs(A=999), holdout=0) for each in (steady, steady[:2]))
    assert enough.outcome.added_for_few_records < 0.03
    assert not re.search("few records of|far beyond", " ".join(enough.warnings))
    assert two.constraints["needed"].item() > 2 * 2 * 4  # two people, and twice the longest record
    assert re.search("far beyond.*the longest took 4", " ".join(two.outcome.leading_warnings()))


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d.%m.%Y", "%d %b %Y"])
def test_the_advice_to_add_dates_names_the_option_that_maps_them(form):
    records = log(60).assign(ticket=range(10_000, 10_060), shift="08:30", release="1.2.3")
    records["Booked"] = records.pop("date").dt.strftime(form)
    (advice,) = [text for text in plan(records, jobs(A=99)).warnings if "range of dates" in text]
    assert "--column date=HEADER (or columns={'date': 'HEADER'})" in advice
    followed = plan(records, jobs(A=99), columns={"date": "Booked"})
    assert "range of dates" not in " ".join(followed.warnings)


def test_a_backtest_states_no_more_than_its_records_can_show(tmp_path):
    found = plan(log(150), jobs(A=999))
    test = found.outcome.backtest
    records = test.table["records"].item()
    least = f"{np.floor(100 * 0.05 ** (1 / records)):.0f}%"  # if all of so many trials succeed
    assert f"has {records} records, and shows a probability of at least {least}" in found.summary[3]
    row = tables.risks(found.outcome.risks, test).iloc[0]
    assert list(row[["backtest held", "records", "at least"]]) == ["100%", str(records), least]
    assert f"<td>100%</td><td>{least}</td>" in found.save(tmp_path).read_text("utf-8")


def test_an_unfinished_task_does_not_count_as_covered():
    records = log(200).assign(censored=np.arange(200) < 40)
    records.loc[records.censored, "duration"] = 0.01
    title = figures.fit_figure(plan(records, jobs(A=999), holdout=0).outcome.model).get_suptitle()
    assert 70 < float(re.search(r"covers at least ([\d.]+)%", title)[1]) <= 80
