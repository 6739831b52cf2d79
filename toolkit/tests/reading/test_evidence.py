"""The user's options come first, and a reading is checked against the columns left unused.

Every file here is synthetic, and is built from the true lengths of its tasks.
"""

import datetime as dt
import random

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from weibull_cclp import plan
from weibull_cclp.commands import main
from weibull_cclp.planning.problem import load
from weibull_cclp.reading.options import Dialect, Guess, InputError

MINUTES = np.array([120, 135, 210, 45, 240, 390])
BREAKS = np.array([60, 30, 0, 15, 60, 15])
WORKERS = list("xyzxyz")
DAYS = pd.date_range("2025-03-13", periods=6)
JOBS = pd.DataFrame({"job": ["A"], "required": 1, "limit": "99h"})


def clock(minutes, mark=":"):
    return [f"{each // 60:02}{mark}{each % 60:02}" for each in minutes]


def sheet(*rows, title="Sheet", book=None):
    book = book or Workbook()
    page = book.active if title == "Sheet" else book.create_sheet(title)
    for row in rows:
        page.append(list(row))
    return book


def saved(columns, form="csv"):
    """A file of these columns and a job, in an order that depends on the form."""
    table = pd.DataFrame({"Job": "A"} | columns)
    table = table.sample(frac=1, axis=1, random_state=len(form))
    if form == "xlsx":
        return sheet(table.columns, *table.astype(object).to_numpy())
    return table.to_csv(index=False, **({} if form == "csv" else {"sep": ";", "decimal": ","}))


def shifts(breaks=BREAKS, mark=":"):
    start = np.array([480, 485, 540, 601, 450, 420])
    end = start + MINUTES + breaks
    return {"Worker": WORKERS, "Date": DAYS, "Start": clock(start, mark), "End": clock(end, mark)}


def guesses(records):
    return " ".join(note for note in records.attrs["notes"] if isinstance(note, Guess))


@pytest.mark.parametrize(
    ("form", "more"),
    [
        ("csv", {"Break": clock(BREAKS), "Hours": MINUTES / 60}),
        ("xlsx", {"Lunch (min)": BREAKS, "Hours worked": MINUTES / 60}),
        ("semicolons", {"Net hours": MINUTES / 60, "Estimated hours": 3}),
        ("csv", {"HrsWorked": clock(MINUTES), "Rate per hour": 20}),
        ("csv", {"Total hours": (MINUTES + BREAKS) / 60, "Paid mins": MINUTES}),
        ("xlsx", {"No. of hours": MINUTES / 60}),
        ("csv", {"Time worked": [f"{each} min" for each in MINUTES]}),
        ("csv", {"Pause": BREAKS, "Total": MINUTES / 60}),
        ("csv", {"Meal break": BREAKS / 60, "Productive time": clock(MINUTES)}),
        ("csv", {"Break": BREAKS, "Hours less break": MINUTES / 60}),
    ],
    ids=lambda value: "" if isinstance(value, str) else ", ".join(value),
)
def test_a_stated_length_outranks_a_start_and_end_that_include_breaks(read, form, more):
    records = read(saved(shifts() | more, form))
    assert list(records.duration) == pytest.approx(MINUTES) and list(records.date) == list(DAYS)
    assert "was read as the duration" in guesses(records)
    assert not records.attrs["warned"]


@pytest.mark.parametrize(("days", "time"), [(2, ""), (0, ""), (3, " 09:00")])
def test_hours_outrank_the_days_over_which_a_task_was_open(read, days, time):
    ends = {"Start date": DAYS.astype(str), "End date": DAYS.shift(days).astype(str) + time}
    records = read(saved({"Worker": WORKERS, "Actual hours": MINUTES / 60} | ends))
    assert list(records.duration) == list(MINUTES)


