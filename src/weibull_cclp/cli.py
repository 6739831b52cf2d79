"""The `weibull-cclp` command. Heavy imports wait until a subcommand needs them."""

import argparse
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from .planning import command as plan
from .study import NotebookError

SUCCESS, FAILURE, BAD_INPUT = 0, 1, 2


def _study(args: argparse.Namespace) -> int:
    from .study.whole import run_study

    run_study(args.out, dict(args.parameter), args.notebooks)
    return SUCCESS


def _sweep(args: argparse.Namespace) -> int:
    from .study.sweep import run_sweep

    finished = run_sweep(args.notebook, args.grid, args.out, args.workers, args.scheduler)
    return SUCCESS if finished else FAILURE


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

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary)

    study = command("study", "run the notebooks in order and write linked HTML pages")
    study.add_argument(
        "notebooks", nargs="*", metavar="NOTEBOOK", help="a number such as 04 (default: all)"
    )
    study.add_argument(
        "--out", type=Path, default="build/study", metavar="DIR", help="default: %(default)s"
    )
    study.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in every notebook that has it, such as -p level 0.9",
    )
    study.set_defaults(run=_study)

    planning = command("plan", "turn recorded times into a staffing plan and a report")
    plan.add_arguments(planning)
    planning.set_defaults(run=plan.run)

    sweep = command("sweep", "run one notebook over a grid of parameters and gather the results")
    sweep.add_argument("notebook", metavar="NOTEBOOK", help="a path, or a number such as 03")
    sweep.add_argument(
        "grid", type=Path, metavar="GRID", help="YAML file with lines like `level: [0.9, 0.95]`"
    )
    sweep.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="give the same folder to resume"
    )
    where = sweep.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="runs at once (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    sweep.set_defaults(run=_sweep)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        return args.run(args)
    except BrokenPipeError:  # whoever was reading the output has stopped
        return FAILURE
    except (ValueError, OSError) as error:
        code, message = BAD_INPUT, str(error)
    except NotebookError as error:
        code, message = FAILURE, str(error)
    except KeyboardInterrupt:
        code, message = FAILURE, "Interrupted."
    print(f"weibull-cclp {args.command}: {message}", file=sys.stderr)
    return code
