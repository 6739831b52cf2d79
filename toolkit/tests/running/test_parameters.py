"""Parameters on a command line, in a grid, and in a notebook's variables."""

import datetime
import math
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
from in_process import code

from weibull_cclp import study
from weibull_cclp.running.defaults import defaults
from weibull_cclp.running.files import notebook_paths
from weibull_cclp.running.grid import read_grid
from weibull_cclp.running.parameters import checked
from weibull_cclp.running.rules import NOTEBOOKS
from weibull_cclp.running.runner import declared, read

OWN_CELL = (
    "level = 0.95  # a = b\ndraws: int = 1_000\nseed = 1\nflag = True\nsizes = []\nn = 2\n"
    'case = "winter"\nmethod = "BFGS"\nlabel = ""\nanything = None\nprotein = [12.0, 40.0]\n'
    "pair = (1, 2)\nrisk = 1 - level\nyear = str(2024)\nrate = 0.5"
)
OWN = defaults([{"metadata": {"tags": ["parameters"]}, "source": f"%time 1\n{OWN_CELL}"}])
NAMES = {name.partition("_")[0]: name for name in NOTEBOOKS}


def started(name, cell, namespace=None, **injected):
    """The variables after the parameters cell, papermill's cell and `study.start`."""
    namespace = {} if namespace is None else namespace
    exec(cell, namespace)
    namespace |= injected
    with matplotlib.rc_context():
        study.start(name, namespace)
    return namespace


def cell_of(number):
    return code(number)[0]


def shipped(number, **injected):
    return started(NAMES[number], cell_of(number), **injected)


def before_the_run(number, **given):
    return checked(NAMES[number], given, declared(read(study.notebook_path(number))))


@pytest.fixture
def own(toy, tmp_path, monkeypatch):
    """Start a reader's notebook from a subfolder of theirs."""
    monkeypatch.chdir(toy(OWN_CELL).parent)
    return lambda **injected: started("90_toy", OWN_CELL, **injected)


@pytest.mark.parametrize("path", notebook_paths(), ids=lambda path: path.stem)
def test_each_shipped_parameter_has_a_rule_that_its_default_meets(path):
    values = declared(read(path))
    assert values.pop("out") == "" and values.keys() == NOTEBOOKS[path.stem].keys()
    assert repr(checked(path.stem, values, values)) == repr(values)


@pytest.mark.parametrize("route", [shipped, before_the_run])
@pytest.mark.parametrize(
    ("number", "name", "given", "value"),
    [
        ("01", "draws", 2e5, 200_000),
        ("01", "draws", "1e5", 100_000),
        ("01", "shape", "2", 2.0),
        ("01", "persons", "020", 20),
        ("01", "seed", "12345678901234567891", 12345678901234567891),
        ("02", "weights", "[10, 010]", [10, 10]),
        ("02", "level", "1e-3", 0.001),
        ("06", "joint", "true", True),
        ("06", "joint", "No", False),
        ("06", "confidence", "None", None),
        ("06", "time_limit", "inf", math.inf),
        ("06", "time_limit", ".inf", math.inf),
        ("01", "seed", "null", None),
        ("06", "encoding", 1251, "1251"),
        ("06", "sheets", "Week 1", "Week 1"),
        ("06", "sheets", [2024], ["2024"]),
        ("06", "columns", "{job: No, duration: 01}", {"job": "No", "duration": "01"}),
        ("06", "columns", {"job": False}, {"job": "No"}),  # as papermill's -y gives it
        ("08", "ignore", "[No, 01, 2024.10, None]", ["No", "01", "2024.10", "None"]),
        ("09", "job_limits", "[400, None]", [400, None]),
        ("09", "job_limits", [500, "1e3", "None"], [500, 1000.0, None]),  # likewise
        ("09", "means", [[6, "5e0"]], [[6, 5.0]]),
        ("09", "job_limits", (400, 800), (400, 800)),
    ],
)
def test_a_shipped_parameter_gets_its_type(route, number, name, given, value):
    assert repr(route(number, **{name: given})[name]) == repr(value)


def test_a_column_that_papermill_took_for_a_boolean_is_still_ignored():
    assert {"day", "No", "NO", "off"} <= set(shipped("08", ignore=["day", False])["ignore"])


