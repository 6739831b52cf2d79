"""Pair arguments by their labels, as pandas does, without importing pandas.

Two arguments that give an axis the same labels are paired by label. Two sets of names that
differ are refused. Anything else is paired by position, since row numbers are no names.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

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
        self._tables: list[tuple[str, Axes]] = []
        for name, value in arguments.items():
            self.add(name, value)

    def add(self, name: str, value: _Value, *axes: int) -> _Value:
        """The value, reordered to agree with the earlier ones. `axes` says where its own axes lie.

        By default they are the last ones.
        """
        own = labels_of(value)
        if not axes:
            self._refuse_outer_product(name, own)
        places = axes if len(axes) == len(own) else range(-len(own), 0)
        for axis, (labels, place) in enumerate(zip(own, places, strict=True)):
            if labels and (order := self._order(name, labels, place)):
                take = value._take if isinstance(value, Labelled) else value.take  # type: ignore[attr-defined]
                value = take(order, axis)
        return value

    def _refuse_outer_product(self, name: str, own: Axes) -> None:
        """Refuse a table of one column beside a Series of its rows, which would give a square."""
        for who, known in self._tables:
            series, table = sorted((own, known), key=len)
            if (len(series), len(table)) == (1, 2) and len(table[1] or ()) == 1:
                one, other = series[0] or (), table[0] or ()
                differ = set(one) != set(other) and _are_real_names(one, other)
                if len(one) == len(other) > 1 and not differ:
                    raise ValueError(
                        f"of {name} and {who}, one is a table of one column and the other a "
                        "Series. Give both as Series, as in table['mean'], or both as tables"
                    )
        self._tables.append((name, own))

    def add_ids(self, name: str, ids: Iterable[Hashable], axis: int) -> None:
        """Note the names that the caller gives an axis, as a list or as a column of a table."""
        labels = tuple(map(_comparable, ids))
        self._seen[axis].append((name, labels))
        self._ids[axis] = name, labels, (labels_of(ids) or [None])[0]

    def _order(self, name: str, labels: Labels, axis: int) -> list[int] | None:
        """Note an argument's labels, and return the positions to take them in, or None to stay."""
        earlier = [(who, known) for who, known in self._seen[axis] if len(known) == len(labels)]
        who, ids, rows = self._ids.get(axis, ("", (), None))
        is_known = any(known == labels for _, known in earlier)
        # Sorting a table can put its row numbers in the very order of its ids.
        may_number = len(ids) == len(labels) and (rows or not is_known)
        are_index = not rows and sum(known == ids for _, known in earlier) > 1  # of an earlier one
        by_row = may_number and _goes_by_row(name, labels, who, ids, rows, are_index)
        if by_row or is_known:
            if not (by_row and set(labels) == set(ids)):
                self._seen[axis].append((name, labels))
            return None
        position = {label: i for i, label in enumerate(labels)}
        for who, known in earlier:
            if len(position) == len(labels) and position.keys() == set(known):
                if isinstance(known, Borrowed) or isinstance(labels, Borrowed):
                    raise ValueError(
                        f"{name} is in another order than {who}, by labels that plain "
                        f"coefficients took from their copula: {shown(known)} and {shown(labels)}. "
                        "Give the coefficients as labelled tables, or use .to_numpy()"
                    )
                if _has_a_name(known) and _is_default(labels):
                    raise _two_readings(name, labels, who, known)
                if _has_a_name(labels) and _is_default(known) and not ids:
                    raise _two_readings(who, known, name, labels)
                return [position[label] for label in known]
        for who, known in earlier:
            if _are_real_names(known, labels) or spelt_alike(known, labels):
                raise unpaired(name, labels, who, known)
        self._seen[axis].append((name, labels))
        return None

    def labels(self, dims: Sequence[int]) -> Axes:
        """The labels of a result with these dimensions. Names come before a plain numbering."""
        found = []
        for axis, size in enumerate(dims, start=-len(dims)):
            fitting = [labels for _, labels in self._seen[axis] if len(labels) == size]
            found.append(max(fitting, key=are_names, default=None))
        return tuple(found) if any(found) else ()


