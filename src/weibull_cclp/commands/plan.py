"""`weibull-cclp plan`: runs notebook 06 on the user's files. Heavy imports wait until `run`."""

import argparse
import json
import re
import sys
import tempfile
from pathlib import Path

from weibull_study.folder import SHIPPED

from ..planning.folder import NOTEBOOK, RESULT, Json, check_folder, publish
from ..reading import layouts
from ..reading.opening import open_files
from ..reading.options import Dialect, InputError, MissingColumns, from_arguments
from ..shell import command_line

SUMMARY = "turn recorded times into a staffing plan and a report"
NO_PLAN = 3
_LAYOUTS = {"times": layouts.TIMES, "jobs": layouts.JOBS, "clusters": layouts.CLUSTERS}
# The notebook reads 0 as "not set" for these, so the command refuses an explicit 0.
_ZERO_FOR_UNSET = ("confidence", "n_clusters", "limit_per_person", "day_hours", "week_days")
_PASSED_ON = (
    *("level", "confidence", "joint", "n_clusters", "limit_per_person", "location", "holdout"),
    *("time_limit", "seed", "estimate", "encoding", "decimal", "dates", "unit", "sheets"),
    *("clock", "day_hours", "week_days"),
)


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
    add("--day-hours", type=float, metavar="N", help="the hours in 1d (default: 24)")
    add(
        "--week-days",
        type=float,
        metavar="N",
        help="the days in 1w (default: 7, or 5 working days)",
    )
    add("--encoding", metavar="NAME", help="code page of files that are not Unicode, as cp1251")
    add("--sheet", action="append", dest="sheets", metavar="NAME", help="may be repeated")


def run(args: argparse.Namespace) -> int:
    """Return 0, or 3 if there is no plan. Bad input raises `ValueError`."""
    files = {name: path for name in ("times", "jobs", "clusters") if (path := vars(args)[name])}
    for path in files.values():
        if not path.is_file():
            raise ValueError(f"There is no file {path}. Check the path.")
    check_folder(args.out, files.values())
    given = {name: vars(args)[name] for name in _PASSED_ON} | {"time_draws": args.draws}
    parameters = {name: value for name, value in given.items() if value is not None}
    for name in _ZERO_FOR_UNSET:
        if parameters.get(name) == 0:
            raise ValueError(f"--{name.replace('_', '-')} must be above zero, or left out.")
    _check_files(args, files)
    from ..running.runner import run_notebook

    parameters |= {name: str(path.resolve()) for name, path in files.items()}
    with tempfile.TemporaryDirectory() as scratch:
        staged = Path(scratch, "plan")
        parameters |= {"columns": dict(args.column), "out": scratch}
        source, copy = SHIPPED / "notebooks" / NOTEBOOK, Path(scratch, NOTEBOOK)
        run_notebook(source, parameters, copy, SHIPPED, tidy_exit=False, echo=sys.stderr)
        copy.rename(staged / NOTEBOOK)
        result = json.loads((staged / RESULT).read_text(encoding="utf-8"))
        publish(staged, args.out)
    _print_result(result, args.out)
    return NO_PLAN if result["plan"] is None else 0


def _check_files(args: argparse.Namespace, files: dict[str, Path]) -> None:
    """Refuse a wrong header or size now, since starting the notebook takes seconds."""
    arguments = vars(args) | {"columns": dict(args.column), "sheets": args.sheets or ()}
    sources = {_LAYOUTS[name]: path for name, path in files.items()}
    try:
        open_files(sources, from_arguments(Dialect, arguments))
    except MissingColumns as error:
        options = [word for pair in error.mapping.items() for word in ("--column", "=".join(pair))]
        line = command_line("weibull-cclp", *args.words, *options)
        guess = f"\nOur guess, to check and copy:\n  {line}" if options else ""
        raise InputError(_printable(f"{error}{guess}")) from None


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
