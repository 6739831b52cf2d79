"""A reader saves the files of `data/paper` as people do."""

import re

import pandas as pd
import pytest
from in_process import replace

from weibull_study import InputError, paper, tables

WAYS = {
    "upper case": str.upper,
    "title case": str.title,
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "empty rows": lambda text: "\n,,\n" + text.replace("\n", "\n,,,,\n\n"),
    "a title": lambda text: 'Table 4-1, "as printed"; é,,\n\n' + text,
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "Windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "rows reversed": lambda text: "\n".join([text.split("\n")[0], *text.split("\n")[:0:-1]]),
    "a column of notes": lambda text: "".join(f"note,{line}\n" for line in text.split()),
    "thousands": lambda text: text.replace("1000", "1\xa0000"),
    "a long title": lambda text: "the table, case by case\n" * 5000 + text,
    "empty columns": lambda text: text.replace("\n", "," * 16_000 + "\n"),
    "a dash": lambda text: text.replace("4-", "4–"),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_way_a_file_is_saved_changes_nothing(folder, way):
    for name in tables.KEYS:
        clean = tables.read(name)
        (folder / name).write_bytes(WAYS[way]((folder / name).read_text("utf-8")).encode())
        pd.testing.assert_frame_equal(tables.read(name), clean)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("limits.csv", "4-2,job,2,30,1000\n", "", "has no row for table 4-2, kind job, number 2"),
        ("limits.csv", "4-2,job,2", "4-2,job,1", "row 3 is for the same .* as limits.csv, row 2"),
        ("limits.csv", "4-2,job,2", "4-2,jobs,2", "row 3: kind is 'jobs'"),
        ("limits.csv", "2,30,1000", "2,30,", "row 3: limit is '', and must be a number above"),
        ("limits.csv", "2,30,1000", "2,30.5,1000", "row 3: persons is '30.5'"),
        ("limits.csv", "2,30,1000", "2,30,1,000", "row 3 has more cells"),
        ("limits.csv", "2,30,1000", '2,30,"1,000"', "row 3: the mark in 1,000 could set off"),
        ("limits.csv", "2,30,1000", "2,30,1.000", "row 3: the mark in 1.000 could set off"),
        ("limits.csv", "2,30,1000", "2,30,10²", "row 3: limit is '10²'"),
        ("limits.csv", "persons", "people", "needs a header with each of these columns"),
        *(
            ("limits.csv", "4-2", date, "row 2: table is .* has made a date of it")
            for date in ("02-Apr", "04. Feb", "4/2/2026", "2026-04-02", "46114", "Apr-02")
        ),
        ("times.csv", "13.7", "-13.7", "row 2: mean is '-13.7'"),
        pytest.param("times.csv", "13.7", "1" * 200_000, "far too long", id="a long cell"),
        pytest.param("times.csv", "case", "case" * 50_000, "far too long", id="a long header"),
        pytest.param("times.csv", "case", "x\n" * 10**6, "far too many", id="a large file"),
        ("times.csv", "13.7", "nan", "row 2: mean is 'nan'"),
        ("times.csv", "13.7,11", "13.7,1e-9", "No Weibull .* mean 13.7 and the variance 1e-09"),
        ("results.csv", "590,0,19", ",0,19", "row 3: Z is ''"),
        ("results.csv", "590,0,19", "590,,19", "row 3: x11 is ''"),
        ("results.csv", "590,0,19,0,30", ",,,,", "no plan in the row for 4-2, I, proposed"),
        ("results.csv", "proposed,0.95,590", "proposed,95,590", "row 3: level is '95'"),
    ],
)
def test_a_bad_file_is_refused_with_its_row_and_cause(folder, name, old, new, message):
    replace(folder / name, old, new)
    with pytest.raises(InputError, match=message):
        paper.examples(), paper.printed()
