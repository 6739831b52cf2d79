"""The toolkit and the study, which share no mathematics, give the same probabilities and plans."""

from itertools import product

import numpy as np
import pytest

from weibull_cclp import Weibull
from weibull_cclp.study import paper as toolkit
from weibull_study import paper, sums
from weibull_study.plans import READINGS, Example, plan_text
from weibull_study.weibull import Times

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
