"""A guess about a file is checked against its content, is shown, and ignores the row order."""

import io

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from weibull_cclp import plan
from weibull_cclp.reading.options import Guess, InputError

# Synthetic logs in the layouts of several tools, with the worker and minutes of each row.
EXPORTS = {
    "first and last names": (
        "Date,Project,Task,Hours,Hours Rounded,Billable?,First Name,Last Name,Employee?\n"
        "2025-03-03,P,A,0.5,0.5,Yes,F1,L1,Yes\n2025-03-04,P,A,0.75,1,No,F1,L2,No\n",
        [("F1 L1", 30), ("F1 L2", 45)],
    ),
    "a yes or no column that has no question mark": (
        "Task,Employee,Minutes,First name,Surname\nA,TRUE,30,F1,L1\nA,FALSE,45,F2,L2\n",
        [("F1 L1", 30), ("F2 L2", 45)],
    ),
    "an empty task": (
        "User,Project,Task,Start date,Start time,End date,End time,Duration\n"
        "u1,A,,2025-03-03,09:00:00,2025-03-03,09:30:00,00:30:00\n"
        "u2,A,,2025-03-04,23:30:00,2025-03-05,00:15:00,00:45:00\n",
        [("u1", 30), ("u2", 45)],
    ),
    "two durations beside the times": (
        "Task,User,Start Date,Start Time,End Date,End Time,Duration (h),Duration (decimal)\n"
        "A,u1,03/13/2025,09:00 AM,03/13/2025,09:30 AM,00:30:00,0.50\n"
        "A,u2,03/14/2025,09:00 AM,03/14/2025,09:45 AM,00:45:00,0.75\n",
        [("u1", 30), ("u2", 45)],
    ),
    "a user beside an author": (
        "Project,Date,Week,Author,User,Activity,Hours\n"
        "P,2025-03-03,10,boss,u1,A,1:30\nP,2025-03-04,10,boss,u2,A,0:45\n",
        [("u1", 90), ("u2", 45)],
    ),
    "working days and weeks": (
        "Task,Author,Time spent seconds,Time spent\n"
        "A,u1,27000,1d\nA,u2,1800,30m\nA,u3,142200,1w 2h\nA,u3,61200,2d 2h\n",
        [("u1", 450), ("u2", 30), ("u3", 1020), ("u3", 2370)],
    ),
    "a unit in the header": (
        "job,worker,Duration (h)\nA,u1,1.5\nA,u2,0.75\n",
        [("u1", 90), ("u2", 45)],
    ),
    "milliseconds": ("job,worker,elapsed_ms\nA,u1,90000\nA,u2,6000\n", [("u1", 1.5), ("u2", 0.1)]),
    "an empty duration": (
        "job,cluster,worker,duration,start,end\nA,,u1,,09:00,09:30\nA,,u2,,10:00,10:45\n",
        [("u1", 30), ("u2", 45)],
    ),
    "dates without hyphens": (
        "job,worker,duration,date\nA,u1,1,20240131\nA,u2,3,20240201\n",
        [("u1", 1), ("u2", 3)],
    ),
    "stints that follow at once, and tasks of no length": (
        "case,activity,resource,transition,timestamp\n"
        + "".join(
            f"{case},A,u1,{kind},2024-02-01 {time}\n"
            for case, start, end in [
                (1, "09:00", "09:30"),
                (1, "09:30", "10:00"),
                (1, "10:00", "10:00"),
                (2, "08:00", "08:00"),
                (2, "09:00", "09:00"),
                (2, "09:00", "09:05"),
            ]
            for kind, time in [("start", start), ("complete", end)]
        ),
        [("u1", 0)] * 3 + [("u1", 5), ("u1", 30), ("u1", 30)],
    ),
    "aborted starts": (
        "case,activity,resource,transition,timestamp\n"
        "1,A,u1,start,2024-02-01 09:00\n1,A,u1,ate_abort,2024-02-01 09:10\n"
        "1,A,u2,complete,2024-02-09 10:00\n2,A,u1,start,2024-02-01 09:00\n"
        "2,A,,withdraw,2024-02-01 09:10\n2,A,u1,complete,2024-02-09 10:00\n"
        "3,A,u1,start,2024-02-01 11:00\n3,A,u1,complete,2024-02-01 11:20\n",
        [("u1", 20)],
    ),
}


def ordered(records):
    return records.astype(str).sort_values(list(records)).reset_index(drop=True)


def guesses(records):
    return " ".join(note for note in records.attrs["notes"] if isinstance(note, Guess))


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_read_correctly_despite_row_order_and_extra_columns(read, name):
    text, expected = EXPORTS[name]
    records = read(text)
    assert sorted(zip(records.worker, records.duration.round(9), strict=True)) == expected
    assert set(records.job) == {"A"} and (
        "date" not in records or records.date.dt.year.min() > 2023
    )

    table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    rng = np.random.default_rng(len(text))
    for _ in range(6):
        changed = table.sample(frac=1, random_state=rng)
        title, value = [("Member", ""), ("Phase", ""), ("Day", "Monday"), ("Notes", "7")][
            rng.integers(4)
        ]
        changed.insert(rng.integers(table.shape[1] + 1), title, value)
        gaps = pd.DataFrame({title: [value or " "] * rng.choice([1, 150])})  # all else is missing
        again = read(pd.concat([gaps, changed])[list(changed)].to_csv(index=False))
        pd.testing.assert_frame_equal(ordered(again), ordered(records))


