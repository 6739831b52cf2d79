"""The one place where a plan is accepted or refused.

The judge sees the user's own cvxpy expressions and a value for each variable. It knows nothing of
the compiled programme, its scales, the cuts or the solver that proposed the plan.
"""

from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from scipy import sparse
from scipy.special import rel_entr

from ..checks import Array, Mask
from ..modelling.constraints import Chance
from ..modelling.forms import Event
from . import tolerances
from .criteria import Criterion, Reading
from .model import ChanceModel, Values, assign, number

Node = Any  # of a cvxpy expression tree. cvxpy's types do not declare `args` or `numeric`.
_ELEMENTWISE = (cp.constraints.Inequality, cp.constraints.Equality, cp.NonNeg, cp.Zero)


class Judge:
    """Tests plans against the model. `criteria` has the method's test of each chance constraint.

    Without `integers` it allows fractions. It then serves a heuristic, which returns no plan.
    """

    def __init__(
        self, model: ChanceModel, criteria: Mapping[Chance, Criterion], integers: bool = True
    ) -> None:
        self.model, self.criteria, self.integers = model, criteria, integers
        domains = [constraint for variable in model.variables for constraint in variable.domain]
        self.ordinary = model.constraints + domains

    def cost(self, values: Values) -> float | None:
        """Assign the values, and return the objective (negated if maximised); None if infeasible.

        Both the chance and the deterministic constraints are tested, and the cost must be finite.
        """
        assign(values)
        with np.errstate(all="ignore"):
            for chance, criterion in self.criteria.items():
                if not criterion.met([read(e, criterion.ordinary) for e in chance.events]):
                    return None
            cost = self.model.sense * float(evaluate(self.model.objective.expr).item())
        return cost if np.isfinite(cost) and self.admits(values) else None

    def admits(self, values: Values) -> bool:
        """Assign the values, and return whether they meet all but the chance constraints."""
        assign(values)
        with np.errstate(all="ignore"):
            whole = not self.integers or all(_is_whole(variable) for variable, _ in values)
            return whole and all(map(holds, self.ordinary))


def read(event: Event, ordinary: bool = False) -> Reading:
    """Return (y, limit) of the random inequality between a @ y and a limit, at the current values.

    Weights y at round-off level become zero. If all are zero, or `ordinary` is set, the limit is
    eased by the feasibility tolerance of a deterministic constraint.
    """
    weights, limit = _dense(event.weights.value).ravel(), number(event.limit)
    weights = np.where(np.abs(weights) > tolerances.ROUND_OFF * _size(event.weights), weights, 0.0)
    if ordinary or not weights.any():
        limit += event.sign * float(allowance(event.limit))
    return weights, limit


def holds(constraint: cp.Constraint) -> bool:
    """Return whether the current values meet a cvxpy constraint, within a relative tolerance."""
    violation = _violation(constraint)
    if not np.any(violation):
        return True
    if isinstance(constraint, _ELEMENTWISE):
        return bool(np.all((violation == 0) | (violation <= allowance(constraint.expr))))
    size = max(np.max(_size(part)) for part in constraint.args)
    return bool(np.max(violation) <= tolerances.CONE * size)


def _violation(constraint: cp.Constraint) -> Array:
    """Return the non-negative violation of a cvxpy constraint at the variables' current values.

    It is cvxpy's residual, but exponential and 3D power cones use closed forms to avoid a solve,
    and a NaN is recomputed with arguments nudged back into their domains.
    """
    if isinstance(constraint, cp.ExpCone):  # y exp(x / y) <= z, or x + y log(y / z) <= 0
        x, y, z = map(evaluate, constraint.args)
        excess = np.fmin(y * np.exp(x / np.abs(y)) - z, x + rel_entr(np.abs(y), np.abs(z)))
        return np.maximum.reduce([excess, -y, -z]).clip(0)
    if isinstance(constraint, cp.PowCone3D):  # |z| <= x^alpha y^(1 - alpha)
        (x, y, z), alpha = map(evaluate, constraint.args), constraint.alpha.value
        excess = np.abs(z) - np.abs(x) ** alpha * np.abs(y) ** (1 - alpha)
        return np.max(np.broadcast_arrays(excess, -x, -y), axis=0).clip(0)
    if np.isnan(residual := constraint.residual).any():
        return constraint.copy([cp.Constant(evaluate(part)) for part in constraint.args]).residual
    return residual


