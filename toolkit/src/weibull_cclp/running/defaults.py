"""The parameters of a reader's own notebook, whose types come from their defaults in its file."""

import ast
from contextlib import suppress
from typing import Any

from IPython.core.inputtransformer2 import TransformerManager

from weibull_study.parameters import is_number

from .rules import COMMON, FLAG
from .spelling import parsed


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


def converted(name: str, value: Any, default: object) -> Any:
    """Text is parsed unless the default is text. A whole number for a float becomes a float."""
    if isinstance(value, str) and isinstance(default, bool):
        return FLAG.checked(name, value)
    if isinstance(value, list) and isinstance(default, list) and any(map(is_number, default)):
        return _entries(value)
    if isinstance(value, str) and type(default) is not str:
        value = parsed(value)
        if type(default) is int and is_number(value) and value % 1 == 0:
            value = int(value)  # as for 1e5
    if type(default) is float and type(value) is int:
        value = float(value)
    if name in COMMON and (is_number(value) or (is_number(default) and value is not None)):
        return COMMON[name].checked(name, value)
    return value


def _entries(value: Any) -> Any:
    """A list, in which papermill's -y leaves 1e3 and None as text."""
    value = parsed(value)
    return [_entries(each) for each in value] if isinstance(value, list) else value
