"""The rows below a header, parsed by pandas and checked for stray quotes and extra cells."""

import csv
import io
import re
import warnings
from contextlib import suppress
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from .content import could_be
from .header import SPARE_COLUMNS
from .names import key
from .opening import count_lines, records
from .options import InputError
from .table import Table

# Before version 3.1, pandas reads only the first 17 digits by default, and counts leading zeros.
_EXACT = {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}
_TELLING = ("duration", "start", "start_date", "timestamp", "required", "available", "mean")


def fill(table: Table, raw: bytes, first: int) -> None:
    """Parse the rows from line `first` on into `table.frame`, indexed by line number.

    Empty rows and repeated headers are left out, and so are cells that stand to the right of the
    table with an empty cell between.
    """
    start = sum(map(len, islice(io.BytesIO(raw), first - 1)))
    lines = count_lines(raw, start)
    width = len(table.header.cells)
    sample = [row for _, row in islice(records(raw, start, table.separator), 200)]
    columns, frame = max([width, *map(len, sample)]) + 1, None
    if columns <= width + SPARE_COLUMNS:
        with suppress(pd.errors.ParserError):  # A later row is wider, or has an open quote.
            frame = _parse(table, raw, start, columns, sample)
    if frame is None:
        frame = _parse(table, _narrowed(table, raw, start, first), 0, width + 2, sample)
    if len(frame) == lines:
        frame.index = pd.RangeIndex(first, first + lines)
    else:
        starts = [first + before for before, _ in records(raw, start, table.separator)]
        if starts and len(starts) < len(frame):  # pandas found more rows than the csv module did.
            starts += [starts[-1]] * (len(frame) - len(starts))
        frame.index = pd.Index(starts[: len(frame)])
        _refuse_swallowed_records(table, raw, [*frame.index, first + lines])
    extra = np.array([~_blank(frame[at], kept=False) for at in frame.columns[width:]])
    if extra[0].any():
        raise InputError(
            f"{table.source}, line {frame.index[extra[0].argmax()]}, column {width + 1}: the row "
            f"has more cells than the header's {width}. Put quotation marks round a name or a "
            f"number that contains {table.separator!r}."
        )
    if extra.any():
        line = frame.index[extra.any(axis=0).argmax()]
        table.guess(f"cells to the right of the table, as in line {line}, were left out.")
    places = {name: at for name, (at,) in table.header.places.items()}
    table.frame = pd.DataFrame({name: frame[at] for name, at in places.items()}, copy=False)
    # In both loops, each column is tested only on the rows that earlier columns left in question.
    empty = np.ones(len(frame), bool)
    for at in dict.fromkeys([*places.values(), *range(width)]):
        if empty.any():
            empty[empty] = _blank(frame[at][empty], kept=at in places.values())
    table.drop(empty, "empty row")
    repeated = np.ones(len(table.frame), bool)
    for name in places:
        if repeated.any():
            repeated[repeated] = _equal(table.frame[name][repeated], key(table.title(name)))
    table.drop(repeated, "repeated header")
    if table.frame.empty:
        raise InputError(f"{table.source} has no rows below its header. Add the entries.")


def _narrowed(table: Table, raw: bytes, start: int, first: int) -> bytes:
    """The rows from byte `start` on, with all but the first of their extra cells joined into one.

    pandas would give every row as many cells as the widest has.
    """
    text, kept = io.StringIO(), len(table.header.cells) + 1
    writer = csv.writer(text, delimiter=table.separator, lineterminator="\n")
    ended = raw.removesuffix(b"\n") + b"\nend"  # An open quote swallows this last row.
    rows = records(ended, start, table.separator)
    before, row = next(rows)
    for following in rows:
        writer.writerow([*row[:kept], "".join(row[kept:]).lstrip()])
        before, row = following
    if row != ["end"]:
        raise InputError(
            f"{table.source}, line {first + before}: a quotation mark opens and never closes. "
            "Close it or remove it."
        )
    return text.getvalue().encode()


def _refuse_swallowed_records(table: Table, raw: bytes, starts: list[int]) -> None:
    """Refuse a row that runs over several lines, if two of them look like rows of their own."""
    name = next(name for name in _TELLING if name in table.header.places)
    (at,), lines = table.header.places[name], raw.split(b"\n")
    for start, end in pairwise(starts):
        if end - start > 1:
            rows = [line.decode().split(table.separator) for line in lines[start - 1 : end - 1]]
            if sum(len(row) > at and could_be(name, row[at].strip('" ')) for row in rows) > 1:
                raise InputError(
                    f"{table.source}, line {start}: a quotation mark opens here and closes in line "
                    f"{end - 1}, so that it swallows other rows. Remove it, or close it."
                )


def _parse(
    table: Table, raw: bytes, start: int, width: int, sample: list[list[str]]
) -> pd.DataFrame:
    """Read `width` columns as text, except that durations are read as floats where that is safe.

    Floats are tried only if a value in the `sample` of rows shows which decimal mark is in use.
    """
    places = {name: at for name, (at,) in table.header.places.items()}
    # Of other columns only the first byte is kept. Categories would turn 007 into 7.
    kinds = dict.fromkeys(range(width), "S1") | dict.fromkeys(places.values(), "object")

    def parse(**options: object) -> pd.DataFrame:
        stream = io.BytesIO(raw)
        stream.seek(start)
        with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
            return pd.read_csv(
                stream,
                sep=table.separator,
                names=range(width),
                index_col=False,
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                **_EXACT,
                **options,
            )

    at = places.get("duration", width)
    values = [row[at] for row in sample if len(row) > at]
    for mark in ".,":
        unambiguous = r"\d+(\.\d+)?" if table.point_is_decimal else rf"\d+[{mark}](\d\d?|\d{{4,}})"
        if mark != table.separator and any(re.fullmatch(unambiguous, value) for value in values):
            try:
                return parse(dtype=kinds | {at: "float"}, decimal=mark, na_values={at: [""]})
            except pd.errors.ParserError:
                raise
            except ValueError:
                break
    return parse(dtype=kinds, na_filter=False)


def _blank(column: pd.Series, kept: bool) -> np.ndarray:
    """Which cells are blank. Of a column that was not `kept`, only the first byte is known."""
    if not kept:
        return np.isin(np.asarray(column, "S1"), [b"", b" ", b"\t"])
    return column.isna().to_numpy() if column.dtype == float else _equal(column, "")


def _equal(column: pd.Series, text: str) -> np.ndarray:
    """Which cells give this text, once they are normalised by `key`."""
    found = [value for value in pd.unique(column.to_numpy()) if key(str(value)) == text]
    return column.isin(found).to_numpy() if found else np.zeros(len(column), bool)
