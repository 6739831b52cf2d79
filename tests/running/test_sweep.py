import csv
import json
import os
import py_compile
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import matplotlib
import pytest
from distributed import LocalCluster

from weibull_cclp import study
from weibull_cclp.commands import main
from weibull_cclp.running import sweep, task, workers
from weibull_cclp.running.grid import read_grid
from weibull_cclp.running.runner import declared, read

RECORD = """
import os
os.mkdir(f"{out}/results")
open(f"{out}/results/toy.csv", "w").write(f"answer\\n{answer}\\n")
"""
DECLARED = {"level": 0.95, "job_limits": [], "cluster_limits": [], "out": ""}
# Before Python 3.13, Dask on Windows waits for five equal readings of a clock that ticks slowly
# there. Wine's clock is finer, so under Wine it waits for ever.
needs_cluster = pytest.mark.skipif(
    sys.platform == "win32"
    and sys.version_info < (3, 13)
    and len({time.time() for _ in range(1000)}) > 100,
    reason="Dask cannot start on Wine's clock",
)


def command(notebook, grid, folder):
    (folder / "grid.yml").write_text(grid, encoding="utf-8")
    return ["sweep", str(notebook), str(folder / "grid.yml"), "--out", str(folder / "à b")]


def started(*words):
    """The command in a process of its own, which Ctrl-C can reach."""
    return subprocess.Popen(
        [sys.executable, "-m", "weibull_cclp", *words],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def column(folder, name):
    with open(folder / "à b" / "results.csv", encoding="utf-8", newline="") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_a_failed_run_does_not_stop_the_sweep_and_is_the_only_one_repeated(toy, tmp_path):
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
    (tmp_path / "g.yml").write_text("n: [3]")
    first, same, changed = (
        sweep._tasks(toy("n = 1", f"n ** {power}"), tmp_path / "g.yml", tmp_path).keys()
        for power in (2, 2, 3)
    )
    assert first == same != changed


def test_a_file_that_changes_during_a_run_is_not_taken_for_the_one_read(toy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("edited", "removed", "untouched", "helper.py"):
        Path(name).write_text("1")
    py_compile.compile("helper.py")  # Python will then open only the compiled file.
    code = """
import os, subprocess, sys, helper
open("own", "w").close()  # The notebook's own scratch file is no input.
for name in ("edited", "removed", "untouched", "own"):
    open(name).close()
edit = "for name in ('edited', 'helper.py'): open(name, 'w').write('2')"
subprocess.run([sys.executable, "-c", edit])
os.remove("removed"), os.remove("own")
"""
    assert main(command(toy("n = 1", start=code), "n: [3]", tmp_path)) == 0
    (folder,) = tmp_path.glob("à b/runs/*")
    pool, files = workers.LocalWorkers(1), json.loads((folder / task.FILES_READ).read_text())
    stale = {Path(path).name for path in files if not pool.unchanged({path: files[path]})}
    assert stale == {"edited", "removed", "helper.py"}
    assert not sweep._up_to_date(folder, pool)


@pytest.mark.parametrize(
    ("recorded", "expected"),
    [
        ({2: "123"}, ["1", "2", "3"]),
        ({2: "2", 3: "4"}, ["2", "4"]),
        ({2: "22", 3: "3"}, None),
    ],
)
def test_a_column_named_like_a_parameter_is_kept_or_dropped_whole(tmp_path, recorded, expected):
    tasks = {tmp_path / str(n): task.Task("", b"", {"n": n}, {}, {}, "") for n in recorded}
    for folder, cells in zip(tasks, recorded.values(), strict=True):
        table = "\n".join(["n", *cells]).encode()
        task.write_files(folder, {"parameters.json": b"", "results/toy.csv": table})
    found = sweep._gather(tasks).to_dict("list")
    assert found["n"] == [str(n) for n, cells in recorded.items() for _ in cells]
    assert found.get("result_n") == expected


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_an_interrupted_sweep_resumes(toy, tmp_path, capsys):
    words = command(toy("n = 1", RECORD, start="answer = n * n"), "n: [1, 2, 3, 4]", tmp_path)
    with started(*words, "--workers", "1") as process:
        next(line for line in process.stdout if "n=1: done" in line)
        process.send_signal(signal.SIGINT)
        assert "resumes" in process.stdout.read() and process.wait() == 1
    statuses = column(tmp_path, "run_status")
    assert (statuses[0], statuses[-1]) == ("done", "pending")
    assert main(words) == 0
    assert f"{statuses.count('done')} already done" in capsys.readouterr().out
    assert column(tmp_path, "answer") == ["1", "4", "9", "16"]


def test_a_run_whose_kernel_is_interrupted_is_not_done(toy, tmp_path):
    """`solve` would catch the signal and return its best plan so far."""
    code = """
import signal
from weibull_cclp.solver.clock import Clock
with Clock(60, False).catching_interrupts():
    if n == 1:
        signal.raise_signal(signal.SIGINT)
answer = n
"""
    assert main(command(toy("n = 1", RECORD, start=code), "n: [1, 2]", tmp_path)) == 1
    assert column(tmp_path, "run_status") == ["failed", "done"]
    assert "interrupted" in column(tmp_path, "run_error")[0]


@needs_cluster
def test_dask_workers_need_no_shared_file_system(toy, tmp_path, monkeypatch, capsys):
    elsewhere, theirs = tmp_path / "worker", tmp_path / "only on the worker"
    elsewhere.mkdir()
    theirs.write_text("0")
    (tmp_path / "input.txt").write_text("12")
    code = f"answer = int(open(file).read()) // n + int(open({str(theirs)!r}).read())"
    notebook = toy('n = 1\nfile = ""', RECORD, start=code)
    words = command(notebook.relative_to(tmp_path), "n: [3, 0]\nfile: input.txt", tmp_path)
    monkeypatch.chdir(elsewhere)  # From here, neither relative path leads anywhere.
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        monkeypatch.chdir(tmp_path)
        isfile = os.path.isfile  # The worker is a process of its own, and still sees the file.
        monkeypatch.setattr(os.path, "isfile", lambda path: path != str(theirs) and isfile(path))
        for extra, done in [(0, 0), (0, 1), (1, 0)]:
            theirs.write_text(str(extra))
            assert main([*words, "--scheduler", cluster.scheduler_address]) == 1
            assert f"{done} already done" in capsys.readouterr().out
            assert column(tmp_path, "answer") == [str(4 + extra), ""]
        assert cluster.scheduler.n_tasks == 5
    assert not list(elsewhere.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_lets_dask_finish_the_runs_under_way(toy, tmp_path):
    code = f"""
import os, time
open({str(tmp_path / "begun")!r}, "a").write(str(n))
while not os.path.exists({str(tmp_path / "go")!r}):
    time.sleep(0.05)
answer = n
"""
    words = command(toy("n = 1", RECORD, start=code), "n: [1, 2, 3]", tmp_path)
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, **options) as cluster,
        started(*words, "--scheduler", cluster.scheduler_address) as process,
    ):
        while not (tmp_path / "begun").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        next(line for line in process.stdout if "Finishing the runs under way" in line)
        (tmp_path / "go").touch()
        assert process.wait(120) == 1
    assert sorted(column(tmp_path, "run_status")) == ["done", "pending", "pending"]
    assert "".join(column(tmp_path, "answer")) == (tmp_path / "begun").read_text()


def test_caches_of_libraries_are_no_input_of_a_run(tmp_path):
    paths = [str(Path(matplotlib.get_cachedir(), "fontlist.json")), str(tmp_path / "mine.csv")]
    (tmp_path / "log").write_text("\n".join(json.dumps([path, [0]]) for path in paths))
    assert list(task._digests_as_read(tmp_path / "log", tmp_path / "scratch")) == paths[1:]


def test_mappings_vary_together_and_repeats_are_dropped(tmp_path):
    (tmp_path / "g.yml").write_text(
        "level: [1e-1, 0.1]\nlimits:\n"
        "- {job_limits: [1, 2], cluster_limits: [3, 4]}\n"
        "- {job_limits: [5, 6], cluster_limits: [7, 8]}\n"
    )
    assert read_grid(tmp_path / "g.yml", "90_toy", DECLARED) == [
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
    points = read_grid(Path("level_limits_method.yml"), "03_deterministic_equivalents", parameters)
    assert {"level": 0.95, "table": "4-3", "method": "base", "case": "II"} in points


@pytest.mark.parametrize(
    ("changed", "code"),
    [
        ("data/paper/limits.csv", "answer = study.data_path('paper/limits.csv').read_text()"),
        ("named by a default", "answer = open(file).read()"),
        ("helper.py", "from helper import answer"),
    ],
)
def test_a_change_to_any_file_that_was_read_starts_a_run_afresh(
    toy, tmp_path, monkeypatch, capsys, changed, code
):
    main(["init", str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    toy('n = 1\nfile = "named by a default"', code, RECORD, start="from weibull_cclp import study")
    for answer, done in [("1", 0), ("1", 1), ("22", 0)]:
        (tmp_path / changed).write_text("answer = " * changed.endswith(".py") + answer)
        assert main(command("90", "n: [3]", tmp_path)) == 0
        assert column(tmp_path, "answer") == [answer]
        assert f"{done} already done" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["package_digest", "versions"])
def test_a_change_of_software_starts_the_runs_afresh(toy, tmp_path, monkeypatch, name):
    _, notebook, grid, *_ = command(toy("n = 1"), "n: [3]", tmp_path)
    before = sweep._tasks(Path(notebook), Path(grid), tmp_path)
    assert before.keys() == sweep._tasks(Path(notebook), Path(grid), tmp_path).keys()
    monkeypatch.setattr(sweep, name, lambda: "changed")
    assert before.keys() != sweep._tasks(Path(notebook), Path(grid), tmp_path).keys()


def endless(toy, tmp_path):
    """A sweep whose run 1 ends once the endless run 0 has begun. Runs 2 and 3 never end."""
    code = f"""
import os, pathlib, time
pathlib.Path({str(tmp_path)!r}, f"{{n}}.pid").write_text(str(os.getpid()))
while n != 1 or not os.path.exists({str(tmp_path / "0.pid")!r}):
    time.sleep(0.05)
answer = n
"""
    return command(toy("n = 1", RECORD, start=code), "n: [0, 1, 2, 3]", tmp_path)


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
@pytest.mark.parametrize("way", ["Ctrl-C twice", "SIGTERM", "head -1"])
def test_a_stopped_sweep_ends_its_kernels_and_keeps_what_finished(toy, tmp_path, way):
    with started(*endless(toy, tmp_path), "--workers", "2") as process:
        process.stdout.readline()
        if way == "head -1":
            process.stdout.close()
        else:
            assert "n=1: done" in process.stdout.readline()
            if way == "Ctrl-C twice":
                process.send_signal(signal.SIGINT)
                assert "again stops now" in process.stdout.readline()
            process.send_signal(signal.SIGTERM if way == "SIGTERM" else signal.SIGINT)
        assert process.wait(120) == 1 and process.stderr.read() == ""
    assert column(tmp_path, "run_status") == ["pending", "done", "pending", "pending"]
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "0.pid").read_text()), 0)


