"""Inside a notebook: check the parameters, then show prose and figures and keep results."""

from __future__ import annotations

import base64
import inspect
import io
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from IPython import get_ipython
from IPython.display import display

from . import folder, parameters
from .parameters import NOTEBOOKS, Rule
from .spreadsheets import safe_cell
from .style import apply_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
_SCREEN_DOTS_PER_INCH = 96
_COMPACT = "{\\small\\sloppy\\setlength{\\tabcolsep}{3pt}\n%s}\n"  # to fit the width of `article`


@dataclass(frozen=True)
class Run:
    """One run of a notebook. Without a folder `out` it writes no file."""

    source: folder.Source
    out: Path | None

    @property
    def name(self) -> str:
        return self.source.file.stem

    def figure(self, figure: Figure, name: str) -> None:
        """Show and close a figure, and save it as `figures/NN_name.png`."""
        import matplotlib.pyplot as plt

        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        plt.close(figure)
        if self.out:
            self._file("figures", f"{self.source.prefix}_{name}.png").write_bytes(image.getvalue())
        # The title is also stored as text: nbval compares it and a screen reader speaks it.
        title = figure.get_suptitle() or figure.axes[0].get_title("left") or name
        data = {"image/png": base64.b64encode(image.getvalue()).decode(), "text/plain": title}
        width = round(figure.get_figwidth() * _SCREEN_DOTS_PER_INCH)
        display(data, metadata={"image/png": {"width": width}}, raw=True)

    def record(self, table: pd.DataFrame) -> None:
        """Save the table that a sweep gathers, as `results/NAME.csv`. A named index is kept."""
        if self.out:
            path = self._file("results", f"{self.name}.csv")
            safe = table.map(safe_cell).rename(index=safe_cell, columns=safe_cell)
            safe.rename_axis(index=safe_cell).to_csv(path, index=any(table.index.names))

    def export(self, table: pd.DataFrame, name: str, columns: str | None = None) -> None:
        """Save a table as `results/NAME-name.csv` and `.tex`. `columns` is the latter's format."""
        if self.out:
            stem = f"{self.name}-{name}"
            table.to_csv(self._file("results", f"{stem}.csv"), index=False)
            latex = table.to_latex(
                index=False,
                escape=True,
                na_rep="--",
                float_format="%g",
                column_format=columns,
                longtable=columns is not None,  # Wrapped text may need several pages.
            )
            self._file("results", f"{stem}.tex").write_text(_COMPACT % latex, "utf-8")

    def _file(self, subfolder: str, name: str) -> Path:
        """The path of an output file, whose folder is created if need be."""
        assert self.out
        (self.out / subfolder).mkdir(parents=True, exist_ok=True)
        return self.source.claim(self.out / subfolder / name)


def start(name: str, namespace: dict[str, Any], rules: Mapping[str, Rule] | None = None) -> Run:
    """Check and convert the parameters in `namespace`, the notebook's globals, and set the style.

    `name` is that of a shipped notebook. Any other has only the `rules` that are given.
    """
    folder.is_needed = True
    if shell := get_ipython():
        shell.events.register("post_run_cell", _reset_after_a_syntax_error)
    if rules := rules or NOTEBOOKS.get(name):
        parameters.check(rules, namespace)
    apply_style()
    source = folder.source or folder.Source(Path(f"{name}.ipynb"), name.partition("_")[0])
    return Run(source, Path(str(namespace["out"])) if namespace.get("out") else None)


def _reset_after_a_syntax_error(result: Any) -> None:
    """A parameters cell that Python cannot read never gets to its first line, the `%reset`."""
    if result and result.error_before_exec and "%reset -f" in result.info.raw_cell:
        get_ipython().run_line_magic("reset", "-f")


def say(text: str) -> None:
    """Show generated Markdown, which nbval compares with the stored text word for word."""
    text = inspect.cleandoc(text)
    display({"text/markdown": text, "text/plain": text}, raw=True)


def finding(holds: object, claim: str, evidence: str = "", so: str = "") -> None:
    """State a claim that is true of certain numbers, with its `evidence` and what follows, `so`.

    On numbers for which it fails, one standard sentence takes the place of all three.
    """
    if holds:
        sentences = [f"**{claim[0].upper()}{claim[1:]}.**", evidence, so]
        say(" ".join(inspect.cleandoc(each) for each in sentences if each))
    else:
        say(f"**On these numbers we cannot say that {claim}.** See the results above.")


def answer(text: str) -> None:
    """Show the answer to an exercise folded, so that a student can try first."""
    say(f"<details><summary>Answer</summary>\n\n{inspect.cleandoc(text)}\n\n</details>")


def percent(chance: float, level: float) -> str:
    """A chance in whole per cent, or more finely where rounding could reach the level, 0 or 1."""
    if pd.isna(chance):
        return "no plan"
    if chance < 0.0001 < level or (chance > 0.9999 and chance >= level):
        return "over 99.99%" if chance > 0.5 else "under 0.01%"
    digits = 1 if min(abs(chance - level), chance, 1 - chance) < 0.02 else 0
    while digits < 14 and (
        (rounded := round(chance, digits + 2)) in (0, 1) or (rounded < level) != (chance < level)
    ):
        digits += 1
    return f"{chance:.{digits}%}"


def show_code(function: Callable[..., object]) -> None:
    """Show the source of a function of this package, so that it stands beside its equation."""
    say(f"```python\n{inspect.getsource(function)}```")


def shown(table: pd.DataFrame, decimals: int = 4, chances: Iterable[str] = ()) -> pd.DataFrame:
    """A table rounded for display, with a dash for each missing number.

    The columns named in `chances` keep all their decimals, so that they line up.
    """
    fixed = {name: table[name].map(f"{{:.{decimals}f}}".format, "ignore") for name in chances}
    return table.round(decimals).assign(**fixed).astype(object).where(pd.notna, "–")
