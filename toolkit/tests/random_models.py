"""Seeded random models of every kind, and a check of `solve` on each that shares no code with it.

A model has two weights x, and a third variable g that raises a limit or lowers a demand. The check
enumerates the whole-number plans, and tries a grid and a cloud of nearby points for the others.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
from oracles import signed_pair_cdfs
from scipy import stats

from weibull_cclp import Copula, Weibull, prob, solve

METHODS = ["exact"] * 8 + ["normal", "normal", "normal_linear", "base", "corrected", "cvar", "saa"]
OBJECTIVES = ["linear"] * 5 + [
    "penalty",
    "variance",
    "mean square",
    "log",
    "quantile",
    "prob",
    "goal",
]
CONVEX = ("normal", "normal_linear", "cvar", "saa")  # saa is a mixed-integer convex programme
MOST_X, MOST_G, SCENARIOS, STEPS = 8, 3, 20, 20
NEAR = 0.01  # A plan is missed if the check finds one that is cheaper by this share.


@dataclass(frozen=True)
class Row:
    """sign * (a @ x) <= sign * limit + relief * g"""

    shape: np.ndarray
    scale: np.ndarray
    loc: np.ndarray
    correlation: float | None
    sign: int
    limit: float
    relief: float
    stretch: tuple[float, float] = (1, 1)  # The weights are stretch * x + shift.
    shift: tuple[float, float] = (0, 0)

    def weights(self, plans):
        return plans[:, :2] * self.stretch + self.shift

    def weibull(self, unit=1.0):
        copula = self.correlation and Copula([[1, self.correlation], [self.correlation, 1]])
        return Weibull(self.shape, self.scale * unit, self.loc * unit, copula)

    @cached_property
    def margins(self):
        return stats.weibull_min(self.shape, self.loc, self.scale)

    @cached_property
    def sample(self):
        cov = [[1, self.correlation or 0], [self.correlation or 0, 1]]
        normal = stats.qmc.MultivariateNormalQMC([0, 0], cov, rng=1).random(2**15)
        return self.margins.ppf(stats.norm.cdf(normal))

    def term_cdfs(self, x, t):
        with np.errstate(all="ignore"):
            return np.where(x > 0, self.margins.cdf(t / np.where(x > 0, x, 1)), t >= 0)

    def cdf(self, x, w, method):
        """What the method takes P[a @ x <= w] to be, for plans x in rows."""
        mean, std = self.margins.mean(), self.margins.std()
        if method.startswith("normal"):
            variance = x**2 @ std**2
            if self.correlation:
                variance += 2 * np.corrcoef(self.sample.T)[0, 1] * (x * std).prod(axis=1)
            spread = np.abs(x) @ std if method == "normal_linear" else np.sqrt(variance)
            return stats.norm.cdf((w - x @ mean) / np.maximum(spread, 1e-300))
        if self.correlation:
            return (x @ self.sample.T <= w[:, None]).mean(axis=1)
        if method == "base":
            return self.term_cdfs(x, w[:, None]).prod(axis=1)
        if method == "corrected":
            grid = w[:, None, None] * np.linspace(0, 1, STEPS + 1)[:, None]
            first, second = np.moveaxis(self.term_cdfs(x[:, None], grid), -1, 0)
            middle = (second[:, :0:-1] + second[:, -2::-1]) / 2
            corner = (np.diff(first) * (second[:, -1:] - middle)).sum(axis=1)
            return np.where(w < 0, 0, first[:, -1] * second[:, -1] - corner)
        return signed_pair_cdfs(self.shape, self.scale * x, w - x @ self.loc)

    def chance(self, plans, method, ease=0.0):
        """The probability that the row holds under the method, for each plan.

        `ease` relaxes the limit by that share of the row's size.
        """
        x, limit = self.weights(plans), self.limits(plans, ease)
        below = self.cdf(x, limit, method)
        return np.where(
            x.any(axis=1), below if self.sign > 0 else 1 - below, self.sign * limit >= 0
        )

    def limits(self, plans, ease):
        size = abs(self.limit) + self.relief * plans[:, 2]
        if self.stretch != (1, 1) or any(self.shift):
            size = size + np.abs(self.weights(plans)) @ self.margins.mean()
        return self.limit + self.sign * (self.relief * plans[:, 2] + ease * size)

    def quantile(self, x, p, method):
        """The method's p-quantile of a @ x for each plan, by bisection."""
        low, high = np.zeros(len(x)) - 1e-9, x @ self.margins.ppf(1 - 1e-9) + 1e-9
        low -= high * method.startswith("normal")
        for _ in range(45):
            middle = (low + high) / 2
            above = self.cdf(x, middle, method) >= p
            low, high = np.where(above, low, middle), np.where(above, middle, high)
        return high

    def tail_mean(self, x, level):
        """The sample CVaR of a @ x for each plan."""
        totals = np.sort(self.sign * (x @ self.sample.T), axis=1)
        return self.sign * totals[:, int(level * len(self.sample)) :].mean(axis=1)