@pytest.mark.parametrize("route", [shipped, before_the_run])
@pytest.mark.parametrize(
    ("number", "name", "given", "message"),
    [
        ("00", "levle", 0.9, "Unknown parameter 'levle'. Did you mean 'level'"),
        ("09", "job_limit", (90, 240), "Did you mean 'job_limits'"),
        ("01", "Shape", 2, "Did you mean 'shape'"),
        *(("00", "level", bad, "such as 0.95 for 95%, not") for bad in (95, "95%", "nan", True)),
        *(("01", "shape", bad, "a number from 0.1") for bad in ((0, 8), "0,8", None, [2], 101)),
        *(("01", "draws", bad, "whole number of at least 100") for bad in (1000.5, "inf", 5)),
        ("01", "seed", -1, "at least 0"),
        ("03", "level", 0.4, "from 0.5"),
        ("03", "case", 2, "one of I, II"),
        ("03", "method", "weibull", "one of normal, .*, exact"),
        *(
            ("03", "job_limits", bad, "two positive numbers")
            for bad in ("250, 500", "[250", [250], [250, -1], "[1:30, 5]", 250, {"a": 1, "b": 2})
        ),
        ("05", "problems", 1, "at least 2"),
        ("06", "joint", "perhaps", "true or false"),
        ("06", "columns", "{job", "a mapping in braces"),
        ("09", "required", 33, "a list of whole numbers"),
        ("09", "means", [[1, 2], [3]], "a row for each job"),
    ],
)
def test_a_bad_value_is_refused_with_its_cause(route, number, name, given, message):
    with pytest.raises(study.InputError, match=message):
        route(number, **{name: given})


def test_a_slip_is_refused_until_it_is_corrected():
    namespace, cell = {"In": [""], "Out": {}, "colour": 3, "shapes": np.ones}, cell_of("01")
    with pytest.raises(study.InputError, match="Did you mean 'shape'"):
        started(NAMES["01"], cell, namespace, shpae=3)
    assert started(NAMES["01"], cell, namespace)["shape"] == 1.5
    assert started(NAMES["01"], cell, {"Out": {}, "colour": 3, "shapes": np.ones})["colour"] == 3
    with pytest.raises(study.InputError, match="no values. Correct their cell"):
        study.start(NAMES["01"], {"shape": 2})


def test_a_saved_notebook_gives_no_shipped_type_but_may_add_parameters(toy, monkeypatch):
    cell = cell_of("09") + "\ntried = [0.9]"
    monkeypatch.chdir(toy(cell.replace("required = []", "required = 33"), name=NAMES["09"]).parent)
    found = started(NAMES["09"], cell, required="[10, 15]", tried="[0.8, 0.9]")
    assert (found["required"], found["tried"]) == ([10, 15], [0.8, 0.9])
    assert before_the_run("09", required="[1]") == checked(
        NAMES["09"], {"required": "[1]"}, {"required": 33}
    )


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("protein", "[12.5, 41.8]", [12.5, 41.8]),
        ("protein", [1, "1e3", "None"], [1, 1000.0, None]),
        ("sizes", "[None, 'None', No, '01', 01]", [None, "None", "No", "01", 1]),
        ("sizes", ["01"], ["01"]),
        ("flag", "false", False),
        ("flag", "no", False),
        ("n", "1e3", 1000),
        ("n", "0.8", 0.8),
        ("draws", 1e3, 1000),
        ("draws", np.int64(200), 200),
        ("label", "020", "020"),
        ("label", 2024, 2024),
        ("case", "summer", "summer"),
        ("method", "highs", "highs"),
        ("anything", "[1]", [1]),
        ("anything", "a #1.csv", "a #1.csv"),
        ("anything", "#1", "#1"),
        ("anything", "", ""),
        ("anything", "2025-13-01", "2025-13-01"),
        ("anything", datetime.date(2025, 1, 1), datetime.date(2025, 1, 1)),
        ("pair", "[3, 4]", [3, 4]),
        ("risk", "1e-2", 0.01),
        ("rate", "60", 60.0),
        ("rate", 60, 60.0),
        ("rate", "-inf", -math.inf),
        ("protein", "[-inf, +inf, 1]", [-math.inf, math.inf, 1]),
    ],
)
def test_in_a_readers_notebook_only_text_is_converted(own, name, given, value):
    assert repr(own(**{name: given})[name]) == repr(value)
    assert repr(checked("90_toy", {name: given}, OWN)[name]) == repr(value)


def test_what_a_reader_types_in_their_own_notebook_is_left_as_it_is(own):
    table, array = pd.DataFrame({"a": [1]}), np.ones(2)
    found = own(sizes=array, anything=table, rate=np.nan, n="auto")
    assert found["sizes"] is array and found["anything"] is table and np.isnan(found["rate"])
    assert (found["n"], found["year"], found["pair"]) == ("auto", "2024", (1, 2))


@pytest.mark.parametrize(("name", "given"), [("level", 95), ("level", "95%"), ("flag", "perhaps")])
def test_a_readers_level_and_flag_are_checked(own, name, given):
    with pytest.raises(study.InputError, match=f"Parameter {name} must be"):
        own(**{name: given})


@pytest.mark.parametrize(("name", "given"), [("rate", "0,5"), ("sizes", "1, 2"), ("sizes", "[1")])
def test_a_command_refuses_text_that_spells_no_value(name, given):
    with pytest.raises(study.InputError, match=f"Parameter {name} must be"):
        checked("90_toy", {name: given}, OWN)


def test_without_the_notebooks_file_only_ambiguous_text_stops_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert started("90_toy", 'label = "a b"\nsizes = [1]\nout = "2024"')["label"] == "a b"
    with pytest.raises(study.InputError, match="flag = 'false' may or may not be text.*--cwd"):
        started("90_toy", "flag = True", flag="false")
    with pytest.raises(study.InputError, match="such as 0.95"):
        started("90_toy", "level = 95")


