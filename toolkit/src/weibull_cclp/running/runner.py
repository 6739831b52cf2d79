"""Execute one notebook through papermill, in this environment's own Python."""

import datetime
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path

import nbformat
import numpy as np
from nbformat import NotebookNode

from weibull_study import InputError
from weibull_study.parameters import defaults

from ..checks import no_times
from ..labels import are_names, labels_of
from .errors import NotebookError
from .files import folder_for, notebook_path
from .parameters import checked, files_named

INJECTED = "injected-parameters"


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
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
    tidy_exit: bool = True,
) -> NotebookNode:
    """`execute` in this study `folder`.

    Without a `tidy_exit` the kernel is killed at the end, which is quicker if it has no open file.
    """
    import papermill
    from nbclient.exceptions import DeadKernelError

    from .kernel import isolated_kernel

    source = read(path)
    values = checked(path.stem, parameters, declared(source))
    values = json.loads(json.dumps(values | files_named(path.stem, values, folder), default=_plain))
    if output and output.resolve() == path:
        raise ValueError(f"The executed copy would overwrite {path.name}. Choose another folder.")
    with (
        tempfile.TemporaryDirectory() as scratch,
        isolated_kernel(path, folder) as manager,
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
            nbformat.write(running[0], target)  # papermill saves only after an error in a cell.
            code = [cell for cell in running[0].cells if cell.cell_type == "code"]
            begun = [cell for cell in code if cell.metadata.papermill["start_time"]]
            where = _in_cell(len(begun), begun[-1].source)
            reason = "Python stopped, because it was interrupted or perhaps for lack of memory."
            raise NotebookError(path.name, where, "DeadKernelError", reason) from None
    _refuse_early_exit(path.name, running[0])
    return running[0]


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
