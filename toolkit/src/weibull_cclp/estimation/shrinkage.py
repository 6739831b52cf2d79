"""Shrinkage estimates of the means of several groups, by a random-effects model.

A value from group g in period k is

    y = theta_g + d_gk + e,    theta_g ~ N(mu, tau^2)

where the drift d_gk is shared by the group's values in that period, and e is noise. From its own
values alone, group g has an estimate m_g of theta_g, with variance v_g. With a flat prior on mu,
and for a given tau, the posterior of theta_g has

    mean      m_g + B_g (m - m_g),    where B_g = v_g / (v_g + tau^2)
    variance  (1 - B_g) v_g + B_g^2 / P

Here m is the mean of the m_g with weights 1 / (v_g + tau^2), and P is the sum of those weights. A
few groups cannot determine tau, so the result is averaged over its posterior on a grid, under a
half-Cauchy prior.
"""

import numpy as np
import pandas as pd

from ..checks import Array

_HALF_LIFE = 0.5  # of a record's weight, as a share of the time that the records span
_RELATIVE_SPREADS = np.geomspace(0.01, 10, 40)  # the grid for tau / sqrt(variance)


def shrink(values: Array, groups: Array, ages: Array, variance: float) -> tuple[Array, Array]:
    """Return the posterior mean and variance of each group's mean, in a random-effects model.

    `groups` numbers each value's group from zero. `ages` counts its periods back from the latest,
    and older values weigh less. `variance` is a rough variance of all the values. Its square root
    is the scale of the half-Cauchy prior on the standard deviation between groups.
    """
    unpooled, error = _unpooled_effects(values, groups, ages, variance)
    # Below, each row is one value of tau, and each column is one group.
    precision = 1 / (variance * _RELATIVE_SPREADS[:, None] ** 2 + error)
    total_precision = precision.sum(axis=1, keepdims=True)
    grand_mean = (precision * unpooled).sum(axis=1, keepdims=True) / total_precision
    by_group = np.log(precision) - precision * (unpooled - grand_mean) ** 2
    twice_log_likelihood = by_group.sum(axis=1) - np.log(total_precision[:, 0])
    # The prior density is multiplied by tau because the grid is even in log tau.
    half_cauchy = _RELATIVE_SPREADS / (1 + _RELATIVE_SPREADS**2)
    posterior = np.exp((twice_log_likelihood - twice_log_likelihood.max()) / 2) * half_cauchy
    posterior /= posterior.sum()

    shrinkage = error * precision
    effects = unpooled + shrinkage * (grand_mean - unpooled)
    errors = (1 - shrinkage) * error + shrinkage**2 / total_precision
    effect = posterior @ effects
    return effect, posterior @ (errors + (effects - effect) ** 2)


def _unpooled_effects(
    values: Array, groups: Array, ages: Array, variance: float
) -> tuple[Array, Array]:
    """Return each group's recency-weighted mean, without shrinkage, and the variance of that mean.

    A block is one group's values in one period, and `ages` counts periods back from the latest. The
    variances within blocks (noise) and between a group's blocks (drift) are estimated by analysis
    of variance, with `variance` as one extra degree of freedom for the noise. The mean of a block
    of n values has the weight

        recency / (drift variance + noise variance / n)

    where recency decays exponentially with age, and has a mean of 1 over all blocks. The variance
    returned is one over the sum of the group's weights.
    """
    block = pd.factorize(groups * (ages.max() + 1) + ages)[0]
    count = np.bincount(block)  # records in each block
    size = np.bincount(groups)  # records in each group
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
