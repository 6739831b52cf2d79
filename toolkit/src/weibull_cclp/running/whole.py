"""Run the notebooks in order into one folder, with a record of how each was run."""

import json
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from weibull_study.folder import SHIPPED

from .files import claim_folder, folder_for, notebook_path, notebook_paths
from .pages import RunRecord, write_pages
from .parameters import checked, files_named, refuse_unknown
from .runner import declared, read, run_notebook
from .task import versions
from .written import Written


def run_study(out: Path, parameters: Sequence[tuple[str, str]], names: Sequence[str] = ()) -> None:
    """Run the named notebooks, or all, giving each the parameters that it declares.

    Every parameter is checked before the first notebook starts. After a failure, the pages of
    the notebooks that finished are still written.
    """
    named = [name for name, _ in parameters]
    if "out" in named:
        raise ValueError("Set the output folder with --out, not as a parameter.")
    defaults = {path: declared(read(path)) for path in _chosen_notebooks(names)}
    refuse_unknown(named, {name for known in defaults.values() for name in known} - {"out"})
    given = {path: _values(path, parameters, known) for path, known in defaults.items()}
    if any((out / "notebooks").resolve() == path.parent for path in given):
        raise ValueError(
            f"{out} holds the notebooks to be run. Give another folder for the output."
        )
    claim_folder(out, ".weibull-cclp-study")
    for folder in dict.fromkeys(path.parent for path in given if SHIPPED not in path.parents):
        print(f"Running the notebooks in {folder}")
    record = _remove_earlier_output(out, list(given))
    software = versions()
    try:
        for count, (path, values) in enumerate(given.items(), 1):
            print(f"[{count}/{len(given)}] {path.stem} ...", end=" ", flush=True)
            began = time.perf_counter()
            # The copy does not keep `out`, so that checking it with nbval writes no file.
            where = {"out": str(out)} if "out" in defaults[path] else {}
            copy = out / "notebooks" / path.name
            shipped = SHIPPED in path.parents
            run_notebook(path, values, copy, folder_for(path), where, tidy_exit=not shipped)
            record[path.stem] = {
                "parameters": {k: v for k, v in (defaults[path] | values).items() if k != "out"},
                "seconds": round(time.perf_counter() - began, 1),
                "versions": software,
            }
            print(f"{record[path.stem]['seconds']} s", flush=True)
    except BaseException:
        print("stopped", flush=True)
        raise
    finally:
        record = dict(sorted(record.items()))
        (out / "run.json").write_text(json.dumps(record, indent=1, default=str), encoding="utf-8")
        write_pages(out, record)
    print(f"Open {out / 'index.html'}")


def _values(
    path: Path, parameters: Sequence[tuple[str, str]], known: Mapping[str, object]
) -> dict[str, Any]:
    """The checked values of a notebook's parameters. Only a mapping may be given in parts."""
    values: dict[str, Any] = {}
    for name, text in (pair for pair in parameters if pair[0] in known):
        value = checked(path.stem, {name: text}, known)[name]
        if name in values:
            earlier = values[name]
            are_mappings = isinstance(earlier, dict) and isinstance(value, dict)
            if not are_mappings or earlier.keys() & value:
                raise ValueError(f"Parameter {name} is given twice. Keep one value.")
            value = earlier | value
        values[name] = value
    files_named(path.stem, values, folder_for(path))  # A missing file stops the run now.
    return values


def _chosen_notebooks(names: Sequence[str]) -> list[Path]:
    """The notebooks that these numbers, paths and folders stand for; all of them by default."""
    paths = [] if names else notebook_paths()
    for name in names:
        whole_folder = Path(name).is_dir() and not name.isdecimal()
        paths += notebook_paths(Path(name)) if whole_folder else [notebook_path(name)]
    stems = [path.stem for path in set(paths)]
    for stem in stems:
        if stems.count(stem) > 1:
            raise ValueError(f"Two notebooks are named {stem}, so their pages would be too.")
    return paths


def _remove_earlier_output(out: Path, paths: list[Path]) -> dict[str, RunRecord]:
    """Delete these notebooks' earlier output, and return the earlier record of the others.

    A failed run then leaves nothing that could be mistaken for its own output.
    """
    file = out / "run.json"
    record = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    for path in paths:
        record.pop(path.stem, None)
        Written(out.resolve(), path.stem).remove()
        for page in (out / f"{path.stem}.html", out / "notebooks" / path.name):
            page.unlink(missing_ok=True)
    return {k: v for k, v in record.items() if (out / "notebooks" / f"{k}.ipynb").exists()}
