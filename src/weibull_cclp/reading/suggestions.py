"""The error for a file that lacks a column, with the columns that could take its place."""

from collections.abc import Mapping, Sequence

from . import content
from .header import Header
from .layouts import NUMERIC
from .names import key, listing, words
from .options import MissingColumns

_NOT_QUANTITY_WORDS = {
    "id",
    "no",
    "nr",
    "number",
    "code",
    "week",
    "month",
    "year",
    "rate",
    "cost",
    "amount",
}
_MOST_SHOWN = 6  # candidates for one column


def missing_columns(
    header: Header,
    lacks: Sequence[str],
    rivals: Mapping[str, list[int]],
    remarks: Sequence[str],
    where: str,
) -> MissingColumns:
    """Build the error that names the missing columns, and suggests others in their place.

    `rivals` has the columns that fit a name equally well, where that is why none was chosen.
    `remarks` say why other columns were rejected.
    """
    names = ["worker" if "worker" in need else need.split()[0] for need in lacks]
    certain = " that is certain" if rivals.keys() & set(names) else ""
    text = (
        f"{where}: there is no column for {'; nor for '.join(lacks)}{certain}. The header has "
        f"{listing(filter(None, header.cells), 20)}. "
    )
    text += "".join(f"{remark} " for remark in dict.fromkeys(remarks))
    if _looks_wide(header, names):
        return MissingColumns(
            text + "If there is a column of times for each job or worker, turn the table "
            "into one row for each task: with Unpivot in a spreadsheet, or pandas' melt. "
            "Otherwise map a column, as in --column duration=HEADER."
        )
    text += f"Rename a column, or map it, as in --column {names[0]}=HEADER."
    candidates = {}
    for name in names:
        fitting = rivals.get(name) or [at for at in header.unused if _fits(header, name, at)]
        candidates[name] = {header.cells[at]: header.values(at) for at in fitting}
        for title, values in list(candidates[name].items())[:_MOST_SHOWN]:
            text += f"\n  The {name} could be {title!r}, as in {_examples(values)}."
    return MissingColumns(text, candidates)


def _examples(values: list[str]) -> str:
    return listing(list(dict.fromkeys(values))[:3])


def _fits(header: Header, name: str, at: int) -> bool:
    """Whether the first rows of a column all look like this name's values."""
    values = [key(text) for text in header.values(at) if content.is_given(text)]
    if not values:
        return False
    if name not in NUMERIC:
        kinds = ("duration", "date")
        other = all(any(content.could_be(kind, text) for kind in kinds) for text in values)
        labelled = all(map(str.isdecimal, values)) and "id" in words(header.cells[at]).split()
        return any(content.could_be(name, text) for text in values) and (labelled or not other)
    if not all(content.could_be(name, text) for text in values):
        return False
    if _NOT_QUANTITY_WORDS & set(words(header.cells[at]).split()):
        return False
    return not _is_counter(values)


def _is_counter(values: list[str]) -> bool:
    """Whether several whole numbers only ever rise or only ever fall, as weeks and IDs do."""
    if len(values) < 5 or not all(map(str.isdecimal, values)):
        return False
    numbers = list(map(int, values))
    return sorted(numbers) in (numbers, numbers[::-1])


def _looks_wide(header: Header, lacking: list[str]) -> bool:
    """Whether the table seems to be in wide format, with a column of times for each job or worker.

    Such a table has several numeric columns, and at most one other apart from a date.
    """
    columns = [header.values(at) for at in range(len(header.cells))]
    numeric = sum(
        bool(v) and all(content.could_be("duration", text) for text in v) for v in columns
    )
    others = sum(map(bool, header.cells)) - numeric
    if "date" in header.places:
        others -= 1
    return "duration" in lacking and len(lacking) > 1 and numeric > 1 and others <= 1
