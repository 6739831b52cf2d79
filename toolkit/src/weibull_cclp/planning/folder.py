"""The output folder: it changes all at once or not at all, and holds the files of one run."""

import csv
import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Json = dict[str, Any]  # the content of result.json, or a part of it
PLAN, RESULT, REPORT, MEMBERS = "plan.csv", "result.json", "report.html", "members.csv"
LAST_PLAN = "last-plan"
_FILES = (RESULT, PLAN, REPORT, MEMBERS)


def check_folder(out: Path, inputs: Iterable[Path] = ()) -> None:
    """Raise `ValueError` unless the output files can safely be written to the folder `out`.

    It must be writable, and they may replace only an earlier run's output, never one of `inputs`
    or a table that was edited.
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
    _refuse_edits(out)


def _refuse_edits(folder: Path) -> None:
    """Raise `ValueError` if a table in the folder is not what its result.json says."""
    for path in filter(Path.exists, (folder / PLAN, folder / MEMBERS)):
        result = json.loads((folder / RESULT).read_bytes())
        if path.name == PLAN:
            header = ["job", "cluster", "persons"]
            rows = [[str(row[name]) for name in header] for row in result.get("plan") or ()]
        else:
            header, clusters = ["worker", "cluster"], result.get("clusters", ())
            rows = [[name, row["cluster"]] for row in clusters for name in row["members"] or ()]
        lines = path.read_text("utf-8-sig", "replace").splitlines()
        found = [[cell.removeprefix("'") for cell in row] for row in csv.reader(lines) if row]
        if sorted(found) != sorted([header, *rows]):
            raise ValueError(
                f"{path} was edited, and would be replaced. Rename it, or choose another folder."
            )


def publish(staged: Path, out: Path) -> None:
    """Replace the output files in the folder `out` by those in `staged`, rolling back on failure.

    If `out` has a plan.csv and `staged` has none, the old files move to the subfolder `last-plan`.
    """
    check_folder(out)
    out.mkdir(parents=True, exist_ok=True)
    # Not a TemporaryDirectory: on Windows, files keep its owner-only permissions when moved out.
    scratch = out / ".writing"
    shutil.rmtree(scratch, ignore_errors=True)  # which a run that was killed may have left
    scratch.mkdir()
    try:
        _move_all(_moves(staged, scratch, out))
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _moves(staged: Path, scratch: Path, out: Path) -> list[tuple[Path, Path]]:
    """Copy the new files into `scratch`, and return the moves that put them in place in `out`.

    In each folder result.json is the last file to go and the first to come. So wherever a kill
    stops the moves, the next run knows the other files for its own.
    """
    new = scratch / "new"
    new.mkdir()
    for name in _FILES:
        if (staged / name).exists():
            shutil.copyfile(staged / name, new / name)
    moves = []
    if (out / PLAN).exists() and not (new / PLAN).exists():
        _refuse_edits(old := out / LAST_PLAN)
        old.mkdir(exist_ok=True)
        shutil.copyfile(out / RESULT, scratch / "copy")
        moves += [(old / name, scratch / f"last-{name}") for name in reversed(_FILES)]
        moves += [(scratch / "copy", old / RESULT), *((out / n, old / n) for n in _FILES[1:])]
    moves += [(out / name, scratch / name) for name in reversed(_FILES)]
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
