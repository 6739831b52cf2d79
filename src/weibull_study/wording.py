"""Counts, objective values and the paper's rows, as they are written in a sentence."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

_WORDS = ["none", "one", "two", "three", "four", "five", "six", "seven", "eight"]
_ROWS = {"Jeeva": "Jeeva's row", "proposed": "the proposed row"}


def some(flags: ArrayLike, things: str) -> str:
    """How many of these are true, as in "three of the four plans" or "all four plans"."""
    count, total = np.count_nonzero(flags), np.size(flags)
    if total < 2:
        return f"{'the only' if count else 'no'} {things.removesuffix('s')}"
    if count == total:
        return f"both {things}" if total == 2 else f"all {_WORDS[total]} {things}"
    return f"{_WORDS[count]} of the {_WORDS[total]} {things}"


def named(key: tuple[str, ...]) -> str:
    """An example, given by its table and case, or a printed row, given by its model too."""
    example = f"Table {key[0]} (Case {key[1]})"
    return example if len(key) == 2 else f"{_ROWS[key[2]]} of {example}"


def listed(keys: Iterable[tuple[str, ...]]) -> str:
    """Several examples or rows in one phrase."""
    names = [named(key) for key in keys]
    return " and ".join(names) if len(names) < 3 else f"{', '.join(names[:-1])} and {names[-1]}"


def result(z: float) -> str:
    """What a model gives. NaN stands for infeasible."""
    return "no feasible plan" if np.isnan(z) else f"Z = {z:g}"
