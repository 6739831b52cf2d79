"""Seeded random models of every kind. `make bench` runs thousands more."""

from dataclasses import replace

import numpy as np
import pytest
from random_models import CONVEX, METHODS, OBJECTIVES, random_case

from weibull_cclp.solver import strategies

SEEDS = range(64)


def tolerance(case, cost):
    return (2e-3 if case.sampled else 2e-5) * (abs(cost) + 1e-2)


def test_the_seeds_cover_every_kind_of_model():
    cases = list(map(random_case, SEEDS))
    assert {case.method for case in cases} == set(METHODS)
    assert {case.objective for case in cases} == set(OBJECTIVES)
    assert len({(case.rows[0].stretch, case.rows[0].shift) for case in cases}) == 4
    assert len({case.whole for case in cases}) == 5
    assert len({(case.joint, case.sampled) for case in cases}) == 4
    assert len({(row.sign, bool(row.relief)) for case in cases for row in case.rows}) == 4


def test_the_check_can_fail():
    case = next(
        c for c in map(random_case, SEEDS) if (c.method, c.objective) == ("exact", "linear")
    )
    easier, harder = case.eased(2).solve(), case.eased(-0.1).solve()
    assert "unsafe" in case.eased(-0.5).faults(easier) and "bound" in case.eased(2).faults(harder)


def test_a_solver_that_gives_up_fails_the_check(monkeypatch):
    monkeypatch.setattr(strategies, "run", lambda *_: "unknown")
    missed = 0
    for case in map(random_case, SEEDS[:12]):
        faults = case.faults(case.solve())
        assert ("unfinished" in faults) == (case.method in CONVEX)
        assert "missed" in faults or not len(case.safe_candidates(None))
        missed += "missed" in faults
    assert missed >= 9  # The others have no safe plan to miss.


def test_a_safe_but_poor_plan_fails_the_check():
    case = next(
        c for c in map(random_case, SEEDS) if (c.method, c.objective) == ("exact", "linear")
    )
    poor = case.eased(-0.3).solve()
    poor = replace(poor, result=replace(poor.result, status="feasible"), bound=None)
    assert poor.plan is not None and case.faults(poor) == {"missed"}


@pytest.mark.parametrize("seed", SEEDS)
def test_an_answer_is_true_in_any_unit_and_no_worse_for_an_easier_limit(seed):
    case, rng = random_case(seed), np.random.default_rng(seed)
    answer = case.solve()
    assert case.faults(answer) == set()

    # Each model gets one of the two further checks. `make bench` tries thousands in other units.
    if seed % 2 or answer.cost is None or case.objective == "goal":
        unit = [1e-6, 1e9, 10 ** rng.uniform(-6, 9)][seed % 3]
        other = case.solve(unit, amount=10 ** rng.uniform(-3, 6))
        assert other.result.status == answer.result.status
        if answer.cost is not None:
            assert other.cost == pytest.approx(answer.cost, abs=tolerance(case, answer.cost))
    else:
        easier = case.eased(rng.uniform(0, 0.2)).solve()
        assert easier.cost <= answer.cost + tolerance(case, answer.cost)


@pytest.mark.parametrize("seed", range(18))
def test_following_an_explanation_gives_a_plan(seed):
    case = random_case(seed)
    rows = tuple(replace(row, relief=row.relief * (row.sign < 0)) for row in case.rows)
    case = replace(case, rows=rows, objective="linear", total=case.total or 7.0, radius=None)
    unit = 10.0 ** (3 * (seed % 6) - 6)
    for factor in (0.3, 0.6, 0.95, 5, 50):
        tight = case.eased(-factor)
        if (why := tight.solve(unit, explain=True).result.explanation) is not None:
            break
    names = ["c0, row 1", "c0, row 2"] if case.joint else ["c0", "c1"]
    limits = why.limits["needed"] / unit
    moved = [
        replace(row, limit=limits.get(n, row.limit))
        for n, row in zip(names, tight.rows, strict=False)
    ]
    assert replace(tight, rows=tuple(moved)).solve(unit).plan is not None
    if (
        why.level is not None
    ):  # One point may be all that is safe, so use the default's full search.
        assert replace(tight, level=why.level).solve(unit, explain=True).plan is not None
