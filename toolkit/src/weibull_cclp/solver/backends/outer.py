"""Programmes with cones and integer variables, by HiGHS on an outer approximation of the cones.

A tangent plane of a cone holds for every point of it, so the linear programme is a relaxation. This
serves where SCIP cannot be trusted.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...checks import Array
from .. import tolerances
from ..programme import Cones, Programme
from . import Effort, Solution
from .clarabel import widened
from .highs import Highs

_MOST_ROUNDS = 100
_GROWTH, _MOST_MARGIN = 1.5, 1e-3  # of the margin, in each round
_STEEPEST = 15.0  # the greatest size of u / v at which an exponential cone gets a tangent


def integer(programme: Programme, effort: Effort, near: Array, margin: float = 0) -> Solution:
    """Add tangents, starting at the point `near`, until a solution lies in the cones.

    With a `margin`, each second-order cone is narrowed by that share, so the bound is of no use.
    It grows in each round, since tangents alone approach a cone only from outside.
    """
    cones, width = programme.cones, programme.cost.size
    entries = widened(cones.a, cones.b.size, width)
    flat = replace(programme, cones=cones.none())
    normals, points = _tangents(cones, cones.b - entries @ near, margin), list[Array]()
    for _ in range(_MOST_ROUNDS):
        rows = normals @ entries
        sizes = abs(rows).max(axis=1).toarray().clip(tolerances.LINEAR, 1)
        flat = replace(
            flat,
            a=sparse.vstack([flat.a, sparse.diags_array(1 / sizes) @ rows], format="csr"),
            row_lower=np.append(flat.row_lower, np.full(sizes.size, -np.inf)),
            row_upper=np.append(flat.row_upper, normals @ cones.b / sizes),
        )
        answer = Highs().integer(flat, effort)
        if not answer.points:
            break
        is_stalled = bool(points) and np.array_equal(points[0], answer.points[0])
        points = [answer.points[0], *points[:4]]
        values = cones.b - entries @ points[0]
        normals = _tangents(cones, values, 0)
        outside = normals @ values < -tolerances.CONIC_AT_LEAST * (abs(normals) @ abs(values))
        margin = min(_GROWTH * margin, _MOST_MARGIN)
        normals = _tangents(cones, values, margin)[np.flatnonzero(outside)]
        if is_stalled or not outside.any() or not effort.clock.running():
            break
    return replace(answer, points=points)


def _tangents(cones: Cones, values: Array, margin: float) -> sparse.csr_array:
    """Rows n, such that n @ s >= 0 for all s in the cones, that touch each cone near `values`."""
    normals = sparse.lil_array((len(cones.second_order) + 3 * len(cones.exponential), values.size))
    for i, (first, *rest) in enumerate(cones.second_order):
        normals[i, first] = 1 - margin
        normals[i, rest] = -values[rest] / (np.linalg.norm(values[rest]) or 1)
    for i, rows in enumerate(cones.exponential):  # w >= exp(r) (u + (1 - r) v), whatever r is
        u, v, w = values[rows]
        v, w, at = (
            max(v, tolerances.LINEAR),
            max(w, tolerances.NEGLIGIBLE),
            len(cones.second_order) + 3 * i,
        )
        for j, r in enumerate(np.clip([u / v, np.log(w / v)], -_STEEPEST, _STEEPEST)):
            normals[at + j, rows] = -1, r - 1, np.exp(-r)
        normals[at + 2, rows[1]] = 1
    return normals.tocsr()
