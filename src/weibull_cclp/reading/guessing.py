"""Choosing columns that have other tools' headers, by their content and the other columns.

A column fits if some cell of it does. That does not depend on the order of the rows, and the
first row usually settles it.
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
    """The header with one place for each column that will be read."""
    for name, places in header.places.items():
        if len(places) > 1:
            raise InputError(
                f"{where}: columns {places[0] + 1} and {places[1] + 1} are both "
                f"{name!r}. Rename or remove one."
            )
    if not header.lacks and not any(any(map(str.strip, row)) for row in rows()):
        raise InputError(f"{where}: the file has no rows below its header. Add the entries.")
    choice = _Choice(header, rows, mapped)
    if header.layout is TIMES:  # In the other files, each empty cell has a meaning or an error.
        choice.pass_over_empty_columns()
    choice.guess()
    choice.add_companions()
    if lacks := header.layout.lacks(choice.places):
        settled = replace(header, places=choice.places)
        raise missing_columns(settled, lacks, choice.rivals, choice.remarks, where)
    return replace(header, places=choice.places, guesses=choice.account())


class _Choice:
    def __init__(self, header: Header, rows: Rows, mapped: Mapping[str, str]) -> None:
        self.header, self.rows, self.mapped = header, rows, mapped
        self.places = dict(header.places)
        self.guessed: list[str] = []
        self.rivals: dict[str, list[int]] = {}  # columns that fit a name equally well
        self.remarks: list[str] = []

    def pass_over_empty_columns(self) -> None:
        """Drop a needed column that has the standard name but no value, unless it was mapped."""
        for need in self.header.layout.needs:
            for names in map(str.split, need):
                if not set(names) <= self.places.keys():
                    continue
                unmapped = [name for name in names if name not in self.mapped]
                empty = [name for name in unmapped if not self._any(self.places[name][0], key)]
                for name in empty:
                    self._pass_over(self.places.pop(name)[0], "is empty")
                if not empty:
                    break

    def guess(self) -> None:
        """A file that is complete is read as it is, except that a time of day needs its date."""
        layout = self.header.layout
        names = [name for name in layout.names if name not in self.places]
        if not layout.lacks(self.places):
            names = [name for name in names if name.removesuffix("_date") in self.places]
        # One header can mean the moment of an event, or the end of a task.
        has_start = "start" in self.places or "start" in self.header.candidates
        for name in sorted(names, key=lambda name: name == ("timestamp" if has_start else "end")):
            if name != "duration":
                self._choose(name)
        if "duration" in names:  # Only the likeliest headers outrank a start and an end.
            timed = not any(need.startswith("duration") for need in layout.lacks(self.places))
            self._choose("duration", layout.usual["duration"][0] if timed else None)

    def _choose(self, name: str, only: str | None = None) -> None:
        """Take the column of the likeliest tier that has any that fits, if it has only one."""
        taken = {at for places in self.places.values() for at in places}
        for tier in self.header.candidates.get(name, []):
            free = [at for at in tier if at not in taken]
            free = [
                at
                for at in free
                if only is None or words(self.header.cells[at]) in only.split(", ")
            ]
            fitting = [at for at in free if self._fits(name, at)]
            if any(self._differ(fitting[0], at) for at in fitting[1:]):
                self.rivals[name] = fitting
                return
            if fitting:
                self.places[name] = fitting[:1]
                self.guessed.append(name)
                return

    def add_companions(self) -> None:
        """A first name needs its surname. A second duration with a unit can show a day's length."""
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

    def account(self) -> list[str]:
        """What was guessed, with a value of each column by which to check it."""
        cells, taken, examples = self.header.cells, [], []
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
        if self._any(at, partial(content.could_be, name)):
            return True
        if not self._any(at, content.is_given):
            self._pass_over(at, "is empty")
        elif name not in ("job", "worker", "transition"):
            self._pass_over(at, f"does not hold a {name.replace('_', ' ')}")
        else:
            self._pass_over(at, "holds only yes or no")
        return False

    def _pass_over(self, at: int, reason: str) -> None:
        self.remarks.append(f"The column {self.header.cells[at]!r} {reason}.")

    def _any(self, at: int, test: Callable[[str], object]) -> bool:
        """Whether any cell of a column passes. A repeated header does not count."""
        failed = {"", self.header.cells[at]}
        for row in self.rows():
            if len(row) > at and row[at] not in failed:
                if test(row[at]):
                    return True
                failed.add(row[at])
        return False

    def _differ(self, one: int, other: int) -> bool:
        return any(row[one : one + 1] != row[other : other + 1] for row in self.rows())
