"""Synthetic planning models whose quantities can have any size, and plans to check them against.

Each is a mixed-integer linear programme with one chance constraint on an upper limit. The check
uses scipy alone: it enumerates the booleans over linear programmes in units of the size.
"""

import itertools
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from scipy import optimize, stats

from weibull_cclp import Weibull

LEVEL = 0.95
_NEAR = 60  # A whole plan is sought within this distance of the linear programme's.


@dataclass(frozen=True)
class Quantities:
    """Minimise cost @ v, where a @ v <= b, e @ v == d and v >= 0.

    v has the quantities, and then `switches` booleans. The chance constraint keeps the sum of
    Weibull(shape, scale) * v[columns] below `limit`.
    """

    size: float
    cost: np.ndarray
    a: np.ndarray
    b: np.ndarray
    e: np.ndarray
    d: np.ndarray
    switches: int
    columns: np.ndarray | None = None
    shape: np.ndarray | None = None
    scale: np.ndarray | None = None
    limit: float = np.inf

    @property
    def count(self):
        return self.cost.size - self.switches

    def model(self, whole=True):
        """The model in the form that integer_models.py describes."""
        x = cp.Variable(self.count, nonneg=True, integer=whole)
        v = cp.hstack([x, cp.Variable(self.switches, boolean=True)]) if self.switches else x
        rules = [self.a @ v <= self.b] + ([self.e @ v == self.d] if self.d.size else [])
        row = Weibull(self.shape, self.scale), x[self.columns], self.limit, 1, LEVEL
        return cp.Minimize(self.cost @ v), rules, [row]

    def _linear_rows(self):
        """(a, b), with a row that implies the chance constraint, and for one term equals it."""
        if self.columns is None:
            return self.a, self.b
        row, each = np.zeros(self.cost.size), 1 - (1 - LEVEL) / self.columns.size
        row[self.columns] = stats.weibull_min.ppf(each, self.shape, scale=self.scale)
        return np.vstack([self.a, row]), np.append(self.b, self.limit * (1 - 1e-8))

    def fractional_plans(self):
        """The best plan with fractional quantities for each setting of the booleans, best first."""
        (a, b), n, plans = self._linear_rows(), self.count, []
        for on in map(np.array, itertools.product([0, 1], repeat=self.switches)):
            b_left, d_left = b - a[:, n:] @ on, self.d - self.e[:, n:] @ on
            rows = a[:, :n], b_left / self.size, self.e[:, :n], d_left / self.size
            if (found := optimize.linprog(self.cost[:n], *rows)).success:
                plans.append(np.append(self.size * found.x, on))
        return sorted(plans, key=lambda plan: self.cost @ plan)

    def known_cost(self):
        """The cost of a safe plan in whole numbers, or infinity if none is found.

        With one random term and large quantities, it is the optimum but for rounding.
        """
        (a, b), costs = self._linear_rows(), [np.inf]
        for centre in map(np.round, self.fractional_plans()[:3]):
            reach = _NEAR * (np.arange(centre.size) < self.count)
            left = self.d - self.e @ centre
            found = optimize.milp(
                self.cost,
                integrality=1,
                bounds=(-np.minimum(reach, centre), reach),
                constraints=[(a, -np.inf, b - a @ centre), (self.e, left, left)],
                options={"node_limit": 2000},
            )
            plan = centre if found.x is None else centre + np.round(found.x)
            if (a @ plan <= b).all() and (self.e @ plan == self.d).all():
                costs.append(float(self.cost @ plan))
        return min(costs)


def _stated(size, cost, rows, equations=(), switches=0):
    """A model from rows and equations that each end with their right-hand side."""
    rows, equations = (np.reshape(each, (-1, len(cost) + 1)) for each in (rows, equations))
    parts = rows[:, :-1], rows[:, -1], equations[:, :-1], equations[:, -1]
    return Quantities(size, np.asarray(cost, float), *parts, switches)


def _amounts(rng, size, count):
    return np.ceil(size * rng.uniform(1, 6, count))


def plants(rng, size, products=3, sites=3):
    """Plants with fixed charges and capacities, which together meet each product's demand."""
    use = rng.uniform(2, 10, (products, sites)).round(2)
    demand = _amounts(rng, size, products)
    capacity = np.ceil(demand @ use * rng.uniform(0.5, 1.1, sites))
    at_site = np.tile(np.eye(sites), products) * use.ravel()
    of_product = np.kron(np.eye(products), np.ones(sites))
    rows = [
        *np.column_stack([at_site, -np.diag(capacity), np.zeros(sites)]),
        *np.column_stack([-of_product, np.zeros((products, sites)), -demand]),
    ]
    cost = np.append(rng.uniform(1, 5, use.size).round(2), 2 * _amounts(rng, size, sites))
    return _stated(size, cost, rows, switches=sites)


