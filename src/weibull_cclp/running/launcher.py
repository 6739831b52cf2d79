"""The script that starts a kernel: `launcher.py NOTEBOOK READ_LOG -f CONNECTION_FILE`."""

import json
import os
import re
import signal
import sys
from typing import Any, TextIO

_COMPILED = re.compile(r"__pycache__[/\\](\w+)\.[^/\\]+\.pyc$")


def stamp(path: str) -> list[int] | None:
    """Numbers that change whenever the file is written or replaced, or None if there is no file."""
    if not os.path.isfile(path):
        return None
    found = os.stat(path)
    return [found.st_mtime_ns, found.st_ctime_ns, found.st_size]


def log_reading(log: TextIO, own: set[str]) -> None:
    """Write the path and `stamp` of each file that Python opens for reading, as a line of JSON.

    A compiled module stands for its source. The files in `own` are no inputs, and those that this
    process writes afresh are added to them.
    """

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            path, flags = os.path.abspath(os.fsdecode(arguments[0])), arguments[2]
            if flags & (os.O_TRUNC | os.O_EXCL):
                own.add(path)
            elif not flags & (os.O_WRONLY | os.O_RDWR) and path not in own:
                path = _COMPILED.sub(r"\1.py", path)
                log.write(json.dumps([path, stamp(path)]) + "\n")

    sys.addaudithook(note)


def main(notebook: str, read_log: str, *arguments: str) -> None:
    """Start an IPython kernel, and log the files that it reads unless `read_log` is empty."""
    from ipykernel.kernelapp import IPKernelApp

    from weibull_study.parameters import FILE

    if read_log:
        log = open(read_log, "w", buffering=1, encoding="ascii")  # noqa: SIM115
        log_reading(log, own={arguments[1]})  # the connection file
    # The working folder comes last, so a notebook can import the reader's own modules from it,
    # but none of them can take the place of a library.
    sys.path.append(os.getcwd())
    options = ["--InteractiveShellApp.ignore_cwd=True", "--log-level=CRITICAL"]
    app = IPKernelApp.instance()
    app.initialize([*arguments, *options])
    assert app.shell
    app.shell.user_ns[FILE] = notebook
    # An interrupt ends the kernel, and so fails the run. Otherwise `solve` would catch it, and its
    # unfinished search would pass for a result.
    app.shell.events.register(
        "pre_run_cell", lambda _: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    app.start()


if __name__ == "__main__":
    main(*sys.argv[1:])
