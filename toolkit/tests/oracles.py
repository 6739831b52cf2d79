"""Independent ways to the same answers: quadrature, enumeration and the reference files."""

import itertools
import json
from pathlib import Path

import numpy as np
from scipy import stats

from weibull_cclp import Weibull

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_BREAKS = np.r_[0, 10.0 ** np.arange(-12, 0, 2), 0.2, 0.8, 1 - 10.0 ** np.arange(-2, -13, -2), 1]
_POINTS = (_BREAKS[:-1, None] + np.diff(_BREAKS)[:, None] * (_NODES + 1) / 2).ravel()
_MASSES = (np.diff(_BREAKS)[:, None] * _WEIGHTS / 2).ravel()


def reference(name):
    """The cases of this name. The paper's are kept with the study's tests."""
    tests = Path(__file__).parents[2] / "tests" if name == "paper" else Path(__file__).parent
    return json.loads((tests / "reference" / f"{name}.json").read_text())


def arguments(case):
    """What `allocate` takes, from a case of the reference files."""
    if "mean" in case:
        times = Weibull.from_moments(case["mean"], case["variance"])
    else:
        times = Weibull(case["shape"], case["scale"])
    names = ("required", "available", "job_limits", "cluster_limits", "level")
    return {"times": times} | {name: case[name] for name in names}


def pair_cdfs(shape, scales, w):
    """P[T1 + T2 <= w] for each row of scales, by Gauss quadrature over each term up to w / 2."""

    def cdf(t, j):
        with np.errstate(all="ignore"):
            hazard = (np.maximum(t, 0) / scales[:, j, None]) ** shape[j]
        return np.where(scales[:, j, None] > 0, -np.expm1(-hazard), t >= 0)

    def half(first, second):
        top = cdf(w / 2, first)
        hazard = -np.log1p(-np.minimum(top * _POINTS, 1 - 1e-16))
        t = scales[:, first, None] * hazard ** (1 / shape[first])
        return top[:, 0] * (cdf(w - t, second) @ _MASSES)

    w = np.asarray(w, float)[:, None]
    return half(0, 1) + half(1, 0) - (cdf(w / 2, 0) * cdf(w / 2, 1))[:, 0]


def signed_pair_cdfs(shape, scales, w):
    """The same where a scale may be negative. For w >= 0, P[T - U <= w] is E[F_T(w + U)]."""
    w, sizes, rows = np.asarray(w, float), np.abs(scales), np.arange(len(scales))
    value = pair_cdfs(shape, sizes, np.where((scales <= 0).all(axis=1), -w, w))
    value = np.where((scales <= 0).all(axis=1) & scales.any(axis=1), 1 - value, value)
    mixed = scales.prod(axis=1) < 0
    first = np.where(w >= 0, scales.argmax(axis=1), scales.argmin(axis=1))[mixed]
    rows, shape = rows[mixed], np.asarray(shape)
    other = sizes[rows, 1 - first, None] * (-np.log1p(-np.minimum(_POINTS, 1 - 1e-16))) ** (
        1 / shape[1 - first, None]
    )
    hazard = ((np.abs(w[mixed, None]) + other) / sizes[rows, first, None]) ** shape[first, None]
    below = -np.expm1(-hazard) @ _MASSES
    value[mixed] = np.where(w[mixed] >= 0, below, 1 - below)
    return np.where(scales.any(axis=1), value, w >= 0)


def pair_cdf(shape, scale, w):
    return float(signed_pair_cdfs(shape, np.array([scale], float), [w])[0])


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
