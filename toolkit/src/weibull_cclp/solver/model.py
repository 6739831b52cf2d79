"""What the parts of the solver hand each other: the model, the options and the outcome."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import cvxpy as cp
import numpy as np
import pandas as pd
from cvxpy.expressions.leaf import Leaf
from cvxpy.lin_ops.lin_utils import ID_COUNTER
from cvxpy.utilities.canonical import Canonical

from ..checks import Array
from ..modelling.constraints import Chance
from ..modelling.forms import Event
from ..modelling.objectives import Probability, Quantile
from .label_orders import check_label_orders

if TYPE_CHECKING:
    from .strategies.integer import LocalSearch

Values = list[tuple[cp.Variable, Array]]
Objective = cp.Minimize | cp.Maximize
Method = Literal["exact", "normal", "normal_linear", "base", "corrected", "cvar", "saa"]
Certificate = Literal["proved", "assumes_convexity"]
Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True)
class Options:
    """The settings of one call to `solve`, after they have been checked."""

    method: Method
    gap: float
    steps: int
    scenarios: int
    seed: int
    risk: float  # the chance allowed for one simulated probability to be misjudged
    slow_proofs: bool = True  # whether to tabulate a row whose limit is a variable
    cones: bool = True  # whether a normal model is stated in cvxpy, and not by tangents
    local_search: LocalSearch | None = None  # a heuristic for one kind of model


@dataclass(frozen=True)
class ChanceModel:
    """An objective, with ordinary cvxpy constraints and chance constraints.

    `idle` lists variables that need a value although nothing here mentions them.
    """

    objective: Objective
    constraints: list[cp.Constraint]
    chances: list[Chance]
    idle: tuple[cp.Variable, ...] = ()

    @property
    def sense(self) -> int:
        """The factor that turns the objective into a cost."""
        return -1 if isinstance(self.objective, cp.Maximize) else 1

    @property
    def maximised(self) -> Chance | None:
        """The chance constraint whose probability is the objective, in the P-model."""
        return next((chance for chance in self.chances if chance.objective == "probability"), None)

    @property
    def events(self) -> list[Event]:
        return [event for chance in self.chances for event in chance.events]

    @property
    def parts(self) -> list[Canonical]:
        """A list of the objective, the cvxpy constraints and every other cvxpy expression used."""
        parts: list[Canonical] = [self.objective, *self.constraints, *self.idle]
        parts += [part for event in self.events for part in (event.weights, event.written)]
        return parts + [event.limit for event in self.events]

    @property
    def variables(self) -> list[cp.Variable]:
        return list({v.id: v for part in self.parts for v in part.variables()}.values())

    @property
    def parameters(self) -> list[cp.Parameter]:
        return list({p.id: p for part in self.parts for p in part.parameters()}.values())

    def own_values(self, values: Values) -> Values:
        """The entries of `values` that belong to this model's variables."""
        own = {variable.id for variable in self.variables}
        return [(variable, value) for variable, value in values if variable.id in own]

    def with_objective(
        self, objective: Objective, chances: list[Chance] | None = None
    ) -> ChanceModel:
        """The model with another objective, or other chance constraints, and the same variables."""
        chances = self.chances if chances is None else chances
        return ChanceModel(objective, self.constraints, chances, tuple(self.variables))


@dataclass(frozen=True)
class SearchResult:
    """The status, plan and bound of a search, in terms of the model's own objective.

    `proved` says that the bound, or the verdict of infeasibility, does not assume convexity.
    `slack` is a distance from the bound that counts as optimal whatever the relative gap.
    """

    status: Status
    proved: bool = True
    objective: float | None = None
    bound: float | None = None
    values: Values = field(default_factory=list)
    exhausted: bool = False  # the search found no plan and has nothing left to try
    slack: float = 0.0
    awkward_shapes: tuple[str, ...] = ()  # of the coefficients that made the search drop a bound

    @property
    def found(self) -> bool:
        return self.objective is not None


def assign(values: Values) -> None:
    """Give the user's variables these values, so that cvxpy can evaluate any expression."""
    for variable, value in values:
        variable.save_value(value)


def number(expression: cp.Expression) -> float:
    """The current value of a scalar cvxpy expression."""
    return float(np.asarray(expression.value).item())


