"""Separators: each finds cuts that part an unsafe point from the safe plans of one constraint."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...checks import Array
from ..cuts import Cut, Linear

if TYPE_CHECKING:
    from .row import Row


class Separator:
    rows: Sequence[Row] = ()
    lazy = True  # whether plans can still be unsafe once they meet the opening cuts

    def opening_cuts(self) -> list[Cut]:
        """Cuts that are worth having before any point is known."""
        return []

    def separate(self, x: Array, proof_in_reach: bool) -> list[Cut]:
        """Cuts that x breaks, or none if x is safe. Proved cuts are dearer to make."""
        return []

    def tangents(self, x: Array) -> list[Cut]:
        """Cuts that follow the constraint near x, whether x is safe or not."""
        return []

    def cone(self, x: Array, stiffness: float, margin: float) -> Linear | None:
        """A cone that follows the constraint near x, and bends roughly as it does."""
        return None

    def is_refuted(self, plan: Array | None) -> bool:
        """Whether the cuts that assume convexity exclude safe points, such as this plan."""
        return False