@pytest.mark.parametrize(
    ("more", "doubted"),
    [
        ({"Hours": (MINUTES / 60).round(2), "Break": 0}, None),
        ({"Hours": MINUTES // 60, "Minutes": MINUTES % 60}, None),
        (
            {"Estimated hours": 1, "Overtime hours": 0.5, "Total": 250, "Approval time": "23:00"},
            None,
        ),
        ({"Hours": [2, 2.3, 3.5, 0.8, 4, 6.5]}, None),
        ({"Hours": MINUTES // 60 + MINUTES % 60 / 100}, None),
        ({"Hours": MINUTES / 1440}, None),
        ({"Hours": 40}, "Hours"),
        ({"Machine hours": 0.5}, "Machine hours"),
    ],
)
def test_a_start_and_end_stay_unless_another_column_is_the_better_length(read, more, doubted):
    text, options = saved(shifts(breaks=0) | more), {}
    if doubted:
        with pytest.raises(InputError, match=f"'{doubted}', or.*--column start=Start"):
            read(text)
        options = {"columns": {"start": "Start"}}
    records = read(text, unit=None, **options)
    assert list(records.duration) == list(60 * MINUTES) and not records.attrs["warned"]


def test_two_stated_lengths_that_differ_need_a_choice(read):
    text = saved(shifts() | {"Paid hours": MINUTES / 80, "Hours worked": MINUTES / 60})
    with pytest.raises(InputError, match="Paid hours.*--column duration="):
        read(text)
    chosen = read(text, columns={"duration": "Hours worked"})
    assert list(chosen.duration) == list(MINUTES) and "Paid" not in chosen.attrs["warned"]
    assert list(read(text.replace("Hours worked", "duration"), unit="hours").duration) == list(
        MINUTES / 60
    )


@pytest.mark.parametrize("title", ["Hours", "duration"])
def test_a_mapped_start_is_kept(read, title):
    records = read(saved(shifts() | {title: MINUTES / 60}), columns={"start": "Start"})
    assert list(records.duration) == list(MINUTES + BREAKS)


def test_a_vague_header_beside_dates_alone_needs_a_choice(read):
    text = "job,worker,Start date,End date,Bench hours\nA,x,2025-03-13,2025-03-15,2\n"
    with pytest.raises(InputError, match="'Bench hours'.*--column .start_date=Start date"):
        read(text)
    assert read(text, columns={"start_date": "Start date"}).duration.item() == 2880


def test_a_total_under_the_dates_is_left_out(read):
    text = "Date,Job,Worker,Start,End,Hours\n2025-03-13,A,x,09:00,12:00,2\nTotal,,,,,2\n"
    records = read(text)
    assert records.duration.item() == 120 and records.attrs["dropped"] == {"no job": 1}


def test_hours_serve_where_the_start_and_end_cannot_be_read(read):
    text = "job,worker,start,end,Hours\nA,x,22:00,02:00,4\n"
    assert read(text).duration.item() == 240


@pytest.mark.parametrize(
    ("title", "other"),
    [("Log user", "Assignee"), ("Worklog Author", "Author"), ("teamMember", "Logged by")],
)
def test_the_one_who_logged_the_work_outranks_the_assignee(read, title, other):
    columns = {other: ["boss", "", "boss"] * 2, title: WORKERS, "Net hours": MINUTES / 60}
    records = read(saved(columns | {"Created by user": "clerk"}))
    assert list(records.worker) == WORKERS and f"{title!r} as worker" in guesses(records)


def test_an_assignee_is_the_worker_only_if_no_column_names_other_people(read):
    columns = {"Assignee": WORKERS, "Hours": 1, "User group": list("aaabbb")}
    assert list(read(saved(columns | {"Assignee ID": [7, 8, 9] * 2})).worker) == WORKERS
    with pytest.raises(InputError, match="(?s)--column worker=.*'Assignee'.*'Booking user'"):
        read(saved(columns | {"Booking user": list("ppqqrr")}))


def test_a_sheet_or_a_row_of_totals_is_not_taken_for_the_table(read):
    totals, tasks = ["Task", "User", "Total hours"], ["Task", "User", "Hours"]
    book = sheet(tasks, ["A", "x", 1], title="Log", book=sheet(totals, ["A", "x", 9]))
    assert read(book).duration.item() == 60
    assert read(sheet(totals, ["A", "x", 9], [], tasks, ["A", "x", 1])).duration.item() == 60


@pytest.mark.parametrize(
    ("second", "options", "hours", "doubted"),
    [
        ({"Hours": [3, 40, 17]}, {}, 24, True),
        ({"Hours": [3, 2, 17]}, {}, 24, True),
        ({"Hours": [3, None, None]}, {}, 24, True),
        ({"Hours": [30, 2, 0.33]}, {}, 24, True),
        ({"Hours": [7.5, 2, 0.33]}, {"day_hours": 8}, 8, True),
        ({"Hours": [7.5, 2, 0.33]}, {}, 7.5, False),
        ({"Logged (s)": ["36,000", "7,200", "1,200"]}, {}, 10, False),
        ({"Minutes billed": [1, 2, 3], "Seconds": ["28.800", "7.200", "1.200"]}, {}, 8, False),
    ],
)
def test_a_second_column_gives_the_day_only_if_every_row_agrees(
    read, second, options, hours, doubted
):
    table = pd.DataFrame({"job": "A", "worker": "x", "Time spent": ["1d", "2h", "20m"]} | second)
    if doubted:
        with pytest.raises(InputError, match="disagrees" if options else "--day-hours"):
            read(table.to_csv(index=False), **options)
        options = {"day_hours": hours, "columns": {"duration": "Time spent"}}
    assert list(read(table.to_csv(index=False), **options).duration) == [60 * hours, 120, 20]


def test_the_users_week_is_kept_and_an_option_that_a_file_overrules_is_named(read):
    text = "job,worker,Time spent,Hours\nA,x,1w,40\nA,x,1d,8\n"
    mapped = {"duration": "Time spent"}
    assert list(read(text, unit="hours", week_days=4, columns=mapped).duration) == [32, 8]
    records = read("job,worker,Hours\nA,x,1:30\n", clock="m:ss")
    assert records.duration.item() == 90 and "read as h:mm" in guesses(records)
    records = read("job,worker,duration,date\nA,x,1,01/13/2025\n", dates="day-first")
    assert "month-first after all" in guesses(records)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"duration": "Actuall"}}, "'Actuall'.*Did you mean 'Actual'"),
        ({"columns": {"job": "Kynd"}}, "Did you mean 'Kind'"),
        ({"columns": {"date": "Dya"}}, "Did you mean 'Day'"),
        ({"columns": {"limit": "Capp"}}, "Did you mean 'Cap'"),
        ({"columns": {"available": "Heads"}}, "no clusters file"),
        ({"columns": {"duraton": "Actual"}}, "Did you mean 'duration'"),
        ({"sheets": ["Marhc"]}, "no sheet 'Marhc'.*Did you mean 'March'"),
        ({"sheets": ["April"]}, "'April' has no column for duration"),
        ({"encoding": "cp12511"}, "Did you mean 'cp1251'"),
        ({"dates": "day-frist"}, "Did you mean 'day-first'"),
    ],
)
def test_an_option_that_names_nothing_stops_the_run(tmp_path, options, message):
    header, row = ["job", "worker", "duration", "Actual", "Kind", "Day"], ["A", "x", 1, 30, "A", ""]
    book = sheet(header[:2], row[:2], title="April", book=sheet(header, row, title="March"))
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match=message):
        load(tmp_path / "log.xlsx", JOBS.assign(Cap=1), dialect=Dialect(**options))


