"""Files as people save them give the clean file's records, or a message that names the cause."""

import datetime as dt
import unicodedata

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from weibull_cclp import read_times
from weibull_cclp.reading import opening
from weibull_cclp.reading.files import read_tables
from weibull_cclp.reading.layouts import JOBS
from weibull_cclp.reading.limits import read_limits
from weibull_cclp.reading.options import Dialect

CLEAN = """job,worker,duration,censored,date
Pack,Zoë,12.5,0,2024-03-01
Sort,007,1234.25,1,2024-03-14
Pack,NA,3,0,2024-03-15
Pack,7,0,0,2024-03-15
"""
EXPECTED = {
    "job": ["Pack", "Sort", "Pack", "Pack"],
    "worker": ["Zoë", "007", "NA", "7"],
    "duration": [12.5, 1234.25, 3, 0],
    "censored": [False, True, False, False],
    "date": [pd.Timestamp(2024, 3, day) for day in (1, 14, 15, 15)],
}
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def from_content(content, **options):
        path = tmp_path / "times.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_times(path, **options)

    return from_content


def durations(*values, separator=";"):
    rows = [("job", "cluster", "duration"), *(("J", "A", value) for value in values)]
    return "".join(separator.join(row) + "\n" for row in rows)


def redated(spelling):
    text = CLEAN
    for day in (1, 14, 15):
        text = text.replace(f"2024-03-{day:02d}", f'"{dt.date(2024, 3, day):{spelling}}"')
    return text


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\xa0234"),
    "thousands commas": CLEAN.replace("1234.25", '"1,234.25"'),
    "title": 'Times; "March", by job\n\nExported,today\n' + CLEAN,
    "sep line": "sep=;\n" + SEMICOLONS,
    "spaces": CLEAN.replace(",", " , "),
    "header case": CLEAN.replace("job,worker", "JOB ,Worker"),
    "name case": CLEAN.replace("Pack,NA", "pack,NA"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "empty rows": CLEAN.replace("\nSort", "\n\n,,,,\n  \nSort") + ",,,,,,,,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "words": CLEAN.replace(",1,", ",Yes,").replace("3,0,", "3,,"),
    "serial dates": CLEAN.replace("2024-03-01", "45352"),
    **{
        spelling: redated(spelling)
        for spelling in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%d %b %Y", "%d-%b-%y", "%Y%m%d"),
            *("%A, %B %d, %Y", "%m/%d/%Y 3:04 PM", "%Y-%m-%dT10:00:00Z"),
        )
    },
}


@pytest.mark.parametrize("name", SAME)
def test_saved_forms_give_the_same_records(read, name):
    assert read(SAME[name]).to_dict("list") == EXPECTED


@pytest.mark.parametrize(
    ("content", "message", "option", "column", "expected"),
    [
        (durations("1,234", "950"), "line 2, column 3.*--decimal", {"decimal": "comma"}, 2, 1.234),
        (durations("1.234", "950"), "line 2, column 3.*--decimal", {"decimal": "comma"}, 2, 1234),
        (durations("5", "0:30:00"), "line 2, column 3.*--unit", {"unit": "hours"}, 2, 5),
        (
            "job,cluster,duration,date\nJ,A,1,01/02/2024\n",
            "line 2, column 4.*--dates",
            {"dates": "day-first"},
            4,
            pd.Timestamp(2024, 2, 1),
        ),
        (
            "job,cluster,duration\nСклад,A,1\n".encode("cp1251"),
            "line 2.*--encoding",
            {"encoding": "cp1251"},
            0,
            "Склад",
        ),
        (
            "What,cluster,Minutes\nJ,A,4\n",
            "no column for job.*--column job=",
            {"columns": {"job": "what", "duration": "Minutes"}},
            2,
            4,
        ),
    ],
)
def test_an_ambiguity_is_named_and_an_option_settles_it(
    read, content, message, option, column, expected
):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert read(content, **option).iloc[0, column] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (durations("1", "-2"), r"times.csv, line 3, column 3 \(duration\): '-2' is negative"),
        (durations("1", "-2", separator=","), "line 3, column 3.*negative"),
        ("Title\n\n" + durations("1", "", "abc"), "line 6, column 3.*'abc' is not a number"),
        (durations("1", "inf", separator=","), "line 3.*not finite"),
        (durations("12:30"), "hours and minutes, or minutes and seconds"),
        (durations("1.5", "2.5", "2,5"), "line 4.*another decimal mark"),
        (durations("12,5", separator=","), "line 2, column 4.*more cells"),
        (durations(*["1"] * 300, "1,2,3,4", separator=","), "line 302, column 4.*more cells"),
        ('job,cluster,duration,note\nJ,A,1,"a\nb"\nJ,A,x,\n', "line 4, column 3"),
        ('job,cluster,duration\nJ,A,1\n"J,A,2\nJ,A,3\n', "line 3.*never closes"),
        ('job,cluster,duration\n"J,A,2\nJ",A,3\n', "line 2: a quotation mark"),
        ("job,cluster,duration,Job\nJ,A,1,K\n", "columns 1 and 4 are both"),
        ("job,cluster,duration,censored\nJ,A,1,maybe\n", "line 2, column 4.*yes nor no"),
        ("job,cluster,duration,date\nJ,A,1,today\n", "line 2, column 4.*not a date"),
        ("job,cluster,duration,date\nJ,A,1,13/01/2024\nJ,A,1,01/13/2024\n", "another order"),
        ("job,cluster,start,end\nJ,A,23:00,01:00\n", "line 2, column 4.*before the start"),
        ("job,cluster,start,end\nJ,A,2024-01-01 09:00,10:00\n", "has no date"),
        ("job,cluster,start,end\nJ,A,2024-01-01 09:00Z,2024-01-01 10:00\n", "no time zone"),
        ("job,cluster,start,end\nJ,A,2024-01-01 09:00,2024-01-01 10:00+01:00\n", "no time zone"),
        (CLEAN.encode() + "Café,A,1,0,\n".encode("cp1252"), "line 6: this is not UTF-8"),
        ("", "is empty"),
        ("job,cluster,duration\n", "no rows"),
        (durations("", "n/a"), "no usable row"),
        (b"PK\x03\x04 broken", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0 old", "not CSV, TSV or xlsx"),
    ],
)
def test_errors_give_the_place_and_the_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("start", "end", "seconds"),
    [
        ("2024-03-01 23:50:00", "2024-03-02 00:10:30.5", 1230.5),
        ("2024-03-31T01:30:00+01:00", "2024-03-31T03:30:00+02:00", 3600),
        ("13/01/2024 09:00", "01/02/2024 09:00", 19 * 86400),
        ("1/13/2024 11:30 AM", "1/13/2024 1:00:05 PM", 5405),
        ("9:15", "10:00:30", 2730),
    ],
)
def test_timestamps(read, start, end, seconds):
    records = read(f"job,cluster,start,end\nJ,A,{start},{end}\n", unit="minutes")
    assert records["duration"][0] == pytest.approx(seconds / 60)
    assert ("date" in records) == ("2024" in start)


