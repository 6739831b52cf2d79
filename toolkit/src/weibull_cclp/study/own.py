"""A reader's own staffing problem, from the parameters of a notebook."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from weibull_study import InputError
from weibull_study.plans import layout

from .. import checks
from ..allocation.model import paired
from ..labels import labels_of
from ..probability.sums import WeibullSum
from ..probability.weibull import Weibull
from ..reading.moments import read_moments
from . import paper

_Limits = Sequence[float] | None
table = layout


def two_by_two(
    example: paper.Example,
    means: ArrayLike,
    variances: ArrayLike,
    required: ArrayLike,
    job_limits: ArrayLike,
    cluster_limits: ArrayLike,
) -> paper.Example:
    """One of the paper's examples, with whichever of its numbers the reader has replaced."""
    times = _times(means, variances) if _given(means, variances) else example.times
    if times.dims != (2, 2):
        raise InputError(
            "This notebook takes two jobs and two clusters. Notebook 09 takes any size."
        )
    times, required, _, job_limits, cluster_limits, _ = paired(
        times, required, None, job_limits, cluster_limits
    )
    return replace(
        example,
        times=times,
        required=_vector("required", required, 2, "job", whole=True) or example.required,
        job_limits=_vector("job_limits", job_limits, 2, "job") or example.job_limits,
        cluster_limits=(
            _vector("cluster_limits", cluster_limits, 2, "cluster") or example.cluster_limits
        ),
    )


def any_size(
    means: ArrayLike,
    variances: ArrayLike,
    file: str,
    required: ArrayLike,
    available: ArrayLike,
    job_limits: ArrayLike,
    cluster_limits: ArrayLike,
) -> dict[str, object]:
    """Arguments for `allocate`, from the reader's parameters for a problem of any size.

    The paper's times are used if none are given. Its limits are used only with its own times, and
    only if no limit is given.
    """
    if file and _given(means, variances):
        raise InputError("Give either a file, or means and variances, but not both.")
    if file:
        means, variances = read_moments(file)
    if _given(means, variances):
        times = _times(means, variances)
    else:
        example = paper.example("4-2", "I")
        times = example.times
        if not _given(job_limits, cluster_limits):
            job_limits, cluster_limits = example.job_limits, example.cluster_limits
    m, n = times.dims
    if (m, n) == (2, 2) and not _given(required):
        required = paper.example("4-2", "I").required
    if not _given(required):
        raise InputError(f"Parameter required must give the people for each of the {m} jobs.")
    times, required, available, job_limits, cluster_limits, _ = paired(
        times, required, available, job_limits, cluster_limits
    )
    jobs, clusters = labels_of(times) or (None, None)
    return {
        "times": times,
        "required": _vector("required", required, m, "job", whole=True),
        "available": _vector("available", available, n, "cluster", whole=True),
        "job_limits": _vector("job_limits", job_limits, m, "job"),
        "cluster_limits": _vector("cluster_limits", cluster_limits, n, "cluster"),
        "jobs": list(jobs or range(1, m + 1)),
        "clusters": list(clusters or range(1, n + 1)),
    }


def totals(
    plan: pd.DataFrame | None,
    times: Weibull,
    job_limits: _Limits,
    cluster_limits: _Limits,
    **_: object,
) -> dict[str, tuple[WeibullSum, float]]:
    """For each finite limit: the distribution of the plan's time that it covers, and the limit."""
    if plan is None:
        return {}
    sides = [("job", times, plan, job_limits), ("cluster", times.T, plan.T, cluster_limits)]
    return {
        f"{kind} {name}": (rows[i] @ people.iloc[i].to_numpy(), limit)
        for kind, rows, people, limits in sides
        if limits is not None
        for i, (name, limit) in enumerate(zip(people.index, limits, strict=True))
        if np.isfinite(limit)
    }


def _given(*parameters: ArrayLike) -> bool:
    """Whether any of these parameters is set. An empty list or None leaves one unset."""
    return any(each is not None and np.array(each, dtype=object).size for each in parameters)


def _times(means: ArrayLike, variances: ArrayLike) -> Weibull:
    """The Weibull times with these means and variances, as a matrix of jobs by clusters."""
    try:
        mean, variance = checks.numbers("means", means), checks.numbers("variances", variances)
        if mean.ndim != 2 or mean.shape != variance.shape:
            raise ValueError(
                "means and variances must both have a row for each job and a column for each "
                "cluster, as in [[6, 5], [9, 7.5]]"
            )
        return Weibull.from_moments(means, variances)
    except ValueError as error:
        raise InputError(f"The times cannot be used: {error}.") from None


def _vector(name: str, given: ArrayLike, size: int, kind: str, whole: bool = False) -> list | None:
    """The `size` values as a list, or None if there are none. An entry of None becomes infinity."""
    if not _given(given):
        return None
    checks.unmasked(name, given)
    values = np.array(given, dtype=object).tolist()
    if len(values) != size:
        numbers = checks.counted(size, "whole number" if whole else "number")
        raise InputError(f"Parameter {name} must be {numbers}, one for each {kind}, not {values}.")
    limits = [np.inf if value is None else np.asarray(value).item() for value in values]
    return [int(value) if whole and value < np.inf else value for value in limits]
