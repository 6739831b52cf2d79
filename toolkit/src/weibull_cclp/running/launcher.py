"""The script that starts a kernel: `launcher.py NOTEBOOK OUT -f CONNECTION_FILE`."""

import os
import signal
import sys
from pathlib import Path

from ipykernel.kernelapp import IPKernelApp

from weibull_cclp.running.files import figure_prefix
from weibull_cclp.running.written import Written
from weibull_study import folder


def main(notebook: str, out: str, *arguments: str) -> None:
    file = Path(notebook)
    folder.source = folder.Source(file, figure_prefix(file), Written(Path(out), file.stem).claim)
    # The working folder comes last, so a notebook can import the reader's own modules from it,
    # but none of them can take the place of a library.
    sys.path.append(os.getcwd())
    options = ["--InteractiveShellApp.ignore_cwd=True", "--log-level=CRITICAL"]
    app = IPKernelApp.instance()
    app.initialize([*arguments, *options])
    assert app.shell
    # An interrupt ends the kernel, and so fails the run. Otherwise `solve` would catch it, and its
    # unfinished search would pass for a result.
    app.shell.events.register(
        "pre_run_cell", lambda _: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    app.start()


if __name__ == "__main__":
    main(*sys.argv[1:])