def packs(rng, size):
    """Three products that are shipped in boxes, and a contract that saves a penalty.

    The contract needs exactly as many units as a budget buys at a price with a decimal fraction.
    """
    demand, units = _amounts(rng, size, 2)
    per_box, price = rng.choice([6, 12, 20, 24]), rng.choice([1.1, 1.3, 2.3, 0.7])
    # The columns are the products, the boxes, the units, and whether the contract is declined.
    rows = [
        [-1, -1, -1, 0, 0, 0, -demand],
        [1, 1, 1, -per_box, 0, 0, 0],
        [0, 0, 0, 1, 0, 0, 3 * demand],
        [0, 0, 0, 0, price, 0, price * units],
        [0, 0, 0, 0, -1, -units, -units],
    ]
    cost = [*rng.uniform(3, 5, 3).round(2), rng.integers(5, 15), 0, 100 * units]
    return _stated(size, cost, rows, switches=1)


def exact_total(rng, size):
    """Packs of three sizes that add up to a total. With even sizes, an odd total is impossible."""
    sizes = rng.choice(np.arange(3, 30), 3, replace=False) * rng.choice([1, 1, 2])
    total = 20 * _amounts(rng, size, 1)[0] + rng.integers(20)
    return _stated(size, rng.uniform(1, 2, 3).round(2), [1, 1, 1, total], [*sizes, total])


def stock(rng, size, periods=5):
    """Production with a set-up cost in each period, and stock that is carried to the next."""
    demand, each = _amounts(rng, size, periods), np.eye(periods)
    capacity = 3 * demand.max()
    balance = np.column_stack([each, np.eye(periods, k=-1) - each, 0 * each, demand])
    rows = np.column_stack([each, 0 * each, -capacity * each, np.zeros(periods)])
    making, holding = rng.uniform([[2], [0.2]], [[4], [0.8]], (2, periods)).round(2)
    cost = np.concatenate([making, holding, _amounts(rng, size, periods)])
    return _stated(size, cost, rows, balance, periods)


def blend(rng, size, sources=5):
    """Sources of limited size that together cover two needs."""
    content, most = rng.integers(3, 30, (2, sources)), np.ceil(10 * size)
    needs = np.ceil(content @ _amounts(rng, size, sources))
    rows = [*np.column_stack([-content, -needs]), *np.c_[np.eye(sources), np.full(sources, most)]]
    return _stated(size, rng.uniform(1, 8, sources).round(2), rows)


FAMILIES = {each.__name__: each for each in (plants, packs, exact_total, stock, blend)}


def quantities(family, size, terms, binding, seed):
    """A model of the family, with a chance constraint on its largest quantities.

    If that is `binding`, it rules out the plan that would otherwise be best.
    """
    rng = np.random.default_rng([seed, terms, binding])
    model = FAMILIES[family](rng, size)
    plan = model.fractional_plans()[0][: 3 if family == "packs" else model.count]
    columns = np.sort(np.argsort(-plan, kind="stable")[:terms])
    shape, scale = rng.uniform([[1.5], [3]], [[4], [9]], (2, columns.size)).round(2)
    a, y = stats.weibull_min(shape, scale=scale), plan[columns]
    load = a.mean() @ y + stats.norm.ppf(LEVEL) * np.linalg.norm(a.std() * y)
    limit = load * (rng.uniform(0.85, 0.97) if binding else 4)
    return replace(model, columns=columns, shape=shape, scale=scale, limit=float(limit))


def long_stock(size, periods, seed):
    """Stock over too many periods to enumerate, with random hours that limit each ten periods."""
    rng = np.random.default_rng(seed)
    model = stock(rng, size, periods)
    made, held = (cp.Variable(periods, nonneg=True, integer=True) for _ in range(2))
    v = cp.hstack([made, held, cp.Variable(periods, boolean=True)])
    hours = Weibull(rng.uniform(1.5, 4, periods), rng.uniform(3, 9, periods))
    spans = np.array_split(np.arange(periods), periods // 10)
    rows = [(hours[j], made[j], 1.3 * hours.mean[j] @ model.d[j], 1, LEVEL) for j in spans]
    return cp.Minimize(model.cost @ v), [model.a @ v <= model.b, model.e @ v == model.d], rows
