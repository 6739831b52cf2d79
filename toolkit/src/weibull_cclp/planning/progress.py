"""Saying what a long run is doing."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_EVERY = 5.0  # seconds between lines, and before the first


@contextmanager
def stages(show: bool) -> Iterator[Callable[[str], None]]:
    """Yield, as a context manager, a function that takes the name of the run's current stage.

    With `show`, a thread prints the elapsed time and that name every five seconds until exit.
    """
    names = ["starting"]
    done = threading.Event()
    start = time.monotonic()

    def report() -> None:
        while show and not done.wait(_EVERY):
            print(f"plan: {time.monotonic() - start:.0f} s, {names[-1]}", flush=True)

    thread = threading.Thread(target=report, daemon=True)
    thread.start()
    try:
        yield names.append
    finally:
        done.set()
        thread.join()
