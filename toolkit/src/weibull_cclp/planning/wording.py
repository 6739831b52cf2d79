"""Numbers and warnings as the report and the notebook write them."""

import math
import re

import numpy as np

from ..probability.simulation import interval

CERTAIN = 0.999  # the highest probability that a forecast is shown with
SURE = 0.95  # the confidence of `at_least`
_RECORDS_FOR_A_DECIMAL = 200


class Alert(str):
    """A note that could change the reader's decision, so that it is shown before the others."""


def percent(share: float | None, observed: bool = False) -> str:
    """Format a fraction as a percentage to one decimal, or as a dash if it is missing.

    It is rounded down, so that a near miss never reads as meeting a target. Only an `observed`
    frequency can be shown as 100%; anything else above 99.9% is "over 99.9%".
    """
    if share is None or math.isnan(share):
        return "–"
    if share > CERTAIN and not observed:
        return f"over {CERTAIN:.1%}"
    return f"{math.floor(share * 1000 + 1e-6) / 10:.1f}%"


def amount(value: float | None, up: bool = False) -> str:
    """Format a positive number to four significant digits, or as a whole if that gives more.

    A missing or infinite value gives a dash. `up` rounds upwards, for a limit that must still be
    enough as printed.
    """
    if value is None or not math.isfinite(value):
        return "–"
    digits = max(3 - math.floor(math.log10(value)), 0) if value > 0 else 0
    if up:
        value = math.ceil(value * 10**digits) / 10**digits
    text = f"{value:,.{digits}f}"
    return text.rstrip("0").rstrip(".") if digits else text


def span(low: float | None, high: float | None) -> str:
    """Format two probabilities as "x% to y%", or as one percentage if both read the same."""
    return " to ".join(dict.fromkeys([percent(low), percent(high)]))


def frequency(share: float | None, records: int, at_most: float | None = None) -> str:
    """Format a share of so many records, rounded down, or the range from it to `at_most`.

    It has a decimal only if they are many.
    """
    if at_most is not None:
        return " to ".join(dict.fromkeys(frequency(end, records) for end in (share, at_most)))
    text = percent(share, observed=True)
    return text if records >= _RECORDS_FOR_A_DECIMAL else re.sub(r"\.\d", "", text)


def at_least(share: float | None, records: int) -> str:
    """Format the lower Clopper-Pearson limit on a probability, from a share of the records."""
    if share is None or math.isnan(share):
        return "–"
    return frequency(interval(np.array(share * records), records, 1 - SURE)[0], records)
