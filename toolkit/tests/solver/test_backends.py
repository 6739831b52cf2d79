"""What reaches HiGHS and SCIP, and what comes back from them when they are stopped."""

import signal
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

from weibull_cclp import Weibull, prob, solve
from weibull_cclp.solver.backends import scip
from weibull_cclp.solver.backends.highs import Highs
from weibull_cclp.solver.clock import Clock

SPELLINGS = {
    "bounds": None,
    "rows": lambda x, low, high: [x >= low, x <= high],
    "scaled rows": lambda x, low, high: [0.37 * x >= 0.37 * low, -3 * x >= -3 * high],
}


@pytest.mark.parametrize("spelling", SPELLINGS.values(), ids=SPELLINGS)
@pytest.mark.parametrize("seed", range(12))
def test_fractional_bounds_reach_highs_as_whole_numbers(monkeypatch, spelling, seed):
    rng = np.random.default_rng(seed)
    low, high = rng.choice([0, 0.4, 0.5, 1.3], 3), rng.choice([2.5, 3.7, 0.6 / 0.2], 3)
    a, gain = Weibull(rng.uniform(1, 3, 3), rng.uniform(2, 6, 3)), rng.integers(-3, 9, 3)
    whole = np.ceil(low), np.floor(high.round(9))
    integer, seen = Highs.integer, []

    def watched(highs, programme, effort):
        seen.append(np.array([programme.lower, programme.upper])[:, programme.integer][:, :3])
        return integer(highs, programme, effort)

    monkeypatch.setattr(Highs, "integer", watched)
    x = cp.Variable(3, integer=True, **({} if spelling else {"bounds": [low, high]}))
    rules = spelling(x, low, high) if spelling else []
    result = solve(cp.Maximize(gain @ x), [*rules, prob(a @ x <= 45) >= 0.9], explain=False)
    plans = product(*map(np.arange, whole[0], whole[1] + 1))
    safe = [gain @ plan for plan in plans if (a @ list(plan)).cdf(45) >= 0.9]
    assert result.objective == max(safe, default=None) and (seen or not safe)
    for lower, upper in seen:
        assert (lower >= whole[0]).all() and (upper <= whole[1]).all()


def test_no_whole_number_between_the_bounds_is_infeasible():
    x = cp.Variable(integer=True, bounds=[0.2, 0.8])
    for rules in ([], [cp.square(x) <= 4]):
        assert solve(cp.Minimize(x), rules).status == "infeasible"


def market_split(norm, **options):
    """A model that no solver finishes soon. The 2-norm sends it to SCIP."""
    rows = np.random.default_rng(0).integers(0, 100, (5, 40))
    x, miss = cp.Variable(40, boolean=True), cp.Variable(5)
    rules = [rows @ x + miss == rows.sum(1) // 2]
    return solve(cp.Minimize(cp.norm(miss, norm)), rules, progress=False, **options)


@pytest.fixture
def in_a_callback(monkeypatch):
    """Call a function once, at a reading of the clock that comes from inside a solver."""

    def arrange(action):
        running, readings = Clock.running, iter(range(10**9))

        def counted(clock):
            if next(readings) == 30:
                action()
            return running(clock)

        monkeypatch.setattr(Clock, "running", counted)

    return arrange


@pytest.mark.parametrize("norm", [1, 2], ids=["HiGHS", "SCIP"])
@pytest.mark.parametrize("kind", [SystemExit, TimeoutError])
def test_an_exception_from_a_signal_handler_leaves_solve(in_a_callback, norm, kind):
    def handler(*_):
        raise kind("as asked")

    in_a_callback(lambda: signal.raise_signal(signal.SIGTERM))
    before = signal.signal(signal.SIGTERM, handler)
    try:
        with pytest.raises(kind, match="as asked"):
            market_split(norm, time_limit=20)
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, before)


def test_a_second_ctrl_c_raises_from_inside_highs(in_a_callback):
    in_a_callback(lambda: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    with pytest.raises(KeyboardInterrupt):
        market_split(1, time_limit=20)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_stopped_scip_gives_its_dual_bound(monkeypatch):
    def stop_at_the_first_plan(watch, event):
        if watch.model.getNSols():
            watch.clock.state.interrupted = True
            watch.model.interruptSolve()

    monkeypatch.setattr(scip._Watch, "eventexec", stop_at_the_first_plan)
    with pytest.warns(RuntimeWarning, match="interrupted"):
        result = market_split(2)
    # The continuous relaxation has no miss at all, so the root cannot prove much.
    assert result.status == "feasible" and result.bound < result.objective / 2
