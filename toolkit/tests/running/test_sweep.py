import csv
import os
import re
import shlex
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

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


def test_a_failed_run_does_not_stop_the_sweep_and_is_the_only_one_resumed(toy, tmp_path):
    log = tmp_path / "log"
    note = f"with open({str(log)!r}, 'a') as file: file.write(str(n))"
    notebook = toy('n = 1\nlabel = ""', "answer = -8 // n", RECORD, start=note)
    words = command(notebook, "n: [0, 2, 4]\nlabel: '=1+1'", tmp_path)
    assert main(words) == main([*words, "--resume"]) == 1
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


def test_a_sweep_runs_everything_again_and_keeps_a_result_until_it_has_a_new_one(toy, tmp_path):
    database = tmp_path / "rates.db"
    code = f"""
import sqlite3
(answer,) = sqlite3.connect({str(database)!r}).execute("select 8 / rate from t").fetchone()
assert answer
"""
    words = command(toy("n = 1", RECORD, start=code), "n: [1]", tmp_path)
    for rate, answer, kept in [(1, "8", []), (2, "4", []), (0, "", ["4"]), (4, "2", [])]:
        with closing(sqlite3.connect(database)) as connection:
            connection.executescript(
                f"drop table if exists t; create table t as select {rate} rate"
            )
        assert main(words) == (not answer)
        assert not answer or column(tmp_path, "answer") == [answer]
        earlier = tmp_path.glob("à b/runs/*.earlier/results/toy.csv")
        assert [path.read_text().split()[1] for path in earlier] == kept


def test_a_stopped_sweep_keeps_earlier_results_but_does_not_resume_from_them(
    toy, tmp_path, monkeypatch
):
    (source := tmp_path / "source").write_text("1")
    words = command(
        toy("n = 1", RECORD, start=f"answer = open({str(source)!r}).read()"), "n: [1]", tmp_path
    )
    assert main(words) == 0
    source.write_text("2")
    with monkeypatch.context() as patch:
        patch.setattr(sweep, "_collect", lambda *_: None)
        assert main(words) == 1
    assert column(tmp_path, "run_status") + column(tmp_path, "answer") == ["pending", "1"]
    assert main([*words, "--resume"]) == 0 and column(tmp_path, "answer") == ["2"]


def test_a_run_with_cells_that_never_ran_has_failed(toy, tmp_path):
    notebook = toy(
        "n = 1", "if n == 2:\n    sys.exit()", start="import sys\nif n == 1:\n    sys.exit()"
    )
    assert main(command(notebook, "n: [1, 2]", tmp_path)) == 1
    assert column(tmp_path, "run_status") == ["failed", "done"]
    assert "never ran" in column(tmp_path, "run_error")[0]


def test_a_missing_file_is_bad_input(tmp_path, capsys):
    assert main(command("08", "data: absent.csv", tmp_path)) == 2
    assert "there is no file absent.csv" in capsys.readouterr().err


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
        offered = re.search("To resume, run: weibull-cclp (.*)", process.stdout.read())[1]
        assert process.wait() == 1
    statuses = column(tmp_path, "run_status")
    assert (statuses[0], statuses[-1]) == ("done", "pending")
    assert main(shlex.split(offered)) == 0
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
def test_dask_workers_need_no_shared_file_system(toy, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "worker").mkdir()
    (tmp_path / "input.txt").write_text("12")
    code = "answer = int(open(file).read()) // n"
    notebook = toy('n = 1\nfile = ""', RECORD, start=code)
    words = command(notebook.relative_to(tmp_path), "n: [3, 0]\nfile: input.txt", tmp_path)
    monkeypatch.chdir(elsewhere)  # From here, neither relative path leads anywhere.
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        monkeypatch.chdir(tmp_path)
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 1
        assert column(tmp_path, "answer") == ["4", ""] and cluster.scheduler.n_tasks == 2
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
    "changed", ["data/paper/limits.csv", "default.txt", "grid.txt", "helper.py", "lib/a/model.py"]
)
def test_a_change_to_the_data_a_named_file_or_a_module_starts_a_run_afresh(
    toy, tmp_path, monkeypatch, changed
):
    main(["init", str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    notebook = toy('one = "default.txt"\nother = ""')
    (tmp_path / "g.yml").write_text("other: grid.txt")
    names = []
    for content in ("1", "1", "2"):
        task.write_files(tmp_path, {changed: content.encode()})
        unrelated = ["env/pyvenv.cfg", "env/lib/m.py", ".git/m.py", "out/runs/m.py"]
        task.write_files(tmp_path, dict.fromkeys(unrelated, bytes(len(names))))
        names.append(sweep._tasks(notebook, tmp_path / "g.yml", tmp_path / "out/runs").keys())
    assert names[0] == names[1] != names[2]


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


def test_all_the_runs_share_one_copy_of_a_file(toy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_bytes(b"1\n" * 100)
    (tmp_path / "g.yml").write_text("file: log.csv\nn: [1, 2, 3]")
    tasks = sweep._tasks(toy('n = 1\nfile = ""'), tmp_path / "g.yml", tmp_path).values()
    assert len({id(each.inputs["file"][1]) for each in tasks}) == 1


@needs_cluster
def test_a_large_file_goes_to_the_cluster_once(toy, tmp_path):
    (tmp_path / "log.txt").write_text("1" * 200_000)
    notebook = toy('n = 1\nfile = ""', RECORD, start="answer = len(open(file).read()) // n")
    words = command(notebook, f"n: [1, 2]\nfile: {tmp_path / 'log.txt'}", tmp_path)
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert main([*words, "--scheduler", cluster.scheduler_address]) == 0
        assert column(tmp_path, "answer") == ["200000", "100000"]
        assert cluster.scheduler.n_tasks == 3, "two runs and one file"
