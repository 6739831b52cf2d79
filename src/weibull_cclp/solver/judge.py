"""The one place where a plan is accepted or refused.

The judge sees the user's own cvxpy expressions and a value for each variable. It knows nothing of
the compiled programme, its scales, the cuts or the solver that proposed the plan.
"""

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from scipy import sparse
from scipy.special import rel_entr

from ..checks import Array
from ..modelling.constraints import Chance
from ..modelling.forms import Event
from . import tolerances
from .criteria import Criterion, Reading
from .model import ChanceModel, Values, assign, number

_ELEMENTWISE = (cp.constraints.Inequality, cp.constraints.Equality, cp.NonNeg, cp.Zero)


class Judge:
    """Tests plans against the model. `criteria` has the method's test of each chance constraint."""

    def __init__(self, model: ChanceModel, criteria: Mapping[Chance, Criterion]) -> None:
        self.model, self.criteria = model, criteria
        domains = [constraint for variable in model.variables for constraint in variable.domain]
        self.ordinary = model.constraints + domains

    def cost(self, values: Values) -> float | None:
        """The objective, as a cost, if the plan meets every constraint, and otherwise None."""
        assign(values)
        with np.errstate(all="ignore"):
            for chance, criterion in self.criteria.items():
                if not criterion.met([read(e, criterion.ordinary) for e in chance.events]):
                    return None
            cost = self.model.sense * float(evaluate(self.model.objective.expr))
        return cost if np.isfinite(cost) and self.admits(values) else None

    def admits(self, values: Values) -> bool:
        """Whether the plan meets integrality, the variables' bounds and every cvxpy constraint."""
        assign(values)
        with np.errstate(all="ignore"):
            return all(_is_whole(variable) for variable, _ in values) and all(
                map(holds, self.ordinary)
            )


def read(event: Event, ordinary: bool = False) -> Reading:
    """An event's weights and limit at the variables' current values.

    Where every weight is zero, nothing is random. The event is then an ordinary inequality, and
    its limit is eased by the ordinary tolerance.
    """
    weights, limit = _dense(event.weights.value).ravel(), number(event.limit)
    weights = np.where(np.abs(weights) > tolerances.ROUND_OFF * _size(event.weights), weights, 0.0)
    if ordinary or not weights.any():
        limit += event.sign * float(allowance(event.limit))
    return weights, limit


def holds(constraint: Any) -> bool:
    """Whether a cvxpy constraint is met, to within the errors that its parts may carry."""
    violation = _violation(constraint)
    if not np.any(violation):
        return True
    if isinstance(constraint, _ELEMENTWISE):
        return bool(np.all(violation <= allowance(constraint.expr)))
    size = max(np.max(_size(part)) for part in constraint.args)
    return bool(np.max(violation) <= tolerances.CONE * size)


def _violation(constraint: Any) -> Any:
    """cvxpy's residual, except where cvxpy would run a solver for it, or where it is NaN."""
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


def evaluate(expression: Any) -> Array:
    """The current value. An argument that round-off put just outside a domain is moved back in."""
    with np.errstate(all="ignore"):
        value = _dense(expression.value)
        if not expression.args or not np.isnan(value).any():
            return value
        unmoved = np.reshape(expression.numeric(list(map(evaluate, expression.args))), value.shape)
        return np.where(np.isnan(unmoved), np.fmax(*_perturbed_values(expression)), unmoved)


def allowance(expression: Any) -> Array:
    """The error allowed in each entry, propagated from the errors allowed in the variables.

    An affine atom adds up its arguments' errors, weighted by its absolute coefficients. Any other
    atom is evaluated with its arguments perturbed by their errors.
    """
    if isinstance(expression, cp.Variable):
        share = np.where(_whole_entries(expression), tolerances.ROUND_OFF, tolerances.FEASIBILITY)
        return share * np.abs(_dense(expression.value))
    if expression.is_constant() or not expression.args:
        return tolerances.ROUND_OFF * np.abs(_dense(expression.value))
    if isinstance(expression, AffAtom):
        errors = _apply_to_magnitudes(expression, allowance)
        constants = _apply_to_magnitudes(expression, lambda part: np.zeros(part.shape))
        return np.abs(errors - constants) + tolerances.ROUND_OFF * constants
    value = evaluate(expression)
    changes = np.nan_to_num(np.abs(_perturbed_values(expression) - value), posinf=0)
    return changes.max(axis=0) + tolerances.FEASIBILITY * np.abs(value)


def _perturbed_values(atom: Any) -> Array:
    """An atom's values with all its arguments raised by their allowance, and with all lowered."""
    parts = [(evaluate(part), allowance(part)) for part in atom.args]
    values = [atom.numeric([value + way * error for value, error in parts]) for way in (1, -1)]
    return np.reshape(values, (2, *atom.shape))


def _size(expression: Any) -> Array:
    """What each entry would be if none of its terms cancelled."""
    if isinstance(expression, AffAtom) and not expression.is_constant():
        return _apply_to_magnitudes(expression, _size)
    return np.abs(evaluate(expression))


def _apply_to_magnitudes(atom: Any, measure: Any) -> Array:
    """Evaluate an affine atom with |c| for each constant c and `measure` of each other argument."""
    parts = [abs(part.value) if part.is_constant() else measure(part) for part in atom.args]
    return np.abs(_dense(atom.numeric(parts)))


def _dense(value: Any) -> Array:
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def _whole_entries(variable: cp.Variable) -> Any:
    """A mask of the variable's integer and boolean entries."""
    mask = np.zeros(variable.shape or 1, bool)
    for index in (variable.integer_idx, variable.boolean_idx):
        if len(index):
            mask[tuple(index)] = True
    return mask.reshape(variable.shape)


def _is_whole(variable: cp.Variable) -> bool:
    """Whether its integer entries are whole numbers, and its boolean ones 0 or 1."""
    value = _dense(variable.value)
    booleans = np.atleast_1d(value)[tuple(variable.boolean_idx)] if len(variable.boolean_idx) else 0
    return not (value[_whole_entries(variable)] % 1).any() and bool(np.isin(booleans, (0, 1)).all())
