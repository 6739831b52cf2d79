"""Where the runs of a sweep take place: on this machine's cores, or on a Dask cluster."""

import os
import time
from collections.abc import Collection
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from importlib.util import find_spec

from .errors import RunError
from .kernel import kill_kernels
from .task import Task

Run = Future[dict[str, bytes]]
_LARGE = 100_000  # bytes
_PATIENCE = 10.0  # seconds without any worker, which allows for one that is being restarted


def usable_cores() -> int:
    """The cores that this process may run on, which can be fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalWorkers:
    """Runs tasks on this machine, `count` at a time. The default is one for each usable core."""

    def __init__(self, count: int | None) -> None:
        # A thread only waits: each notebook runs in a process of its own.
        self.threads = ThreadPoolExecutor(count or usable_cores())

    def submit(self, task: Task) -> Run:
        return self.threads.submit(task)

    def cancel_waiting(self, runs: Collection[Run]) -> list[Run]:
        """Cancel the runs that have not started, and return them."""
        return [run for run in runs if run.cancel()]

    def check(self) -> None:
        """Do nothing. There is no cluster to lose, and a dead kernel fails only its own run."""

    def close(self, unfinished: Collection[Run]) -> None:
        """Cancel the waiting runs, and kill the kernels of those under way."""
        self.threads.shutdown(wait=False, cancel_futures=True)
        running = [run for run in unfinished if not run.cancelled()]
        while wait(running, timeout=0.1).not_done:  # A kernel may yet be starting.
            kill_kernels()


def _announce_and_run(
    task: Task, inputs: dict, data: dict, topic: str, number: int
) -> dict[str, bytes]:
    """On a Dask worker: tell the scheduler that this run has started, and run it."""
    from distributed import get_worker

    get_worker().log_event(topic, number)
    return replace(task, inputs=inputs, data=data)()


class DaskWorkers:
    """Runs tasks on the Dask cluster at `address`, with the same methods as `LocalWorkers`."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("--scheduler needs Dask: pip install distributed") from None
        try:
            self.client = Client(address, set_as_default=False)
        except OSError:
            raise ValueError(f"No Dask scheduler answers at {address}.") from None
        self.address = address
        self.checked: set[str] = set()  # the workers already checked for this package
        self.last_seen = time.monotonic()  # when the cluster last had a worker
        try:
            if self.client.run_on_scheduler(find_spec, "weibull_cclp") is None:
                raise RunError(f"The Dask scheduler at {address} lacks weibull-cclp. Install it.")
            self.check()
        except BaseException:
            self.client.close()
            raise
        if not self.checked:
            print("Waiting for a worker to join the cluster", flush=True)
        self.executor = self.client.get_executor(pure=False)
        self.topic = f"runs started for {self.client.id}"
        self.numbers: dict[Run, int] = {}
        self.sent: dict[bytes, object] = {}

    def submit(self, task: Task) -> Run:
        number = len(self.numbers)
        inputs = {
            name: [file, self._held(content)] for name, (file, content) in task.inputs.items()
        }
        data = {name: self._held(content) for name, content in task.data.items()}
        bare = replace(task, inputs={}, data={})
        run = self.executor.submit(_announce_and_run, bare, inputs, data, self.topic, number)
        self.numbers[run] = number
        return run

    def _held(self, content: bytes) -> object:
        """A large file goes to the cluster once, and each run refers to it."""
        if len(content) > _LARGE and content not in self.sent:
            self.sent[content] = self.client.submit(bytes, content, pure=False)
        return self.sent.get(content, content)

    def cancel_waiting(self, runs: Collection[Run]) -> list[Run]:
        """Cancel the runs that have not started, and return them.

        Dask never marks a future as running, so `cancel` alone would also discard those that have.
        """
        started = {number for _, number in self.client.get_events(self.topic)}
        return [run for run in runs if self.numbers[run] not in started and run.cancel()]

    def check(self) -> None:
        """Raise if the cluster can no longer do the work."""
        try:
            workers = set(self.client.nthreads()) if self.client.status == "running" else None
        except (OSError, RuntimeError, AttributeError):  # The type depends on the timing.
            workers = None
        if workers is None:
            raise RunError(f"The connection to the Dask scheduler at {self.address} was lost.")
        if new := list(workers - self.checked):
            found = self.client.run(find_spec, "weibull_cclp", workers=new, on_error="ignore")
            if lacking := [worker for worker, spec in found.items() if spec is None]:
                raise RunError(f"The Dask worker at {lacking[0]} lacks weibull-cclp. Install it.")
            self.checked |= workers
        if workers:
            self.last_seen = time.monotonic()
        elif self.checked and time.monotonic() - self.last_seen > _PATIENCE:
            raise RunError(f"The Dask cluster at {self.address} has no workers left.")

    def close(self, unfinished: Collection[Run]) -> None:
        """Disconnect. Dask cannot cancel a task that has begun."""
        self.client.close()
        if unfinished:
            print("A run under way on the cluster goes on to its end, and its result is discarded.")
