"""A copy is not the original, and a rerun replaces only what it wrote."""

import shutil
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from weibull_cclp import study
from weibull_cclp.commands import main
from weibull_cclp.running.refresh import refresh
from weibull_cclp.running.written import RECORDS, Written

WRITE = """
import matplotlib.pyplot as plt, pandas as pd
fig = plt.figure()
fig.suptitle("A title")
run.figure(fig, topic)
run.record(pd.DataFrame({"said": [topic], "=x": ["=1+1"], "n": [-1]}))
assert topic != "bad"
"""


@pytest.fixture(autouse=True)
def in_a_study(tmp_path, monkeypatch):
    main(["init", str(tmp_path)])
    monkeypatch.chdir(tmp_path)


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_number_means_the_shipped_name_or_the_only_notebook_that_has_it(toy):
    toy("", name="01_weibull_properties-Copy1")
    toy("", name="01_a")
    assert study.notebook_path("01").stem == "01_weibull_properties"
    assert study.notebook_path("04").stem == "04_paper_tables"
    assert study.notebook_path("04b").stem == "04b_sensitivity"
    assert toy("", name="10_costs").samefile(study.notebook_path("10"))
    assert toy("", name="10_costs-v2").samefile(study.notebook_path("10_costs-v2"))
    with pytest.raises(ValueError, match="number 10. Give one of: 10_costs, 10_costs-v2"):
        study.notebook_path("10")


def test_outputs_are_named_after_the_file_that_ran():
    text = Path("notebooks/01_weibull_properties.ipynb").read_text("utf-8")
    for name, shape in {"10_mine": 1.0, "01_weibull_properties-Copy1": 0.5}.items():
        edited = text.replace("shape = 1.5", f"shape = {shape}")
        Path(f"notebooks/{name}.ipynb").write_text(edited, "utf-8")
    assert main(["study", "01", "10", "01_weibull_properties-Copy1", "--out", "o"]) == 0
    means = [pd.read_csv(f"o/results/{name}").formula[0] for name in names("o/results")]
    assert means == pytest.approx([12, 5.416, 6], abs=1e-3)
    assert [name for name in names("o/figures") if "shapes" in name] == [
        "01_shapes.png",
        "01_weibull_properties-Copy1_shapes.png",
        "10_shapes.png",
    ]


def test_a_rerun_replaces_only_what_that_notebook_wrote(toy):
    for name in ("10_costs", "10_costs-v2"):
        toy('topic = "one"', WRITE, name=name)
    assert main(["study", "10_costs", "10_costs-v2", "--out", "o"]) == 0
    Path("o/results/10_costs-notes.txt").write_text("mine")
    shutil.copy("o/figures/10_one.png", "o/figures/10_for_the_paper.png")
    assert main(["study", "10_costs", "-p", "topic", "two", "--out", "o"]) == 0
    assert names("o/figures") == ["10_costs-v2_one.png", "10_for_the_paper.png", "10_two.png"]
    assert names("o/results") == ["10_costs-notes.txt", "10_costs-v2.csv", "10_costs.csv"]
    assert Path("o/results/10_costs.csv").read_text().split() == ["said,'=x,n", "two,'=1+1,-1"]

    shutil.rmtree(Path("o", RECORDS))  # as in a folder from an earlier release
    assert main(["study", "10_costs", "--out", "o"]) == 0
    assert {"10_one.png", "10_two.png"} < set(names("o/figures"))
    assert "one" in Path("o/results/10_costs.csv").read_text()


def test_two_writers_never_get_one_file_and_a_record_cannot_reach_outside(tmp_path):
    one, two = (Written(tmp_path.resolve() / "o", name) for name in ("10_a", "10_b"))
    one.remove(), two.remove()
    assert [each.claim(Path("o/x.png")).name for each in (one, two, one)] == [
        "x.png",
        "10_b-x.png",
        "x.png",
    ]
    one.record.write_text("../data/paper/times.csv\n")
    one.remove()
    assert Path("data/paper/times.csv").exists()


def test_a_sweep_keeps_notes_through_success_and_failure(toy, capsys):
    toy(
        "n = 1",
        WRITE,
        start='from weibull_cclp import study\nrun = study.start("x", globals())\n'
        'topic = open("topic").read()',
    )
    Path("g.yml").write_text("n: [1]")
    for topic in ("one", "bad", "two"):
        Path("topic").write_text(topic)
        assert main(["sweep", "90", "g.yml", "--out", "o"]) == (topic == "bad")
        if topic == "one":
            (run,) = Path("o/runs").iterdir()
            (run / "results/note.csv").write_text("mine\n1\n")
    assert names("o/runs") == [run.name] and names(run / "figures") == ["90_two.png"]
    assert names(run / "results") == ["90_toy.csv", "note.csv"]
    table = pd.read_csv("o/results.csv")
    assert table[["said", "'=x", "result_n"]].values.tolist() == [["two", "'=1+1", -1]]
    assert "90_toy.ipynb: 1 runs" in capsys.readouterr().out


def test_refresh_replaces_only_its_own_figures_and_keeps_the_authors(toy):
    path = toy('topic = "one"', WRITE)
    notebook = nbformat.read(path, 4)
    notebook.metadata.authors = [{"name": "a reader"}]
    nbformat.write(notebook, path)
    refresh(path)
    shutil.copy("figures/90_one.png", "figures/90_mine.png")
    refresh(Path(shutil.copy(path, "notebooks/90_toy-Copy1.ipynb")).resolve())
    path.write_text(path.read_text("utf-8").replace('= \\"one', '= \\"two'), "utf-8")
    refresh(path)
    assert names("figures") == ["90_mine.png", "90_toy-Copy1_one.png", "90_two.png"]
    assert nbformat.read(path, 4).metadata.authors == [{"name": "a reader"}]


def test_an_executed_notebook_holds_no_path_that_was_not_typed(toy, tmp_path, monkeypatch):
    notebook = nbformat.read(study.notebook_path("09"), 4)
    notebook.cells = notebook.cells[:5]
    nbformat.write(notebook, study.notebook_path("09"))
    monkeypatch.chdir("docs")
    Path("m.csv").write_text("job,cluster,mean,sd\npack,day,6,2\n")
    Path("g.yml").write_text("file: m.csv\nrequired: [[4]]")
    assert main(["study", "09", "-p", "file", "m.csv", "-p", "required", "[4]", "--out", "a"]) == 0
    assert main(["sweep", "09", "g.yml", "--out", "b"]) == 0
    copies = [path.read_text("utf-8") for path in Path().rglob("*.ipynb")]
    assert len(copies) == 2
    for text in copies:
        assert "m.csv" in text and tmp_path.name not in text and "tmp" not in text.lower()


def test_a_byte_order_mark_and_a_negative_value_are_read(toy):
    path = toy("rate = 60.0\nlow = 0.0", "print(rate, low)")
    path.write_text(path.read_text("utf-8"), "utf-8-sig")
    assert main(["study", "90", "-p", "rate", "60", "-p", "low", "-inf", "--out", "o"]) == 0
    assert nbformat.read("o/notebooks/90_toy.ipynb", 4).cells[-1].outputs[0].text == "60.0 -inf\n"
