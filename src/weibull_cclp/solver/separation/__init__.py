"""Separators: each finds cuts that separate an unsafe point from one chance constraint."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...checks import Array
from ..cuts import Cut, Linear

if TYPE_CHECKING:
    from .row import Row


class Separator:
    """The source of cuts for one chance constraint. `rows` are its random rows."""

    rows: Sequence[Row] = ()
    lazy = True  # whether plans can still be unsafe once they meet the opening cuts

    def opening_cuts(self) -> list[Cut]:
        """Valid cuts to add before the first solve of the master."""
        return []

    def separate(self, x: Array, prefer_proved: bool) -> list[Cut]:
        """Cuts that x violates, or none if x is safe.

        Proved cuts take longer to make. `prefer_proved` asks for them, and is true while every cut
        in the master is proved.
        """
        return []

    def tangents(self, x: Array) -> list[Cut]:
        """Cuts that linearise the constraint at x, whether x is safe or not."""
        return []

    def cone(self, x: Array, stiffness: float, margin: float) -> Linear | None:
        """A second-order cone that approximates the constraint near x, if there is one.

        `stiffness` multiplies its curvature, and `margin` tightens it as in `Cut.tightened`.
        """
        return None

    def refutes_convexity(self, plan: Array | None) -> bool:
        """Whether the tangents so far show that the constraint is not convex.

        `plan` is a safe point, if one is known, to test them against.
        """
        return False
