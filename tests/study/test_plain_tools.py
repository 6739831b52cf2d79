"""A reader's own study folder under plain papermill and nbval, and parameters without a history."""

import re
import subprocess
import sys
import warnings

import matplotlib
import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from in_process import run_notebook

from weibull_cclp import study
from weibull_cclp.commands import main
from weibull_cclp.reading.moments import read_moments
from weibull_cclp.running.parameters import checked
from weibull_cclp.running.refresh import keep_metadata_plain
from weibull_cclp.shell import as_parameters
from weibull_cclp.study.settings import shipped_defaults

OWN = "09_your_own_problem"
NBVAL = ["pytest", "-q", "-p", "no:cacheprovider", "--nbval", "--nbval-current-env"]


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.delenv("WEIBULL_CCLP_DATA", raising=False)
    monkeypatch.delenv("JPY_SESSION_NAME", raising=False)
    main(["init", str(tmp_path / "mine")])
    return tmp_path / "mine"


def tool(folder, *words):
    command = [sys.executable, "-m", *map(str, words)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def speed_up(mine):
    times = pd.read_csv(mine / "data/paper/times.csv")
    times.assign(mean=0.9 * times["mean"]).to_csv(mine / "data/paper/times.csv", index=False)


def started(name, *history, **values):
    namespace = shipped_defaults(name) | values | {"In": ["", *history, ""]}
    with matplotlib.rc_context():
        study.start(name, namespace)
    return namespace


def test_a_readers_check_passes_until_the_data_change(mine):
    given = ["-p", "job_limits", "[500, None]", "-p", "cluster_limits", "[1000, 500]"]
    assert not tool(mine, "papermill", f"notebooks/{OWN}.ipynb", "check.ipynb", *given).returncode
    assert (passed := tool(mine, *NBVAL, "check.ipynb")).returncode == 0, passed.stdout
    speed_up(mine)
    assert "Cell outputs differ" in tool(mine, *NBVAL, "check.ipynb").stdout


def test_plain_papermill_uses_the_data_beside_the_notebook_or_says_that_it_cannot(mine):
    speed_up(mine)
    notebook = nbformat.read(mine / f"notebooks/{OWN}.ipynb", 4)
    notebook.cells = notebook.cells[:5]
    nbformat.write(notebook, source := mine / "notebooks/short.ipynb")
    assert not tool(mine.parent, "papermill", "mine/notebooks/short.ipynb", "a.ipynb").returncode
    known = (mine.parent / "a.ipynb").read_text("utf-8")
    assert "12.33 (11)" in known and "is not known" not in known
    ran = papermill.execute_notebook(source, None, cwd=mine.parent, progress_bar=False)
    assert "13.7 (11)" in str(ran.cells[-1]) and "installed data are used" in str(ran.cells[2])


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("01_weibull_properties", {"draws": 2e5}, 200_000),
        ("01_weibull_properties", {"shape": "2"}, 2.0),
        ("02_cdf_accuracy", {"weights": "[10, 10]"}, [10, 10]),
        ("06_records_to_plan", {"joint": "true"}, True),
        ("06_records_to_plan", {"confidence": None}, None),
        ("06_records_to_plan", {"sheets": "Week 1"}, "Week 1"),
        (
            "06_records_to_plan",
            {"columns": "{job: No, duration: 01}"},
            {"job": "No", "duration": "01"},
        ),
        ("08_dependence", {"ignore": "[No]"}, ["No"]),
        ("08_dependence", {"ignore": "[01, 2024.10]"}, ["01", "2024.10"]),
        (OWN, {"job_limits": "[400, None]"}, [400, None]),
        (OWN, {"job_limits": (400, 800)}, (400, 800)),
    ],
)
def test_a_parameter_gets_its_type_without_a_history(name, given, value):
    ((key, raw),) = given.items()
    assert repr(started(name, **given)[key]) == repr(value)
    if isinstance(raw, str) and raw != value:
        assert checked(given, shipped_defaults(name)) == {key: value}


@pytest.mark.parametrize("shape", [(0, 8), "0,8", None, [2], True])
def test_a_shape_that_is_no_number_gets_a_plain_message(shape):
    with pytest.raises(ValueError, match="Parameter shape must be a number"):
        started("01_weibull_properties", shape=shape)


def test_the_history_only_points_out_names():
    name, cell = "01_weibull_properties", 'shape = 1.5\nout = ""'
    with pytest.warns(UserWarning, match="'colour' is not a parameter"):
        assert started(name, cell, "# Parameters\ncolour = 3", colour=3)["colour"] == 3
    with pytest.raises(ValueError, match="Did you mean 'shape'"):
        started(name, cell, "# Parameters\nshpae = 3")
    with warnings.catch_warnings(action="error"):
        started(name, cell, '# Parameters\nPAPERMILL_OUTPUT_PATH = "a.ipynb"')
    with pytest.raises(ValueError, match="no value: scale, .* Correct the parameters cell"):
        study.start(name, {"shape": 2, "In": ["", "shape = 2\nscale = six\nout = ''", ""]})


