"""Maximum likelihood for Weibull durations with right censoring."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from .. import checks
from ..checks import counted
from ..labels import Pairing
from ..probability.weibull import Weibull
from .goodness import doubts, probability_plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOCATION_STEPS = 60
_MOST_ZEROS = 1 / 200  # of the values


class NoEstimate(ValueError):
    """The likelihood has no maximum at a finite shape and scale."""


@dataclass(frozen=True, repr=False)
class Fit:
    """A fitted Weibull. `intervals` maps each estimated parameter to its confidence interval."""

    shape: float
    scale: float
    loc: float
    intervals: dict[str, tuple[float, float]]
    confidence: float
    log_likelihood: float
    warnings: list[str]
    zeros: int
    durations: np.ndarray = field(compare=False)
    censored: np.ndarray = field(compare=False)

    @property
    def distribution(self) -> Weibull:
        return Weibull(self.shape, self.scale, self.loc)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The probability plot, on which Weibull durations lie along the line."""
        return probability_plot(self.durations, self.censored, self.distribution, ax)

    def __repr__(self) -> str:
        rows = {name: (getattr(self, name), *ends) for name, ends in self.intervals.items()}
        ends = [f"{self.confidence * 100:g}% {end}" for end in ("from", "to")]
        table = pd.DataFrame(rows, index=["estimate", *ends]).T
        title = (
            f"Weibull fit to {len(self.durations):,} durations, {self.censored.sum():,} censored"
        )
        lines = [title, table.to_string(float_format="{:.5g}".format)]
        return "\n".join(lines + [f"Warning: {text}" for text in self.warnings])


def fit(
    durations: ArrayLike,
    censored: ArrayLike | None = None,
    *,
    loc: float | Literal["free"] = 0.0,
    confidence: float = 0.95,
) -> Fit:
    """Fit a Weibull to durations, which may be right-censored, by maximum likelihood.

    Parameters
    ----------
    durations : array_like
        Non-negative numbers. Masked values are left out, and so are zeros, up to one in 200.
    censored : array_like of bool, optional
        True where a task had not finished at its recorded duration.
    loc : float or "free", optional
        The least possible duration, or "free" to estimate it between zero and the shortest
        uncensored one.
    confidence : float, optional
        The confidence of the intervals, which are Wald intervals on the log scale.

    Returns
    -------
    Fit
        It has the estimates `shape`, `scale` and `loc`, their `intervals`, the `log_likelihood`,
        and `warnings` about a poor fit. `distribution` is the fitted `Weibull`, and ``plot()``
        draws the probability plot.

    Raises
    ------
    ValueError
        If the input is invalid or no finite estimate exists, as when all durations are equal.

    Examples
    --------
    >>> from weibull_cclp import fit
    >>> fitted = fit([12, 15, 19, 23, 30, 30], censored=[0, 0, 0, 0, 1, 1])
    >>> round(fitted.shape, 2), round(fitted.scale, 1)
    (2.4, 27.2)
    >>> fitted.warnings
    ['Only 4 tasks finished, so the fit is very uncertain.']
    """
    times, unfinished = _checked_durations(durations, censored)
    checks.fraction("confidence", confidence)
    zeros = int(np.count_nonzero(times == 0))
    if np.count_nonzero((times == 0) & ~unfinished) > _MOST_ZEROS * times.size and times.any():
        raise ValueError(
            f"{zeros} of the {times.size} values are zero, which a Weibull never is. A fit without "
            "them would overstate the chance of reaching a lower limit. Remove them only if they "
            "are errors, or if all your limits are upper ones."
        )
    notes = [f"The fit leaves out {counted(zeros, 'duration')} of zero."] if zeros else []
    times, unfinished = times[times > 0], unfinished[times > 0]
    _require_estimate(times, unfinished)
    shortest = times[~unfinished].min()
    if loc == "free":
        loc, others = _estimate_location(times, unfinished, confidence, notes)
    elif isinstance(loc, str | bool) or not 0 <= loc < shortest:
        raise ValueError(
            f"loc is {loc!r}; give 'free', or a number from zero to below the shortest duration, "
            f"{shortest:g}."
        )
    else:
        others = []
    best = _Profile.at(times, unfinished, loc)
    # With a free location, the intervals span those at every plausible location.
    ends = np.array([each.intervals(confidence) for each in (best, *others)])
    intervals = {
        name: (float(ends[:, at, 0].min()), float(ends[:, at, 1].max()))
        for at, name in enumerate(("shape", "scale"))
    }
    if others:
        intervals["loc"] = (min(each.loc for each in others), float(shortest))
        if max(each.loc for each in others) < shortest * (1 - 2e-6):
            intervals["loc"] = (intervals["loc"][0], max(each.loc for each in others))
    notes += doubts(times, unfinished, best.shape, best.scale, best.loc)
    return Fit(
        best.shape,
        best.scale,
        best.loc,
        intervals,
        confidence,
        best.log_likelihood,
        notes,
        zeros,
        times,
        unfinished,
    )


