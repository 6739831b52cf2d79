"""Direct tests of the promises in docs/guarantees.md, on models that are quick to solve.

An honest solver seldom reaches the code that keeps some of them, so those tests put a fault in its
way: a failed simulation, a large numerical error, or a search that gives up.
"""

import signal
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from scipy import stats

from weibull_cclp import Copula, Weibull, prob, solve
from weibull_cclp.probability.simulation import interval
from weibull_cclp.solver import api, objectives, optimise, samples, strategies, validation
from weibull_cclp.solver.clock import Clock
from weibull_cclp.solver.judge import Judge, read
from weibull_cclp.solver.laws import Law
from weibull_cclp.solver.measurement import Measurement, exact_floor, measure
from weibull_cclp.solver.model import ChanceModel, SearchResult

JOINED = Weibull(2, [4, 6], copula=Copula([[1, 0.5], [0.5, 1]]))
PAIR = Weibull([1.5, 3], [4, 6])


def least_limit(level=0.9, rows=1, most=np.inf, **options):
    t = cp.Variable(bounds=[0, most])
    return solve(cp.Minimize(t), [prob(JOINED.sum() <= t) >= level for _ in range(rows)], **options)


@pytest.fixture
def simulations(monkeypatch):
    """Replace the simulations by these pairs of estimate and lower limit. The last one repeats."""

    def script(*results):
        calls = []

        def scripted(chance, seed, risk, clock, effort=1):
            estimate, floor = results[min(len(calls), len(results) - 1)]
            calls.append((tuple(seed), risk))
            return Measurement(estimate, estimate - floor, floor, (estimate,), True, True)

        monkeypatch.setattr(validation, "measure", scripted)
        return calls

    return script


@pytest.fixture
def inaccurate(monkeypatch):
    """Give every exact probability a numerical error of 0.01."""
    cdf = Law.cdf
    monkeypatch.setattr(Law, "cdf", lambda law, y, w: (cdf(law, y, w)[0], 0.01))


# Safety


def test_a_plan_that_missed_is_not_accepted_for_lack_of_time(simulations, monkeypatch):
    calls = simulations((0.89, 0.88))
    monkeypatch.setattr(Clock, "overdue", property(lambda _: bool(calls)))
    result = least_limit()
    assert calls and (result.status, result.objective) == ("unknown", None)


def test_a_simulated_plan_needs_its_lower_limit_to_reach_the_level(simulations):
    calls = simulations((0.901, 0.899))
    result = least_limit(rows=2, confidence=0.98)
    assert (result.status, result.objective) == ("unknown", None)
    seeds, risks = zip(*calls, strict=True)
    assert len(set(seeds)) == len(seeds) > 2, "each test has fresh draws"
    assert 0.01 < sum(risks) <= 0.02, "all the tests together stay within the confidence"


def test_a_plan_from_a_raised_level_keeps_the_bound_of_the_level_asked_for(simulations):
    simulations((0.91, 0.905))
    first = least_limit(gap=0.05)
    simulations((0.88, 0.87), (0.93, 0.92))
    second = least_limit(gap=0.05)
    assert second.objective > 1.02 * first.objective
    assert (first.status, second.status, second.bound) == ("optimal", "feasible", first.bound)


def test_a_raised_level_that_cannot_be_met_is_no_proof_of_infeasibility(simulations):
    simulations((0.8, 0.79))
    assert least_limit(most=JOINED.sum().quantile(0.92), explain=False).status == "unknown"


def test_a_failed_simulation_is_only_reported_for_a_goal_or_another_method(simulations):
    simulations((0.8, 0.79))
    goal = solve(cp.Minimize(0), [(prob(JOINED.sum() <= 9) >= 0.9).goal()])
    for result in (goal, least_limit(method="normal")):
        assert result.constraints["holds"].tolist() == [False]


@pytest.mark.parametrize("copula", [None, Copula(np.eye(2))], ids=["exact", "simulated"])
def test_a_joint_probability_counts_the_risk_of_every_row(copula):
    a = Weibull(2, [4, 6], copula=copula)
    chance = prob(a[0] <= a[0].quantile(0.9), a[1] <= a[1].quantile(0.95)) >= 0.8
    found = measure(chance, 0, 0.001, Clock(np.inf, False))
    assert found.floor <= 0.9 * 0.95 == pytest.approx(found.probability, abs=0.003)


def test_the_confidence_limits_are_clopper_and_pearsons():
    expected = stats.binomtest(950, 1000).proportion_ci(0.98)
    assert interval(950, 1000, 0.01) == pytest.approx(expected)


