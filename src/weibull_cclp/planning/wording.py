"""Numbers as the report and the notebook write them."""

import math


def percent(share: float | None, observed: bool = False) -> str:
    """Rounded down, so that a near miss never reads as the level, nor a forecast as certain."""
    if share is None or math.isnan(share):
        return "–"
    return f"{min(math.floor(share * 1000 + 1e-6), 999 + observed) / 10:.1f}%"


def amount(value: float | None, up: bool = False) -> str:
    """Four significant digits or all whole ones; `up` for a limit that has to be enough."""
    if value is None or not math.isfinite(value):
        return "–"
    digits = max(3 - math.floor(math.log10(value)), 0) if value > 0 else 0
    if up:
        value = math.ceil(value * 10**digits) / 10**digits
    text = f"{value:,.{digits}f}"
    return text.rstrip("0").rstrip(".") if digits else text


def span(low: float | None, high: float | None) -> str:
    """A range of probabilities, or one of them if both read the same."""
    return " to ".join(dict.fromkeys([percent(low), percent(high)]))
