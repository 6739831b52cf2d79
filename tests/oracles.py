"""Independent ways to the same answers: quadrature, enumeration and the reference files."""

import itertools
import json
from pathlib import Path

import numpy as np
from scipy import stats

from weibull_cclp import Weibull

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(60)
_BREAKS = np.r_[0, 10.0 ** np.arange(-12, 0, 2), 0.2, 0.8, 1 - 10.0 ** np.arange(-2, -13, -2), 1]


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


def arguments(case):
    """What `allocate` takes, from a case of the reference files."""
    if "mean" in case:
        times = Weibull.from_moments(case["mean"], case["variance"])
    else:
        times = Weibull(case["shape"], case["scale"])
    names = ("required", "available", "job_limits", "cluster_limits", "level")
    return {"times": times} | {name: case[name] for name in names}


def pair_cdf(shape, scale, w):
    """P[T1 + T2 <= w] by Gauss quadrature, over each term in turn up to w / 2."""
    parts = [(k, s) for k, s in zip(shape, scale, strict=True) if s > 0]
    if len(parts) < 2:
        return stats.weibull_min.cdf(w, parts[0][0], scale=parts[0][1]) if parts else 1.0 * (w >= 0)

    def cdf(t, k, s):
        return -np.expm1(-((np.maximum(t, 0) / s) ** k))

    def half(first, second):
        edges = _BREAKS * cdf(w / 2, *first)
        width = np.diff(edges)[:, None]
        u = np.minimum(edges[:-1, None] + width * (_NODES + 1) / 2, 1 - 1e-16)
        t = first[1] * (-np.log1p(-u)) ** (1 / first[0])
        return (width / 2 * _WEIGHTS * cdf(w - t, *second)).sum()

    return half(*parts) + half(*parts[::-1]) - cdf(w / 2, *parts[0]) * cdf(w / 2, *parts[1])


def draws(a, count, seed=0):
    """Independent draws from scipy, not from the package."""
    return stats.weibull_min.rvs(a.shape, a.loc, a.scale, (count, *a.dims), random_state=seed)


def plans(required, available):
    """Every allocation that staffs the jobs."""
    columns = len(available)
    splits = [
        [row for row in itertools.product(range(n + 1), repeat=columns) if sum(row) == n]
        for n in required
    ]
    for rows in itertools.product(*splits):
        if (np.sum(rows, axis=0) <= available).all():
            yield np.array(rows)
