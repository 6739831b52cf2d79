"""Pair arguments by their labels, as pandas does, without importing pandas.

Two arguments that give an axis the same labels are paired by label. Otherwise they are paired by
position, with a warning if both have names. A plain numbering from 0 or 1 is no name.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from .checks import warn

Labels = tuple[Hashable, ...]
Axes = tuple[Labels | None, ...]  # for each axis of an array, or empty if it has no labels at all
ROWS, COLUMNS = -2, -1  # Axes are counted from the last, as in broadcasting.
_Value = TypeVar("_Value")


class _FromIndex(tuple):
    """The labels of a pandas index, which is kept as `source` but is left out of a pickle."""

    source: Any

    def __reduce__(self) -> tuple[type, tuple[Labels]]:
        return tuple, (tuple(self),)


class Borrowed(tuple):
    """Labels that plain coefficients took from their copula, and that may not be theirs."""


def labels_of(value: Any) -> Axes:
    """The labels of a Series, a DataFrame or one of this package's arrays."""
    pandas = sys.modules.get("pandas")  # No Series can exist until pandas is loaded.
    if pandas and isinstance(value, pandas.Series | pandas.DataFrame):
        return tuple(map(_from_index, value.axes))
    return value._labels if isinstance(value, Labelled) else ()


def _from_index(index: Any) -> Labels:
    complete = index.nlevels == 1 and not index.hasnans
    labels = _FromIndex(index.tolist() if complete else map(_comparable, index))
    labels.source = index
    return labels


def _comparable(label: Hashable) -> Hashable:
    """The label with None for a missing value, since NaN and `pd.NA` do not equal themselves."""
    if isinstance(label, tuple):
        return tuple(map(_comparable, label))
    pandas = sys.modules.get("pandas")
    return None if pandas and pandas.isna(label) is True else label


def shown(labels: Iterable[Hashable]) -> str:
    """The first few labels, for a message."""
    text = repr([each.item() if isinstance(each, np.generic) else each for each in labels])
    return text if len(text) <= 80 else f"{text[:76]}...]"


class Labelled:
    """An array of this package that remembers labels."""

    _labels: Axes = ()

    def _take(self, order: list[int], axis: int) -> Any:
        """The same array, with one axis in another order."""
        raise NotImplementedError


class Pairing:
    """The axes that the arguments of one call share. An earlier argument decides their order."""

    def __init__(self, **arguments: object) -> None:
        self._seen: dict[int, list[tuple[str, Labels]]] = defaultdict(list)
        self._ids: dict[int, tuple[str, Labels, Labels | None]] = {}
        for name, value in arguments.items():
            self.add(name, value)

    def add(self, name: str, value: _Value, *axes: int) -> _Value:
        """The value, reordered to agree with the earlier ones. `axes` says where its own axes lie.

        By default they are the last ones.
        """
        own = labels_of(value)
        places = axes if len(axes) == len(own) else range(-len(own), 0)
        for axis, (labels, place) in enumerate(zip(own, places, strict=True)):
            if labels and (order := self._order(name, labels, place)):
                take = value._take if isinstance(value, Labelled) else value.take  # type: ignore[attr-defined]
                value = take(order, axis)
        return value

    def add_ids(self, name: str, ids: Iterable[Hashable], axis: int) -> None:
        """Note the names that the caller gives an axis, as a list or as a column of a table."""
        labels = tuple(map(_comparable, ids))
        self._seen[axis].append((name, labels))
        self._ids[axis] = name, labels, (labels_of(ids) or [None])[0]

    def _order(self, name: str, labels: Labels, axis: int) -> list[int] | None:
        """Note an argument's labels, and return the positions to take them in, or None to stay."""
        earlier = [(who, known) for who, known in self._seen[axis] if len(known) == len(labels)]
        if any(known == labels for _, known in earlier):
            return None
        who, ids, rows = self._ids.get(axis, ("", (), None))
        if len(ids) == len(labels) and _goes_by_row(name, labels, who, ids, rows):
            if set(labels) != set(ids):
                self._seen[axis].append((name, labels))
            return None
        position = {label: i for i, label in enumerate(labels)}
        for who, known in earlier:
            if len(position) == len(labels) and position.keys() == set(known):
                if isinstance(known, Borrowed) or isinstance(labels, Borrowed):
                    warn(
                        f"{name} was reordered to agree with {who}, by labels that plain "
                        f"coefficients took from their copula: {shown(known)} and {shown(labels)}. "
                        "Give the coefficients as labelled tables, or pass a plain array"
                    )
                return [position[label] for label in known]
        for who, known in earlier:
            if (are_names(known) and are_names(labels)) or spelt_alike(known, labels):
                warn_of_position(name, labels, who, known)
                break
        self._seen[axis].append((name, labels))
        return None

    def labels(self, dims: Sequence[int]) -> Axes:
        """The labels of a result with these dimensions. Names come before a plain numbering."""
        found = []
        for axis, size in enumerate(dims, start=-len(dims)):
            fitting = [labels for _, labels in self._seen[axis] if len(labels) == size]
            found.append(max(fitting, key=are_names, default=None))
        return tuple(found) if any(found) else ()


