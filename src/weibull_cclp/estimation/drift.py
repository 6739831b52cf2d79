"""How far the truth tends to drift from a forecast, judged from the errors of earlier ones."""

import numpy as np
from scipy.special import ndtr

from ..checks import Array

# The prior. Either nothing drifts, or log times drift by about 0.4, give or take a factor of two.
_NO_DRIFT, _USUAL_SPREAD, _SPREAD_DOUBT = 0.2, 0.4, 0.6
_TREND_SIZE = 0.5  # of what all jobs share, in standard deviations of the drift
_SPREADS, _TRENDS = np.geomspace(0.02, 3, 30), np.linspace(-1.5, 1.5, 7)
_DEGREES = 4  # of the errors' t distribution, so that one freak task does not decide
_SHIFTS = np.linspace(0, 5, 501)


def drift_quantile(p: float, errors: Array, noise: Array, worth: float) -> float:
    """A posterior quantile, not below zero, of the log of the true time needed over the forecast.

    `errors` are those logs for some earlier forecasts, and `noise` is the variance of each by
    chance alone. Each is `worth` this share of an independent one. With little evidence the
    posterior stays wide. With much, and no drift, it closes in on zero.
    """
    spreads, trends = (grid.ravel() for grid in np.meshgrid(_SPREADS, _TRENDS))
    distances = (np.log(spreads / _USUAL_SPREAD) / _SPREAD_DOUBT) ** 2 + (trends / _TREND_SIZE) ** 2
    prior = np.exp(-distances / 2)
    prior = np.append(_NO_DRIFT, (1 - _NO_DRIFT) * prior / prior.sum())
    means, spreads = np.append(0, trends * spreads), np.append(0, spreads)
    variance = spreads[:, None] ** 2 + noise
    surprise = (_DEGREES + 1) * np.log1p((errors - means[:, None]) ** 2 / variance / _DEGREES)
    fit = -(np.log(variance) + surprise).sum(axis=1) / 2
    weights = prior * np.exp(worth * (fit - fit.max()))
    weights /= weights.sum()
    below = weights[0] + ndtr((_SHIFTS[:, None] - means[1:]) / spreads[1:]) @ weights[1:]
    return float(np.interp(p, below, _SHIFTS))
