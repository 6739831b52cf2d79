"""Which study's data a run reads, and what its outputs are named after.

The study folder is the nearest one, at or above the working directory, that has `data/paper`.
The `weibull-cclp` commands name it to their kernels instead.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from . import InputError

PACKAGE = Path(__file__).resolve().parent
SHIPPED = PACKAGE if (PACKAGE / "data").is_dir() else PACKAGE.parents[1]
VARIABLE = "WEIBULL_STUDY_FOLDER"
# A script outside any study gets the installed data. `notebook.start` sets this where those could
# be taken for the reader's own.
is_needed = False


class Source(NamedTuple):
    """A running notebook. A kernel cannot find its own file, so only a command can give this."""

    file: Path
    prefix: str  # of the names of its figures
    claim: Callable[[Path], Path] = Path  # is told of each output, and may rename it


source: Source | None = None


def nearest(name: str, start: Path) -> Path | None:
    """The nearest folder, at or above `start`, that has the file or folder `name`."""
    start = start.resolve()
    return next((folder for folder in (start, *start.parents) if (folder / name).exists()), None)


def study_folder() -> Path | None:
    named = os.environ.get(VARIABLE)
    return Path(named) if named else nearest("data/paper", Path.cwd())


def data_path(name: str) -> Path:
    """The file `name` of the study's `data` folder: the reader's copy, or else the shipped one.

    The paper's tables are never taken from two places.
    """
    folder = study_folder()
    if folder is None and is_needed:
        raise InputError(
            "No study folder, one with data/paper, is at or above the working directory. Start in "
            "yours, or name it with papermill's --cwd. `weibull-cclp init` makes one."
        )
    path = (folder or SHIPPED) / "data" / name
    if not path.exists() and Path(name).parent.name != "paper":
        path = SHIPPED / "data" / name
    if not path.exists():
        raise InputError(f"The study's data folder has no file {name!r}.")
    return path
