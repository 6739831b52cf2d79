"""The only import from a higher layer: from Weibull coefficients to `modelling`.

`a @ x` has to become a random form when x holds cvxpy variables. The import is deferred until then,
so that `a @ numbers` never loads cvxpy.
"""

import sys
from typing import Any

from ..labels import Axes


def is_expression(value: object) -> bool:
    """Whether this is a cvxpy expression, decided without importing cvxpy."""
    cvxpy = sys.modules.get("cvxpy")  # No expression can exist until cvxpy is loaded.
    return cvxpy is not None and isinstance(value, cvxpy.Expression)


def holds_variables(value: object) -> bool:
    """Whether this is a cvxpy expression, or a list that has one in it."""
    return any(map(is_expression, value if isinstance(value, list | tuple) else [value]))


def as_vector(weights: Any) -> Any:
    """Stack a list that holds variables into one cvxpy vector. Return anything else unchanged."""
    if isinstance(weights, list | tuple) and holds_variables(weights):
        return sys.modules["cvxpy"].hstack(weights)
    return weights


def noting_labels(weights: Any, labels: Axes) -> Any:
    """The weights, in a cvxpy node that notes the labels of the coefficients which they multiply.

    `solve` checks that these agree. Numbers, and weights that meet no labels, pass through.
    """
    if not (labels and labels[-1] and holds_variables(weights)):
        return weights
    weights = as_vector(weights)
    if weights.size == 1 or weights.size != len(labels[-1]) or weights.is_constant():
        return weights
    node = sys.modules["cvxpy"].reshape(weights, weights.shape, order="F")
    node.coefficient_labels = labels[-1]
    return node


def random_form(terms: Any, weights: Any) -> Any:
    """`terms @ weights` as a `RandomForm`, or as a `Stack` of them for a matrix of terms."""
    from ..modelling.forms import random_form

    return random_form(terms, weights)
