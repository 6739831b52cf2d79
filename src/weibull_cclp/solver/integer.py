"""The search over integer variables."""

import itertools

import numpy as np

from ..checks import Array
from .continuous import converge
from .master import Solution
from .state import State

_RELAXED_ROUNDS = 60
_RELAXED_VIOLATION = 1e-3
_RELAXED_GAIN = 2e-4  # relative, over three rounds
_MANY_CUTS = 150
_FIRST_NODES = 400


def branch(state: State) -> None:
    """Rounds of the mixed-integer master, with heuristics between those that are slow."""
    relaxed = _relax(state)
    if state.swaps and state.moves is None and relaxed is not None:
        state.moves = state.swaps.moves(relaxed, state.clock)
    # Many cuts on the relaxation foretell slow rounds, and no safe plan from them for long.
    slow = len(state.master.cuts) > max(_MANY_CUTS, 8 * len(state.guards))
    nodes, previous = _FIRST_NODES, None
    for count in itertools.count(1):
        if state.closed or not state.clock.running():
            return
        if state.guards and (slow or (count % 4 == 0 and state.x is None)):
            walk(state, 10 * nodes) if state.moves else _tighten(state)
        cutoff = state.cost - state.slack(state.cost) / 2 if state.x is not None else np.inf
        # With nothing to check, one uninterrupted solve is the whole search.
        share = state.clock.share(0.5 if state.guards and state.clock.left > 1 else 1)
        solution = state.master.solve(share, cutoff=cutoff, nodes=nodes if state.guards else None)
        failed = solution.bound == -np.inf and share.left > 0.05
        slow = solution.state == "stopped" and not failed
        nodes *= 4 if slow and nodes < 1e8 else 1
        if solution.state == "infeasible" or solution.bound > cutoff:
            solution.state, solution.bound = "optimal", cutoff
        state.record(solution)
        _examine(state, solution)
        progress = len(state.master.cuts), state.master.integer.size, state.master.tolerance
        if (progress, state.cost) == previous and not slow:
            return
        previous = progress, state.cost


def _relax(state: State) -> Array | None:
    """Gather cuts cheaply on the continuous relaxation, and return its last point."""
    x, share, bounds = None, state.clock.share(0.3), [-np.inf] * 3
    for _ in range(_RELAXED_ROUNDS):
        solution = state.master.solve(state.clock, relax=True)
        state.record(solution)
        if not solution.points:
            break
        x = solution.points[0]
        bounds.append(solution.bound)
        settled = 0 < bounds[-1] - bounds[-4] < _RELAXED_GAIN * abs(solution.bound)
        if state.cut(x, False) < _RELAXED_VIOLATION or settled or not share.running():
            break
    return x


def _examine(state: State, solution: Solution) -> None:
    """Keep or cut each integer point that a solve came across."""
    size = state.programme.c.size
    mixed = not state.programme.integer[state.programme.lower < state.programme.upper].all()
    for x in solution.points[::-1]:
        x = np.pad(x, (0, state.master.integer.size - x.size))
        if state.programme.value(x) < state.cost and not state.offer(x):
            state.cut(x, True)
            if mixed and x[:size].tobytes() == solution.points[-1][:size].tobytes():
                with state.master.fixing(x, state.programme.integer):
                    converge(state, whole_problem=False)


def walk(state: State, count: int) -> None:
    """Let the tabu search make some moves."""
    share = state.clock.share(0.5)
    for x in itertools.islice(state.moves or (), count):
        if x is not None and state.offer(x):
            state.note()
        if not share.running():
            return


def _tighten(state: State) -> None:
    """Look for a safe plan with the cuts pulled in: further after a miss, less after a hit."""
    share = state.clock.share(0.5)
    for _ in range(4):
        cost = state.cost
        solution = state.master.solve(share.share(0.4), False, state.margin, cost, _FIRST_NODES)
        _examine(state, solution)
        state.note()
        state.margin *= 1.5 if solution.points and state.cost == cost else 0.6
        if state.cost < cost:
            return
