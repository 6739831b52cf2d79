"""A reader's own study folder under plain papermill and nbval."""

import re
import shutil
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import papermill
import pytest
from in_process import run_notebook

from weibull_cclp import study
from weibull_cclp.commands import main
from weibull_cclp.reading.moments import read_moments
from weibull_cclp.running.refresh import keep_metadata_plain
from weibull_study import paper

OWN = "09_your_own_problem"
NBVAL = ["pytest", "-q", "-p", "no:cacheprovider", "--nbval", "--nbval-current-env"]


@pytest.fixture
def mine(tmp_path):
    main(["init", str(tmp_path / "mine")])
    return tmp_path / "mine"


def tool(folder, *words):
    command = [sys.executable, "-m", *map(str, words)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def speed_up(mine):
    times = pd.read_csv(mine / "data/paper/times.csv")
    times.assign(mean=0.9 * times["mean"]).to_csv(mine / "data/paper/times.csv", index=False)


def shortened(mine, cells=5):
    """The first cells of the reader's notebook 09, which show the paper's times."""
    notebook = nbformat.read(mine / f"notebooks/{OWN}.ipynb", 4)
    notebook.cells = notebook.cells[:cells]
    nbformat.write(notebook, mine / f"notebooks/{OWN}.ipynb")
    return mine / f"notebooks/{OWN}.ipynb"


def test_a_readers_check_in_a_subfolder_passes_until_the_data_change(mine):
    (mine / "checks").mkdir()
    given = ["-p", "job_limits", "[500, None]", "-y", "cluster_limits: [1e3, None]"]
    assert not tool(mine, "papermill", shortened(mine), "checks/a.ipynb", *given).returncode
    assert (passed := tool(mine, *NBVAL, "checks/a.ipynb")).returncode == 0, passed.stdout
    speed_up(mine)
    assert "Cell outputs differ" in tool(mine, *NBVAL, "checks/a.ipynb").stdout


def test_plain_papermill_uses_the_study_of_its_working_directory_or_stops(mine, monkeypatch):
    speed_up(mine)
    source = shortened(mine)
    monkeypatch.setenv("JPY_SESSION_NAME", str(mine / "driver.ipynb"))
    ran = papermill.execute_notebook(source, None, cwd=mine / "data/example", progress_bar=False)
    assert "12.33 (11)" in str(ran.cells[-1])
    with pytest.raises(papermill.PapermillExecutionError, match="papermill's --cwd") as stop:
        papermill.execute_notebook(source, None, cwd=mine.parent, progress_bar=False)
    assert stop.value.traceback == [stop.value.evalue], "one sentence, and no traceback"


def test_only_what_needs_the_tables_needs_a_study_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert paper.example("4-2", "I").limits == [500, 1000, 1000, 500], "a script"
    own = {"means": [[6, 5]], "variances": [[9, 9]], "required": [3]}
    assert "costs 15" in run_notebook("09", tmp_path, **own)[1]
    for number in ("00", "01", "02", "03", "04", "04b", "05", "06", "07", "09"):
        with pytest.raises(study.InputError, match="--cwd"):
            run_notebook(number, tmp_path)


def test_a_missing_table_is_not_replaced_by_the_shipped_one(mine, monkeypatch):
    monkeypatch.chdir(mine)
    (mine / "data/paper/limits.csv").unlink()
    (mine / "data/example/jobs.csv").unlink()
    assert study.data_path("example/jobs.csv").is_file()
    with pytest.raises(study.InputError, match="no file 'paper/limits.csv'"):
        paper.example("4-2", "I")


def test_the_shipped_notebooks_run_on_a_folder_that_has_only_data(mine, monkeypatch):
    speed_up(mine)
    shutil.rmtree(mine / "notebooks")
    monkeypatch.chdir(mine / "docs")
    assert "19 and 30 people average 188 and 343 hours" in str(study.execute("02"))


def test_what_study_writes_passes_nbval_and_nbval_writes_nothing(mine):
    speed_up(mine)
    shortened(mine, 7)
    (mine / "docs/m.csv").write_text("job,cluster,mean,sd\npack,day,6,2\npack,night,5,2\n")
    given = ["-p", "file", "m.csv", "-p", "required", "[4]", "--out", "../build"]
    assert not tool(mine / "docs", "weibull_cclp", "study", "02", "09", *given).returncode
    before = {path: path.stat().st_mtime_ns for path in mine.rglob("*")}
    assert (passed := tool(mine, *NBVAL, "build/notebooks")).returncode == 0, passed.stdout
    assert before == {path: path.stat().st_mtime_ns for path in mine.rglob("*")}


def test_a_file_that_the_saved_notebook_names_is_found_from_outside_its_study(mine, monkeypatch):
    (mine / "data/mine.csv").write_text("job,cluster,mean,sd\npack,day,6,2\npack,night,5,2\n")
    source = shortened(mine)
    source.write_text(
        source.read_text("utf-8").replace('file = \\"', 'file = \\"data/mine.csv'), "utf-8"
    )
    monkeypatch.chdir(mine.parent)
    assert "cluster night" in str(study.execute(source, {"required": [4]}).cells[-1])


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


def test_a_message_serves_a_notebook_and_its_advice_can_be_followed_in_parts(tmp_path, capsys):
    rows = [f"pack --rush,w{i % 4},{i * 7 % 23 + 3}" for i in range(40)]
    (tmp_path / "t.csv").write_text("\n".join(["Kind,worker,Lag", *rows]))
    (tmp_path / "j.csv").write_text("job,required,limit\nsort --rush,2,90\n")
    words = ["study", "06", "-p", "times", str(tmp_path / "t.csv"), "--out", str(tmp_path / "out")]
    words += ["-p", "jobs", str(tmp_path / "j.csv"), "-p", "columns", "{job: Kind}"]
    assert main(words) == 2
    assert "columns={'duration': 'HEADER'}" in capsys.readouterr().err
    assert main([*words, "-p", "columns", "{duration: Lag}"]) == 2
    assert (
        "'sort --rush' has no records in t.csv. Did you mean 'pack --rush'?"
        in capsys.readouterr().err
    )


def test_a_table_reaches_a_notebook_as_numbers(tmp_path):
    cells = [nbformat.v4.new_code_cell(source) for source in ("sizes = []", "print(sum(sizes))")]
    cells[0].metadata["tags"] = ["parameters"]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "toy.ipynb")
    with pytest.raises(ValueError, match="cannot hold labels.*to_numpy"):
        study.execute(tmp_path / "toy.ipynb", {"sizes": pd.Series({"a": 2, "b": 3})})
    ran = study.execute(tmp_path / "toy.ipynb", {"sizes": pd.Series([2, 3])})
    assert ran.cells[-1].outputs[0].text == "5\n"


@pytest.mark.parametrize(
    ("number", "parameters", "said", "not_said"),
    [
        ("01", {"shape": 0.1}, "At the example's shape, 0.1,", "at shape 1.5"),
        ("02", {"weights": [10, 10]}, "so it cannot test the footnote", "nearly vanish"),
        ("02", {"table": "4-3"}, "shortened 0.0317 0.0857 0.0397 0.000", "nearly vanish"),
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
    for cell in opened.cells[2:]:
        cell.metadata.update(collapsed=True)
        cell.metadata.pop("jupyter", None)  # as when a reader opens a fold
    for content in (opened, "some text", None):
        keep_metadata_plain(model={"content": content}, path="", contents_manager=None)
    assert opened == stored


def test_a_list_in_a_readers_notebook_passes_papermill_and_then_nbval(toy, tmp_path):
    path = toy("protein = [12.0, 40.0]", "print(sum(protein))")
    assert not tool(tmp_path, "papermill", path, "a.ipynb", "-p", "protein", "[1, 2]").returncode
    assert nbformat.read(tmp_path / "a.ipynb", 4).cells[-1].outputs[0].text == "3\n"
    assert (passed := tool(tmp_path, *NBVAL, "a.ipynb")).returncode == 0, passed.stdout
