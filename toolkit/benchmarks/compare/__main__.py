"""Run one seeded corpus on a released commit and on the working tree, and print what differs.

Both sides use this checkout's cases and installed libraries, and both run the base commit's
notebooks and documented examples. The exit code is 1 if the new side makes a false statement.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from differences import FALSE_BASE, FALSE_NEW, KINDS, differing_fields, kind_of_difference

ROOT = Path(__file__).resolve().parents[3]
SOURCES = ["src", "toolkit/src"]  # Up to 0.6.0, the first held both packages.
WORKER = [sys.executable, str(Path(__file__).with_name("worker.py"))]


def tree_of(commit: str | None, folder: Path) -> Path:
    """A commit, unpacked in the folder, or the working tree."""
    if commit is None:
        return ROOT
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        sys.exit(f"Cannot read the commit {commit!r}: {archive.stderr.decode().strip()}")
    folder.mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def outcomes(tree: Path, names: list[str]) -> list[dict]:
    """The outcome of each case. A worker that hangs or crashes is replaced for the next case."""
    path = os.pathsep.join(str(tree / source) for source in SOURCES)
    environment = os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    found: list[dict] = []
    while left := names[len(found) :]:
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder, "outcomes.jsonl")
            command = [*WORKER, out]
            ran = subprocess.run(
                command, input="\n".join(left), text=True, cwd=folder, env=environment
            )
            if not out.exists():
                sys.exit(f"The cases could not be loaded with {tree}.")
            lines = out.read_text(encoding="utf-8").splitlines()
        found += map(json.loads, lines)
        if len(lines) < len(left):
            found.append({"exception": f"hung or crashed, with the exit code {ran.returncode}"})
    return found


def differences(trees: list[Path], names: list[str]) -> dict[str, tuple[str, dict, dict]]:
    """For each case that differs, the kind of difference and both outcomes."""
    with ThreadPoolExecutor() as pool:
        sides = list(pool.map(outcomes, trees, [names, names]))
    return {
        name: (kind, base, new)
        for name, base, new in zip(names, *sides, strict=True)
        if (kind := kind_of_difference(base, new))
    }


def _is_timed(outcome: dict) -> bool:
    """Whether a search ran long enough for its time limit, or a share of that, to have ended it."""
    return outcome.get("seconds", 1) >= 1


def describe(name: str, base: dict, new: dict) -> str:
    fields = differing_fields(base, new)
    if "status" in base | new:
        fields = [*dict.fromkeys(["status", "cost", "bound", *fields, "known"])]
    lines = [name]
    for side, outcome in (("base", base), ("new", new)):
        shown = (f"{field} {outcome[field]!s:.300}" for field in fields if field in outcome)
        lines.append(f"    {side + ':':5} {'; '.join(shown)}")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(prog="compare", description=__doc__)
    parser.add_argument("base", help="the commit to compare with")
    parser.add_argument("--new", help="a commit to take in place of the working tree")
    parser.add_argument("--only", default="", help="a regular expression for the cases' names")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trees = [tree_of(getattr(options, n), Path(folder, n)) for n in ("base", "new")]
        os.environ["COMPARE_BASE"] = str(trees[0])
        listed = subprocess.run(WORKER, stdout=subprocess.PIPE, text=True, check=True).stdout
        if not (names := [name for name in listed.splitlines() if re.search(options.only, name)]):
            sys.exit(f"No case's name matches {options.only!r}.")
        first = differences(trees, names)
        timed = [name for name, (_, *sides) in first.items() if any(map(_is_timed, sides))]
        second = differences(trees, timed)
    unsteady = {name for name in timed if second.get(name, [None])[0] != first[name][0]}
    found = {n: each for n, each in first.items() if n not in unsteady or each[0] in KINDS[:2]}
    for kind in KINDS:
        if texts := [describe(n, *sides) for n, (own, *sides) in found.items() if own == kind]:
            print(f"## {kind}: {len(texts)}\n", *texts, "", sep="\n")
    print(
        f"{len(found)} of {len(names)} cases differ. {len(first) - len(found)} more depend on "
        "timing, and did not differ in the same way when run again."
    )
    lost = [
        kind
        for kind, base, new in found.values()
        if kind != FALSE_BASE and base.get("status") == "optimal" != new.get("status")
    ]
    print(f"Models that lost an `optimal` that no plan contradicts: {len(lost)}.")
    return any(kind == FALSE_NEW for kind, *_ in found.values())


if __name__ == "__main__":
    sys.exit(main())
