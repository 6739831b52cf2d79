"""A reader corrects `data/paper`. The notebooks must finish, and say nothing false."""

import re

import by_hand
import numpy as np
import pandas as pd
import pytest
from in_process import replace, run_notebook

from weibull_study import misreadings, paper, tables

COLUMNS = [(name, column) for name, columns in tables.NUMBERS.items() for column in columns]
FAILS = "On these numbers we cannot say that "


def edit_at_random(path, column, rng):
    """Change one digit of one cell, to a value that the column allows."""
    table = pd.read_csv(path, dtype=str, keep_default_na=False)
    row = rng.choice(table.index[table[column] != ""])
    holds = tables.NUMBERS[path.name][column][1]
    texts = [text for text in misreadings.one_digit_off(table[column][row]) if holds(float(text))]
    table.loc[row, column] = rng.choice(texts)
    table.to_csv(path, index=False)


def assert_the_headline_is_told_truly(folder, tmp_path):
    times, _, limits = by_hand.read(folder, "4-2", "I")
    row = paper.printed().loc[paper.HEADLINE]
    true = min(by_hand.chances(by_hand.true, times, row.plan.ravel(), limits))
    overview, audit = (run_notebook(number, tmp_path)[1] for number in ("00", "04"))
    said = re.search(r"limit \*\*(?:over |under )?([\d.]+)%\*\* of the time", overview)
    assert float(said[1]) == pytest.approx(100 * true, abs=0.5)
    assert (true >= row.level) == (f"{FAILS}the headline plan is unsafe" in audit)
    is_misprinted = not paper.same(by_hand.cost(times, row.plan.ravel()), row.Z)
    for text in (overview, audit):
        assert is_misprinted == ("proposed row of Table 4-2 (Case I) costs" in text)
    return overview, audit


@pytest.mark.parametrize("part", range(3))
def test_the_notebooks_finish_after_edits_to_every_column(folder, tmp_path, part):
    rng = np.random.default_rng(part)
    for name, column in COLUMNS[part::3] * 2:
        edit_at_random(folder / name, column, rng)
    assert_the_headline_is_told_truly(folder, tmp_path)


def test_a_corrected_plan_and_level_change_the_overview(folder, tmp_path):
    changes = "590,0,19", "601,0,20", "661.300", "561.300", "II,Jeeva,0.95", "II,Jeeva,0.8"
    replace(folder / "results.csv", *changes)
    verdict, text = run_notebook("00", tmp_path)
    assert "601 hours, where the normal model gives 561.3" in text and "**50 of the 50**" in text
    assert "costs 661.3, but is printed with Z = 561.3" in text
    assert verdict.query("table == '4-3' and case == 'II'").verdict.tolist()[1] == "safe"


def test_a_cheaper_safe_plan_is_better_only_if_it_fills_its_posts(folder, tmp_path):
    replace(folder / "limits.csv", "4-2,cluster,2,20,500", "4-2,cluster,2,20,900")
    assert run_notebook("00", tmp_path)[1].startswith("**No.**")
    replace(folder / "results.csv", "590,0,19", "601,0,20")
    overview, audit = assert_the_headline_is_told_truly(folder, tmp_path)
    assert overview.startswith("**Yes, in part.**") and "One of the four proposed" in overview
    assert f"{FAILS}the paper's savings fail" in audit


def test_the_notebooks_finish_where_every_model_is_infeasible(folder, tmp_path):
    replace(folder / "limits.csv", ",500", ",5", "cluster,1,30", "cluster,1,31")
    no_plans = "661.300,13,7,7,23", "246.540,20,0,0,30", "608.2,0,20,2,28", "245.54,15,4,0,30"
    for row in no_plans:
        replace(folder / "results.csv", row, ",,,,")
    overview, audit = assert_the_headline_is_told_truly(folder, tmp_path)
    assert "the normal model is infeasible" in overview
    assert "reports Z = 590, and the model as printed gives no feasible plan" in audit
    assert "headline plan is firm.** It stays" in run_notebook("04b", tmp_path, draws=100)[1]


def test_four_misread_digits_would_make_the_headline_plan_safe(folder):
    tried = misreadings.tried(*paper.HEADLINE)
    assert len(tried) == 9 * (20 + 14 + 6) - 4, "all digits, less the four limits of zero"
    assert [key[2] for key in tried.index[tried.safe]] == ["800", "900", "00", "10"]
    assert not (tried.safe & tried["keeps the totals"]).any()
    times = by_hand.read(folder, "4-2", "I")[0]
    chances = by_hand.chances(by_hand.true, times, (0, 19, 0, 30), [200, 1000, 1000, 500])
    assert tried["true"]["limit of job 1", "500", "200"] == pytest.approx(min(chances))
    assert not tried["keeps the totals"]["limit of job 1", "500", "200"]
