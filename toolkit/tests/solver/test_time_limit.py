"""What a time limit does. The clock here counts work and not seconds, so nothing is timed."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from joint_models import production
from oracles import arguments, draws, reference

from weibull_cclp import Copula, Weibull, allocate, prob, solve
from weibull_cclp.allocation import swaps
from weibull_cclp.probability.sums import WeibullSum
from weibull_cclp.solver import clock
from weibull_cclp.solver.backends.highs import Highs
from weibull_cclp.solver.master import Master


@pytest.fixture
def charge(monkeypatch):
    """Stop the clock. Each call of a method that is passed here then advances it."""
    now = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: now.seconds))

    def charged(owner, name, seconds):
        method = getattr(owner, name)

        def slow(*args):
            now.seconds += seconds(*args)
            return method(*args)

        monkeypatch.setattr(owner, name, slow)

    return charged


@pytest.mark.parametrize(
    ("level", "limit", "status"),
    [(0.999, 100, "unknown"), (0.95, 1500, "feasible")],
    ids=["in the search's sample", "in the test of the plan"],
)
def test_drawing_stops_at_the_limit(charge, level, limit, status):
    charge(Copula, "hazards", lambda copula, z, uniform: z.size / 1000)
    a, x = Weibull(2, [4, 5, 6, 7], copula=Copula(0.3 + 0.7 * np.eye(4), df=5)), cp.Variable()
    result = solve(cp.Minimize(x), [prob(a.sum() <= x) >= level], time_limit=limit, progress=False)
    assert result.status == status and result.seconds < limit + 20
    assert result.constraints["holds"].all()
    assert result.explanation is None, "a search that was stopped has nothing to explain"


def test_a_few_solves_give_a_long_horizon_a_plan_as_good_as_one_safety_factor(charge):
    charge(Master, "relaxation", lambda *_: 1)
    model = production(30)
    result = model.solve(0.9, time_limit=12)
    spread = np.sqrt(model.a.variance.cumsum())
    worst = ((draws(model.a, 100_000) - model.a.mean).cumsum(axis=1) / spread).max(axis=1)
    assert result.objective < np.quantile(worst, 0.9) * spread.sum()
    assert model.coverage(100_000) > 0.899


def test_the_opening_cuts_stop_at_the_limit(charge):
    charge(WeibullSum, "slice_at_level", lambda *_: 1)
    model = production(40)
    rows = [prob(event) >= 0.95 for event in model.events]
    result = solve(cp.Minimize(model.cost), rows, time_limit=10, progress=False)
    assert result.status == "unknown" and result.seconds <= 11


def test_an_allocation_solves_no_programme_for_each_cluster_after_the_limit(charge):
    charge(Highs, "continuous", lambda *_: 1)
    charge(Highs, "integer", lambda *_: 5)
    charge(swaps._Side, "transfers", lambda *_: 1)
    case = next(each for each in reference("allocations") if each["name"] == "tight-20")
    assert allocate(**arguments(case), time_limit=20, progress=False).seconds <= 25


def test_an_explanation_says_if_the_limit_cut_it_short(charge):
    charge(Master, "relaxation", lambda *_: 1)
    problem = Weibull(2, [[5, 6], [6, 5]]), [10, 10], None, [60, 60]
    whole, cut = (allocate(*problem, time_limit=t, progress=False).explanation for t in (None, 8))
    assert len(whole.conflict) == 1 and "time limit" not in str(whole)
    assert len(cut.conflict) == 2 and "The time limit cut this explanation short" in str(cut)
