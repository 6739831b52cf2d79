"""Separators: each finds cuts that separate an unsafe point from one chance constraint."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from ...checks import Array
from ..cuts import Cut, Linear

if TYPE_CHECKING:
    from .row import Row


class Separator:
    """The source of cuts for one chance constraint. `rows` are its random rows."""

    rows: Sequence[Row] = ()
    lazy = True  # whether plans can still be unsafe once they meet the opening cuts

    @cached_property
    def _seen(self) -> set[bytes]:
        return set()

    def _seen_before(self, point: Array) -> bool:
        """Record a point that is being cut off, and return whether it was recorded before.

        A solver returns a point again if it violates its cut by less than the solver's tolerance.
        """
        repeated = point.tobytes() in self._seen
        self._seen.add(point.tobytes())
        return repeated

    def opening_cuts(self) -> list[Cut]:
        """Valid cuts to add before the first solve of the master."""
        return []

    def separate(self, x: Array, prefer_proved: bool) -> list[Cut]:
        """Return cuts that separate x from the chance constraint, or none if x satisfies it.

        `prefer_proved` asks for cuts that are valid without assuming convexity, which take longer
        to make. The list may also be empty if no cut is found, as for some fractional points.
        """
        return []

    def tangents(self, x: Array) -> list[Cut]:
        """Return cuts that linearise the chance constraint at x, whether or not x satisfies it."""
        return []

    def individual_rows(self, x: Array) -> list[Row]:
        """Return rows, each with a level of its own, that stand for the constraint near x."""
        return []

    def cones(self, x: Array, stiffness: float, margin: float) -> list[Linear]:
        """Return affine vectors (t, u), if any, whose |u| <= t approximate the constraint near x.

        `stiffness` multiplies its curvature, and `margin` tightens it by that fraction of the
        random sum.
        """
        return []

    def refutes_convexity(self, plan: Array | None) -> bool:
        """Return whether the tangent cuts so far show that the chance constraint is not convex.

        This default tests nothing and returns False. Subclasses that make tangent cuts override it,
        and their tests include the feasible point `plan`, if one is known.
        """
        return False
