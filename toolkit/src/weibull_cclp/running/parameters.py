"""Check parameters before a notebook runs. papermill itself only warns of an unknown name."""

import difflib
import filecmp
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from weibull_study import InputError

from .defaults import converted
from .rules import FILE, NOTEBOOKS

_KINDS = {int: "a number", float: "a number", list: "a list in square brackets"}
_KINDS |= {tuple: _KINDS[list], dict: "a mapping in braces"}


def refuse_unknown(names: Iterable[str], known: Collection[str]) -> None:
    """Raise for the first name that is not a known parameter, and suggest the closest one."""
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            listed = ", ".join(sorted(known)) or "none"
            raise InputError(f"Unknown parameter {name!r}.{hint} The parameters are: {listed}.")


def checked(
    notebook: str, given: Mapping[str, object], declared: Mapping[str, object]
) -> dict[str, object]:
    """The `given` parameters of the notebook of this name, whose file has `declared` defaults."""
    refuse_unknown(given, declared)
    rules, values = NOTEBOOKS.get(notebook, {}), {}
    for name, value in given.items():
        if name in rules:
            values[name] = rules[name].checked(name, value)
            continue
        values[name] = converted(name, value, declared[name])
        if isinstance(values[name], str) and (kind := _KINDS.get(type(declared[name]))):
            raise InputError(f"Parameter {name} must be {kind}, not {value!r}.")
    return values


def files_named(notebook: str, values: Mapping[str, object], folder: Path) -> dict[str, str]:
    """The full path of each file that a shipped parameter names. A missing one is refused.

    As on any command line, the working directory comes first, and the study `folder` second.
    """
    found = {}
    for name, rule in NOTEBOOKS.get(notebook, {}).items():
        if rule is FILE and isinstance(path := values.get(name), str | Path) and path:
            found[name] = (
                str(Path(path).resolve()) if Path(path).is_file() else located(name, path, folder)
            )
    return found


def located(name: str, path: Any, folder: Path | None) -> Any:
    """A file's path, which may start from the working directory or from the study `folder`."""
    if not (isinstance(path, str | Path) and path) or "://" in str(path):
        return path
    here, there = Path(path).expanduser(), (folder or Path()) / path
    if not here.is_file() and not there.is_file():
        raise InputError(f"Parameter {name}: there is no file {path}. Check the path.")
    if here.is_file() and there.is_file() and not filecmp.cmp(here, there, shallow=False):
        raise InputError(
            f"Parameter {name} is {path}, and both the working directory and the study folder have "
            "such a file. Give its full path."
        )
    return str(here if here.is_file() else there)
