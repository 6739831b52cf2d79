"""Run one notebook over a grid, and gather what it records. Each run is saved as it finishes."""

import hashlib
import json
import os
import signal
import tempfile
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Literal

import pandas as pd

from weibull_study.spreadsheets import safe_cell

from .errors import RunError
from .files import claim_folder, folder_for, notebook_path, read_files, write_files
from .grid import read_grid
from .parameters import files_named
from .runner import declared, read
from .task import FAILED, Task, digest, modules_digest, package_digest, versions
from .workers import DaskWorkers, LocalWorkers, Run
from .written import Written

_DONE = "parameters.json"  # A run's folder without it holds only an earlier sweep's result.
_RUN = "run"  # the writer in the record of a run's folder
_POLL_SECONDS = 0.25


def run_sweep(
    notebook: str,
    grid: Path,
    out: Path,
    workers: int | None,
    scheduler: str | None,
    resume: bool,
    advice: str,
) -> bool:
    """Do the runs, write `out/results.csv`, and say if all succeeded.

    With `resume`, finished runs are kept. `advice` tells the user how to ask for that.
    """
    if workers is not None and workers < 1:
        raise ValueError(f"--workers must be at least 1, not {workers}.")
    path = notebook_path(notebook)
    tasks = _tasks(path, grid, out.resolve() / "runs")
    pool = DaskWorkers(scheduler) if scheduler else LocalWorkers(workers)
    runs: dict[Run, Path] = {}
    with _deferred_signals() as signals:
        try:
            claim_folder(out, ".weibull-cclp-sweep")
            todo = [folder for folder in tasks if not resume or _status(folder) != "done"]
            kept = len(tasks) - len(todo)
            print(f"{path.name}: {len(tasks)} runs, {kept} already done", flush=True)
            for folder in todo:
                (folder / _DONE).unlink(missing_ok=True)
            for folder in todo:
                runs[pool.submit(tasks[folder])] = folder
            try:
                _collect(runs, tasks, pool, signals, advice)
            except RunError as error:
                raise RunError(f"{error} {advice}") from None
            finally:
                for run in [run for run in runs if _succeeded(run)]:
                    _save(run, runs[run], tasks[runs[run]])
                _gather(tasks).to_csv(out / "results.csv", index=False, encoding="utf-8")
        finally:
            pool.close(runs)
    done = sum(_status(folder) == "done" for folder in tasks)
    print(f"{done} of {len(tasks)} runs succeeded. See {out / 'results.csv'}")
    return done == len(tasks)


def _tasks(path: Path, grid: Path, runs: Path) -> dict[Path, Task]:
    """The task for each point of the grid, keyed by its output folder.

    The folder's name is a digest of the code, software versions, parameters, named files and data,
    so a change in any of them gives a new run. The code includes the working folder's modules.
    """
    notebook = read(path)
    defaults = declared(notebook)
    if "out" not in defaults:
        raise ValueError(f'{path.name} needs a parameters cell with the line out = "".')
    content, folder, package = path.read_bytes(), folder_for(path), package_digest()
    data, modules = read_files(folder / "data"), modules_digest(skipping=runs.parent)
    common = digest([cell.source for cell in notebook.cells], data, package, modules, versions())
    held = cache(Path.read_bytes)  # All the runs share one copy of a file.
    summary = cache(lambda file: (file.name, hashlib.sha256(held(file)).hexdigest()))
    tasks = {}
    for point in read_grid(grid, path.stem, defaults):
        sent = _files(point | files_named(path.stem, defaults | point, folder))
        used = {name: summary(file) for name, file in (_files(defaults | point) | sent).items()}
        inputs = {name: (file.name, held(file)) for name, file in sent.items()}
        name = "run-" + digest(common, sorted(point.items()), used)[:12]
        tasks[runs / name] = Task(path.name, content, point, inputs, data, package)
    return tasks


def _files(values: Mapping[str, object]) -> dict[str, Path]:
    """Those of these values that are a file's path, with a suffix."""
    paths = {
        k: Path(v) for k, v in values.items() if isinstance(v, str | Path) and os.path.isfile(v)
    }
    return {name: path.absolute() for name, path in sorted(paths.items()) if path.suffix}


