"""The pictures that the notebook and the report share."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from weibull_study.style import GREY

from ..estimation.goodness import probability_plot
from .backtest import Backtest
from .model import Model
from .risks import interval
from .wording import percent

_MOST_PANELS = 12
_MOST_ROWS = 30


def literal(text: str, most: int = 44) -> str:
    """Return `text` as a matplotlib label: printable, cut to `most` characters, with $ escaped."""
    shown = "".join(filter(str.isprintable, text))
    if len(shown) > most:
        shown = shown[: most - 1] + "…"
    return shown.replace("$", r"\$")


def cluster_figure(model: Model) -> Figure:
    """Return a dot plot of each worker's median time on each job, with a marker for each cluster.

    If workers are not named, it shows each cluster's median. At most 30 jobs are shown.
    """
    records = model.teams.label(model.problem.records)
    clusters = model.teams.table.index
    by = [name for name in ("job", "cluster", "worker") if name in records]
    records = records[records["duration"] > 0]
    typical = records.groupby(by, observed=True, dropna=False)["duration"].median().reset_index()
    jobs = list(model.problem.jobs.index[:_MOST_ROWS])
    typical = typical[typical["job"].isin(jobs)]
    figure = Figure(figsize=(8, 1.6 + 0.55 * len(jobs)), layout="constrained")
    ax = figure.subplots()
    for at, cluster in enumerate(clusters):
        own = typical[typical["cluster"] == cluster]
        rows = pd.Index(jobs).get_indexer(own["job"]) + 0.7 * ((at + 0.5) / len(clusters) - 0.5)
        ax.plot(own["duration"], rows, "os^Dv<>P"[at % 8], markersize=5, alpha=0.75)
    if len(clusters) <= _MOST_PANELS:
        names = [literal(name, 20) for name in clusters]
        figure.legend(ax.lines, names, loc="outside right center")
    ax.set_yticks(range(len(jobs)), [literal(job) for job in jobs])
    ax.set(xlabel=f"Median duration of each {by[-1]}{_unit(model)}", ylabel="Job")
    ax.set_ylim(len(jobs) - 0.5, -0.5)
    if typical["duration"].max() > 30 * typical["duration"].min():
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    medians = typical.groupby(["job", "cluster"], observed=True)["duration"].median()
    ratio = medians.groupby("job", observed=True).agg(lambda each: each.max() / each.min()).max()
    figure.suptitle(f"On one job, the slowest cluster takes up to {ratio:.1f} times the fastest")
    return figure


def fit_figure(model: Model) -> Figure:
    """Return a figure of Weibull probability plots, one for each (job, cluster) pair.

    Only the 12 pairs with the most records are shown.
    """
    largest = sorted(model.cells, key=lambda pair: -len(model.cells[pair].durations))
    pairs = [pair for pair in model.cells if pair in largest[:_MOST_PANELS]]
    rows = max(math.ceil(len(pairs) / 3), 1)
    figure = Figure(figsize=(9, 0.5 + 2.2 * rows), layout="constrained")
    for at, (job, cluster) in enumerate(pairs):
        ax = figure.add_subplot(rows, 3, at + 1)
        draw_fit(model, (job, cluster), ax)
        ax.set_title(f"{literal(job, 20)}, {literal(cluster, 12)}", loc="left")
    if model.calibration:
        cells = [model.cells[pair] for pair in pairs]
        level = model.problem.settings.level
        covered = np.concatenate([c.durations <= c.distribution.quantile(level) for c in cells])
        # An unfinished task that was stopped before that point may yet have passed it.
        in_doubt = covered & np.concatenate([cell.censored for cell in cells])
        share = "at least " * bool(in_doubt.any()) + percent(np.mean(covered & ~in_doubt), True)
        point = f"The forecast's {level * 100:g}% point (on the line)"
        figure.suptitle(f"{point} covers {share} of the records (dots)")
    else:
        share = f"{sum(not cell.warnings for cell in model.cells.values())} of {len(model.cells)}"
        figure.suptitle(
            f"The Weibull (line) fits the records (dots) without a remark in {share} cells"
        )
    return figure


def draw_fit(model: Model, pair: tuple[str, str], ax: Axes) -> None:
    """Draw on `ax` the Weibull probability plot of one (job, cluster) pair's task times."""
    cell = model.cells[pair]
    probability_plot(cell.durations, cell.censored, cell.distribution, ax)
    ax.set_xlabel(f"Duration{_unit(model)}")


def risk_figure(model: Model, risks: pd.DataFrame, test: Backtest | None) -> Figure:
    """Return a chart of the probability that the plan keeps each time limit, with its interval.

    `risks` is the table of those probabilities from `assess`. With `test`, the chart also shows how
    often each limit held in the backtest. It shows at most the 30 with the lowest intervals.
    """
    level = model.problem.settings.level
    shown = risks[risks.index.isin(risks.nsmallest(_MOST_ROWS, "low").index)]
    rows = np.arange(len(shown))
    figure = Figure(figsize=(8, 1.7 + 0.34 * len(shown)), layout="constrained")
    ax = figure.subplots()
    ax.axvline(level, color=GREY, linestyle="--", linewidth=1, label="level asked for")
    label = f"{interval(model.problem.settings):.0%} bootstrap interval"
    ax.hlines(rows, shown["low"], shown["high"], "C0", lw=6, alpha=0.3, label=label)
    ax.plot(shown["probability"], rows, "o", color="C0", label="this plan")
    if test:
        held, records = test.table["held"].reindex(shown.index), test.table["records"]
        label = f"backtest ({records[records > 0].min():,}+ records)" if records.any() else ""
        most = test.table["held_at_most"].reindex(shown.index)
        ax.hlines(rows + 0.22, held, most, "C1", lw=1.5)
        ax.plot(held, rows + 0.22, "D", color="C1", markersize=5, label=label)
    ax.set_yticks(rows, [literal(name) for name in shown.index])
    ax.set(xlabel="Probability of keeping within the limit", ylim=(len(shown) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(lambda share, _: f"{share * 100:g}%")
    figure.legend(loc="outside lower center", ncols=4)
    lowest, low = percent(risks["probability"].min()), percent(risks["low"].min())
    doubt = (
        f"; {interval(model.problem.settings):.0%} intervals go down to {low}"
        if low != lowest
        else ""
    )
    figure.suptitle(f"The lowest probability is {lowest}{doubt}")
    return figure


def _unit(model: Model) -> str:
    """The unit of time in brackets, for an axis label, or nothing if it is unknown."""
    return f" ({model.problem.unit})" if model.problem.unit else ""
