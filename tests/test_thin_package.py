"""`weibull_study` against closed forms, scipy and reference optima."""

import ast
import json
import sys
import tracemalloc
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from in_process import code
from scipy import stats

from weibull_study import InputError, paper, sums
from weibull_study.notebook import percent
from weibull_study.weibull import Times

REFERENCE = Path(__file__).parent / "reference"
ONE_EACH = np.ones(2)


def test_a_heavy_tail_beside_a_nearly_constant_time():
    times = Times(np.array([0.3, 100]), np.array([0.28287094, 138.58280481]))
    assert sums.exact(times, ONE_EACH, 311.6193822533) == pytest.approx(0.9989546168, abs=1e-8)


def test_two_exponentials_have_their_closed_form():
    w, times = np.linspace(0, 30, 31), Times(ONE_EACH, np.array([2, 0.5]))
    people = np.array([1, 4])
    assert sums.exact(times, people, w) == pytest.approx(stats.gamma.cdf(w, 2, scale=2), abs=1e-9)
    low, high = sums.bracket(times, people, w, 7)
    assert (low <= stats.gamma.cdf(w, 2, scale=2)).all() and (high > low)[1:].all()
    assert sums.base(times, people, w) == pytest.approx(stats.expon.cdf(w, scale=2) ** 2)
    assert sums.normal(times, people, w) == pytest.approx(stats.norm.cdf(w, 4, np.sqrt(8)))
    assert sums.normal_linear(times, people, w) == pytest.approx(stats.norm.cdf(w, 4, 4))


@pytest.mark.parametrize("name", sums.MODELS)
def test_a_sum_without_people_keeps_any_limit(name):
    times, plans = Times(np.array([0.5, 3]), ONE_EACH), np.array([[0, 0], [0, 2], [2, 0]])
    chances = sums.MODELS[name](times, plans, 1.5)
    alone = stats.weibull_min.cdf(1.5, [3, 0.5], scale=2)
    assert chances[0] == pytest.approx(1)
    assert "normal" in name or chances[1:] == pytest.approx(alone)


def test_moments_give_back_their_shape_and_scale():
    shapes, scales = np.geomspace(0.3, 100, 20), np.geomspace(1e-8, 1e8, 20)
    times = Times.from_moments(*stats.weibull_min.stats(shapes, scale=scales))
    assert times.shape == pytest.approx(shapes) and times.scale == pytest.approx(scales)
    with pytest.raises(InputError, match="same unit"):
        Times.from_moments(3600, 1e-3)


@pytest.mark.parametrize("case", json.loads((REFERENCE / "paper.json").read_text()))
def test_the_reference_optima_come_back(case):
    example = paper.example(case["table"], case["case"])
    for method, optimum in case["optimum"].items():
        plan = example.best(method, case["level"], "as printed" if case["available"] else "ignored")
        assert example.cost(plan) == pytest.approx(optimum or np.nan, nan_ok=True)


def test_500_people_on_each_job_are_listed_in_little_memory():
    example = paper.example("4-2", "I")
    large = example.changed(required=[500, 500], job_limits=[1e4, 1e4], cluster_limits=[1e4, 1e4])
    tracemalloc.start()
    every = large.every_plan()
    large.weakest(every[:20_000])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(np.unique(every.reshape(-1, 4), axis=0)) == 501**2 and peak < 50e6


@pytest.mark.parametrize("number", ["00", "01", "02", "03", "04", "04b"])
def test_the_study_imports_only_what_a_student_knows(number):
    tree = ast.parse("\n".join(code(number)))
    nodes = [n for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)]
    names = {getattr(node, "module", node.names[0].name).split(".")[0] for node in nodes}
    allowed = {"weibull_study", "numpy", "scipy", "pandas", "matplotlib", "cvxpy"}
    assert names - sys.stdlib_module_names <= allowed


@pytest.mark.parametrize("plan", [[[0, 19], [0, 30]], (0, 19, 0, 30), np.array([0.0, 19, 0, 30])])
def test_a_plan_may_be_typed_as_a_list_or_as_the_paper_prints_it(plan):
    first = paper.example("4-2", "I")
    assert (first.cost(plan), first.weakest(plan)) == pytest.approx((590, 0.21867), abs=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda first: first.best("exact", 95), "such as 0.95 for 95%"),
        (lambda first: first.best("Exact", 0.95), "method must be one of normal"),
        (lambda first: first.best("exact", 0.95, "printed"), "sizes must be one of ignored"),
        (lambda first: first.weakest([0, 19, 30]), "A plan is four numbers"),
        (lambda first: first.weakest([21, -1, 0, 30]), "none below zero"),
        (lambda first: sums.least_limit(sums.exact, first.times[0], [1, 1], 95), "such as 0.95"),
        (lambda _: Times.from_moments(-5, 4), "No Weibull"),
    ],
)
def test_what_a_student_mistypes_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(paper.example("4-2", "I"))


@pytest.mark.parametrize("name", sums.MODELS)
def test_an_infinite_limit_binds_nothing_and_nobody_keeps_a_limit_of_zero(name):
    first = paper.example("4-2", "I")
    free = first.changed(job_limits=[np.inf] * 2, cluster_limits=[np.inf] * 2)
    assert free.cost(free.best(name, 0.95)) == pytest.approx(20 * 11 + 30 * 12.7)
    assert sums.MODELS[name](first.times[0], np.zeros(2), 0) == pytest.approx(1)


@pytest.mark.parametrize("shape", [0.05, 0.1, 1, 50])
@pytest.mark.parametrize("level", [0.05, 0.95])
def test_the_least_limit_of_one_term_is_its_quantile(shape, level):
    found = sums.least_limit(sums.exact, Times([shape, 2], [3, 1]), [2, 0], level)
    assert found == pytest.approx(stats.weibull_min.ppf(level, shape, scale=6), rel=1e-8, abs=0)


def test_percent_never_moves_a_chance_across_the_level():
    rng = np.random.default_rng(0)
    for level in (0.5, 0.8, 0.95, 0.975, 0.999, 0.9999, 0.99999):
        offsets = rng.choice([-1, 1], 400) * 10 ** rng.uniform(-12, -0.5, 400)
        for chance in np.clip(level + offsets, 0, 1).tolist():
            text = percent(chance, level)
            if text.startswith("over"):
                assert chance >= level
            else:
                assert (Decimal(text[:-1]) < 100 * Decimal(str(level))) == (chance < level), text
    said = [percent(chance, 0.95) for chance in (0.2187, 0.9563, 0.94996, 0.9997, 0.0004, 0)]
    assert said == ["22%", "95.6%", "94.996%", "99.97%", "0.04%", "under 0.01%"]