def test_an_option_need_only_name_something_in_one_of_the_files(tmp_path, read):
    book = sheet(["Kind", "worker", "Hours"], ["A", "x", 2], title="March")
    sheet(JOBS.columns, *JOBS.to_numpy(), book=book).save(path := tmp_path / "all.xlsx")
    problem = load(path, path, dialect=Dialect(columns={"job": "Kind"}, sheets=["march"]))
    assert problem.records.duration.item() == 2 and problem.jobs.limit.item() == 99
    with pytest.raises(InputError, match="name no sheet"):
        read("job,worker,duration\nA,x,1\n", sheet="March")


def test_an_error_shows_the_guesses_that_it_may_follow_from(read):
    log = pd.DataFrame({"Project": ["Site"], "Issue Type": "A", "User": "x", "Hours": 1})
    with pytest.raises(
        InputError, match="(?s)'A' has no records.*--column .job=Issue Type.*'Project' as job"
    ):
        load(log, JOBS)
    with pytest.raises(InputError, match="(?s)is negative.*'Net hours' as duration"):
        read("job,worker,Net hours\nA,x,-1\n")


@pytest.mark.parametrize(("mark", "end"), [(".", "stop"), (".", "End"), ("h", "Finish time")])
def test_times_of_day_without_a_colon(read, mark, end):
    text = saved(shifts(breaks=0, mark=mark), "semicolons").replace("End", end)
    assert list(read(text).duration) == list(MINUTES)
    assert read("job;worker;start;end\nA;x;13.3.2025 8.15;13.3.2025 1.05 pm\n").duration[0] == 290