def checked_model(
    objective: Objective, constraints: Iterable[cp.Constraint | Chance]
) -> ChanceModel:
    """Return a `ChanceModel` with the constraints split into deterministic and chance constraints.

    Unnamed chance constraints get default names. Invalid input raises ValueError.
    """
    if not isinstance(objective, Objective):
        raise ValueError("the objective must be cp.Minimize(...) or cp.Maximize(...)")
    if isinstance(constraints, Chance | cp.Constraint):
        constraints = [constraints]
    ordinary = []
    chances: list[Chance] = []
    for item in map(_as_chance_if_quantile, constraints):
        if isinstance(item, bool | np.bool_):  # as from a sum over nothing
            ordinary.append(cp.Constant(float(item)) >= 1)
        elif isinstance(item, cp.Constraint):
            ordinary.append(item)
        elif isinstance(item, Chance):
            chances.append(_named(item, len(chances) + 1))
        elif isinstance(item, Event | Probability):
            raise ValueError("a random inequality needs a level: write prob(a @ x <= b) >= 0.95")
        else:
            raise ValueError(
                f"constraints must be cvxpy constraints or prob(...) >= level, not {item!r:.60}"
            )
    names = pd.Index([event.name for chance in chances for event in chance.events])
    if names.has_duplicates:
        raise ValueError(f"two chance constraints are named {names[names.duplicated()][0]!r}")
    model = ChanceModel(objective, ordinary, chances)
    nodes = _nodes(model.parts)
    _check_identities(nodes)
    check_label_orders([node for node in reversed(nodes) if hasattr(node, "coefficient_labels")])
    if any(variable.is_complex() for variable in model.variables):
        raise ValueError(
            "complex variables are not supported; use one real variable for each real and "
            "imaginary part"
        )
    return model


def _nodes(parts: list[Any]) -> list[Any]:
    """Every node of these cvxpy trees, once, including those within quantiles and bounds."""
    found: dict[int, Any] = {}
    while parts:
        if id(node := parts.pop()) in found:
            continue
        found[id(node)] = node
        # A problem within a model, as from `partial_optimize`, lists its constraints.
        parts += node if isinstance(node, list) else node.args
        if isinstance(node, Quantile):
            parts += [node.form.weights, node.form.offset]
        elif isinstance(node, Probability):
            parts += [part for event in node.events for part in (event.weights, event.limit)]
        elif isinstance(node, cp.Variable | cp.Parameter):
            parts += [end for end in node.bounds or () if isinstance(end, cp.Expression)]
    return list(found.values())


def _check_identities(nodes: list[Any]) -> None:
    """Refuse two variables or parameters with one id, which cvxpy would take for the same.

    Unpickling keeps ids, so it can make such a pair. It can also bring ids that this process has
    not yet given out, and the variables that the solver adds must not get those.
    """
    leaves: dict[int, Leaf] = {}
    for node in nodes:
        is_leaf = isinstance(node, cp.Variable | cp.Parameter)
        if is_leaf and leaves.setdefault(node.id, node) is not node:
            raise ValueError(
                f"the model holds two different objects for {node.name()}, as happens when a "
                "part of it is pickled; pickle the whole model together with its variables"
            )
    ID_COUNTER.count = max(ID_COUNTER.count, max(leaves, default=0) + 1)


def _as_chance_if_quantile(item: object) -> object:
    """Turn `t >= form.quantile(level)`, which cvxpy builds as its own inequality, into a chance.

    Any other item is returned as it is.
    """
    if isinstance(item, cp.constraints.Inequality):
        smaller, larger = item.args
        if isinstance(smaller, Quantile) != isinstance(larger, Quantile):
            return smaller <= larger if isinstance(smaller, Quantile) else larger >= smaller
    return item


def _named(chance: Chance, position: int) -> Chance:
    """Return the chance constraint with default names for itself and its unnamed inequalities.

    They are "chance <position>" and, within a joint constraint, "<name>, row <i>".
    """
    name, joint = chance.name or f"chance {position}", len(chance.events) > 1
    events = tuple(
        replace(event, name=event.name or (f"{name}, row {i}" if joint else name))
        for i, event in enumerate(chance.events, start=1)
    )
    return replace(chance, name=name, events=events)
