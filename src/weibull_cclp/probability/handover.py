"""The one import that runs against the layers: from Weibull coefficients to `modelling`.

`a @ x` has to become a random form when x holds cvxpy variables. The import waits until then, so
that `a @ numbers` never loads cvxpy.
"""

import sys
from typing import Any


def is_expression(value: Any) -> bool:
    cvxpy = sys.modules.get("cvxpy")  # Nobody can hold an expression without having loaded it.
    return cvxpy is not None and isinstance(value, cvxpy.Expression)


def holds_variables(value: Any) -> bool:
    """Whether this is a cvxpy expression, or a list that has one in it."""
    return any(map(is_expression, value if isinstance(value, list | tuple) else [value]))


def as_vector(weights: Any) -> Any:
    """A list that holds variables as one cvxpy expression, and anything else as it is."""
    if isinstance(weights, list | tuple) and holds_variables(weights):
        return sys.modules["cvxpy"].hstack(weights)
    return weights


def random_form(terms: Any, weights: Any) -> Any:
    """`terms @ weights` as something that can stand in a model."""
    from ..modelling.forms import random_form

    return random_form(terms, weights)
