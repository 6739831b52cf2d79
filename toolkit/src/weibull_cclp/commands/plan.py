"""`weibull-cclp plan`. Heavy imports wait until `run`."""

import argparse
import inspect
import re
import sys
from contextlib import redirect_stdout
from pathlib import Path

from ..planning.folder import Json, check_folder
from ..reading.options import InputError
from ..running.errors import RunError

SUMMARY = "turn recorded times into a staffing plan and a report"
NO_PLAN = 3
# `plan` reads 0 as "not set" for these, so the command refuses an explicit 0.
_ZERO_FOR_UNSET = ("confidence", "n_clusters", "limit_per_person")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("times", type=Path, metavar="TIMES", help="records: job, cluster or worker, duration")
    add("jobs", type=Path, metavar="JOBS", help="columns job, required, limit")
    add("--clusters", type=Path, metavar="FILE", help="columns cluster, available, limit")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the plan and report")

    add = parser.add_argument_group("the plan").add_argument
    add("--level", type=float, metavar="P", help="chance that each limit holds (default: 0.95)")
    add(
        "--confidence",
        type=float,
        nargs="?",
        const=0.95,
        metavar="P",
        help="be this sure that the level itself is met (alone: 0.95)",
    )
    add(
        "--draws",
        choices=["shared", "independent"],
        help="one time for all of a cluster on a job (the default), or one for each person",
    )
    add(
        "--estimate",
        choices=["forecast", "separate"],
        help="a calibrated forecast of later work (the default), or a separate fit of each cell",
    )
    add("--joint", action="store_true", help="all limits must hold together at the level")
    add("--n-clusters", type=int, metavar="N", help="groups of workers (default: one for each job)")
    add("--limit-per-person", type=float, metavar="TIME", help="a cluster's limit, for each head")
    add("--location", action="store_true", help="also fit a least possible duration")
    add("--holdout", type=float, metavar="P", help="share kept for the backtest (default: 0.3)")
    add("--time-limit", type=float, metavar="SECONDS", help="for each search (default: 20)")
    add("--seed", type=int, metavar="N", help="for clustering and resampling (default: 0)")

    add = parser.add_argument_group("where a file leaves it open").add_argument
    add(
        "--column",
        action="append",
        type=_parse_column_option,
        default=[],
        metavar="NAME=HEADER",
        help="another header for a column, such as duration=Minutes; may be repeated",
    )
    add("--unit", choices=["seconds", "minutes", "hours", "days"], help="of plain numbers")
    add("--decimal", choices=["point", "comma"], help="what the mark in 1,234 or 1.234 is")
    add(
        "--dates",
        metavar="HOW",
        help="day-first, month-first, year-first, or a format such as %%y%%m%%d",
    )
    add("--clock", choices=["h:mm", "m:ss"], help="what a length such as 1:30 is")
    add("--day-hours", type=float, metavar="N", help="the hours in 1d")
    add("--week-days", type=float, metavar="N", help="the days in 1w")
    add("--open-tasks", choices=["censor", "drop"], help="for tasks with a start and no end")
    add("--encoding", metavar="NAME", help="of files that are not UTF-8, such as cp1252")
    add("--sheet", action="append", metavar="NAME", help="may be repeated")


def run(args: argparse.Namespace) -> int:
    """Return 0, or 3 if there is no plan. Bad input raises `ValueError`."""
    files = [path for path in (args.times, args.jobs, args.clusters) if path]
    for path in files:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the path.")
    check_folder(args.out, files)
    for name in _ZERO_FOR_UNSET:
        if vars(args)[name] == 0:
            raise InputError(f"--{name.replace('_', '-')} must be above zero, or left out.")
    if len(set(args.column)) > len(columns := dict(args.column)):
        raise InputError("--column gives two headers for one column. Keep one of them.")
    from ..planning.api import plan

    names = inspect.signature(plan).parameters
    options = {name: v for name, v in vars(args).items() if name in names and v is not None}
    try:
        with redirect_stdout(sys.stderr):
            result = plan(**options, columns=columns, progress=True)
    except InputError as error:
        raise InputError(_printable(str(error))) from None
    except Exception as error:
        raise RunError(f"The run failed: {type(error).__name__}: {error}") from None
    result.save(args.out)
    _print_result(result.to_dict(), args.out)
    return NO_PLAN if result.plan is None else 0


def _printable(text: str) -> str:
    """Replace control characters with spaces, so that a file's text cannot control the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _parse_column_option(text: str) -> tuple[str, str]:
    name, _, header = text.partition("=")
    if not header.strip():
        raise argparse.ArgumentTypeError(f"write NAME=HEADER, as in duration=Minutes, not {text!r}")
    return name.strip().lower(), header


def _print_result(result: Json, out: Path) -> None:
    leading, plan = result["leading_warnings"], result["plan"] or []
    blocks = [
        [f"Check: {text}" for text in result["guesses"]],
        result["summary"],
        [f"{row['persons']:>6}  from {row['cluster']} on {row['job']}" for row in plan],
    ]
    lines = [line for block in blocks if block for line in (*block, "")]
    lines += [f"Warning: {text}" for text in leading]
    lesser = len(result["warnings"]) - len(leading)
    noun = "note" if lesser == 1 else "notes"
    notes = f", with {lesser} lesser {noun}," if lesser else ""
    lines.append(f"The report{notes} is {out / 'report.html'}")
    print(_printable("\n".join(lines)))
