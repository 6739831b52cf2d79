"""A reader corrects `data/paper`, and saves it as people do."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from in_process import run_notebook
from matplotlib.figure import Figure

from weibull_cclp.study import paper as toolkit
from weibull_study import InputError, misreadings, paper, tables
from weibull_study.folder import SHIPPED

COLUMNS = [(name, column) for name, columns in tables.NUMBERS.items() for column in columns]
FAILS = "On these numbers it does not hold that "


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(SHIPPED / "data/paper", tmp_path / "data/paper")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # Figures are built, not drawn.
    return tmp_path / "data/paper"


def replace(path, *pairs):
    text = path.read_text("utf-8")
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, "utf-8")


def edit_at_random(path, column, rng):
    """Change one digit of one cell, to a value that the column allows."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    row = rng.choice(table.index[table[column] != ""])
    holds = tables.NUMBERS[path.name][column][1]
    texts = [text for text in misreadings.one_digit_off(table[column][row]) if holds(float(text))]
    table.loc[row, column] = rng.choice(texts)
    table.to_csv(path, index=False)
    return table.loc[row].tolist()


def assert_the_headline_is_told_truly(text):
    example, row = toolkit.example("4-2", "I"), paper.printed().loc[paper.HEADLINE]
    true = example.probabilities(row.plan).min()
    said = re.search(r"limit (?:only )?\*\*(?:over |under )?([\d.]+)%\*\* of the time", text)
    assert float(said[1]) == pytest.approx(100 * true, abs=0.5)
    is_called_safe = f"{FAILS}the headline plan is unsafe" in text or "and so reaches" in text
    assert (true >= row.level) == is_called_safe
    assert paper.same(example.cost(row.plan), row.Z) or f"prints {row.Z:g} for a plan" in text


@pytest.mark.parametrize("part", range(3))
def test_the_audit_finishes_after_edits_to_every_column(folder, tmp_path, part):
    rng = np.random.default_rng(part)
    edits = [edit_at_random(folder / name, column, rng) for name, column in COLUMNS[part::3] * 2]
    for number in ("00", "04"):
        text = run_notebook(number, tmp_path)[1]
        assert_the_headline_is_told_truly(text)
        assert any(edit[-1] in text for edit in edits)


def test_a_corrected_plan_and_total_change_the_overview(folder, tmp_path):
    changes = (
        "590,0,19,0,30",
        "601,0,20,0,30",
        "661.300",
        "561.300",
        "II,Jeeva,0.95",
        "II,Jeeva,0.8",
    )
    replace(folder / "results.csv", *changes)
    verdict, text = run_notebook("00", tmp_path)
    assert "601 hours" in text and "normal model's is 561.3" in text and "all 50 posts" in text
    assert "Jeeva prints 561.3 for a plan that costs 661.3" in text
    assert verdict.query("table == '4-3' and case == 'II'").verdict.tolist()[1] == "safe"


def test_numbers_on_which_the_paper_holds_give_that_verdict(folder, tmp_path):
    replace(folder / "limits.csv", "4-2,cluster,2,20,500", "4-2,cluster,2,20,900")
    assert "**Yes, in 1 of its 4 examples.**" in run_notebook("00", tmp_path)[1]
    text = run_notebook("04", tmp_path)[1]
    assert_the_headline_is_told_truly(text)
    assert "does not reproduce" not in text and f"{FAILS}the paper's savings" in text


def test_the_audit_finishes_where_nothing_has_a_plan(folder, tmp_path):
    replace(folder / "limits.csv", ",500", ",5", "cluster,1,30", "cluster,1,31")
    replace(folder / "results.csv", "661.300,13,7,7,23", ",,,,", "608.2,0,20,2,28", ",,,,")
    assert "the normal model has no plan" in run_notebook("00", tmp_path)[1]
    assert "Printed: 590. Ours: no plan" in run_notebook("04", tmp_path)[1]


def test_four_misread_digits_would_make_the_headline_plan_safe():
    tried = misreadings.tried(*paper.HEADLINE)
    assert len(tried) == 9 * (20 + 14 + 6) - 4, "all digits, less the four limits of zero"
    assert [key[2] for key in tried.index[tried.safe]] == ["800", "900", "00", "10"]
    assert not (tried.safe & tried["keeps the totals"]).any()
    example = toolkit.example("4-2", "I")
    chances = example.changed(job_limits=[200, 1000]).probabilities([[0, 19], [0, 30]])
    assert tried["true"]["limit of job 1", "500", "200"] == pytest.approx(chances.min())
    assert not tried["keeps the totals"]["limit of job 1", "500", "200"]