@pytest.mark.parametrize("a", [JOINED, PAIR], ids=["copula", "shared coefficients"])
def test_a_simulated_floor_is_the_lower_confidence_limit(a):
    limit = a.sum().quantile(0.85)
    chance = prob(a.sum() <= limit, a @ [1, 1.1] <= 1.1 * limit) >= 0.83
    found = measure(chance, 0, 0.001, Clock(np.inf, False))
    error = np.sqrt(found.probability * (1 - found.probability) / samples.fresh_draws(0.83))
    assert found.rests_on_simulation
    assert found.probability - found.floor == pytest.approx(3.09 * error, rel=0.02)


def test_the_numerical_error_counts_against_a_plan(inaccurate):
    x = cp.Variable(integer=True, bounds=[0, 1])
    edge = prob(PAIR @ cp.hstack([x, x]) <= PAIR.sum().quantile(0.905)) >= 0.9
    assert solve(cp.Maximize(x), [edge]).objective == 0
    other = solve(cp.Maximize(x), [edge], "base")
    assert other.probabilities == pytest.approx([0.905]) and not other.constraints["holds"].any()


def test_rows_that_a_coefficient_moves_opposite_ways_are_not_multiplied():
    a = Weibull(2, 1)
    both = prob(a >= a.quantile(0.2), a <= a.quantile(0.8)) >= 0.62
    assert exact_floor(both) == pytest.approx(0.6)
    assert solve(cp.Minimize(0), [both], explain=False).objective is None


def test_the_bound_for_any_copula_allows_for_the_worst_one():
    """Two terms can fail in turn, so that their risks add up."""
    a = Weibull([0.2, 0.2], 1, copula=Copula([[1, -1], [-1, 1]]))
    event = a.sum() <= (limit := a.sum().quantile(0.99))
    assert samples.risk_ceiling(event, np.ones(2), limit) >= 0.01


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    ("constraint", "tolerance"),
    [(lambda x, t: x[0] + x[1] <= 7 * t, 1e-7), (lambda x, t: cp.SOC(5 * t, x), 1e-6)],
    ids=["ordinary", "cone"],
)
def test_a_constraint_has_its_stated_tolerance_in_any_unit(constraint, tolerance, unit):
    x = cp.Variable(2)
    judge = Judge(ChanceModel(cp.Minimize(0), [constraint(x, cp.Constant(unit))], []), {})
    inside, outside = ([(x, unit * np.array([3, 4]) * (1 + f * tolerance))] for f in (0.3, 5))
    assert (judge.cost(inside), judge.cost(outside)) == (0, None)


def test_a_chance_constraint_has_no_tolerance():
    t = cp.Variable(value=5)
    assert read(PAIR.sum() <= t)[1] == 5


def test_integers_are_exact_and_a_variables_own_bounds_count():
    x = cp.Variable(integer=True, nonneg=True)
    judge = Judge(ChanceModel(cp.Minimize(x), [], []), {})
    assert [judge.cost([(x, np.array(v))]) for v in (3.0, 3 + 1e-12, -1.0)] == [3, None, None]


# Status


def test_optimal_means_within_the_gap_of_the_bound():
    a, x = Weibull(np.linspace(1, 3, 5), 5), cp.Variable(5, nonneg=True)
    for gap in (1e-2, 1e-5):
        result = solve(cp.Maximize(a.mean @ x), [prob(a @ x <= 50) >= 0.9], gap=gap)
        assert result.status == "optimal" and 0 < result.bound / result.objective - 1 <= gap


def test_a_search_that_gives_up_is_unknown_and_leaves_no_values(monkeypatch):
    monkeypatch.setattr(strategies, "cutting_planes", lambda search, strategy: None)
    x = cp.Variable(2, nonneg=True, value=[1, 2])
    result = solve(cp.Maximize(cp.sum(x)), [x <= 9, prob(PAIR @ x <= 50) >= 0.9])
    assert (result.status, result.objective, x.value) == ("unknown", None, None)
    assert not result.probabilities.size and "No plan was found" in str(result.explanation)


def test_a_plan_that_only_the_explanation_finds_is_feasible_and_has_no_bound(monkeypatch):
    x = cp.Variable(2, nonneg=True)

    def finds_a_plan(*_):
        monkeypatch.undo()
        return [(x, np.ones(2))]

    monkeypatch.setattr(strategies, "cutting_planes", lambda search, strategy: None)
    monkeypatch.setattr(api, "explain_model", finds_a_plan)
    result = solve(cp.Maximize(cp.sum(x)), [x <= 9, prob(PAIR @ x <= 50) >= 0.9])
    assert (result.status, result.objective, result.bound) == ("feasible", 2, None)


