"""Check and convert a notebook's parameters, in the same way whatever runs the notebook.

A shipped parameter follows its rule. Of any other, only text is converted, and only where its
default in the notebook's file is not text.
"""

import ast
import difflib
import filecmp
import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

from . import InputError
from .folder import nearest, study_folder
from .rules import COMMON, Rule, flag, is_number, numbers, parsed

FILE = "_notebook_file"  # the variable in which the `weibull-cclp` commands name a notebook
_STARTED = "_study_started"
_ALIKE = 0.75  # the similarity from which an unknown name is taken for a slip


class Computed(str):
    """The source of a default that is not a literal."""


def defaults(cells: list[dict[str, Any]]) -> dict[str, object]:
    """The name and value of each `name = value` in the cell that is tagged `parameters`."""
    tagged = [cell for cell in cells if "parameters" in cell["metadata"].get("tags", [])]
    source, found = "".join(tagged[0]["source"]) if tagged else "", {}
    with suppress(SyntaxError):  # Such a cell fails when it is run.
        for node in ast.parse(TransformerManager().transform_cell(source)).body:
            match node:
                case (
                    ast.Assign(targets=[ast.Name(id=name)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
                ):
                    try:
                        found[name] = ast.literal_eval(value)
                    except (TypeError, ValueError):
                        found[name] = Computed(ast.unparse(value))
    return found


def saved_defaults(name: str, namespace: dict[str, Any]) -> dict[str, object] | None:
    """The defaults in the file of the notebook `name`, or None if that file is not found."""
    places = [f"notebooks/{name}.ipynb", f"{name}.ipynb"]
    found = [folder / place for place in places if (folder := nearest(place, Path.cwd()))]
    path = namespace.get(FILE) or next(iter(found), None)
    return defaults(json.loads(Path(path).read_bytes())["cells"]) if path else None


def converted(name: str, value: Any, default: object) -> Any:
    """The value of a parameter that is a reader's own."""
    if isinstance(value, str) and isinstance(default, bool):
        return Rule(flag, "true or false").checked(name, value)
    if isinstance(value, list) and isinstance(default, list) and any(map(is_number, default)):
        return numbers(value)
    if isinstance(value, str) and type(default) is not str:
        value = parsed(value)
        if type(default) is int and is_number(value) and value % 1 == 0:
            value = int(value)  # as for 1e5
    if name in COMMON and (is_number(value) or (is_number(default) and value is not None)):
        return COMMON[name].checked(name, value)
    return value


def own_values(saved: Mapping[str, object], namespace: dict[str, Any]) -> dict[str, Any]:
    """The converted values of those parameters in `namespace` that have these saved defaults."""
    values = {}
    for name in saved.keys() & namespace.keys():
        value, default = namespace[name], saved[name]
        if isinstance(default, Computed) and parsed(value) is not value:
            with suppress(Exception):  # Only its value tells whether such a default is text.
                default = eval(default, dict(namespace))
        values[name] = converted(name, value, default)
    return values


def values_without_file(name: str, namespace: dict[str, Any]) -> dict[str, Any]:
    """As `own_values`, where the defaults are unknown. Text that has two readings stops the run."""
    for variable, value in _variables(namespace).items():
        if variable != "out" and parsed(value) is not value:
            raise InputError(
                f"notebooks/{name}.ipynb is not found, so {variable} = {value!r} may or may not be "
                "text. Save the notebook under that name, or name its folder with papermill's "
                "--cwd."
            )
    return own_values(dict.fromkeys(COMMON), namespace)


def shipped_values(
    rules: Mapping[str, Rule], added: Collection[str], namespace: dict[str, Any]
) -> dict[str, Any]:
    """The checked values of a shipped notebook's parameters. The reader has `added` some others."""
    missing = [name for name in rules if name not in namespace]
    if missing and "out" not in namespace:
        raise InputError(
            f"These parameters have no value: {', '.join(missing)}. Correct the parameters cell, "
            "and run it first."
        )
    if not namespace.get(_STARTED):  # Later, the notebook's own variables are there too.
        namespace[_STARTED] = True
        for name in sorted(_variables(namespace).keys() - {*rules, "out"}):
            alike = difflib.get_close_matches(name.lower(), [*rules, "out"], 1, _ALIKE)
            if alike and (name not in added or alike[0] in missing):
                raise InputError(f"Unknown parameter {name!r}. Did you mean {alike[0]!r}?")
    values = {}
    for name in (name for name in rules if name not in missing):
        value = rules[name].checked(name, namespace[name])
        values[name] = located(name, value, study_folder()) if rules[name].is_file else value
    return values


def _variables(namespace: dict[str, Any]) -> dict[str, object]:
    """The variables that papermill could have set, which leaves out imports and IPython's own."""
    return {
        name: value
        for name, value in namespace.items()
        if isinstance(value, str | int | float | list | dict | None)
        and not name.startswith("_")
        and name not in ("In", "Out")
    }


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
