"""The proposal as printed, and notebooks 04 and 04b, against code that shares nothing with them."""

import re

import by_hand
import numpy as np
import pandas as pd
import pytest
from in_process import code, run_cells
from scipy import stats

from weibull_study import paper, sums
from weibull_study.folder import SHIPPED
from weibull_study.plans import Example
from weibull_study.weibull import Times

FOLDER = SHIPPED / "data/paper"
pytestmark = pytest.mark.xdist_group("notebook 04")


@pytest.fixture(scope="module")
def audit(tmp_path_factory):
    """The text and the variables of notebook 04."""
    return run_cells(code("04"), out=str(tmp_path_factory.mktemp("out")))


@pytest.mark.parametrize("key", paper.examples(), ids=" ".join)
def test_each_proposed_plan_meets_the_constraints_as_printed(key, audit):
    times, required, limits = by_hand.read(FOLDER, *key)
    plan = paper.printed().plan[*key, "proposed"].ravel()
    lowest = min(by_hand.chances(by_hand.as_printed, times, plan, limits))
    assert audit[1]["audit"]["P as printed"][*key, "proposed"] == pytest.approx(lowest)
    assert lowest >= 0.95
    best = by_hand.optimum(by_hand.as_printed, times, required, limits, 0.95)
    assert audit[1]["optima"][*key, "proposed"] == pytest.approx(by_hand.cost(times, best))


@pytest.mark.parametrize("seed", range(20))
def test_the_model_as_printed_on_other_problems(seed):
    rng = np.random.default_rng(seed)
    shapes, betas = rng.uniform(0.5, 6, 4), rng.uniform(1, 2, 4) * 10 ** rng.uniform(-2, 2)
    times, plan = list(zip(shapes, betas, strict=True)), rng.integers(0, 9, 4)
    limits = (betas ** (1 / shapes)).mean() * rng.uniform(5, 30, 4)
    both = Times(shapes.reshape(2, 2), betas.reshape(2, 2))
    example = Example(both, [6, 7], [], limits[:2], limits[2:])
    expected = list(by_hand.chances(by_hand.as_printed, times, plan, limits))
    assert example.chances(plan, sums.as_printed) == pytest.approx(expected, abs=1e-12)
    best = by_hand.optimum(by_hand.as_printed, times, [6, 7], limits, 0.9)
    cost = np.nan if best is None else by_hand.cost(times, best)
    assert example.cost(example.best(sums.as_printed, 0.9)) == pytest.approx(cost, nan_ok=True)


def test_the_continuous_optimum_is_that_of_a_fine_grid(audit):
    problem = by_hand.read(FOLDER, "4-3", "II")
    on_the_grid = by_hand.optimum(by_hand.as_printed, *problem, 0.95, parts=10)
    found = audit[1]["continuous_optimum"](paper.example("4-3", "II"), sums.as_printed, 0.95)
    assert found.ravel() == pytest.approx(on_the_grid, abs=0.1)
    assert np.floor(on_the_grid).tolist() == [15, 4, 0, 30]


def test_the_stages_of_the_headline_saving(audit):
    stages = audit[1]["stages"]
    times, _, limits = by_hand.read(FOLDER, "4-2", "I")
    assert stages.Z.tolist() == pytest.approx([661.3, 660.4, 611.8, 601, 590])
    for text, true in zip(stages.plan, stages["true P"], strict=True):
        plan = re.findall(r"\d+", text)
        assert true == pytest.approx(min(by_hand.chances(by_hand.true, times, plan, limits)), 1e-5)


def test_the_plans_on_the_other_reading_of_beta(audit):
    for key, found in audit[1]["other"]["true P of the proposed plan"].items():
        times, _, limits = by_hand.read(FOLDER, *key)
        in_form_2_2 = [(k, beta ** (1 / k)) for k, beta in times]
        plan = paper.printed().plan[*key, "proposed"].ravel()
        expected = min(by_hand.chances(by_hand.true, in_form_2_2, plan, limits))
        assert found == pytest.approx(expected, abs=1e-5)


def test_each_exported_row_makes_sense_alone(audit):
    text, results = audit[0], audit[1]["run"].out / "results"
    claims = pd.read_csv(results / "04_paper_tables-claims.csv")
    assert claims.notna().all(axis=None) and len(re.findall(r"\]\([^)]+\) \|", text)) == len(claims)
    assert claims.claim.str.fullmatch(r"(?!It |They )[A-Z].*\.").all()
    verdicts = {"reproduced", "not reproduced", "slip", "inconclusive", "not testable"}
    assert set(claims.verdict) == verdicts
    table = pd.read_csv(results / "04_paper_tables-table-4-2.csv").query("case == 'I'")
    assert table.Z.tolist() == [661.3, 661.3, 590, 601, 611.8]
    assert table["true P (computed by us)"].iloc[2] == 0.2187
    latex = [path.read_text("ascii") for path in results.glob("*.tex")]
    assert len(latex) == 3 and not any(re.search(r"(?<!\\)%", each) for each in latex)


def test_independent_exponential_times_add_up_to_a_gamma_distribution():
    cell = next(cell for cell in code("04b") if "def with_independent_times" in cell)
    exec(cell.partition("\n\n\n")[0], names := {"np": np, "draws": 40_000})
    example = Example(Times(np.ones((2, 2)), np.full((2, 2), 2)), [], [], [99, 99], [99, 30])
    found = names["with_independent_times"](example, [[3, 5], [0, 7]], np.random.default_rng(0))
    assert found == pytest.approx(stats.gamma.cdf(30, 12, scale=2), abs=0.01)