@pytest.mark.parametrize(("proved", "status"), [(0.995, "optimal"), (0.9, "feasible")])
def test_a_bound_that_convexity_fails_to_support_gives_way_to_the_proved_one(
    monkeypatch, proved, status
):
    def passes_its_own_plan(search, strategy):
        search.offer_values([(t, np.array(100.0))])
        search.bound, search.proved_bound = 200, 100 * proved

    monkeypatch.setattr(strategies, "cutting_planes", passes_its_own_plan)
    t = cp.Variable(bounds=[0, 300])
    result = solve(cp.Minimize(t), [prob(PAIR.sum() <= t) >= 0.9], gap=0.01)
    assert (result.status, result.certificate, result.bound) == (status, "proved", 100 * proved)


def test_a_limit_within_the_sampling_error_is_not_called_infeasible():
    limits = JOINED.sum().quantile([0.9005, 0.85])
    statuses = [least_limit(most=limit, explain=False).status for limit in limits]
    assert statuses == ["unknown", "infeasible"]


def test_a_level_at_which_the_search_gave_up_is_no_bound(monkeypatch):
    def gives_up_above_half(model, *arguments, **options):
        if model.chances[-1].level > 0.5:
            return SearchResult("unknown")
        return optimise.optimise(model, *arguments, **options)

    monkeypatch.setattr(objectives, "optimise", gives_up_above_half)
    x = cp.Variable(bounds=[1, 2])
    result = solve(cp.Maximize(prob(PAIR[0] * x <= 9)), [], "normal_linear")
    assert (result.status, result.bound) == ("feasible", 1)


def test_goals_are_proved_only_if_every_stage_is():
    x, y = cp.Variable(2, nonneg=True), cp.Variable(bounds=[0, 1])
    goal = (prob(PAIR @ x <= 50) >= 0.9).goal()
    result = solve(cp.Minimize(y), [cp.sum(x) == 10, goal])
    assert result.constraints["deviation"].item() > 1
    assert result.certificate == "assumes_convexity"


# Certificates and simulated probabilities


def test_a_tangent_to_the_quantile_proves_nothing():
    x = cp.Variable(2, nonneg=True)
    rows = PAIR @ x <= 50, Weibull([2, 2], 5) @ x <= 52
    for chance in (prob(rows[0]) >= 0.9, prob(*rows) >= 0.9):
        result = solve(cp.Maximize(PAIR.mean @ x), [chance])
        assert (result.status, result.certificate) == ("optimal", "assumes_convexity")


def test_unboundedness_under_a_chance_constraint_is_not_proved():
    x = cp.Variable(2, nonneg=True)
    result = solve(cp.Maximize(cp.sum(x)), [prob(PAIR @ x >= 50) >= 0.9])
    assert (result.status, result.certificate) == ("unbounded", "assumes_convexity")


def test_a_bound_from_a_sample_is_never_proved():
    """Here the sample's own cuts are proved: the tightest row is linear, and nothing else binds."""
    a, t = Weibull(2, [4, 6]), cp.Variable(2)
    chance = replace(prob(a[0] <= t[0], a.sum() <= t[1]) >= 0.9, force_sample=True)
    result = solve(cp.Minimize(t[0]), [t[1] == 1000, chance], gap=0.01)
    assert result.bound is not None and result.certificate == "assumes_convexity"


def test_a_probability_under_a_copula_is_never_proved():
    assert least_limit(method="normal").certificate == "assumes_convexity"


def test_the_plan_and_the_bound_of_a_sample_lie_on_either_side_of_the_truth():
    result, total = least_limit(), JOINED.sum()
    assert total.cdf(result.bound) < 0.898 and 0.901 < total.cdf(result.objective) < 0.905
    assert (result.status, result.by_simulation) == ("feasible", ("chance 1",))


# Ctrl-C


def test_the_first_ctrl_c_stops_the_search_but_not_the_test_of_its_plan():
    clock, chance = Clock(1e6, False), prob(JOINED.sum() <= 15) >= 0.9
    whole = measure(chance, 0, 0.01, clock)
    with clock.catching_interrupts():
        signal.raise_signal(signal.SIGINT)
        assert not clock.running() and not clock.share(0.5).overdue
        assert measure(chance, 0, 0.01, clock) == whole
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