def test_a_file_is_found_from_the_study_folder_too(mine, monkeypatch):
    monkeypatch.chdir(mine / "notebooks")
    found = started("06_records_to_plan", times="data/example/times.csv", jobs="missing.csv")
    assert found["times"] == str(mine.resolve() / "data/example/times.csv")
    assert found["jobs"] == "missing.csv" and found["clusters"] == ""


def test_the_copied_manual_has_no_dead_link(mine):
    links = [
        link
        for page in mine.glob("docs/*.md")
        for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    ]
    assert len(links) > 10 and [link for link in links if not (mine / "docs" / link).exists()] == []


@pytest.mark.parametrize("title", ["sd", "SD", "Std dev", "standard_deviation"])
def test_a_standard_deviation_is_read_as_one(tmp_path, title):
    (tmp_path / "m.csv").write_text(f"job,cluster,mean,{title}\npack,day,60,25\npack,night,55,40\n")
    assert read_moments(tmp_path / "m.csv")[1].to_numpy().tolist() == [[625, 1600]]


@pytest.mark.parametrize(
    "content",
    [
        b"job,cluster,mean,spread\npack,day,60,25\n",
        b'job,cluster,mean,variance\npack,day,"1,234",25\n',
        "job,cluster,mean,variance\nупаковка,день,60,25\n".encode("cp1251"),
    ],
)
def test_an_error_in_a_file_of_moments_offers_no_option_and_no_guess(tmp_path, content):
    (tmp_path / "m.csv").write_bytes(content)
    with pytest.raises(ValueError, match="either variance or sd") as refusal:
        read_moments(tmp_path / "m.csv")
    assert "--" not in str(refusal.value) and "variance could be" not in str(refusal.value)


def test_study_offers_parameters_in_place_of_the_options_of_plan(tmp_path, capsys):
    (tmp_path / "t.csv").write_text("job,worker,spent\npack,a,3\n")
    files = ["-p", "times", str(tmp_path / "t.csv"), "-p", "jobs", str(tmp_path / "t.csv")]
    assert main(["study", "06", *files, "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert '-p columns "{required: HEADER}"' in message and " --" not in message
    offered = as_parameters("Add --day-hours 8, --sheet or --column 'start=Began at'.")
    assert offered == 'Add -p day_hours 8, -p sheets or -p columns "{start: Began at}".'


def test_a_table_reaches_a_notebook_as_numbers(tmp_path):
    cells = [nbformat.v4.new_code_cell(source) for source in ("sizes = []", "print(sum(sizes))")]
    cells[0].metadata["tags"] = ["parameters"]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "toy.ipynb")
    with pytest.warns(UserWarning, match="passed by position"):
        ran = study.execute(tmp_path / "toy.ipynb", {"sizes": pd.Series({"a": 2, "b": 3})})
    assert ran.cells[-1].outputs[0].text == "5\n"


@pytest.mark.parametrize(
    ("number", "parameters", "said", "not_said"),
    [
        ("01", {"shape": 0.1}, "At the example's shape, 0.1,", "at shape 1.5"),
        ("02", {"weights": [10, 10]}, "so it cannot test the footnote", "nearly vanish"),
        ("02", {"table": "4-3"}, "short form 0.0317 0.0857 0.0397 0.000", "nearly vanish"),
        (
            "03",
            {"case": "II", "level": 0.99},
            "corrected model. The cheapest has Z = 246.54",
            "246.772",
        ),
        ("09", {"job_limits": [400, 800]}, "the paper's limits were dropped", "Table 4-2"),
        ("09", {"time_limit": 1e-6}, "did not rule one out", "rules out"),
        ("09", {"required": [5, 5], "available": [np.inf, 2]}, "Table 4-2", "people required"),
    ],
)
def test_a_conclusion_follows_the_run(number, parameters, said, not_said, tmp_path):
    text = run_notebook(number, tmp_path, **parameters)[1]
    assert said in text and not_said not in text


def test_saving_an_unedited_notebook_in_jupyterlab_changes_nothing():
    stored = nbformat.read(study.notebook_path("00"), 4)
    opened = nbformat.read(study.notebook_path("00"), 4)
    opened.metadata.kernelspec.display_name = "Python 3 (ipykernel)"
    opened.metadata.language_info.version = "3.12.1"
    for content in (opened, "some text", None):
        keep_metadata_plain(model={"content": content}, path="", contents_manager=None)
    assert opened == stored
