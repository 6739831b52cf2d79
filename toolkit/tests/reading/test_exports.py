"""Time logs as their tools export them give the right values, or an error that says what to do."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import random
import subprocess
import sys
import time
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from weibull_cclp import read_times
from weibull_cclp.planning import progress
from weibull_cclp.reading import durations, opening, unpacking
from weibull_cclp.reading.options import InputError

PLAIN = b"job,worker,duration\nA,x,1.5\nA,y,2\n"


def book(*rows):
    made = Workbook()
    for row in rows:
        made.active.append(row)
    return made


def zipped(**files):
    with zipfile.ZipFile(raw := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return raw.getvalue()


@pytest.mark.parametrize(
    ("columns", "cells", "minutes", "day"),
    [
        (
            "Start date,Start time,End date,End time",
            "29/04/2025,14:00,30/04/2025,15:00",
            1500,
            "04-29",
        ),
        (
            "Start Date,Start Time,End Date,End Time",
            "04/29/2025,2:00 PM,05/03/2025,2:01 PM",
            5761,
            "04-29",
        ),
        ("date,start,end", "2025-03-03,22:00,00:45", 165, "03-03"),
        ("date,start,end", "2025-03-03,22:00,24:00", 120, "03-03"),
        ("date,start,end", "2025-03-03,9:00 a.m.,12:10 P.M.", 190, "03-03"),
        ("start,end", "2025-03-30 01:30 CET,2025-03-30 03:30 CEST", 60, "03-30"),
        ("start,end", "2025-03-04 00:10 IST,2025-03-04 00:40 IST", 30, "03-04"),
        ("start,end", "2025-03-04T00:10:00+01:00,2025-03-04T00:40:00+01:00", 30, "03-04"),
        ("start,end", "1741046400,1741048200", 30, "03-04"),
        ("start,end", "1741046400000,1741048200000", 30, "03-04"),
        ("start_timestamp,time:timestamp", "2025-03-04 10:00,2025-03-04 10:07", 7, "03-04"),
        ("duration,date", "5,2025-03-04T00:00:00+01:00", 5, "03-04"),
        ("duration,date", "5,2025-03-04 23:30 PST", 5, "03-04"),
        *(
            ("duration,date", f"{text},2025-03-04", 90, "03-04")
            for text in ("1h 30m", "90 min", "1.5h", "PT1H30M", '"1,5 hours"', "5400s")
        ),
    ],
)
def test_the_length_and_the_day_of_a_task(read, columns, cells, minutes, day):
    (task,) = read(f"job,worker,{columns}\nA,x,{cells}\n").itertuples()
    assert (task.duration, task.date) == (minutes, pd.Timestamp(f"2025-{day}"))


def test_mapped_times_of_day_keep_their_dates(read):
    text = (
        "job,worker,Start date,Start time,End date,End time\nA,x,29/04/2025,14:00,30/04/2025,15:00"
    )
    assert read(text, columns={"start": "Start time", "end": "End time"}).duration.item() == 1500


def test_totals_are_left_out_and_people_with_such_names_are_not(read):
    rows = [f"A,{'xy'[n % 2]},{n}" for n in range(4, 10)] + ["A,Total,39", "B,Sum,3", "B,x,4"]
    rows += ["B,Sum,4", "B,Sum,9"]
    records = read("job,worker,duration\n" + "\n".join(rows[:7]))
    assert records.duration.mean() == 6.5 and records.attrs["dropped"] == {"total": 1}
    records = read("job,worker,duration\n" + "\n".join(rows))
    assert list(records.worker).count("Sum") == 3 and "Total" not in set(records.worker)


def test_markers_of_a_missing_value(read):
    records = read(
        "job,worker,duration,date\nA,NULL,1,\nA,\\N,2,\nA,NA,3,\\N\nA,None,4,2025-01-01\n"
    )
    assert list(records.worker) == ["NA"] and records.attrs["dropped"] == {"no worker": 3}


def test_a_numeric_cell_is_never_reparsed(read):
    sheet = book(
        ["job", "worker", "duration"], ["A", 1.5, 1.234], ["A", "y", "2,5"], ["A", "y", 1e-7]
    )
    records = read(sheet)
    assert list(records.duration) == [1.234, 2.5, 1e-7] and records.worker[0] == "1.5"


def test_a_cell_merged_down_holds_for_each_row(read):
    first = ["A", "x", 1, dt.date(2025, 3, 4), 1]
    sheet = book(
        ["job", "worker", "duration", "date", "censored"],
        first,
        [None, "y", 2],
        [None, "z", 3],
        ["B", "x", 4],
    )
    for column in "ADE":
        sheet.active.merge_cells(f"{column}2:{column}4")
    records = read(sheet)
    assert list(records.job) == list("AAAB") and list(records.censored) == [True, True, True, False]
    assert records.date.notna().tolist() == [True, True, True, False]


def test_long_durations_in_a_workbook_that_counts_from_1904(read):
    sheet = book(["job", "worker", "duration"], ["A", "x", 1.25], ["A", "x", 0.5])
    sheet.epoch = CALENDAR_MAC_1904
    sheet.active["C2"].number_format = sheet.active["C3"].number_format = "h:mm:ss"
    assert list(read(sheet).duration) == [1800, 720]


@pytest.mark.parametrize(
    ("stated", "unit", "doubted"),
    [
        ("20:00:00", None, True),
        ("0:18:00", None, False),
        ("1200", "minutes", True),
        ("20", None, False),
    ],
)
def test_a_duration_that_does_not_fit_its_start_and_end(read, stated, unit, doubted):
    text = f"job,worker,start,end,duration\nA,x,09:00,09:20,{stated}\n"
    if doubted:
        with pytest.raises(InputError, match="line 2.*longer than.*--column duration=duration"):
            read(text, unit=unit)
    assert len(read(text, unit=unit, columns={"duration": "duration"} if doubted else {})) == 1


def test_a_format_settles_any_date(read):
    text = "job,worker,duration,date\nA,x,1,990201\n"
    with pytest.raises(InputError, match="--dates %y%m%d"):
        read(text)
    assert read(text, dates="%y%m%d").date.item() == pd.Timestamp("1999-02-01")
    spans = "job,worker,start,end\nA,x,990201 23:00,990202 01:00\n"
    assert read(spans, dates="%y%m%d").duration.item() == 120
    with pytest.raises(InputError, match="no format"):
        read(text, dates="%Q")


@pytest.mark.parametrize("seed", range(5))
def test_interleaved_events_give_back_their_tasks(read, seed):
    rng, rows, expected = random.Random(seed), [], []
    for case in range(30):
        for job, worker in [("A", "x"), ("A", "y"), ("B", "x"), ("A", "x")]:
            start, minutes = 100 * len(rows) % 7 + 40 * (len(rows) % 12), rng.randint(1, 30)
            start = 1000 * (job == "A" and worker == "x") * len(rows) + start
            rows += [(case, job, worker, "schedule", start), (case, job, worker, "START", start)]
            rows.append((case, job, worker, "COMPLETE", start + minutes))
            expected.append((job, worker, minutes))
    rows += [(0, "B", "x", "start", -500), (99, "B", "z", "complete", 5)]
    log = pd.DataFrame(
        rows,
        columns=[
            "case:concept:name",
            "concept:name",
            "org:resource",
            "lifecycle:transition",
            "time:timestamp",
        ],
    )
    log["time:timestamp"] = pd.to_datetime(
        log["time:timestamp"], unit="m", origin="2025-01-01", utc=True
    )
    records = read(log.sample(frac=1, random_state=seed).to_csv(index=False), open_tasks="drop")
    assert sorted(zip(records.job, records.worker, records.duration, strict=True)) == sorted(
        expected
    )
    assert records.attrs["dropped"] == {
        "start that never completes": 1,
        "completion without a start": 1,
        "other event": 120,
    }


def test_usual_headers_count_only_where_they_are_needed_and_one_fits(read):
    records = read("Task,User,Duration\nA,x,1\n")
    assert "'Task' as job, 'User' as worker" in records.attrs["notes"][0]
    assert "worker" not in read("job,cluster,duration,user\nA,B,1,x\n")
    with pytest.raises(InputError, match=r"(?s)no column for job.*--column job.*'task', as in 'A'"):
        read("task,activity,user,duration\nA,B,x,1\n")


def test_a_wrong_header_is_refused_with_the_values_of_its_columns(tmp_path):
    (tmp_path / "my log.csv").write_text("What,Who is it,Took\n" + "A,x,1\nA,y,2\nA,z,3\n" * 3)
    (tmp_path / "jobs.csv").write_text("job,required,limit\nA,1,99\n")
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "weibull_cclp",
        "plan",
        "my log.csv",
        "jobs.csv",
        "--out",
        "o",
    ]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2 and "papermill" not in done.stderr
    assert done.stderr.splitlines()[-3:] == [
        "  'What', as in 'A'",
        "  'Who is it', as in 'x', 'y', 'z'",
        "  'Took', as in '1', '2', '3'",
    ]
    columns = {"job": "What", "worker": "Who is it", "duration": "Took"}
    assert list(read_times(tmp_path / "my log.csv", columns=columns).duration) == [1, 2, 3] * 3


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("t.csv.gz", gzip.compress),
        ("t.XZ", lzma.compress),
        ("t.bz2", bz2.compress),
        ("t.zip", lambda raw: zipped(**{"a/t.csv": raw, "__MACOSX/t": ""})),
    ],
)
def test_compressed_files_and_their_limits(read, monkeypatch, name, pack):
    with pytest.raises(InputError, match="must end in .gz|not a readable xlsx"):
        read(pack(PLAIN))
    read = partial(read, name=name)
    assert list(read(pack(PLAIN)).duration) == [1.5, 2]
    with pytest.raises(InputError, match="not a readable"):
        read(pack(PLAIN)[:-20])
    monkeypatch.setattr(opening, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="limit"):
        read(pack(PLAIN + b"A,x,1\n" * 1000))
    monkeypatch.setattr(unpacking, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than 2 GiB"):
        read(pack(PLAIN + b" " * 2000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(**{"mimetype": "", "content.xml": ""}), "OpenDocument.*Save it as"),
        (zipped(a=PLAIN, b=PLAIN), "holds 'a', 'b'"),
        ("worker,Picking,Packing\nx,1,2\ny,3,4\n", "one row for each task"),
        ("job,worker,duration\nA,x,1.500 min\n", "line 2.*not a number"),
        ("job,worker,start,end\nA,x,2025-01-01 9:00 IST,2025-01-01 9:00 CET\n", "can mean several"),
        (f'job,worker,duration,note\nA,x,1,"{"a" * 200_000}\nb"\nA,x,2,\nA,x,oops,\n', "line 5,"),
    ],
    ids=range(6),
)
def test_an_unreadable_file_is_refused_with_advice(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, name="t.zip" if "holds" in message else "t.ods")


def test_any_text_gives_a_value_or_our_own_error(read):
    rng = random.Random(0)
    parts = [
        *"0123456789:.,-+/ TZ",
        "2025-03-04",
        "12:30",
        "h",
        "min",
        "PT",
        "p.m.",
        "CET",
        "\\N",
        "٣",
        "²",
        "1741046400",
        "e9",
        "9999",
    ]
    for columns in ["duration,date", "start,end", "date,start,end", "start,end,duration"] * 60:
        cells = ["".join(rng.choices(parts, k=rng.randint(1, 4))) for _ in columns.split(",")]
        try:
            records = read(
                f"job\tworker\t{columns.replace(',', chr(9))}\nA\tx\t" + "\t".join(cells)
            )
        except InputError:
            continue
        assert 0 <= records.duration.item() < np.inf


def test_formatted_durations_and_timestamps_round_trip(read):
    rng = np.random.default_rng(0)
    for total in rng.integers(0, 10**6, 200):
        h, m, s = total // 3600, total // 60 % 60, total % 60
        for text in (f"{h}:{m:02}:{s:02}", f"{h}h {m}m {s}s", f"pt{h}h{m}m{s}s", f"{total} sec"):
            assert durations.parts(text) == (total, 0, 0)
    start = pd.to_datetime(rng.integers(10**9, 1.8e9, 50) // 60 * 60, unit="s")
    minutes = rng.integers(0, 5000, 50)
    for spelling in (
        "%d/%m/%Y %H:%M",
        "%b %d, %Y %I:%M %p",
        "%Y-%m-%dT%H:%M:%S+02:00",
        "%d.%m.%Y %H:%M CET",
    ):
        ends = {"start": start, "end": start + pd.to_timedelta(minutes, "min")}
        log = pd.DataFrame(
            {"job": "A", "worker": "x"} | {k: v.strftime(spelling) for k, v in ends.items()}
        )
        records = read(log.to_csv(index=False))
        assert list(records.duration) == list(minutes) and list(records.date) == list(
            start.normalize()
        )


def test_a_long_run_says_what_it_is_doing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_EVERY", 0.001)
    with progress.stages(True) as begin:
        begin("thinking")
        time.sleep(0.5)
    assert capsys.readouterr().out.endswith(" s, thinking\n")
