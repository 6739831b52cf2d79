"""Finding the row that names the columns, from the headers alone."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from .content import split_unit
from .layouts import BEFORE_A_UNIT, FIRST_NAME, SURNAME, Layout
from .names import key, tidy, words

HEADER_WITHIN = 100  # rows from the top
Tiers = list[list[int]]  # columns, in groups of equally likely ones, the likeliest group first


@dataclass(frozen=True)
class Header:
    """The row most like a header: its index, its cells, and where each known column is.

    `places` has the columns that bear a standard or a mapped name. `guessing.settle` adds those
    that it chooses from the `candidates`, and says so in `guesses`.
    """

    row: int
    cells: list[str]
    places: dict[str, list[int]]
    candidates: dict[str, Tiers]
    layout: Layout
    below: Sequence[Sequence[str]]  # the first few rows
    guesses: list[str] = field(default_factory=list)

    @property
    def lacks(self) -> list[str]:
        """The layout's needs that no column meets, even as a candidate."""
        return self.layout.lacks([*self.places, *self.candidates])

    @property
    def merit(self) -> tuple[int, int, int]:
        """A sort key that prefers fewer unmet needs, then more known names, then more cells."""
        return -len(self.lacks), len({*self.places, *self.candidates}), sum(map(bool, self.cells))

    @property
    def unused(self) -> list[int]:
        """The positions of the columns that have a header but will not be read."""
        used = {at for places in self.places.values() for at in places}
        return [at for at, cell in enumerate(self.cells) if cell and at not in used]

    def values(self, at: int) -> list[str]:
        """The filled cells of a column, in the first few rows."""
        return [text for row in self.below if len(row) > at and (text := tidy(row[at]))]


def find_header(
    rows: Sequence[Sequence[str]], layout: Layout, mapped: Mapping[str, str]
) -> Header | None:
    """The first row with every needed column, else the nearest miss; None if all are empty."""
    best = None
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        cells = [tidy(cell) for cell in row]
        places = _places(cells, layout, mapped)
        taken = {at for found in places.values() for at in found}
        candidates = _candidates(cells, layout, taken)
        header = Header(number, cells, places, candidates, layout, rows[number + 1 :])
        if not header.lacks:
            return header
        if any(cells) and (best is None or header.merit > best.merit):
            best = header
    return best


def _places(cells: list[str], layout: Layout, mapped: Mapping[str, str]) -> dict[str, list[int]]:
    """For each name, the columns that have its mapped header, or else its standard one.

    A standard header is not used for its own name if the user has mapped it to another.
    """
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


def _meanings(text: str, layout: Layout) -> list[tuple[str, int]]:
    """What a header may stand for, each with its tier. A duration may have its unit added."""
    if text in layout.meanings:
        return layout.meanings[text]
    likely = "duration" in layout.usual and any(word in text for word in BEFORE_A_UNIT)
    if likely and text not in BEFORE_A_UNIT and split_unit(text)[0] in BEFORE_A_UNIT:
        return [("duration", 1)]
    return []
