"""How well a Weibull describes its records: warnings and the probability plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..checks import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..probability.weibull import Weibull

FEW_EVENTS = 10
_CRITICAL_GAP = 1.0  # sqrt(n) times Kolmogorov's distance: about 1% of true Weibulls exceed it
_HARMLESS_GAP = 0.03  # A smaller difference between the CDFs is never reported.
_RARE = 0.002  # The longest duration is an outlier if fewer than this many such are expected.
_MOST_POINTS = 400  # in a probability plot


def kaplan_meier(times: np.ndarray, censored: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct finishing times, and the Kaplan-Meier estimate of the CDF at each."""
    steps, events = np.unique(times[~censored], return_counts=True)
    at_risk = len(times) - np.searchsorted(np.sort(times), steps)
    return steps, 1 - np.cumprod(1 - events / at_risk)


def _plotting_positions(share: np.ndarray) -> np.ndarray:
    """The middle of each step of the CDF (Hazen), so that ties do not look like a poor fit."""
    return share - np.diff(share, prepend=0) / 2


def doubts(
    times: np.ndarray, censored: np.ndarray, shape: float, scale: float, loc: float
) -> list[str]:
    """Return a list of warnings on how well this Weibull fits the times, empty if there are none.

    There are three checks: too few uncensored times, a Kolmogorov-Smirnov distance from the
    Kaplan-Meier estimate that is too large, and a longest duration that is too far in the tail.
    """
    events = int((~censored).sum())
    found = []
    if events < FEW_EVENTS:
        found.append(f"Only {counted(events, 'task')} finished, so the fit is very uncertain.")
    steps, share = kaplan_meier(times, censored)
    gaps = np.abs(-np.expm1(-(((steps - loc) / scale) ** shape)) - _plotting_positions(share))
    # Censoring reduces the effective sample size at the later times.
    at_risk = len(times) - np.searchsorted(np.sort(times), steps)
    effective_size = np.minimum(at_risk / (1 - np.r_[0, share[:-1]]), events)
    significant = (gaps + 0.5 / len(times)) * np.sqrt(effective_size) > _CRITICAL_GAP
    if significant[gaps > _HARMLESS_GAP].any():
        found.append(
            "A Weibull fits poorly: it misses the share of tasks finished by a given time by up "
            f"to {gaps.max() * 100:.0f} percentage points."
        )
    if len(times) * np.exp(-(((times.max() - loc) / scale) ** shape)) < _RARE:
        found.append(
            f"A Weibull fits the tail poorly: the longest duration, {times.max():g}, is far beyond "
            "what the fit expects."
        )
    return found


def probability_plot(
    times: np.ndarray, censored: np.ndarray, fitted: Weibull, ax: Axes | None = None
) -> Axes:
    """Draw a Weibull probability plot on `ax` or on new axes, and return the axes.

    It shows log(-log(1 - F)) against log duration, with dots for the Kaplan-Meier estimate of the
    CDF F, and a line for `fitted`.
    """
    from matplotlib import pyplot, ticker

    ax = ax or pyplot.subplots()[1]
    steps, share = kaplan_meier(times, censored)
    height = np.log(-np.log1p(-_plotting_positions(share)))
    if len(steps) > _MOST_POINTS:  # evenly up the axis, which keeps both tails
        at = np.unique(np.searchsorted(height, np.linspace(height[0], height[-1], _MOST_POINTS)))
        steps, height = steps[at], height[at]
    line = np.linspace(height.min(initial=-2) - 0.3, height.max(initial=1) + 0.3, 60)
    along = fitted.loc + fitted.scale * np.exp(line / fitted.shape)
    ax.plot(steps, height, "o", color="C0", markersize=2.5, label="records")
    ax.plot(along, line, color="C1", linewidth=1.5, label="Weibull", zorder=1.5)
    shown = np.r_[steps, along]
    span = shown.max() / shown.min()
    if span < 1.2:
        ax.set_xlim(shown.min() * 0.9, shown.max() * 1.1)
    ax.set(xscale="log", xlabel="Duration", ylabel="Tasks finished")
    if span < 4:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4))
    else:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if span < 130 else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())
    marks = np.array([1e-5, 0.001, 0.01, 0.1, 0.5, 0.95])
    marks = marks[np.log(-np.log1p(-marks)) >= line[0]]
    ax.set_yticks(np.log(-np.log1p(-marks)), [f"{mark * 100:g}%" for mark in marks])
    return ax
