"""Rows that a report has added to the records: subtotals and grand totals."""

import re

import numpy as np
import pandas as pd

from .names import key
from .table import Table

_WORD = r"(?:(?:sub|grand)[ -]?)?totals?|sum|summe|gesamt|zwischensumme|totaal|totale|合计"
_LABEL = re.compile(rf"(?:.* )?(?:{_WORD}):?|(?:{_WORD}):? .*")
_EVERYONE = re.compile(r"\(?(?:all|overall|(?:(?:sub|grand)[ -]?)?totals?)\)?:?")
_ROUNDING = 0.01  # the relative tolerance on a total, since the durations may be rounded


def refuse_margins(table: Table, name: str, column: pd.Series) -> None:
    """Refuse a name such as Total or All beside other names, which it would count again."""
    names = column.dropna().unique()
    margins = [text for text in names if _EVERYONE.fullmatch(key(text))]
    if len(margins) < len(names):
        problem = f"stands for the others together, and is no {name}. Remove the row, or rename it."
        table.refuse(name, column.isin(margins), problem)


def total_rows(table: Table, read: pd.DataFrame) -> np.ndarray:
    """A mask of the rows that are labelled as a total and also equal a sum of other rows.

    The sum may be over all rows, over the block below or above the row, or over its job, cluster or
    worker. Checking it keeps the records of a worker whose name happens to be Sum. A row that is no
    such sum is refused if its label is a word such as Total, alone or with another row's name.
    """
    names = [name for name in ("job", "cluster", "worker") if name in read]
    labelled = {}
    for name in names:
        column = read[name].array
        texts = map(key, column.categories.tolist())
        is_label = [bool(_LABEL.fullmatch(text) or _EVERYONE.fullmatch(text)) for text in texts]
        labelled[name] = np.array([*is_label, False])[column.codes]  # A missing name has code -1.
    suspect = np.any(list(labelled.values()), axis=0)
    if not suspect.any():
        return suspect
    tasks = read["duration"].where(~suspect, 0).fillna(0)
    block = np.cumsum(suspect)
    groups = [np.zeros(len(read)), block, block - suspect, *(read[name] for name in names)]
    sums = np.array([tasks.groupby(group, observed=True).transform("sum") for group in groups])
    total = suspect & np.isclose(sums, read["duration"], rtol=_ROUNDING, atol=0).any(axis=0)
    for name in names:
        # A real name has many rows, of which one may equal some sum by chance.
        share = pd.Series(total).groupby(read[name].to_numpy()).transform("mean").to_numpy()
        total &= ~(labelled[name] & (share < 0.5))
    kept = ~total & read[[*names[:2], "duration"]].notna().all(axis=1).to_numpy()
    known = {"", *(key(text) for name in names for text in read[name].cat.categories)}
    for name in names:
        left = read[name].where(kept)
        if name != "job":
            refuse_margins(table, name, left)
        if left.nunique() > 1 and labelled[name].sum() <= read["job"].nunique() + 1:
            labels = left[labelled[name]].dropna().unique()
            odd = [text for text in labels if re.sub(_WORD, "", key(text)).strip(": ") in known]
            problem = "looks like a total, but is not the sum of other rows. Remove or rename it."
            table.refuse(name, left.isin(odd), problem)
    return total
