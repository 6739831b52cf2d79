import json
import subprocess
import sys

import nbformat
import numpy
import pytest
from bs4 import BeautifulSoup

from weibull_cclp.commands import main

NAME = "<b>R&D</b> $1 *or* $2 [x](y) a_b_c | `z`"


def page(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


@pytest.mark.parametrize("words", ["--help", "--version", "study -h", "plan -h", "sweep -h"])
def test_help_and_version_load_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-m", "weibull_cclp", *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "weibull-cclp" in done.stdout and "argparse" in loaded
    assert not loaded & {"numpy", "pandas", "cvxpy", "matplotlib", "papermill", "IPython"}


def test_study_writes_linked_pages_and_a_record(toy, tmp_path):
    prose = (
        "# First\n\nIf $a_1 < b$ then\n\n$$\\frac{x}{y}$$\n\n[On](91_next.ipynb), [off](../x.md)"
    )
    first = toy('label = ""\nseed = 7', "study.say(study.escape(label))", prose=prose)
    second = toy("level = 0.95", "print('<i>', level)", name="91_next", prose="# Second", start="")
    before, out = first.read_bytes(), tmp_path / "mon étude"
    changes = ["-p", "level", "0.9", "-p", "label", NAME]
    assert main(["study", str(first), str(second), "--out", str(out), *changes]) == 0

    one, two = page(out / "90_toy.html"), page(out / "91_next.html")
    assert one.select("math msub") and one.select("math[display=block] mfrac")
    assert one.select(".cell")[-1].p.text == NAME and not one.select("b, script, link")
    assert {a["href"] for a in one.select("a")} == {"index.html", "91_next.html"}
    assert two.select("pre")[-1].text == "<i> 0.9\n"
    assert [a.text for a in page(out / "index.html").select("li a")] == ["First", "Second"]
    manual = {out / a["href"] for a in page(out / "index.html").select("#manual a")}
    assert manual == set(out.glob("docs/*.html")) and len(manual) > 5
    record = json.loads((out / "run.json").read_text())
    assert record["90_toy"]["parameters"] == {"label": NAME, "seed": 7}
    assert record["91_next"]["versions"]["numpy"] == numpy.__version__
    assert first.read_bytes() == before


def test_the_index_gives_the_verdict_and_the_manual_is_included(toy, tmp_path):
    path = toy("", "study.say('**No.**')", "1 + 1", prose="[How](../docs/planning.md#the-forecast)")
    notebook = nbformat.read(path, 4)
    notebook.cells[3].metadata["tags"] = ["prose", "verdict"]
    nbformat.write(notebook, path)
    assert main(["study", str(path), "--out", str(tmp_path / "out")]) == 0
    assert page(tmp_path / "out/index.html").strong.text == "No."
    shown = page(tmp_path / "out/90_toy.html")
    assert [each.has_attr("open") for each in shown("details")] == [False, True, False, True]
    file, anchor = shown.main.a["href"].split("#")
    assert page(tmp_path / "out" / file).find(id=anchor)


def test_study_stops_at_a_failure_and_leaves_no_stale_page(toy, tmp_path, capsys):
    paths = [toy("n = 1", "1 / n", start=""), toy("", name="91_next", start="")]
    command = ["study", *map(str, paths), "--out", str(tmp_path / "out")]
    assert main(command) == 0
    assert main([*command, "-p", "n", "0"]) == 1
    assert "90_toy.ipynb failed in cell [3]" in capsys.readouterr().err
    assert [p.name for p in (tmp_path / "out").glob("*.html")] == ["index.html"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-p levle 0.9", "Did you mean 'level'"),
        ("-p level 95", "such as 0.95"),
        ("-p out here", "with --out"),
        ("01 -p table 4-3", "Unknown parameter 'table'"),
        ("-p level 0.9 -p level 0.8", "level is given twice"),
        ("06 -p columns {job:\ta} -p columns {job:\tb}", "columns is given twice"),
        ("08 -p data absent.csv", "there is no file absent.csv"),
        ("06 -p clusters absent.csv", "there is no file absent.csv"),
        ("77", "No notebook '77'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, words, message):
    assert main(["study", *words.split(" "), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_folder_of_other_files_is_left_alone(tmp_path, capsys):
    (tmp_path / "index.html").write_text("mine")
    assert main(["study", "--out", str(tmp_path)]) == 2
    assert "holds other files" in capsys.readouterr().err
    assert [p.read_text() for p in tmp_path.iterdir()] == ["mine"]
