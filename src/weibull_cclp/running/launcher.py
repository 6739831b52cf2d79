"""The script that starts a kernel: `launcher.py READ_LOG -f CONNECTION_FILE`."""

import json
import os
import sys
from typing import Any, TextIO


def log_reading(log: TextIO) -> None:
    """Write the path of each file that Python opens for reading, as a line of JSON."""

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            path, _, flags = arguments
            if not flags & (os.O_WRONLY | os.O_RDWR):
                log.write(json.dumps(os.path.abspath(os.fsdecode(path))) + "\n")

    sys.addaudithook(note)


def main(read_log: str, *arguments: str) -> None:
    """Start an IPython kernel, and log the files that it reads unless `read_log` is empty."""
    from ipykernel.kernelapp import launch_new_instance

    if read_log:
        log_reading(open(read_log, "w", buffering=1, encoding="ascii"))  # noqa: SIM115
    # The working folder comes last, so a notebook can import the reader's own modules from it,
    # but none of them can take the place of a library.
    sys.path.append(os.getcwd())
    options = ["--InteractiveShellApp.ignore_cwd=True", "--log-level=CRITICAL"]
    launch_new_instance([*arguments, *options])


if __name__ == "__main__":
    main(*sys.argv[1:])