def evaluate(expression: Node) -> Array:
    """Return a cvxpy expression's current value as a dense array.

    Where round-off puts an argument just outside a domain, it is nudged back in to avoid NaN.
    """
    with np.errstate(all="ignore"):
        value = _dense(expression.value)
        if not expression.args or not np.isnan(value).any():
            return value
        unmoved = np.reshape(expression.numeric(list(map(evaluate, expression.args))), value.shape)
        return np.where(np.isnan(unmoved), np.fmax(*_perturbed_values(expression)), unmoved)


def allowance(expression: Node) -> Array:
    """Return the absolute tolerance for each entry of a cvxpy expression at its current value.

    It is propagated from relative tolerances on the variables and constants: through an affine atom
    by its absolute coefficients, and through any other by perturbing its arguments.
    """
    if isinstance(expression, cp.Variable):
        value = _dense(expression.value)
        exact = _whole_entries(expression) & (value % 1 == 0)
        return np.where(exact, tolerances.ROUND_OFF, tolerances.FEASIBILITY) * np.abs(value)
    if expression.is_constant() or not expression.args:
        return tolerances.ROUND_OFF * np.abs(_dense(expression.value))
    if isinstance(expression, AffAtom):
        errors = _apply_to_magnitudes(expression, allowance)
        constants = _apply_to_magnitudes(expression, lambda part: np.zeros(part.shape))
        return np.abs(errors - constants) + tolerances.ROUND_OFF * constants
    value = evaluate(expression)
    changes = np.nan_to_num(np.abs(_perturbed_values(expression) - value), posinf=0)
    return changes.max(axis=0) + tolerances.FEASIBILITY * np.abs(value)


def _perturbed_values(atom: Node) -> Array:
    """Return a cvxpy atom's values, stacked, with its arguments raised and lowered by tolerance."""
    parts = [(evaluate(part), allowance(part)) for part in atom.args]
    values = [atom.numeric([value + way * error for value, error in parts]) for way in (1, -1)]
    return np.reshape(values, (2, *atom.shape))


def _size(expression: cp.Expression) -> Array:
    """Return each entry's magnitude at the current values, as if no affine terms cancelled."""
    if isinstance(expression, AffAtom) and not expression.is_constant():
        return _apply_to_magnitudes(expression, _size)
    return np.abs(evaluate(expression))


def _apply_to_magnitudes(atom: Node, measure: Callable[[cp.Expression], Array]) -> Array:
    """Evaluate an affine atom with |c| for each constant c and `measure` of each other argument."""
    parts = [abs(part.value) if part.is_constant() else measure(part) for part in atom.args]
    return np.abs(_dense(atom.numeric(parts)))


def _dense(value: Any) -> Array:
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def _whole_entries(variable: cp.Variable) -> Mask:
    """A mask of the variable's integer and boolean entries."""
    mask = np.zeros(variable.shape or 1, bool)
    for index in (variable.integer_idx, variable.boolean_idx):
        if len(index):
            mask[tuple(index)] = True
    return mask.reshape(variable.shape)


def _is_whole(variable: cp.Variable) -> bool:
    """Whether its integer entries are exactly whole, and its boolean ones 0 or 1."""
    value = _dense(variable.value)
    booleans = np.atleast_1d(value)[tuple(variable.boolean_idx)] if len(variable.boolean_idx) else 0
    return not (value[_whole_entries(variable)] % 1).any() and bool(np.isin(booleans, (0, 1)).all())
