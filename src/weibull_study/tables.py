"""Read the three files of `data/paper`, which a reader may have saved from a spreadsheet."""

import csv
import re
from collections.abc import Iterator
from functools import partial
from itertools import product

import pandas as pd

from . import InputError
from .folder import data_path

TABLES, CASES, COUNTS = ["4-2", "4-3"], ["I", "II"], ["x11", "x12", "x21", "x22"]
# The columns that name a row, with their values. Each combination must be there once.
KEYS: dict[str, dict[str, list]] = {
    "times.csv": {"case": CASES, "job": [1, 2], "cluster": [1, 2]},
    "limits.csv": {"table": TABLES, "kind": ["job", "cluster"], "number": [1, 2]},
    "results.csv": {"table": TABLES, "case": CASES, "model": ["Jeeva", "proposed"]},
}
_POSITIVE = "a number above zero", lambda value: value > 0
_PEOPLE = "a whole number of people", lambda value: value % 1 == 0
_SOME_PEOPLE = "a whole number above zero", lambda value: value % 1 == 0 and value > 0
_LEVEL = "a probability from 0.5 to below 1, such as 0.95", lambda value: 0.5 <= value < 1
_SECONDS = "a number of seconds", lambda value: value >= 0
NUMBERS = {
    "times.csv": {"mean": _POSITIVE, "variance": _POSITIVE},
    "limits.csv": {"persons": _SOME_PEOPLE, "limit": _POSITIVE},
    "results.csv": {
        "level": _LEVEL,
        "Z": _POSITIVE,
        **dict.fromkeys(COUNTS, _PEOPLE),
        "seconds": _SECONDS,
    },
}
_LARGEST = 1_000_000  # bytes
_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)(e[-+]?\d\d?)?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_SPACE = re.compile(r"(?<=\d)\s(?=\d{3}\b)")  # as in 1 000
_DATE = re.compile(r"\d\W*[^\W\d]{3}|[^\W\d]{3}\W*\d|\d/\d|\d+\W\d+\W\d+|^\d{5}$")


def read(name: str) -> pd.DataFrame:
    """One file, in the order of its `KEYS`. Numbers stay text, with the digits that it gives."""
    keys, rows = KEYS[name], {}
    try:
        lines = list(_lines(name))
    except csv.Error:
        raise InputError(f"{name} has a cell that is far too long. Is it the right file?") from None
    places: dict[tuple, str] = {}
    mark = _decimal_mark(name, lines)
    for place, cells in lines:
        key = tuple(_key(place, column, cells[column], keys[column]) for column in keys)
        if key in rows:
            raise InputError(f"{place} is for the same {', '.join(keys)} as {places[key]}.")
        rows[key], places[key] = _numbers(name, place, cells, mark), place
    expected = list(product(*keys.values()))
    for key in expected:
        if key not in rows:
            wanted = ", ".join(f"{column} {value}" for column, value in zip(keys, key, strict=True))
            raise InputError(f"{name} has no row for {wanted}.")
    index = pd.MultiIndex.from_tuples(expected, names=list(keys))
    return pd.DataFrame([rows[key] for key in expected], index)


def _lines(name: str) -> Iterator[tuple[str, dict[str, str]]]:
    """The place and the cells of each row below the header, except the empty ones."""
    columns = [*KEYS[name], *NUMBERS[name]]
    if (path := data_path(f"paper/{name}")).stat().st_size > _LARGEST:
        raise InputError(
            f"{name} has over {_LARGEST:,} bytes, far too many for a table of eight rows. Check "
            "that it is the right file, and delete any long run of empty rows or columns."
        )
    # Only a title or a note can hold more than ASCII, so the encoding does not matter.
    lines = path.read_text("utf-8-sig", errors="replace").splitlines()
    candidates = [number for number, line in enumerate(lines) if columns[0] in line.lower()]
    for start, separator in product(candidates, ",;\t|"):
        read_rows = partial(csv.reader, delimiter=separator, skipinitialspace=True)
        header = [cell.strip().lower() for cell in next(read_rows([lines[start]]))]
        if all(header.count(column.lower()) == 1 for column in columns):
            break
    else:
        raise InputError(
            f"{name} needs a header with each of these columns once: {', '.join(columns)}. "
            "Save it as CSV UTF-8."
        )
    reader = read_rows(lines[start + 1 :])
    for row in reader:
        place, row = f"{name}, row {start + 1 + reader.line_num}", [cell.strip() for cell in row]
        if any(row[len(header) :]):
            raise InputError(f"{place} has more cells than the header. Is a comma a decimal mark?")
        if any(row):
            cells = dict(zip(header, row, strict=False))
            yield place, {column: cells.get(column.lower(), "") for column in columns}


def _decimal_mark(name: str, lines: list[tuple[str, dict[str, str]]]) -> str:
    """A comma if the numbers have no point. A mark that could set off thousands stops the run."""
    texts = [(place, cells[column]) for place, cells in lines for column in NUMBERS[name]]
    mark = "." if any("." in text for _, text in texts) else ","
    marked = [(place, text) for place, text in texts if mark in text]
    if marked and all(_THOUSANDS.fullmatch(text) for _, text in marked):
        raise InputError(
            "{}: the mark in {} could set off thousands or decimals. Write thousands without it, "
            "or decimals with a fourth digit.".format(*marked[0])
        )
    return mark


def _key(place: str, column: str, text: str, choices: list) -> str | int:
    """The choice that a cell names, whatever its letter case or its kind of dash."""
    plain = re.sub(r"\s*[‐-―−-]\s*", "-", text.lower()).removeprefix("'")
    for choice in choices:
        if re.fullmatch(rf"{choice}([.,]0+)?", plain, re.IGNORECASE):
            return choice
    message = f"{place}: {column} is {text!r}, and must be {choices[0]} or {choices[1]}."
    if column == "table" and _DATE.search(text):
        message += " A spreadsheet has made a date of it. Format the column as text, and retype it."
    raise InputError(message)


def _numbers(name: str, place: str, cells: dict[str, str], mark: str) -> dict[str, str]:
    """A row's numbers, with decimal points. A result with no plan leaves Z and the plan empty."""
    texts = {column: _SPACE.sub("", cells[column]).replace(mark, ".") for column in NUMBERS[name]}
    plan = ["Z", *COUNTS]
    is_infeasible = not any(texts.get(column) for column in plan)
    for column, (requirement, holds) in NUMBERS[name].items():
        is_valid = _NUMBER.fullmatch(texts[column]) and holds(float(texts[column]))
        if not is_valid and not (column in plan and is_infeasible):
            raise InputError(f"{place}: {column} is {cells[column]!r}, and must be {requirement}.")
    return texts
