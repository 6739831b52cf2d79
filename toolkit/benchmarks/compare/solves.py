"""The models of the comparison. Each case solves one, and returns what the result states."""

import itertools
from functools import partial

import cvxpy as cp
import hard_models
import integer_models
import joint_models
import models
import quantity_models
from common import allocations
from features import features
from random_models import random_case

from weibull_cclp import allocate, solve

SIZES = (1, 1e3, 1e6, 1e9)
SECONDS = 3


def stated(result, sense: float = 1, safe: bool | None = None) -> dict:
    """The result's statements, with the objective and the bound as costs.

    `safe` says whether its plan, if it has one, passed a check of its own.
    """
    cost, bound = (None if v is None else sense * v for v in (result.objective, result.bound))
    safe = bool(result.constraints["holds"].all()) if safe is None else safe
    return {
        "status": result.status,
        "certificate": result.certificate,
        "cost": cost,
        "bound": bound,
        "safe": cost is None or safe,
    }


def solved(make, *arguments, method="exact", seconds=SECONDS, **options) -> dict:
    """Solve a model in the form that tests/integer_models.py describes, and check its plan."""
    objective, rules, rows = make(*arguments, **options)
    constraints = rules + integer_models.chances(rows)
    result = solve(
        objective, constraints, method, time_limit=seconds, explain=False, progress=False
    )
    safe = result.objective is not None and (
        method != "exact" or all(integer_models.probability(*row) >= row[-1] - 1e-6 for row in rows)
    )
    return stated(result, -1 if isinstance(objective, cp.Maximize) else 1, safe)


def _quantities(family, size, terms, binding, seed, whole, method="exact") -> dict:
    model = quantity_models.quantities(family, size, terms, binding, seed)
    return solved(model.model, whole, method=method) | {"known": model.known_cost()}


def _random(seed, size) -> dict:
    case = random_case(seed)
    answer = case.solve(amount=size, time_limit=SECONDS)
    found = stated(answer.result, safe="unsafe" not in case.faults(answer))
    # A sample or a goal makes two results answers to different questions.
    exact = not case.sampled and case.objective != "goal"
    return found | {"cost": answer.cost, "bound": answer.bound if exact else None}


def _hard(family, seed) -> dict:
    model = hard_models.hard_model(family, seed)
    result = model.solve(SECONDS * (10 if family == "service_levels" else 1))
    known = model.known + model.error * (abs(model.known) + 1e-2)
    return stated(result, safe="unsafe" not in model.faults(result)) | {"known": known}


def _joint(make, rows, size) -> dict:
    model = make(rows, unit=size)
    result = model.solve(0.9, time_limit=3 * SECONDS)
    safe = result.objective is not None and model.coverage(100_000) > 0.895
    return stated(result, safe=bool(safe)) | {"bound": None}


def _feature(name, size) -> dict:
    objective, constraints = features(size, seed=1)[name]
    result = solve(objective, constraints, time_limit=3 * SECONDS, explain=False, progress=False)
    found = stated(result, -1 if isinstance(objective, cp.Maximize) else 1)
    # Two plans that miss a goal answer slightly different questions.
    return found | ({"safe": True, "bound": None} if name == "goals" else {})


def _allocation(arguments) -> dict:
    return stated(allocate(**arguments, time_limit=SECONDS, progress=False))


def cases():
    """Each case's name and function."""
    kinds = {"integer": True, "continuous": False}
    for family, size, terms, binding, (kind, whole) in itertools.product(
        quantity_models.FAMILIES, SIZES, (1, 5), (False, True), kinds.items()
    ):
        name = f"{family} {size:g} {kind}, {terms} terms {'binding' if binding else 'slack'}"
        for seed in range(1 + whole * (3 if size >= 1e6 else 1)):
            case = partial(_quantities, family, size, terms, binding, seed, whole)
            yield f"{name}, seed {seed}", case
        if terms > 1 and binding:
            yield f"{name}, normal", partial(case, method="normal")
    for size, (kind, whole) in itertools.product(SIZES, kinds.items()):
        for make in (integer_models.product_mix, integer_models.covering, integer_models.mixed):
            case = partial(solved, make, 12, 3, 200 * size, whole=whole)
            yield f"{make.__name__} {size:g} {kind}", case
        for make in (integer_models.lots, integer_models.suppliers):
            yield f"{make.__name__} {size:g} {kind}", partial(solved, make, 4 * size, whole=whole)
    for size in SIZES:
        for make in (joint_models.production, joint_models.project, joint_models.reservoir):
            yield f"joint {make.__name__} {size:g}", partial(_joint, make, 6, size)
    for name, size in itertools.product(features(3), (5, 25)):
        yield f"feature {name} {size}", partial(_feature, name, size)
    for seed in range(2):
        yield f"long stock {seed}", partial(solved, quantity_models.long_stock, 1e4, 100, seed)
        yield f"knapsack {seed}", partial(solved, models.knapsack, 20, seed)
        yield f"portfolio {seed}", partial(solved, models.portfolio, 30, seed)
        yield f"bin packing {seed}", partial(solved, integer_models.bin_packing, 10, 5, seed=seed)
        for kind in ("boolean", "nonneg"):
            yield f"facility {kind} {seed}", partial(solved, models.facility, kind, seed)
    for name, arguments in allocations().items():
        yield f"allocation {name}", partial(_allocation, arguments)
    for seed, size in zip(range(160), itertools.cycle(SIZES)):
        yield f"random {seed} {size:g}", partial(_random, seed, size)
    for family, seed in itertools.product(hard_models.FAMILIES, range(1000, 1012)):
        if family != "service_levels" or seed < 1003:  # Each of those takes seconds.
            yield f"hard {family} {seed}", partial(_hard, family, seed)
    for seed in (50009, 50061, 50156, 50254, 50345):
        for family in ("large_cones", "fixed_charges"):
            yield f"hard {family} {seed}", partial(_hard, family, seed)
