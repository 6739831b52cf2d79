"""Each documented objective and constraint, on a small model and on one ten times as large.

The peer is `method="normal"` on the same model. Times are CPU seconds. An argument is a regular
expression that picks features by name.
"""

import re
import sys
from itertools import product

import cvxpy as cp
import numpy as np
from common import cpu_timed, header, row

from weibull_cclp import Copula, Weibull, prob, solve

SIZES, LEVEL, SECONDS = (6, 60), 0.95, 20


def features(n: int, seed: int = 0) -> dict[str, tuple]:
    """For each feature, the objective and the constraints of a model with n weights."""
    rng = np.random.default_rng([seed, n])

    def weibull(*dims: int, copula: Copula | None = None) -> Weibull:
        return Weibull(rng.uniform(1.5, 4, dims), rng.uniform(4, 8, dims), copula=copula)

    a, b, rows = weibull(n), weibull(n), weibull(3, n)
    linked = weibull(n, copula=Copula(0.3 + 0.7 * np.eye(n)))
    x, y, gain = cp.Variable(n, nonneg=True), cp.Variable(n, nonneg=True), rng.uniform(1, 2, n)
    free, whole = cp.Variable(n, bounds=[-1, 5]), cp.Variable(n, nonneg=True, integer=True)
    most, least, mix = cp.Maximize(gain @ x), cp.Minimize(gain @ x), cp.sum(x) == n
    limit = 5 * n + 4 * n**0.5  # about what an even mix needs
    fits, roomy = prob(a @ x <= limit) >= LEVEL, prob(a @ x <= 1.5 * limit) >= LEVEL
    goals = [(prob(c @ x <= 4 * n) >= LEVEL).goal(priority=i) for i, c in ((1, a), (2, b))]
    return {
        "upper limit": (most, [fits]),
        "lower limit": (least, [prob(a @ x >= limit) >= LEVEL]),
        "random limit": (least, [prob(a @ x >= Weibull(3, limit)) >= LEVEL]),
        "random on both sides": (least, [cp.sum(y) == n, prob(a @ x - b @ y >= 0) >= LEVEL]),
        "weights of either sign": (cp.Maximize(gain @ free), [prob(a @ free <= limit) >= LEVEL]),
        "a row for each coefficient": (least, [prob(each) >= LEVEL for each in a <= x]),
        "joint, a row for each coefficient": (least, [prob(a <= x) >= LEVEL]),
        "joint, three rows": (most, [prob(rows @ x <= limit) >= LEVEL]),
        "joint, a range": (most, [prob(a @ x <= limit, a @ x >= limit / 5) >= LEVEL]),
        "copula": (most, [prob(linked @ x <= limit) >= LEVEL]),
        "goals": (most, [mix, *goals]),
        "no plan": (most, [mix, prob(a @ x <= 4 * n) >= LEVEL]),
        "variance": (cp.Minimize((b @ x).variance), [mix, roomy]),
        "mean square": (cp.Minimize((b @ x).mean_square(9 * n)), [fits]),
        "logarithms": (cp.Maximize(gain @ cp.log(x)), [fits]),
        "geometric mean": (cp.Maximize(cp.geo_mean(x)), [fits]),
        "least quantile": (cp.Minimize((a @ x).quantile(LEVEL)), [mix]),
        "greatest quantile": (cp.Maximize((a @ x).quantile(1 - LEVEL)), [mix]),
        "probability": (cp.Maximize(prob(a @ x <= limit)), [mix]),
        "probability, copula": (cp.Maximize(prob(linked @ x <= 7 * n)), [mix]),
        "probability, integers": (cp.Maximize(prob(a @ whole <= limit)), [cp.sum(whole) == n]),
    }


def main(pattern: str = "") -> None:
    solve(*features(3)["upper limit"])  # warm up
    header("Feature", "Weights", "Status", "Seconds", "Normal: status", "Ratio to normal")
    for name, size in product(filter(re.compile(pattern).search, features(3)), SIZES):
        (ours, result), (theirs, peer) = (
            cpu_timed(solve, *features(size)[name], method, time_limit=SECONDS, progress=False)
            for method in ("exact", "normal")
        )
        row(name, size, result.status, f"{ours:.2f}", peer.status, f"{ours / theirs:.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
