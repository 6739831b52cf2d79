"""The paper's models in plain Python and scipy. Nothing here is shared with `weibull_study`."""

import csv
from functools import cache
from math import exp, gamma, log1p

from scipy import integrate, optimize


def parameters(mean, variance):
    """The shape and the beta for which formula 4.8 gives these moments."""
    shape = optimize.brentq(
        lambda k: gamma(1 + 2 / k) / gamma(1 + 1 / k) ** 2 - 1 - variance / mean**2, 0.05, 500
    )
    return shape, mean / gamma(1 + 1 / shape)


def read(folder, table, case):
    """The four times as (shape, beta), the people required and the four limits."""
    times, limits = (
        list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines()))
        for name in ("times", "limits")
    )
    moments = [(float(r["mean"]), float(r["variance"])) for r in times if r["case"] == case]
    rows = [row for row in limits if row["table"] == table]
    required = [int(row["persons"]) for row in rows[:2]]
    return [parameters(*each) for each in moments], required, [float(r["limit"]) for r in rows]


def as_printed(one, two, b):
    """Equation 4.14, term for term. Each of `one` and `two` is (shape, beta, people)."""
    u, v = (b**k / (beta * x**k) if x else float("inf") for k, beta, x in (one, two))
    return 1 + exp(-u - v) - exp(-u) - exp(-v)


@cache
def true(one, two, b):
    """P[T1 + T2 <= b] with beta as the scale, as an integral over the first term's probability."""

    def cdf(term, t):
        k, scale, x = term
        return 1 - exp(-((max(t, 0) / (scale * x)) ** k)) if x else 1

    def second_fits(p):
        k, scale, x = one
        return cdf(two, b - scale * x * (-log1p(-p)) ** (1 / k))

    return integrate.quad(second_fits, 0, cdf(one, b), limit=200)[0]


def chances(model, times, plan, limits):
    """The chance of each limit, for a plan (x11, x12, x21, x22)."""
    terms = [(*time, float(x)) for time, x in zip(times, plan, strict=True)]
    for (i, j), b in zip([(0, 1), (2, 3), (0, 2), (1, 3)], limits, strict=True):
        yield model(terms[i], terms[j], b)


def cost(times, plan):
    return sum(beta * gamma(1 + 1 / k) * x for (k, beta), x in zip(times, plan, strict=True))


def optimum(model, times, required, limits, level, parts=1):
    """The cheapest plan that the model accepts, with each person cut into `parts`, or None."""
    one, two = required
    steps = [[n / parts for n in range(people * parts + 1)] for people in required]
    plans = [(one - a, a, two - b, b) for a in steps[0] for b in steps[1]]
    for plan in sorted(plans, key=lambda plan: cost(times, plan)):
        if all(p >= level for p in chances(model, times, plan, limits)):
            return plan
    return None
