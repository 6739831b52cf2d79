"""Finding the row that names the columns, from the headers alone."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from .content import could_be, split_unit
from .hints import Hint, hint
from .layouts import FIRST_NAME, SURNAME, Layout, Need
from .names import key, tidy, words

HEADER_WITHIN = 100  # rows from the top
SPARE_COLUMNS = 50  # that are read to the right of the last header
# Headers that mean a duration when a unit is added, as in "Time (min)".
_BEFORE_A_UNIT = re.compile(r"duration|(spent |elapsed )?time|time spent|elapsed|worked|logged")
Tiers = list[list[int]]  # columns, in groups of equally likely ones, the likeliest group first


@dataclass(frozen=True)
class Header:
    """The row most like a header: its index, its cells, and where each known column is.

    `places` has the columns that bear a standard or a mapped name. `guessing.settle` adds those
    that it chooses from the `candidates`, and says so in `guesses`. It also adds the
    columns that the durations are checked against, under names such as "duration likely 5".
    """

    row: int
    cells: list[str]
    places: dict[str, list[int]]
    candidates: dict[str, Tiers]
    layout: Layout
    below: Sequence[Sequence[str]]  # the first few rows
    guesses: list[str] = field(default_factory=list)

    @property
    def lacks(self) -> list[Need]:
        """The layout's needs that no column meets, even as a candidate."""
        return self.layout.lacks([*self.places, *self.candidates])

    @property
    def lacks_despite_hints(self) -> list[Need]:
        """The needs that are not met even by a header with a telling word."""
        is_unknown = not (self.places or self.candidates)
        if is_unknown and any(could_be("duration", cell) for cell in self.cells):
            return self.lacks  # This is a record, in which a cell such as D is no unit.
        hinted = {name for name in ("worker", "duration") if self.hinted(name, "likely")}
        return [need for need in self.lacks if hinted.isdisjoint(need)]

    @property
    def merit(self) -> tuple[int, ...]:
        """A sort key that prefers fewer unmet needs, then more known names, then more cells."""
        known, filled = len({*self.places, *self.candidates}), sum(map(bool, self.cells))
        return -len(self.lacks_despite_hints), -len(self.lacks), known, filled

    @property
    def unused(self) -> list[int]:
        """The positions of the columns that have a header but will not be read."""
        used = {at for places in self.places.values() for at in places}
        return [at for at, cell in enumerate(self.cells) if cell and at not in used]

    def hinted(self, name: str, *strengths: Hint) -> list[int]:
        """The unused columns whose header points to `name` with one of these strengths."""
        return [at for at in self.unused if hint(name, self.cells[at]) in strengths]

    def values(self, at: int) -> list[str]:
        """The filled cells of a column, in the first few rows."""
        return [text for row in self.below if len(row) > at and (text := tidy(row[at]))]


def find_header(
    rows: Sequence[Sequence[str]], layout: Layout, mapped: Mapping[str, str]
) -> Header | None:
    """The first row with every needed column, else the nearest miss; None if all are empty."""

    def as_header(number: int, cells: list[str]) -> Header:
        places = _places(cells, layout, mapped)
        candidates = _candidates(cells, layout, {at for found in places.values() for at in found})
        return Header(number, cells, places, candidates, layout, rows[number + 1 :])

    headers = []
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        cells = [tidy(cell) for cell in row]
        del cells[max((at for at, cell in enumerate(cells) if cell), default=0) + SPARE_COLUMNS :]
        # A summary to the right of an empty column may repeat some of the table's headers.
        gap = cells.index("", 1) if "" in cells[1:] else len(cells)
        left, right = cells[:gap], cells[gap:]
        if set(map(key, left)) & set(map(key, filter(None, right))):
            is_summary = as_header(number, right).lacks and not as_header(number, left).lacks
            cells = left if is_summary else cells
        if any(cells):
            headers.append(as_header(number, cells))
            if not headers[-1].lacks:
                return headers[-1]
    return max(headers, key=lambda header: header.merit, default=None)


def _places(cells: list[str], layout: Layout, mapped: Mapping[str, str]) -> dict[str, list[int]]:
    """For each name, the columns that have its mapped header, or else its standard one.

    A standard header is not used for its own name if the user has mapped it to another. Nor is
    "break", which unless it is mapped is one of the headers that `hint` knows.
    """
    keys = [key(cell) for cell in cells]
    claimed = {"break", *(key(str(mapped[name])) for name in layout.names if name in mapped)}
    places: dict[str, list[int]] = {}
    for name in layout.names:
        for wanted in (key(str(mapped.get(name, ""))), "" if name in claimed else name):
            if wanted and wanted in keys:
                places.setdefault(name, [at for at, cell in enumerate(keys) if cell == wanted])
    return places


def _candidates(cells: list[str], layout: Layout, taken: Collection[int]) -> dict[str, Tiers]:
    """For each name, the columns not yet `taken` whose header other tools use for it."""
    found: dict[str, dict[int, list[int]]] = {}
    texts = [words(cell) for cell in cells]
    has_surname = not SURNAME.isdisjoint(texts)
    for at, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        is_question = cell.endswith("?")  # as in "Employee?"
        if at in taken or is_question or (text in FIRST_NAME and not has_surname):
            continue
        for name, tier in _meanings(text, layout):
            found.setdefault(name, {}).setdefault(tier, []).append(at)
    return {name: [tiers[tier] for tier in sorted(tiers)] for name, tiers in found.items()}


@lru_cache(1024)
def _meanings(text: str, layout: Layout) -> list[tuple[str, int]]:
    """What a header may stand for, each with its tier. A duration may have its unit added."""
    tiers = [(name, *tier) for name in layout.usual for tier in enumerate(layout.usual[name])]
    usual = [(name, tier) for name, tier, headers in tiers if text in headers.split(", ")]
    if usual or "duration" not in layout.usual:
        return usual
    has_unit = _BEFORE_A_UNIT.search(text) and (rest := split_unit(text)[0]) != text
    return [("duration", 1)] if has_unit and _BEFORE_A_UNIT.fullmatch(rest) else []
