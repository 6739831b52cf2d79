"""Synthetic inputs that have two readings, each beside valid ones that have only one."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from weibull_cclp import read_times
from weibull_cclp.planning.problem import Settings, load
from weibull_cclp.reading.moments import read_moments
from weibull_cclp.reading.options import Dialect, InputError

TIMES, SHIFT = "job,cluster,duration\n", "job,cluster,date,start,end"
DAY, NOTED = "A,x,2025-03-13", "job,cluster,duration,note\n"


def events(*steps):
    rows = (step.split() for step in steps)
    lines = [f"1,A,{who},{kind},2025-03-13 {time}\n" for who, kind, time in rows]
    return "case,job,worker,transition,timestamp\n" + "".join(lines)


STOPS = {
    "no unit of a break": (f"{SHIFT},Break\n{DAY},8:00,12:00,30", "Break.*has no unit"),
    "a long break": (f"{SHIFT},Break (h)\n{DAY},8:00,12:00,30", "longer than"),
    "the start of a break": (f"{SHIFT},Lunch start\n{DAY},8:00,17:00,1:00:00", "mentions a break"),
    "a break twice": (f"{SHIFT},Break (h),Break (min)\n{DAY},8:00,12:00,1,60", "one column"),
    "a gross duration": (f"{SHIFT},duration,Break (h)\n{DAY},8:00,12:00,240,1", "includes a break"),
    "twelve hours": (f"{SHIFT}\n{DAY},11:30,1:00", "24-hour clock"),
    "swapped ends": (f"{SHIFT}\n{DAY},15:00,14:00", "before the start"),
    "an open pause": (events("w start 8:00", "w suspend 8:30", "w complete 9:00"), "line 3"),
    "a placeholder": ("job,cluster,start,end\nA,x,1970-01-01,2025-03-03", "line 2.*placeholder"),
    "one in a date": (
        f"job,cluster,date,duration\n{DAY},1\nA,x,9999-12-31,2",
        "3.*placeholder" if pd.__version__ >= "3" else "3.*not a date",  # 2.2 ends at 2262.
    ),
    "one beside a duration": (f"job,cluster,start,duration\n{DAY},1\nA,x,1899-12-30,2", "placeh"),
    "a stray quote": (NOTED + 'A,x,5,"big\nA,x,90,x\nA,x,8,3"\nA,x,6,', "line 2.*line 4"),
    "All": (TIMES + "A,x,5\nA,y,6\nA,All,5.5", "line 4.*'All'"),
    "many totals": (TIMES + "A,x,5\nA,y,6\n" + "A,Total,7\n" * 5, "line 4.*'Total'"),
    "a wrong subtotal": (TIMES + "A,x,5\nA,y,6\nA total,x,17", "looks like a total"),
    "a footnote": (TIMES + "A,x,12²", "'12²'"),
    "a footnote in a length": (TIMES + "A,x,1²h", "'1²h'"),
    "two marks": ('job,cluster,duration,Hours\nA,x,1.600,"80,5"', "--decimal"),
    "a day": (TIMES + "A,x,1d\nA,x,2h", "--day-hours"),
    "day numbers": ("job,cluster,start,end\nA,x,45719.25,45719.5", "day number"),
    "unknown headers": ("time,step,crew\n10,1,A\n11,2,D\n12,1,S", "line 1.*'time', 'step'"),
}
READINGS = {
    "a night shift": (f"{SHIFT}\n{DAY},22:00,06:00\n{DAY},19:00,7:30", [480, 750]),
    "noon to midnight": (f"{SHIFT}\n{DAY},12:30,0:15", [705]),
    "am and pm": (f"{SHIFT}\n{DAY},11:30 am,1:00 pm", [90]),
    "breaks": (
        f"{SHIFT},Break (min),Lunch (h)\n{DAY},8:00,12:00,15,1\n{DAY},8:00,9:00,,",
        [165, 60],
    ),
    "a break with its unit": (f"{SHIFT},Pause\n{DAY},8:00,12:00,0:30:00", [210]),
    "a break and gross hours": (f"{SHIFT},Hours,Break (h)\n{DAY},8:00,12:00,4,1", [180]),
    "no break": (f"{SHIFT},Break,Meal allowance\n{DAY},8:00,12:00,0,12", [240]),
    "pauses": (
        events(
            *("w start 8:00", "w suspend 8:10", "w resume 8:20", "w suspend 8:20", "v start 8:25"),
            *("w resume 8:30", "v complete 8:45", "w complete 9:00", "w start 9:30", "w end 9:35"),
        ),
        [20, 40, 5],
    ),
    "three decimals": (TIMES + "A,x,1.625\nA,x,12.500", [1.625, 12.5]),
    "padding": (TIMES + "A,x,000000000000000125.57", [125.57]),
    "a stray null": (TIMES + "A,x\0,5", [5]),
    "wide digits": (TIMES + "A,x,１２", [12]),
    "a quoted line break": (NOTED + 'A,x,5,"one, two\nthree, four, five"\nA,x,6,', [5, 6]),
    "one in the first column": ('note,job,cluster,duration\n"one\ntwo",A,x,5', [5]),
    "names": (TIMES + "A,NA,1\nA,Nat,2\nA,n/a,3\nA,#N/A,4\nTotal station,Mei Sum,5", [1, 2, 5]),
    "one cluster of all": (TIMES + "A,All,1\nA,All,2", [1, 2]),
    "a total of flags": ("job,worker,duration,censored\nA,x,1,1\nA,y,2,1\nTotal,,3,2", [1, 2]),
    "an old log": ("job,cluster,start,end\nA,x,1970-01-01 08:00,1970-01-01 09:00", [60]),
}


@pytest.mark.parametrize("name", STOPS)
def test_two_readings_stop_the_run(read, name):
    text, message = STOPS[name]
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("name", READINGS)
def test_one_reading_is_taken(read, name):
    text, minutes = READINGS[name]
    assert list(read(text).duration) == pytest.approx(minutes, rel=1e-12)


@pytest.mark.parametrize("encoding", ["cp1250", "utf-16-be", "utf-16-le", "utf-32"])
def test_any_other_encoding_has_to_be_named(read, encoding):
    content = (TIMES + "A,Węgiel,5").encode(encoding)
    with pytest.raises(InputError, match="CSV UTF-8.*--encoding cp1252"):
        read(content)
    assert read(content, encoding=encoding).cluster[0] == "Węgiel"


def limit_of(columns, limit, per_person=None, **options):
    times = pd.DataFrame({"job": "A", "worker": "x"} | columns)
    jobs = pd.DataFrame({"job": ["A"], "required": 1, "limit": [limit]})
    found = load(times, jobs, None, Settings(limit_per_person=per_person), Dialect(**options))
    return found.jobs.limit.item() / found.records.duration[0]


@pytest.mark.parametrize(
    "columns",
    [
        {"duration": ["0:30:00"]},
        {"duration": ["30 min"]},
        {"start": ["2025-03-13 08:00"], "end": "2025-03-13 08:30"},
        {"start": ["2025-03-13 08:00"], "end": "2025-03-13 09:30", "Hours": 0.5},
        {"duration": [30, 90], "Hours": [0.5, 1.5]},
        {"Duration (h)": [0.5, 1.5], "Minutes": [30, 90]},
    ],
)
def test_a_plain_limit_needs_a_unit_unless_it_shares_that_of_the_durations(columns):
    for limit, per_person in [(60, None), ("1h", 60)]:
        with pytest.raises(InputError, match="has no unit.*--unit"):
            limit_of(columns, limit, per_person)
    assert limit_of(columns, 60, unit="minutes") == limit_of(columns, "1h") == pytest.approx(2)
    assert np.isnan(limit_of(columns, None))


def test_limits_that_need_no_option():
    assert limit_of({"Minutes": [30]}, 60) == limit_of({"duration": [1.625]}, 3.25) == 2
    assert limit_of({"Days": [1]}, "2d") == limit_of({"duration": ["1d"]}, "2d") == 2


@pytest.mark.parametrize(
    ("columns", "limit", "ratio"), [({"duration": ["4h"]}, "1d", 2), ({"Days": [1]}, "20h", 2.5)]
)
def test_days_against_hours_need_their_length(columns, limit, ratio):
    with pytest.raises(InputError, match="--day-hours"):
        limit_of(columns, limit)
    assert limit_of(columns, limit, day_hours=8) == ratio


def workbook(*row, style="General", old=b"", new=b""):
    book, plain, edited = Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["job", "cluster", "duration"])
    book.active.append(row)
    book.active["C2"].number_format = style
    book.save(plain)
    with zipfile.ZipFile(plain) as before, zipfile.ZipFile(edited, "w") as after:
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return edited.getvalue()


@pytest.mark.parametrize("number", [b"32", b"33"])
def test_the_clock_formats_of_east_asian_editions(read, number):
    edit = {"old": b'numFmtId="20"', "new": b'numFmtId="%s"' % number}
    assert read(workbook("A", "x", 1500 / 1440, style="h:mm", **edit)).duration.item() == 1500


def test_an_escaped_line_end_and_a_strict_workbook(read):
    assert read(workbook("A_x000D_\n", "x", 1)).job[0] == "A"
    strict = {
        "old": b"schemas.openxmlformats.org/officeDocument/2006",
        "new": b"purl.oclc.org/ooxml",
    }
    with pytest.raises(InputError, match="Strict Open XML"):
        read(workbook("A", "x", 1, **strict))


def test_a_hidden_sheet_is_read_only_by_name(read):
    book = Workbook()
    for sheet, minutes in [(book.active, 6), (book.create_sheet("Old"), 15)]:
        sheet.append(["job", "cluster", "duration"])
        sheet.append(["A", "x", minutes])
    book["Old"].sheet_state = "hidden"
    assert (read(book).duration.item(), read(book, sheet="old").duration.item()) == (6, 15)


def test_the_types_of_a_dataframe_are_kept():
    frame = pd.DataFrame({"job": pd.Categorical([7.0, 7.0]), "cluster": "x"})
    frame["note"] = pd.Categorical(["two\nlines", "one"])
    days = frame.assign(duration=pd.to_timedelta([24, 48], "h"))
    records = read_times(days, unit="hours", day_hours=8)
    assert list(records.duration) == [24, 48] and list(records.job) == ["7", "7"]
    assert list(read_times(frame.assign(duration=1.625), decimal="comma").duration) == [1.625] * 2


@pytest.mark.parametrize(
    ("rows", "message"),
    [("A,x,6,6\nA,All,9,5", "'All'"), ('A,x,"80,5",1.600\nA,y,"90,5",100', "'1.600'")],
)
def test_a_table_of_moments_is_held_to_the_same_rules(tmp_path, rows, message):
    (path := tmp_path / "moments.csv").write_text("job,cluster,mean,variance\n" + rows)
    with pytest.raises(InputError, match=message):
        read_moments(path)


OPEN = {
    "dates": "job,worker,start,end\nA,w,2025-03-13 08:00,\nA,w,2025-03-14 08:00,2025-03-14 09:00",
    "times of day": f"{SHIFT}\n{DAY},8:00,\nA,x,2025-03-14,8:00,9:00",
    "a duration too": f"{SHIFT},Hours\n{DAY},8:00,,\nA,x,2025-03-14,8:00,9:00,1",
    "events": events("w start 8:00") + "2,A,w,start,2025-03-14 08:00\n2,A,w,end,2025-03-14 09:00",
}


@pytest.mark.parametrize("name", OPEN)
def test_tasks_without_an_end_are_censored_or_dropped_as_the_user_says(read, name):
    with pytest.raises(InputError, match="line 2.*50.0%.*--open-tasks censor.*--open-tasks drop"):
        read(OPEN[name])
    censored, dropped = (read(OPEN[name], open_tasks=how) for how in ("censor", "drop"))
    assert list(censored.duration) == [25 * 60, 60] and list(censored.censored) == [True, False]
    assert list(dropped.duration) == [60] and sum(dropped.attrs["dropped"].values()) == 1


def test_one_open_task_in_a_hundred_needs_no_option_nor_do_those_of_other_jobs(read):
    assert len(read(f"{SHIFT}\n{DAY},8:00,\n" + f"{DAY},8:00,9:00\n" * 99)) == 99
    log = pd.read_csv(io.StringIO(OPEN["dates"])).assign(job=["B", "A"])
    assert len(load(log, pd.DataFrame({"job": ["A"], "required": 1, "limit": "2h"})).records) == 1
    with pytest.raises(InputError, match="need a date"):
        read("job,worker,start,end\nA,w,8:00,\nA,w,8:00,9:00", open_tasks="censor")


def test_a_total_in_the_clusters_file_is_no_cluster():
    times = pd.DataFrame({"job": ["A"], "cluster": "x", "duration": 1})
    jobs = pd.DataFrame({"job": ["A"], "required": 1, "limit": None})
    clusters = pd.DataFrame({"cluster": ["x", "Total"], "available": 2, "limit": None})
    with pytest.raises(InputError, match="'Total' stands for the others"):
        load(times, jobs, clusters)