@dataclass(frozen=True)
class Case:
    """One random model, with the means to solve it and to check the answer independently."""

    seed: int
    method: str
    objective: str
    whole: tuple[bool, bool, bool]
    rows: tuple[Row, ...]
    joint: bool
    level: float
    costs: np.ndarray
    total: float | None  # of x, if that is fixed
    radius: float | None  # the greatest length of x
    aim: Row  # the random cost, for the objectives that have one
    least: tuple[float, float, float] = (0, 0, 0)  # fractional bounds, on whole variables only
    beyond: tuple[float, float, float] = (0, 0, 0)  # added to their upper bounds

    @property
    def sampled(self):
        rows = list(self.rows)
        if self.objective not in ("linear", "penalty", "log", "goal"):
            rows.append(self.aim)
        return any(row.correlation for row in rows)

    def eased(self, factor):
        """The case with every limit relaxed by this share of its size."""

        def ease(row):
            return replace(row, limit=row.limit + row.sign * factor * (abs(row.limit) or 1))

        return replace(self, rows=tuple(map(ease, self.rows)))

    def solve(self, unit=1.0, amount=1.0, **options):
        """The result, the plan and the cost. Times are in `unit`, and amounts in `amount`."""
        sizes = np.where(self.whole, 1.0, [amount, amount, unit])
        variables = [cp.Variable(integer=whole, nonneg=True) for whole in self.whole]
        most = np.add([MOST_X, MOST_X, MOST_G], self.beyond)
        for j in np.flatnonzero(self.beyond) if self.seed % 3 else ():
            variables[j] = cp.Variable(integer=True, bounds=[self.least[j], most[j]])
        x, g = cp.hstack(variables[:2]) / sizes[:2], variables[2] / sizes[2]
        constraints = [variables[0] <= most[0] * sizes[0], x[1] <= most[1], g <= most[2]]
        if self.seed % 3 == 0:
            constraints += [variables[j] >= self.least[j] for j in np.flatnonzero(self.least)]
        if self.total:
            constraints.append(cp.sum(x) == self.total)
        if self.radius:
            constraints.append(cp.norm(unit * x) <= unit * self.radius)

        def event(row):
            total = row.weibull(unit) @ (cp.multiply(row.stretch, x) + np.array(row.shift))
            if row.sign > 0:
                return total <= unit * (row.limit + row.relief * g if row.relief else row.limit)
            return (total + unit * row.relief * g if row.relief else total) >= unit * row.limit

        events = list(map(event, self.rows))
        groups = [events] if self.joint else [[each] for each in events]
        chances = [prob(*group, name=f"c{i}") >= self.level for i, group in enumerate(groups)]
        cost, linear = self.aim.weibull(unit) @ x, unit * (self.costs[:2] @ x + self.costs[2] * g)
        power = {"variance": 2, "mean square": 2, "log": 0, "prob": 0}.get(self.objective, 1)
        match self.objective:
            case "variance":
                objective = cp.Minimize(cost.variance)
            case "mean square":
                objective = cp.Minimize(cost.mean_square(unit * self.aim.limit))
            case "log":
                objective = cp.Maximize(cp.sum(cp.log(unit * (x + 1))) - 2 * np.log(unit) - g / 4)
            case "quantile":
                sense, p = (
                    (cp.Minimize, self.level)
                    if self.aim.sign > 0
                    else (cp.Maximize, 1 - self.level)
                )
                objective = sense(cost.quantile(p))
            case "prob":
                objective = cp.Maximize(prob(event(self.aim)))
            case _:
                objective = cp.Minimize(linear)
        if self.objective == "goal":
            chances[0] = chances[0].goal()
        options = {"scenarios": SCENARIOS, "steps": STEPS, "explain": False} | options
        result = solve(objective, constraints + chances, self.method, progress=False, **options)
        if result.objective is None:
            plan = None
        else:
            plan = np.array([variable.value for variable in variables]) / sizes
        factor = (-1 if isinstance(objective, cp.Maximize) else 1) / unit**power
        cost, bound = (None if v is None else factor * v for v in (result.objective, result.bound))
        return Answer(result, plan, cost, bound, unit)

    def allowed(self, plans, ease):
        """Whether each plan meets the ordinary constraints, to the relative tolerance `ease`."""
        x, inside = (
            plans[:, :2],
            (plans >= self.least) & (plans <= (1 + ease) * np.array([MOST_X, MOST_X, MOST_G])),
        )
        fine = inside.all(axis=1) & ~(plans[:, list(self.whole)] % 1).any(axis=1)
        if self.total:
            fine &= np.abs(x.sum(axis=1) - self.total) <= (ease + 1e-12) * self.total
        return fine & (np.linalg.norm(x, axis=1) <= (self.radius or np.inf) * (1 + ease))

    def safe(self, plans, doubt):
        """Whether each plan meets the method's chance constraints.

        A plan within the check's own error of the boundary passes if `doubt` is 1, and fails if it
        is -1.
        """
        rough = self.method == "cvar" or any(row.correlation for row in self.rows)
        ease = doubt * (2e-2 if self.method == "cvar" else 1e-6)
        # A copula's plan aims higher than the level, and both sides work from samples.
        leeway = 0.002 if doubt > 0 else min(0.012, (1 - self.level) / 3)
        level = self.level - doubt * (leeway if rough else 1e-6)
        if self.method == "saa":
            joint = self.joint and len(self.rows) > 1
            draws = self.scenarios(joint)
            held = [
                row.sign * (row.weights(plans) @ each.T - row.limits(plans, ease)[:, None]) <= 0
                for row, each in zip(self.rows, draws, strict=True)
            ]
            shares = (
                np.all(held, axis=0).mean(axis=1) if joint else np.mean(held, axis=2).min(axis=0)
            )
            return shares >= self.level - 1e-9
        if self.joint and self.method != "exact":
            level = 1 - (1 - level) / len(self.rows)
        if self.method == "cvar":
            excess = [
                r.sign * (r.tail_mean(r.weights(plans), level) - r.limits(plans, ease))
                for r in self.rows
            ]
            return np.max(excess, axis=0) <= 0
        chances = np.array([row.chance(plans, self.method, ease) for row in self.rows])
        together = self.joint and self.method == "exact"
        return (chances.prod(axis=0) if together else chances.min(axis=0)) >= level

    def scenarios(self, joint):
        """The draws of the sample-average model: the i-th constraint has the seed i."""
        if not joint:
            return [row.weibull().sample(SCENARIOS, i) for i, row in enumerate(self.rows)]
        names = ("shape", "scale", "loc")
        both = Weibull(*([getattr(row, name) for row in self.rows] for name in names))
        return np.moveaxis(both.sample(SCENARIOS, 0), 1, 0)

    def cost(self, plans):
        x, g, aim = plans[:, :2], plans[:, 2], self.aim
        variance = x**2 @ aim.margins.var()
        match self.objective:
            case "variance":
                return variance
            case "mean square":
                return variance + (x @ aim.margins.mean() - aim.limit) ** 2
            case "log":
                return g / 4 - np.log1p(x).sum(axis=1)
            case "quantile":
                return aim.sign * aim.quantile(
                    x, self.level if aim.sign > 0 else 1 - self.level, self.method
                )
            case "prob":
                return -aim.chance(plans, self.method)
        return plans @ self.costs

    def candidates(self, near):
        """Plans that meet the ordinary constraints: a grid, and random points around `near`."""
        rng = np.random.default_rng(self.seed)
        ends = zip([MOST_X, MOST_X, MOST_G], self.whole, strict=True)
        axes = [np.linspace(0, end, (1 if whole else 3) * end + 1) for end, whole in ends]
        plans = np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)
        if near is not None and not all(self.whole):
            steps = rng.normal(size=(300, 3)) * 10 ** rng.uniform(-4, 0, (300, 1))
            steps *= ~np.array(self.whole) & (rng.random((300, 3)) < 0.8)
            plans = np.vstack([plans, np.clip(near + steps, 0, [MOST_X, MOST_X, MOST_G])])
        if self.total:
            plans[:, 1] = self.total - plans[:, 0]
        if not any(row.relief for row in self.rows):
            plans[:, 2] = np.ceil(self.least[2])  # It only adds to the cost.
        plans = np.unique(plans, axis=0)
        return plans[self.allowed(plans, 0)]

    def faults(self, answer):
        """What is wrong with an answer.

        "unsafe", "objective" and "bound" are false statements. "missed" is no plan, or a poor one,
        where the check finds a good one. "unfinished" is a convex model left without a verdict.
        """
        result = answer.result
        found = self.goal_faults(answer) if self.objective == "goal" else self.cost_faults(answer)
        if result.status == "unbounded":
            found.add("bound")
        if self.method in CONVEX and result.status not in ("optimal", "infeasible"):
            found.add("unfinished")
        return found

    def safe_candidates(self, near):
        plans = self.candidates(near)
        return plans[np.concatenate([self.safe(part, -1) for part in _parts(plans)])]

    def cost_faults(self, answer):
        """The faults of an answer, found by comparing it with the cheapest safe candidate."""
        plan, found, noise = answer.plan, set(), 0.03 if self.sampled else 2e-5
        if plan is not None:
            if not (self.allowed(plan[None], 1e-6) & self.safe(plan[None], 1)).all():
                found.add("unsafe")
            if answer.cost < self.cost(plan[None])[0] - noise * (abs(answer.cost) + 1e-2):
                found.add("objective")
        if not len(plans := self.safe_candidates(plan)):
            return found
        best = min(self.cost(part).min() for part in _parts(plans))
        bound = np.inf if answer.result.status == "infeasible" else answer.bound
        if bound is not None and best + noise * (abs(best) + 1e-2) < bound:
            found.add("bound")
        if plan is None or best + max(noise, NEAR) * (abs(best) + 1e-2) < answer.cost:
            found.add("missed")
        return found

    def goal_faults(self, answer):
        """The plan meets the goal as far as it says, and no plan comes nearer to it."""

        def moved(deviation):
            row = replace(self.rows[0], limit=self.rows[0].limit + self.rows[0].sign * deviation)
            return replace(self, rows=(row, *self.rows[1:]))

        status, found = answer.result.status, set()
        if answer.plan is None:
            if len(moved(1e6).safe_candidates(None)):
                found |= {"missed", "bound"} if status == "infeasible" else {"missed"}
            return found
        deviation = answer.result.constraints["deviation"].iloc[0] / answer.unit
        if not moved(deviation).safe(answer.plan[None], 1).all():
            found.add("unsafe")
        share, fault = (1e-3, "bound") if status == "optimal" else (NEAR, "missed")
        if deviation > 1e-3 and len(moved(deviation * (1 - share)).safe_candidates(answer.plan)):
            found.add(fault)
        return found


