"""Choosing among columns with non-standard headers, by their content and the other columns.

A column fits a name if any of its cells does. That test does not depend on the order of the rows,
and the first row usually decides it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from . import content
from .header import Header
from .layouts import FIRST_NAME, TIMES
from .names import key, words
from .options import InputError
from .suggestions import missing_columns

Rows = Callable[[], Iterable[Sequence[str]]]  # every row below the header, afresh at each call


def settle(header: Header, rows: Rows, mapped: Mapping[str, str], where: str) -> Header:
    """The header with exactly one column chosen for each name that will be read.

    `mapped` has the user's own mappings, and `where` starts each error message. A repeated or
    missing column, or a file without rows, raises an InputError.
    """
    for name, places in header.places.items():
        if len(places) > 1:
            raise InputError(
                f"{where}: columns {places[0] + 1} and {places[1] + 1} are both "
                f"{name!r}. Rename or remove one."
            )
    if not header.lacks and not any(any(map(str.strip, row)) for row in rows()):
        raise InputError(f"{where}: the file has no rows below its header. Add the entries.")
    choice = _ColumnChooser(header, rows, mapped)
    if header.layout is TIMES:  # In the other files, each empty cell has a meaning or an error.
        choice.drop_empty_columns()
    choice.guess()
    choice.add_companions()
    if lacks := header.layout.lacks(choice.places):
        settled = replace(header, places=choice.places)
        raise missing_columns(settled, lacks, choice.rivals, choice.remarks, where)
    return replace(header, places=choice.places, guesses=choice.describe_guesses())


class _ColumnChooser:
    """The columns chosen so far (`places`), with the reasons why others were rejected."""

    def __init__(self, header: Header, rows: Rows, mapped: Mapping[str, str]) -> None:
        self.header, self.rows, self.mapped = header, rows, mapped
        self.places = dict(header.places)
        self.guessed: list[str] = []
        self.rivals: dict[str, list[int]] = {}  # columns that fit a name equally well
        self.remarks: list[str] = []

    def drop_empty_columns(self) -> None:
        """Drop a needed column that has the standard name but no value, unless it was mapped."""
        for need in self.header.layout.needs:
            for names in map(str.split, need):
                if not set(names) <= self.places.keys():
                    continue
                unmapped = [name for name in names if name not in self.mapped]
                empty = [name for name in unmapped if not self._any_cell(self.places[name][0], key)]
                for name in empty:
                    self._note_rejection(self.places.pop(name)[0], "is empty")
                if not empty:
                    break

    def guess(self) -> None:
        """Choose a column for each name that has none.

        If the file already has every needed column, only the date of a start or an end is sought.
        """
        layout = self.header.layout
        names = [name for name in layout.names if name not in self.places]
        if not layout.lacks(self.places):
            names = [name for name in names if name.removesuffix("_date") in self.places]
        # One header can mean the moment of an event, or the end of a task.
        has_start = "start" in self.places or "start" in self.header.candidates
        chosen_last = "timestamp" if has_start else "end"
        for name in sorted(names, key=lambda name: name == chosen_last):
            if name != "duration":
                self._choose(name)
        if "duration" in names:  # Only the likeliest headers outrank a start and an end.
            timed = not any(need.startswith("duration") for need in layout.lacks(self.places))
            self._choose("duration", layout.usual["duration"][0] if timed else None)

    def _choose(self, name: str, only: str | None = None) -> None:
        """Choose a column for `name` from the likeliest tier in which any column fits.

        If several fit and their contents differ, record them as rivals and choose none. `only`
        restricts the choice to a comma-separated list of headers.
        """
        taken = {at for places in self.places.values() for at in places}
        for tier in self.header.candidates.get(name, []):
            free = [at for at in tier if at not in taken]
            if only is not None:
                free = [at for at in free if words(self.header.cells[at]) in only.split(", ")]
            fitting = [at for at in free if self._fits(name, at)]
            if any(self._differ(fitting[0], at) for at in fitting[1:]):
                self.rivals[name] = fitting
                return
            if fitting:
                self.places[name] = fitting[:1]
                self.guessed.append(name)
                return

    def add_companions(self) -> None:
        """Add the columns that help to interpret the chosen ones.

        These are the surname that goes with a first name, and a second duration whose header has a
        unit, from which the length of a working day can be inferred.
        """
        cells, candidates = self.header.cells, self.header.candidates
        if "worker" in self.guessed and words(cells[self.places["worker"][0]]) in FIRST_NAME:
            self.places["surname"] = candidates["surname"][0][:1]
        if (
            "duration" in self.places
            and not content.split_unit(cells[self.places["duration"][0]])[1]
        ):
            others = [at for tier in candidates.get("duration", []) for at in tier]
            if with_unit := [at for at in others if content.split_unit(cells[at])[1]]:
                self.places["second_duration"] = with_unit[:1]

    def describe_guesses(self) -> list[str]:
        """A list of at most one note, saying what was guessed and giving example values."""
        cells = self.header.cells
        taken, examples = [], []
        for name in [name for name in self.header.layout.names if name in self.guessed]:
            columns = list(self.places[name])
            if name == "worker":
                columns += self.places.get("surname", [])
            taken.append(f"{' with '.join(repr(cells[at]) for at in columns)} as {name}")
            if value := " ".join(text for at in columns for text in self.header.values(at)[:1]):
                examples.append(f"{name} {value[:40]!r}")
        sentences = [f"the columns were read thus: {', '.join(taken)}."] if taken else []
        if examples:
            sentences.append(f"For example: {', '.join(examples)}.")
        sentences += self.remarks
        return [" ".join([*sentences, "Use --column to change that."])] if sentences else []

    def _fits(self, name: str, at: int) -> bool:
        """Whether any cell of column `at` could be a value of `name`. If none could, note why."""
        if self._any_cell(at, partial(content.could_be, name)):
            return True
        if not self._any_cell(at, content.is_given):
            self._note_rejection(at, "is empty")
        elif name not in ("job", "worker", "transition"):
            self._note_rejection(at, f"does not hold a {name.replace('_', ' ')}")
        else:
            self._note_rejection(at, "holds only yes or no")
        return False

    def _note_rejection(self, at: int, reason: str) -> None:
        self.remarks.append(f"The column {self.header.cells[at]!r} {reason}.")

    def _any_cell(self, at: int, test: Callable[[str], object]) -> bool:
        """Whether any cell of a column passes. A repeated header does not count."""
        failed = {"", self.header.cells[at]}
        for row in self.rows():
            if len(row) > at and row[at] not in failed:
                if test(row[at]):
                    return True
                failed.add(row[at])
        return False

    def _differ(self, one: int, other: int) -> bool:
        """Whether two columns differ in any row."""
        return any(row[one : one + 1] != row[other : other + 1] for row in self.rows())
