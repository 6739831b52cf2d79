"""Execute one notebook through papermill, in this environment's own Python."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from .files import data_folder, notebook_path
from .parameters import checked, defaults

if TYPE_CHECKING:
    from nbformat import NotebookNode

INJECTED = "injected-parameters"


class RunError(RuntimeError):
    """A run failed, through no fault in the command's arguments."""


class NotebookError(RunError):
    """A notebook stopped. `kind` is the name of the exception raised in it, `reason` its text."""

    def __init__(self, notebook: str, where: str, kind: str, reason: str) -> None:
        super().__init__(notebook, where, kind, reason)
        self.notebook, self.where, self.kind, self.reason = notebook, where, kind, reason

    def __str__(self) -> str:
        return f"{self.notebook} failed {self.where}: {self.kind}: {self.reason}"


def read(path: Path) -> NotebookNode:
    import nbformat

    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise ValueError(f"{path.name} is not a Jupyter notebook.") from None


def declared(notebook: NotebookNode) -> dict[str, object]:
    """A notebook's parameters and their defaults."""
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    return defaults(cells[0].source) if cells else {}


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
    return run_notebook(path, parameters or {}, output, data_folder(path))


def run_notebook(
    path: Path,
    parameters: Mapping[str, object],
    output: Path | None,
    data: Path,
    read_log: Path | None = None,
    tidy_exit: bool = True,
    echo: TextIO | None = None,
) -> NotebookNode:
    """`execute` with this `data` folder. `read_log` gets a line for each file that is read.

    Without a `tidy_exit` the kernel is killed at the end, which is quicker if it has no open file.
    What the notebook prints also goes to `echo`, as it comes.
    """
    import nbformat
    import papermill
    from nbclient.exceptions import DeadKernelError

    from .kernel import isolated_kernel

    source = read(path)
    plain = json.loads(json.dumps(dict(parameters), default=_plain))
    values = checked(plain, declared(source))
    if output and output.resolve() == path:
        raise ValueError(f"The executed copy would overwrite {path.name}. Choose another folder.")
    with tempfile.TemporaryDirectory() as scratch, isolated_kernel(data, read_log) as manager:
        target = (output or Path(scratch, path.name)).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        running: list[NotebookNode] = []  # papermill's own copy, which it fills in
        try:
            return papermill.execute_notebook(
                source,
                str(target).replace("{", "{{").replace("}", "}}"),  # papermill formats the path
                values,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                kernel_manager_class=manager,
                shutdown_kernel="graceful" if tidy_exit else "immediate",
                stdout_file=echo,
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


def _plain(value: object) -> object:
    """A parameter as JSON can hold it: arrays and tables become lists, and a path becomes text."""
    import numpy as np

    from ..checks import no_times, warn
    from ..labels import are_names, labels_of

    no_times("a parameter", value)
    if any(labels and are_names(labels) for labels in labels_of(value)):
        warn("a notebook's parameters hold no labels, so a table was passed by position")
    return np.asarray(value).tolist() if hasattr(value, "__array__") else str(value)


def _in_cell(count: int, source: str) -> str:
    """The words that identify a cell in an error message."""
    line = source.strip().partition("\n")[0]
    return f"in cell [{count}], which starts `{line}`"
