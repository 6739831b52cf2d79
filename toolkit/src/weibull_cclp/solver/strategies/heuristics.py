"""The primal heuristics for general integer models, in the order in which they are tried.

The separable heuristic comes first. If it has no plan or a poor one, or has stalled, the padded
model offers other plans, and other points to start it from. If large integers are switched on and
off, both work on a copy of the model in which those are continuous, and its plan is then rounded.
That copy is scaled like any continuous model, so the size of the quantities has no effect on it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from .. import tolerances
from ..backends import Effort
from ..clock import Clock
from ..compiler import Compiled
from ..laws import Convexity
from ..scaling import scale
from ..search import Search
from .continuous import near_optimum, optimise_continuous
from .padded import search_padded_model
from .separable import SeparableSearch, reaches

# Sets up a search of the same model in another programme, which has fewer integer columns.
Relax = Callable[[Compiled], Search]

_ROUNDING_LOSS = 1e-3  # relative. If rounding loses more, the integers are searched as such too.
_POOR, _GOOD = 0.02, 1e-4  # a plan's relative distance from the continuous optimum


class Heuristics:
    """The heuristics of one search, which keep their state between runs."""

    def __init__(self, search: Search, relax: Relax | None) -> None:
        self.search, self.relax = search, relax
        self.separable = SeparableSearch(search)
        self.runs = 0
        self.tried_padding = False
        self.ideal = -np.inf  # about the cost of the continuous optimum

    def run(self, nodes: int, clock: Clock, thorough: bool) -> None:
        """Seek a better incumbent, with this node limit for each integer programme.

        The padded model is tried only in a `thorough` run.
        """
        search, self.runs = self.search, self.runs + 1
        if self.separable.x is None and (points := list(near_optimum(search, clock.share(0.5)))):
            self.separable.move_to(points[-1])
            self.ideal = search.compiled.cost(points[-1])
        if self._relaxed and self._round_relaxed_plan(self._relaxed, nodes, clock, thorough):
            return
        before = search.incumbent.cost
        self.separable.run(nodes, clock.share(0.5))
        poor = not self._is_within(_POOR, self.ideal)
        stalled = search.incumbent.cost >= before and not self._is_within(_GOOD, self.ideal)
        no_plan = search.incumbent.values is None
        if thorough and (no_plan or (not self.tried_padding and (poor or stalled))):
            self.tried_padding = True
            for x in search_padded_model(search, nodes, clock.share(0.5)):
                if poor:
                    self.separable.run(nodes, clock.share(0.5), x)

    def _is_within(self, share: float, cost: float) -> bool:
        """Whether the incumbent exceeds this cost by less than a share of its variable part."""
        search = self.search
        return search.incumbent.cost - cost < share * abs(cost - search.compiled.offset)

    @cached_property
    def _relaxed(self) -> "Heuristics | None":
        """The heuristics of the model whose large integers are continuous, if that is of use.

        It is where they are huge, or switches stand beside them. Otherwise the continuous optimum
        is easily found and rounded.
        """
        search, programme = self.search, self.search.compiled.programme
        counts = any(row.law.convexity is Convexity.FALSE for row in search.rows)
        x = search.last_point if self.separable.x is None else self.separable.x
        if self.relax is None or counts or x is None:
            return None
        reach = reaches(search, x)
        large = programme.integer & (reach >= tolerances.MANY_VALUES)
        switches = programme.integer & (reach <= 1) & np.less(*programme.box)
        if not large.any() or not (switches.any() or reach.max() >= tolerances.HUGE_INTEGER):
            return None
        # Integers that follow the weights, such as stocks, would hold them to whole numbers.
        large |= (reach == 0) & (np.ptp(programme.box, axis=0) >= tolerances.MANY_VALUES)
        relaxed = replace(programme, integer=programme.integer & ~large)
        return Heuristics(self.relax(scale(replace(search.compiled, programme=relaxed))), None)

    def _round_relaxed_plan(
        self, relaxed: "Heuristics", nodes: int, clock: Clock, thorough: bool
    ) -> bool:
        """Run the relaxed heuristics, round their plan, and say whether that lost little."""
        found, compiled = relaxed.search.incumbent, self.search.compiled
        units = relaxed.search.compiled.column_units / compiled.column_units
        stages = [lambda: relaxed.run(nodes, clock.share(0.9), thorough)]
        if thorough:
            stages.append(lambda: _branch_while_easy(relaxed.search, nodes, clock.share(0.5)))
        for stage in stages:
            before = found.cost
            stage()
            if found.x is not None and found.cost < before:
                self.separable.round(nodes, clock, units * found.x[: compiled.programme.cost.size])
        return found.x is not None and self._is_within(_ROUNDING_LOSS, found.cost)


def _branch_while_easy(search: Search, nodes: int, clock: Clock) -> None:
    """Seek a better incumbent by rounds of the integer master, until one meets the node limit."""
    search = search.restricted(search.master, clock)
    while search.is_open():
        before = search.progress
        effort = Effort(clock, _GOOD, cutoff=search.cutoff(_ROUNDING_LOSS), nodes=nodes)
        solution = search.master.integral(effort)
        for x in solution.points:
            search.keep_or_cut(x)
        optimise_continuous(search, solution, clock)
        if (
            solution.state != "optimal"
            or solution.bound >= effort.cutoff
            or search.progress == before
        ):
            return
