"""Time and memory of `read_times` on synthetic files, as ratios to `pandas.read_csv`."""

import argparse
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from weibull_cclp import read_times

SIZES = (500_000, 5_000_000)
_BLOCK = 250_000
# For each kind of file, what pandas has to be told to get the same numbers.
KINDS = {
    "numbers and dates": {"parse_dates": ["date"]},
    "semicolons, decimal commas": {"parse_dates": ["date"], "sep": ";", "decimal": ","},
    "start and end timestamps": {"parse_dates": ["start", "end"]},
    "events, all open at once in one case": {"parse_dates": ["timestamp"]},
    "events with pauses, in one case": {"parse_dates": ["timestamp"]},
    "one row with 5,000 more commas": {"parse_dates": ["date"], "on_bad_lines": "skip"},
}


def write(path: Path, kind: str, rows: int) -> None:
    rng = np.random.default_rng(0)
    options = {name: value for name, value in KINDS[kind].items() if name in ("sep", "decimal")}
    for done in range(0, rows, _BLOCK):
        size = min(_BLOCK, rows - done)
        start = np.datetime64("2024-01-01T00:00:00") + rng.integers(365 * 86400, size=size)
        duration = (600 * rng.weibull(1.3, size)).round(2)
        table = pd.DataFrame(
            {
                "job": rng.choice([f"job {n}" for n in range(8)], size),
                "worker": rng.choice([f"W{n}" for n in range(200)], size),
            }
        )
        if "timestamps" in kind:
            table = table.assign(start=start, end=start + duration.astype(int))
        elif "events" in kind:
            row = done + np.arange(size)
            steps = np.where(row < rows / 2, "start", "complete")
            if "pauses" in kind:
                steps = np.resize(["start", "suspend", "resume", "complete"], size)
            table = table.assign(case=1, transition=steps)
            table = table.assign(
                job="job 0", worker="W0", timestamp=np.datetime64("2024", "s") + row
            )
        else:
            table = table.assign(duration=duration, date=start.astype("M8[D]"))
        table.to_csv(path, mode="a" if done else "w", header=not done, index=False, **options)
    if "more commas" in kind:
        path.write_bytes(path.read_bytes().rstrip() + b"," * 5000)


def measure(path: Path, options: dict | None) -> tuple[float, float]:
    """Processor seconds, and the megabytes by which the peak memory rose."""
    warnings.simplefilter("ignore", UserWarning)  # of the events that give no task
    before, started = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    read_times(path) if options is None else pd.read_csv(path, **options)
    rise = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    return time.process_time() - started, max(rise, 1) / (1e6 if sys.platform == "darwin" else 1e3)


def main(sizes: tuple[int, ...] = SIZES) -> None:
    print("| File | Rows | Seconds | Times pandas | Megabytes | Times pandas |")
    print("|---|---:|---:|---:|---:|---:|")
    fresh = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as scratch, fresh:
        path = Path(scratch, "times.csv")
        for kind, options in KINDS.items():
            for rows in sizes:
                fresh.submit(write, path, kind, rows).result()
                seconds, memory = fresh.submit(measure, path, None).result()
                their_seconds, their_memory = fresh.submit(measure, path, options).result()
                print(
                    f"| {kind} | {rows:,} | {seconds:.1f} | {seconds / their_seconds:.1f} "
                    f"| {memory:.0f} | {memory / their_memory:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", type=int, nargs="*", default=SIZES)
    main(tuple(parser.parse_args().rows))