def _goes_by_row(name: str, labels: Labels, who: str, ids: Labels, rows: Labels | None) -> bool:
    """Whether an argument's labels only number the rows of the table that lists the `ids`.

    `rows` is the index of that table, if the ids came as a column. An index that has no name could
    also hold the ids. Unless it is that very index, there is then a warning.
    """
    index, theirs = (getattr(each, "source", None) for each in (labels, rows))
    if index is not None and theirs is not None and index.is_(theirs):
        return True
    numbering, are_ids = rows or tuple(range(len(ids))), set(labels) == set(ids)
    if are_ids and (ids == numbering or (index is not None and any(index.names))):
        return False
    by_row = labels == numbering
    if (by_row and are_ids) or (rows and not by_row and set(labels) == set(rows)):
        way = "label" if are_ids and not by_row else "position"
        warn(
            f"{name} and {who} were paired by {way}, but the index {shown(labels)} of {name} could "
            f"hold row numbers or ids. Index it by {who} under a name, as `set_index` does, or "
            "pass a plain array"
        )
    return by_row and (are_ids or rows is not None)


def are_names(labels: Labels) -> bool:
    return all(labels != tuple(range(first, first + len(labels))) for first in (0, 1))


def spelt_alike(one: Labels, other: Labels) -> bool:
    """Whether the labels read the same, as 1 and "1" do, but come in different orders."""
    first, second = list(map(str, one)), list(map(str, other))
    return first != second and set(first) == set(second)


def warn_of_position(name: str, labels: Labels, who: str, known: Labels) -> None:
    warn(
        f"{name} and {who} were paired by position, because their labels differ or repeat: "
        f"{shown(labels)} and {shown(known)}. Give them the same labels, or pass one as a plain "
        "array"
    )


def rearranged(axes: Axes, dims: tuple[int, ...], change: Callable[[Any], Any]) -> Axes:
    """The labels of an array after `change`, such as indexing or transposing, is applied to it.

    An axis that runs through several of the old ones gets tuples, as from `DataFrame.stack`.
    """
    sources = [np.asarray(change(positions)) for positions in np.indices(dims)]
    found: list[Labels | None] = []
    for axis in range(sources[0].ndim if sources[0].size else 0):
        parts = []
        for labels, source in zip(axes, sources, strict=True):
            lines = np.moveaxis(source, axis, -1).reshape(-1, source.shape[axis])
            if (lines != lines[:, :1]).any():
                all_alike = (lines == lines[0]).all()
                parts.append([labels[i] for i in lines[0]] if labels and all_alike else [])
        whole = parts[0] if len(parts) == 1 else zip(*parts, strict=False)
        found.append((Borrowed if isinstance(axes[0], Borrowed) else tuple)(whole) or None)
    return tuple(found) if any(found) else ()
