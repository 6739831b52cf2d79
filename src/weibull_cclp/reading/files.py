"""A file or a DataFrame as a `Table` of text."""

import io
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from .layouts import Layout
from .names import listing
from .opening import count_lines, open_file, open_text
from .options import Dialect, InputError
from .rows import fill
from .table import Table

Source: TypeAlias = str | PathLike[str] | pd.DataFrame


def read_table(path: Source, layout: Layout, dialect: Dialect) -> Table:
    """Find the layout's columns in a file or DataFrame, and read their rows into a `Table`."""
    if isinstance(path, pd.DataFrame):
        opened = open_text(
            _frame_as_csv(path), f"the {layout.title} DataFrame", layout, dialect, []
        )
    elif isinstance(path, str | PathLike):
        opened = open_file(Path(path), layout, dialect)
    else:
        raise InputError(f"The {layout.title} must be a path or a DataFrame, not {path!r:.60}.")
    header, raw = opened.header, opened.text()
    table = Table(opened.source, header, opened.separator, dialect, opened.notes)
    table.labels = path.index if isinstance(path, pd.DataFrame) else None
    stream = io.BytesIO(raw)
    for _ in range(opened.first - 1):
        stream.readline()
    start = stream.tell()
    fill(table, raw, start, opened.first, count_lines(raw, start))
    for text in header.guesses:
        table.guess(text)
    if header.unused:
        table.note(f"columns not used: {listing(header.cells[at] for at in header.unused)}.")
    return table


def _frame_as_csv(frame: pd.DataFrame) -> bytes:
    """The DataFrame as CSV, to be read just as a file is. A named index becomes a column."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    frame = frame.replace(r"[\r\n]", " ", regex=True)  # A line break would shift the rows.
    return frame.to_csv(index=False, lineterminator="\n", float_format=_plain_float).encode()


def _plain_float(value: float) -> str:
    """Write 7.0 as 7, since one missing value makes pandas turn whole-number names into floats."""
    return repr(float(value)).removesuffix(".0")
