"""`solve`: check the model, search for a plan, and report the plan's true probabilities."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd

from .. import checks
from ..modelling.constraints import Chance
from ..modelling.forms import Event
from ..probability.inversion import one_thread
from . import objectives, tolerances
from .clock import Clock
from .explain import Explanation
from .explain import explain as explain_model
from .judge import evaluate
from .measurement import Measurement
from .methods import METHODS, check_method
from .model import Method, Objective, Options, SearchResult, Status, checked_model
from .prices import LazyPrices
from .result import Result
from .samples import forget_draws
from .strategies.integer import LocalSearch
from .validation import validated


def solve(
    objective: Objective,
    constraints: Iterable[cp.Constraint | Chance] = (),
    method: Method = "exact",
    *,
    time_limit: float | None = 60,
    gap: float = 1e-6,
    steps: int = 100,
    scenarios: int = 200,
    confidence: float = 0.99,
    seed: int = 0,
    explain: bool = True,
    progress: bool | None = None,
    _local_search: LocalSearch | None = None,
) -> Result:
    """Optimise a cvxpy objective under cvxpy constraints and chance constraints.

    The variables get their values as in cvxpy. With the exact method, a plan that is returned meets
    every level, whatever its status. Ctrl-C returns the best plan so far, with a warning.

    Parameters
    ----------
    objective : cvxpy.Minimize or cvxpy.Maximize
        Any convex cvxpy objective. For ``cost = a @ x`` that includes ``cost.mean``,
        ``cost.variance`` and ``cost.mean_square(target)``. It may also be ``cost.quantile(level)``
        or, maximised, ``prob(cost <= target)``, but only on its own.
    constraints : iterable, optional
        Convex cvxpy constraints, and chance constraints ``prob(...) >= level``.
    method : str, optional
        How the search computes probabilities:

        - "exact" (default): the true distribution, by simulation where necessary;
        - "normal": the normal approximation;
        - "normal_linear": the same, with a linear upper bound on the standard deviation;
        - "base": the product of the terms' CDFs, as Ismail et al. (2018) propose;
        - "corrected": for two terms, the midpoint of two Riemann sums with `steps` strips;
        - "cvar": the conditional value at risk in place of the quantile;
        - "saa": the sample average approximation, with `scenarios` scenarios.
    time_limit : float or None, optional
        Seconds for the whole call. None is no limit.
    gap : float, optional
        The relative distance from the bound at which a plan counts as optimal.
    steps : int, optional
        The number of strips of "corrected".
    scenarios : int, optional
        The number of scenarios of "saa".
    confidence : float, optional
        The confidence with which all simulated probabilities together lie within their errors.
    seed : int, optional
        The seed of anything that is simulated.
    explain : bool, optional
        Whether to work out why there is no plan, which takes further solves.
    progress : bool or None, optional
        None prints a line on standard error every five seconds. True starts at once, and False is
        silent.

    Returns
    -------
    Result
        The status, the objective, a bound on the optimum, and the true probability of each chance
        constraint. See ``help(result)``.

    Raises
    ------
    ValueError
        If the model or an option is invalid. The message names the cause.

    Examples
    --------
    Thirty people of two kinds have to finish within 330 hours with probability 0.95.

    >>> import cvxpy as cp
    >>> from weibull_cclp import Weibull, prob, solve
    >>> hours = Weibull(shape=[0.9, 1.5], scale=[4, 6])
    >>> x = cp.Variable(2, integer=True, nonneg=True)
    >>> constraints = [cp.sum(x) == 30, prob(hours @ x <= 330) >= 0.95]
    >>> result = solve(cp.Minimize(hours.mean @ x), constraints)
    >>> result.status, x.value.tolist(), result.probabilities.round(3).tolist()
    ('optimal', [19.0, 11.0], [0.951])
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    seconds = checks.positive(
        "time_limit", np.inf if time_limit is None else time_limit, infinite=True
    )
    clock = Clock(float(seconds), progress)
    model = checked_model(objective, constraints)
    wanted = objectives.placeholder(model)
    full_model = model if wanted is None else objectives.with_objective_constraint(model, wanted)
    if any(parameter.value is None for parameter in full_model.parameters):
        raise ValueError("a cvxpy Parameter has no value; set it before solving")
    check_method(full_model.chances, method)
    options = Options(
        method,
        checks.fraction("gap", gap),
        checks.whole("steps", steps, least=2 if method == "corrected" else 1),
        checks.whole("scenarios", scenarios),
        checks.whole("seed", seed, least=0),
        # Halved at each validation, so that all of them together stay within the confidence.
        (1 - checks.fraction("confidence", confidence)) / (2 * len(full_model.chances) or 1),
        local_search=_local_search,
    )
    explanation = None
    with clock.catching_interrupts(), one_thread():
        outcome, measured, deviations = validated(full_model, options, clock)
        found = explain_model(model, options, clock) if explain and outcome.exhausted else None
        if isinstance(found, Explanation):
            explanation = replace(found, ruled_out=outcome.status == "infeasible")
        elif found:  # The search for an explanation came across a plan after all.
            pins = [variable == value for variable, value in model.own_values(found)]
            pinned = replace(full_model, constraints=full_model.constraints + pins)
            outcome, measured, deviations = validated(pinned, options, clock)
            status: Status = "feasible" if outcome.found else "unknown"
            outcome = replace(outcome, status=status, proved=True, bound=None)
    forget_draws(full_model.events)
    if clock.state.interrupted:
        text = "solve was interrupted, so its result is only the best found so far"
        checks.warn(text, RuntimeWarning)

    value = None
    if outcome.found:
        if wanted is not None and (likely := full_model.maximised) is not None:
            believed = measured[likely].probability if method == "exact" else outcome.objective
            wanted.save_value(np.array(believed))
        elif wanted is not None:
            wanted.save_value(full_model.objective.expr.value)
        value = float(evaluate(model.objective.expr).item())
    else:
        for variable in model.variables + full_model.variables:
            variable.value = None
    status, bound = _verdict(outcome, value, model.sense, options.gap)
    dependent = any(chance.dependent for chance in full_model.chances)
    stated = {chance: t for chance, t in measured.items() if not chance.objective}
    rows = [(e.name, p) for c, t in measured.items() for e, p in zip(c.events, t.rows, strict=True)]
    return Result(
        status,
        "proved" if outcome.proved and not dependent else "assumes_convexity",
        value,
        bound,
        method,
        _table(stated, deviations),
        pd.Series([p for _, p in rows], [name for name, _ in rows], float, "probability"),
        confidence if any(t.simulated for t in measured.values()) else None,
        explanation,
        clock.elapsed,
        _prices=LazyPrices(full_model, outcome, options),
        by_simulation=tuple(c.name for c, t in stated.items() if t.rests_on_simulation),
        interrupted=clock.state.interrupted,
        awkward_shapes=outcome.awkward_shapes if status == "feasible" else (),
    )


