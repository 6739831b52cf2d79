import functools
import os
import signal
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from oracles import arguments, draws, plans, reference

from weibull_cclp import Weibull, allocate, prob, solve
from weibull_cclp.probability.sums import WeibullSum
from weibull_cclp.solver.backends import scip
from weibull_cclp.solver.search import Search

CASES = reference("allocations")
NAMED = {case["name"]: case for case in CASES}


def assert_safe(given, result):
    """Staffed, and within every limit by the lattice bounds, which the solver does not use."""
    x, times = result.plan.to_numpy(), given["times"]
    assert (x.sum(axis=1) == given["required"]).all()
    assert (x.sum(axis=0) <= given["available"]).all()
    assert result.objective == pytest.approx((times.mean * x).sum())
    rows = [*zip(times, x, strict=True), *zip(times.T, x.T, strict=True)]
    limits = [*given["job_limits"], *given["cluster_limits"]]
    for (a, y), limit, p in zip(rows, limits, result.probabilities, strict=True):
        low, high = (a @ y).cdf_bounds(limit, cells=4096)
        assert low <= p <= high and p >= given["level"]


@pytest.mark.parametrize("method", ["normal", "normal_linear", "base", "exact"])
@pytest.mark.parametrize("case", reference("paper"), ids=lambda c: f"{c['table']} {c['case']}")
def test_the_papers_example(case, method):
    result, optimum = allocate(**arguments(case), method=method, explain=False), case["optimum"]
    assert result.certificate == "proved"
    if optimum[method] is None:
        assert (result.status, result.plan, result.objective) == ("infeasible", None, None)
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum[method]))


@pytest.mark.parametrize("case", [c for c in CASES if "optimum" in c], ids=lambda c: c["name"])
def test_small_cases_are_proved_optimal(case):
    result = allocate(**arguments(case))
    assert (result.status, result.certificate) == ("optimal", "proved")
    assert result.objective == pytest.approx(case["optimum"], abs=1e-5)
    assert_safe(arguments(case), result)


def test_a_large_case_is_safe_and_reports_that_it_assumes_convexity():
    given = arguments(NAMED["plain-20"])
    result = allocate(**given)
    assert (result.status, result.certificate) == ("optimal", "assumes_convexity")
    assert_safe(given, result)


