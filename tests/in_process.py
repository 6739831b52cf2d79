"""Run a notebook's code without a kernel, which saves the seconds that its imports take."""

import ast
import contextlib
import io
import re
import warnings
from unittest import mock

import matplotlib
import nbformat
import pandas as pd

from weibull_study import notebook
from weibull_study.folder import SHIPPED


def path_of(number):
    (path,) = SHIPPED.glob(f"notebooks/{number}_*.ipynb")
    return path


def code(number):
    """The code cells of a shipped notebook, without IPython's magics."""
    cells = nbformat.read(path_of(number), 4).cells
    return [re.sub(r"(?m)^%.*", "", cell.source) for cell in cells if cell.cell_type == "code"]


def run_cells(sources, **parameters):
    """All the text that the cells show, and their variables. The first holds the parameters."""
    namespace, shown = {"display": print}, io.StringIO()
    exec(sources[0], namespace)
    assert parameters.keys() <= namespace.keys()
    namespace |= parameters
    with (
        matplotlib.rc_context(),
        pd.option_context("display.html.use_mathjax", True),
        contextlib.redirect_stdout(shown),
        contextlib.redirect_stderr(io.StringIO()) as errors,
        warnings.catch_warnings(record=True) as caught,
        mock.patch.object(notebook, "display", lambda data, **_: print(data["text/plain"])),
    ):
        # Old versions of matplotlib use names that pyparsing has deprecated.
        warnings.filterwarnings(
            "ignore", category=DeprecationWarning, module="matplotlib|pyparsing"
        )
        for source in sources[1:]:
            body = ast.parse(source).body
            last = body.pop().value if isinstance(body[-1], ast.Expr) else ast.Constant(None)
            exec(compile(ast.Module(body, []), "cell", "exec"), namespace)
            if (value := eval(ast.unparse(last), namespace)) is not None:
                print(repr(value))
    complaints = errors.getvalue().splitlines() + [str(warning) for warning in caught]
    assert not complaints, complaints
    return shown.getvalue(), namespace


def run_notebook(number, out, **parameters):
    """The table that one of the study's notebooks records, and its text on one line."""
    words = run_cells(code(number), out=str(out), **parameters)[0].split()
    assert not [word for word in words if re.search(r"\b(nan|inf)\b", word)]
    return pd.read_csv(out / "results" / f"{path_of(number).stem}.csv"), " ".join(words)


def replace(path, *pairs):
    """Edit a file, given pairs of an old text and a new one."""
    text = path.read_text("utf-8")
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")
