"""Programs, commands and copied notebooks written against the releases still work."""

import inspect
import json
import pickle
import pkgutil
from importlib import import_module
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from matplotlib.figure import Figure

from weibull_cclp import Weibull, moved, plan, study
from weibull_cclp.commands import main
from weibull_cclp.running.parameters import checked
from weibull_cclp.running.runner import declared, read
from weibull_cclp.study import synthetic
from weibull_study.parameters import defaults as _d

HERE = Path(__file__).parent
FIRST, SECOND = HERE / "0.1.0-8d0d05f", HERE / "0.1.0-27594e3"
RELEASES = [
    json.loads((folder / "interface.json").read_text())
    for folder in (FIRST, SECOND, HERE / "0.2.0", HERE / "0.3.0", HERE / "0.4.0")
]
NOTEBOOKS = sorted(HERE.glob("*/notebooks/*.txt"))
QUICKER = {"scenarios": 20}


def pinned(kind):
    """The entries of this kind from all the releases, the earliest first."""
    found = [release.get(kind, []) for release in RELEASES]
    return [item for each in found for item in (each.items() if isinstance(each, dict) else each)]


def name_of(path):
    return f"{path.parts[-3]}-{path.stem}"


def defaults(s):
    return _d([{"metadata": {"tags": ["parameters"]}, "source": s}])


def cells(path):
    return path.read_text(encoding="utf-8").split("# %%\n")[1:]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_a_copied_notebook_runs(path, tmp_path, monkeypatch):
    """The notebooks assert their own findings.

    To be quick there is no kernel, figures are built but not drawn, and problems are small.
    """
    allocation = synthetic.allocation

    def smaller(jobs, clusters, *arguments, **options):
        return allocation(min(jobs, 4), min(clusters, 4), *arguments, **options)

    monkeypatch.setattr(synthetic, "allocation", smaller)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    first, *others = cells(path)
    namespace = defaults(first) | QUICKER | {"out": str(tmp_path), "display": print}
    with matplotlib.rc_context(), pd.option_context("display.html.use_mathjax", True):
        for cell in others:
            exec(cell, namespace)
    assert len(pd.read_csv(tmp_path / "results" / f"{path.stem}.csv"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=name_of)
def test_todays_notebook_takes_the_released_parameters(path):
    released = defaults(cells(path)[0])
    assert checked(path.stem, released, declared(read(study.notebook_path(path.stem)))) == released


def test_the_documented_examples_run(tmp_path, monkeypatch, capsys):
    main(["init", str(tmp_path)])
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for cell in cells(FIRST / "examples.txt"):
        exec(cell, namespace)
    assert "660.4" in capsys.readouterr().out  # the cost of the exact plan for Table 4-2


@pytest.mark.parametrize(
    ("name", "released"),
    pinned("parameters"),
    ids=lambda v: str(v)[:2],
)
def test_todays_notebook_takes_the_later_releases_parameters(name, released):
    today = declared(read(study.notebook_path(name)))
    assert {key: today[key] for key in released} == released


def test_the_second_releases_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    with matplotlib.rc_context(), pd.option_context("display.html.use_mathjax", True):
        for cell in cells(SECOND / "examples.txt"):
            exec(cell, namespace)
    assert namespace["result"].objective == pytest.approx(660.4)
    assert namespace["outcome"].decision.plan.to_numpy().sum() == 20
    assert namespace["prices"].loc["hours", "limit"] > 0 > namespace["prices"].loc["hours", "level"]


@pytest.mark.parametrize(("name", "arguments"), pinned("calls"))
def test_a_call_keeps_its_arguments_their_order_and_their_defaults(name, arguments):
    parameters = inspect.signature(pkgutil.resolve_name(name)).parameters.values()
    today = [
        (each.name, None if each.default is each.empty else repr(each.default))
        for each in parameters
        if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]
    released = list(arguments.items())
    assert today[: len(released)] == released
    assert all(default is not None for _, default in today[len(released) :])


@pytest.mark.parametrize(("command", "options"), pinned("options"))
def test_a_command_keeps_its_options(command, options, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert set(options) <= set(words)


def test_constants_and_the_attributes_of_results_are_still_there():
    for name in pinned("constants"):
        assert pkgutil.resolve_name(name), name
    for name, fields in pinned("fields"):
        kind = pkgutil.resolve_name(name)
        assert set(fields) <= {*dir(kind), *kind.__annotations__}, name


def test_result_json_keeps_the_fields_that_were_added_to_format_1():
    stored = HERE.parent / "format_1"
    written = plan(stored / "times.csv", stored / "tight_jobs.csv").to_dict()
    assert set(pinned("result.json")) <= set(pd.json_normalize(written).columns)


def test_earlier_module_names_and_pickles_still_load():
    for old, new in moved.NEW_NAMES.items():
        assert import_module(f"weibull_cclp.{old}") is import_module(f"weibull_cclp.{new}")
    stored = pickle.dumps(Weibull(2, 3), protocol=0).replace(
        b"probability.weibull", b"distribution"
    )
    assert pickle.loads(stored).scale == 3
