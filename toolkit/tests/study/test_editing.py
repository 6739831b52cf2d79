"""A reader edits the parameters cell and runs the notebook again, in the same kernel."""

import ast

import nbformat
import numpy as np
import pandas as pd
import pytest
from in_process import run_cells
from nbclient import NotebookClient

from weibull_cclp import study
from weibull_cclp.running.files import notebook_paths
from weibull_cclp.running.runner import declared, read


def code(number):
    return [c.source for c in read(study.notebook_path(number)).cells if c.cell_type == "code"]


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
