"""`weibull_study` against closed forms, scipy, simulation and the toolkit."""

import ast
import json
import sys
import tracemalloc
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from weibull_cclp import Weibull
from weibull_cclp.running.files import notebook_paths
from weibull_cclp.running.runner import read
from weibull_cclp.study import paper as toolkit
from weibull_study import InputError, paper, sums
from weibull_study.plans import READINGS, Example, plan_text
from weibull_study.weibull import Times

REFERENCE = Path(__file__).parent / "reference"
ONE_EACH = np.ones(2)


def assert_the_toolkit_agrees(example, method, level, sizes):
    available = example.available[:: -1 if sizes == "exchanged" else 1]
    times = Weibull.from_moments(example.times.mean, example.times.variance)
    limits = example.job_limits, example.cluster_limits
    same = toolkit.Example(times, example.required, available, *limits)
    plan, result = example.best(method, level, sizes), same.solve(method, level, sizes != "ignored")
    assert plan_text(plan) == plan_text(result.plan)
    if plan is not None:
        assert example.cost(plan) == pytest.approx(result.objective)
        assert example.chances(plan) == pytest.approx(same.probabilities(plan), abs=1e-6)
    return plan is not None


@pytest.mark.parametrize("key", paper.examples(), ids=" ".join)
def test_the_toolkit_agrees_on_the_papers_examples(key):
    for method, sizes in product(sums.MODELS, READINGS):
        assert_the_toolkit_agrees(paper.example(*key), method, 0.95, sizes)


@pytest.mark.parametrize("seed", range(4))
def test_the_toolkit_agrees_on_random_problems(seed):
    rng, found = np.random.default_rng(seed), []
    for method in list(sums.MODELS) * 12:
        shapes = np.exp(rng.uniform(np.log(0.3), np.log(100), (2, 2)))
        times = Times(shapes, rng.uniform(1, 2, (2, 2)) * 10 ** rng.uniform(-6, 6))
        plan, level = rng.integers(1, 8, (2, 2)), rng.uniform(0.6, 0.99)
        sides = [(times[0], plan[0]), (times[1], plan[1])]
        sides += [(times[:, 0], plan[:, 0]), (times[:, 1], plan[:, 1])]
        limits = [sums.least_limit(sums.exact, *s, level) * rng.uniform(0.95, 1.3) for s in sides]
        heads = plan.sum(axis=1).tolist(), plan.sum(axis=0).tolist()
        example = Example(times, *heads, limits[:2], limits[2:])
        found.append(assert_the_toolkit_agrees(example, method, level, rng.choice(READINGS)))
    assert 15 < sum(found) < len(found), "some problems have a plan, and some have none"


def test_the_exact_probability_is_right_for_any_shapes_and_unit():
    rng = np.random.default_rng(0)
    extremes = [np.array(pair) for pair in product([0.3, 1, 100], repeat=2)] * 20
    for shapes in [*extremes, *np.exp(rng.uniform(np.log(0.3), np.log(100), (150, 2)))]:
        scales = 10 ** rng.uniform(-9, 9) * np.array([1, 10 ** rng.uniform(-4, 4)])
        total = Weibull(shapes, scales) @ ONE_EACH
        w = np.linspace(0.2, 2.2, 5) * Times(shapes, scales).quantile(rng.uniform(0.1, 1)).max()
        found = sums.exact(Times(shapes, scales), ONE_EACH, w)
        assert found == pytest.approx(total.cdf(w), abs=1e-7)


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


@pytest.mark.parametrize("path", notebook_paths()[:5], ids=lambda path: path.stem)
def test_the_study_imports_only_what_a_student_knows(path):
    source = "\n".join(cell.source for cell in read(path).cells if cell.cell_type == "code")
    nodes = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Import | ast.ImportFrom)]
    names = {getattr(node, "module", node.names[0].name).split(".")[0] for node in nodes}
    allowed = {"weibull_study", "numpy", "scipy", "pandas", "matplotlib", "cvxpy"}
    assert names - sys.stdlib_module_names <= allowed