def _goes_by_row(
    name: str, labels: Labels, who: str, ids: Labels, rows: Labels | None, are_index: bool
) -> bool:
    """Whether an argument's labels only number the rows of the table that lists the `ids`.

    `rows` is the index of that table, if the ids came as a column. An index that has no name is
    refused if it could hold either, unless it is that very index.
    """
    index, theirs = (getattr(each, "source", None) for each in (labels, rows))
    if index is not None and theirs is not None and index.is_(theirs):
        return True
    are_ids, by_row = set(labels) == set(ids), labels == (rows or tuple(range(len(ids))))
    if are_ids and (_has_a_name(labels) or ids == rows or (are_index and not by_row)):
        return False
    could_number = set(labels) == set(rows) if rows else are_row_numbers(labels)
    if could_number and (are_ids or (rows and not by_row)):
        raise _two_readings(name, labels, who, ids)
    return by_row and rows is not None


def _two_readings(name: str, labels: Labels, who: str, ids: Labels) -> ValueError:
    return ValueError(
        f"the index {shown(labels)} of {name} could hold row numbers, or the ids in {who}, "
        f"{shown(ids)}. Index it by those ids under a name, as `set_index` does, or use "
        ".to_numpy() to pair them by position"
    )


def _is_default(labels: Labels) -> bool:
    return labels == tuple(range(len(labels))) and not _has_a_name(labels)


def _has_a_name(labels: Labels) -> bool:
    return isinstance(labels, _FromIndex) and any(labels.source.names)


def are_row_numbers(labels: Labels) -> bool:
    """Whether the labels are a table's default index, in any order."""
    return set(labels) == set(range(len(labels))) and not _has_a_name(labels)


def _are_real_names(*each: Labels) -> bool:
    return all(are_names(labels) and not are_row_numbers(labels) for labels in each)


def are_names(labels: Labels) -> bool:
    return all(labels != tuple(range(first, first + len(labels))) for first in (0, 1))


def spelt_alike(one: Labels, other: Labels) -> bool:
    """Whether the labels read the same, as 1 and "1" do, but come in different orders."""
    first, second = list(map(str, one)), list(map(str, other))
    return first != second and set(first) == set(second)


def unpaired(name: str, labels: Labels, who: str, known: Labels) -> ValueError:
    return ValueError(
        f"{name} and {who} cannot be paired, because their labels differ or repeat: "
        f"{shown(labels)} and {shown(known)}. Give them the same labels, or use .to_numpy() to "
        "pair them by position"
    )


def rearranged(axes: Axes, dims: tuple[int, ...], change: Callable[[Any], Any]) -> Axes:
    """The labels of an array after `change`, such as indexing or transposing, is applied to it.

    An axis that runs through several of the old ones gets tuples, as from `DataFrame.stack`.
    """
    sources = [np.asarray(change(positions)) for positions in np.indices(dims)]
    found: list[Labels | None] = []
    for axis in range(sources[0].ndim if sources[0].size else 0):
        parts = []
        along: Any = None
        for labels, source in zip(axes, sources, strict=True):
            lines = np.moveaxis(source, axis, -1).reshape(-1, source.shape[axis])
            if (lines != lines[:, :1]).any():
                along, all_alike = labels, (lines == lines[0]).all()
                parts.append([labels[i] for i in lines[0]] if labels and all_alike else [])
        whole = parts[0] if len(parts) == 1 else zip(*parts, strict=False)
        if len(parts) == 1 and whole and _has_a_name(along):
            found.append(kept := _FromIndex(whole))
            kept.source = along.source.copy()
            continue
        found.append((Borrowed if isinstance(axes[0], Borrowed) else tuple)(whole) or None)
    return tuple(found) if any(found) else ()
