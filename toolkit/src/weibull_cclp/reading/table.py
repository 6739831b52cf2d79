"""A file as columns of text, with the line number of each row for use in messages."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .header import Header
from .hints import Hint
from .options import Dialect, Guess, InputError


@dataclass
class Table:
    """The known columns of a file, indexed by line number, with an account of what was left out."""

    source: str
    header: Header
    separator: str
    dialect: Dialect
    notes: list[str]
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    dropped: dict[str, int] = field(default_factory=dict)
    labels: pd.Index | None = None  # of the rows, if they came from a DataFrame
    # For each line with a start and no end, the seconds until the log's last moment.
    open_for: pd.Series = field(default_factory=pd.Series)
    point_is_decimal: bool = False  # whether 1.234 can only be a fraction
    unit_is_open: bool = False  # whether a plain limit beside these durations could mean several
    lenient: bool = False  # whether a cell that cannot be read is passed over, and not refused

    def title(self, name: str) -> str:
        """The header of a column, as the file has it."""
        return self.header.cells[self.header.places[name][0]]

    def hinted(self, *strengths: Hint) -> list[str]:
        """The names of the other columns that may hold a length, by the strength of their hint."""
        prefixes = tuple(f"duration {strength} " for strength in strengths)
        return [name for name in self.frame if name.startswith(prefixes)]

    def where(self, name: str, line: int) -> str:
        """The position of a cell, in words: its file, its line or row label, and its column."""
        if self.labels is not None:
            return f"{self.source}, row {self.labels[line - 2]}, column {self.title(name)!r}"
        column = self.header.places[name][0] + 1
        return f"{self.source}, line {line}, column {column} ({self.title(name)})"

    def refuse(self, name: str, bad: np.ndarray | pd.Series, problem: str) -> None:
        """Raise at the first of the `bad` rows, if there is one."""
        rows = np.flatnonzero(bad)
        if self.lenient or not rows.size:
            return
        value = str(self.frame[name].iloc[rows[0]]).strip()[:60]
        if re.fullmatch(r"-?\d+e-\d+", value):  # as a workbook's fractions are passed on
            value = f"{float(value):g}"
        others = f" ({len(rows):,} rows are like this.)" if len(rows) > 1 else ""
        raise InputError(
            f"{self.where(name, self.frame.index[rows[0]])}: {value!r} {problem}{others}"
        )

    def note(self, text: str) -> None:
        self.notes.append(f"{self.source}: {text}")

    def guess(self, text: str) -> None:
        """Add a note on how an ambiguity was resolved."""
        self.notes.append(Guess(f"{self.source}: {text}"))

    def drop(self, rows: np.ndarray | pd.Series, reason: str) -> None:
        """Leave rows out, and count them."""
        if count := int(np.count_nonzero(rows)):
            self.dropped[reason] = self.dropped.get(reason, 0) + count
            self.frame = self.frame[~np.asarray(rows)]
