"""Opening a file: its size, its format, its sheet and its separator."""

import csv
import io
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from .decoding import to_utf8
from .header import HEADER_WITHIN, Header, Layout, find_header
from .names import key, listing
from .options import Dialect, InputError
from .rows import fill, records
from .table import Table
from .workbook import Workbook

Source: TypeAlias = str | PathLike[str] | pd.DataFrame
MAX_ROWS = 5_000_000
MAX_BYTES = 2**31
_SEPARATORS = ",;\t|"


def read_table(path: Source, layout: Layout, dialect: Dialect) -> Table:
    """Read a DataFrame, or a CSV, TSV or xlsx file whatever its name ends in."""
    notes = list[str]()
    if isinstance(path, pd.DataFrame):
        source, raw = f"the {layout.title} DataFrame", _frame_as_csv(path)
    elif isinstance(path, str | PathLike):
        source, raw = Path(path).name, _load(Path(path))
    else:
        raise InputError(f"The {layout.title} must be a path or a DataFrame, not {path!r:.60}.")
    if raw.startswith(b"PK\x03\x04"):
        source, raw = _sheet_as_csv(Workbook(raw, source), layout, dialect, notes)
        separators = ","
    elif raw.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1")):
        raise InputError(
            f"{source} is not CSV, TSV or xlsx (it may be an old, locked or compressed file). "
            "Save it as one of those."
        )
    else:
        raw, separators = to_utf8(raw, source, dialect.encoding, notes), _SEPARATORS
    header, separator, first = _sniff(raw, source, separators, layout, dialect)
    header.check(f"{source}, line {first - 1}")
    table = Table(source, header, separator, dialect, notes)
    stream = io.BytesIO(raw)
    for _ in range(first - 1):
        stream.readline()
    start = stream.tell()
    lines = raw.count(b"\n", start) + (start < len(raw) and not raw.endswith(b"\n"))
    if lines > MAX_ROWS:
        raise InputError(
            f"{source} has {lines:,} lines below its header and the limit is {MAX_ROWS:,}. "
            "Keep the recent records, or a random sample."
        )
    fill(table, raw, start, first, lines)
    _note_unused(table, layout)
    table.labels = path.index if isinstance(path, pd.DataFrame) else None
    return table


def _frame_as_csv(frame: pd.DataFrame) -> bytes:
    """A DataFrame is read as a file is, so that both mean the same. A named index is a column."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    frame = frame.replace(r"[\r\n]", " ", regex=True)  # A line break would shift the rows.
    return frame.to_csv(index=False, lineterminator="\n", float_format=_plain_float).encode()


def _plain_float(value: float) -> str:
    """One missing value makes pandas turn worker 7 into 7.0."""
    return repr(float(value)).removesuffix(".0")


def _load(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is larger than 2 GiB. Keep fewer rows or columns.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _sheet_as_csv(
    book: Workbook, layout: Layout, dialect: Dialect, notes: list[str]
) -> tuple[str, bytes]:
    headers = {}
    for name in book.sheets:
        top = list(islice(book.rows(name), HEADER_WITHIN))
        if header := find_header(top, layout, dialect.columns):
            headers[name] = header
    if not headers:
        raise InputError(f"{book.source} is empty. It needs a header and a row for each entry.")
    fitting = [name for name, header in headers.items() if not header.lacks]
    named = [name for name in fitting if key(name) in map(key, dialect.sheets)]
    chosen = named or fitting or [max(headers, key=lambda name: headers[name].merit)]
    if len(chosen) > 1:
        raise InputError(
            f"{book.source}: the sheets {listing(chosen)} all have the columns needed. "
            "Choose one with --sheet."
        )
    if others := [name for name, h in headers.items() if h.lacks and "duration" in h.places]:
        notes.append(f"{book.source}: sheets left out for lack of a column: {listing(others)}.")
    if dialect.sheets and not named:
        notes.append(f"{book.source}: no sheet given with --sheet fits, so {chosen[0]!r} was read.")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(book.rows(chosen[0]))
    return f"{book.source}, sheet {chosen[0]!r}", text.getvalue().encode()


def _sniff(
    raw: bytes, source: str, separators: str, layout: Layout, dialect: Dialect
) -> tuple[Header, str, int]:
    """The header, the separator that reveals it, and the number of the line after it."""
    found = []
    for separator in separators:
        top = list(islice(records(raw, 0, separator), HEADER_WITHIN + 1))
        if header := find_header([row for _, row in top], layout, dialect.columns):
            before, row = top[header.row]
            found.append((header, separator, before + "".join(row).count("\n") + 2))
    if not found:
        raise InputError(f"{source} is empty. It needs a header and a row for each entry.")
    return max(found, key=lambda option: option[0].merit)


def _note_unused(table: Table, layout: Layout) -> None:
    header, used = table.header, [at for (at,) in table.header.places.values()]
    for name, title in table.dialect.columns.items():
        if name in layout.names and name not in header.places:
            raise InputError(
                f"{table.source}: no column is headed {title!r}, which was mapped to {name}. "
                f"The header has {listing(filter(None, header.cells), 20)}. Correct the mapping."
            )
    if unused := [cell for at, cell in enumerate(header.cells) if cell and at not in used]:
        table.notes.append(f"{table.source}: columns not used: {listing(unused)}.")
