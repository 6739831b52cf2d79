"""The libraries that solve a `Programme`: HiGHS if it is linear, and else Clarabel or SCIP.

Where SCIP cannot be trusted with a cone, `outer.py` gives HiGHS its tangents.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...checks import Array
from .. import tolerances
from ..clock import Clock

State = Literal["optimal", "stopped", "failed", "infeasible", "unbounded"]


def refuse(solver: str, **parts: object) -> None:
    """Raise if the programme has one of these parts, which the solver would silently leave out."""
    if names := [name.replace("_", " ") for name, present in parts.items() if present]:
        raise ValueError(f"{solver} cannot take this model's {' and '.join(names)}")


@dataclass(frozen=True)
class Solution:
    """The points of one solve, and a lower bound on the cost.

    A backend's bound is on the scaled cost. The master converts it, and says if it is `proved`.
    The `state` "unbounded" also covers a solver's verdict of "unbounded or infeasible".
    """

    state: State
    points: list[Array] = field(default_factory=list)  # the best one first
    bound: float = -np.inf
    reduced_costs: Array | None = None  # scaled; with cones, valid only for fixed columns
    proved: bool = False  # whether the bound needs no convexity
    deepened: bool = False  # whether a deepened cut was in force, so that safe plans may cost less


@dataclass(frozen=True)
class Effort:
    """The limits of an integer solve: time, relative gap, feasibility tolerance and nodes.

    Solutions that cost more than `cutoff` are of no interest.
    """

    clock: Clock
    gap: float
    tolerance: float = tolerances.INTEGER
    cutoff: float = np.inf
    nodes: int | None = None