@pytest.mark.parametrize(
    ("start", "end", "minutes"), [("8.25", "9.50", 85), ("01.03", "05.03", 240)]
)
def test_decimal_hours_and_days_of_a_month_are_not_taken_for_times(read, start, end, minutes):
    text = f"job,worker,start,end\nA,x,{start},{end}\n"
    with pytest.raises(InputError, match="--clock h:mm"):
        read(text)
    assert read(text, clock="h:mm").duration.item() == minutes


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("start;stop", "0800;0914"),
        ("start;stop", "8,5;9,75"),
        ("start;bis", "08.00;09.14"),
        ("Begin;Leaving", "08:00;09:14"),
        ("Notes;Clock out", "-;09:14"),
        ("Notes;Estimate", "-;3"),
        ("Notes;Break", "-;30"),
    ],
)
def test_no_command_is_suggested_that_would_misread(tmp_path, capsys, titles, cells):
    (tmp_path / "log.csv").write_text(f"job;worker;{titles}\nA;x;{cells}\n")
    JOBS.to_csv(tmp_path / "jobs.csv", index=False)
    files = [str(tmp_path / name) for name in ("log.csv", "jobs.csv")]
    assert main(["plan", *files, "--out", str(tmp_path / "out")]) == 2
    said = capsys.readouterr().err
    assert "no column for duration" in said and "weibull-cclp plan /" not in said


@pytest.mark.parametrize(
    "beside",
    [
        [[], [], [None, "Average", 2.4]],
        [[], ["checked"], [], [], [None, "Sum", 3]],
        [[None, "Job", "Total hours"], [None, "A", 3]],
    ],
)
def test_cells_beside_the_table_are_left_out(read, beside):
    rows = [["job", "worker", "duration"], ["A", "x", 1], ["A", "y", 2], [None] * 3, [None] * 3]
    records = read(sheet(*(row + more for row, more in zip(rows, beside + [[]] * 3, strict=False))))
    assert list(records.duration) == [1, 2] and "to the right" in guesses(records)
    assert read("job,worker,duration\nA,x,1,,Average,2.4\n").duration.item() == 1


