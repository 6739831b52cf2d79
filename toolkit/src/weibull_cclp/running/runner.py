"""Execute one notebook through papermill, in this environment's own Python."""

import datetime
import json
import os
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import numpy as np
from nbformat import NotebookNode

from weibull_study import InputError

from ..checks import no_times
from ..labels import are_names, labels_of
from .defaults import defaults
from .errors import NotebookError
from .files import folder_for, notebook_path
from .parameters import checked, files_named

INJECTED = "injected-parameters"


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.reads(path.read_text("utf-8-sig"), as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise ValueError(f"{path.name} is not a Jupyter notebook.") from None


def declared(notebook: NotebookNode) -> dict[str, object]:
    """A notebook's parameters and their defaults."""
    return defaults(notebook.cells)


def execute(
    notebook: str | Path,
    parameters: Mapping[str, object] | None = None,
    output: Path | None = None,
) -> NotebookNode:
    """Run a notebook (a path, or a number such as "04") and return it with its outputs.

    The executed copy is written to `output`, even after a failure. Bad parameters raise
    `ValueError` before anything runs; a failing cell raises `NotebookError`.
    """
    path = notebook_path(notebook)
    return run_notebook(path, parameters or {}, output, folder_for(path))


def run_notebook(
    path: Path,
    parameters: Mapping[str, object],
    output: Path | None,
    folder: Path,
    private: Mapping[str, object] | None = None,
    tidy_exit: bool = True,
) -> NotebookNode:
    """`execute` in this study `folder`.

    The kernel gets the `private` parameters too, but the executed copy does not keep them.
    Without a `tidy_exit` the kernel is killed at the end, which is quicker if it has no open file.
    """
    import papermill
    from nbclient.exceptions import DeadKernelError

    from .kernel import isolated_kernel

    source = read(path)
    given, private = _as_json(checked(path.stem, parameters, declared(source))), private or {}
    files = files_named(path.stem, {k: v for k, v in given.items() if k not in private}, folder)
    values = _as_json({**given, **files, **private})
    if output and output.resolve() == path:
        raise ValueError(f"The executed copy would overwrite {path.name}. Choose another folder.")
    with (
        tempfile.TemporaryDirectory() as scratch,
        isolated_kernel(path, folder, Path(str(values.get("out", ""))).resolve()) as manager,
    ):
        target = (output or Path(scratch, path.name)).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        running: list[NotebookNode] = []  # papermill's own copy, which it fills in
        try:
            papermill.execute_notebook(
                source,
                str(target).replace("{", "{{").replace("}", "}}"),  # papermill formats the path
                values,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                kernel_manager_class=manager,
                shutdown_kernel="graceful" if tidy_exit else "immediate",
                on_notebook_start=lambda notebook: running.append(notebook),
            )
        except papermill.PapermillExecutionError as error:
            where = _in_cell(error.exec_count, error.source)
            raise NotebookError(path.name, where, error.ename, error.evalue) from None
        except DeadKernelError:
            code = [cell for cell in running[0].cells if cell.cell_type == "code"]
            begun = [cell for cell in code if cell.metadata.papermill["start_time"]]
            where = _in_cell(len(begun), begun[-1].source)
            reason = "Python stopped, because it was interrupted or perhaps for lack of memory."
            raise NotebookError(path.name, where, "DeadKernelError", reason) from None
        finally:
            if running:
                found = {
                    name: _findable(given[name], file, folder, target)
                    for name, file in files.items()
                }
                _keep_only(given | found, running[0])
                nbformat.write(running[0], target)
    _refuse_early_exit(path.name, running[0])
    return running[0]


def _findable(typed: str, file: str, folder: Path, copy: Path) -> str:
    """A path by which nbval finds a file from the executed `copy`, as typed if that will do."""
    with suppress(ValueError):  # On Windows, no relative path leads to another drive.
        if (folder / Path(typed).expanduser()).resolve() != Path(file).resolve():
            return os.path.relpath(file, copy.parent)
    return typed


def _keep_only(parameters: dict[str, object], notebook: NotebookNode) -> None:
    """Leave only these parameters in an executed notebook, and none of papermill's own paths."""
    from papermill.translators import translate_parameters

    notebook.metadata.papermill.update(parameters=parameters, input_path=None, output_path=None)
    for cell in notebook.cells:
        if INJECTED in cell.metadata.get("tags", []):
            cell.source = translate_parameters("python3", "python", parameters, "Parameters")


def _as_json(values: Mapping[str, object]) -> dict[str, Any]:
    return json.loads(json.dumps(values, default=_plain))


def _refuse_early_exit(name: str, notebook: NotebookNode) -> None:
    """papermill takes `sys.exit()` for success, even if it leaves cells that never ran."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    for cell in code[:-1]:
        if any(output.get("ename") == "SystemExit" for output in cell.outputs):
            where = _in_cell(cell.execution_count, cell.source)
            raise NotebookError(name, where, "SystemExit", "The cells after it never ran.")


def _plain(value: object) -> object:
    """A parameter as JSON can hold it: an array becomes a list, and a path or a date text."""
    if not isinstance(value, datetime.date):
        no_times("a parameter", value)
    if any(labels and are_names(labels) for labels in labels_of(value)):
        raise InputError(
            "A notebook's parameters cannot hold labels. Put the table in the order that you want, "
            "and pass its .to_numpy(), or give notebook 09 a file."
        )
    return np.asarray(value).tolist() if hasattr(value, "__array__") else str(value)


def _in_cell(count: int, source: str) -> str:
    """The words that identify a cell in an error message."""
    line = source.strip().partition("\n")[0]
    return f"in cell [{count}], which starts `{line}`"
