"""Synthetic models with general integers, and the simple methods that `solve` has to match.

A model is (objective, constraints, rows), and a row is (a, weights, limit, sign, level). The sign
is 1 for an upper limit and -1 for a lower one.
"""

import time
import warnings

import cvxpy as cp
import numpy as np
from scipy.special import gamma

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


def _with_means(rng, dims, means, shapes):
    mean, shape = rng.uniform(*means, dims), rng.uniform(*shapes, dims)
    return Weibull(shape, mean / gamma(1 + 1 / shape))


def _ordered_in_lots(size, lot, most, chosen, whole):
    """Quantities that are zero or from `lot` to `most`, their switches, and those rules."""
    x, on = cp.Variable(size, nonneg=True, integer=whole), cp.Variable(size, boolean=True)
    return x, on, [x >= lot * on, x <= most * on, cp.sum(on) <= chosen]


def lots(lot, products=40, machines=4, chosen=8, level=0.95, seed=0, whole=True):
    """A product mix with a minimum lot, a set-up cost and a limit on the number of products."""
    rng = np.random.default_rng(seed)
    hours = _with_means(rng, (machines, products), (1, 9), (1.1, 3.5))
    profit = hours.mean.mean(axis=0) * rng.uniform(0.9, 1.2, products)
    x, on, rules = _ordered_in_lots(products, lot, 10 * lot, chosen, whole)
    rows = [(each, x, 100 * lot, 1, level) for each in hours]
    return cp.Maximize(profit @ x - 0.6 * lot * cp.sum(on)), rules, rows


def suppliers(lot, sources=30, demands=3, chosen=6, level=0.95, seed=0, whole=True):
    """A few suppliers with a minimum order, whose random yields have to cover each demand."""
    rng = np.random.default_rng(seed)
    yields = _with_means(rng, (demands, sources), (0.5, 1), (1.5, 4))
    price = 10 * yields.mean.mean(axis=0) * rng.uniform(0.9, 1.1, sources)
    x, on, rules = _ordered_in_lots(sources, lot, 12.5 * lot, chosen, whole)
    rows = [(each, x, 25 * lot, -1, level) for each in yields]
    return cp.Minimize(price @ x + 2.5 * lot * cp.sum(on)), rules, rows


def bin_packing(items, bins, level=0.95, seed=0):
    """The fewest shifts of 480 minutes that hold tasks of random length."""
    lengths = _with_means(np.random.default_rng(seed), items, (40, 150), (1.3, 4))
    x, used = cp.Variable((bins, items), boolean=True), cp.Variable(bins, boolean=True)
    rows = [(lengths, x[i], 480 * used[i], 1, level) for i in range(bins)]
    return cp.Minimize(cp.sum(used)), [cp.sum(x, axis=0) == 1, used[1:] <= used[:-1]], rows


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


def padded(objective, constraints, rows, seconds=10, halvings=12):
    """The best safe objective of the linear model with mean + k sd, where k is found by bisection.

    The weights must not be negative. It is None if no plan of that model was safe.
    """
    low, high, found, end = 0.0, 4.0, [], time.monotonic() + seconds
    for left in range(halvings, 0, -1):
        k = (low + high) / 2
        linear = [sign * (a.mean @ y - b) + k * a.std @ y <= 0 for a, y, b, sign, _ in rows]
        problem = cp.Problem(objective, constraints + linear)
        with warnings.catch_warnings(action="ignore"):
            problem.solve(cp.HIGHS, time_limit=max(end - time.monotonic(), 0.01) / min(left, 4))
        solved = objective.value is not None and all(
            np.max(rule.violation()) < 1e-4 for rule in problem.constraints
        )
        if solved and any(probability(*row) < row[-1] for row in rows):
            low = k
        else:
            high = k
            found += [float(objective.value)] if solved else []
    return (max if isinstance(objective, cp.Maximize) else min)(found, default=None)
