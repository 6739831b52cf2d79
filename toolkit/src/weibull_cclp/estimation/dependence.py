"""Weibull margins and their copula, from a table of values that were observed together."""

from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from scipy.optimize import minimize_scalar

from .. import checks
from ..checks import Array
from ..labels import labels_of
from ..probability.copula import Copula, repaired
from ..probability.weibull import Weibull
from .fitting import fit

_DEGREES_OF_FREEDOM = (2.0, 200.0)  # the range searched when a t copula is fitted
_REPEATED = 0.99  # Kendall's tau of two columns that are the same but for scale and rounding
Family = Literal["gaussian", "t", "independent"]
_FAMILIES = get_args(Family)


def _degrees_of_freedom(values: Array, correlation: Array) -> float:
    """The t copula's degrees of freedom, from 2 to 200, that maximise the ranks' likelihood."""
    uniform = stats.rankdata(values, axis=0) / (len(values) + 1)

    def negative_log_likelihood(log_df: float) -> float:
        df = np.exp(log_df)
        t = stats.t.ppf(uniform, df)
        joint = stats.multivariate_t(shape=correlation, df=df, allow_singular=True)
        return stats.t.logpdf(t, df).sum() - joint.logpdf(t).sum()

    bounds = np.log(_DEGREES_OF_FREEDOM)
    found = minimize_scalar(negative_log_likelihood, bounds=bounds, options={"xatol": 1e-3})
    return float(np.exp(found.x))


def fit_table(
    table: pd.DataFrame | ArrayLike, copula: Family = "gaussian", loc: float | Literal["free"] = 0.0
) -> Weibull:
    """Fit a Weibull to each column of a table of joint observations, and a copula to join them.

    The margins are fitted by maximum likelihood, and refuse over one zero in 200. The
    correlations come from Kendall's tau, and any degrees of freedom from the ranks' likelihood.

    Parameters
    ----------
    table : pandas.DataFrame or array_like
        Non-negative values, with a row for each observation and a column for each coefficient.
    copula : {"gaussian", "t", "independent"}, optional
        The kind of dependence.
    loc : float or "free", optional
        The least possible value of every column, or "free" to estimate one for each.

    Returns
    -------
    Weibull
        A coefficient for each column, with the fitted `copula`.

    Examples
    --------
    >>> from weibull_cclp import Copula, Weibull, fit_table
    >>> wind = Weibull([2, 3], [10, 12], copula=Copula([[1, 0.7], [0.7, 1]]))
    >>> fitted = fit_table(wind.sample(5000, seed=0))
    >>> fitted.scale.round().tolist(), float(fitted.copula.correlation[0, 1].round(1))
    ([10.0, 12.0], 0.7)
    """
    if copula not in _FAMILIES:
        raise ValueError(f"copula must be one of {', '.join(_FAMILIES)}, not {copula!r}")
    if np.ndim(table) != 2 or 0 in np.shape(table):
        raise ValueError("table must have a row for each observation and a column for each term")
    checks.unmasked("table", table)
    frame = pd.DataFrame(table)
    columns, fits = [], []
    for name, column in frame.items():
        columns.append(checks.positive(f"column {name!r}", column.to_numpy(), zero=True))
        try:
            fits.append(fit(columns[-1], loc=loc))
        except ValueError as error:
            raise ValueError(f"column {name!r}: {error}") from None
    if zeros := sum(fitted.zeros for fitted in fits):
        checks.warn(f"the fits of the margins leave out {checks.counted(zeros, 'zero')}")
    dependence = None
    if copula != "independent":
        tau = np.eye(len(columns))
        for i, j in zip(*np.triu_indices(len(columns), 1), strict=True):
            tau[i, j] = tau[j, i] = stats.kendalltau(columns[i], columns[j]).statistic
        noise = 2 / np.sqrt(len(frame))  # two standard errors of a correlation
        dependence = Copula(repaired(np.sin(np.pi * tau / 2), noise))
        if copula == "t":
            for i, j in np.argwhere(np.triu(np.abs(tau), 1) > _REPEATED):
                raise ValueError(
                    f"the columns {frame.columns[i]!r} and {frame.columns[j]!r} move as one, so "
                    "no t copula can be fitted. Remove one, and add its weight to the other's"
                )
            df = _degrees_of_freedom(np.column_stack(columns), dependence.correlation)
            dependence = Copula(dependence.correlation, df)
        dependence._labels = labels_of(table)[1:]
    shape, scale, location = np.array([(f.shape, f.scale, f.loc) for f in fits]).T
    return Weibull(shape, scale, location, dependence)._with_labels(labels_of(table)[1:])