def test_clock_durations(read):
    records = read(durations("0:01:30", "26:00:00", "1 day, 0:00:01,5"))
    assert list(records["duration"]) == [90, 93600, 86401.5]


def test_every_row_is_kept_or_counted(read):
    rng = np.random.default_rng(0)
    kinds = {
        "J,A,1.5": None,
        "J,,2": "no worker",
        ",A,2": "no job",
        "J,A,n/a": "no duration",
        "J,A": "no duration",
        "": "empty row",
        "job,worker,duration": "repeated header",
    }
    rows = rng.choice(list(kinds), 500)
    with pytest.warns(UserWarning, match="Rows left out"):
        records = read("job,worker,duration\n" + "".join(f"{row}\n" for row in rows))
    expected = pd.Series([kinds[row] for row in rows]).value_counts().to_dict()
    assert records.attrs["dropped"] == expected
    assert len(records) + sum(expected.values()) == records.attrs["rows"] == 500


def test_the_size_limit(read, monkeypatch):
    assert opening.MAX_ROWS >= 5_000_000
    with pytest.raises(ValueError, match="5,000,001 lines.*limit is 5,000,000"):
        read(b"job,cluster,duration\n" + b"J,A,1\n" * 5_000_001)
    monkeypatch.setattr(opening, "MAX_ROWS", 2)
    assert len(read(durations("1", "2"))) == 2


def workbook(path, **sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def limits(path, unit=None):
    with read_tables({JOBS: path}, Dialect(unit=unit)) as (table,):
        return read_limits(table, unit)


def test_xlsx(tmp_path):
    path, header = tmp_path / "book.xlsx", ["Job", "Worker", "Duration", "Date"]
    day = dt.datetime(2024, 3, 1)
    rows = [["J", 7, dt.time(0, 1, 30), day], ["=1+1", "NA", dt.timedelta(hours=26), day]]
    book = workbook(path, Notes=[["Read me"]], March=[["Title"], [], header, *rows])
    book["March"]["B4"].number_format = "000"
    book.save(path)
    records = read_times(path)
    assert records[["job", "worker", "duration"]].to_numpy().tolist() == [
        ["J", "007", 90],
        ["=1+1", "NA", 93600],
    ]
    assert list(records["date"]) == [day, day]

    workbook(path, March=[header, ["J", "A", 1.234]], April=[header, [], ["J", "A", "=B1"]])
    with pytest.raises(ValueError, match="'March', 'April'.*--sheet"):
        read_times(path)
    assert list(read_times(path, sheet="march")["duration"]) == [1.234]
    with pytest.raises(ValueError, match="sheet 'April', line 3, column 3"):
        read_times(path, sheet="April")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,2.5,10", "line 2, column 2.*whole number"),
        ("A,,10", "line 2, column 2.*whole number"),
        ("A,2,10\na ,1,5", "line 3, column 1.*twice"),
        (",2,10", "line 2, column 1.*not a name"),
        ("A,2,#N/A", "line 2, column 3.*not a number"),
        ("A,2,0", "line 2, column 3.*no time"),
        ("A,2,8:00:00", "line 2, column 3.*--unit"),
    ],
)
def test_bad_limits(tmp_path, rows, message):
    (tmp_path / "jobs.csv").write_text(f"job,required,limit\n{rows}\n")
    with pytest.raises(ValueError, match=message):
        limits(tmp_path / "jobs.csv")


def test_limits_are_read_like_records(tmp_path):
    text = "Plan\n JOB ;Required;Limit\n007;2,0;1:30:00\n\nNA;3;\nB;1;2,5\n"
    (tmp_path / "jobs.csv").write_bytes(text.encode("utf-16"))
    jobs = limits(tmp_path / "jobs.csv", "hours")
    assert jobs["required"].to_dict() == {"007": 2, "NA": 3, "B": 1}
    np.testing.assert_array_equal(jobs["limit"], [1.5, np.nan, 2.5])
