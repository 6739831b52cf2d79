"""The calls of the comparison: containers of every kind, cvxpy's parts, and notebook parameters."""

import itertools
import json
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.transforms import indicator, linearize, scalarize, suppfunc
from cvxpy.transforms.partial_optimize import partial_optimize
from cvxpy_parts import ATOMS, CONSTRAINTS
from solves import stated

from weibull_cclp import Copula, Weibull, allocate, fit, prob, solve, study

MEANS, VARIANCES = [[6, 5], [9, 7], [4, 8]], [[9, 12], [20, 30], [5, 9]]
INDEXES = {
    "default": pd.RangeIndex(3),
    "names": pd.Index(["a", "b", "c"]),
    "names in another order": pd.Index(["c", "a", "b"]),
    "other names": pd.Index(["x", "y", "z"]),
    "repeated names": pd.Index(["a", "a", "b"]),
    "a missing name": pd.Index(["a", pd.NA, "c"], dtype="string"),
    "ids from 0": pd.Index([2, 0, 1]),
    "ids from 1": pd.Index([3, 1, 2]),
    "two levels": pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]),
}
CONTAINERS = {"list": list, "array": np.array} | {
    f"Series with {name}": partial(pd.Series, index=index) for name, index in INDEXES.items()
}
PARAMETERS = {
    "01": {"shape": [2, "2", "1e0", "0,8", None], "draws": [2e5, "020000", 5], "seed": [None, "7"]},
    "02": {"weights": ["[10, 010]", (3, 4), [], "3, 4"], "table": ["4-3", "4-4"]},
    "03": {"method": ["cvar", "best"], "job_limits": ["[5e2, 1_000]", [1]], "level": ["0.9", 95]},
    "06": {"joint": ["no", "true", 2], "columns": ["{job: No}", {}], "sheets": ["[01]", "May"]},
    "08": {"ignore": ["[No, 2024.10]", "day"], "target": ["1e1", 10]},
    "09": {"job_limits": ["[400, None]", "[.inf, 5]"], "time_limit": ["inf", None, 0]},
}


def _values(call, *arguments) -> dict:
    return {"values": np.asarray(call(*arguments), float).ravel().tolist()}


def _plan(times, required, limits, **options):
    return allocate(times, required, job_limits=limits, progress=False, **options).plan


def _uses(first, second):
    """Calls that take one argument in each of two containers."""

    def a():
        return Weibull(first([1.0, 2, 3]), 5)

    def times():
        rows = first([0, 0, 0])
        return Weibull.from_moments(pd.DataFrame(MEANS, getattr(rows, "axes", [None])[0]), 9)

    return {
        "Weibull": lambda: Weibull(first([1.0, 2, 3]), second([4.0, 6, 9])).mean,
        "from_moments": lambda: Weibull.from_moments(first([4, 6, 9]), second([1, 2, 3])).shape,
        "cdf": lambda: a().cdf(second([1.0, 4, 9])),
        "product": lambda: (a() * second([1.0, 4, 9])).sum().mean,
        "sum": lambda: (a() @ second([1.0, 4, 9])).quantile(0.9),
        "fit": lambda: fit(first([3.0, 5, 9]), censored=second([False, False, True])).scale,
        "allocate": lambda: _plan(times(), second([9, 2, 5]), second([300, 90, 200])),
    }


def _one_table(ids, index):
    table = pd.DataFrame({"job": ids, "required": [9, 2, 5], "limit": [300, 90, 200]}, index)
    times = Weibull.from_moments(MEANS, VARIANCES)
    return _plan(times, table["required"], table["limit"], jobs=table["job"])


def _sorted_column(ids, by):
    table = pd.DataFrame({"job": ids, "required": [9, 2, 5], "day": [6.0, 7, 4], "night": 5.0})
    times = Weibull.from_moments(table[["day", "night"]], 4)
    return _plan(times, table.sort_values(by)["required"], None, jobs=table["job"])


def _second_stage(x):
    y = cp.Variable(nonneg=True)
    return partial_optimize(cp.Problem(cp.Minimize(2 * y), [y >= 6 - cp.sum(x)]), opt_vars=[y])


def _linearised(x):
    x.value = np.ones(3)
    return linearize(cp.sum_squares(x - 2))


def _support(x):
    y = cp.Variable(3)
    return suppfunc(y, [cp.norm(y) <= 1])(x - 2)


TRANSFORMS = {
    "partial_optimize": _second_stage,
    "linearize": _linearised,
    "suppfunc": _support,
    "indicator": lambda x: indicator([x[0] >= 1]),
    "scalarize": lambda x: scalarize.max([cp.Minimize(-x[0]), cp.Minimize(-x[1])], [1, 2]).expr,
    "parameter": lambda x: -cp.Parameter(3, value=[3.0, 1, 2]) @ x,
}


def _with_cvxpy(cost=lambda x: -2 * cp.sum(x), rules=lambda x: [], copula=None) -> dict:
    x, a = cp.Variable(3, bounds=[0.1, 4]), Weibull([1.5, 2, 3], [3, 7, 5], copula=copula)
    constraints = [*rules(x), prob(a @ x <= 30) >= 0.95]
    objective = cp.Minimize(cost(x) + cp.sum(x) / 10)
    return stated(solve(objective, constraints, progress=False))


def _started(number, name, value) -> dict:
    path, namespace = study.notebook_path(number), {}
    source = json.loads(path.read_bytes())["cells"][1]["source"]
    exec("".join(line for line in source if not line.startswith("%")), namespace)
    namespace[name] = value
    study.start(path.stem, namespace)
    return {"value": repr(namespace[name])}


def cases():
    """Each case's name and function."""
    for one, other in itertools.product(CONTAINERS, repeat=2):
        if one in (other, "list", "Series with names", "Series with default"):
            for name, call in _uses(CONTAINERS[one], CONTAINERS[other]).items():
                yield f"call {name}: {one}, {other}", partial(_values, call)
    for ids, index in itertools.product(INDEXES, ("default", "ids from 0", "names")):
        case = partial(_values, _one_table, list(INDEXES[ids]), INDEXES[index])
        yield f"call allocate: columns of one table, jobs {ids}, index {index}", case
    for ids, by in itertools.product(([2, 0, 1], [0, 1, 2], [7, 5, 9]), ("job", "day", "night")):
        case = partial(_values, _sorted_column, ids, by)
        yield f"call allocate: jobs {ids}, a column sorted by {by}", case
    for name, cost in (ATOMS | TRANSFORMS).items():
        yield f"cvxpy {name}", partial(_with_cvxpy, cost=cost)
    for name, rules in CONSTRAINTS.items():
        yield f"cvxpy {name}", partial(_with_cvxpy, rules=rules)
    yield "call solve: copula", partial(_with_cvxpy, copula=Copula(0.5 + 0.5 * np.eye(3)))
    for number, parameters in PARAMETERS.items():
        for name, values in parameters.items():
            for value in values:
                case = partial(_started, number, name, value)
                yield f"parameter of {number}: {name} = {value!r}", case
