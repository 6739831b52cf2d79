"""The files of `weibull-cclp plan`, its exit codes, and what a failure leaves behind."""

import base64
import csv
import json
import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from scipy import stats

from weibull_cclp.commands import main
from weibull_cclp.planning import api
from weibull_cclp.planning.wording import amount, percent
from weibull_cclp.reading.options import column_option
from weibull_cclp.solver.clock import Clock

STORED = Path(__file__).parents[1] / "format_1"
BPI = Path(__file__).resolve().parents[4] / "shared" / "data" / "bpi2012_tasks.csv"


def plan(times, jobs, out, *options):
    return main(["plan", *map(str, (times, jobs, "--out", out, *options))])


def contents(out):
    return {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()}


def result(out):
    return json.loads((out / "result.json").read_text(encoding="utf-8"))


def assert_keeps(stored, written, at="result"):
    """Every stored field is still there with its type and value. Prose may be reworded."""
    assert type(written) is type(stored), at
    if at.endswith(("summary", "warnings", "description", "text")):
        assert bool(written) == bool(stored), at
    elif isinstance(stored, dict):
        for name, value in stored.items():
            assert_keeps(value, written[name], f"{at}.{name}")
    elif isinstance(stored, list):
        for old, new in zip(stored, written, strict=True):
            assert_keeps(old, new, at)
    else:
        assert written == (pytest.approx(stored, rel=0.02) if type(stored) is float else stored), at


def test_format_1_through_success_bad_input_and_no_plan(tmp_path, capsys):
    times, out = STORED / "times.csv", tmp_path / "out {1}"
    assert plan(times, STORED / "jobs.csv", out, "--estimate", "separate") == 0
    first = contents(out)
    assert set(first) == {"plan.csv", "result.json", "report.html", "members.csv"}
    for name in ("plan.csv", "members.csv"):
        assert first[name] == (STORED / name).read_bytes()
    assert_keeps(result(STORED), result(out))

    (tmp_path / "bad.csv").write_text("job,required,limit\nPack,two,5\n")
    assert plan(times, tmp_path / "bad.csv", out) == 2
    assert "bad.csv, line 2, column 2" in capsys.readouterr().err
    assert contents(out) == first

    assert plan(times, STORED / "tight_jobs.csv", out, "--estimate", "separate") == 3
    assert_keeps(json.loads((STORED / "no_plan.json").read_text()), result(out))
    assert "plan.csv" not in contents(out)
    assert contents(out / "last-plan") == first
    (advice,) = result(out)["explanation"]["limits"]
    assert amount(advice["needed"], up=True) in (out / "report.html").read_text(encoding="utf-8")


def test_the_forecast_writes_every_field_of_format_1_and_shows_few_warnings(tmp_path, capsys):
    def fields(value):
        if isinstance(value, dict):
            return {(name, *rest) for name, item in value.items() for rest in fields(item)}
        return fields(value[0]) if isinstance(value, list) and value else {()}

    (tmp_path / "jobs.csv").write_text("job,required,limit\nPack,2,99\nSort,1,\n")
    (tmp_path / "t.csv").write_text((STORED / "times.csv").read_text().replace("worker", "User"))
    assert plan(tmp_path / "t.csv", tmp_path / "jobs.csv", tmp_path / "out") == 0
    found, (shown, aside) = result(tmp_path / "out"), capsys.readouterr()
    assert all(line.startswith("plan: ") for line in aside.splitlines()), "only progress"
    assert shown.startswith("Check: t.csv: the columns were read thus: 'User' as worker.")
    assert fields(result(STORED)) <= fields(found)
    page = BeautifulSoup((tmp_path / "out/report.html").read_text("utf-8"), "html.parser")
    folded = [item.text for item in page.select("details li")]
    assert found["leading_warnings"] + folded == found["warnings"] and folded
    assert shown.count("Warning:") == len(found["leading_warnings"]) and "(s)" not in page.text


