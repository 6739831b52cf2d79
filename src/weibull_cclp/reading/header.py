"""Finding the row that names the columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .layouts import NUMERIC, Layout
from .names import key, listing, tidy
from .options import InputError, MissingColumns

HEADER_WITHIN = 100
_NUMBER_LIKE = re.compile(r"[\d.,:\s]*\d[\d.,:\s]*(?:e-?\d+|h|min|m|s)?")


@dataclass(frozen=True)
class Header:
    """The row most like a header: its index, its cells, and where each known column is."""

    row: int
    cells: list[str]
    places: dict[str, list[int]]
    lacks: list[str]
    inferred: list[str]  # the columns that were found under another tool's header
    layout: Layout
    below: Sequence[Sequence[str]]  # the first few rows

    @property
    def merit(self) -> tuple[int, int, int]:
        return -len(self.lacks), len(self.places), sum(map(bool, self.cells))

    @property
    def unused(self) -> list[int]:
        used = {at for places in self.places.values() for at in places}
        return [at for at, cell in enumerate(self.cells) if cell and at not in used]

    def check(self, where: str) -> None:
        if self.lacks:
            text = (
                f"{where}: there is no column for {'; nor for '.join(self.lacks)}. The header has "
                f"{listing(filter(None, self.cells), 20)}. "
            )
            if self._looks_wide():
                raise MissingColumns(
                    text + "If there is a column of times for each job or worker, turn the table "
                    "into one row for each task: with Unpivot in a spreadsheet, or pandas' melt. "
                    "Otherwise map a column, as in --column duration=HEADER."
                )
            name = self.lacks[0].split()[0]
            text += f"Rename a column, or map it, as in --column {name}=HEADER."
            raise MissingColumns(text, self._guesses())
        for name, places in self.places.items():
            if len(places) > 1:
                raise InputError(
                    f"{where}: columns {places[0] + 1} and {places[1] + 1} are both "
                    f"{name!r}. Rename or remove one."
                )

    def _values(self, at: int) -> list[str]:
        return [text for row in self.below if len(row) > at and (text := key(row[at]))]

    def _is_numeric(self, at: int) -> bool:
        return bool(self._values(at)) and all(map(_NUMBER_LIKE.fullmatch, self._values(at)))

    def _looks_wide(self) -> bool:
        """Whether one column of names is followed by nothing but several columns of numbers."""
        numeric = [at for at in range(len(self.cells)) if self._is_numeric(at)]
        others = sum(map(bool, self.cells)) - len(numeric) - ("date" in self.places)
        timeless = any(need.startswith("duration") for need in self.lacks)
        return timeless and len(self.lacks) > 1 and len(numeric) > 1 and others <= 1

    def _guesses(self) -> dict[str, str]:
        """A header that other tools use; or else a column of numbers, or that of fewest names."""
        free, guesses = self.unused, {}
        for need in self.lacks:
            name = "worker" if "worker" in need else need.split()[0]
            fitting = [
                at for at in free if self._values(at) and self._is_numeric(at) == (name in NUMERIC)
            ]
            if name not in NUMERIC:
                fitting.sort(key=lambda at: len(set(self._values(at))))
            likely = [at for at in _usual(self.cells, self.layout, name) if at in free] or fitting
            if not likely:
                return {}
            guesses[name] = self.cells[likely[0]]
            free.remove(likely[0])
        return guesses


def find_header(
    rows: Sequence[Sequence[str]], layout: Layout, mapped: Mapping[str, str]
) -> Header | None:
    """The first row with every needed column, else the nearest miss; None if all are empty."""
    best = None
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        cells = [tidy(cell) for cell in row]
        places = _places(cells, layout, mapped)
        inferred = _inferred(cells, layout, places)
        places |= inferred
        below = rows[number + 1 :]
        header = Header(number, cells, places, layout.lacks(places), list(inferred), layout, below)
        if not header.lacks:
            return header
        if any(cells) and (best is None or header.merit > best.merit):
            best = header
    return best


def _places(cells: list[str], layout: Layout, mapped: Mapping[str, str]) -> dict[str, list[int]]:
    """A mapped header wins; a file without it may still use the standard name."""
    keys = [key(cell) for cell in cells]
    claimed = {key(str(mapped[name])) for name in layout.names if name in mapped}
    places = {}
    for name in layout.names:
        wanted = key(str(mapped.get(name, name)))
        if name not in mapped or wanted not in keys:
            wanted = "" if name in claimed else name
        if wanted and wanted in keys:
            places[name] = [at for at, cell in enumerate(keys) if cell == wanted]
    return places


def _usual(cells: list[str], layout: Layout, name: str) -> list[int]:
    """The columns whose header is one that other tools use for this name."""
    headers = layout.usual[name].split(", ") if name in layout.usual else []
    return [
        at
        for at, cell in enumerate(cells)
        if " ".join(re.findall(r"[^\W_]+", key(cell))) in headers
    ]


def _inferred(
    cells: list[str], layout: Layout, places: Mapping[str, list[int]]
) -> dict[str, list[int]]:
    """Each further column that just one header fits.

    A file that is complete without them is read as it is, except that a time of day needs its date.
    """
    names = [name for name in layout.names if name not in places]
    if not layout.lacks(places):
        names = [name for name in names if name.removesuffix("_date") in places]
    taken = {at for found in places.values() for at in found}
    fitting = {
        name: [at for at in _usual(cells, layout, name) if at not in taken] for name in names
    }
    found = {name: columns for name, columns in fitting.items() if len(columns) == 1}
    # One header can mean the moment of an event, or the end of a task.
    if found.get("end") == found.get("timestamp"):
        found.pop("timestamp" if "start" in found or "start" in places else "end", None)
    return found
