"""The exact CDF at every integer point of a small box, in a few matrix products."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import Array
from ..probability.inversion import filters, transforms
from ..probability.weibull import Weibull

_DAMPING = 11.0


@dataclass(frozen=True)
class Box:
    """Integer vectors y with lower <= y <= upper and least <= sum(y) <= most."""

    lower: Any
    upper: Any
    least: int
    most: int

    def count(self) -> float:
        ways = np.ones(1)
        for low, high in zip(self.lower, self.upper, strict=True):
            ways = np.convolve(ways, np.ones(high - low + 1))
        start = self.lower.sum()
        return float(ways[max(self.least - start, 0) : max(self.most - start + 1, 0)].sum())

    def points(self, part: slice = slice(None)) -> Any:
        """Every point; with `part`, every way to fill those entries of a point."""
        points = np.zeros((1, 0), np.int32)
        floor, ceiling = self.lower.sum(), self.upper.sum()  # of the entries not yet filled
        for low, high in zip(self.lower[part], self.upper[part], strict=True):
            floor, ceiling = floor - low, ceiling - high
            sums = points.sum(axis=1)[:, None] + np.arange(low, high + 1)
            row, value = np.nonzero((sums + floor <= self.most) & (sums + ceiling >= self.least))
            points = np.column_stack([points[row], (value + low).astype(np.int32)])
        return points


def exact_cdfs(
    terms: Weibull, box: Box, w: float, size: int, independent: bool
) -> tuple[Any, Array, Array]:
    """(points, P[sum <= w], error). All points share the window [0, w], so transforms multiply."""
    if w <= 0:
        points = box.points()
        return points, 1.0 * (~points.any(axis=1) & (w == 0)), np.zeros(len(points))
    s = _DAMPING + 1j * np.pi * np.arange(size)
    widths = box.upper - box.lower + 1
    starts = np.cumsum(widths) - widths
    term = np.repeat(np.arange(terms.size), widths)
    value = np.arange(term.size) - (starts - box.lower)[term]
    if independent:
        once = transforms(terms.shape, terms.scale / w, np.zeros(terms.size), _DAMPING, size)[0]
        factors = once[term] ** value[:, None]
    else:
        scale = np.maximum(value, 1) * terms.scale[term] / w
        factors = transforms(terms.shape[term], scale, np.zeros(term.size), _DAMPING, size)[0]
    factors *= np.exp(-np.outer(value * terms.loc[term] / w, s))
    factors[value == 0] = 1

    halves = []
    for part in (slice(terms.size // 2), slice(terms.size // 2, None)):
        points = box.points(part)
        product = np.ones((len(points), size), complex)
        for rows in (points + (starts - box.lower)[part]).T:
            product *= factors[rows]
        halves.append((points, product, points.sum(axis=1)))
    (left, left_product, left_sum), (right, right_product, right_sum) = halves
    kernel = filters(size) * np.exp(s) / s
    found, sums = [np.zeros((0, terms.size), np.int32)], [np.zeros((3, 0), complex)]
    for total in np.unique(left_sum):
        i = np.flatnonzero(left_sum == total)
        j = np.flatnonzero((right_sum >= box.least - total) & (right_sum <= box.most - total))
        found.append(np.hstack([np.repeat(left[i], j.size, 0), np.tile(right[j], (i.size, 1))]))
        weighted = (kernel[:, None] * left_product[i]).reshape(-1, size)
        sums.append((weighted @ right_product[j].T).reshape(3, -1))
    series = np.hstack(sums)
    return np.vstack(found), series[0].real, np.abs(series[1:]).max(axis=0) + 1e-9
