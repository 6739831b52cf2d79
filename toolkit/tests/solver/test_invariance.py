"""Whole answers, under changes that must not matter and under a clock that runs out anywhere."""

from itertools import count, product
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

from weibull_cclp import Copula, Weibull, prob, solve
from weibull_cclp.solver import clock

LEVEL, SIZE, MOST = 0.9, 4, 3
PLANS = np.array(list(product(range(MOST + 1), repeat=SIZE)))


class Case:
    """A product mix with two random rows, drawn from an array that is larger than they need."""

    def __init__(self, seed, dependent):
        rng = np.random.default_rng(seed)
        self.shape, self.scale = rng.uniform(1, 3, 12), rng.uniform(2, 6, 12)
        self.correlation = np.eye(12)
        if dependent:  # Only the coefficients that the rows use move together.
            self.correlation[4:, 4:] = 0.8 + 0.2 * np.eye(8)
        self.dependent, self.rows = dependent, np.arange(4, 12).reshape(2, SIZE)
        self.profit, self.limits = rng.uniform(2, 5, SIZE), rng.uniform(30, 40, 2)

    def solve(self, order=range(12), columns=range(SIZE), way=1, unit=1.0, **options):
        """The result and its plan. `order` has the coefficients that the array holds."""
        order, columns = np.array(order), np.array(columns)
        copula = Copula(self.correlation[np.ix_(order, order)]) if self.dependent else None
        a = Weibull(self.shape[order], unit * self.scale[order], copula=copula)
        places = (self.rows[:, columns, None] == order).argmax(axis=-1)
        x = cp.Variable(SIZE, integer=True, nonneg=True)
        chances = [prob(a[places[i]] @ x <= unit * self.limits[i]) >= LEVEL for i in range(2)]
        objective = cp.Maximize(self.profit[columns] @ x)
        result = solve(objective, [x <= MOST, *chances][::way], progress=False, **options)
        return result, None if x.value is None else x.value[np.argsort(columns)]

    def lowest_probabilities(self, method="exact"):
        """The weaker row's probability for each of `PLANS`, from scipy."""
        margins = stats.weibull_min(self.shape, scale=self.scale)
        if method == "normal":
            mean, variance = (PLANS**k @ m[self.rows].T for k, m in enumerate(margins.stats(), 1))
            return stats.norm.cdf((self.limits - mean) / np.sqrt(variance + 1e-99)).min(axis=1)
        normal = stats.qmc.MultivariateNormalQMC(np.zeros(12), self.correlation, rng=0)
        draws = margins.ppf(stats.norm.cdf(normal.random(2**15)))
        pairs = zip(self.rows, self.limits, strict=True)
        return np.min([(draws[:, row] @ PLANS.T <= b).mean(axis=0) for row, b in pairs], axis=0)


def index(plan):
    return (plan == PLANS).all(axis=1).argmax()


@pytest.mark.parametrize("dependent", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_order_slices_and_units_leave_the_answer_alone(seed, dependent):
    case, rng = Case(seed, dependent), np.random.default_rng(seed)
    truth = case.lowest_probabilities()
    changes = [
        {"order": range(4, 12)},
        {},
        {"order": rng.permutation(12)},
        {"columns": rng.permutation(SIZE), "way": -1},
        {"unit": 10 ** rng.uniform(3, 8)},
        {"unit": 10 ** -rng.uniform(3, 8)},
    ]
    (first, plan), *others = [case.solve(**change) for change in changes]
    assert first.objective >= (PLANS[truth > LEVEL + 0.01] @ case.profit).max() - 1e-9
    for result, other in [(first, plan), *others]:
        assert other.tolist() == plan.tolist()
        assert result.probabilities.min() == pytest.approx(truth[index(plan)], abs=0.004)


@pytest.mark.parametrize(("method", "dependent"), [("exact", 0), ("exact", 1), ("normal", 0)])
def test_a_clock_that_runs_out_anywhere_gives_no_false_answer(monkeypatch, method, dependent):
    case = Case(3, dependent)
    truth, noise = case.lowest_probabilities(method), 0.003 if method == "exact" else 1e-7
    best = (PLANS[truth > LEVEL + noise] @ case.profit).max()

    def stopped_after(readings):
        ticks = count()
        now = SimpleNamespace(monotonic=lambda: 0.0 if next(ticks) < readings else 1e6)
        monkeypatch.setattr(clock, "time", now)
        return *case.solve(method=method, time_limit=1000), next(ticks)

    statuses = set()
    for readings in np.unique(np.linspace(1, stopped_after(np.inf)[2], 25, dtype=int)):
        result, plan, _ = stopped_after(readings)
        statuses.add(result.status)
        assert plan is None or truth[index(plan)] > LEVEL - noise, readings
        assert result.bound is None or result.bound >= best - 1e-4, readings
        assert result.status != "optimal" or result.objective >= best - 1e-4, readings
    assert {"unknown"} < statuses <= {"unknown", "feasible", "optimal"}
