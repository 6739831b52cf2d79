"""The only import from a higher layer: from Weibull coefficients to `modelling`.

`a @ x` has to become a random form when x holds cvxpy variables. The import is deferred until then,
so that `a @ numbers` never loads cvxpy.
"""

import sys
from typing import Any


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


def random_form(terms: Any, weights: Any) -> Any:
    """`terms @ weights` as a `RandomForm`, or as a `Stack` of them for a matrix of terms."""
    from ..modelling.forms import random_form

    return random_form(terms, weights)
