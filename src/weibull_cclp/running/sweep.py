"""Run one notebook over a grid, here or on a Dask cluster, and gather what it records."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from .files import claim_folder, notebook_path
from .grid import read_grid
from .runner import NotebookError, declared, execute, read

_FAILED = "error.txt"
_DONE = "parameters.json"  # Written last, so a run that was cut short does not count.


@dataclass(frozen=True)
class _Task:
    """All that one run needs, by value, because a worker may not share our disk."""

    name: str
    notebook: bytes
    parameters: dict[str, Any]
    inputs: dict[str, bytes]  # The content of each file that a parameter names.

    def __call__(self) -> dict[str, bytes]:
        """Run in a scratch folder and return the files written, by relative path."""
        with tempfile.TemporaryDirectory() as scratch:
            source, out = Path(scratch, self.name), Path(scratch, "out")
            source.write_bytes(self.notebook)
            out.mkdir()
            values = self.parameters | {"out": out}
            for name, content in self.inputs.items():
                values[name] = Path(scratch, "in", name, Path(values[name]).name)
                values[name].parent.mkdir(parents=True)
                values[name].write_bytes(content)
            try:
                execute(source, values, out / self.name)
            except NotebookError as error:
                (out / _FAILED).write_text(str(error), encoding="utf-8")
            files = [path for path in out.rglob("*") if path.is_file()]
            return {path.relative_to(out).as_posix(): path.read_bytes() for path in files}


def run_sweep(
    notebook: str, grid: Path, out: Path, workers: int | None = None, scheduler: str | None = None
) -> bool:
    """Run what `out` lacks, write `out/results.csv`, and return whether every run succeeded."""
    if workers is not None and workers < 1:
        raise ValueError(f"--workers must be at least 1, not {workers}.")
    tasks = _tasks(notebook_path(notebook), grid, out / "runs")
    with _executor(workers, scheduler) as executor:
        claim_folder(out, ".weibull-cclp-sweep")
        todo = [folder for folder in tasks if _status(folder) != "done"]
        print(f"{len(tasks)} runs, {len(tasks) - len(todo)} already done", flush=True)
        futures = {executor.submit(tasks[folder].__call__): folder for folder in todo}
        try:
            _collect(futures, tasks)
        except KeyboardInterrupt:
            print("Stopping. The same command resumes the sweep.", flush=True)
            _collect({f: folder for f, folder in futures.items() if not f.cancel()}, tasks)
        finally:
            _gather(tasks).to_csv(out / "results.csv", index=False, encoding="utf-8")
    done = sum(_status(folder) == "done" for folder in tasks)
    print(f"{done} of {len(tasks)} runs succeeded. See {out / 'results.csv'}")
    return done == len(tasks)


def _tasks(path: Path, grid: Path, runs: Path) -> dict[Path, _Task]:
    """Each run by its folder, whose name changes with the code, parameters and input files."""
    notebook = read(path)
    defaults = declared(notebook)
    if "out" not in defaults:
        raise ValueError(f'{path.name} needs a parameters cell with the line out = "".')
    code = [version("weibull-cclp"), *(cell.source for cell in notebook.cells)]
    content, tasks = path.read_bytes(), {}
    for point in read_grid(grid, defaults):
        inputs = {
            name: Path(value).read_bytes()
            for name, value in point.items()
            if isinstance(value, str) and os.path.isfile(value) and Path(value).suffix
        }
        identity = repr((code, sorted(point.items()), sorted(inputs.items())))
        name = "run-" + hashlib.sha256(identity.encode()).hexdigest()[:12]
        tasks[runs / name] = _Task(path.name, content, point, inputs)
    return tasks


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        # A thread only waits: each notebook runs in a process of its own.
        with ThreadPoolExecutor(workers or os.cpu_count()) as pool:
            yield pool
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: pip install distributed") from None
    try:
        client = Client(scheduler, set_as_default=False)
    except OSError:
        raise ValueError(f"No Dask scheduler answers at {scheduler}.") from None
    with client:
        if not client.nthreads():
            print("Waiting for a worker to join the cluster", flush=True)
        yield client.get_executor(pure=False)


def _collect(futures: dict[Future[dict[str, bytes]], Path], tasks: dict[Path, _Task]) -> None:
    """Save each run as it ends and take it off `futures`."""
    for future in as_completed(futures):
        folder = futures[future]
        try:
            files = future.result()
        except Exception as error:  # A lost worker, say. The other runs go on.
            files = {_FAILED: f"{type(error).__name__}: {error}".encode()}
        files[_DONE] = json.dumps(tasks[folder].parameters, default=str).encode()
        shutil.rmtree(folder, ignore_errors=True)
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        del futures[future]
        point = " ".join(f"{name}={value}" for name, value in tasks[folder].parameters.items())
        outcome = files.get(_FAILED, b"done").decode()
        print(f"[{len(futures)} left] {point}: {outcome}", flush=True)


def _status(folder: Path) -> str:
    if not (folder / _DONE).exists():
        return "pending"
    return "failed" if (folder / _FAILED).exists() else "done"


def _gather(tasks: dict[Path, _Task]) -> pd.DataFrame:
    """One row for each row that a run recorded, after the run's parameters."""
    rows = []
    for folder, task in tasks.items():
        status = _status(folder)
        error = (folder / _FAILED).read_text(encoding="utf-8") if status == "failed" else ""
        recorded = [
            row
            for file in sorted(folder.glob("results/*.csv"))
            if status == "done" and file.read_bytes().strip()
            for row in pd.read_csv(file, dtype=str, keep_default_na=False).to_dict("records")
        ]
        ours = {name: str(value) for name, value in task.parameters.items()}
        ours |= {"run": folder.name, "run_status": status, "run_error": error}
        for row in recorded or [{}]:
            theirs = {k: v for k, v in row.items() if ours.get(k) != v}
            rows.append(ours | {f"result_{k}" if k in ours else k: v for k, v in theirs.items()})
    return pd.DataFrame(rows).fillna("").map(_as_text).rename(columns=_as_text)


def _as_text(cell: str) -> str:
    """Keep a spreadsheet from reading text as a formula."""
    try:
        float(cell)
    except ValueError:
        return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
    return cell
