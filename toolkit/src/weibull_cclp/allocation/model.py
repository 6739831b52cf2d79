"""The manpower model: how many people from each cluster go on each job."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import cvxpy as cp
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import checks
from ..checks import Array, Mask
from ..labels import COLUMNS, ROWS, Pairing, are_names, labels_of, spelt_alike, unpaired
from ..modelling.constraints import Chance
from ..probability.weibull import Weibull
from ..solver import solve
from ..solver.model import Method
from ..solver.result import Result
from .swaps import swap_search


def allocate(
    times: Weibull,
    required: ArrayLike,
    available: ArrayLike | None = None,
    job_limits: ArrayLike | None = None,
    cluster_limits: ArrayLike | None = None,
    level: float = 0.95,
    method: Method = "exact",
    time_limit: float | None = 60,
    *,
    draws: Literal["shared", "independent"] = "shared",
    joint: bool = False,
    allowed: ArrayLike | None = None,
    jobs: Sequence[Hashable] | None = None,
    clusters: Sequence[Hashable] | None = None,
    **options: Any,
) -> Result:
    """Assign people from clusters to jobs, with every total time within its limit at `level`.

    This is the model of Ismail et al. (2018). With x[i, j] people of cluster j on job i, it
    minimises the expected sum of times[i, j] x[i, j]. The sum along each row has to fit that job's
    limit, and the sum down each column that cluster's, each with probability `level`.

    Parameters
    ----------
    times : Weibull
        One person's time, with a row for each job and a column for each cluster.
    required : array_like
        The number of people that each job needs.
    available : array_like, optional
        The most people that each cluster can give. By default there is no such limit.
    job_limits, cluster_limits : array_like, optional
        The limit on each job's and each cluster's total time. None, or ``inf`` for one entry, is no
        limit.
    level : float, optional
        The probability with which each limit has to hold.
    method : str, optional
        How the search computes probabilities, as in `solve`.
    time_limit : float or None, optional
        Seconds for the whole call. None is no limit.
    draws : {"shared", "independent"}, optional
        Whether all people in a cell take the same random time, as in the paper, or each draws their
        own. The latter needs the method "exact" or "normal", and no copula.
    joint : bool, optional
        Whether all limits have to hold together at the level.
    allowed : array_like of bool, optional
        A mask of the cells that may be used. By default all may.
    jobs, clusters : sequence, optional
        Names for the rows and the columns, which are 1, 2, ... by default. Arguments with these
        names as labels are put in this order, and those without labels are taken to be in it. If
        the names are a column of a table, the table's other columns go with them by row.
    **options
        The other options of `solve`.

    Returns
    -------
    Result
        As from `solve`, with the numbers of people in `plan`. Its tables list the jobs first.

    Examples
    --------
    >>> from weibull_cclp import Weibull, allocate
    >>> times = Weibull.from_moments([[13.7, 11], [16.3, 12.7]], [[11, 9.34], [21, 11]])
    >>> result = allocate(times, [20, 30], job_limits=[500, 1000], cluster_limits=[1000, 500])
    >>> result.plan.to_numpy().tolist(), round(result.objective, 1)
    ([[10, 10], [9, 21]], 660.4)
    """
    if not isinstance(times, Weibull) or times.ndim != 2:
        raise ValueError("times must be a 2-D Weibull, with jobs as rows and clusters as columns")
    if draws not in ("shared", "independent"):
        raise ValueError(f"draws must be 'shared' or 'independent', not {draws!r}")
    if draws == "independent" and times.dependent:
        raise ValueError("draws='independent' cannot be combined with a copula")
    level = checks.fraction("level", level)
    m, n = times.dims
    jobs, clusters = (list(ids) if isinstance(ids, Iterator) else ids for ids in (jobs, clusters))
    times, required, available, job_limits, cluster_limits, allowed = paired(
        times, required, available, job_limits, cluster_limits, allowed, jobs, clusters
    )
    if draws == "independent":  # No two cells then share a draw, even of the same coefficient.
        times = Weibull(times.shape, times.scale, times.loc)._with_labels(times._labels)
    checks.unmasked("allowed", allowed)
    job_names, cluster_names = _names("job", jobs, times), _names("cluster", clusters, times.T)
    legend = []
    if jobs is None:
        legend += _legend(job_names, 0, times=times, required=required, job_limits=job_limits)
    if clusters is None:
        given = {"times": times, "available": available, "cluster_limits": cluster_limits}
        legend += _legend(cluster_names, -1, **given)
    needed = _people("required", required, m, "job")
    if np.isinf(needed).any():
        raise ValueError("required holds an infinite value; it must be finite")
    supply = _people("available", available, n, "cluster")
    usable = np.ones((m, n), bool) if allowed is None else np.asarray(allowed, bool)
    if usable.shape != (m, n):
        raise ValueError(f"allowed has dimensions {usable.shape}, but times has {(m, n)}")

    most = np.minimum.outer(needed, supply) * usable
    x = cp.Variable((m, n), integer=True, bounds=[np.zeros((m, n)), most])
    constraints: list[cp.Constraint | Chance] = [cp.sum(x, axis=1) == needed]
    if available is not None:
        constraints.append(cp.sum(x, axis=0) <= np.minimum(supply, needed.sum()))
    rows = [(f"job {name}", times[i], x[i]) for i, name in enumerate(job_names)]
    rows += [(f"cluster {name}", times[:, j], x[:, j]) for j, name in enumerate(cluster_names)]
    limits = np.append(
        _vector("job_limits", job_limits, m, "job"),
        _vector("cluster_limits", cluster_limits, n, "cluster"),
    )
    events = tuple(
        replace(own @ people <= limit, independent=draws == "independent", name=name)
        for (name, own, people), limit in zip(rows, limits, strict=True)
        if np.isfinite(limit)
    )
    if joint and events:
        constraints.append(Chance(events, level, "whole plan"))
    else:
        constraints += [Chance((event,), level, event.name) for event in events]

    objective = cp.Minimize(cp.sum(cp.multiply(times.mean, x)))
    options |= {"time_limit": time_limit, "_local_search": partial(swap_search, supply)}
    result = replace(solve(objective, constraints, method, **options), _legend=tuple(legend))
    if result.status == "infeasible" and result.explanation and result.explanation.cause:
        cause = _shortage(needed, supply, usable, job_names)
        return replace(result, explanation=replace(result.explanation, cause=cause))
    if x.value is None:
        return result
    return replace(result, plan=pd.DataFrame(x.value.astype(int), job_names, cluster_names))


def paired(
    times: Weibull,
    required: Any,
    available: Any,
    job_limits: Any,
    cluster_limits: Any,
    allowed: Any = None,
    jobs: Sequence[Hashable] | None = None,
    clusters: Sequence[Hashable] | None = None,
) -> tuple[Weibull, Any, Any, Any, Any, Any]:
    """The first six arguments, with the jobs and clusters in one order wherever they have labels.

    It is that of `jobs` and `clusters`, or else of the first argument that has those labels.
    """
    pairing = Pairing()
    for name, names, axis in (("jobs", jobs, ROWS), ("clusters", clusters, COLUMNS)):
        if names is not None:
            pairing.add_ids(name, names, axis)
    return (
        pairing.add("times", times),
        pairing.add("required", required, ROWS),
        pairing.add("available", available, COLUMNS),
        pairing.add("job_limits", job_limits, ROWS),
        pairing.add("cluster_limits", cluster_limits, COLUMNS),
        pairing.add("allowed", allowed),
    )


def _vector(name: str, values: ArrayLike | None, size: int, kind: str) -> Array:
    """One non-negative number for each job or cluster. None means that all are infinite."""
    if values is None:
        return np.full(size, np.inf)
    array = checks.positive(name, values, zero=True, infinite=True)
    if array.shape != (size,):
        found = f"size {array.size}" if array.ndim == 1 else f"{array.ndim} dimensions"
        raise ValueError(
            f"{name} has {found}, but times has {size} {kind}s; "
            f"give a list with one number for each {kind}"
        )
    return array


def _people(name: str, values: ArrayLike | None, size: int, kind: str) -> Array:
    """`_vector` for counts of people, which must be whole."""
    array = _vector(name, values, size, kind)
    if (array != np.round(array)).any():
        raise ValueError(f"{name} counts people, so it must hold whole numbers")
    return array


def _names(kind: str, names: Sequence[Hashable] | None, times: Weibull) -> pd.Index:
    """The names of the rows of `times`, which are 1, 2, ... by default.

    If its labels are those same numbers in another order, each row keeps its own.
    """
    size, own = len(times), times._labels[0] if times._labels else None
    if names is None and own and set(own) == set(range(1, size + 1)):
        names = own
    names = range(1, size + 1) if names is None else list(names)
    index = pd.Index(names, name=kind, tupleize_cols=False)
    if len(index) != size or index.has_duplicates:
        raise ValueError(f"{kind}s must be {size} different names, one for each {kind} in times")
    return index


def _legend(numbers: pd.Index, axis: int, **arguments: Any) -> list[str]:
    """A sentence on the label that each of the plan's numbers stands for, if the axis has names.

    Labels that are those numbers in another order are refused.
    """
    for name, value in arguments.items():
        labels = (labels_of(value) or [None])[axis]
        if labels and len(labels) == len(numbers) and labels != tuple(numbers):
            if spelt_alike(labels, tuple(numbers)):
                raise unpaired(name, labels, f"the plan's {numbers.name}s", tuple(numbers))
            if are_names(labels):
                pairs = (f"{i} is {label!r}" for i, label in zip(numbers, labels, strict=True))
                return [f"Of the {numbers.name}s, {', '.join(pairs)}."]
    return []


def _shortage(needed: Array, supply: Array, usable: Mask, jobs: pd.Index) -> str:
    """A message naming the set of jobs whose demand most exceeds the people who can do them.

    This set violates Hall's condition, and a small integer programme finds it.
    """
    chosen, drawn_on = cp.Variable(needed.size, boolean=True), cp.Variable(supply.size, nonneg=True)
    i, j = np.nonzero(usable)
    surplus = (needed - 1e-6) @ chosen - np.minimum(supply, needed.sum()) @ drawn_on
    links = [drawn_on[j] >= chosen[i]] if i.size else []
    cp.Problem(cp.Maximize(surplus), links).solve(cp.HIGHS, mip_rel_gap=0)
    short = np.asarray(chosen.value) > 0.5
    names = ", ".join(map(str, jobs[short]))
    who = f"Jobs {names} need" if short.sum() > 1 else f"Job {names} needs"
    return (
        f"There are too few people. {who} {needed[short].sum():g}, but the clusters that can do "
        f"the work have {supply[usable[short].any(axis=0)].sum():g}."
    )
