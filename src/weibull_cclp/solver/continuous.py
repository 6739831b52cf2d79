"""The search over continuous variables."""

import itertools

import numpy as np

from ..checks import Array
from .state import State

_ZIGZAG = 20  # rounds of plain cuts before other means are tried


def converge(state: State, whole_problem: bool) -> None:
    """Optimise the continuous variables.

    Cuts approach the optimum from outside, so safe plans come from pulling the cuts in.
    Once there is one, cuts are made part way towards it, which damps their zigzag.
    """
    inner: Array | None = None
    previous, margin, whole = None, 1.0, not whole_problem
    for count in itertools.count(1):
        outer = state.master.solve(state.clock, relax=True)
        if whole_problem:
            state.record(outer)
        if not outer.points or state.within(state.cost, outer.bound):
            break
        x = outer.points[0]
        if state.offer(x):
            return
        stalled = previous is not None and np.array_equal(previous, x[: previous.size])
        previous, probe = x, x
        for _ in range(4):
            if inner is None or inner.size != x.size:
                break
            middle = x + (inner - x) / 2
            if not state.offer(middle):
                probe = middle
                break
            inner = middle
        violation = state.cut(probe, whole and not stalled)
        if count % _ZIGZAG == 0 and (found := _follow_curves(state, probe)) is not None:
            inner = found
        if stalled or violation < margin / 100 or (inner is None and count % _ZIGZAG == 0):
            margin = 0.0 if stalled else min(violation, 0.1)
            found = _pull_in(state, max(4 * margin, 1e-7), whole)
            if found is not None and (inner is None or found is state.x):
                inner = found
        if stalled:
            return
    if state.x is not None and state.clock.running():
        _pull_in(state, 1e-8, whole, rounds=1)


def _follow_curves(state: State, x: Array) -> Array | None:
    """Newton-like steps, for when many dimensions make cuts alone slow.

    Each step solves the master under cones that mimic the constraints at the last point. The
    cuts made on the way, close around the optimum, are what then closes the gap.
    """
    best, stiffness, margin, stride = None, 1.5, 1e-2, np.inf
    for _ in range(_ZIGZAG * 3):
        cones = [cone for guard in state.guards if (cone := guard.curved(x, stiffness, margin))]
        step = state.master.solve_within(cones, state.clock) if cones and state.clock.left else None
        if step is None:
            break
        before, stride, x = stride, np.abs(step - x[: step.size]).max(), step
        stiffness *= 1.5 if stride > before else 1
        if state.offer(x):
            best = x if x is state.x else best
            if margin <= state.gap / 10 and stride < 1e-7 * np.abs(x).max():
                break
            margin = max(margin / 10, state.gap / 10)
        else:
            state.cut(x, False)
    for guard in state.guards if best is not None else ():
        guard.touch(best)
    return best


def _pull_in(state: State, margin: float, whole: bool, rounds: int = 30) -> Array | None:
    """A safe point of the continuous master with its cuts tightened, if one is found."""
    for _ in range(rounds):
        points = state.master.solve(state.clock, relax=True, margin=margin).points
        if not points:
            margin /= 8
            if margin < 1e-9:
                break
        elif state.offer(points[0]):
            return points[0]
        elif state.cut(points[0], whole) < margin / 4:
            margin *= 4
    return None
