"""The cutting-plane search: solve the master, check the plan, cut, and solve again."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from ..checks import Array
from .clock import Clock
from .guards import Guard
from .master import Master, Solution
from .swaps import Swaps

_RELAXED_ROUNDS = 60
_RELAXED_VIOLATION = 1e-3
_RELAXED_GAIN = 2e-4  # relative, over three rounds
_MANY_CUTS = 150
_FIRST_NODES = 400
_ZIGZAG = 20  # rounds of continuous cuts before other means are tried
_RESTARTS = 8
_FAR = 1e7  # the box that stands in for infinity while the cuts do not yet bound the master


class Search:
    """After `run`: the best safe point `x`, its `cost`, a `bound`, and whether that is `proved`."""

    def __init__(
        self, master: Master, guards: list[Guard], clock: Clock, swaps: Swaps | None
    ) -> None:
        self.master, self.guards, self.clock, self.swaps = master, guards, clock, swaps
        self.moves: Iterator[Array | None] | None = None
        self.margin = 0.03  # by which cuts are pulled in to find a safe integer plan
        self.programme = master.programme
        self.gap = max([master.gap] + [guard.gap for guard in guards])
        self.x: Array | None = None
        self.cost = np.inf
        self.bound = self.sound_bound = -np.inf  # the second rests on no assumption
        self.size = 0.0  # of the objective's terms: the gap's yardstick when they cancel
        self.unbounded = False

    @property
    def proved(self) -> bool:
        return self.sound_bound >= self.bound or self._within(self.cost, self.sound_bound)

    @property
    def closed(self) -> bool:
        return self.bound == np.inf or self._within(self.cost, self.bound)

    def _slack(self, cost: float) -> float:
        return self.gap * max(abs(cost), abs(cost - self.programme.offset), 1e-3 * self.size)

    def _within(self, cost: float, bound: float) -> bool:
        return cost < np.inf and cost - bound <= self._slack(cost)

    def run(self) -> None:
        for guard in self.guards:
            guard.start(self.master, self.clock)
        with ExitStack() as stack:
            boxed = self.master.solve(self.clock, relax=True).state == "unbounded"
            if boxed:
                far = np.full(self.programme.c.size, self._far())
                stack.enter_context(self.master.bounded(-far, far))
            self._descend()
            self._restart()
        if boxed:
            self._look_beyond()

    def _far(self) -> float:
        known = np.concatenate([self.programme.upper_rows, self.master.lower, self.master.upper])
        return max(_FAR, 1e3 * np.abs(known[np.isfinite(known)]).max(initial=0))

    def _look_beyond(self) -> None:
        """Find out what a result inside the stand-in box says of the whole space."""
        beyond = self.master.solve(self.clock, relax=True)
        if beyond.state == "infeasible":
            return
        if self.x is None:
            self.bound = self.sound_bound = -np.inf
        elif np.abs(self.x).max() > self._far() / 1e3:
            self.unbounded = beyond.state == "unbounded"
            self.bound, self.sound_bound = beyond.bound, -np.inf
            self._record(beyond)
        elif self.master.assumed:
            self.sound_bound = -np.inf

    def _descend(self) -> None:
        if self.master.integer.any():
            self._branch()
        else:
            self._converge(whole_problem=True)

    def _restart(self) -> None:
        """Where cuts may have hidden better plans, begin again from the best plan's tangents."""
        if self.x is not None and self.master.assumed and not self.master.integer.any():
            for guard in self.guards:
                guard.touch(self.x)  # which compares the earlier planes with the truth here
        trusted = all(guard.convex for guard in self.guards)
        if trusted and not any(guard.doubted for guard in self.guards):
            return
        for _ in range(_RESTARTS):
            if self.proved or not self.clock.running():
                break
            cost, bound = self.cost, self.bound
            self.bound = self.sound_bound
            self._walk(_FIRST_NODES * 3)
            if self.x is not None and not self.master.integer.any():
                # Cuts made close to the plan are close to valid there.
                x = self.x[: self.programme.c.size]
                radius = (np.abs(x) + np.abs(x).mean()) / 20
                self._begin_again()
                with self.master.bounded(x - radius, x + radius):
                    self._converge(whole_problem=False)
            self._begin_again()
            self._descend()
            if self.cost == cost or self._within(cost, self.cost):
                self.bound = max(bound, self.sound_bound)
                break
            trusted = False
        if not trusted:
            self.bound = self.sound_bound

    def _begin_again(self) -> None:
        self.master.drop_assumed()
        for guard in self.guards:
            guard.touch(self.x)

    def _record(self, solution: Solution) -> None:
        """Keep the bound from a solve of the whole master."""
        bound = np.inf if solution.state == "infeasible" else solution.bound
        self.bound = max(self.bound, bound)
        if not self.master.assumed:
            self.sound_bound = max(self.sound_bound, bound)
        self._note()

    def _note(self) -> None:
        sense = self.programme.sense
        plan = "no safe plan yet" if self.x is None else f"best plan {sense * self.cost:.6g}"
        self.clock.state.note = f"{plan}, bound {sense * min(self.bound, self.cost):.6g}"

    def _offer(self, x: Array) -> bool:
        """Whether x is safe. It is kept if it is also the best so far."""
        if not all(guard.safe(x) for guard in self.guards):
            return False
        if not self.programme.satisfied(x):
            self.master.tolerance = 1e-9
            return False
        cost = self.programme.value(x)
        if self.x is None:
            self.size = max(abs(cost), np.abs(self.programme.c * x[: self.programme.c.size]).sum())
        if cost < self.cost:
            self.x, self.cost = x, cost
        return True

    def _cut(self, x: Array, whole: bool) -> float:
        """Cut x off wherever it is unsafe, and return the worst relative violation."""
        violations = [guard.cut(x, whole) for guard in self.guards if self.clock.running()]
        return max(violations, default=0.0)

    def _converge(self, whole_problem: bool) -> None:
        """Optimise the continuous variables.

        Cuts approach the optimum from outside, so safe plans come from pulling the cuts in.
        Once there is one, cuts are made part way towards it, which damps their zigzag.
        """
        inner: Array | None = None
        previous, margin, whole = None, 1.0, not whole_problem
        for count in itertools.count(1):
            outer = self.master.solve(self.clock, relax=True)
            if whole_problem:
                self._record(outer)
            if not outer.points or self._within(self.cost, outer.bound):
                break
            x = outer.points[0]
            if self._offer(x):
                return
            stalled = previous is not None and np.array_equal(previous, x[: previous.size])
            previous, probe = x, x
            for _ in range(4):
                if inner is None or inner.size != x.size:
                    break
                middle = x + (inner - x) / 2
                if not self._offer(middle):
                    probe = middle
                    break
                inner = middle
            violation = self._cut(probe, whole and not stalled)
            if count % _ZIGZAG == 0 and (found := self._follow_curves(probe)) is not None:
                inner = found
            if stalled or violation < margin / 100 or (inner is None and count % _ZIGZAG == 0):
                margin = 0.0 if stalled else min(violation, 0.1)
                found = self._pull_in(max(4 * margin, 1e-7), whole)
                if found is not None and (inner is None or found is self.x):
                    inner = found
            if stalled:
                return
        if self.x is not None and self.clock.running():
            self._pull_in(1e-8, whole, rounds=1)

    def _follow_curves(self, x: Array) -> Array | None:
        """Newton-like steps, for when many dimensions make cuts alone slow.

        Each step solves the master under cones that mimic the constraints at the last point. The
        cuts made on the way, close around the optimum, are what then closes the gap.
        """
        best, stiffness, margin, stride = None, 1.5, 1e-2, np.inf
        for _ in range(_ZIGZAG * 3):
            cones = [cone for guard in self.guards if (cone := guard.curved(x, stiffness, margin))]
            step = (
                self.master.solve_within(cones, self.clock) if cones and self.clock.left else None
            )
            if step is None:
                break
            before, stride, x = stride, np.abs(step - x[: step.size]).max(), step
            stiffness *= 1.5 if stride > before else 1
            if self._offer(x):
                best = x if x is self.x else best
                if margin <= self.gap / 10 and stride < 1e-7 * np.abs(x).max():
                    break
                margin = max(margin / 10, self.gap / 10)
            else:
                self._cut(x, False)
        for guard in self.guards if best is not None else ():
            guard.touch(best)
        return best

    def _pull_in(self, margin: float, whole: bool, rounds: int = 30) -> Array | None:
        """A safe point of the continuous master with its cuts tightened, if one is found."""
        for _ in range(rounds):
            points = self.master.solve(self.clock, relax=True, margin=margin).points
            if not points:
                margin /= 8
                if margin < 1e-9:
                    break
            elif self._offer(points[0]):
                return points[0]
            elif self._cut(points[0], whole) < margin / 4:
                margin *= 4
        return None

    def _relax(self) -> Array | None:
        """Gather cuts cheaply on the continuous relaxation, and return its last point."""
        x, share, bounds = None, self.clock.share(0.3), [-np.inf] * 3
        for _ in range(_RELAXED_ROUNDS):
            solution = self.master.solve(self.clock, relax=True)
            self._record(solution)
            if not solution.points:
                break
            x = solution.points[0]
            bounds.append(solution.bound)
            settled = 0 < bounds[-1] - bounds[-4] < _RELAXED_GAIN * abs(solution.bound)
            if self._cut(x, False) < _RELAXED_VIOLATION or settled or not share.running():
                break
        return x

    def _examine(self, solution: Solution) -> None:
        """Keep or cut each integer point that a solve came across."""
        size = self.programme.c.size
        mixed = not self.programme.integer[self.programme.lower < self.programme.upper].all()
        for x in solution.points[::-1]:
            x = np.pad(x, (0, self.master.integer.size - x.size))
            if self.programme.value(x) < self.cost and not self._offer(x):
                self._cut(x, True)
                if mixed and x[:size].tobytes() == solution.points[-1][:size].tobytes():
                    with self.master.fixing(x, self.programme.integer):
                        self._converge(whole_problem=False)

    def _branch(self) -> None:
        """Rounds of the mixed-integer master, with heuristics between those that are slow."""
        relaxed = self._relax()
        if self.swaps and self.moves is None and relaxed is not None:
            self.moves = self.swaps.moves(relaxed, self.clock)
        # Many cuts on the relaxation foretell slow rounds, and no safe plan from them for long.
        slow = len(self.master.cuts) > max(_MANY_CUTS, 8 * len(self.guards))
        nodes, previous = _FIRST_NODES, None
        for count in itertools.count(1):
            if self.closed or not self.clock.running():
                return
            if self.guards and (slow or (count % 4 == 0 and self.x is None)):
                self._walk(10 * nodes) if self.moves else self._tighten()
            cutoff = self.cost - self._slack(self.cost) / 2 if self.x is not None else np.inf
            if self.guards:
                share = self.clock.share(1 if self.clock.left < 1 else 0.5)
                solution = self.master.solve(share, cutoff=cutoff, nodes=nodes)
            else:
                solution = self.master.solve(self.clock)
            slow = solution.state == "stopped"
            nodes *= 4 if slow and nodes < 1e8 else 1
            if solution.state == "infeasible" or solution.bound > cutoff:
                solution.state, solution.bound = "optimal", cutoff
            self._record(solution)
            self._examine(solution)
            state = len(self.master.cuts), self.master.integer.size, self.master.tolerance
            if (state, self.cost) == previous and not (slow and solution.bound > -np.inf):
                return
            previous = state, self.cost

    def _walk(self, count: int) -> None:
        """Let the tabu search make some moves."""
        share = self.clock.share(0.5)
        for x in itertools.islice(self.moves or (), count):
            if x is not None and self._offer(x):
                self._note()
            if not share.running():
                return

    def _tighten(self) -> None:
        """Look for a safe plan with the cuts pulled in: further after a miss, less after a hit."""
        share = self.clock.share(0.5)
        for _ in range(4):
            cost = self.cost
            solution = self.master.solve(share.share(0.4), False, self.margin, cost, _FIRST_NODES)
            self._examine(solution)
            self._note()
            self.margin *= 1.5 if solution.points and self.cost == cost else 0.6
            if self.cost < cost:
                return
