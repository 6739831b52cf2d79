"""Finding the row that names the columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .names import key, listing, tidy
from .options import InputError

HEADER_WITHIN = 100


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of file. Each need is a list of alternatives, such as "start end"."""

    title: str
    needs: Sequence[Sequence[str]]
    optional: Sequence[str] = ()

    @property
    def names(self) -> list[str]:
        needed = [name for need in self.needs for option in need for name in option.split()]
        return [*needed, *self.optional]

    def lacks(self, found: Mapping[str, object]) -> list[str]:
        return [
            " or ".join(option.replace(" ", " and ") for option in need)
            for need in self.needs
            if not any(all(name in found for name in option.split()) for option in need)
        ]


@dataclass(frozen=True)
class Header:
    """The row most like a header: its index, its cells, and where each known column is."""

    row: int
    cells: list[str]
    places: dict[str, list[int]]
    lacks: list[str]

    @property
    def merit(self) -> tuple[int, int, int]:
        return -len(self.lacks), len(self.places), sum(map(bool, self.cells))

    def check(self, where: str) -> None:
        if self.lacks:
            raise InputError(
                f"{where}: there is no column for {'; nor for '.join(self.lacks)}. The header has "
                f"{listing(filter(None, self.cells), 20)}. Rename a column, or map it, as in "
                f"--column {self.lacks[0].split()[0]}=HEADER."
            )
        for name, places in self.places.items():
            if len(places) > 1:
                raise InputError(
                    f"{where}: columns {places[0] + 1} and {places[1] + 1} are both "
                    f"{name!r}. Rename or remove one."
                )


def find_header(
    rows: Sequence[Sequence[str]], layout: Layout, mapped: Mapping[str, str]
) -> Header | None:
    """The first row with every needed column, else the nearest miss; None if all are empty."""
    best = None
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        cells = [tidy(cell) for cell in row]
        places = _places(cells, layout, mapped)
        header = Header(number, cells, places, layout.lacks(places))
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
