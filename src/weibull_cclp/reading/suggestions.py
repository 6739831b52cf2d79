"""The error for a file that lacks a column, with the columns that could take its place."""

from collections.abc import Collection, Mapping, Sequence

from . import content
from .header import Header
from .hints import hint, means_something_else
from .layouts import NUMERIC, WHO, described
from .names import key, listing, words
from .options import MissingColumns, column_option

_MOST_SHOWN = 6  # candidates for one column


def missing_columns(
    header: Header,
    rivals: Mapping[str, list[int]],
    remarks: Sequence[str],
    where: str,
    jobs: Collection[str],
) -> MissingColumns:
    """Build the error that names the missing columns, and suggests others in their place.

    `rivals` has the columns that fit a name equally well, where that is why none was chosen.
    `remarks` say why other columns were rejected. The error has a mapping if exactly one column
    fits each missing name. A column of jobs fits only if it holds one of any `jobs` given.
    """
    lacks = header.layout.lacks(header.places)
    names = ["worker" if need == WHO else need[0] for need in lacks]
    certain = " that is certain" if rivals.keys() & set(names) else ""
    text = (
        f"{where}: there is no column for {described(lacks)}{certain}. The header has "
        f"{listing(filter(None, header.cells), 20)}. "
    )
    text += "".join(f"{remark} " for remark in dict.fromkeys(remarks))
    if _looks_wide(header, names):
        return MissingColumns(
            text + "If there is a column of times for each job or worker, turn the table "
            "into one row for each task: with Unpivot in a spreadsheet, or pandas' melt. "
            f"Otherwise map a column, as in {column_option('duration')}."
        )
    text += f"Rename a column, or map it, as in {column_option(names[0])}."
    mapping: dict[str, str] = {}
    for name in names:
        fitting = rivals.get(name) or [at for at in header.unused if _fits(header, name, at)]
        # Beside a lone time of day, a column such as 09.14 may be the task's other end.
        other_end = _missing_end(header) if name == "duration" else None
        for at in fitting[:_MOST_SHOWN]:
            examples = listing(list(dict.fromkeys(header.values(at)))[:3])
            role = f"{name}, or the {other_end}," if other_end else name
            text += f"\n  The {role} could be {header.cells[at]!r}, as in {examples}."
        if name == "job" and jobs:
            fitting = [at for at in fitting if any(key(cell) in jobs for cell in header.values(at))]
        titles = {header.cells[at] for at in fitting} - set(mapping.values())
        if len(titles) == 1 and not other_end:
            mapping[name] = titles.pop()
    error = MissingColumns(text)
    error.mapping = mapping if len(mapping) == len(names) else {}
    return error


def _missing_end(header: Header) -> str | None:
    """The end if the file has a start whose cells look like lengths, and the reverse."""
    for name, other in (("start", "end"), ("end", "start")):
        columns = header.places.get(name) or header.candidates.get(name, [[]])[0]
        if any(content.could_be("duration", text) for at in columns for text in header.values(at)):
            return other
    return None


def _fits(header: Header, name: str, at: int) -> bool:
    """Whether a column's header allows this name, and its first rows look like its values."""
    title = header.cells[at]
    values = [key(text) for text in header.values(at) if content.is_given(text)]
    if not values or means_something_else(name, title):
        return False
    if name not in NUMERIC:
        kinds = ("duration", "date")
        other = all(any(content.could_be(kind, text) for kind in kinds) for text in values)
        labelled = all(map(str.isdecimal, values)) and "id" in words(title).split()
        return any(content.could_be(name, text) for text in values) and (labelled or not other)
    if hint("duration", title) == "break" or "id" in words(title).split():
        return False
    return all(content.could_be(name, text) for text in values) and not _is_counter(values)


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
