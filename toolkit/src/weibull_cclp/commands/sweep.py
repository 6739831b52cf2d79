"""`weibull-cclp sweep`."""

import argparse
from pathlib import Path

import oslex

SUMMARY = "run one notebook over a grid of parameters and gather the results"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("notebook", metavar="NOTEBOOK", help="a path, or a number such as 03")
    add("grid", type=Path, metavar="GRID", help="YAML file with lines like `level: [0.9, 0.95]`")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add("--resume", action="store_true", help="keep the runs that finished, if nothing has changed")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--workers", type=int, metavar="N", help="runs at once (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def run(args: argparse.Namespace) -> int:
    """Return 0 if every run succeeded, and 1 otherwise."""
    from ..running.sweep import run_sweep

    again = oslex.join(["weibull-cclp", *args.words, *([] if args.resume else ["--resume"])])
    sweep = args.notebook, args.grid, args.out, args.workers, args.scheduler, args.resume
    return 0 if run_sweep(*sweep, advice=f"To resume, run: {again}") else 1
