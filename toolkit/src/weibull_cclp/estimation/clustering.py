"""Group workers by their times on each job, with weighted k-means.

Let z be a log duration, standardised within its job. A worker with n records of job j has

    s_j = log(mean of exp(p z) over those records / the same mean over all records) / p
    w_j = n / (n + 3)

So s_j is the log of a power mean, and is larger for a slower worker. The squared distance from a
worker to a cluster's centre (c, e) is

    sum over j of  w_j (s_j - c_j)^2 + (0.3 w_j - e_j)^2

A job that the worker has never done has no weight in the first term. The second term draws together
workers who have experience of the same jobs.
"""

import numpy as np
import pandas as pd
from scipy import special
from scipy.cluster import hierarchy

_HALF_WEIGHT_AT = 3  # the number of records at which a worker's time on a job has weight 1/2
_EXPERIENCE = 0.3  # Having done a job at all counts as this many standard deviations of log time.
_POWERS = (0.01, 0.3, 0.6, 0.9, 1.2)  # candidates for p; exp(z) has shape 1.28 for any Weibull
_RANDOM_STARTS = 20
_MAX_Z = 10  # Standardised log durations are clipped at this many standard deviations.
_MAX_ITERATIONS = 100
_MAX_WORKERS_FOR_WARD = 5000  # The memory of Ward's linkage grows with the square of the workers.


def group_workers(records: pd.DataFrame, clusters: int, seed: int = 0) -> pd.Series:
    """Cluster the workers by their speed and experience on each job, and return each one's label.

    The labels are C1, C2, ... from the fastest to the slowest. Weighted k-means runs from Ward's
    linkage and from several k-means++ starts, and the run with the least sum of squares is kept.
    There may be fewer than `clusters` groups if workers are indistinguishable.
    """
    log_time, weight = _profiles(records)
    points = np.hstack([log_time.to_numpy(), _EXPERIENCE * weight])
    weights = np.hstack([weight, np.ones_like(weight)])
    rng = np.random.default_rng(seed)
    starts = [_k_means_plus_plus(points, weights, clusters, rng) for _ in range(_RANDOM_STARTS)]
    if 1 < len(points) <= _MAX_WORKERS_FOR_WARD:
        starts.insert(0, _ward_centres(points, weights, clusters))
    runs = [_k_means(points, weights, centres) for centres in starts]
    labels = min(runs, key=lambda found: round(found[0], 8))[1]

    def mean_log_time(label: int) -> float:
        inside = labels == label
        return round(float(np.average(log_time[inside], weights=weight[inside])), 8)

    order = sorted(dict.fromkeys(labels.tolist()), key=mean_log_time)
    names = [f"C{rank + 1}" for rank in range(len(order))]
    members = pd.Categorical(labels, order).rename_categories(names)
    return pd.Series(members, log_time.index.astype(str), name="cluster")


def _profiles(records: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Return each worker's relative slowness s on each job and its weight w, as workers by jobs.

    With z a log duration standardised within its job, s = log(the worker's mean of exp(p z) on that
    job / the mean over all records) / p, and w = n / (n + 3) for n records. Both are 0 for a job
    that the worker has never done. p is the one of `_POWERS` that gives s the least variance.
    """
    logs = np.log(records["duration"].where(records["duration"] > 0))
    by_job = logs.groupby(records["job"], observed=True)
    z = ((logs - by_job.transform("mean")) / by_job.transform("std").clip(lower=0.01)).fillna(0)
    unfinished = records["censored"]
    # A censored z is replaced by the median of a standard normal variable that exceeds it.
    z[unfinished] = -special.ndtri_exp(special.log_ndtr(-z[unfinished]) - np.log(2))
    z = z.clip(-_MAX_Z, _MAX_Z)
    power = min(_POWERS, key=lambda power: _power_mean_variance(z.to_numpy(), power))
    cells = np.exp(power * z).groupby([records["worker"], records["job"]], observed=True)
    counts = cells.size().unstack(fill_value=0).to_numpy()
    log_time = np.log(cells.mean() / np.exp(power * z).mean()) / power
    return log_time.unstack(fill_value=0), counts / (counts + _HALF_WEIGHT_AT)


def _power_mean_variance(z: np.ndarray, power: float) -> float:
    """n times the variance of log(mean of exp(power z)) / power over n records (delta method).

    If exp(z) is Weibull, this is least where the power equals the shape. If it is lognormal, this
    is least as the power tends to zero, where the estimate becomes the mean of z.
    """
    values = np.exp(power * z)
    return float(values.var() / (power * values.mean()) ** 2)


def _squared_distances(points: np.ndarray, weights: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Each point's weighted squared distance, rounded so that round-off does not break ties."""
    return (weights * (points - centre) ** 2).sum(1).round(10)


def _centre(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted mean of each coordinate, or zero for a coordinate that has no weight."""
    mass = weights.sum(0)
    return (weights * points).sum(0) / np.where(mass > 0, mass, 1)


def _k_means_plus_plus(
    points: np.ndarray, weights: np.ndarray, clusters: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Choose up to `clusters` of the points as starting centres, by k-means++ seeding.

    The first is drawn uniformly, and each later one in proportion to its squared distance from the
    nearest centre so far. `weights` weights each coordinate of each point in that distance. Fewer
    centres are returned if every point is already at distance zero from one.
    """
    centres = [points[rng.integers(len(points))]]
    nearest = _squared_distances(points, weights, centres[0])
    while len(centres) < clusters and nearest.any():
        centres.append(points[rng.choice(len(points), p=nearest / nearest.sum())])
        nearest = np.minimum(nearest, _squared_distances(points, weights, centres[-1]))
    return centres


def _ward_centres(points: np.ndarray, weights: np.ndarray, clusters: int) -> list[np.ndarray]:
    """Centres from Ward's linkage. With many clusters, random starts nearly always miss some."""
    labels = hierarchy.fcluster(hierarchy.ward(points * weights), clusters, "maxclust")
    return [_centre(points[labels == label], weights[labels == label]) for label in set(labels)]


def _k_means(
    points: np.ndarray, weights: np.ndarray, centres: list[np.ndarray]
) -> tuple[float, np.ndarray]:
    """Run Lloyd's algorithm, and return the weighted sum of squares and each point's cluster.

    `weights` has a weight for each coordinate of each point. `centres` is updated in place.
    """
    labels = np.full(len(points), -1)
    for _ in range(_MAX_ITERATIONS):
        distances = np.array([_squared_distances(points, weights, centre) for centre in centres])
        previous, labels = labels, distances.argmin(0)
        if (labels == previous).all():
            break
        for label in np.unique(labels):
            centres[label] = _centre(points[labels == label], weights[labels == label])
    return float(distances.min(0).sum()), labels