def test_a_date_and_a_name_of_the_papers_reach_a_readers_notebook(toy):
    cell = 'import datetime\nsince = None\nuntil = datetime.date.max\ncase = "winter"\nyear = "24"'
    day = datetime.date(2025, 1, 1)
    ran = study.execute(toy(cell, "since, until, case, year"), {"since": day, "until": day})
    assert ran.cells[-1].outputs[0].data["text/plain"] == repr((day, day, "winter", "24"))


def test_a_file_is_found_from_the_study_folder_unless_that_is_ambiguous(tmp_path, monkeypatch):
    shutil.copytree(study.data_path("paper"), tmp_path / "data/paper")
    (tmp_path / "sub").mkdir()
    (tmp_path / "t.csv").write_text("one")
    monkeypatch.chdir(tmp_path / "sub")
    found = shipped("06", times="t.csv")
    assert found["times"] == str(tmp_path.resolve() / "t.csv")
    assert found["clusters"] == ""
    with pytest.raises(study.InputError, match="Parameter jobs: there is no file missing.csv"):
        shipped("06", jobs="missing.csv")
    (tmp_path / "sub/t.csv").write_text("two")
    with pytest.raises(study.InputError, match="both the working directory and the study folder"):
        shipped("06", times="t.csv")


@pytest.mark.parametrize("text", ["020", "008", "5e2", "1E3", "1_000", "+7", ".5", "2.", "1.10"])
def test_a_value_means_the_same_alone_in_a_list_and_in_a_grid(text, tmp_path):
    assert checked("90_toy", {"rate": text}, OWN) == {"rate": float(text)}
    assert checked("90_toy", {"sizes": f"[[{text}], 1]"}, OWN) == {"sizes": [[float(text)], 1]}
    lines = [f"{name}: [{text}]" for name in ("rate", "label", "anything")]
    (tmp_path / "g.yml").write_text("\n".join([*lines, f"both: [{{sizes: [{text}, '{text}']}}]"]))
    assert read_grid(tmp_path / "g.yml", "90_toy", OWN) == [
        {"rate": float(text), "label": text, "anything": float(text), "sizes": [float(text), text]}
    ]


def test_a_grid_keeps_the_rest_of_yaml(tmp_path):
    (tmp_path / "g.yml").write_text(
        "rate: .inf\nboth:\n- &first {flag: no, anything: null, label: 010}\n"
        "- {<<: *first, flag: True}\n"
    )
    common = {"rate": math.inf, "anything": None, "label": "010"}
    points = read_grid(tmp_path / "g.yml", "90_toy", OWN)
    assert points == [common | {"flag": False}, common | {"flag": True}]


def test_a_grid_keeps_names_as_they_are_written(tmp_path):
    (tmp_path / "g.yml").write_text("ignore: [[No, 01]]")
    assert read_grid(tmp_path / "g.yml", NAMES["08"], {"ignore": []}) == [{"ignore": ["No", "01"]}]


def test_a_grid_says_how_to_write_one_list(tmp_path):
    (tmp_path / "g.yml").write_text("sizes: [500, 1000]")
    with pytest.raises(ValueError, match=r"write `sizes: \[\[500, 1000\]\]`"):
        read_grid(tmp_path / "g.yml", "90_toy", OWN)
    (tmp_path / "g.yml").write_text("sizes: [[500, 1000]]")
    assert read_grid(tmp_path / "g.yml", "90_toy", OWN) == [{"sizes": [500, 1000]}]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("\n".join(f"{name}: {list(range(50))}" for name in ("n", "rate", "seed")), "125,000 runs"),
        ("anything: " + "[" * 30 + "]" * 30, "levels of nesting"),
        ("anything: " + "[" * 5000 + "]" * 5000, "levels of nesting"),
        ("anything: &loop [*loop]", "levels of nesting"),
        (
            "sizes: [&a0 [1]" + "".join(f", &a{n + 1} [{f'*a{n}, ' * 9}]" for n in range(12)) + "]",
            "1,000,000 values",
        ),
        ("n: [" + "1, " * 400_000 + "]", "1,000,000 bytes"),
    ],
    ids=["runs", "deep", "very deep", "a loop", "aliases", "bytes"],
)
def test_a_grid_beyond_any_real_use_is_refused(grid, message, tmp_path):
    (tmp_path / "g.yml").write_text(grid)
    with pytest.raises(ValueError, match=message):
        read_grid(tmp_path / "g.yml", "90_toy", OWN)


def test_a_large_real_grid_is_read(tmp_path):
    (tmp_path / "g.yml").write_text(f"seed: {list(range(1000))}\nsizes: [[[[1, 2]]], [[[3]]]]")
    assert len(read_grid(tmp_path / "g.yml", "90_toy", OWN)) == 2000


def test_a_copy_of_notebook_03_that_uses_the_toolkit_takes_its_methods():
    given = {"method": "cvar"}
    assert checked("03_deterministic_equivalents", given, {"method": "exact"}) == given
