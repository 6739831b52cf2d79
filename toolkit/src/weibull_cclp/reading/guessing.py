"""Choosing among columns with non-standard headers, by their content and the other columns.

A column fits a name if any of its cells does. That test does not depend on the order of the rows,
and the first row usually decides it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from . import content
from .header import Header, Tiers
from .hints import hint
from .layouts import BYSTANDERS, FIRST_NAME, HOW_LONG, TIMES, WHO, described, met_by
from .names import key, listing, words
from .options import InputError, column_option

_MOST_SHOWN = 12  # columns, with their first values
_ROWS_COMPARED = 10_000  # to see whether two columns name the same people
Rows = Callable[[], Iterable[Sequence[str]]]  # every row below the header, afresh at each call


def settle(header: Header, rows: Rows, mapped: Mapping[str, str], where: str) -> Header:
    """The header with exactly one column chosen for each name that will be read.

    `mapped` has the user's own mappings, and `where` starts each error message. A repeated or
    missing column, or a file without rows, raises an InputError.
    """
    for name, places in header.places.items():
        if len(places) > 1:
            both = f"columns {places[0] + 1} and {places[1] + 1} are both {name!r}"
            raise InputError(f"{where}: {both}. Rename or remove one.")
    if not header.lacks and not any(any(map(str.strip, row)) for row in rows()):
        raise InputError(f"{where}: the file has no rows below its header. Add the entries.")
    choice = _ColumnChooser(header, rows, mapped)
    if header.layout is TIMES:  # In the other files, each empty cell has a meaning or an error.
        choice.drop_empty_columns()
    choice.guess()
    settled = replace(header, places=choice.places)
    if header.layout.lacks(choice.places):
        raise InputError(f"{where}: {_missing_columns(settled, choice.rivals, choice.remarks)}")
    if header.layout is TIMES:
        choice.add_companions()
    if {"break", "duration"} <= choice.places.keys():
        raise InputError(
            f"{where}: a break is taken off the time from start to end, and never off a duration. "
            "Map the start and the end in place of the duration, or do not map the break."
        )
    return replace(settled, guesses=choice.describe_guesses())


def _missing_columns(header: Header, rivals: Mapping[str, list[int]], remarks: list[str]) -> str:
    """Say which columns are lacking, and show the `rivals` for them, or else the unused ones."""
    lacks = header.layout.lacks(header.places)
    names = ["worker" if need == WHO else need[0] for need in lacks]
    tied = [at for name in names for at in rivals.get(name, ())]
    sentences = [
        f"there is no column for {described(lacks)}{' that is certain' if tied else ''}.",
        f"The header has {listing(filter(None, header.cells), 20)}.",
        *dict.fromkeys(remarks),
        f"Rename a column, or map it, as in {column_option(names[0])}.",
    ]
    if "duration" in names and "duration" not in rivals:
        sentences.insert(1, "An event log needs case, transition and timestamp instead.")
    if "duration" in names and names[1:]:
        sentences.append("Unpivot a column for each job or worker into one row for each task.")
    shown = [at for at in tied or header.unused if header.values(at)][:_MOST_SHOWN]
    examples = {header.cells[at]: list(dict.fromkeys(header.values(at)))[:3] for at in shown}
    lines = [f"  {title!r}, as in {listing(values)}" for title, values in examples.items()]
    return "\n".join([" ".join(sentences), *lines])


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
            while unmapped := [n for n in met_by(need, self.places) if n not in self.mapped]:
                empty = [name for name in unmapped if not self._any_cell(self.places[name][0], key)]
                for name in empty:
                    self._note_rejection(self.places.pop(name)[0], "is empty")
                if not empty:
                    break

    def guess(self) -> None:
        """Choose a column for each name that has none.

        If the file already has every needed column, only the date of a start or an end is sought.
        """
        layout, candidates = self.header.layout, self.header.candidates
        names = [name for name in layout.names if name not in self.places]
        if not layout.lacks(self.places):
            names = [name for name in names if name.removesuffix("_date") in self.places]
        # One header can mean the moment of an event, or the end of a task.
        chosen_last = "timestamp" if "start" in self.places or "start" in candidates else "end"
        for name in sorted(names, key=lambda name: name == chosen_last):
            if name == "worker" and "cluster" not in self.places:
                self._choose_worker()
            elif name != "duration":
                self._choose(name, candidates.get(name, []))
        if "duration" in names:
            tiers = [*candidates.get("duration", []), self.header.hinted("duration", "likely")]
            if met_by(HOW_LONG, self.places):  # The others are weighed later, by their values.
                likeliest = layout.usual["duration"][0].split(", ")
                tiers = [[at for at in tiers[0] if words(self.header.cells[at]) in likeliest]]
            self._choose("duration", tiers)

    def _choose(self, name: str, tiers: Tiers) -> None:
        """Choose a column for `name` from the likeliest tier in which any column fits.

        If several fit and their contents differ, record them as rivals and choose none.
        """
        for tier in tiers:
            fitting = [
                at for at in tier if [at] not in self.places.values() and self._fits(name, at)
            ]
            if any(self._differ(fitting[0], at) for at in fitting[1:]):
                self.rivals[name] = fitting
                return
            if fitting:
                self.places[name] = fitting[:1]
                self.guessed.append(name)
                return

    def _choose_worker(self) -> None:
        """Choose the worker, and check that against the other columns that may name one.

        An assignee or an author is taken only if none of those names other people.
        """
        header, tiers = self.header, self.header.candidates.get("worker", [])
        weak = [tier for tier in tiers if words(header.cells[tier[0]]) in BYSTANDERS]
        strong = [tier for tier in tiers if tier not in weak]
        self._choose("worker", [*strong, header.hinted("worker", "likely"), *weak])
        if "worker" not in self.places:
            return
        (chosen,) = self.places["worker"]
        hinted = header.hinted("worker", "likely", "possible")
        others = [at for at in hinted if at != chosen and self._name_other_people(chosen, at)]
        if others and any(chosen in tier for tier in weak):
            self.rivals["worker"] = self.places.pop("worker") + others
        elif others:
            titles = listing(header.cells[at] for at in others)
            self.remarks.append(f"Other people are named in {titles}.")

    def add_companions(self) -> None:
        """Add the surname that goes with a first name, and every column that may hold a length.

        A start, an end, an event or a break that the user has mapped outranks an unmapped duration.
        """
        header = self.header
        if "worker" in self.guessed and words(header.cells[self.places["worker"][0]]) in FIRST_NAME:
            self.places["surname"] = header.candidates["surname"][0][:1]
        timing = met_by(HOW_LONG[1:], self.places)
        if timing and "duration" not in self.mapped and self.mapped.keys() & {*timing, "break"}:
            self.places.pop("duration", None)
        for at in replace(header, places=self.places).unused:
            cells = list(filter(content.is_given, header.values(at)))
            strength = hint("duration", header.cells[at])
            if strength and (not cells or any(content.could_be("duration", c) for c in cells)):
                self.places[f"duration {strength} {at}"] = [at]

    def describe_guesses(self) -> list[str]:
        """A list of at most one note, saying what was guessed and giving example values."""
        cells = self.header.cells
        taken, examples = [], []
        for name in [n for n in self.header.layout.names if n in self.guessed and n in self.places]:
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
        advice = f"To change that, use {column_option('NAME')}."
        return [" ".join([*sentences, advice])] if sentences else []

    def _fits(self, name: str, at: int) -> bool:
        """Whether any cell of column `at` could be a value of `name`. If none could, note why."""
        if self._any_cell(at, partial(content.could_be, name)):
            return True
        # 08.30 may be no time of day at all, so it counts only where nothing else gives a length.
        needed = name in ("start", "end") and not self.header.hinted("duration", "likely")
        needed = needed and "duration" not in self.places
        if needed and self._any_cell(at, lambda cell: content.DOTTED_TIME.search(key(cell))):
            return True
        wanted = "length" if name == "duration" else "date or time"
        held = "only yes or no" if name in ("job", "worker", "transition") else f"no {wanted}"
        is_filled = self._any_cell(at, content.is_given)
        self._note_rejection(at, f"holds {held}" if is_filled else "is empty")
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

    def _name_other_people(self, chosen: int, other: int) -> bool:
        """Whether the `other` column has names that do not match the chosen ones one to one."""
        rows = (row for row in islice(self.rows(), _ROWS_COMPARED) if len(row) > max(chosen, other))
        pairs = {(key(row[chosen]), key(row[other])) for row in rows}
        pairs = {pair for pair in pairs if content.could_be("worker", pair[1])}
        return any(len(set(names)) < len(pairs) for names in zip(*pairs, strict=True))
