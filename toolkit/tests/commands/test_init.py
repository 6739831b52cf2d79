import re
import sys

import nbformat
import pytest

from weibull_cclp import study
from weibull_cclp.commands import main
from weibull_study.folder import SHIPPED

LIMIT = "print(open(study.data_path('paper/limits.csv')).read())"


def contents(folder):
    files = [*folder.glob("notebooks/*.ipynb"), *folder.glob("data/*/*.*")]
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_init_copies_the_study_and_overwrites_nothing(tmp_path, capsys):
    assert main(["init", str(tmp_path / "é 1")]) == 0
    assert contents(tmp_path / "é 1") == contents(SHIPPED)
    edited, lost = (tmp_path / "é 1/data/example" / f"{n}.csv" for n in ("jobs", "times"))
    edited.write_text("mine")
    lost.unlink()
    assert main(["init", str(tmp_path / "é 1")]) == 0
    assert edited.read_text() == "mine" and lost.exists()
    assert f"Kept your {edited}" in capsys.readouterr().out


@pytest.mark.skipif(sys.platform == "win32", reason="a symbolic link needs a privilege")
def test_init_does_not_write_through_a_link(tmp_path):
    (tmp_path / "data/example").mkdir(parents=True)
    (tmp_path / "data/example/jobs.csv").symlink_to(tmp_path / "elsewhere")
    assert main(["init", str(tmp_path)]) == 0 and not (tmp_path / "elsewhere").exists()


def test_the_links_of_the_copied_notebooks_lead_somewhere(tmp_path):
    main(["init", str(tmp_path)])
    text = "".join(path.read_text("utf-8") for path in tmp_path.glob("notebooks/*"))
    links = re.findall(r"\]\((\.\./[\w./]+)", text)
    assert links and all((tmp_path / "notebooks" / link).is_file() for link in links)


def test_a_file_in_the_way_stops_init_before_it_writes(tmp_path, capsys):
    (tmp_path / "data").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert "is a file" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["data"]


@pytest.mark.parametrize(("place", "words"), [(".", []), ("notebooks", ["03"]), ("..", ["FOLDER"])])
def test_study_runs_the_edited_notebook_on_the_edited_data(
    toy, tmp_path, monkeypatch, place, words
):
    main(["init", str(tmp_path)])
    for path in tmp_path.glob("notebooks/*"):
        path.unlink()
    toy("", LIMIT, name="03_deterministic_equivalents")
    (tmp_path / "data/paper/limits.csv").write_text("my limits")
    monkeypatch.chdir(tmp_path / place)
    words = [word.replace("FOLDER", str(tmp_path)) for word in words]
    assert main(["study", *words, "--out", str(tmp_path / "out")]) == 0
    (ran,) = tmp_path.glob("out/notebooks/*")
    assert nbformat.read(ran, 4).cells[-1].outputs[0].text == "my limits\n"


def test_the_notebooks_of_an_unrelated_project_are_not_taken_for_the_study(
    toy, tmp_path, monkeypatch
):
    toy("", name="03_cleaning")
    monkeypatch.chdir(tmp_path)
    assert study.notebook_path("03").parent == SHIPPED / "notebooks"