def _verdict(
    outcome: SearchResult, value: float | None, sense: int, gap: float
) -> tuple[Status, float | None]:
    """The status and the bound to report, given the user's own objective `value` at the plan.

    Whatever the search concluded, a bound that the plan beats is dropped, and a plan is optimal
    only within the gap of a bound.
    """
    bound = None if outcome.bound is None else float(outcome.bound) + 0.0
    if value is None:
        return outcome.status, bound
    excess = np.inf if bound is None else sense * (value - bound)
    if excess < -max(tolerances.GAP * abs(value), outcome.slack):
        return "feasible", None
    is_close = excess <= max(gap * abs(value), outcome.slack)
    status: Status = "optimal" if is_close and outcome.status == "optimal" else "feasible"
    return status, value if excess < 0 else bound


def _table(judged: dict[Chance, Measurement], deviations: dict[Event, float]) -> pd.DataFrame:
    """Return a table of each chance constraint's required level, measured probability and error.

    Column `holds` says whether the lower bound on the probability reaches the level. If there are
    goals (soft constraints), `deviation` is the total by which each one's limits were relaxed.
    """
    table = pd.DataFrame(
        [(c.level, t.probability, t.error, t.floor >= c.level) for c, t in judged.items()],
        index=[chance.name for chance in judged],
        columns=["level", "probability", "error", "holds"],
    ).astype({"level": float, "probability": float, "error": float, "holds": bool})
    if deviations:
        table["deviation"] = [sum(deviations.get(e, 0.0) for e in c.events) for c in judged]
    return table
