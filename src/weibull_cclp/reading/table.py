"""A file as columns of text, with the line number of each row for use in messages."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .header import Header
from .options import Alert, Dialect, Guess, InputError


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

    def where(self, name: str, line: int) -> str:
        """The position of a cell, in words: its file, its line or row label, and its column."""
        place = self.header.places[name][0]
        if self.labels is not None:
            return (
                f"{self.source}, row {self.labels[line - 2]}, column {self.header.cells[place]!r}"
            )
        return f"{self.source}, line {line}, column {place + 1} ({self.header.cells[place]})"

    def refuse(self, name: str, bad: np.ndarray | pd.Series, problem: str) -> None:
        """Raise at the first of the `bad` rows, if there is one."""
        if text := self._message(name, bad, problem):
            raise InputError(text)

    def _message(self, name: str, which: np.ndarray | pd.Series, remark: str) -> str:
        """A message that quotes the first of the marked rows, or "" if no row is marked."""
        rows = np.flatnonzero(which)
        if not rows.size:
            return ""
        value = str(self.frame[name].iloc[rows[0]]).strip()[:60]
        others = f" ({len(rows):,} rows are like this.)" if len(rows) > 1 else ""
        return f"{self.where(name, self.frame.index[rows[0]])}: {value!r} {remark}{others}"

    def note(self, text: str) -> None:
        self.notes.append(f"{self.source}: {text}")

    def guess(self, text: str) -> None:
        """Add a note on how an ambiguity was resolved."""
        self.notes.append(Guess(f"{self.source}: {text}"))

    def alert(self, name: str, odd: np.ndarray | pd.Series, doubt: str) -> None:
        """Warn of the first of the `odd` rows, if there is one."""
        if text := self._message(name, odd, doubt):
            self.notes.append(Alert(text))

    def drop(self, rows: np.ndarray | pd.Series, reason: str) -> None:
        """Leave rows out, and count them."""
        if count := int(np.count_nonzero(rows)):
            self.dropped[reason] = self.dropped.get(reason, 0) + count
            self.frame = self.frame[~np.asarray(rows)]
