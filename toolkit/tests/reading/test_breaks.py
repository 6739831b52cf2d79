"""Only a listed or a mapped header is taken off as a break. The files are synthetic."""

import numpy as np
import pandas as pd
import pytest

from weibull_cclp.reading.options import InputError

SPANS, BREAKS = np.array([480, 510, 240, 455]), np.array([30, 45, 0, 20])  # minutes
WORKED = SPANS - BREAKS
STARTS = pd.date_range("2025-01-13 08:00", periods=4)
SHIFTS = {"Job": "A", "Worker": "x", "Start": STARTS, "End": STARTS + SPANS.astype("m8[m]")}
BOTH = {"start": "Start", "end": "End"}
# Each has the column that it stands for, if any.
DOUBTFUL = [
    ("Hours without break", WORKED / 60, "duration"),
    ("Worked hours (break deducted)", WORKED / 60, "duration"),
    ("Minutes excl. lunch", WORKED, "duration"),
    ("NetOfPauses_s", WORKED * 60, "duration"),
    ("Worked w/o breaks", [f"{each}m" for each in WORKED], "duration"),
    ("Break taken (min)", BREAKS, "break"),
    ("Number of break minutes", BREAKS, "break"),
    ("Breaks", [f"0:{each:02}:00" for each in BREAKS], "break"),
    ("Extra break (min)", [None, None, None, 2], None),
    ("Meal prep time (min)", 100, None),
    ("Time on breaks", 1, None),
    ("Break taken", 30, None),
    ("Breaks/hour", 2, None),
    ("Lunch from", "12:00:00", None),
]


def saved(columns, **form):
    return pd.DataFrame(SHIFTS | columns).to_csv(index=False, **form)


@pytest.mark.parametrize(
    "columns",
    [
        {"Break time (min)": BREAKS, "Number of breaks": 12},
        {"UNPAID_BREAK_HOURS": BREAKS / 60},
        {"Total breaks (s)": BREAKS * 60},
        {"Lunchbreak": [f"{each} min" for each in BREAKS]},
        {"Minutes paused": BREAKS},
        {"Break 1 (min)": BREAKS // 3, "Break 2 (min)": BREAKS - BREAKS // 3},
        {"Break (min)": BREAKS, "Hours without break": WORKED / 60},
        {"Break (min)": BREAKS, "Hours with break": SPANS / 60},
    ],
    ids=", ".join,
)
def test_a_listed_break_is_taken_off(read, columns):
    for form in ({}, {"sep": ";", "decimal": ","}):
        assert list(read(saved(columns, **form)).duration) == pytest.approx(WORKED)


@pytest.mark.parametrize(
    "columns",
    [
        {"Pause count": [2, 0, 17, 1]},
        {"No. of breaks": 6},
        {"Breaks": [2, 1, 0, 3]},
        {"Breaks taken": [2, None, 0, 3]},
        {"Lunch provided": [1, 0, 1, 1]},
        {"Lunch?": [1, 0, 1, 1]},
        {"Break waived": ["yes", "no"] * 2},
        {"Meal cost": 12.5},
        {"Extra break": "00:00"},
        {"Break notes": "none needed"},
        {"Break start": STARTS + pd.Timedelta("2h")},
        {"Hours since last break": 30},
        {"Hours incl. break": SPANS / 60},
        {"Full-time hours": 3.5},
    ],
    ids=", ".join,
)
def test_a_count_a_flag_or_a_length_that_cannot_be_a_break_changes_nothing(read, columns):
    for more in ({}, {"duration": SPANS}):
        assert list(read(saved(columns | more)).duration) == list(SPANS)


@pytest.mark.parametrize(("title", "cells", "meaning"), DOUBTFUL, ids=[c[0] for c in DOUBTFUL])
def test_any_other_length_that_mentions_a_break_needs_a_choice(read, title, cells, meaning):
    options = "break=HEADER.*duration=HEADER.*start=Start.*end=End"
    for more in ({}, {"duration": SPANS}):
        text = saved({title: cells} | more)
        with pytest.raises(InputError, match=f"mentions a break.*{options}"):
            read(text)
        assert list(read(text, columns=BOTH).duration) == list(SPANS)
        if meaning:
            assert list(read(text, columns={meaning: title}).duration) == pytest.approx(WORKED)


@pytest.mark.parametrize("other", ["Break time (min)", "Unpaid break (min)", "Total pause (min)"])
def test_breaks_that_may_overlap_are_settled_by_mapping_one(read, other):
    text = saved({"Break (h)": BREAKS / 60, other: BREAKS})
    with pytest.raises(InputError, match="may include.*--column break="):
        read(text)
    assert list(read(text, columns={"break": other}).duration) == list(WORKED)


def test_a_count_and_a_note_are_listed_as_unused(read):
    notes = read(saved({"Number of breaks": 2, "Break notes": "late"})).attrs["notes"]
    assert notes == ["log: columns not used: 'Number of breaks', 'Break notes'."]


def test_a_mapped_break_is_never_passed_over(read):
    rest = {"columns": {"break": "Rest (min)"}}
    assert list(read(saved({"Rest (min)": BREAKS, "Hours": 1}), **rest).duration) == list(WORKED)
    with pytest.raises(InputError, match="never off a duration"):
        read("job,worker,duration,Rest (min)\nA,x,60,5", **rest)
    with pytest.raises(InputError, match="'long' is not a number"):
        read(saved({"Rest (min)": "long"}), **rest)
    with pytest.raises(InputError, match="has no unit"):
        read(saved({"Breaks": 1}), columns={"break": "Breaks"})


def test_an_event_log_is_held_to_the_same_rule(read):
    text = "case,job,worker,transition,timestamp,{}\n1,A,x,start,2025-01-13 08:00,\n"
    text += "1,A,x,complete,2025-01-13 16:00,450"
    assert read(text.format("Pause (min)")).duration.item() == 30
    with pytest.raises(InputError, match="mentions a break"):
        read(text.format("Minutes without pause"))


@pytest.mark.parametrize("title", ["Time (100 ms)", "Time after hours", "Time (last 24 hours)"])
def test_a_unit_that_other_words_qualify_converts_nothing(read, title):
    with pytest.raises(InputError, match="may not be in"):
        read(f"job,worker,{title}\nA,x,3", columns={"duration": title})


@pytest.mark.parametrize(
    ("title", "unit", "value"),
    [("Line 12 (hours)", "minutes", 180), ("Day 1 hours", None, 3), ("Week 12 hours", "hours", 3)],
)
def test_a_number_in_a_header_need_not_qualify_its_unit(read, title, unit, value):
    records = read(f"job,worker,{title}\nA,x,3", columns={"duration": title}, unit=unit)
    assert records.duration.item() == value


def test_a_column_with_an_unknown_word_does_not_set_the_length_of_a_day(read):
    text = "job,worker,duration,{}\nA,x,1d,16\nA,x,2d,32\nA,x,3d,48"
    assert read(text.format("Hours"), unit="hours").duration[0] == 16
    with pytest.raises(InputError, match="--day-hours"):
        read(text.format("Crew hours"), unit="hours")
