import csv
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

from weibull_cclp import study
from weibull_cclp.commands import main
from weibull_cclp.running.grid import read_grid
from weibull_cclp.running.runner import declared, read

RECORD = """
import os
os.mkdir(f"{out}/results")
open(f"{out}/results/toy.csv", "w").write(f"answer\\n{answer}\\n")
"""
DECLARED = {"level": 0.95, "job_limits": [], "cluster_limits": [], "out": ""}


def command(notebook, grid, folder):
    (folder / "grid.yml").write_text(grid, encoding="utf-8")
    return ["sweep", str(notebook), str(folder / "grid.yml"), "--out", str(folder / "à b")]


def column(folder, name):
    with open(folder / "à b" / "results.csv", encoding="utf-8", newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_a_failure_stops_nothing_and_only_it_runs_again(toy, tmp_path):
    log = tmp_path / "log"
    note = f"with open({str(log)!r}, 'a') as file: file.write(str(n))"
    notebook = toy('n = 1\nlabel = ""', "answer = -8 // n", RECORD, start=note)
    words = command(notebook, "n: [0, 2, 4]\nlabel: '=1+1'", tmp_path)
    assert main(words) == main(words) == 1
    assert column(tmp_path, "answer") == ["", "-4", "-2"]
    assert column(tmp_path, "run_status") == ["failed", "done", "done"]
    assert "ZeroDivisionError" in column(tmp_path, "run_error")[0]
    assert set(column(tmp_path, "label")) == {"'=1+1"}
    assert sorted(log.read_text()) == list("0024")


def test_a_changed_notebook_is_run_afresh(toy, tmp_path):
    for power, expected in [(2, "9"), (3, "27")]:
        notebook = toy("n = 1", RECORD, start=f"answer = n ** {power}")
        assert main(command(notebook, "n: [3]", tmp_path)) == 0
        assert column(tmp_path, "answer") == [expected]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_an_interrupted_sweep_resumes(toy, tmp_path, capsys):
    words = command(toy("n = 1", RECORD, start="answer = n * n"), "n: [1, 2, 3, 4]", tmp_path)
    with subprocess.Popen(
        [sys.executable, "-m", "weibull_cclp", *words, "--workers", "1"],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as sweep:
        next(line for line in sweep.stdout if "n=1: done" in line)
        sweep.send_signal(signal.SIGINT)
        assert "resumes" in sweep.stdout.read() and sweep.wait() == 1
    statuses = column(tmp_path, "run_status")
    assert (statuses[0], statuses[-1]) == ("done", "pending")
    assert main(words) == 0
    assert f"{statuses.count('done')} already done" in capsys.readouterr().out
    assert column(tmp_path, "answer") == ["1", "4", "9", "16"]


def test_dask_workers_need_none_of_our_files(toy, tmp_path, monkeypatch):
    elsewhere = tmp_path / "worker"
    elsewhere.mkdir()
    (tmp_path / "input.txt").write_text("12")
    notebook = toy('n = 1\nfile = ""', RECORD, start="answer = int(open(file).read()) // n")
    words = command(notebook.relative_to(tmp_path), "n: [3, 0]\nfile: input.txt", tmp_path)
    monkeypatch.chdir(elsewhere)  # From here, neither relative path leads anywhere.
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        monkeypatch.chdir(tmp_path)
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 1
        assert cluster.scheduler.n_tasks == 2
    assert column(tmp_path, "answer") == ["4", ""]
    assert not list(elsewhere.iterdir())


def test_mappings_vary_together_and_repeats_are_dropped(tmp_path):
    (tmp_path / "g.yml").write_text(
        "level: [1e-1, 0.1]\nlimits:\n"
        "- {job_limits: [1, 2], cluster_limits: [3, 4]}\n"
        "- {job_limits: [5, 6], cluster_limits: [7, 8]}\n"
    )
    assert read_grid(tmp_path / "g.yml", DECLARED) == [
        {"level": 0.1, "job_limits": [1, 2], "cluster_limits": [3, 4]},
        {"level": 0.1, "job_limits": [5, 6], "cluster_limits": [7, 8]},
    ]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("", "must have lines"),
        ("level: [0.9", "not valid YAML"),
        ("level: []", "no values"),
        ("level: [0.9, 95]", "not 95"),
        ("levels: [0.9]", "Did you mean 'level'"),
        ("level: [0.9]\nlevel: [0.8]", "two lines"),
        ("level: [0.9]\nboth: [{level: 0.8}]", "two lines"),
        ("out: [a]", "with --out"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(toy, tmp_path, capsys, grid, message):
    assert main(command(toy("level = 0.95"), grid, tmp_path)) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "à b").exists()


def test_the_shipped_grid_fits_notebook_03():
    parameters = declared(read(study.notebook_path("03")))
    points = read_grid(Path("level_limits_method.yml"), parameters)
    assert {"level": 0.95, "table": "4-3", "method": "base", "case": "II"} in points
