"""Splitting the records into a training set and a held-out set.

The latest records are held out where the dates vary, and a random share otherwise. A split is a
boolean mask that is true for the held-out records. In a split by date, a record without a date is
always in the training set.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def has_date_range(records: pd.DataFrame) -> bool:
    """Whether the records have at least two different dates, so that they can be split by date."""
    return "date" in records and records["date"].nunique() > 1


def is_proper(held_out: np.ndarray) -> bool:
    """Return whether the mask `held_out` leaves records in both the training and held-out sets."""
    return bool(held_out.any() and not held_out.all())


def backtest_split(records: pd.DataFrame, share: float, seed: int) -> tuple[np.ndarray, str]:
    """Return a mask that holds out about `share` of the records, and a phrase describing them.

    The latest records are held out, or random ones if the dates do not vary. In a split by date,
    equal dates stay together, and undated records and those of the first date are never held out.
    """
    if has_date_range(records):
        per_date = records["date"].value_counts().sort_index()
        on_or_after = per_date.iloc[::-1].cumsum().iloc[:-1]
        first = (on_or_after - share * per_date.sum()).abs().idxmin()
        held_out = _from_date(records, first)
        return held_out, f"the {held_out.sum():,} records from {first:%Y-%m-%d} on"
    rng = np.random.default_rng([seed, 3])
    held_out = rng.permutation(len(records)) < round(share * len(records))
    return held_out, f"{held_out.sum():,} records chosen at random"


def calibration_splits(
    records: pd.DataFrame, training_shares: Sequence[float], rng: np.random.Generator
) -> list[np.ndarray]:
    """Return boolean masks of held-out records, at most one for each share to train on.

    Records are held out from that quantile of the dates onwards, but never from the first date. If
    the dates do not vary, each record goes to the training set with that probability. Repeated cut
    dates, and splits that leave either set empty, are left out.
    """
    if has_date_range(records):
        dates = records["date"].dropna()
        second_date = dates[dates > dates.min()].min()
        cuts = dates.quantile(training_shares, interpolation="higher").clip(lower=second_date)
        splits = [_from_date(records, first) for first in cuts.unique()]
    else:
        splits = [rng.random(len(records)) >= share for share in training_shares]
    return [held_out for held_out in splits if is_proper(held_out)]


def _from_date(records: pd.DataFrame, first: pd.Timestamp) -> np.ndarray:
    """Return a boolean mask that is true for the records dated `first` or later."""
    return (records["date"] >= first).to_numpy()