def scale_at(shape: float, durations: np.ndarray, events: int) -> float:
    """The maximum-likelihood scale for a known shape: (sum of t^shape / events)^(1 / shape)."""
    return float(np.exp((special.logsumexp(shape * np.log(durations)) - np.log(events)) / shape))


@dataclass(frozen=True)
class _Profile:
    """One point of the profile likelihood: the maximum over shape and scale at a fixed location.

    `errors` holds the standard errors of log shape and log scale, from the observed information.
    """

    loc: float
    shape: float
    scale: float
    log_likelihood: float
    errors: tuple[float, float]

    @classmethod
    def at(cls, times: np.ndarray, unfinished: np.ndarray, loc: float) -> _Profile:
        """Return the maximum-likelihood Weibull fit with the location fixed at `loc`.

        `unfinished` marks the right-censored times. With t the times less `loc`, Brent's method
        finds the shape k from

            sum(t^k log t) / sum(t^k) - 1 / k = mean of log t over the uncensored times

        Times at or below `loc` are left out. Raises `NoEstimate` if the rest hardly differ.
        """
        excess = times[times > loc] - loc
        done = ~unfinished[times > loc]
        logs = np.log(excess) - np.log(excess.max())  # at most zero, so no power overflows
        events = int(done.sum())
        centre = logs[done].mean()
        if centre == 0:
            raise NoEstimate("There is no finite estimate: the durations differ only by rounding.")

        def score(log_shape: float) -> float:
            powers = np.exp(np.exp(log_shape) * logs)
            return (powers * logs).sum() / powers.sum() - np.exp(-log_shape) - centre

        low = -np.log(-2 * centre)  # the score is negative here, and rises to -centre
        shape = float(np.exp(optimize.brentq(score, low, low + np.log(4 * len(logs)) + 2)))
        scale = scale_at(shape, excess, events)
        z = shape * (np.log(excess) - np.log(scale))
        mean = (np.exp(z) * z).sum() / events
        spread = 1 + (np.exp(z) * (z - mean) ** 2).sum() / events
        errors = (events * spread) ** -0.5, np.sqrt((1 + mean**2 / spread) / events) / shape
        likelihood = events * (np.log(shape) - 1) + (z - np.log(excess))[done].sum()
        return cls(float(loc), shape, scale, float(likelihood), errors)

    def intervals(self, confidence: float) -> np.ndarray:
        """Return Wald intervals as the rows [low, high] for shape and for scale.

        They are computed on the log scale and transformed back.
        """
        margins = special.ndtri((1 + confidence) / 2) * np.outer(self.errors, [-1, 1])
        with np.errstate(over="ignore"):
            return np.array([[self.shape], [self.scale]]) * np.exp(margins)


