"""Rewrite the committed notebooks and figures. `make refresh` runs this module."""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat

from .errors import NotebookError
from .files import figure_prefix, notebook_path, notebook_paths
from .runner import INJECTED, execute

# How JupyterLab shows a cell with each tag, until the reader opens it.
_FOLDED = {
    "plot": {"source_hidden": True},
    "prose": {"source_hidden": True},
    "verdict": {"source_hidden": True},
    "answer": {"source_hidden": True, "outputs_hidden": True},
}
_OF_A_RUN = ("papermill", "execution", "jupyter")  # a cell's metadata that is not kept
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def keep_metadata_plain(model: dict[str, Any], **_: object) -> None:
    """Leave out of a notebook that `make lab` saves what only reading it would change.

    JupyterLab adds this machine's Python version and the state of each fold, and its autosave would
    then change the checkout.
    """
    content = model.get("content")
    metadata = content.get("metadata", {}) if isinstance(content, dict) else {}
    if metadata.get("kernelspec", {}).get("name") == "python3":
        metadata.update(_METADATA)
        for cell in model["content"].get("cells", []):
            _fold(cell)


def _fold(cell: dict[str, Any]) -> None:
    """Fold a cell as its tags say. An output that has a fold of its own needs no second one."""
    metadata = cell["metadata"]
    metadata.pop("collapsed", None)
    for tag in filter(_FOLDED.__contains__, metadata.get("tags", [])):
        has_own_fold = "<details>" in str(cell.get("outputs"))
        metadata["jupyter"] = _FOLDED["prose" if has_own_fold else tag]


def refresh(path: Path) -> None:
    """Run a notebook with its defaults. It and `../figures` change only if the run succeeds.

    Its metadata lists the figures that it wrote, and only those are replaced.
    """
    figures, prefix = path.parent.parent / "figures", f"{figure_prefix(path)}_"
    with tempfile.TemporaryDirectory() as out:
        notebook = execute(path, {"out": out})
        figures.mkdir(exist_ok=True)
        for topic in notebook.metadata.get("figures", []):
            (figures / Path(f"{prefix}{topic}.png").name).unlink(missing_ok=True)
        written = [Path(shutil.copy(new, figures)) for new in Path(out).glob("figures/*.png")]
    topics = sorted(file.stem.removeprefix(prefix) for file in written)
    notebook.metadata.update(_METADATA, figures=topics)
    del notebook.metadata["papermill"]
    notebook.cells = [c for c in notebook.cells if INJECTED not in c.metadata.get("tags", [])]
    count = 0
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        cell.metadata = {k: v for k, v in cell.metadata.items() if k not in _OF_A_RUN and v != []}
        _fold(cell)
        if cell.cell_type == "code":
            count += 1
            for item in (cell, *cell.outputs):
                if "execution_count" in item:
                    item.execution_count = count
    nbformat.write(notebook, path)


if __name__ == "__main__":
    try:
        for chosen in [notebook_path(name) for name in sys.argv[1:]] or notebook_paths():
            print(f"Refreshing {chosen.name}", flush=True)
            refresh(chosen)
    except (NotebookError, ValueError) as failure:
        sys.exit(str(failure))
