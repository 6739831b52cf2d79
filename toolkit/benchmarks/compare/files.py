"""The files of the comparison: synthetic logs, and the public ones beside the checkout if any."""

import itertools
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT

from weibull_cclp import plan, read_times

ROWS = 120
_RNG = np.random.default_rng(0)
MINUTES = np.ceil(90 * _RNG.weibull(1.2, ROWS))
STARTS = pd.Timestamp("2024-03-01 08:00") + pd.to_timedelta(7 * np.arange(ROWS), "h")
ENDS = STARTS + pd.to_timedelta(MINUTES, "min")
LENGTHS = {
    "plain": {"Duration": MINUTES},
    "minutes": {"Duration (min)": MINUTES},
    "hours": {"Hours": MINUTES / 60},
    "clock": {"Time spent": [f"{m // 60:.0f}:{m % 60:02.0f}:00" for m in MINUTES]},
    "words": {"Time spent": [f"{m // 60:.0f}h {m % 60:.0f}m" for m in MINUTES]},
    "start and end": {"Start": STARTS, "End": ENDS},
}
EXTRAS = {
    "nothing": {},
    "exact hours": {"Hours": MINUTES / 60},
    "rounded hours": {"Hours": (MINUTES / 60).round(1)},
    "seconds with gaps": {"Seconds": np.where(np.arange(ROWS) % 9, 60 * MINUTES, np.nan)},
    "minutes of two people": {"Minutes": 2 * MINUTES},
    "unrelated hours": {"Hours": _RNG.uniform(1, 8, ROWS).round(2)},
    "a break": {"Break": _RNG.choice([0, 0, 5], ROWS)},
    "a break in minutes": {"Break (min)": np.minimum(MINUTES, 5)},
    "two breaks": {"Break 1 (min)": np.minimum(MINUTES, 5) // 2, "Lunch (h)": 0.001},
    "hours without a break": {"Hours without break": 0.9 * MINUTES / 60},
    "hours with a break": {"Hours incl. break": MINUTES / 60},
    "a count of breaks": {"Number of breaks": np.arange(ROWS) % 3},
    "a flag for lunch": {"Lunch provided": np.arange(ROWS) % 2},
    "the start of a break": {"Break start": STARTS + pd.Timedelta("1min")},
    "an unlisted break": {"Break taken (min)": np.minimum(MINUTES, 5)},
    "notes of two lines": {"Note": np.resize(["ok", 'a 3" pipe,\nagain'], ROWS)},
    "dates": {"Logged": STARTS.strftime("%d.%m.%Y")},
    "telephone numbers": {"Contact": [f"555-{100 + i}-{2000 + 61 * i}" for i in range(ROWS)]},
    "telephone numbers as the day": {"Day": [f"555-{100 + i}-{2000 + i}" for i in range(ROWS)]},
}
FORMS = {
    "commas": {},
    "semicolons": {"sep": ";", "decimal": ","},
    "tabs in UTF-16": {"sep": "\t", "encoding": "utf-16"},
}


def _read(path, **options) -> dict:
    records = read_times(path, **options)
    durations = records["duration"]
    return {
        "columns": list(records),
        "rows": len(records),
        "unit": records.attrs["unit"],
        "durations": [durations.min(), durations.mean(), durations.max()],
        "distinct": durations.nunique(),
        "days": str(records["date"].agg(["min", "max"]).tolist()) if "date" in records else None,
    }


def _written(columns, form) -> Path:
    names = {"Job": np.resize(["pack", "audit"], ROWS), "Worker": np.resize(list("abc"), ROWS)}
    pd.DataFrame(names | columns).to_csv("log.csv", index=False, **form)
    return Path("log.csv")


def _synthetic(columns, form, **options) -> dict:
    return _read(_written(columns, form), **options)


def _planned(*paths) -> dict:
    made = plan(*paths)
    return {
        "plan": None if made.plan is None else made.plan.to_numpy().tolist(),
        "probabilities": made.constraints["probability"].round(4).tolist(),
        "cautions": made.warnings,
    }


def _synthetic_plan(columns) -> dict:
    Path("jobs.csv").write_text("job,required,limit\npack,1,400\naudit,1,400\n")
    return _planned(_written(columns, {}), "jobs.csv")


def _unfinished(stop: str, size: int, seed: int) -> dict:
    """A plan with a loose limit, from a log in which about a fifth of the tasks were stopped."""
    rng = np.random.default_rng([size, seed])
    times, ends = 30 * rng.weibull(2, size), 38 if stop == "a timer" else rng.uniform(0, 130, size)
    log = pd.DataFrame({"duration": np.minimum(times, ends), "censored": ends < times})
    log = log.assign(job="pack", cluster="day", date=pd.date_range("2025", periods=size))
    return _planned(log, pd.DataFrame({"job": ["pack"], "required": 1, "limit": 400}))


def _with_row(text: str) -> dict:
    """A plan from a log with one more row."""
    with _written(LENGTHS["plain"], {}).open("a") as file:
        file.write(text)
    return _planned("log.csv", pd.DataFrame({"job": ["pack"], "required": 1, "limit": 900}))


def _events(workers: str) -> dict:
    steps = np.resize(["start", "suspend", "resume", "complete"], ROWS)
    columns = {"Worker": np.resize(list(workers), ROWS), "case": 1, "transition": steps}
    return _synthetic(columns | {"Job": "pack", "timestamp": ENDS.sort_values()}, {})


def cases():
    """Each case's name and function."""
    forms = itertools.cycle(FORMS)
    for length, extra, unit in itertools.product(LENGTHS, EXTRAS, (None, "minutes")):
        columns, form = EXTRAS[extra] | LENGTHS[length], next(forms)
        name = f"file {length} beside {extra}, unit {unit}, {form}"
        yield name, partial(_synthetic, columns, FORMS[form], unit=unit)
    for path in sorted((ROOT.parent / "shared" / "data").rglob("*.csv")):
        yield f"file {path.name}", partial(_read, path)
    for extra, columns in EXTRAS.items():
        yield f"plan beside {extra}", partial(_synthetic_plan, columns | LENGTHS["plain"])
    for case in itertools.product(("a timer", "chance"), (40, 100, 400), range(4)):
        yield (
            "plan with tasks stopped by {}, {} records, seed {}".format(*case),
            partial(_unfinished, *case),
        )
    for text in ("meeting,All,30", "meeting,a,long", "pack,a,long", "pack,a,30" + "," * 300):
        yield f"plan with the row {text:.20}", partial(_with_row, text)
    for workers in ("a", "aaaabbbb", "abba"):
        yield f"file of events with pauses, by {workers}", partial(_events, workers)
    example = [ROOT / "data" / "example" / f"{name}.csv" for name in ("times", "jobs", "clusters")]
    yield "plan of the example", partial(_planned, *example)