@pytest.mark.parametrize("style", ["h:mm", "[h]:mm:ss", "h:mm AM/PM"])
@pytest.mark.parametrize("dates", [[], ["date"], ["Start date", "End date"]])
def test_an_end_after_midnight_that_is_stored_as_over_24_hours(read, style, dates):
    days = [dt.date(2025, 3, 13), dt.date(2025, 3, 14)][: len(dates)]
    book = sheet(["start", "end", "job", "worker", *dates], [23 / 24, 25.5 / 24, "A", "x", *days])
    book.active["A2"].number_format = book.active["B2"].number_format = style
    records = read(book)
    assert records.duration.item() == 150 and not records.attrs["warned"]


def test_fractions_of_a_second_and_a_late_end(read):
    text = "job;worker;duration\nA;x;12:30.5\nA;x;0:07,25\n"
    assert list(read(text, clock="m:ss", unit=None).duration) == [750.5, 7.25]
    assert read("job,worker,start,end\nA,x,09:00,29:00\n").duration.item() == 1200


def events(rows):
    """A log of (case, worker, transition, minute), in a shuffled order."""
    log = pd.DataFrame(rows, columns=["case", "worker", "transition", "timestamp"]).assign(job="A")
    log["timestamp"] = pd.to_datetime(log["timestamp"], unit="m", origin="2025-01-01")
    return log.sample(frac=1, random_state=0).to_csv(index=False)


@pytest.mark.parametrize("blank", ["", " ", "NULL", "n/a"])
def test_events_without_a_case_are_counted_and_not_paired(read, blank):
    rows = [(case, "x", "start", 0) for case in (blank, "1")]
    records = read(events([*rows, (blank, "x", "complete", 9999), ("1", "x", "complete", 60)]))
    assert records.duration.item() == 60 and records.attrs["dropped"] == {"no case": 2}


@pytest.mark.parametrize(
    ("log", "tasks"),
    [
        ("x+0 y-60 y+900 x-960", [("x", 60), ("y", 60)]),
        ("z+0 x+10 y-70 y+900 x-960", [("x", 60), ("y", 60)]),
        ("x+0 y-60 y+60 y-120", [("y", 60), ("y", 60)]),
        ("x+0 y+10 z-30 y-70", [("y", 60), ("z", 30)]),
        ("x+0 y+10 x-30 y-70 z-90", [("x", 30), ("y", 60)]),
        ("y+0 y-30 x+30 x-30", [("x", 0), ("y", 30)]),
        ("x+0 y+30 y-30 y+40 y-50", [("y", 0), ("y", 10)]),
        ("x+0 x+10 x-30 x-70", [("x", 20), ("x", 70)]),
    ],
)
def test_events_are_paired_by_time_and_then_by_worker(read, log, tasks):
    kinds = {"+": "start", "-": "complete"}
    records = read(
        events([(1, word[0], kinds[word[1]], int(word[2:])) for word in log.split()]),
        open_tasks="drop",
    )
    assert sorted(zip(records.worker, records.duration, strict=True)) == tasks


def test_tasks_that_change_hands_keep_their_lengths_and_deep_nesting_is_paired(read):
    rng = random.Random(0)
    lengths = [rng.randint(1, 50) for _ in range(300)]
    rows = [
        (n % 7, rng.choice("xyz"), kind, 60 * n + offset)
        for n, length in enumerate(lengths)
        for kind, offset in (("start", 0), ("complete", length))
    ]
    assert sorted(read(events(rows)).duration) == sorted(lengths)
    nested = [(1, "x", "start" if n < 2000 else "complete", n) for n in range(4000)]
    assert sorted(read(events(nested)).duration) == list(range(1, 4000, 2))


