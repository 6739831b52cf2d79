"""Pair arguments by their labels, as pandas does, without importing pandas.

Two arguments that give an axis the same labels are paired by label. Otherwise they are paired by
position, with a warning if both have names. A plain numbering from 0 or 1 is no name.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

Labels = tuple[Hashable, ...]
Axes = tuple[Labels | None, ...]  # for each axis of an array, or empty if it has no labels at all
ROWS, COLUMNS = -2, -1  # Axes are counted from the last, as in broadcasting.
_Value = TypeVar("_Value")


def labels_of(value: Any) -> Axes:
    """The labels of a Series, a DataFrame or one of this package's arrays."""
    pandas = sys.modules.get("pandas")  # No Series can exist until pandas is loaded.
    if pandas and isinstance(value, pandas.Series | pandas.DataFrame):
        return tuple(tuple(axis) for axis in value.axes)
    return value._labels if isinstance(value, Labelled) else ()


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
        for name, value in arguments.items():
            self.add(name, value)

    def add(self, name: str, value: _Value, *axes: int) -> _Value:
        """The value, reordered to agree with the earlier ones. `axes` says where its own axes lie.

        By default they are the last ones.
        """
        own = labels_of(value)
        places = axes if len(axes) == len(own) else range(-len(own), 0)
        for axis, (labels, place) in enumerate(zip(own, places, strict=True)):
            if labels and (order := self.order(name, labels, place)):
                take = value._take if isinstance(value, Labelled) else value.take  # type: ignore[attr-defined]
                value = take(order, axis)
        return value

    def order(self, name: str, labels: Labels, axis: int) -> list[int] | None:
        """Note an argument's labels, and return the positions to take them in, or None to stay."""
        earlier = [(who, known) for who, known in self._seen[axis] if len(known) == len(labels)]
        if any(known == labels for _, known in earlier):
            return None
        position = {label: i for i, label in enumerate(labels)}
        for _, known in earlier:
            if len(position) == len(labels) and position.keys() == set(known):
                return [position[label] for label in known]
        named = [(who, known) for who, known in earlier if _are_names(known)]
        if named and _are_names(labels):
            who, known = named[0]
            warnings.warn(
                f"{name} and {who} were paired by position, because their labels differ or repeat: "
                f"{list(labels)!r:.80} and {list(known)!r:.80}. Give them the same labels, or pass "
                "one as a plain array",
                stacklevel=4,
            )
        self._seen[axis].append((name, labels))
        return None

    def labels(self, dims: Sequence[int]) -> Axes:
        """The labels of a result with these dimensions. Names come before a plain numbering."""
        found = []
        for axis, size in enumerate(dims, start=-len(dims)):
            fitting = [labels for _, labels in self._seen[axis] if len(labels) == size]
            found.append(max(fitting, key=_are_names, default=None))
        return tuple(found) if any(found) else ()


def _are_names(labels: Labels) -> bool:
    return all(labels != tuple(range(first, first + len(labels))) for first in (0, 1))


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
        found.append(tuple(whole) or None)
    return tuple(found) if any(found) else ()
