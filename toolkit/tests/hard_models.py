"""Seeded models that strain a solver's tolerances, each with a plan that is found another way.

They have big-M choices, cones with and without integers, infinite limits, constants in the
objective, and long horizons. For the check, a chance constraint has one term and so is linear, or
has exponential terms whose sum has a gamma distribution, or else the check enumerates or simulates.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
from joint_models import production
from oracles import draws, signed_pair_cdfs
from scipy import optimize, special, stats

from weibull_cclp import Weibull, prob, solve

LEVEL = 0.9
HAS_POWER_CONES = hasattr(cp.atoms, "GeoMeanApprox")  # Older versions of cvxpy only approximate.
_FAR_PLAN = -np.log(1e300)  # the cost of one plan of an unbounded model


@dataclass(frozen=True)
class Hard:
    """A model to minimise. Some safe plan costs at most `known`, to the relative `error`.

    If `cost` is a `cp.Maximize`, the cost is minus its value.
    """

    cost: cp.Expression | cp.Maximize
    constraints: list
    known: float
    error: float = 1e-6
    method: str = "exact"
    gap: float = 1e-6
    zero: float = 1e-5  # a distance from the bound that counts as none
    is_safe: Callable[[], bool] = lambda: True  # a further check of the plan in the variables

    def solve(self, time_limit=10):
        options = {"time_limit": time_limit, "gap": self.gap, "explain": False, "progress": False}
        if not isinstance(self.cost, cp.Maximize):
            return solve(cp.Minimize(self.cost), self.constraints, self.method, **options)
        result = solve(self.cost, self.constraints, self.method, **options)
        objective, bound = (value and -value for value in (result.objective, result.bound))
        return replace(result, objective=objective, bound=bound)

    def faults(self, result):
        """A set that may hold "false", "unsafe" and "missed", which is over 0.1% from the plan."""
        size, found = abs(self.known) + 1e-2, set()
        cost = np.inf if result.objective is None else result.objective
        bound = -np.inf if result.bound is None else result.bound
        bound = np.inf if result.status == "infeasible" else bound
        if bound > min(self.known + self.error * size, cost) and self.known < np.inf:
            found.add("false")
        if result.status == "unbounded" and self.known != _FAR_PLAN:
            found.add("false")
        if result.status == "optimal" and not cost - bound <= self.gap * abs(cost) + self.zero:
            found.add("false")
        holds = result.constraints["holds"].all() and (cost == np.inf or self.is_safe())
        if self.method == "exact" and not holds:
            found.add("unsafe")
        if cost > self.known + max(1e-3, self.gap) * size and self.known != _FAR_PLAN:
            found.add("missed")
        return found


def _times(rng, count, method="exact"):
    """Weibull times, and the quantile that the method takes each to have."""
    shape, scale = rng.uniform([[1], [1]], [[4], [9]], (2, count))
    times = stats.weibull_min(shape, scale=scale)
    normal = stats.norm.ppf(LEVEL, times.mean(), times.std())
    return Weibull(shape, scale), times.ppf(LEVEL) if method == "exact" else normal


def _method(rng):
    return str(rng.choice(["exact", "exact", "normal"]))


def either_or(rng):
    """Only some of the limits have to hold. What bounds x is a cap, a budget or a further limit."""
    n, big, method = rng.integers(2, 7), 10 ** rng.uniform(3, 9), _method(rng)
    size, whole = 10 ** rng.uniform(0, 2), rng.random() < 0.3
    (a, q), profit = _times(rng, n, method), rng.uniform(1, 3, n)
    limit, most, kept = size * rng.uniform(1, 6, n), np.ceil(4 * size), rng.integers(1, n)
    x, y = cp.Variable(n, nonneg=True, integer=whole), cp.Variable(n, boolean=True)
    way, flipped = rng.integers(3), rng.random() < 0.5
    on = 1 - y if flipped else y
    rows = [prob(a[i] * x[i] <= limit[i] + big * (1 - on[i])) >= LEVEL for i in range(n)]
    caps = [
        [x <= most],
        [cp.sum(x) <= n * most / 2],
        [prob(a[i] * x[i] <= most * q[i]) >= LEVEL for i in range(n)],
    ][way]
    costs = []
    for chosen in itertools.combinations(range(n), kept):
        upper = (limit + big * ~np.isin(range(n), chosen)) / q
        upper = upper if way == 1 else np.minimum(upper, most * (1 - 1e-9))
        total = (np.ones(n), 0, n * most / 2 if way == 1 else np.inf)
        upper = np.floor(upper) if whole else upper
        costs.append(
            optimize.milp(-profit, integrality=whole, bounds=(0, upper), constraints=total).fun
        )
    return Hard(-profit @ x, [*rows, *caps, cp.sum(on) == kept], min(costs), method=method)


def one_machine(rng):
    """Two products on one of several machines, checked on a grid of proportions."""
    n, big, size = rng.integers(2, 5), 10 ** rng.uniform(3, 9), 10 ** rng.uniform(0, 2)
    shape, scale = rng.uniform([[[1.2]], [[1]]], [[[4]], [[5]]], (2, n, 2))
    a, profit = Weibull(shape, scale), rng.uniform(1, 1.5, 2)
    x, y = cp.Variable(2, nonneg=True), cp.Variable(n, boolean=True)
    rows = [prob(a[i] @ x <= size + big * (1 - y[i])) >= LEVEL for i in range(n)]
    mix, best = np.linspace([0, 1], [1, 0], 101), 0
    for i in range(n):
        low, high = np.zeros(101), np.full(101, 2 * size)
        for middle in (lambda: (low + high) / 2,) * 30:  # noqa: B023
            weights = scale[i] * mix * middle()[:, None]
            safe = signed_pair_cdfs(shape[i], weights, np.full(101, size)) >= LEVEL + 1e-6
            low, high = np.where(safe, middle(), low), np.where(safe, high, middle())
        best = max(best, (low * (mix @ profit)).max())
    return Hard(-profit @ x, [*rows, x <= 2 * size, cp.sum(y) == 1], -best)


def fixed_charges(rng):
    """Suppliers that cost something to open. Only the cost keeps an order far below the big M."""
    n, big, method = rng.integers(3, 25), 10 ** rng.uniform(3, 9), _method(rng)
    size, whole = 10 ** rng.uniform(0, 2), rng.random() < 0.3
    content, needs = rng.uniform(0, 1, (3, n)) ** 2, size * rng.uniform(1, 3, 3)
    price, charge = rng.uniform(1, 3, n), size * rng.uniform(0.5, 3, n)
    (a, q), x, y = (
        _times(rng, 1, method),
        cp.Variable(n, nonneg=True, integer=whole),
        cp.Variable(n, boolean=True),
    )
    most = np.minimum(big, np.ceil((needs[:, None] / content).max(axis=0).clip(max=300 * size)))
    most[0] = min(most[0], size / q[0])
    rows = [
        (np.c_[content, 0 * content], needs, np.inf),
        (np.c_[np.eye(n), -np.diag(most)], -np.inf, 0),
    ]
    integer, upper = np.r_[np.full(n, whole), np.ones(n)], np.r_[np.full(n, np.inf), np.ones(n)]
    found = optimize.milp(
        np.r_[price, charge], integrality=integer, bounds=(0, upper), constraints=rows
    )
    rules = [content @ x >= needs, x <= big * y, prob(a[0] * x[0] <= size) >= LEVEL]
    return Hard(price @ x + charge @ y, rules, found.fun or np.inf, 1e-3, method)


def entropies(rng):
    """A mix of whole numbers under `entr`, `kl_div`, `rel_entr`, a logarithm or a norm."""
    total, whole = rng.integers(6, 16), rng.random() < 0.75
    (a, q), cost, limit = _times(rng, 1), rng.uniform(1, 9, 3), rng.uniform(15, 60)
    aim = rng.integers(1, 9, 3) * np.array([1, 1, rng.random() < 0.5])
    x, floor = cp.Variable(3, nonneg=True, integer=whole), rng.uniform(0.2, 1)
    plans = np.array([p for p in np.ndindex(*[total + 1] * 3) if sum(p) == total], float)
    plans = plans[q[0] * plans[:, 0] <= limit]
    entropy, rules = special.entr(plans / total).sum(axis=1), []
    kind = rng.integers(7)
    ours, theirs = [
        (cost @ x, np.where(entropy >= floor, plans @ cost, np.inf)),
        (cp.sum(cp.kl_div(x, aim)), special.kl_div(plans, aim).sum(axis=1)),
        (cp.sum(cp.kl_div(aim, x)), special.kl_div(aim, plans).sum(axis=1)),
        (cp.sum(cp.rel_entr(x, aim + 0.5)), special.rel_entr(plans, aim + 0.5).sum(axis=1)),
        (cost @ x / 9 - cp.sum(cp.entr(x)), plans @ cost / 9 - special.entr(plans).sum(axis=1)),
        (-cost @ cp.log(x + 1), -np.log1p(plans) @ cost),
        (
            cp.norm(x - aim) + cp.log_sum_exp(x),
            np.linalg.norm(plans - aim, axis=1) + special.logsumexp(plans, axis=1),
        ),
    ][kind]
    rules = [cp.sum(cp.entr(x / total)) >= floor] if kind == 0 else []
    rules += [cp.sum(x) == total, prob(a[0] * x[0] <= limit) >= LEVEL]
    return Hard(ours, rules, theirs.min(initial=np.inf), 1e-5)


def logarithms(rng):
    """Logarithms and roots at any size, with a closed form. Some of these models are unbounded."""
    (a, q), size, kind = _times(rng, 2), 10 ** rng.uniform(-3, 14), rng.integers(5)
    x, weights = (
        cp.Variable(2, nonneg=True, integer=size > 100 and rng.random() < 0.3),
        rng.uniform(1, 3, 2),
    )
    fits = [prob(a[i] * x[i] <= size) >= LEVEL for i in range(2)]
    covers = [prob(a[0] * x[0] >= 1) >= LEVEL]
    if kind == 0:
        best = np.floor(size / q) if x.attributes["integer"] else size / q
        return Hard(-weights @ cp.log(x), fits, -weights @ np.log(best))
    if kind == 1:
        return Hard(-weights @ cp.log(x), covers, _FAR_PLAN)
    need = max(size, 20)
    floor = [
        cp.log(x) >= np.log(need),
        cp.sqrt(x) >= np.sqrt(need),
        cp.power(x, 1 / 8) >= need ** (1 / 8),
    ][kind - 2]
    return Hard(weights @ x, [floor, *covers], np.ceil(need) * weights.sum(), 1e-5)


def large_cones(rng):
    """Whole numbers from 1e4 to 1e9 in a variance or a norm. Rounding them costs little."""
    n, size, kind = rng.integers(3, 9), 10 ** rng.uniform(4, 9), rng.integers(3)
    (a, q), unit = _times(rng, n), 10 ** rng.choice([0, 0, 3])
    use, profit, charge = rng.uniform([[10], [20], [0.5]], [[50], [60], [3]], (3, n))
    switches = min(n, 4) * (kind == 1)

    def model(x, y, size):
        spread = cp.multiply(unit * a.std, x)
        rules = [use @ x <= 45 * size, x[0] * q[0] <= size]
        if kind == 0:
            return cp.sum_squares(spread), [*rules, cp.sum(x) >= 0.9 * size]
        rules.append(cp.norm(spread) <= unit * size)
        if switches:
            return size * charge[:switches] @ y - profit @ x, [*rules, x[:switches] <= 9 * size * y]
        return -profit @ x, rules

    costs = []
    for on in itertools.product([0, 1], repeat=switches):
        cost, rules = model(cp.Variable(n, nonneg=True), np.array(on), 1)
        costs.append(cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL))
    x = cp.Variable(n, nonneg=True, integer=True)
    cost, (first, _, *rules) = model(x, cp.Variable(max(switches, 1), boolean=True), size)
    rules += [first, prob(a[0] * x[0] <= size) >= LEVEL]
    known = min(costs) * size ** (2 if kind == 0 else 1)
    return Hard(cost, rules, known + abs(known) * 20 / size, 1e-5)


def no_limit(rng):
    """A quadratic or a linear cost, beside limits that are infinite, or too large to matter."""
    huge, whole = rng.choice([np.inf, 1e30, 1e20, 1e15, 9e10]), rng.random() < 0.4
    (a, q), cost, total = _times(rng, 1), rng.uniform(1, 3, 3), rng.integers(8, 20)
    x = cp.Variable(3, integer=whole, bounds=[0, rng.choice([huge, np.inf])])
    plans = np.array([p for p in np.ndindex(*[total + 1] * 3) if sum(p) == total], float)
    plans = plans[(q[0] * plans[:, 0] <= 30) & (plans[:, 1] <= 6)]
    ours, theirs = [
        (cost @ x, plans @ cost),
        (cost @ cp.square(x), plans**2 @ cost),
        (cp.norm(cp.multiply(cost, x)), np.linalg.norm(plans * cost, axis=1)),
    ][rng.integers(3)]
    free = [cost @ x <= huge, x <= [huge, 6, huge], x >= -huge, cp.norm(x) <= huge, True]
    rules = [cp.sum(x) == total, x[1] <= 6, prob(a[0] * x[0] <= 30) >= LEVEL]
    free.append(prob(Weibull(2, [3, 4, 5]) @ x <= huge) >= LEVEL)
    return Hard(ours, [*rules, *(each for each in free if rng.random() < 0.5)], theirs.min())


def constants(rng):
    """A knapsack whose objective has a constant that cancels most of it, or that dwarfs it."""
    worth = rng.integers(1000, 2000, 16)
    size, x = worth + rng.integers(0, 50, 16), cp.Variable(16, boolean=True)
    (a, q), room = _times(rng, 1), size.sum() // 2
    plans = np.indices([2] * 16).reshape(16, -1).T
    best = (plans @ worth)[(plans @ size <= room) & (q[0] * plans[:, 0] <= 8)].max()
    constant = rng.choice([room, best + 1, best, 1e9, 0])
    rules = [size @ x <= room, prob(a[0] * x[0] <= 8) >= LEVEL]
    gap = rng.choice([1e-6, 1e-2, 0.1])
    return Hard(constant - worth @ x, rules, constant - best, gap=gap, zero=1e-4)


def means(rng):
    """A geometric, harmonic or power mean under a budget of any size. An even split is best."""
    n, size, scale = rng.integers(2, 12), 10 ** rng.uniform(0, 14), 10 ** rng.uniform(-2, 2)
    x, exact = cp.Variable(n, nonneg=True), {"approx": False} if HAS_POWER_CONES else {}
    shift = rng.integers(2)
    mean = [
        cp.geo_mean(x + shift),
        cp.geo_mean(x + shift, **exact),
        cp.harmonic_mean(x + shift),
        cp.pnorm(x + shift, 0.5) / n**2,
        cp.pnorm(x + shift, 0.25, **exact) / n**4,
    ][rng.integers(5)]
    each = size / stats.gamma.ppf(LEVEL, n)
    caps = [[], [cp.sum(x) <= size], [x <= size]][rng.integers(3)]
    fits = prob(Weibull(1, [scale] * n) @ x <= scale * size) >= LEVEL
    return Hard(-mean, [fits, *caps], -each - shift)


def lot_sizing(rng):
    """Production up to each period has to cover the demand up to then, within a capacity."""
    n, scale = rng.integers(10, 80), 10 ** rng.uniform(-1, 7)
    so_far, x = np.tri(n), cp.Variable(n, nonneg=True)
    needs, most = stats.gamma.ppf(LEVEL, np.arange(1, n + 1)), rng.uniform(2.4, 4, n)
    cost = rng.uniform(5, 15, n) + so_far.sum(axis=0)
    rows = [prob(each) >= LEVEL for each in so_far @ Weibull(1, [scale] * n) <= so_far @ x]
    known = scale * optimize.linprog(cost, -so_far, -needs, bounds=np.c_[0 * most, most]).fun

    def is_safe():
        return (x.value.cumsum() >= scale * needs * (1 - 1e-8)).all()

    return Hard(cost @ x, [*rows, x <= scale * most], known, is_safe=is_safe)


def safety_first(rng):
    """The best chance of staying within a limit, or of reaching one. The plan is an even split."""
    sign, size = rng.choice([1, 1, -1]), 10 ** rng.uniform(-3, 9)
    n = rng.integers(2, 25 if sign > 0 else 6)  # A lower limit is not convex, and so is slow.
    scale, x, chance = rng.uniform(1, 9, n), cp.Variable(n, nonneg=True), rng.uniform(0.8, 0.999)
    limit = size * stats.gamma.ppf(chance if sign > 0 else 1 - chance, n) / n
    total = Weibull(1, scale) @ x
    event = total <= limit if sign > 0 else total >= limit
    return Hard(cp.Maximize(prob(event)), [scale @ x == size], -chance, zero=3e-6)


def service_levels(rng):
    """Stock has to last through all of many periods. The plan has one safety factor for all."""
    model = production(rng.integers(13, 25), rng.integers(10**6), 10 ** rng.uniform(-2, 6))
    spread = np.sqrt(model.a.variance.cumsum())
    worst = ((draws(model.a, 100_000) - model.a.mean).cumsum(axis=1) / spread).max(axis=1)
    known = np.quantile(worst, LEVEL + 0.004) * spread.sum()
    chance = prob(*model.events) >= LEVEL
    return Hard(model.cost, [chance], known, is_safe=lambda: model.coverage() > LEVEL - 0.0015)


FAMILIES = {
    each.__name__: each
    for each in (
        either_or,
        one_machine,
        fixed_charges,
        entropies,
        logarithms,
        large_cones,
        no_limit,
        constants,
        means,
        lot_sizing,
        safety_first,
        service_levels,
    )
}


def hard_model(family, seed):
    return FAMILIES[family](np.random.default_rng([seed, len(family)]))