@pytest.mark.parametrize("form", ["csv", "semicolons", "xlsx"])
@pytest.mark.parametrize("unit", [None, "hours", "minutes", "seconds"])
@pytest.mark.parametrize(
    "columns",
    [
        {"Hours": MINUTES / 60, "Time Spent": MINUTES},
        {"Hours worked": ((MINUTES + 0.1) / 60).round(2), "Elapsed": 60_000 * MINUTES},
        {"Minutes": MINUTES, "Duration": MINUTES / 480},
        {"Hours": np.where(BREAKS, MINUTES / 60, np.nan), "Time Spent": MINUTES},
    ],
)
def test_of_two_columns_in_a_constant_ratio_the_one_with_a_unit_is_read(read, columns, unit, form):
    records = read(saved({"Worker": WORKERS} | columns, form), unit=unit)
    per_minute = {"hours": 1 / 60, "minutes": 1, "seconds": 60}[records.attrs["unit"]]
    assert list(records.duration) == pytest.approx(MINUTES * per_minute)
    assert not records.attrs["warned"]


def test_a_column_with_a_unit_is_not_preferred_otherwise(read):
    content = saved({"Worker": WORKERS, "Hours": MINUTES / 60, "Time Spent": MINUTES})
    mapped = read(content, unit="hours", columns={"duration": "Time Spent"})
    assert list(mapped.duration) == list(MINUTES)
    with pytest.raises(InputError, match="disagrees with the column 'Time Spent'"):
        read(saved({"Worker": WORKERS, "Hours": (MINUTES + BREAKS) / 60, "Time Spent": MINUTES}))


TASKS = np.ceil(90 * np.random.default_rng(1).weibull(1.2, 200))  # minutes


@pytest.mark.parametrize("unit", [None, "minutes", "hours"])
@pytest.mark.parametrize(
    "hours",
    [(TASKS / 60).round(1), (TASKS / 60).round(2), (TASKS / 60).round(4)],
    ids=["tenths", "hundredths", "four decimals"],
)
def test_a_rounded_copy_gives_the_unit_but_not_the_values(read, hours, unit):
    records = read(saved({"Worker": "w", "Duration": TASKS, "Hours": hours}), unit=unit)
    assert records.attrs["unit"] == (unit or "hours")
    assert list(records.duration) == pytest.approx(TASKS / (1 if unit == "minutes" else 60))


def test_rounded_durations_give_way_to_an_exact_copy(read):
    columns = {"Worker": "w", "Duration": (TASKS / 60).round(1), "Minutes": TASKS}
    records = read(saved(columns), unit=None)
    assert list(records.duration) == list(TASKS) and records.attrs["unit"] == "minutes"


@pytest.mark.parametrize("decimals", [1, 15])
def test_a_second_column_never_gives_the_limits_their_unit(decimals):
    hours = (TASKS / 60).round(decimals)
    log = pd.DataFrame({"Job": "A", "Worker": "w", "Duration": TASKS, "Hours": hours})
    with pytest.raises(InputError, match="'400' has no unit.*--unit"):
        plan(log, JOBS.assign(limit=400), estimate="separate")


@pytest.mark.parametrize(
    ("unit", "title", "ratio"),
    [(None, "Minutes", 2), ("minutes", "Minutes", 2), ("minutes", "Hours", 1 / 20)]
    + [("minutes", "Minutes", 0.5), ("hours", "Hours", 8)],
)
def test_a_ratio_that_is_no_unit_of_time_changes_no_duration(read, unit, title, ratio):
    records = read(saved({"Worker": "w", "Duration": TASKS, title: ratio * TASKS}), unit=unit)
    assert list(records.duration) == list(TASKS) and records.attrs["unit"] == unit


@pytest.mark.parametrize("step", [0.01, 0.1, 0.25])
@pytest.mark.parametrize("rounded", [np.round, np.ceil])
def test_hours_that_are_only_rounded_contradict_nothing(read, step, rounded):
    minutes = np.arange(1, 200, 7)
    columns = {"Worker": "w", "Time spent": [f"{each}m" for each in minutes]}
    hours = (step * rounded(minutes / 60 / step)).round(2)
    assert list(read(saved(columns | {"Hours": hours}), unit="minutes").duration) == list(minutes)
    with pytest.raises(InputError, match="disagrees"):
        read(saved(columns | {"Hours": 2 * hours}))