def test_names_stay_text_and_awkward_cells_are_planned(tmp_path):
    jobs, teams = ["<b>x</b>", "=1+1", "$a_$"], ["007", "NA", "{{ 1 }} 班"]
    varied = stats.weibull_min.ppf((np.arange(40) + 0.5) / 40, 2, scale=10)
    records = [(jobs[0], teams[0], time) for time in [0, *varied]]
    records += [(jobs[1], teams[1], 60)] * 200 + [(jobs[2], teams[2], 5)]
    tables = {
        "times": [("What", "cluster", "duration"), *records],
        "jobs": [("job", "required", "limit"), *zip(jobs, [2] * 3, [50, 120, 90], strict=True)],
        "clusters": [("cluster", "available", "limit"), *((team, 3, 500) for team in teams)],
    }
    for name, table in tables.items():
        with open(tmp_path / name, "w", newline="", encoding="utf-16") as file:
            csv.writer(file, delimiter="\t").writerows(table)
    out = tmp_path / "out"
    options = "--clusters", tmp_path / "clusters", "--column", "job=What"
    assert plan(tmp_path / "times", tmp_path / "jobs", out, *options) == 0

    written = list(csv.reader((out / "plan.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert written[1:] == [[jobs[0], "007", "2"], ["'=1+1", "NA", "2"], ["$a_$", teams[2], "2"]]
    found = result(out)
    assert [row["job"] for row in found["plan"]] == jobs
    assert [row["treatment"] for row in found["fits"]] == ["pooled", "constant", "pooled"]
    assert found["records"]["dropped"] == {"duration of zero": 1}
    assert len(found["never_done"]) == 6

    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert all(text in page for text in ("&lt;b&gt;x&lt;/b&gt;", teams[2], "has never done"))
    assert not re.search(r'<script|<link|(src|href)="(?!data:)', page)
    chart = ElementTree.fromstring(base64.b64decode(re.search(r'base64,([^"]*)', page)[1]))
    assert {f"job {job}" for job in jobs} <= set(chart.itertext())


def test_other_files_are_never_replaced(tmp_path, capsys):
    (tmp_path / "plan.csv").write_text("mine")
    for times, message in (
        (STORED / "times.csv", "not from an earlier"),
        (tmp_path / "plan.csv", "input"),
    ):
        assert plan(times, STORED / "jobs.csv", tmp_path) == 2
        assert message in capsys.readouterr().err
    assert contents(tmp_path) == {"plan.csv": b"mine"}


def test_the_command_loads_nothing_heavy():
    code = "import sys, weibull_cclp.commands.plan; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_bad_file_is_refused_before_the_numerical_libraries_load(tmp_path):
    (tmp_path / "bad.csv").write_text("job,required,limit\nPack,two,5\n")
    code = (
        "import sys; from weibull_cclp.commands import main; "
        "print(main(sys.argv[1:]), {'scipy', 'cvxpy', 'matplotlib'} & set(sys.modules))"
    )
    words = ["plan", STORED / "times.csv", tmp_path / "bad.csv", "--out", tmp_path / "out"]
    printed = subprocess.check_output([sys.executable, "-c", code, *words], text=True)
    assert printed.strip() == "2 set()"


def test_probabilities_round_down_and_needed_limits_round_up():
    assert [percent(p) for p in (0.94999, 0.95, 0.999999)] == ["94.9%", "95.0%", "over 99.9%"]
    assert [amount(v, up=True) for v in (12.341, 12345.1, 100)] == ["12.35", "12,346", "100"]


@pytest.mark.skipif(not BPI.exists(), reason="the BPI log is not beside the checkout")
def test_the_bpi_log_as_it_stands():
    found = api.plan(BPI, Path(__file__).parents[2] / "benchmarks" / "bpi_jobs.csv").to_dict()
    assert found["records"]["dropped"] == {"no worker": 4008}
    assert sum(len(cluster["members"]) for cluster in found["clusters"]) == 43
    assert min(found["probabilities"]) >= 0.95
    assert found["backtest"]["held_out"]


@pytest.mark.parametrize("header", ["R&D 5%", 'a"b" & c', "%PATH%", "it's --rush", "(h)|^.x"])
def test_an_option_in_a_message_passes_through_this_systems_shell(header, tmp_path):
    line = " " + column_option("job", header).rpartition(" (or ")[0]
    (tmp_path / "echo.py").write_text("import sys; print(sys.argv[1:])")
    line = f'"{sys.executable}" echo.py{line}'
    echoed = subprocess.check_output(line, shell=True, text=True, cwd=tmp_path)
    assert echoed.strip() == str(["--column", f"job={header}"])


def test_result_json_keeps_the_fields_that_were_added_to_format_1():
    written = api.plan(STORED / "times.csv", STORED / "tight_jobs.csv").to_dict()
    added = (STORED / "added_fields.txt").read_text().split()
    assert added and set(added) <= set(pd.json_normalize(written).columns)


def test_the_command_needs_no_notebook_and_leaks_no_path(tmp_path, monkeypatch):
    shutil.copytree(STORED, inputs := tmp_path / "private-client")
    monkeypatch.setitem(sys.modules, "papermill", None)
    assert (
        plan(inputs / "times.csv", inputs / "jobs.csv", tmp_path / "out", "--estimate", "separate")
        == 0
    )
    assert result(tmp_path / "out")["settings"]["level"] == 0.95
    assert not any(b"private-client" in text for text in contents(tmp_path / "out").values())


@pytest.mark.parametrize("trouble", ["Ctrl-C", "a fault of ours"])
def test_a_run_that_does_not_finish_exits_with_1_and_writes_nothing(trouble, tmp_path, monkeypatch):
    def running(clock):
        if trouble == "Ctrl-C":
            clock.state.interrupted = True
            return False
        raise ValueError(trouble)

    monkeypatch.setattr(Clock, "running", running)
    with warnings.catch_warnings(action="ignore"):
        assert plan(STORED / "times.csv", STORED / "jobs.csv", tmp_path / "out") == 1
    assert not (tmp_path / "out").exists()


def test_two_headers_for_one_column_are_refused(tmp_path, capsys):
    options = "--column", "job=job", "--column", "job=worker"
    assert plan(STORED / "times.csv", STORED / "jobs.csv", tmp_path, *options) == 2
    assert "two headers for one column" in capsys.readouterr().err
