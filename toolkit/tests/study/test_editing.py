"""A reader edits the parameters cell and runs the notebook again, in the same kernel."""

import ast
import re

import nbformat
import numpy as np
import pandas as pd
import pytest
from in_process import code, run_cells
from nbclient import NotebookClient

from weibull_cclp import study
from weibull_cclp.running.files import notebook_paths
from weibull_cclp.running.runner import declared, read


def cells_of(number):
    return [c.source for c in read(study.notebook_path(number)).cells if c.cell_type == "code"]


def outputs_of(sources):
    """The outputs of each cell in a real kernel, which goes on past errors as JupyterLab may."""
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, sources)))
    return [cell.outputs for cell in NotebookClient(notebook, allow_errors=True).execute().cells]


@pytest.mark.parametrize("number", ["03", "09"])
def test_after_a_refusal_no_cell_shows_a_result(number):
    parameters, *rest = cells_of(number)
    good = "job_limits = [500, 1000]"
    edits = {
        "job_limit = [90, 1000]": "Did you mean 'job_limits'",
        f"{good}\njob_limit = (90, 1000)": "Did you mean 'job_limits'",
        'job_limits = ["ninety", 1000]': "Parameter job_limits must be",
        f"# {good}": "'job_limits' is not defined",
        "job_limits = [90, 1000": "never closed|incomplete input|invalid syntax",
    }
    sources = []
    for line in [each for edit in edits for each in (good, edit)]:
        sources += [parameters.replace("job_limits = []", line), *rest]
    outputs = outputs_of(sources)
    runs = [sum(outputs[i : i + len(rest) + 1], []) for i in range(0, len(outputs), len(rest) + 1)]
    for message, before, after in zip(edits.values(), runs[::2], runs[1::2], strict=True):
        assert "limits 500 and 1000" in str(before) or "500 for job 1, 1000 for" in str(before)
        assert re.search(message, next(o.evalue for o in after if o.output_type == "error"))
        shown = " ".join(o.get("text") or o.get("data", {}).get("text/plain", "") for o in after)
        assert not re.search(r"safe|Z =|costs", shown), shown


def test_the_set_up_cell_may_be_run_again_but_forgets_no_refusal():
    parameters, setup, *rest = cells_of("01")
    slip = f"{parameters}\nshpae = 3"
    found = outputs_of([parameters, setup, *rest[:2], setup, "print(shape)", slip, setup, setup])
    assert found[4] == [] and found[5][0].text == "1.5\n"
    assert "Did you mean 'shape'" in found[7][0].evalue and "run it first" in found[8][0].evalue


@pytest.mark.parametrize("path", notebook_paths(), ids=lambda path: path.stem)
def test_each_run_starts_from_the_parameters_cell_alone(path):
    assert cells_of(path)[0].splitlines()[1] == "%reset -f"


def test_notebook_01_takes_a_whole_shape_and_then_a_fraction():
    parameters, setup = cells_of("01")[:2]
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

    names = {name for source in cells_of(path)[1:] for name in assigned(ast.parse(source))}
    assert names and not names & declared(read(path)).keys()
