"""Enumerate the integer points of a small box, and compute the exact CDF at each.

The method is meet in the middle. The entries are split into two halves, each half is enumerated,
and a point is stored as a pair of indices, so that a million points take little memory. The Laplace
transform of a point's sum is the product of its halves' transforms, so a few matrix products invert
all of them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..checks import Array, Indices, Mask
from ..probability.inversion import filters, transforms
from ..probability.weibull import Weibull
from . import tolerances
from .clock import Clock

_DAMPING = 11.0
_NUMBERS_AT_ONCE = 2**18


@dataclass(frozen=True)
class Box:
    """Integer vectors y with lower <= y <= upper and least <= sum(y) <= most."""

    lower: Indices
    upper: Indices
    least: int
    most: int

    @property
    def halves(self) -> tuple[Box, Box]:
        """Return a box over the first half of the coordinates, and one over the second half.

        Each limits its sum to `most` less the other half's lower bounds, and ignores `least`.
        """
        middle, spare = self.lower.size // 2, self.most - self.lower.sum()
        first, second = (
            Box(self.lower[part], self.upper[part], 0, self.lower[part].sum() + spare)
            for part in (slice(middle), slice(middle, None))
        )
        return first, second

    def count(self) -> float:
        """Return the number of integer vectors within the bounds whose sum is in [least, most].

        The count for each value of the sum is capped at 2^53.
        """
        start = self.lower.sum()
        ways = np.ones(1)
        for width in self.upper - self.lower:
            ways = np.convolve(ways, np.ones(width + 1))[: max(self.most - start, 0) + 1]
            ways = np.minimum(ways, 2.0**53)
        return float(ways[max(self.least - start, 0) : max(self.most - start + 1, 0)].sum())

    def points(self) -> Points:
        """Return every integer vector within the bounds, stored compactly as `Points`."""
        left, right = map(_Half, self.halves)
        pairs = [np.zeros((2, 0), np.int32)]
        for i, j in _matches(left, right, self):
            pairs.append(np.array([np.repeat(i, j.size), np.tile(j, i.size)], np.int32))
        return Points(self, left, right, np.hstack(pairs))


class _Half:
    """The integer points of a box over half of the coordinates, with no lower bound on their sum.

    The first point is the box's lower corner. Every other point is stored as an earlier point, its
    parent, with one coordinate increased.
    """

    def __init__(self, box: Box) -> None:
        self.box, self.sums = box, np.array([box.lower.sum()])
        self.steps = []  # for each entry: the earlier points, and by how much it is raised in each
        for width in box.upper - box.lower:
            earlier, rise = np.nonzero(self.sums[:, None] + np.arange(1, width + 1) <= box.most)
            self.steps.append((earlier, rise + 1))
            self.sums = np.append(self.sums, self.sums[earlier] + rise + 1)

    def fold(self, first: NDArray, extend: Callable[[NDArray, int, Indices], NDArray]) -> NDArray:
        """Return an array with a value for each integer point, computed by a recurrence.

        The first point is the box's lower corner, and its value is `first`. Every other point is an
        earlier one, its parent, with one coordinate increased. `extend(values, entry, rises)` is
        called once for each coordinate `entry`, with the parents' values and the increase for each.
        It must return the values of the new points.
        """
        values = np.empty((self.sums.size, *np.shape(first)), np.asarray(first).dtype)
        values[0], end = first, 1
        for entry, (earlier, rise) in enumerate(self.steps):
            values[end : end + rise.size] = extend(values[earlier], entry, rise)
            end += rise.size
        return values

    def dot(self, slope: NDArray) -> NDArray:
        """slope @ y for each point y."""
        return self.fold(self.box.lower @ slope, lambda sums, j, rise: sums + rise * slope[j])

    def take(self, index: Indices) -> Array:
        """Return the integer points with these indices, as the rows of a float matrix."""
        rows, index, end = np.tile(self.box.lower, (len(index), 1)), index.copy(), self.sums.size
        for entry, (earlier, rise) in reversed(list(enumerate(self.steps))):
            end -= rise.size
            raised = np.flatnonzero(index >= end)
            rows[raised, entry] += rise[index[raised] - end]
            index[raised] = earlier[index[raised] - end]
        return rows.astype(float)


def _matches(left: _Half, right: _Half, box: Box) -> Iterator[tuple[Indices, Indices]]:
    """Yield index arrays (i, j) whose Cartesian products together list the box's points once each.

    A point is left[i] followed by right[j], with a coordinate sum within the box's limits.
    """
    for total in np.unique(left.sums):
        fits = (right.sums >= box.least - total) & (right.sums <= box.most - total)
        yield np.flatnonzero(left.sums == total), np.flatnonzero(fits)


@dataclass(frozen=True)
class Points:
    """Points of a box. Column k of `pairs` indexes the left and the right half of point k.

    `points @ slope` gives slope @ y for each point y, without forming the points.
    """

    box: Box
    left: _Half
    right: _Half
    pairs: Indices

    def __len__(self) -> int:
        return self.pairs.shape[1]

    def __getitem__(self, which: Indices | Mask | slice | list[np.intp]) -> Points:
        return replace(self, pairs=self.pairs[:, which])

    def __matmul__(self, slope: NDArray) -> NDArray:
        first, second = np.split(slope, [self.left.box.lower.size])
        return self.left.dot(first)[self.pairs[0]] + self.right.dot(second)[self.pairs[1]]

    def rows(self) -> Array:
        """The points as the rows of a dense matrix."""
        return np.hstack([self.left.take(self.pairs[0]), self.right.take(self.pairs[1])])

    def chunks(self) -> Iterator[Array]:
        """The same rows, in blocks of limited size."""
        step = max(_NUMBERS_AT_ONCE // (100 * self.box.lower.size), 1)
        return (self[first : first + step].rows() for first in range(0, len(self), step))


def exact_cdfs(
    terms: Weibull, points: Points, w: float, size: int, independent: bool, clock: Clock
) -> tuple[Array, Array] | None:
    """Return arrays of P[S <= w] and its error for each point y, or None if time runs out.

    S is the sum of the Weibull `terms` weighted by y or, with `independent`, of y_j independent
    draws of each term j. `points` must be a whole box, in its original order. The Laplace transform
    L of S / w is inverted by a Fourier series with the Euler weights e_k of `filters`:

        P[S <= w] = Re sum_k e_k exp(s_k) L(s_k) / s_k,    s_k = `_DAMPING` + i pi k,    k < size.

    The error is estimated from two shorter series.
    """
    if w <= 0:
        return np.zeros(len(points)), np.zeros(len(points))
    s = _DAMPING + 1j * np.pi * np.arange(size)
    middle = points.left.box.lower.size
    left = _half_transforms(points.left, terms[:middle], w, s, independent)
    right = _half_transforms(points.right, terms[middle:], w, s, independent)
    kernel = filters(size) * np.exp(s) / s
    values, errors = [np.zeros(0)], [np.zeros(0)]
    for i, j in _matches(points.left, points.right, points.box):
        if not clock.running():
            return None
        weighted = (kernel[:, None] * left[i]).reshape(-1, size)
        series = (weighted @ right[j].T).reshape(3, -1)
        values.append(series[0].real)
        errors.append(np.abs(series[1:]).max(axis=0) + tolerances.PROBABILITY)
    return np.concatenate(values), np.concatenate(errors)


def _half_transforms(
    half: _Half, terms: Weibull, w: float, s: NDArray, independent: bool
) -> NDArray:
    """Return the Laplace transform of S / w, with a row per point y of `half` and a column per s.

    S is the sum of the Weibull `terms` weighted by y or, with `independent`, of y_j independent
    draws of each term j. `s` must be `_DAMPING` + i pi k for k = 0, 1, ...
    """
    box, widths = half.box, half.box.upper - half.box.lower + 1
    if not terms.size:
        return np.ones((1, s.size), complex)
    term = np.repeat(np.arange(terms.size), widths)
    starts = np.cumsum(widths) - widths
    value = np.arange(term.size) - (starts - box.lower)[term]
    if independent:
        once = transforms(terms.shape, terms.scale / w, np.zeros(terms.size), _DAMPING, s.size)[0]
        factors = once[term] ** value[:, None]
    else:
        scale = np.maximum(value, 1) * terms.scale[term] / w
        factors = transforms(terms.shape[term], scale, np.zeros(term.size), _DAMPING, s.size)[0]
    factors *= np.exp(-np.outer(value * terms.loc[term] / w, s))
    factors[value == 0] = 1
    # An entry whose lowest value is 0 has the factor 1 until it is raised.
    products = half.fold(
        np.ones(s.size, complex),
        lambda products, j, rise: products * (factors[starts[j] + rise] if not box.lower[j] else 1),
    )
    for j in np.flatnonzero(box.lower):
        products *= factors[starts[j] + half.dot(np.arange(terms.size) == j) - box.lower[j]]
    return products