def _estimate_location(
    times: np.ndarray, unfinished: np.ndarray, confidence: float, notes: list[str]
) -> tuple[float, list[_Profile]]:
    """Return the estimated Weibull location, and the fits at all plausible locations.

    The estimate is the highest local maximum of the profile likelihood, never the unbounded end at
    the shortest uncensored time. Without one, it lies below that time by the gap to the next, or at
    zero. The plausible locations are the estimate and the grid points that a likelihood-ratio test
    accepts at this confidence, with their neighbours. Warnings are appended to `notes`.
    """
    shortest = times[~unfinished].min()
    gaps = np.union1d(np.geomspace(1e-6, 1, _LOCATION_STEPS), np.linspace(0.02, 1, 50))[::-1]
    grid = [_Profile.at(times, unfinished, shortest * (1 - gap)) for gap in gaps]
    log_likelihoods = np.array([each.log_likelihood for each in grid])
    falls = log_likelihoods[:-1] >= log_likelihoods[1:]
    peaks = np.flatnonzero(falls & np.r_[True, ~falls[:-1]])
    if len(peaks):
        peak = peaks[log_likelihoods[peaks].argmax()]
        found = optimize.minimize_scalar(
            lambda loc: -_Profile.at(times, unfinished, loc).log_likelihood,
            bounds=(grid[max(peak - 1, 0)].loc, grid[peak + 1].loc),
            options={"xatol": shortest * 1e-10},
        )
        loc = found.x if -found.fun > log_likelihoods[peak] else grid[peak].loc
        if loc == 0:
            notes.append("The likelihood favours a negative location, so it is held at zero.")
    else:
        loc = max(0.0, 2 * shortest - times[times > shortest].min())
        notes.append(
            "The likelihood has no maximum in the location, as is usual for shapes below one. The "
            "location is set below the shortest duration by the gap to the next, or at zero."
        )
    best = _Profile.at(times, unfinished, loc)
    admitted = log_likelihoods >= best.log_likelihood - special.chdtri(1, 1 - confidence) / 2
    admitted[np.abs(gaps - (1 - loc / shortest)).argmin()] = True
    admitted = np.convolve(admitted, [1, 1, 1], "same") > 0  # round outwards to the next step
    return loc, [best, *(each for each, keep in zip(grid, admitted, strict=True) if keep)]


def _checked_durations(
    durations: ArrayLike, censored: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray]:
    """The durations as floats and the censoring flags as booleans, or a `ValueError`.

    They are paired by label, and masked durations are left out.
    """
    if censored is not None:
        censored = Pairing(durations=durations).add("censored", censored)
    checks.no_times("durations", durations)
    try:
        times = np.atleast_1d(np.asarray(durations, dtype=float))
    except (TypeError, ValueError):
        raise ValueError("durations must be plain numbers; read_times reads them.") from None
    if times.ndim != 1:
        raise ValueError(f"durations has {times.ndim} dimensions; give one list of numbers.")
    shown = ~np.ma.getmaskarray(durations if np.ma.isMaskedArray(durations) else times).ravel()
    for bad, problem in ((~np.isfinite(times), "not a finite number"), (times < 0, "negative")):
        if (bad & shown).any():
            at = (bad & shown).argmax()
            raise ValueError(f"durations[{at}] is {times[at]:g}, {problem}. Correct or remove it.")
    flags = np.zeros(len(times)) if censored is None else np.atleast_1d(censored)
    if flags.shape == times.shape:
        checks.unmasked("censored", flags[shown])
    if flags.shape != times.shape or not pd.Series(flags[shown], dtype=object).isin([0, 1]).all():
        raise ValueError(f"censored must be {len(times)} true or false values, one a duration.")
    return times[shown], np.asarray(flags[shown], bool)


def _require_estimate(times: np.ndarray, unfinished: np.ndarray) -> None:
    """Raise `NoEstimate` unless some task finished before the longest recorded time."""
    finished = times[~unfinished]
    if not len(times):
        reason = "there is no duration above zero"
    elif not len(finished):
        reason = "every duration is censored"
    elif len(times) == 1:
        reason = "there is a single observation"
    elif finished.min() < times.max():
        return
    elif times.min() == times.max():
        reason = f"all {len(times):,} durations are exactly {times[0]:g}"
    else:
        reason = f"the only finishing time, {finished[0]:g}, is no earlier than every censored time"
    raise NoEstimate(f"There is no finite estimate: {reason}. Add records that vary.")
