"""Opening a file: its size, its format, its sheet, its separator and its header."""

import csv
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from . import unpacking
from .decoding import to_utf8
from .guessing import Rows, settle
from .header import HEADER_WITHIN, Header, find_header
from .layouts import Layout
from .names import key, listing
from .options import Dialect, InputError, MissingColumns
from .workbook import Workbook

MAX_ROWS = 5_000_000
_SEPARATORS = ",;\t|"


@dataclass(frozen=True)
class Opened:
    """A file whose header has been checked.

    `text()` gives its content as UTF-8, in which the rows start at line `first`.
    """

    source: str
    header: Header
    separator: str
    first: int
    notes: list[str]
    text: Callable[[], bytes]


def open_file(path: Path, layout: Layout, dialect: Dialect) -> Opened:
    """Check a file's size, format and header, without parsing its rows into a table.

    The format is recognised from the content, and not from the file's extension.
    """
    raw = unpacking.load(path, MAX_ROWS + 2 * HEADER_WITHIN)
    notes: list[str] = []
    if not unpacking.is_workbook(raw):
        return open_text(
            to_utf8(raw, path.name, dialect.encoding, notes), path.name, layout, dialect, notes
        )
    book = Workbook(raw, path.name)
    sheet, header = _choose_sheet(book, layout, dialect, notes)
    source = f"{book.source}, sheet {sheet!r}"
    top = header.row + 1
    header = _choose_columns(
        header, lambda: islice(book.rows(sheet), top, None), source, top, dialect
    )
    return Opened(source, header, ",", top + 1, notes, lambda: book.as_csv(sheet, header))


def open_text(
    raw: bytes, source: str, layout: Layout, dialect: Dialect, notes: list[str]
) -> Opened:
    """`open_file` for delimited text that is already in UTF-8."""
    header, separator, first = _detect_header(raw, source, layout, dialect)
    lines = count_lines(raw) - (first - 1)
    if lines > MAX_ROWS:
        raise InputError(
            f"{source} has {lines:,} lines below its header and the limit is {MAX_ROWS:,}. "
            "Keep the recent records, or a random sample."
        )

    def rows() -> Iterator[list[str]]:
        return (row for before, row in records(raw, 0, separator) if before >= first - 1)

    header = _choose_columns(header, rows, source, first - 1, dialect)
    return Opened(source, header, separator, first, notes, lambda: raw)


def _choose_columns(header: Header, rows: Rows, source: str, line: int, dialect: Dialect) -> Header:
    """The header with its columns chosen. A user's mapping that matches no column is an error."""
    for name, title in dialect.columns.items():
        if name in header.layout.names and name not in header.places:
            raise MissingColumns(
                f"{source}: no column is headed {title!r}, which was mapped to {name}. "
                f"The header has {listing(filter(None, header.cells), 20)}. Correct the mapping."
            )
    return settle(header, rows, dialect.columns, f"{source}, line {line}")


def count_lines(raw: bytes, start: int = 0) -> int:
    """The number of lines from byte `start` on. The last one need not end with a newline."""
    lines = raw.count(b"\n", start)
    if start < len(raw) and not raw.endswith(b"\n"):
        lines += 1
    return lines


def records(raw: bytes, start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (number of earlier lines, cells) for each CSV record, counting from byte `start`."""
    csv.field_size_limit(max(csv.field_size_limit(), min(len(raw), 2**31 - 1)))
    stream = io.BytesIO(raw)
    stream.seek(start)
    lines = (line.decode() for line in stream)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    before = 0
    for row in reader:
        yield before, row
        before = reader.line_num


def _choose_sheet(
    book: Workbook, layout: Layout, dialect: Dialect, notes: list[str]
) -> tuple[str, Header]:
    """The name and header of the sheet to read.

    Among the sheets with every needed column, those given with --sheet are preferred, and a tie is
    an error. If no sheet has them all, the closest is returned, so that a later error can say what
    it lacks.
    """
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
    if others := [
        name for name, h in headers.items() if h.lacks and "duration" in [*h.places, *h.candidates]
    ]:
        notes.append(f"{book.source}: sheets left out for lack of a column: {listing(others)}.")
    if dialect.sheets and not named:
        notes.append(f"{book.source}: no sheet given with --sheet fits, so {chosen[0]!r} was read.")
    return chosen[0], headers[chosen[0]]


def _detect_header(
    raw: bytes, source: str, layout: Layout, dialect: Dialect
) -> tuple[Header, str, int]:
    """Try each separator, and return the best header, its separator and the next line's number."""
    found = []
    for separator in _SEPARATORS:
        top = list(islice(records(raw, 0, separator), HEADER_WITHIN + 1))
        if header := find_header([row for _, row in top], layout, dialect.columns):
            before, row = top[header.row]
            found.append((header, separator, before + "".join(row).count("\n") + 2))
            if not header.lacks and not any(other in cell for cell in row for other in _SEPARATORS):
                break
    if not found:
        raise InputError(f"{source} is empty. It needs a header and a row for each entry.")
    return max(found, key=lambda option: option[0].merit)