def random_case(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.choice([(2, 2), (2, 3), (3, 2)])
    times = Weibull(
        10 ** rng.uniform(-0.6, rng.choice([0, 0.7, 2]), (m, n)),
        rng.uniform(1, 9, (m, n)),
        rng.uniform(0, 6, (m, n)) * (seed % 3 == 0),
    )
    hidden, level = rng.integers(0, 4, (m, n)), float(rng.choice([0.3, 0.6, 0.8, 0.95]))
    return rng, times, hidden, level


def enumerate_case(seed, kind, joint):
    """A random case near the edge of feasibility, and the cost of its best plan by brute force."""
    rng, times, hidden, level = random_case(seed)
    rows = [*times, *times.T]

    def total(i, y):
        return WeibullSum(rows[i], y) if kind == "shared" else WeibullSum(rows[i], counts=y)

    each = level ** (1 / len(rows)) if joint else level
    limits = [total(i, y).quantile(each) for i, y in enumerate([*hidden, *hidden.T])]
    limits = np.array(limits) * rng.uniform(0.93, 1.25, len(rows))
    cdf = functools.cache(lambda i, y: total(i, y).cdf(limits[i]))
    required, available = hidden.sum(axis=1), hidden.sum(axis=0) + rng.integers(0, 3)
    best = np.inf
    for x in plans(required, available):
        chances = [cdf(i, tuple(y)) for i, y in enumerate([*x, *x.T])]
        if (np.prod(chances) if joint else min(chances)) >= level:
            best = min(best, (times.mean * x).sum())
    given = times, required, available, limits[: len(times)], limits[len(times) :], level
    return allocate(*given, draws=kind, joint=joint, explain=False), best


@pytest.mark.parametrize("kind", ["shared", "independent"])
@pytest.mark.parametrize("seed", range(16))
def test_random_cases_match_enumeration(seed, kind):
    result, best = enumerate_case(seed, kind, joint=False)
    assert (result.status, result.certificate) == (
        "optimal" if best < np.inf else "infeasible",
        "proved",
    )
    assert result.objective == (pytest.approx(best) if best < np.inf else None)


@pytest.mark.parametrize("kind", ["shared", "independent"])
@pytest.mark.parametrize("seed", range(8))
def test_joint_plans_match_enumeration_of_the_product(seed, kind):
    result, best = enumerate_case(seed, kind, joint=True)
    assert result.objective == (pytest.approx(best) if best < np.inf else None)
    assert result.constraints["holds"].all()


@pytest.mark.parametrize("kind", ["shared", "independent"])
def test_a_joint_plan_holds_as_a_whole(kind):
    times = Weibull([[1.2, 3], [2, 0.9]], [[5, 7], [6, 4]])
    limits = {"shared": 125, "independent": 66}[kind] * np.ones(2)
    result = allocate(times, [8, 8], [10, 10], limits, limits, 0.9, draws=kind, joint=True)
    x, sample = result.plan.to_numpy(), draws(times, 8 * 40_000).reshape(-1, 8, 2, 2)
    cells = (
        sample[:, 0] * x
        if kind == "shared"
        else (sample * (np.arange(8)[:, None, None] < x)).sum(1)
    )
    held = ((cells.sum(axis=1) <= limits) & (cells.sum(axis=2) <= limits)).all(axis=1).mean()
    assert result.probabilities == pytest.approx([held], abs=0.006) and held > 0.9
    assert result.probabilities[0] > result.rows.prod()
    assert bool(result.by_simulation) == (result.rows.prod() < 0.9) == (kind == "shared")
    assert 0 < result.constraints["error"].iloc[0] < 0.003 and result.bound <= result.objective


def test_ctrl_c_gives_the_best_safe_plan_so_far(monkeypatch, capsys):
    offer = Search.offer

    def interrupt_at_the_first_plan(search, x):
        safe = offer(search, x)
        if safe and search.clock.left:
            signal.raise_signal(signal.SIGINT)
        return safe

    monkeypatch.setattr(Search, "offer", interrupt_at_the_first_plan)
    before, given = signal.getsignal(signal.SIGINT), arguments(NAMED["tight-10"])
    with pytest.warns(RuntimeWarning, match="interrupted"):
        result = allocate(**given, time_limit=None, progress=True)
    assert result.interrupted and "interrupted" in repr(result)
    assert result.status == "feasible" and result.bound < result.objective < 1.03 * result.bound
    assert_safe(given, result)
    assert signal.getsignal(signal.SIGINT) is before and "solve:" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT from another process")
def test_ctrl_c_reaches_scip_between_its_events(monkeypatch):
    """SCIP is given no event at which Python could see the signal, and no time limit."""
    sender = f"sleep 0.5; kill -INT {os.getpid()}"
    monkeypatch.setattr(scip._Watch, "eventinit", lambda _: subprocess.Popen(["sh", "-c", sender]))
    with pytest.warns(RuntimeWarning, match="interrupted"):
        result = allocate(**arguments(NAMED["tight-20"]), method="normal", time_limit=None)
    assert result.interrupted and result.status in ("feasible", "unknown")


@pytest.mark.parametrize("method", ["exact", "normal", "saa"])
def test_no_time_means_no_claim(method):
    result = allocate(**arguments(NAMED["tight-10"]), method=method, time_limit=1e-9)
    assert (result.status, result.plan, result.objective) == ("unknown", None, None)


def test_one_person_who_cannot_make_the_limit():
    result = allocate(Weibull([[1]], [[10]]), [1], [1], [20], [100])
    why = result.explanation
    assert (result.status, result.certificate, why.conflict) == ("infeasible", "proved", ("job 1",))
    assert why.limits["needed"].to_dict() == {"job 1": pytest.approx(10 * np.log(20), rel=1e-5)}
    assert why.level == pytest.approx(1 - np.exp(-2), abs=1e-6)
    assert "29.958" in repr(result) and "0.8646" in result._repr_html_()


def test_following_an_explanation_gives_a_plan():
    given = arguments(reference("paper")[5])
    why, names = allocate(**given).explanation, ["job 1", "job 2", "cluster 1", "cluster 2"]
    limits = dict(zip(names, given["job_limits"] + given["cluster_limits"], strict=True))

    def status(new, level=0.95):
        values = [new.get(name, np.inf) for name in names]
        change = {"job_limits": values[:2], "cluster_limits": values[2:], "level": level}
        return allocate(**given | change, explain=False).status

    assert status(limits | why.limits["needed"].to_dict()) == "optimal"
    assert (status(limits, why.level), status(limits, why.level + 2e-4)) == (
        "optimal",
        "infeasible",
    )
    assert status({name: limits[name] for name in why.conflict}) == "infeasible"
    for dropped in why.conflict:
        assert status({n: limits[n] for n in why.conflict if n != dropped}) == "optimal"


def test_barred_cells_names_and_too_few_people():
    times, allowed = Weibull(2, [[1, 9], [1, 9]]), [[False, True], [True, True]]
    names = {"jobs": ["<b>x</b>", "007"], "clusters": ["a", "b"], "allowed": allowed}
    result = allocate(times, [2, 3], [9, 2], **names)
    assert result.plan.to_dict("index") == {"<b>x</b>": {"a": 0, "b": 2}, "007": {"a": 3, "b": 0}}
    short = allocate(times, [4, 3], [9, 2], **names)
    assert "Job <b>x</b> needs 4" in str(short.explanation) and "have 2" in str(short.explanation)
    assert "<b>" not in result._repr_html_() + short._repr_html_()


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    for name in ("heavy-3", "plain-10"):
        case = NAMED[name]
        scaled = {k: np.multiply(case[k], unit) for k in ("scale", "job_limits", "cluster_limits")}
        cost = allocate(**arguments(case)).objective
        assert allocate(**arguments(case | scaled)).objective == pytest.approx(cost * unit)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"times": Weibull([1, 2], 1)}, "2-D Weibull"),
        ({"required": [1, 2, 3]}, "required has size 3"),
        ({"required": [1.5, 2]}, "whole numbers"),
        ({"available": [-1, 2]}, "must not be negative"),
        ({"job_limits": [np.nan, 2]}, "NaN"),
        ({"level": 95}, "write 0.95"),
        ({"method": "best"}, "unknown method"),
        ({"draws": "each"}, "draws must be"),
        ({"draws": "independent", "method": "cvar"}, "independent draws need"),
        ({"jobs": ["a", "a"]}, "different names"),
        ({"required": [[20], [30]]}, "required has 2 dimensions"),
        ({"time_limit": -1}, "time_limit must be positive"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        allocate(**arguments(reference("paper")[0]) | change)


def test_a_tight_model_that_is_no_allocation_still_gets_a_safe_plan():
    """A flat variable hides the structure, so the plan cannot come from the tabu search."""
    case = NAMED["tight-10"]
    times, x = arguments(case)["times"], cp.Variable(100, integer=True, nonneg=True)
    grid = cp.reshape(x, (10, 10), order="C")
    rows = [cp.sum(grid, axis=1) == case["required"], cp.sum(grid, axis=0) <= case["available"]]
    for a, y, limits in [(times, grid, "job_limits"), (times.T, grid.T, "cluster_limits")]:
        rows += [prob(a[i] @ y[i] <= 1.05 * b) >= 0.95 for i, b in enumerate(case[limits])]
    cost = cp.Minimize(times.mean.ravel() @ x)
    result = solve(cost, rows, gap=0.04, time_limit=None, progress=False)
    assert result.status == "optimal" and result.constraints["holds"].all()
    assert result.objective <= 1.05 * result.bound


def test_independent_draws_too_large_to_prove_claim_no_optimum():
    given = arguments(NAMED["plain-20"])
    given |= {name: np.multiply(given[name], 0.68) for name in ("job_limits", "cluster_limits")}
    result = allocate(**given, draws="independent", progress=False)
    assert (result.status, result.certificate) == ("feasible", "proved")
    assert result.bound < result.objective and result.constraints["holds"].all()


def test_the_normal_model_of_independent_draws_matches_enumeration():
    times = Weibull([[1, 2], [2, 3]], [[5, 6], [6, 4]])
    result = allocate(times, [20, 20], [40, 40], [130, 100], draws="independent", method="normal")
    best = min(
        (times.mean * x).sum()
        for x in plans([20, 20], [40, 40])
        if (
            (times.mean * x).sum(1) + 1.644854 * (times.variance * x).sum(1) ** 0.5 <= [130, 100]
        ).all()
    )
    assert result.objective == pytest.approx(best) and result.probabilities[0] < 0.95


def test_a_coefficient_in_several_cells_is_one_random_time():
    """Each cluster takes one time on both jobs, so its total is that time by its head count."""
    each = Weibull(1, [5, 9])
    times = each[np.array([[0, 1], [0, 1]])]
    result = allocate(times, [10, 10], cluster_limits=[200, np.inf])
    people = result.plan.to_numpy()[:, 0].sum()
    assert people == 200 // each[0].quantile(0.95)
    assert result.probabilities == pytest.approx([each[0].cdf(200 / people)])
