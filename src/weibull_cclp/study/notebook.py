"""Inside a notebook: check the parameters, then show prose and figures and keep results."""

from __future__ import annotations

import base64
import inspect
import io
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..running.files import DATA_VARIABLE, notebook_under_papermill, study_folder
from ..style import apply_style
from . import settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
_SCREEN_DOTS_PER_INCH = 96
# With either variable set, the kernel was told its data or was started in the notebook's folder.
_PLACED = {DATA_VARIABLE, "JPY_SESSION_NAME"}


@dataclass(frozen=True)
class Run:
    """One run of the notebook `name`. Without a folder `out` it writes no file."""

    name: str
    out: Path | None

    def figure(self, figure: Figure, name: str) -> None:
        """Show and close a figure, and save it as `figures/NN_name.png`."""
        import matplotlib.pyplot as plt

        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        plt.close(figure)
        if self.out:
            self._file("figures", f"{self.name[:2]}_{name}.png").write_bytes(image.getvalue())
        # The title is also stored as text: nbval compares it and a screen reader speaks it.
        title = figure.get_suptitle() or figure.axes[0].get_title("left") or name
        _display(
            {"image/png": base64.b64encode(image.getvalue()).decode(), "text/plain": title},
            {"image/png": {"width": round(figure.get_figwidth() * _SCREEN_DOTS_PER_INCH)}},
        )

    def record(self, table: pd.DataFrame) -> None:
        """Save the table that a sweep gathers, as `results/NAME.csv`. A named index is kept."""
        if self.out:
            path = self._file("results", f"{self.name}.csv")
            table.to_csv(path, index=any(table.index.names))

    def _file(self, folder: str, name: str) -> Path:
        """The path of an output file, whose folder is created if need be."""
        assert self.out
        (self.out / folder).mkdir(parents=True, exist_ok=True)
        return self.out / folder / name


def start(name: str, namespace: dict[str, Any]) -> Run:
    """Check and convert the parameters in `namespace`, the notebook's globals, and set the style.

    The study's data are then read from the folder that the notebook is in, if that has them.
    """
    declared = settings.shipped_defaults(name)
    namespace.update(values := settings.converted(namespace, declared))
    notebook = notebook_under_papermill(namespace.get("PAPERMILL_INPUT_PATH"))
    if beside := notebook and study_folder(notebook.parent):
        os.environ.setdefault(DATA_VARIABLE, str(beside / "data"))
    # nbval, which keeps no history, starts a kernel in the notebook's folder.
    placed = notebook or os.environ.keys() & _PLACED or not any(namespace.get("In", []))
    if declared and (folder := beside or study_folder(Path.cwd())):
        namespace.update(settings.files_in(folder, values))
    elif declared and not placed:
        print(
            "The folder of this notebook is not known, so the installed data are used. To use "
            "your own, start in the folder that holds your data/."
        )
    apply_style()
    return Run(name, Path(namespace["out"]) if namespace.get("out") else None)


def say(text: str) -> None:
    """Show generated Markdown, which nbval compares with the stored text word for word."""
    text = inspect.cleandoc(text)
    _display({"text/markdown": text, "text/plain": text}, {})


def escape(text: object) -> str:
    """A user's text made safe for `say`: it is never read as Markdown, HTML or mathematics."""
    coded = re.sub(r"[^\w ,]|_", lambda m: f"&#{ord(m[0])};", " ".join(str(text).split()))
    return re.sub(r"&#(36|92);", r"<span>\g<0></span>", coded)  # MathJax stops at an element.


def _display(data: dict[str, str], metadata: dict[str, dict[str, int]]) -> None:
    from IPython.display import display

    display(data, metadata=metadata, raw=True)