@pytest.mark.parametrize(
    ("text", "question", "answer", "column", "expected"),
    [
        (
            "Author,Assignee,Task,Time spent\nu1,boss,A,30m\nu2,boss,A,1h\n",
            "--column worker=.*'Author', as in 'u1', 'u2'.*'Assignee', as in 'boss'",
            {"columns": {"worker": "Author"}},
            "worker",
            ["u1", "u2"],
        ),
        ("job,worker,duration\nA,x,1:30\n", "--clock h:mm", {"clock": "h:mm"}, "duration", [90]),
        (
            "job,worker,duration\nA,x,1:30\n",
            "m:ss, as in --clock",
            {"clock": "m:ss"},
            "duration",
            [1.5],
        ),
        (
            "job,worker,duration,date\nA,x,4,24/02/13\nA,x,5,24/03/01\n",
            "or day-first, as in --dates year-first",
            {"dates": "year-first"},
            "date",
            [pd.Timestamp("2024-02-13"), pd.Timestamp("2024-03-01")],
        ),
        (
            "job,worker,Hours,Minutes\nA,x,1,60\n",
            "--column duration=.*'Hours'.*'Minutes'",
            {"columns": {"duration": "Hours"}},
            "duration",
            [60],
        ),
        (
            "Kind,Task,User,Duration\nA,,u1,1\n",
            "'Task' is empty.*--column job=.*'Kind', as in 'A'",
            {"columns": {"job": "Kind"}},
            "job",
            ["A"],
        ),
    ],
)
def test_two_readings_stop_the_run_and_the_named_option_settles_them(
    read, text, question, answer, column, expected
):
    with pytest.raises(InputError, match=f"(?s){question}"):
        read(text)
    assert list(read(text, **answer)[column]) == expected


@pytest.mark.parametrize(
    ("title", "minutes"),
    [
        *[
            ("Hours worked", 120),
            ("Effort [hrs]", 120),
            ("time_in_s", 2 / 60),
            ("Effort (days)", 2880),
        ],
        *[("Min time", 2), ("Time per day", 2), ("Worker's", 2), ("Minutes per day", 2)],
    ],
)
def test_the_unit_of_a_mapped_header(read, title, minutes):
    records = read(f"job,worker,{title}\nA,x,2\n", columns={"duration": title}, day_hours=24)
    assert records.duration.item() == pytest.approx(minutes)


def test_a_header_alone_is_said_to_have_no_rows(read):
    with pytest.raises(InputError, match="no rows below its header"):
        read("Task,User,Hours\n")


def test_short_years_that_lie_close_together_need_no_question(read):
    records = read("job,worker,duration,date\nA,x,4,13/02/24\nA,x,5,01/03/24\n")
    assert list(records.date) == [pd.Timestamp("2024-02-13"), pd.Timestamp("2024-03-01")]


def test_a_mapped_column_is_never_overruled(read):
    text = "Project,Task,User,Employee?,Took,start,end\nA,,u1,Yes,5,09:00,09:30\n"
    mapped = {"worker": "Employee?", "duration": "Took", "start": "start"}
    (task,) = read(text, columns=mapped).itertuples()
    assert (task.worker, task.duration) == ("Yes", 5)
    with pytest.raises(InputError, match="column 'Task'.*--column job="):
        read(text, columns={"job": "Task"})


def test_a_day_of_unknown_length_needs_an_option(read):
    text = "job,worker,duration\nA,x,1d\nA,x,1w 1h\nA,x,P1D\n"
    for options, missing in [({}, "--day-hours"), ({"day_hours": 8}, "--week-days")]:
        with pytest.raises(InputError, match=missing):
            read(text, unit="hours", **options)
    assert list(read(text, unit="hours", day_hours=24).duration) == [24, 169, 24]
    told = read(text, unit="hours", day_hours=8, week_days=4)
    assert list(told.duration) == [8, 33, 24] and not told.attrs["warned"]
    assert list(read(text, unit="days", day_hours=8, week_days=5).duration) == [1, 5.125, 3]
    with pytest.raises(InputError, match="day_hours is 25"):
        read(text, day_hours=25)


def test_without_an_option_a_headers_unit_is_kept_and_serves_the_limits(read):
    records = read(EXPORTS["a user beside an author"][0], unit=None)
    assert list(records.duration) == [1.5, 0.75] and records.attrs["unit"] == "hours"
    assert "'User' as worker" in guesses(records) and "h:mm" in guesses(records)

    log = pd.read_csv(io.StringIO(EXPORTS["working days and weeks"][0]))
    jobs = pd.DataFrame({"job": ["A"], "required": 1, "limit": ["100d"]})
    found = plan(log, jobs, unit="hours", holdout=0)
    assert found.constraints["limit"].item() == 750 and "7.5 hours" in " ".join(found.guesses)


@pytest.mark.parametrize("style", ["h:mm:ss", "[h]:mm:ss", "hh:mm", "mm:ss", "d hh:mm"])
def test_long_durations_in_a_workbook(read, style):
    book, hours = Workbook(), [25, 1416.5, 1500, 8000]
    if style != "d hh:mm":  # A date cannot show the 29 February 1900 that spreadsheets count.
        hours += [0.5, 1445, 20_000]
    book.active.append(["job", "worker", "duration"])
    for line, each in enumerate(hours, start=2):
        book.active.append(["A", "x", each / 24])
        book.active.cell(line, 3).number_format = style
    assert list(read(book, unit="hours").duration) == pytest.approx(hours)


def test_a_timestamp_that_shows_only_its_time_keeps_its_date(read):
    book = Workbook()
    for row in (["job", "worker", "start", "end"], ["A", "x", 45720.75, 45721.25]):
        book.active.append(row)
    book.active["C2"].number_format = book.active["D2"].number_format = "h:mm"
    (task,) = read(book).itertuples()
    assert (task.duration, task.date) == (720, pd.Timestamp("2025-03-04"))
