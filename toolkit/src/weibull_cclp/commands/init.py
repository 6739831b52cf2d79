"""`weibull-cclp init`."""

import argparse
from pathlib import Path

from ..running.files import copy_study

SUMMARY = "write the notebooks, data and manual into a folder, to read, edit and run there"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="files already there are kept")


def run(args: argparse.Namespace) -> int:
    written, kept = copy_study(args.folder)
    for path in kept:
        print(f"Kept your {path}")
    print(f"Files written to {args.folder}: {len(written)}.")
    print("In that folder, `weibull-cclp study` runs your copies, and this opens them:")
    print("  jupyter lab --notebook-dir . notebooks/00_overview.ipynb")
    return 0
