"""A Bayesian model of drift: how far later times move away from their forecast.

The drift d of a job is the log of its true quantile over its forecast quantile. It is normal with
mean mu, a trend that all jobs share, and standard deviation sigma. An earlier forecast i, compared
with later records, gives an estimate e_i of its drift with sampling variance v_i:

    e_i = mu + sqrt(sigma^2 + v_i) T_i,    T_i ~ Student's t with 4 degrees of freedom

The prior gives probability 0.2 to no drift at all (mu = sigma = 0). Otherwise

    log sigma ~ N(log 0.4, 0.6^2),    mu / sigma ~ N(0, 0.5^2)

The posterior is computed on a grid of sigma and mu / sigma.
"""

import numpy as np
from scipy.special import ndtr

from ..checks import Array

_PRIOR_NO_DRIFT = 0.2
_PRIOR_MEDIAN_SPREAD = 0.4  # of sigma
_PRIOR_LOG_SPREAD_SD = 0.6  # the standard deviation of log sigma
_PRIOR_TREND_SD = 0.5  # the standard deviation of mu / sigma
_SPREADS = np.geomspace(0.02, 3, 30)  # the grid for sigma
_TRENDS = np.linspace(-1.5, 1.5, 7)  # the grid for mu / sigma
_DEGREES_OF_FREEDOM = 4  # Heavy tails keep one outlying error from dominating the posterior.
_SHIFTS = np.linspace(0, 5, 501)  # the values of d at which its CDF is tabulated


def drift_quantile(p: float, errors: Array, noise: Array, likelihood_power: float) -> float:
    """Return the p-quantile of the posterior predictive distribution of the drift, within [0, 5].

    The drift is the log of a job's true quantile over its forecast quantile. `errors` holds the
    drifts observed for earlier forecasts, and `noise` their sampling variances. The likelihood is
    raised to `likelihood_power`, which is below 1 where the errors are not independent. With few
    errors the result stays near the prior's quantile. With many, and no drift, it tends to zero.
    """
    spreads, trends = (grid.ravel() for grid in np.meshgrid(_SPREADS, _TRENDS))
    spread_z = np.log(spreads / _PRIOR_MEDIAN_SPREAD) / _PRIOR_LOG_SPREAD_SD
    trend_z = trends / _PRIOR_TREND_SD
    prior = np.exp(-(spread_z**2 + trend_z**2) / 2)
    prior = np.append(_PRIOR_NO_DRIFT, (1 - _PRIOR_NO_DRIFT) * prior / prior.sum())
    # The first entry of the prior, the means and the spreads stands for no drift.
    means, spreads = np.append(0, trends * spreads), np.append(0, spreads)
    variance = spreads[:, None] ** 2 + noise
    squared_t = (errors - means[:, None]) ** 2 / variance
    misfit = (_DEGREES_OF_FREEDOM + 1) * np.log1p(squared_t / _DEGREES_OF_FREEDOM)
    log_likelihood = -(np.log(variance) + misfit).sum(axis=1) / 2
    posterior = prior * np.exp(likelihood_power * (log_likelihood - log_likelihood.max()))
    posterior /= posterior.sum()
    cdf = posterior[0] + ndtr((_SHIFTS[:, None] - means[1:]) / spreads[1:]) @ posterior[1:]
    return float(np.interp(p, cdf, _SHIFTS))
