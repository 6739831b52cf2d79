"""The files or DataFrames of a run, each as a `Table` of text."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import TypeAlias

import numpy as np
import pandas as pd

from .layouts import NUMERIC, Layout
from .names import listing
from .opening import Openable, Opened, open_files
from .options import Dialect, Guess, InputError
from .rows import fill
from .table import Table

Source: TypeAlias = str | PathLike[str] | pd.DataFrame


@contextmanager
def read_tables(sources: Mapping[Layout, Source], dialect: Dialect) -> Iterator[list[Table]]:
    """Read each layout's columns from its source, and yield the tables in the same order.

    An `InputError` that is raised within the block may follow from a guess, so the guesses made
    until then are added to its message.
    """
    files = open_files({name: _openable(name, given) for name, given in sources.items()}, dialect)
    commas = any(map(_shows_a_decimal_comma, files))
    # Taking each file off the list frees its text.
    tables = [_table(files.pop(0), given, dialect, commas) for given in sources.values()]
    try:
        yield tables
    except InputError as error:
        guesses = [f"Check: {n}" for table in tables for n in table.notes if isinstance(n, Guess)]
        raise InputError("\n".join([str(error), *dict.fromkeys(guesses)])) from None


def _shows_a_decimal_comma(opened: Opened) -> bool:
    columns = [at for name, (at,) in opened.header.places.items() if name.split()[0] in NUMERIC]
    cells = [cell for at in columns for cell in opened.header.values(at)]
    return any(re.fullmatch(r"[\d.]+,(\d\d?|\d{4,})", cell) for cell in cells)


def _table(opened: Opened, source: Source, dialect: Dialect, commas: bool) -> Table:
    header = opened.header
    table = Table(opened.source, header, opened.separator, dialect, opened.notes)
    table.point_is_decimal = opened.separator == "," and not commas
    table.labels = source.index if isinstance(source, pd.DataFrame) else None
    fill(table, opened.text(header), opened.first)
    for text in header.guesses:
        table.guess(text)
    if header.unused:
        table.note(f"columns not used: {listing(header.cells[at] for at in header.unused)}.")
    return table


def _openable(layout: Layout, frame: Source) -> Openable:
    """A path as it is, or a DataFrame as CSV, in which a named index becomes a column."""
    if isinstance(frame, str | PathLike):
        return frame
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"The {layout.title} must be a path or a DataFrame, not {frame!r:.60}.")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    # A line break would shift the rows.
    frame = frame.apply(_plain_column).replace(r"[\r\n]", " ", regex=True)
    return frame.to_csv(index=False, lineterminator="\n", float_format=_plain_float).encode()


def _plain_column(column: pd.Series) -> pd.Series:
    """A column without categories, in which a Timedelta of whole days keeps its hours."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column), column.index)
    return column.map(str) if column.dtype.kind == "m" else column


def _plain_float(value: float) -> str:
    """Write 1.625 as 1.6250, which is no number of thousands, and 7.0 as 7.

    One missing value makes pandas turn names that are whole numbers into floats.
    """
    text = repr(float(value)).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." else text
