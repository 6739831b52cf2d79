"""Columns of text as names, flags and numbers."""

import re
import unicodedata
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from .names import MISSING, key, listing, tidy
from .options import option
from .table import Table

_REAL_NAMES = ("NA", "Na", "na", "Nan", "Nat")  # Any other marker of a missing value is no name.
_YES = ("1", "1.0", "1,0", "true", "t", "yes", "y", "x", "wahr", "vrai", "verdadero", "censored")
_NO = ("\\n", "null", "0", "0.0", "0,0", "false", "f", "no", "n", "", "falsch", "faux", "falso")
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}


def names(table: Table, name: str) -> pd.Categorical:
    """Names, with variants merged under the commonest spelling. A cell such as n/a is missing."""
    codes, texts = pd.factorize(table.frame[name].to_numpy())
    texts[[key(text) in MISSING and tidy(text) not in _REAL_NAMES for text in texts]] = ""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for text, count in zip(texts, np.bincount(codes), strict=True):
        spellings[key(text)][tidy(text)] += count
    keys = sorted(filter(None, spellings))
    shown = [max(sorted(spellings[k]), key=spellings[k].__getitem__) for k in keys]
    if merged := listing(text for text in shown if len(spellings[key(text)]) > 1):
        table.note(
            f"spellings that differ only in case or width were read as one {name}: {merged}."
        )
    position = {k: at for at, k in enumerate(keys)}
    recode = np.array([position.get(key(text), -1) for text in texts], dtype=np.int32)
    return pd.Categorical.from_codes(recode[codes], shown)


def flags(table: Table, name: str) -> np.ndarray:
    """A column of yes and no as booleans. An empty cell means no."""
    column = table.frame[name]
    said = {value: key(value) for value in column.unique()}
    unknown = [value for value, word in said.items() if word not in _YES + _NO]
    table.refuse(name, column.isin(unknown), "is neither yes nor no. Write 1 or 0.")
    return column.isin([value for value, word in said.items() if word in _YES]).to_numpy()


def numbers(table: Table, name: str) -> np.ndarray:
    """A column of non-negative numbers, with NaN where a value is missing."""
    codes, texts = distinct_texts(table.frame[name])
    found = plain_numbers(table, name, texts, codes, np.zeros(len(texts), bool), "a number")[codes]
    return non_negative(table, name, found)


def non_negative(table: Table, name: str, found: np.ndarray) -> np.ndarray:
    """The values that were `found` in a column, of which a negative one is refused."""
    table.refuse(name, found < 0, "is negative. Correct it or remove the row.")
    return found


def distinct_texts(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Factorise a column into a code for each row and its distinct texts, in lower case."""
    codes, uniques = pd.factorize(column.to_numpy())
    return codes, [_normalised(text) for text in uniques]


def plain_numbers(
    table: Table, name: str, texts: list[str], codes: np.ndarray, known: np.ndarray, expected: str
) -> np.ndarray:
    """The number in each distinct text, or NaN, using one decimal mark for the whole column.

    The mark is the only one that fits every text, or else the user's choice. A text that is
    ambiguous or no number is refused, unless it is missing or `known`, meaning that the caller has
    parsed it in another way. `expected` tells the user what a cell should hold.
    """
    missing = np.array([text in MISSING for text in texts])
    point = np.array([_number(text, ".", ",") for text in texts])
    comma = np.array([_number(text, ",", ".") for text in texts])
    by_point, by_comma = ~np.isnan(point), ~np.isnan(comma)

    def refuse(bad: np.ndarray, problem: str) -> None:
        table.refuse(name, bad[codes], problem)

    refuse(~(missing | known | by_point | by_comma), f"is not {expected}. Correct it.")
    only_point, only_comma = by_point & ~by_comma, by_comma & ~by_point
    if only_point.any() and only_comma.any():
        rarer = min(only_comma, only_point, key=lambda kind: kind[codes].sum())
        refuse(rarer, "has another decimal mark than the rest of the column. Use one throughout.")
    if only_point.any() or only_comma.any():
        return point if only_point.any() else comma
    if table.dialect.decimal is None:
        doubtful = by_point & (point != comma) & ((point > comma) | (not table.point_is_decimal))
        advice = f"Say if the decimal mark is a point or a comma: {option('decimal', 'comma')}."
        refuse(doubtful, f"could be a fraction or a number of thousands. {advice}")
    return comma if table.dialect.decimal == "comma" else point


def _normalised(text: str) -> str:
    """A cell in its compatibility form, unless that would make a digit of a mark such as ²."""
    if not text.isascii() and "No" not in map(unicodedata.category, text):
        text = unicodedata.normalize("NFKC", tidy(text)).replace("−", "-")
    return text.strip().lower()


def _number(text: str, mark: str, group: str) -> float:
    """The text's value with this decimal `mark` and thousands separator `group`, or else NaN."""
    if not _NUMBER[mark].fullmatch(text):
        return np.inf if text in ("inf", "infinity", "∞") else np.nan
    for gap in (group, " ", "'", "’"):
        text = text.replace(gap, "")
    return float(text.replace(mark, "."))
