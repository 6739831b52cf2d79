"""Run the notebooks in order into one folder, with a record of how each was run."""

import json
import platform
import time
from collections.abc import Mapping, Sequence
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from .files import claim_folder, notebook_path, notebook_paths
from .pages import write_pages
from .parameters import checked, refuse_unknown
from .runner import declared, execute, read


def run_study(out: Path, parameters: Mapping[str, Any], names: Sequence[str] = ()) -> None:
    """Run the named notebooks, or all, giving each the parameters that it declares.

    Every parameter is checked before the first notebook starts. After a failure, the pages of
    the notebooks that finished are still written.
    """
    if "out" in parameters:
        raise ValueError("Set the output folder with --out, not as a parameter.")
    defaults = {p: declared(read(p)) for p in map(notebook_path, names or notebook_paths())}
    refuse_unknown(parameters, {name for known in defaults.values() for name in known} - {"out"})
    given = {
        path: checked({k: v for k, v in parameters.items() if k in known}, known)
        for path, known in defaults.items()
    }
    claim_folder(out, ".weibull-cclp-study")
    record = _forget(out, list(given))
    versions = {d.name.lower(): d.version for d in distributions() if d.name}
    try:
        for count, (path, values) in enumerate(given.items(), 1):
            print(f"[{count}/{len(given)}] {path.stem} ...", end=" ", flush=True)
            began = time.perf_counter()
            folder = {"out": str(out)} if "out" in defaults[path] else {}
            execute(path, values | folder, out / "notebooks" / path.name)
            record[path.stem] = {
                "parameters": {k: v for k, v in (defaults[path] | values).items() if k != "out"},
                "seconds": round(time.perf_counter() - began, 1),
                "versions": {"python": platform.python_version(), **dict(sorted(versions.items()))},
            }
            print(f"{record[path.stem]['seconds']} s", flush=True)
    except BaseException:
        print("stopped", flush=True)
        raise
    finally:
        record = dict(sorted(record.items()))
        (out / "run.json").write_text(json.dumps(record, indent=1), encoding="utf-8")
        write_pages(out, record)
    print(f"Open {out / 'index.html'}")


def _forget(out: Path, paths: list[Path]) -> dict[str, Any]:
    """Drop an earlier run's output of these notebooks, so that none of it can pass for new."""
    file = out / "run.json"
    record = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    for path in paths:
        record.pop(path.stem, None)
        pages = [out / f"{path.stem}.html", out / "notebooks" / path.name]
        figures = out.glob(f"figures/{path.name[:2]}_*.png")
        for old in (*pages, *figures, out / "results" / f"{path.stem}.csv"):
            old.unlink(missing_ok=True)
    return {k: v for k, v in record.items() if (out / "notebooks" / f"{k}.ipynb").exists()}
