"""Refuse a model in which one variable meets the same labels in different orders.

A variable has no labels. Each entry takes its meaning from the coefficient that multiplies it, so
two orders would give it two meanings. Row numbers are no names, and a matrix may have the same
names on both axes.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..labels import Labels, are_row_numbers, shown


def check_label_orders(weights: list[Any]) -> None:
    """Raise ValueError if two of the weights, as `noting_labels` made them, conflict."""
    groups = defaultdict(list)
    for each in weights:
        if not are_row_numbers(each.coefficient_labels):
            groups[frozenset(each.coefficient_labels)].append(each)
    for group in groups.values():
        if len({each.coefficient_labels for each in group}) == 1:
            continue
        seen: dict[Hashable, Labels] = {}
        for each in group:
            labels = each.coefficient_labels
            for variable, position, entries in _dependence(each):
                other = seen.setdefault((variable.id, position, entries), labels)
                if other[position] != labels[position]:
                    raise ValueError(
                        f"the variable {variable.name()} is multiplied by coefficients that have "
                        f"the same labels in different orders: {shown(other)} and {shown(labels)}. "
                        "Make each Weibull from tables in one order, as in "
                        "table.reindex(first.index)"
                    )


def _dependence(weights: Any) -> Iterator[tuple[cp.Variable, int, Hashable]]:
    """Yield a variable, a weight's position, and the entries of the variable that it depends on.

    Those come with all the entries that any weight depends on, which tells a row from a column.
    Entries on which several weights depend alike, such as a common shift, are left out.
    """
    variables = weights.variables()
    probes = {id(v): cp.Variable(v.shape, value=np.zeros(v.shape)) for v in variables}
    gradients = weights.tree_copy(probes).grad
    for variable in variables:
        if (gradient := gradients.get(probes[id(variable)])) is not None:
            matrix = sparse.csc_array(gradient).T.tolil()
            rows = list(map(frozenset, matrix.rows))
            counts, whole = Counter(rows), frozenset().union(*rows)
            for position, entries in enumerate(rows):
                if entries and counts[entries] == 1:
                    yield variable, position, (entries, whole)
