"""What cannot be modelled is refused, and its valid neighbours are not."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import special, stats

from weibull_cclp import Copula, Weibull, fit_table, prob

A = Weibull([2, 2], [8, 9])


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: A**3,
        lambda: 1 / A.sum(),
        lambda: np.clip(A, 3, 12),
        lambda: np.minimum(A @ [1, 2], 12),
        lambda: np.exp(A),
        lambda: A[0] + stats.weibull_min(2),
        lambda: prob(stats.weibull_min(2)),
    ],
)
def test_an_error_says_what_can_be_modelled(attempt):
    with pytest.raises(ValueError, match="only linear forms of Weibull"):
        attempt()


@pytest.mark.parametrize("atom", [cp.pos, cp.square, cp.norm, cp.log, lambda s: cp.maximum(0, s)])
def test_only_a_linear_expression_is_advised_to_put_the_random_part_first(atom):
    x = cp.Variable(2)
    with pytest.raises(ValueError, match="nonlinear function .* cannot be modelled") as refusal:
        atom(A @ x - 20)
    assert "first" not in str(refusal.value)
    with pytest.raises(ValueError, match="put it first"):
        atom(x[0] - A @ x)


def test_numpy_may_stand_on_the_left():
    w = np.array([1.0, 2])
    assert (w @ A).mean == (w * A).sum().mean == pytest.approx(w @ A.mean)
    assert (w - A).sum().mean == pytest.approx(3 - A.mean.sum())


def test_correlations_are_repaired_only_within_their_rounding():
    with pytest.raises(ValueError, match="contradict each other"):
        Copula.from_ranks([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    with pytest.warns(UserWarning, match="repaired"):
        Copula.from_ranks([[1, 0.7, 0.7], [0.7, 1, 0], [0.7, 0, 1]])


def test_a_t_copula_is_not_fitted_to_a_repeated_column():
    table = A.sample(300, seed=0)
    table = np.c_[table, (-1 / table[:, 0] + 50)]
    with pytest.raises(ValueError, match="columns 0 and 2 move as one"):
        fit_table(table, "t")
    assert fit_table(table).copula.correlation[0, 2] == pytest.approx(1)


@pytest.mark.parametrize("tail", 10.0 ** -np.arange(6, 16))
def test_a_far_quantile_is_right_or_refused(tail):
    try:
        found = (Weibull([1, 1], 1) @ [1, 1]).quantile(1 - tail)
    except ValueError as error:
        assert "beyond the precision" in str(error) and tail < 1e-8
    else:
        assert special.gammaincc(2, found) == pytest.approx(tail, rel=0.1)
