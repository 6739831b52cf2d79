"""The time limit, Ctrl-C and progress of one call to `solve`."""

from __future__ import annotations

import copy
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

_QUIET_SECONDS = 5.0  # between progress lines, and before the first
_SIGNALS = signal.valid_signals()


class OutOfTime(Exception):
    """Raised by a step that is of no use unless it is finished."""


@dataclass
class _Shared:
    """The state that a clock has in common with the clocks that `share` makes from it."""

    progress: bool
    next_line: float
    note: str = "searching"
    interrupted: bool = False
    catches_interrupts: bool = False
    searches_cut_short: int = 0


class Clock:
    """A deadline, which Ctrl-C can bring forward, and the progress lines on standard error."""

    def __init__(self, seconds: float, progress: bool | None) -> None:
        self.start = time.monotonic()
        self.deadline = self.start + seconds
        self.task = ""  # shown instead of the search's own note, for a solve within a solve
        self.state = _Shared(progress is not False, 0.0 if progress else _QUIET_SECONDS)

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.start

    @property
    def left(self) -> float:
        return 0.0 if self.state.interrupted else max(self.deadline - time.monotonic(), 0.0)

    @property
    def overdue(self) -> bool:
        """Whether the deadline has passed. Ctrl-C has no effect on this."""
        return time.monotonic() > self.deadline

    def share(self, fraction: float, task: str = "") -> Clock:
        """Return a clock that expires after this fraction of the time left, or on the same Ctrl-C.

        `task` labels its progress lines, unless this clock already has a label.
        """
        part = copy.copy(self)
        now = time.monotonic()
        part.deadline = now + fraction * (self.deadline - now)
        part.task = self.task or task
        return part

    def running(self) -> bool:
        """Whether time remains. Also prints a progress line when one is due."""
        state = self.state
        if state.progress and self.elapsed >= state.next_line:
            state.next_line = self.elapsed + _QUIET_SECONDS
            note = self.task or state.note
            print(f"solve: {self.elapsed:.0f} s, {note}", file=sys.stderr, flush=True)
        return self.left > 0

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C stops the clock; a second one raises as usual."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def stop(number: int, frame: FrameType | None) -> None:
            if self.state.interrupted:
                previous(number, frame)
            self.state.interrupted = True

        signal.signal(signal.SIGINT, stop)
        self.state.catches_interrupts = True
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    @contextmanager
    def deferring_exceptions(self) -> Iterator[None]:
        """Let an exception from a signal handler stop the clock, and raise it at the end.

        While a solver runs, Python handles signals inside the solver's callbacks, where an
        exception would be lost.
        """
        handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
        raised: list[BaseException] = []
        deferring = threading.current_thread() is threading.main_thread()

        def guard_all() -> None:
            for number in _SIGNALS if deferring else ():
                if callable(handler := signal.getsignal(number)) and handler is not guarded:
                    handlers[number] = handler
                    signal.signal(number, guarded)

        def guarded(number: int, frame: FrameType | None) -> None:
            try:
                handlers[number](number, frame)
                guard_all()  # It may have installed another handler.
            except BaseException as error:
                if not deferring:
                    raise
                raised.append(error)
                self.state.interrupted = True

        try:
            guard_all()
            yield
        finally:
            deferring = False
            for number, handler in handlers.items():
                if signal.getsignal(number) is guarded:
                    signal.signal(number, handler)
            if raised:
                raise raised[0]
