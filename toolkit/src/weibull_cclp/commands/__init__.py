"""The `weibull-cclp` command. Heavy imports wait until a subcommand needs them."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import version

from ..running.errors import NotebookError, RunError
from . import init, plan, study, sweep

FAILURE, BAD_INPUT = 1, 2
_INPUT_ERRORS = ("InputError", "FileNotFoundError")
_SUBCOMMANDS = {"init": init, "study": study, "plan": plan, "sweep": sweep}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="weibull-cclp",
        description="Chance-constrained programmes with Weibull coefficients: "
        "a reproduction of Ismail, El-Hefnawy and Saad (2018), and a planning tool.",
        epilog="Exit codes: 0 success, 1 a run failed, 2 bad input, 3 no plan.",
    )
    parser.add_argument(
        "--version", action="version", version=f"%(prog)s {version('weibull-cclp')}"
    )
    commands = parser.add_subparsers(dest="command", required=True)
    for name, module in _SUBCOMMANDS.items():
        command = commands.add_parser(name, help=module.SUMMARY, description=module.SUMMARY)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand and return its exit code. Expected errors are printed with no traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A name that it cannot encode must not stop us.
            stream.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(argv)
    args.words = sys.argv[1:] if argv is None else list(argv)
    try:
        code = args.run(args)
        sys.stdout.flush()
        return code
    except BrokenPipeError:  # whoever was reading the output has stopped
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit
        return FAILURE
    except (ValueError, OSError) as error:
        code, message = BAD_INPUT, str(error)
    except RunError as error:
        code, message = FAILURE, str(error)
        # All that a kernel tells us of an exception is its name and its text.
        if isinstance(error, NotebookError) and error.kind in _INPUT_ERRORS:
            code, message = BAD_INPUT, error.reason
    except KeyboardInterrupt:
        code, message = FAILURE, "Interrupted."
    print(f"weibull-cclp {args.command}: {message}", file=sys.stderr)
    return code
