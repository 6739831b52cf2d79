"""The output folder: it changes all at once or not at all, and holds the files of one run."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Json = dict[str, Any]  # the content of result.json, or a part of it
PLAN, RESULT, REPORT, MEMBERS = "plan.csv", "result.json", "report.html", "members.csv"
LAST_PLAN = "last-plan"
_FILES = (RESULT, PLAN, REPORT, MEMBERS)


def check_folder(out: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise `ValueError` unless the output files can safely be written to the folder `out`.

    It must be writable, and they may replace only an earlier run's output, never one of `inputs`.
    """
    advice = "Choose another folder."
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise ValueError(f"{nearest} is not a folder that can be written to. {advice}")
    sources = list(inputs)
    for folder in (out, out / LAST_PLAN):
        for path in filter(Path.exists, (folder / name for name in _FILES)):
            if any(path.samefile(source) for source in sources):
                raise ValueError(f"The output would replace the input {path}. {advice}")
            if not path.is_file() or not _is_result(folder / RESULT):
                raise ValueError(
                    f"{path} is not from an earlier plan and would be replaced. Move it, or "
                    "choose another folder."
                )


def publish(staged: Path, out: Path) -> None:
    """Replace the output files in the folder `out` by those in `staged`, rolling back on failure.

    If `out` has a plan.csv and `staged` has none, the old files move to the subfolder `last-plan`.
    """
    check_folder(out)
    out.mkdir(parents=True, exist_ok=True)
    # Not a TemporaryDirectory: on Windows, files keep its owner-only permissions when moved out.
    scratch = out / f".writing-{uuid.uuid4().hex[:8]}"
    scratch.mkdir()
    try:
        _move_all(_moves(staged, scratch, out))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _moves(staged: Path, scratch: Path, out: Path) -> list[tuple[Path, Path]]:
    """Copy the new files into `scratch`, and return the moves that put them in place in `out`."""
    new = scratch / "new"
    new.mkdir()
    for name in _FILES:
        if (staged / name).exists():
            shutil.copyfile(staged / name, new / name)
    old = scratch  # where the files of the previous run go
    moves = []
    if (out / PLAN).exists() and not (new / PLAN).exists():
        old = out / LAST_PLAN
        old.mkdir(exist_ok=True)
        moves += [(old / name, scratch / name) for name in _FILES]
    moves += [(out / name, old / name) for name in _FILES]
    return moves + [(new / name, out / name) for name in _FILES]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move each source that exists to its target. After a failure, move them all back."""
    done = []
    try:
        for source, target in moves:
            if source.exists():
                source.replace(target)
                done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


def _is_result(path: Path) -> bool:
    """Whether this file is the result.json of an earlier run."""
    try:
        return {"format_version", "certificate"} <= json.loads(path.read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return False
