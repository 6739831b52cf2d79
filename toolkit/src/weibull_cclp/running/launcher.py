"""The script that starts a kernel: `launcher.py NOTEBOOK -f CONNECTION_FILE`."""

import os
import signal
import sys

from ipykernel.kernelapp import IPKernelApp

from weibull_study.parameters import FILE


def main(notebook: str, *arguments: str) -> None:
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
