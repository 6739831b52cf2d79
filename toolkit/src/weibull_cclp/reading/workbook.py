"""The sheets of an xlsx workbook as rows of text, so that they are read as CSV files are."""

import csv
import datetime as dt
import io
import math
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import TYPE_CHECKING
from zipfile import ZipFile

from .header import Header
from .layouts import NUMERIC
from .names import key
from .options import InputError

if TYPE_CHECKING:  # openpyxl loads numpy, so it is imported only for a workbook.
    import openpyxl

MAX_UNPACKED_BYTES = 2**31
_A_YEAR = dt.timedelta(366)  # A date this close to the workbook's epoch is really a duration.
_LONGEST = dt.timedelta(20_000)  # A duration longer than this is really a date.
_IS_CLOCK = re.compile(r"(?:\[[^]]*\])?[hm]+\\?:[ms]+[:ms.0\\]*(?:;@)?", re.IGNORECASE)
# Built-in number formats of East Asian editions, which openpyxl does not know.
_EAST_ASIAN_DATES = {*range(27, 37), *range(50, 59)}
_EAST_ASIAN_CLOCKS = {32: "h:mm", 33: "h:mm:ss"}
_ESCAPED = re.compile(r"_x(00[01][0-9A-Fa-f])_")  # a control character
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3})(\d+):[A-Z]+(\d+)""")


class Workbook:
    """A workbook whose formulas give their saved values, or their own text if none was saved.

    Its `sheets` are those that are visible, and any hidden ones that are `named`.
    """

    def __init__(self, raw: bytes, source: str, named: Collection[str]) -> None:
        from openpyxl import load_workbook

        self.source = source
        try:
            self._archive = ZipFile(io.BytesIO(raw))
            size = sum(part.file_size for part in self._archive.infolist())
            if size <= MAX_UNPACKED_BYTES:
                if b"purl.oclc.org/ooxml" in self._archive.read("_rels/.rels"):
                    raise ValueError("it is in the Strict Open XML format")
                with warnings.catch_warnings(action="ignore"):  # of styles, which do not matter
                    self._formulas = load_workbook(io.BytesIO(raw), read_only=True)
                    self._values = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        except Exception as error:  # a damaged archive can fail in any layer
            raise self._damaged(error) from None
        if size > MAX_UNPACKED_BYTES:
            raise InputError(f"{source} unpacks to more than 2 GiB. Save the records as CSV.")
        self.sheets = [
            sheet.title
            for sheet in self._formulas.worksheets
            if sheet.sheet_state == "visible" or key(sheet.title) in map(key, named)
        ]
        for book in (self._formulas, self._values):
            _read_clock_formats_as_lengths(book)

    def as_csv(self, sheet: str, header: Header) -> bytes:
        """The whole sheet as CSV. A cell merged down over several rows is repeated in each."""
        kinds = {at: name.split()[0] for name, (at,) in header.places.items()}
        numeric, width = {at for at in kinds if kinds[at] in NUMERIC}, len(header.cells)
        merged = self._merged_down(sheet)
        held: dict[int, tuple[str, int]] = {}  # by column: a merged cell's value and last row
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for line, row in enumerate(self.rows(sheet, numeric, header.row + 1), start=1):
            row += [""] * (width - len(row))
            for at, last in merged.get(line, ()):
                # One duration beside several rows is not the duration of each.
                if at < len(row) and kinds.get(at) != "duration":
                    held[at] = row[at], last
            for at, (value, last) in held.items():
                if line <= last and at < len(row):
                    row[at] = value
            # The empty cell shows that any further ones are beside the table, and not stray.
            writer.writerow([*row[:width], "", *row[width:]])
        return text.getvalue().encode()

    def _merged_down(self, sheet: str) -> dict[int, list[tuple[int, int]]]:
        """The merged ranges, as a map from first row to a list of (first column, last row).

        They are read from the sheet's XML, because openpyxl gives them only if it loads the whole
        workbook, which is many times slower.
        """
        from openpyxl.utils import column_index_from_string

        xml = self._archive.read(self._formulas[sheet]._worksheet_path)
        found = defaultdict(list)
        for column, first, last in _MERGED.findall(xml, xml.rfind(b"sheetData")):
            found[int(first)].append((column_index_from_string(column.decode()) - 1, int(last)))
        return found

    def rows(self, sheet: str, numeric: Collection[int] = (), top: int = 0) -> Iterator[list[str]]:
        """Every row of a sheet. Below the `top` rows, `numeric` columns get no decimal mark."""
        typed, saved = self._formulas[sheet], self._values[sheet]
        epoch = self._formulas.epoch
        typed.reset_dimensions()  # some programs record a range that leaves rows out
        saved.reset_dimensions()
        values = enumerate(saved.iter_rows())  # advanced only as far as a formula needs
        try:
            for number, row in enumerate(typed.iter_rows()):
                if any(cell.data_type == "f" for cell in row):
                    results = next(cells for at, cells in values if at == number)
                    row = [
                        cell if result.value is None and result.data_type == "n" else result
                        for cell, result in zip(row, results, strict=True)
                    ]
                exact = numeric if number >= top else ()
                yield [_cell_text(cell, epoch, at in exact) for at, cell in enumerate(row)]
        except Exception as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.source} is not a readable xlsx workbook ({error}). Save it as an ordinary "
            "Excel workbook, or as CSV."
        )


def _read_clock_formats_as_lengths(book: "openpyxl.Workbook") -> None:
    """Make openpyxl read h:mm:ss as it does [h]:mm:ss.

    It would otherwise make a date of 25 hours, and the 29 February 1900 that spreadsheets count
    would put longer ones out by a day.
    """
    from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

    own = dict(enumerate(book._number_formats, BUILTIN_FORMATS_MAX_SIZE))
    formats, styles = BUILTIN_FORMATS | _EAST_ASIAN_CLOCKS | own, book._cell_styles
    eastern = {at for at, style in enumerate(styles) if style.numFmtId in _EAST_ASIAN_DATES}
    book._date_formats = {*book._date_formats, *eastern}
    texts = {at: formats.get(styles[at].numFmtId, "") for at in book._date_formats}
    clocks = {at for at, text in texts.items() if _IS_CLOCK.fullmatch(text)}
    book._timedelta_formats = {*book._timedelta_formats, *clocks}


def _cell_text(cell: "openpyxl.cell.ReadOnlyCell", epoch: dt.datetime, exact: bool) -> str:
    """A cell's value as text. With `exact`, a float is written without a decimal mark."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.timedelta) and value > _LONGEST:  # a date that shows only its time
        value = epoch + value
    elif isinstance(value, dt.datetime) and dt.timedelta(0) < value - epoch <= _A_YEAR:
        from openpyxl.utils.datetime import to_excel

        value = dt.timedelta(seconds=round(86400 * to_excel(value, epoch), 3))  # as in d hh:mm
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value < dt.timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if exact and type(value) is float and math.isfinite(value):
        # 1.234 as 1234e-3, which the decimal mark of the column's text cells cannot change.
        negative, digits, exponent = Decimal(repr(value)).as_tuple()
        sign = "-" if negative else ""
        return f"{sign}{''.join(map(str, digits))}e{exponent}"
    if type(value) is int and re.fullmatch("0+", cell.number_format or ""):  # 7 shown as 007
        return f"{value:0{len(cell.number_format)}d}"
    return " ".join(_ESCAPED.sub(lambda code: chr(int(code[1], 16)), str(value)).split())
