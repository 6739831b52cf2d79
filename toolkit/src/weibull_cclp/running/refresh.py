"""Rewrite the committed notebooks and figures. `make refresh` runs this module."""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat

from .errors import NotebookError
from .files import notebook_path, notebook_paths
from .runner import INJECTED, execute

# How JupyterLab shows a cell with each tag, until the reader opens it.
_FOLDED = {
    "plot": {"source_hidden": True},
    "prose": {"source_hidden": True},
    "verdict": {"source_hidden": True},
    "answer": {"source_hidden": True, "outputs_hidden": True},
}
_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def keep_metadata_plain(model: dict[str, Any], **_: object) -> None:
    """Leave this machine's Python version out of a notebook that `make lab` saves.

    JupyterLab adds it on opening a notebook, and its autosave would then change the checkout.
    """
    content = model.get("content")
    metadata = content.get("metadata", {}) if isinstance(content, dict) else {}
    if metadata.get("kernelspec", {}).get("name") == "python3":
        metadata.update(_METADATA)


def refresh(path: Path) -> None:
    """Run a notebook with its defaults. It and `../figures` change only if the run succeeds."""
    with tempfile.TemporaryDirectory() as out:
        notebook = execute(path, {"out": out})
        figures = path.parent.parent / "figures"
        figures.mkdir(exist_ok=True)
        for old in figures.glob(f"{path.name[:2]}_*.png"):
            old.unlink()
        for new in Path(out).glob("figures/*.png"):
            shutil.copy(new, figures)
    notebook.metadata = nbformat.from_dict(_METADATA)
    notebook.cells = [c for c in notebook.cells if INJECTED not in c.metadata.get("tags", [])]
    count = 0
    for index, cell in enumerate(notebook.cells):
        cell.id = f"cell-{index}"
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        for tag in cell.metadata.get("tags", []):
            if tag in _FOLDED:
                cell.metadata["jupyter"] = _FOLDED[tag]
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
