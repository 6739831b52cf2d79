"""Rows that a report has added to the records: subtotals and grand totals."""

import re

import numpy as np
import pandas as pd

from .names import key
from .table import Table

_WORD = r"(?:(?:sub|grand)[ -]?)?totals?|sum|summe|gesamt|zwischensumme|totaal|totale|合计"
_LABEL = re.compile(rf"(?:.* )?(?:{_WORD}):?|(?:{_WORD}):? .*")
_ROUNDING = 0.01  # the relative tolerance on a total, since the durations may be rounded


def total_rows(table: Table, read: pd.DataFrame) -> np.ndarray:
    """A mask of the rows that are labelled as a total and also equal a sum of other rows.

    The sum may be over all rows, over the block below or above the row, or over its job, cluster or
    worker. Checking it keeps the records of a worker whose name happens to be Sum.
    """
    names = [name for name in ("job", "cluster", "worker") if name in read]
    labelled = {}
    for name in names:
        column = read[name].array
        is_label = [bool(_LABEL.fullmatch(key(text))) for text in column.categories.tolist()]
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
        matching_share = (
            pd.Series(total).groupby(read[name].to_numpy()).transform("mean").to_numpy()
        )
        total &= ~(labelled[name] & (matching_share < 0.5))
        rare = labelled[name].sum() <= read["job"].nunique() + 1
        doubt = "looks like a total, but is not the sum of other rows, so it was kept. Check it."
        table.alert(name, labelled[name] & ~total & rare, doubt)
    return total