def _parts(plans):
    return np.array_split(plans, 1 + len(plans) // 200)


@dataclass(frozen=True)
class Answer:
    """`cost` and `bound` are in the original units, and lower is better."""

    result: object
    plan: np.ndarray | None
    cost: float | None
    bound: float | None
    unit: float


def random_case(seed):
    rng = np.random.default_rng([10, seed])
    method, objective = str(rng.choice(METHODS)), str(rng.choice(OBJECTIVES))
    if method in ("cvar", "saa") and objective in ("quantile", "prob"):
        objective = "linear"
    whole = [
        (True,) * 3,
        (False,) * 3,
        (True, True, False),
        (False, False, True),
        (True, False, True),
    ][rng.choice(5, p=[0.35, 0.3, 0.1, 0.15, 0.1])]
    level = float(rng.choice([0.6, 0.75, 0.9, 0.95, 0.99]))
    copula = method in ("exact", "normal", "cvar") and rng.random() < 0.15
    hidden = rng.integers(0, 7, 2) + np.array([0, 1])

    def row(dependent, may_relieve=True):
        shape = 10 ** rng.uniform(-0.35 if rng.random() < 0.3 and method != "cvar" else 0, 0.7, 2)
        loc = rng.uniform(0, 4, 2) * (rng.random() < 0.2)
        correlation = float(rng.uniform(-0.5, 0.9)) if dependent else None
        made = Row(shape, rng.uniform(1, 9, 2), loc, correlation, int(rng.choice([1, 1, -1])), 0, 0)
        size = np.quantile(made.sample @ hidden, level if made.sign > 0 else 1 - level)
        limit, relief = size * rng.uniform(0.75, 1.35), 0.0
        if may_relieve and rng.random() < 0.4:
            relief = size * rng.uniform(0.2, 0.7)
            limit *= rng.choice([0, 0.6]) if made.sign > 0 else 1
        return replace(made, limit=float(limit), relief=float(relief))

    rows = tuple(row(copula) for _ in range(rng.choice([1, 2])))
    joint = len(rows) > 1 and objective != "goal" and rng.random() < 0.5
    costs = np.append(-rows[0].sign * rng.uniform(-0.5, 3, 2), rng.uniform(0.5, 5))
    costs[2] *= 1e9 if objective == "penalty" else 1
    fixed = objective in ("variance", "quantile", "prob") or rng.random() < 0.25
    radius = float(np.linalg.norm(hidden) * rng.uniform(1, 1.4)) if rng.random() < 0.15 else None
    aim = row(copula and objective in ("quantile", "prob"), may_relieve=False)
    total = float(hidden.sum()) if fixed else None
    if method not in ("base", "corrected") and rng.random() < 0.25:
        # A difference, a random limit, or a weight that can change its sign.
        stretch, shift = [((1, -1), (0, 0)), ((1, 0), (0, -2)), ((1, 1), (0, -3))][rng.integers(3)]
        signed = replace(rows[0], stretch=stretch, shift=shift)
        totals = signed.sample @ signed.weights(hidden[None])[0]
        edge = np.quantile(totals, level if signed.sign > 0 else 1 - level)
        rows = replace(signed, limit=float(edge + rng.normal(0, 0.3) * totals.std())), *rows[1:]
    case = Case(seed, method, objective, whole, rows, joint, level, costs, total, radius, aim)
    if rng.random() < 0.4:
        least, beyond = rng.choice([0, 0.4, 0.5, 1.3], 3), rng.uniform(0.1, 0.9, 3)
        return replace(case, least=tuple(least * whole), beyond=tuple(beyond * whole))
    return case
