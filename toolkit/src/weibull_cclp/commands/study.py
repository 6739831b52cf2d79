"""`weibull-cclp study`."""

import argparse
import re
from pathlib import Path

SUMMARY = "run the notebooks in order and write linked HTML pages"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # By default, argparse takes the values -inf and -1e3 for options.
    parser._negative_number_matcher = re.compile(r"-\.?(\d|inf)")
    add = parser.add_argument
    add(
        "notebooks",
        nargs="*",
        metavar="NOTEBOOK",
        help="a number such as 04, a path or a folder (default: all)",
    )
    add("--out", type=Path, default="build/study", metavar="DIR", help="default: %(default)s")
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in every notebook that has it, such as -p level 0.9",
    )


def run(args: argparse.Namespace) -> int:
    from ..running.whole import run_study

    run_study(args.out, args.parameter, args.notebooks)
    return 0
