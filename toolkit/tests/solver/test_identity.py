"""Copies of a model's objects are never mistaken for each other."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from scipy import stats

from weibull_cclp import Weibull, allocate, prob, solve

A = Weibull([0.9, 1.5], [4, 6])


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("joint", [False, True])
def test_independent_draws_of_one_coefficient_are_independent_in_every_cell(joint):
    times = Weibull([1.0], [10.0])[np.zeros((6, 1), int)]
    result = allocate(times, [4] * 6, None, [95] * 6, level=0.85, draws="independent", joint=joint)
    each = stats.gamma.cdf(95, 4, scale=10)
    assert result.probabilities == pytest.approx([each**6] if joint else [each] * 6)


@pytest.mark.parametrize(
    "model",
    [
        lambda x, b: (cp.Minimize(A.mean @ x), [prob(copied(A @ x) <= b) >= 0.95]),
        lambda x, b: (cp.Minimize(A.mean @ (x + copied(x))), []),
        lambda x, b: (cp.Minimize(copied(A @ x).quantile(0.9)), []),
        lambda x, b: (cp.Maximize(prob(copied(A @ x) <= b)), []),
        lambda x, b: (cp.Minimize(A.mean @ x), [x <= b, x <= copied(b)]),
    ],
)
def test_a_pickled_part_beside_its_original_is_refused(model):
    x = cp.Variable(2, integer=True, nonneg=True)
    objective, constraints = model(x, cp.Parameter(value=330))
    with pytest.raises(ValueError, match="two different objects"):
        solve(objective, [cp.sum(x) == 30, *constraints])


def test_a_whole_model_can_be_pickled_for_another_process(monkeypatch):
    x = cp.Variable(2, integer=True, nonneg=True)
    model = x, cp.Minimize(A.mean @ x), [cp.sum(x) == 30, prob(A @ x <= 330) >= 0.95]
    for behind in range(12):  # That process may be about to give out the id of x.
        monkeypatch.setattr(ID_COUNTER, "count", x.id - behind)
        own, *parts = copied(model)
        assert solve(*parts).status == "optimal" and own.value.tolist() == [19, 11]