def test_the_default_is_one_run_for_each_core_that_may_be_used(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 5, 9}, raising=False)
    assert workers.usable_cores() == 3


@needs_cluster
@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ("scheduler lost", "scheduler at tcp://127.0.0.1:.* was lost"),
        ("workers lost", "has no workers left"),
        ("bare scheduler", "scheduler at .* lacks weibull-cclp"),
        ("bare worker", "worker at .* lacks weibull-cclp"),
    ],
)
def test_trouble_on_a_cluster_is_named(toy, tmp_path, monkeypatch, capsys, trouble, message):
    words = command(toy("n = 1", start="import time; time.sleep(5)"), "n: [1, 2, 3]", tmp_path)
    monkeypatch.setattr(workers, "_PATIENCE", 0.5)
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        collect = sweep._collect

        def lose_then_collect(*arguments):
            cluster.scale(0) if trouble == "workers lost" else cluster.close()
            collect(*arguments)

        monkeypatch.setattr(sweep, "_collect", lose_then_collect)
        if trouble == "bare scheduler":  # It runs in this process.
            monkeypatch.setitem(sys.modules, "weibull_cclp", None)
        if trouble == "bare worker":
            with cluster.get_client() as client:
                client.run(exec, "import sys; sys.modules['weibull_cclp'] = None")
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 1
    assert re.search(message, capsys.readouterr().err)
