"""The sheets of an xlsx workbook as rows of text, so that they are read as CSV files are."""

import datetime as dt
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any
from zipfile import ZipFile

from .options import InputError

MAX_UNPACKED_BYTES = 2**31
_DAY_ZERO = dt.datetime(1899, 12, 31)


class Workbook:
    """A workbook whose formulas give their saved values, or their own text if none was saved."""

    def __init__(self, raw: bytes, source: str) -> None:
        from openpyxl import load_workbook

        self.source = source
        try:
            size = sum(part.file_size for part in ZipFile(io.BytesIO(raw)).infolist())
            if size <= MAX_UNPACKED_BYTES:
                with warnings.catch_warnings(action="ignore"):  # of styles, which do not matter
                    self._typed = load_workbook(io.BytesIO(raw), read_only=True)
                    self._saved = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        except Exception as error:  # a damaged archive can fail in any layer
            raise self._damaged(error) from None
        if size > MAX_UNPACKED_BYTES:
            raise InputError(f"{source} unpacks to more than 2 GiB. Save the records as CSV.")
        self.sheets = [sheet.title for sheet in self._typed.worksheets]

    def rows(self, sheet: str) -> Iterator[list[str]]:
        """Every row of a sheet, from the first."""
        typed, saved = self._typed[sheet], self._saved[sheet]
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
                yield [_text(cell) for cell in row]
        except Exception as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.source} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV."
        )


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, dt.datetime) and value.year == 1900:  # h:mm:ss past 24 hours
        value -= _DAY_ZERO
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value < dt.timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if type(value) is int and re.fullmatch("0+", cell.number_format or ""):  # 7 shown as 007
        return f"{value:0{len(cell.number_format)}d}"
    return " ".join(str(value).split())
