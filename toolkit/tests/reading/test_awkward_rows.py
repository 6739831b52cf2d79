"""Faults in rows that are not needed, very wide rows, and long cases. The files are synthetic."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from weibull_cclp.planning.problem import load
from weibull_cclp.reading.options import InputError

JOBS = pd.DataFrame({"job": ["pack"], "required": 1, "limit": "9h"})
PACKING = "job,worker,date,start,end,censored\nPack,x,13/01/2025,8:00,9:30,0\n"
FAULTS = [
    "All,13/01/2025,8:00,9:00,0",
    "x,soon,8:00,9:00,0",
    "x,01/13/2025,8:00,9:00,0",
    "x,01/01/1970,8:00,9:00,0",
    "x,13/01/2025,15:00,14:00,0",
    "x,13/01/2025,8:00,,0",
    "x,13/01/2025,8:00,9:00,perhaps",
]


@pytest.fixture
def loaded(tmp_path):
    def run(text, jobs=JOBS):
        (tmp_path / "log.csv").write_text(text)
        return load(tmp_path / "log.csv", jobs)

    return run


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_stops_the_run_only_in_a_job_that_is_planned(loaded, fault):
    problem, clean = loaded(f"{PACKING}Meeting,{fault}"), loaded(PACKING)
    assert problem.records.equals(clean.records) and problem.jobs.equals(clean.jobs)
    assert problem.dropped == {"job not in the jobs file": 1}
    assert problem.notes == [*clean.notes, "Not in the jobs file, so not planned for: 'Meeting'."]
    with pytest.raises(InputError, match="line [24]"):
        loaded(f"{PACKING}Meeting,{fault}\nPACK,{fault}")


@pytest.mark.parametrize("fault", ["-5", "long", "1,5"])
def test_the_second_reading_starts_afresh(loaded, fault):
    text = "job;worker;start;end;Net hours;Hours\nPack;x;8:00;9:30;1.25;1.5\n"
    problem = loaded(f"{text}Meeting;x;8:00;9:30;{fault};1.5")
    assert (problem.records.duration.item(), problem.jobs.limit.item()) == (1.25, 9)


def test_sound_rows_of_other_jobs_still_show_the_order_of_dates(loaded):
    text = "job,worker,date,Hours\nPack,x,01/02/2025,1\nMeeting,x,13/02/2025,1"
    assert loaded(text).records.date.item() == pd.Timestamp("2025-02-01")


def test_a_misspelt_job_is_still_named_beside_a_fault(loaded):
    jobs = pd.concat([JOBS, JOBS.assign(job="Meting")])
    with pytest.raises(InputError, match="Did you mean 'Meeting'"):
        loaded(f"{PACKING}Meeting,{FAULTS[0]}", jobs)


def test_an_event_log_under_other_headers_is_told_what_to_map(read):
    text = "job,worker,step,kind,time\nA,x,1,start,2025-01-13 08:00\nA,x,1,end,2025-01-13 09:00"
    with pytest.raises(InputError, match="case, transition and timestamp.*--column"):
        read(text)
    columns = {"case": "step", "transition": "kind", "timestamp": "time"}
    assert read(text, columns=columns).duration.item() == 60


def peak(read, text):
    """The records, and the most bytes that reading them held."""
    tracemalloc.start()
    try:
        return read(text), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("extra", [",", ", ", ",,note"])
@pytest.mark.parametrize("line", [0, 1, 500, 4000])
def test_one_wide_row_does_not_widen_the_others(read, line, extra):
    lines = ["job,worker,duration", *(f'A,"x, y",{n}' for n in range(4000))]
    _, plain = peak(read, "\n".join(lines))
    lines[line] += (extra if line else ",") * 5000
    records, wide = peak(read, "\n".join(lines))
    assert list(records.duration) == list(range(4000)) and set(records.worker) == {"x, y"}
    assert wide < plain + 10_000_000  # A byte for each row and cell would be twice that.


@pytest.mark.parametrize(
    ("row", "message"),
    [('A,"x,5', "never closes"), ("A,x,y,5", "more cells"), ("A,x,five", "not a number")],
)
def test_a_fault_after_a_wide_row_is_found_in_its_own_line(read, row, message):
    text = 'job,worker,duration\nA,"two\nlines",5' + "," * 500 + f"\n\n{row}\nA,x,5\n"
    with pytest.raises(InputError, match=f"line 5.*{message}"):
        read(text)


def paused_tasks(count):
    """Two workers' overlapping tasks in one case, each with a pause, and their net minutes."""
    steps = np.random.default_rng(count).integers(1, 30, (2, count // 2, 4))
    minutes = steps.reshape(2, -1).cumsum(axis=1).ravel()
    log = pd.DataFrame({"worker": np.repeat(["x", "y"], 2 * count), "case": 1, "job": "A"})
    log["transition"] = ["start", "suspend", "resume", "complete"] * count
    log["timestamp"] = pd.to_datetime(minutes, unit="m", origin="2025-01-01")
    net = steps[..., 1] + steps[..., 3]
    return log.sample(frac=1, random_state=0).to_csv(index=False), sorted(net.ravel())


def test_pauses_in_one_long_case_take_linear_memory(read):
    peaks = []
    for count in (300, 1200):
        text, minutes = paused_tasks(count)
        records, held = peak(read, text)
        assert sorted(records.duration) == minutes
        peaks.append(held)
    assert peaks[1] < 6 * peaks[0]
