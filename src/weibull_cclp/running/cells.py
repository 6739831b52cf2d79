"""Find a notebook's parameters in the source of its cells."""

import ast
from collections.abc import Sequence

_INJECTED_HEADING = "# Parameters\n"


class Computed(str):
    """The source of a default that is not a literal, and whose type is therefore unknown."""


def defaults(source: str) -> dict[str, object]:
    """The name and value of each `name = value` in a cell. Other statements are passed over."""
    found = {}
    for node in _statements(source):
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


def _statements(source: str) -> list[ast.stmt]:
    """The statements of a cell, which may use IPython's magics. A cell that cannot run has none."""
    try:
        return ast.parse(source).body
    except (SyntaxError, ValueError):
        from IPython.core.inputtransformer2 import TransformerManager

        try:
            translated = TransformerManager().transform_cell(source)
        except SyntaxError:
            return []
        return [] if translated == source else _statements(translated)


def latest_parameters(
    history: Sequence[str], has_out: bool
) -> tuple[dict[str, object], dict[str, object]]:
    """What the parameters cell declared when it was last run, and what papermill set after it.

    A kernel does not see the cells' tags. The parameters cell is known by its line for `out` or, if
    the notebook has no `out`, by assigning only literals.
    """

    def declares(values: dict[str, object]) -> bool:
        computed = any(isinstance(value, Computed) for value in values.values())
        return "out" in values if has_out else bool(values) and not computed

    sources = ["", *(source for source in history if source.strip())]
    for i in reversed(range(1, len(sources))):
        before, values = defaults(sources[i - 1]), defaults(sources[i])
        # A reader's own parameters cell may have papermill's heading, and be run twice in a row.
        repeated = sources[i - 1].startswith(_INJECTED_HEADING) and before.keys() <= values.keys()
        if sources[i].startswith(_INJECTED_HEADING) and declares(before) and not repeated:
            return before, values
        if declares(values):
            return values, {}
    return {}, {}
