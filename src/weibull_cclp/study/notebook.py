"""Inside a notebook: check the parameters, then show prose and figures and keep results."""

from __future__ import annotations

import base64
import inspect
import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..running import parameters
from ..running.cells import latest_parameters
from ..style import apply_style

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
_SCREEN_DOTS_PER_INCH = 96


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

    Only the latest run of the parameters cell counts. What a reader typed there keeps its type,
    and what papermill injects after it is converted to that type.
    """
    declared, injected = latest_parameters(namespace.get("In", [])[:-1], "out" in namespace)
    parameters.refuse_unknown(injected, declared)
    values = {key: namespace[key] for key in declared if key in namespace}
    examples = values | {key: declared[key] for key in injected}
    namespace.update(parameters.checked(values, examples))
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
