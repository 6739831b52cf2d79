"""Group workers by their profile over jobs: k-means in which a missing cell has no weight."""

import numpy as np
import pandas as pd
from scipy import special

_HALF_WEIGHT_AT = 3  # records
_EXPERIENCE = 0.3  # having done a job counts as this many standard deviations of speed
_STARTS = 20
_ROUNDS = 100


def group_workers(records: pd.DataFrame, clusters: int, seed: int = 0) -> pd.Series:
    """Each worker's cluster, C1 being the fastest. Identical workers can make them fewer."""
    speed, weight = _profiles(records)
    points = np.hstack([speed.to_numpy(), _EXPERIENCE * weight])
    weights = np.hstack([weight, np.ones_like(weight)])
    rng = np.random.default_rng(seed)
    tries = [_k_means(points, weights, clusters, rng) for _ in range(_STARTS)]
    labels = min(tries, key=lambda found: round(found[0], 8))[1]

    def pace(label: int) -> float:
        return round(float(np.average(speed[labels == label], weights=weight[labels == label])), 8)

    order = sorted(dict.fromkeys(labels.tolist()), key=pace)
    names = [f"C{rank + 1}" for rank in range(len(order))]
    members = pd.Categorical(labels, order).rename_categories(names)
    return pd.Series(members, speed.index.astype(str), name="cluster")


def _profiles(records: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Mean log duration in standard units of the job, and a weight that grows with the records."""
    logs = np.log(records["duration"].where(records["duration"] > 0))
    by_job = logs.groupby(records["job"], observed=True)
    z = ((logs - by_job.transform("mean")) / by_job.transform("std").clip(lower=0.01)).fillna(0)
    unfinished = records["censored"]  # counted at the median of the times beyond it
    z[unfinished] = -special.ndtri_exp(special.log_ndtr(-z[unfinished]) - np.log(2))
    cells = z.groupby([records["worker"], records["job"]], observed=True)
    counts = cells.size().unstack(fill_value=0).to_numpy()
    return cells.mean().unstack(fill_value=0), counts / (counts + _HALF_WEIGHT_AT)


def _k_means(
    points: np.ndarray, weights: np.ndarray, clusters: int, rng: np.random.Generator
) -> tuple[float, np.ndarray]:
    def distances(centre: np.ndarray) -> np.ndarray:
        return (weights * (points - centre) ** 2).sum(1).round(10)

    centres = [points[rng.integers(len(points))]]
    nearest = distances(centres[0])
    while len(centres) < clusters and nearest.any():  # the k-means++ start
        centres.append(points[rng.choice(len(points), p=nearest / nearest.sum())])
        nearest = np.minimum(nearest, distances(centres[-1]))
    labels = np.full(len(points), -1)
    for _ in range(_ROUNDS):
        apart = np.array([distances(centre) for centre in centres])
        previous, labels = labels, apart.argmin(0)
        if (labels == previous).all():
            break
        for label in np.unique(labels):
            mine = labels == label
            mass = weights[mine].sum(0)
            centres[label] = (weights * points)[mine].sum(0) / np.where(mass > 0, mass, 1)
    return float(apart.min(0).sum()), labels
