"""Group workers by their profile over jobs: k-means in which a missing cell has no weight."""

import numpy as np
import pandas as pd
from scipy import special
from scipy.cluster import hierarchy

_HALF_WEIGHT_AT = 3  # records
_EXPERIENCE = 0.3  # having done a job counts as this many standard deviations of speed
_POWERS = (0.01, 0.3, 0.6, 0.9, 1.2)  # on that scale, where a Weibull's shape is 1.28
_STARTS = 20
_FURTHEST = 10  # standard deviations
_ROUNDS = 100
_MOST_FOR_WARD = 5000  # workers; its memory grows with their square


def group_workers(records: pd.DataFrame, clusters: int, seed: int = 0) -> pd.Series:
    """Each worker's cluster, C1 being the fastest. Identical workers can make them fewer."""
    speed, weight = _profiles(records)
    points = np.hstack([speed.to_numpy(), _EXPERIENCE * weight])
    weights = np.hstack([weight, np.ones_like(weight)])
    rng = np.random.default_rng(seed)
    starts = [_scattered(points, weights, clusters, rng) for _ in range(_STARTS)]
    if 1 < len(points) <= _MOST_FOR_WARD:
        starts.insert(0, _ward(points, weights, clusters))
    tries = [_k_means(points, weights, centres) for centres in starts]
    labels = min(tries, key=lambda found: round(found[0], 8))[1]

    def pace(label: int) -> float:
        return round(float(np.average(speed[labels == label], weights=weight[labels == label])), 8)

    order = sorted(dict.fromkeys(labels.tolist()), key=pace)
    names = [f"C{rank + 1}" for rank in range(len(order))]
    members = pd.Categorical(labels, order).rename_categories(names)
    return pd.Series(members, speed.index.astype(str), name="cluster")


def _profiles(records: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Typical log duration in the job's standard units, and a weight for its number of records."""
    logs = np.log(records["duration"].where(records["duration"] > 0))
    by_job = logs.groupby(records["job"], observed=True)
    z = ((logs - by_job.transform("mean")) / by_job.transform("std").clip(lower=0.01)).fillna(0)
    unfinished = records["censored"]  # counted at the median of the times beyond it
    z[unfinished] = -special.ndtri_exp(special.log_ndtr(-z[unfinished]) - np.log(2))
    z = z.clip(-_FURTHEST, _FURTHEST)
    power = min(_POWERS, key=lambda power: _imprecision(z.to_numpy(), power))
    cells = np.exp(power * z).groupby([records["worker"], records["job"]], observed=True)
    counts = cells.size().unstack(fill_value=0).to_numpy()
    speed = np.log(cells.mean() / np.exp(power * z).mean()) / power
    return speed.unstack(fill_value=0), counts / (counts + _HALF_WEIGHT_AT)


def _imprecision(z: np.ndarray, power: float) -> float:
    """The variance of a speed that is estimated from the mean of this power of the durations.

    For a Weibull it is least at the shape, and for a lognormal near zero, which is the mean log.
    """
    values = np.exp(power * z)
    return float(values.var() / (power * values.mean()) ** 2)


def _distances(points: np.ndarray, weights: np.ndarray, centre: np.ndarray) -> np.ndarray:
    return (weights * (points - centre) ** 2).sum(1).round(10)


def _centre(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    mass = weights.sum(0)
    return (weights * points).sum(0) / np.where(mass > 0, mass, 1)


def _scattered(
    points: np.ndarray, weights: np.ndarray, clusters: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """The k-means++ start: centres drawn at random, the further from the others the likelier."""
    centres = [points[rng.integers(len(points))]]
    nearest = _distances(points, weights, centres[0])
    while len(centres) < clusters and nearest.any():
        centres.append(points[rng.choice(len(points), p=nearest / nearest.sum())])
        nearest = np.minimum(nearest, _distances(points, weights, centres[-1]))
    return centres


def _ward(points: np.ndarray, weights: np.ndarray, clusters: int) -> list[np.ndarray]:
    """Centres from Ward's linkage. With many clusters, random starts nearly always miss some."""
    labels = hierarchy.fcluster(hierarchy.ward(points * weights), clusters, "maxclust")
    return [_centre(points[labels == label], weights[labels == label]) for label in set(labels)]


def _k_means(
    points: np.ndarray, weights: np.ndarray, centres: list[np.ndarray]
) -> tuple[float, np.ndarray]:
    labels = np.full(len(points), -1)
    for _ in range(_ROUNDS):
        apart = np.array([_distances(points, weights, centre) for centre in centres])
        previous, labels = labels, apart.argmin(0)
        if (labels == previous).all():
            break
        for label in np.unique(labels):
            centres[label] = _centre(points[labels == label], weights[labels == label])
    return float(apart.min(0).sum()), labels