@contextmanager
def _deferred_signals() -> Iterator[list[int]]:
    """Collect stop signals in a list instead of acting on them, so that none interrupts a save."""
    received: list[int] = []
    names = ("SIGINT", "SIGTERM", "SIGHUP")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    previous = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in numbers
        if signal.getsignal(number) is not signal.SIG_IGN  # as under nohup
    }
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _collect(
    runs: dict[Run, Path],
    tasks: dict[Path, Task],
    pool: LocalWorkers | DaskWorkers,
    signals: list[int],
    advice: str,
) -> None:
    """Save each run as it ends and remove it from `runs`, until none is left.

    One Ctrl-C cancels the runs that have not started, and lets the others finish. A second, or any
    other stop signal, makes this return at once.
    """
    winding_down = False
    while runs:
        ended = wait(runs, _POLL_SECONDS, FIRST_COMPLETED).done
        if signals not in ([], [signal.SIGINT]):
            print(f"Stopped. {advice}", flush=True)
            return
        pool.check()
        for run in ended:
            folder = runs.pop(run)
            outcome = _save(run, folder, tasks[folder])
            point = " ".join(f"{name}={value}" for name, value in tasks[folder].parameters.items())
            print(f"[{len(runs)} left] {point}: {outcome}", flush=True)
        if signals and not winding_down:
            winding_down = True
            for run in pool.cancel_waiting(runs):
                del runs[run]
            print(f"Finishing the runs under way; Ctrl-C again stops now. {advice}", flush=True)


def _succeeded(run: Run) -> bool:
    return run.done() and not run.cancelled() and not run.exception() and FAILED not in run.result()


def _save(run: Run, folder: Path, task: Task) -> str:
    """Write the files of a run that has ended, and return its outcome in words.

    Only what an earlier run wrote is replaced. Its result stays beside the folder until a run
    succeeds.
    """
    try:
        files = run.result()
    except Exception as error:  # A lost worker, say. The other runs go on.
        files = {FAILED: f"{type(error).__name__}: {error}".encode()}
    files |= {_DONE: json.dumps(task.parameters, default=str).encode()}
    current, earlier = Written(folder, _RUN), Written(folder.with_suffix(".earlier"), _RUN)
    folder.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".new-", dir=folder.parent) as new:
        write_files(Path(new), files)  # A full disk then costs no earlier result.
        if FAILED in files and current.files() and not (folder / FAILED).exists():
            earlier.replace_with(folder, current.files())
        current.replace_with(Path(new), [Path(new, name) for name in files])
    if FAILED not in files and earlier.folder.exists():
        earlier.discard()
    return files.get(FAILED, b"done").decode()


def _status(folder: Path) -> Literal["pending", "failed", "done"]:
    if not (folder / _DONE).exists():
        return "pending"
    return "failed" if (folder / FAILED).exists() else "done"


def _gather(tasks: dict[Path, Task]) -> pd.DataFrame:
    """The results table: each row that a run recorded, preceded by its parameters and status.

    A run that recorded nothing still has one row, and a pending one shows any earlier result. A
    recorded column with the name of one of the sweep's own is left out if the two agree in every
    row, and otherwise gets the prefix "result_".
    """
    rows = []
    for folder, task in tasks.items():
        status = _status(folder)
        error = (folder / FAILED).read_text(encoding="utf-8") if status == "failed" else ""
        recorded = [
            row
            for file in sorted(Written(folder, _RUN).files() or folder.glob("results/*.csv"))
            if file.parent == folder / "results" and file.suffix == ".csv" and file.exists()
            if not file.name.startswith(f"{Path(task.name).stem}-")  # a table for export
            if not (folder / FAILED).exists() and file.read_bytes().strip()
            for row in _recorded(file)
        ]
        run_columns = {name: str(value) for name, value in task.parameters.items()}
        run_columns |= {"run": folder.name, "run_status": status, "run_error": error}
        run_columns = {safe_cell(name): safe_cell(cell) for name, cell in run_columns.items()}
        rows += [(run_columns, row) for row in recorded or [{}]]
    ours = pd.DataFrame([own for own, _ in rows])
    informative = {name for own, row in rows for name in row if row[name] != own.get(name)}
    theirs = pd.DataFrame([{k: row[k] for k in row if k in informative} for _, row in rows])
    theirs = theirs.rename(columns={name: f"result_{name}" for name in ours})
    return pd.concat([ours, theirs], axis=1).fillna("")


def _recorded(file: Path) -> list[dict]:
    """A table's rows, safe for a spreadsheet. `run.record` has made them so, other code may not."""

    def safe(cell: str) -> str:
        return cell if cell.startswith("'") else safe_cell(cell)

    table = pd.read_csv(file, dtype=str, keep_default_na=False).fillna("")
    return table.map(safe).rename(columns=safe).to_dict("records")
