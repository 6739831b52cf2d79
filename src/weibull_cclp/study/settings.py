"""A running notebook's parameters: their types, their values, and the files that they name.

A notebook of the study takes each type from the parameters cell of the shipped notebook of its
name. The kernel's history, which may be empty or hold anything, only adds a reader's own ones.
"""

import difflib
import json
from pathlib import Path
from typing import Any

from ..checks import is_real, warn
from ..reading.options import InputError
from ..running.cells import defaults, latest_parameters
from ..running.files import SHIPPED
from ..running.parameters import checked, refuse_unknown

_FILES = ("times", "jobs", "clusters", "file", "data")
_MISSPELT = 0.75  # the similarity from which an unknown name is taken for a slip


def shipped_defaults(name: str) -> dict[str, object]:
    """The parameters of the study's notebook of this name, or none if there is no such notebook."""
    path = SHIPPED / "notebooks" / f"{name}.ipynb"
    cells = json.loads(path.read_bytes())["cells"] if path.is_file() else []
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    return defaults("".join(tagged[0]["source"])) if tagged else {}


def converted(namespace: dict[str, Any], declared: dict[str, object]) -> dict[str, object]:
    """The parameters in `namespace`, checked and converted to the `declared` types.

    A reader's own parameter keeps its type, unless papermill set it after the parameters cell.
    """
    missing = [name for name in declared if name not in namespace]
    if "out" in missing and len(missing) > 1:
        raise InputError(
            f"These parameters have no value: {', '.join(missing)}. Correct the parameters cell, "
            "and run it first."
        )
    typed, injected = latest_parameters(namespace.get("In", [])[:-1], "out" in namespace)
    values = {name: namespace[name] for name in typed | declared if name in namespace}
    for name in injected.keys() - values.keys():
        if difflib.get_close_matches(name, values, cutoff=_MISSPELT):
            refuse_unknown([name], values)
        elif not name.startswith("PAPERMILL_"):
            warn(f"{name!r} is not a parameter of this notebook")
    types = values | {name: typed[name] for name in injected if name in typed}
    for name in declared.keys() & values.keys():
        strict = _needs_declared_type(name, values[name], declared[name])
        types[name] = declared[name] if strict else values[name]
    return checked(values, types)


def _needs_declared_type(name: str, value: object, default: object) -> bool:
    """Whether to convert a value. A reader may also type an array, a table, a path or one name."""
    if is_real(default):
        return value is not None or not (default == 0 or name in ("seed", "time_limit"))
    if name in ("ignore", "sheets"):
        return isinstance(value, str) and value.startswith("[")
    return isinstance(value, str) or (is_real(value) and isinstance(default, str))


def files_in(folder: Path, values: dict[str, object]) -> dict[str, str]:
    """The full path of each file parameter that is found from `folder`, but not from here."""
    paths = {name: path for name in _FILES if isinstance(path := values.get(name), str | Path)}
    return {
        name: str(folder / path)
        for name, path in paths.items()
        if not Path(path).exists() and (folder / path).is_file()
    }
