"""A reader edits the parameters cell and runs the notebook again, in the same kernel."""

import ast

import matplotlib
import nbformat
import numpy as np
import pandas as pd
import pytest
from in_process import run_cells
from nbclient import NotebookClient

from weibull_cclp import study
from weibull_cclp.running.files import notebook_paths
from weibull_cclp.running.runner import declared, read

PARAMETERS = 'level = 0.95\nn = 2\nrequired = []\nout = ""'
PASTS = {
    "a fresh kernel": [],
    "an extension": ["get_ipython().run_line_magic('load_ext', 'autoreload')"],
    "a failed cell": ["1 / 0", "level = = 3"],
    "a wrong indent": ["for i in range(3):\n        a = i\n    b = i"],
    "other types": ['level = 1\nn = "two"\nrequired = 3\nout = ""', "pass"],
    "another notebook": ['method = "BFGS"\nout = ""', "# Parameters\nlevle = 2", "steps = 0"],
}


def started(*history):
    """The variables after these cells, of which any may fail, and then `study.start`."""
    namespace = {"In": ["", *history, "study.start()"], "np": np}
    for source in history:
        try:
            exec(source, namespace)
        except (NameError, SyntaxError, ValueError, ZeroDivisionError):
            continue
    with matplotlib.rc_context():
        study.start("90_toy", namespace)
    return namespace


def code(number):
    return [c.source for c in read(study.notebook_path(number)).cells if c.cell_type == "code"]


@pytest.mark.parametrize("past", PASTS.values(), ids=PASTS)
@pytest.mark.parametrize("heading", ["", "# Parameters\nimport math\n"])
def test_checks_and_conversions_do_not_depend_on_the_history(past, heading):
    cell = heading + PARAMETERS
    past = [*past, "pass"] if heading else past
    assert started(*past, cell, cell.replace("n = 2", "n = 0.8"))["n"] == 0.8
    assert started(*past, cell, '# Parameters\nrequired = "[10, 15]"')["required"] == [10, 15]
    for later, message in [
        (["# Parameters\nlevle = 0.9"], "Did you mean 'level'"),
        (["# Parameters\nn = 0.8", "import os"], "whole number"),
        ([cell.replace("0.95", "95"), "run = study.start()"], "such as 0.95"),
        ([cell.replace("0.95", "100 * 0.95")], "such as 0.95"),
        ([cell.replace("0.95", "'95%'")], "such as 0.95"),
    ]:
        with pytest.raises(ValueError, match=message):
            started(*past, cell, *later)


def test_what_a_reader_types_in_a_notebook_of_their_own_is_left_as_it_is():
    found = started('weights = np.ones(2)\njob_limits = 1, 2\ngap = np.nan\ndraws = 1e3\nout = ""')
    assert (2 * found["weights"]).tolist() == [2, 2] and found["job_limits"] == (1, 2)
    assert np.isnan(found["gap"]) and repr(found["draws"]) == "1000"


def test_a_notebook_without_out_is_checked_too():
    with pytest.raises(ValueError, match="such as 0.95"):
        started("level = 0.9", "x = np.ones(2)", "level = 95", "import os")


def test_notebook_01_takes_a_whole_shape_and_then_a_fraction():
    parameters, setup = code("01")[:2]
    edited = [parameters.replace("shape = 1.5", f"shape = {shape}") for shape in (2, 0.8)]
    sources = ["%load_ext autoreload", edited[0], setup, edited[1], setup, "print(shape)"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    assert NotebookClient(notebook).execute().cells[-1].outputs[0].text == "0.8\n"


@pytest.mark.parametrize("kind", [tuple, np.array, lambda values: np.array(values, float)])
@pytest.mark.parametrize(("number", "cells"), [("02", 2), ("03", 3), ("09", 3)])
def test_a_list_may_be_typed_as_a_tuple_or_an_array(number, cells, kind):
    lists = {"means": [[6, 5], [9, 7]], "variances": [[9, 12], [20, 30]], "required": [10, 8]}
    lists |= {"job_limits": [100, 160], "weights": [3, 4]}
    first, setup, *rest = code(number)[:cells]
    known = {
        name: lists[name] for name in declared(read(study.notebook_path(number))) & lists.keys()
    }
    typed = "\n".join(f"{name} = np.{kind(values)!r}" for name, values in known.items())
    typed = typed.replace("np.(", "(")
    with pd.option_context("display.width", 200):
        expected, plain = run_cells([first, setup, *rest], **known)
        shown, found = run_cells([first, "import numpy as np", typed, setup, *rest])
    assert shown == expected and np.array_equal(found.get("x"), plain.get("x"))


@pytest.mark.parametrize("path", notebook_paths(), ids=lambda path: path.stem)
def test_no_later_cell_overwrites_a_parameter(path):
    """A cell that is run again would otherwise see another value."""
    scopes = (ast.FunctionDef, ast.Lambda, ast.ListComp, ast.DictComp, ast.GeneratorExp)

    def assigned(node):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        for child in () if isinstance(node, scopes) else ast.iter_child_nodes(node):
            yield from assigned(child)

    names = {name for source in code(path)[1:] for name in assigned(ast.parse(source))}
    assert names and not names & declared(read(path)).keys()


@pytest.mark.parametrize("slip", ["if 1:\n    a = 1\n  b = 2", "if 1:\n\ta = 1\n        b", "a\0"])
def test_a_slip_in_a_scratch_cell_does_not_stop_the_set_up(slip):
    assert started(slip, PARAMETERS)["level"] == started(PARAMETERS, slip)["level"] == 0.95
