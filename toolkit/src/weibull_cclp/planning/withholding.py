"""Withholding a plan that fails on the latest records, or whose longest tasks never finished."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import bdtr

from ..reading.options import option
from .backtest import Backtest, backtest, cells_in_use, score
from .decision import Decision
from .model import WHOLE_PLAN, Model, assignments
from .pools import fitted_pool, recorded_range, unresolved
from .simulation import simulate_totals
from .splits import backtest_split, is_proper
from .wording import amount, frequency, percent

_FALSE_ALARMS = 0.025  # the significance of all the tests of one plan together
_FEW = 10  # held-out records, below which a cell is also tried as forecast
_SEVERAL = 3  # unresolved tasks; fewer often come from random interruptions
_AMPLE = 50  # held-out records, from which the backtest can pass a limit despite such tasks
_DOUBT = 0.05  # the significance of that test, in which they never end
_OVERRUN = 3  # times their recorded length, for which they must also be able to run on


def tested(model: Model, decision: Decision) -> tuple[Decision, Backtest | None]:
    """The decision, without its plan if the records do not support it, and the backtest.

    There is no backtest without a plan, a time limit, or records that can be split.
    """
    records, settings, plan = model.problem.records, model.problem.settings, decision.plan
    if plan is None or not settings.holdout or not model.loads(plan):
        return decision, None
    held_out, which = backtest_split(records, settings.holdout, settings.seed)
    if not is_proper(held_out):
        return decision, None
    later = records[held_out]
    table, failed = score(model, plan, later), _failed(model, plan, later)
    untestable = _untestable(model, plan, held_out)
    if failed.empty and (not untestable or _pass(model, plan, later, table.loc[[*untestable]])):
        test = backtest(model, plan)
    else:
        needed = failed["needed"].dropna().to_dict()
        text = _explanation(model, which, failed, untestable, needed)
        withheld = Decision("unknown", decision.certificate, bound=decision.bound, explanation=text)
        decision = replace(withheld, needed=needed, is_withheld=True)
        test = Backtest(f"The plan that was withheld was tested on {which}.", False, plan, table)
    test.table["untestable"] = test.table.index.isin(untestable)
    return decision, test


def _untestable(model: Model, plan: pd.DataFrame, held_out: np.ndarray) -> dict[str, float]:
    """The limits that include an `unresolved` task more often than the level allows them to fail.

    Each comes with the probability that it includes none. Such tasks count only if there are
    several, in their cell or among all the records of its job. Their share is also taken among the
    held-out records alone, where it is higher if a timer has only lately begun to stop tasks.
    """
    settings, loads = model.problem.settings, model.loads(plan)
    records = model.problem.records.assign(late=held_out)
    in_job = {job: unresolved(rows).sum() for job, rows in records.groupby("job", observed=True)}
    resolved = {}
    for pair, rows in cells_in_use(model, plan, records).items():
        mask = unresolved(rows)
        parts = [part for part in (mask, mask[rows["late"]]) if part.sum() >= _SEVERAL]
        parts += [mask] if in_job[pair[0]] >= _SEVERAL else []
        resolved[pair] = min((np.mean(~part) for part in parts), default=1.0)
    if settings.joint:
        loads[WHOLE_PLAN] = tuple(dict.fromkeys(sum(loads.values(), ())))
    chances = {
        name: np.prod([resolved[p] ** (1 if settings.draws == "shared" else n) for p, n in load])
        for name, load in loads.items()
    }
    return {name: float(chance) for name, chance in chances.items() if chance < settings.level}


def _pass(model: Model, plan: pd.DataFrame, later: pd.DataFrame, table: pd.DataFrame) -> bool:
    """Whether all the limits in a backtest's `table` pass despite their unresolved tasks.

    On ample records, their misses must be few enough for chance even if no such task ever ended,
    and they must keep their level, on those records and on all, if each ran on for much longer.
    """
    level = model.problem.settings.level
    passed = (table["records"] >= _AMPLE) & (_significance(table, level) >= _DOUBT)
    for rows in (model.problem.records, later):
        longer = rows["duration"] * np.where(rows["censored"], _OVERRUN, 1)
        held = score(model, plan, rows.assign(duration=longer, censored=False))["held"]
        passed &= held[table.index] >= level
    return passed.all()


def _significance(table: pd.DataFrame, level: float) -> np.ndarray:
    """For each limit, the chance of having `held` so rarely on its `records`, at the level."""
    successes = np.ceil(table["held"] * table["records"] - 0.25)  # beyond the noise
    return bdtr(successes, table["records"], level)


def _failed(model: Model, plan: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The limits that held too rarely for chance, by binomial tests with Bonferroni's correction.

    A test has as many trials as its smallest cell has records. So that one thin cell cannot hide
    what the others show, a second test takes such cells as forecast. The table has how often each
    limit `held`, those `records`, and the limit `needed` on them. An unresolved task counts as just
    finished. Under a joint level, the `needed` limits share the risk equally.
    """
    settings, loads = model.problem.settings, model.loads(plan)
    cells, level = cells_in_use(model, plan, later), settings.level
    ample = {pair: rows for pair, rows in cells.items() if len(rows) >= _FEW}
    each_level = 1 - (1 - level) / len(loads) if settings.joint else level
    rows = []
    for shown in [cells, ample] if len(ample) < len(cells) else [cells]:
        pools = {pair: fitted_pool(model.cells[pair]) for pair, _ in assignments(plan)}
        pools |= {pair: recorded_range(part)[1] for pair, part in shown.items()}
        totals = simulate_totals(model, plan, pools)
        kept = totals <= model.limits[totals.columns] * (1 + 1e-12)
        for name, load in loads.items():
            size = min((len(shown[pair]) for pair, _ in load if pair in shown), default=0)
            enough = totals[name].quantile(each_level, interpolation="higher")
            rows.append((name, kept[name].mean(), size, enough))
        if settings.joint:
            size = min(map(len, shown.values()), default=0)
            rows.append((WHOLE_PLAN, kept.all(axis=1).mean(), size, np.nan))
    table = pd.DataFrame(rows, columns=["name", "held", "records", "needed"]).set_index("name")
    has_failed = _significance(table, level) < _FALSE_ALARMS / len(table)
    return table[has_failed].groupby(level=0, sort=False).last()


def _explanation(
    model: Model,
    which: str,
    failed: pd.DataFrame,
    untestable: dict[str, float],
    needed: dict[str, float],
) -> str:
    level, unit = model.problem.settings.level, model.problem.unit or ""
    sentences = [f"A plan meets the level of {100 * level:g}% under the estimates."]
    if found := [
        f"{row.Index} held {frequency(row.held, row.records)} of the time"
        for row in failed.itertuples()
    ]:
        sentences.append(f"But on {which}, the limit on {', and that on '.join(found)}.")
    if needed:
        limits = [
            f"{amount(time, up=True)} {unit}".strip() + f" for {name}"
            for name, time in needed.items()
        ]
        sentences.append(f"On those records it needed a limit of {', and of '.join(limits)}.")
    if shown := [f"{percent(chance)} for {name}" for name, chance in untestable.items()]:
        sentences.append(
            "The longest tasks were stopped unfinished, and may have needed any time. So however "
            f"high the limit, the records support a level of at most {', and '.join(shown)}. Find "
            "out how long those tasks really took and enter them as finished, or lower "
            f"{option('level')}."
        )
    sentences.append(
        f"If those records are no guide to the future, {option('holdout', 0)} skips this test."
    )
    return " ".join(sentences)