WAYS = {
    "upper case": str.upper,
    "title case": str.title,
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "empty rows": lambda text: "\n,,\n" + text.replace("\n", "\n,,,,\n\n"),
    "a title": lambda text: 'Table 4-1, "as printed"; é,,\n\n' + text,
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "Windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "rows reversed": lambda text: "\n".join([text.split("\n")[0], *text.split("\n")[:0:-1]]),
    "a column of notes": lambda text: "".join(f"note,{line}\n" for line in text.split()),
    "thousands": lambda text: text.replace("1000", "1\xa0000"),
    "a dash": lambda text: text.replace("4-", "4–"),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_way_a_file_is_saved_changes_nothing(folder, way):
    for name in tables.KEYS:
        clean = tables.read(name)
        (folder / name).write_bytes(WAYS[way]((folder / name).read_text("utf-8")).encode())
        pd.testing.assert_frame_equal(tables.read(name), clean)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("limits.csv", "4-2,job,2,30,1000\n", "", "has no row for table 4-2, kind job, number 2"),
        ("limits.csv", "4-2,job,2", "4-2,job,1", "row 3 is for the same .* as limits.csv, row 2"),
        ("limits.csv", "4-2,job,2", "4-2,jobs,2", "row 3: kind is 'jobs'"),
        ("limits.csv", "2,30,1000", "2,30,", "row 3: limit is '', and must be a number above"),
        ("limits.csv", "2,30,1000", "2,30.5,1000", "row 3: persons is '30.5'"),
        ("limits.csv", "2,30,1000", "2,30,1,000", "row 3 has more cells"),
        ("limits.csv", "2,30,1000", '2,30,"1,000"', "row 3: the mark in 1,000 could set off"),
        ("limits.csv", "2,30,1000", "2,30,1.000", "row 3: the mark in 1.000 could set off"),
        ("limits.csv", "2,30,1000", "2,30,10²", "row 3: limit is '10²'"),
        ("limits.csv", "persons", "people", "needs a header with each of these columns"),
        *(
            ("limits.csv", "4-2", date, "row 2: table is .* has made a date of it")
            for date in ("02-Apr", "04. Feb", "4/2/2026", "2026-04-02", "46114", "Apr-02")
        ),
        ("times.csv", "13.7", "-13.7", "row 2: mean is '-13.7'"),
        ("times.csv", "13.7", "nan", "row 2: mean is 'nan'"),
        ("times.csv", "13.7,11", "13.7,1e-9", "No Weibull .* mean 13.7 and the variance 1e-09"),
        ("results.csv", "590,0,19", ",0,19", "row 3: Z is ''"),
        ("results.csv", "590,0,19", "590,,19", "row 3: x11 is ''"),
        ("results.csv", "590,0,19,0,30", ",,,,", "no plan in the row for 4-2, I, proposed"),
        ("results.csv", "proposed,0.95,590", "proposed,95,590", "row 3: level is '95'"),
    ],
)
def test_a_bad_file_is_refused_with_its_row_and_cause(folder, name, old, new, message):
    replace(folder / name, old, new)
    with pytest.raises(InputError, match=message):
        paper.examples(), paper.printed()


def test_the_referees_tables_are_written_and_each_claim_has_a_link(folder, tmp_path):
    recorded, text = run_notebook("04", tmp_path)
    assert list(recorded)[:5] == ["model", "table", "case", "exact plan", "exact Z"]
    claims = pd.read_csv(tmp_path / "results/04_paper_tables-claims.csv")
    assert claims.notna().all(axis=None) and len(re.findall(r"\]\([^)]+\) \|", text)) == len(claims)
    table = pd.read_csv(tmp_path / "results/04_paper_tables-table-4-2.csv").iloc[1]
    assert table[["printed Z", "printed P", "our Z"]].tolist() == [590, 0.2187, 611.8]
    latex = [path.read_text("ascii") for path in tmp_path.glob("results/*.tex")]
    assert len(latex) == 3 and not any(re.search(r"(?<!\\)%", each) for each in latex)
