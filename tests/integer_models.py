"""Synthetic models with general integers, and the greedy rounding that `solve` has to match.

A model is (objective, constraints, rows), and a row is (a, weights, limit, sign, level). The sign
is 1 for an upper limit and -1 for a lower one.
"""

import cvxpy as cp
import numpy as np

from weibull_cclp import Weibull, prob, solve


def _coefficients(products, rows, seed, unit):
    """The random coefficients, and a price for each product that is near its mean coefficient."""
    rng = np.random.default_rng(seed)
    a = Weibull(rng.uniform(1.2, 3, (rows, products)), unit * rng.uniform(3, 9, (rows, products)))
    return a, a.mean.mean(axis=0) * rng.uniform(0.8, 1.2, products)


def product_mix(products, machines, limit, level=0.95, most=None, seed=0, unit=1, whole=True):
    """The most profitable numbers of products whose random hours fit each machine."""
    hours, profit = _coefficients(products, machines, seed, unit)
    x = cp.Variable(products, nonneg=True, integer=whole)
    rows = [(each, x, unit * limit, 1, level) for each in hours]
    return cp.Maximize(profit @ x), [x <= most] if most else [], rows


def covering(sources, demands, limit, level=0.95, seed=0, unit=1, whole=True):
    """The cheapest numbers of sources whose random yields cover each demand."""
    yields, cost = _coefficients(sources, demands, seed, unit)
    x = cp.Variable(sources, nonneg=True, integer=whole)
    return cp.Minimize(cost @ x), [], [(each, x, unit * limit, -1, level) for each in yields]


def mixed(products, machines, limit, level=0.95, seed=0, unit=1, whole=True):
    """A product mix in which a quarter of the products are divisible, with overtime to buy."""
    hours, profit = _coefficients(products, machines, seed, unit)
    counted = cp.Variable(products - products // 4, nonneg=True, integer=whole)
    x = cp.hstack([counted, cp.Variable(products // 4, nonneg=True)])
    overtime = cp.Variable(machines, bounds=[0, limit / 10])
    rows = [(hours[i], x, unit * (limit + overtime[i]), 1, level) for i in range(machines)]
    return cp.Maximize(profit @ x - unit / machines * cp.sum(overtime)), [], rows


def by_hand(times, required, available, job_limits, cluster_limits, level):
    """The model of `allocate`, as a user would write it."""
    x = cp.Variable(times.dims, integer=True, nonneg=True)
    rows = [(times[i], x[i], limit, 1, level) for i, limit in enumerate(job_limits)]
    rows += [(times[:, j], x[:, j], limit, 1, level) for j, limit in enumerate(cluster_limits)]
    constraints = [cp.sum(x, axis=1) == required, cp.sum(x, axis=0) <= available]
    return cp.Minimize(cp.sum(cp.multiply(times.mean, x))), constraints, rows


def events(rows):
    return [a @ y <= limit if sign > 0 else a @ y >= limit for a, y, limit, sign, _ in rows]


def chances(rows):
    return [prob(event) >= row[-1] for event, row in zip(events(rows), rows, strict=True)]


def probability(a, y, limit, sign, _level):
    """Of one row, at the variables' values."""
    weights = np.where(y.value > 1e-6, y.value, 0)
    below = (a @ weights).cdf(getattr(limit, "value", limit)) if weights.any() else 1.0
    return below if sign > 0 else 1 - below


def greedy_rounding(make):
    """The objective of the continuous optimum of `make(whole=False)`, rounded greedily.

    Each integer is rounded in the safe direction. Then, in the order of how much that moved them,
    each takes one step back if every row still holds. Continuous variables are optimised last.
    """
    objective, constraints, rows = make(whole=False)
    solve(objective, constraints + chances(rows), gap=1e-4, progress=False)
    x, *continuous = objective.variables()
    sign = rows[0][3]
    relaxed = x.value
    x.value = np.abs(np.floor(sign * relaxed + 1e-6))
    for j in np.argsort(sign * (x.value - relaxed)):
        before = x.value
        x.value = np.maximum(before + sign * (np.arange(x.size) == j), 0)
        allowed = all(constraint.value() for constraint in constraints)
        if not (allowed and all(probability(*row) >= row[-1] for row in rows)):
            x.value = before
    if continuous:
        solve(objective, [x == x.value, *constraints, *chances(rows)], gap=1e-4, progress=False)
    return objective.value
