"""The levels of several groups, each drawn towards that of all: a random-effects estimate."""

import numpy as np
import pandas as pd

from ..checks import Array

_HALF_LIFE = 0.5  # of a record's weight, as a share of the time that the records span
_SPREADS_TRIED = np.geomspace(0.01, 10, 40)  # between the groups, in that of all the records


def shrink(values: Array, groups: Array, ages: Array, variance: float) -> tuple[Array, Array]:
    """Each group's level, and the variance of its error.

    `ages` counts periods back from the latest, and `variance` is roughly that of all the values.
    The spread between the groups is averaged over, since a few groups cannot pin it down.
    """
    own, error = _own_levels(values, groups, ages, variance)
    trust = 1 / (variance * _SPREADS_TRIED[:, None] ** 2 + error)
    total_trust = trust.sum(axis=1, keepdims=True)
    centre = (trust * own).sum(axis=1, keepdims=True) / total_trust
    fit = (np.log(trust) - trust * (own - centre) ** 2).sum(axis=1) - np.log(total_trust[:, 0])
    half_cauchy = _SPREADS_TRIED / (1 + _SPREADS_TRIED**2)
    belief = np.exp((fit - fit.max()) / 2) * half_cauchy
    belief /= belief.sum()

    pull = error * trust
    levels = own + pull * (centre - own)
    errors = (1 - pull) * error + pull**2 / total_trust
    level = belief @ levels
    return level, belief @ (errors + (levels - level) ** 2)


def _own_levels(values: Array, groups: Array, ages: Array, variance: float) -> tuple[Array, Array]:
    """Each group's level from its own records alone, and the variance of its error.

    A group's records of one period share a drift, so they tell less than as many periods would.
    """
    block = pd.factorize(groups * (ages.max() + 1) + ages)[0]
    count, size = np.bincount(block), np.bincount(groups)
    mean, age = (np.bincount(block, each) / count for each in (values, ages))
    group = np.zeros(count.size, int)
    group[block] = groups

    # The analysis of variance, within and between the periods of each group.
    noise = (((values - mean[block]) ** 2).sum() + variance) / (values.size - count.size + 1)
    between = count @ (mean - (np.bincount(groups, values) / size)[group]) ** 2
    weight = (size - np.bincount(group, count**2) / size).sum()
    drift = max(between - noise * (count.size - size.size), 0) / weight if weight > 0 else 0

    recency = 0.5 ** (age / (_HALF_LIFE * (age.max() + 1)))
    precision = recency / recency.mean() / (drift + noise / count)
    error = 1 / np.bincount(group, precision)
    return error * np.bincount(group, precision * mean), error
