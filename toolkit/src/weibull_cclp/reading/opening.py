"""Opening the files of a run: each one's size, format, sheet, separator and header."""

import csv
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path

from . import unpacking
from .decoding import to_utf8
from .guessing import Rows, settle
from .header import HEADER_WITHIN, Header, find_header
from .layouts import Layout, described
from .names import key, listing, nearest
from .options import Dialect, InputError, option
from .workbook import Workbook

Openable = str | PathLike[str] | bytes  # a path, or a DataFrame that was written as CSV
MAX_ROWS = 5_000_000
_SEPARATORS = ",;\t|"


@dataclass
class Opened:
    """A file whose header has been found.

    `text(header)` gives its content as UTF-8, in which the rows start at line `first`. For a
    workbook, `sheets` has the header of each sheet, and `sheet` is the one to read.
    """

    source: str
    header: Header
    separator: str
    first: int
    notes: list[str]
    rows: Rows
    text: Callable[[Header], bytes]
    sheet: str = ""
    sheets: Mapping[str, Header] = field(default_factory=dict)


def open_files(sources: Mapping[Layout, Openable], dialect: Dialect) -> list[Opened]:
    """Check the files' sizes, formats and headers, and the options that name their parts."""
    files = [_open(source, layout, dialect) for layout, source in sources.items()]
    _check_sheets(files, dialect)
    _check_mappings(files, dialect)
    for file in files:
        where = f"{file.source}, line {file.first - 1}"
        file.header = settle(file.header, file.rows, dialect.columns, where)
    return files


def _open(path: Openable, layout: Layout, dialect: Dialect) -> Opened:
    """Find a file's header. The format is recognised from the content, and not the extension."""
    if isinstance(path, bytes):
        source, raw = f"the {layout.title} DataFrame", path
    else:
        source, raw = Path(path).name, unpacking.load(Path(path), MAX_ROWS + 2 * HEADER_WITHIN)
        if unpacking.is_workbook(raw):
            return _open_sheet(Workbook(raw, source, dialect.sheets), layout, dialect)
        raw = to_utf8(raw, source, dialect.encoding)
    header, separator, first = _detect_header(raw, source, layout, dialect)
    lines = count_lines(raw) - (first - 1)
    if lines > MAX_ROWS:
        raise InputError(
            f"{source} has {lines:,} lines below its header and the limit is {MAX_ROWS:,}. "
            "Keep the recent records, or a random sample."
        )

    def rows() -> Iterator[list[str]]:
        return (row for before, row in records(raw, 0, separator) if before >= first - 1)

    return Opened(source, header, separator, first, [], rows, lambda _: raw)


def _check_sheets(files: Sequence[Opened], dialect: Dialect) -> None:
    """Refuse a sheet that the user named, unless one of the tables is read from it."""
    for name in dialect.sheets:
        if any(key(file.sheet) == key(name) for file in files):
            continue
        sheets = [pair for file in files for pair in file.sheets.items()]
        if headers := [header for title, header in sheets if key(title) == key(name)]:
            lacks = described(max(headers, key=lambda header: header.merit).lacks)
            raise InputError(f"The sheet {name!r} has no column for {lacks}. Add it, or map it.")
        hint = nearest(name, dict(sheets)) or " No file is a workbook, so name no sheet."
        raise InputError(f"There is no sheet {name!r} with a table.{hint}")


def _check_mappings(files: Sequence[Opened], dialect: Dialect) -> None:
    """Refuse a mapping unless its header is in one of the tables that have such a column.

    Where the records are read alone, a mapping for the other tables cannot be checked.
    """
    for name, title in dialect.columns.items():
        tables = [file for file in files if name in file.header.layout.names]
        cells = [cell for file in tables for cell in file.header.cells if cell]
        if tables and key(str(title)) not in map(key, cells):
            raise InputError(
                f"{' and '.join(file.source for file in tables)}: no column is headed {title!r}, "
                f"which was mapped to {name}.{nearest(str(title), cells)} The headers are "
                f"{listing(dict.fromkeys(cells), 20)}."
            )
        if not tables and len(files) > 1:
            raise InputError(f"{title!r} was mapped to {name}, but there is no clusters file.")


def count_lines(raw: bytes, start: int = 0) -> int:
    """The number of lines from byte `start` on. The last one need not end with a newline."""
    unended = start < len(raw) and not raw.endswith(b"\n")
    return raw.count(b"\n", start) + unended


def records(raw: bytes, start: int, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (number of earlier lines, cells) for each CSV record, counting from byte `start`."""
    csv.field_size_limit(max(csv.field_size_limit(), min(len(raw), 2**31 - 1)))
    stream = io.BytesIO(raw)
    stream.seek(start)
    reader = csv.reader(map(bytes.decode, stream), delimiter=separator, skipinitialspace=True)
    before = 0
    for row in reader:
        yield before, row
        before = reader.line_num


def _open_sheet(book: Workbook, layout: Layout, dialect: Dialect) -> Opened:
    """`_open` for a workbook, whose sheet is chosen by its header.

    Among the sheets with every needed column, those given with --sheet are preferred, and a tie is
    an error. If no sheet has them all, the closest is taken, so that a later error can say what
    it lacks.
    """
    headers = {}
    for name in book.sheets:
        top = list(islice(book.rows(name), HEADER_WITHIN))
        if header := find_header(top, layout, dialect.columns):
            headers[name] = header
    if not headers:
        raise InputError(f"{book.source} is empty. It needs a header and a row for each entry.")
    fitting = [name for name, header in headers.items() if not header.lacks_despite_hints]
    named = [name for name in fitting if key(name) in map(key, dialect.sheets)]
    usual = [name for name in fitting if not headers[name].lacks]
    chosen = named or usual or fitting or [max(headers, key=lambda name: headers[name].merit)]
    if len(chosen) > 1:
        hint = "" if named else "".join(nearest(name, chosen, 0.5) for name in dialect.sheets)
        raise InputError(
            f"{book.source}: the sheets {listing(chosen)} all have the columns needed. "
            f"Choose one with {option('sheet')}.{hint}"
        )
    timed = [name for name, h in headers.items() if "duration" in [*h.places, *h.candidates]]
    others = listing(name for name in timed if name not in fitting)
    notes = [f"{book.source}: sheets left out for lack of a column: {others}."] if others else []
    sheet, header = chosen[0], headers[chosen[0]]

    def rows() -> Iterator[list[str]]:
        return islice(book.rows(sheet), header.row + 1, None)

    source, text = f"{book.source}, sheet {sheet!r}", partial(book.as_csv, sheet)
    return Opened(source, header, ",", header.row + 2, notes, rows, text, sheet, headers)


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
