"""The cutting-plane search: solve the master, check the plan, cut, and solve again."""

from contextlib import ExitStack

import numpy as np

from .continuous import converge
from .integer import branch, walk
from .state import State

_RESTARTS = 8
_RESTART_MOVES = 1200  # of the tabu search, which no cut constrains
_FAR = 1e7  # the box that stands in for infinity while the cuts do not yet bound the master


def run(state: State) -> None:
    for guard in state.guards:
        guard.start(state.master, state.clock)
    state.guards = [guard for guard in state.guards if guard.lazy]
    with ExitStack() as stack:
        boxed = state.master.solve(state.clock, relax=True).state == "unbounded"
        if boxed:
            far = np.full(state.programme.c.size, _far(state))
            stack.enter_context(state.master.bounded(-far, far))
        _descend(state)
        _restart(state)
        if state.x is not None and state.bound > state.cost + 10 * state.slack(state.cost):
            state.bound = state.sound_bound  # a safe plan has refuted the assumed bound
    if boxed:
        _look_beyond(state)


def _far(state: State) -> float:
    known = np.concatenate([state.programme.upper_rows, state.master.lower, state.master.upper])
    return max(_FAR, 1e3 * np.abs(known[np.isfinite(known)]).max(initial=0))


def _look_beyond(state: State) -> None:
    """Find out what a result inside the stand-in box says of the whole space."""
    beyond = state.master.solve(state.clock, relax=True)
    if beyond.state == "infeasible":
        return
    if state.x is None:
        state.bound = state.sound_bound = -np.inf
    elif np.abs(state.x).max() > _far(state) / 1e3:
        state.unbounded = beyond.state == "unbounded"
        state.bound, state.sound_bound = beyond.bound, -np.inf
        state.record(beyond)
    elif state.master.assumed:
        state.sound_bound = -np.inf


def _descend(state: State) -> None:
    if state.master.integer.any():
        branch(state)
    else:
        converge(state, whole_problem=True)


def _restart(state: State) -> None:
    """Where cuts may have hidden better plans, begin again from the best plan's tangents."""
    if state.x is not None and state.master.assumed and not state.master.integer.any():
        for guard in state.guards:
            guard.touch(state.x)  # which compares the earlier planes with the truth here
    trusted = all(guard.convex for guard in state.guards)
    if trusted and not any(guard.doubted for guard in state.guards):
        return
    for _ in range(_RESTARTS):
        if state.proved or not state.clock.running():
            break
        cost, bound = state.cost, state.bound
        state.bound = state.sound_bound
        walk(state, _RESTART_MOVES)
        if state.x is not None and not state.master.integer.any():
            # Cuts made close to the plan are close to valid there.
            x = state.x[: state.programme.c.size]
            radius = (np.abs(x) + np.abs(x).mean()) / 20
            _begin_again(state)
            with state.master.bounded(x - radius, x + radius):
                converge(state, whole_problem=False)
        _begin_again(state)
        _descend(state)
        if state.cost == cost or state.within(cost, state.cost):
            state.bound = max(bound, state.sound_bound)
            break
        trusted = False
    if not trusted:
        state.bound = state.sound_bound


def _begin_again(state: State) -> None:
    state.master.drop_assumed()
    for guard in state.guards:
        guard.touch(state.x)
