"""Withholding a plan whose level the latest records deny, or cannot show."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import bdtr

from ..reading.options import option
from .backtest import Backtest, backtest, cells_in_use, score
from .decision import Decision
from .model import WHOLE_PLAN, Model, assignments
from .pools import fitted_pool, recorded_range
from .simulation import simulate_totals
from .splits import backtest_split, is_proper
from .wording import amount, frequency

_FALSE_ALARMS = 0.025  # the significance of all the tests of one plan together
_FEW = 10  # held-out records, below which a cell is also tried as forecast
_DOUBT = 0.05  # the significance at which unfinished tasks are too many, whatever the limit
_OVERRUN = 3  # times their recorded length, for which fewer of them must be able to run on


def tested(model: Model, decision: Decision) -> tuple[Decision, Backtest | None]:
    """The decision, without its plan if the held-out records speak against it, and the backtest.

    There is no backtest without a plan, a time limit, or records that can be split.
    """
    records, settings, plan = model.problem.records, model.problem.settings, decision.plan
    if plan is None or not settings.holdout or not model.loads(plan):
        return decision, None
    held_out, which = backtest_split(records, settings.holdout, settings.seed)
    if not is_proper(held_out):
        return decision, None
    table = score(model, plan, records[held_out])
    denied = _denied(model, plan, records[held_out])
    left_open = _left_open(model, plan, records[held_out], table.drop(index=denied.index))
    if denied.empty and left_open.empty:
        return decision, backtest(model, plan)
    needed = {str(name): time for name, time in denied["needed"].items() if np.isfinite(time)}
    text = _explanation(model, which, denied, left_open, needed)
    withheld = Decision("unknown", decision.certificate, bound=decision.bound, explanation=text)
    description = f"The plan that was withheld was tested on {which}."
    test = Backtest(description, False, plan, table)
    return replace(withheld, needed=needed, is_withheld=True), test


def _left_open(
    model: Model, plan: pd.DataFrame, later: pd.DataFrame, table: pd.DataFrame
) -> pd.DataFrame:
    """The `untestable` rows of the `table`, but for those that the unfinished tasks cannot deny.

    Those are limits whose misses could be chance even if no such task ever ended, and which keep
    their level if each ran on for much longer.
    """
    table, level = table[table["untestable"]], model.problem.settings.level
    if table.empty:
        return table
    longer = later["duration"] * np.where(later["censored"], _OVERRUN, 1)
    held = score(model, plan, later.assign(duration=longer, censored=False))["held"]
    return table[(_significance(table, level) < _DOUBT) | (held[table.index] < level)]


def _significance(table: pd.DataFrame, level: float) -> np.ndarray:
    """For each limit, the chance of having `held` so rarely on its `records`, at the level."""
    successes = np.ceil(table["held"] * table["records"] - 0.25).astype(int)  # beyond the noise
    return bdtr(successes, table["records"], level)


def _denied(model: Model, plan: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The limits that held too rarely for chance, by binomial tests with Bonferroni's correction.

    A test has as many trials as its smallest cell has records. So that one thin cell cannot hide
    what the others show, a second test takes such cells as forecast. The table has how often each
    limit `held` at most, those `records`, and the limit `needed` on them.
    """
    settings, loads = model.problem.settings, model.loads(plan)
    cells, level = cells_in_use(model, plan, later), settings.level
    ample = {pair: rows for pair, rows in cells.items() if len(rows) >= _FEW}
    each_level = 1 - (1 - level) / len(loads) if settings.joint else level
    rows = []
    for shown in [cells, ample] if len(ample) < len(cells) else [cells]:
        pools = {pair: (fitted_pool(model.cells[pair]),) * 2 for pair, _ in assignments(plan)}
        pools |= {pair: recorded_range(part) for pair, part in shown.items()}  # type: ignore[misc]
        slow, fast = (
            simulate_totals(model, plan, {pair: ends[end] for pair, ends in pools.items()})
            for end in (0, 1)
        )
        kept = fast <= model.limits[fast.columns] * (1 + 1e-12)
        for name, load in loads.items():
            size = min((len(shown[pair]) for pair, _ in load if pair in shown), default=0)
            enough = slow[name].quantile(each_level, interpolation="higher")
            rows.append((name, kept[name].mean(), size, enough))
        if settings.joint:
            size = min(map(len, shown.values()), default=0)
            rows.append((WHOLE_PLAN, kept.all(axis=1).mean(), size, np.inf))
    table = pd.DataFrame(rows, columns=["name", "held", "records", "needed"]).set_index("name")
    is_denied = _significance(table, level) < _FALSE_ALARMS / len(table)
    return table[is_denied].groupby(level=0, sort=False).last()


def _explanation(
    model: Model,
    which: str,
    denied: pd.DataFrame,
    left_open: pd.DataFrame,
    needed: dict[str, float],
) -> str:
    level, unit = model.problem.settings.level, model.problem.unit or ""
    found = [
        f"{row.Index} held {frequency(row.held, row.records)} of the time"
        for row in denied.itertuples()
    ]
    found += [
        f"{row.Index} held {frequency(row.held, row.records, row.held_at_most)} of the time, "
        "depending on how long the unfinished tasks would have taken"
        for row in left_open.itertuples()
    ]
    sentences = [
        f"A plan meets the level of {100 * level:g}% under the estimates. But on {which}, the "
        f"limit on {', and that on '.join(found)}."
    ]
    if needed:
        limits = [
            f"{amount(time, up=True)} {unit}".strip() + f" for {name}"
            for name, time in needed.items()
        ]
        sentences.append(f"On those records it needed a limit of {', and of '.join(limits)}.")
    if len(left_open):
        sentences.append("Find out how long such tasks really take.")
    sentences.append(
        f"If those records are no guide to the future, {option('holdout', 0)} skips this test."
    )
    return " ".join(sentences)
