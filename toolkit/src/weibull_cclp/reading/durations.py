"""Lengths of time that carry their own unit: 1:30:00, 1h 30m, 90 min, 2w 1d, PT1H30M."""

import math
import re
from collections.abc import Sequence

from .options import SECONDS, Clock

TWO_PARTS = re.compile(r"(\d+):([0-5]\d(?:[.,]\d+)?)")  # h:mm or m:ss
_CLOCK = re.compile(r"(-?)(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
# A point or comma before exactly three digits could separate thousands. It is accepted only after
# a lone zero or no digit, or as the decimal point of seconds.
_AMOUNT = r"(?:\d+(?:[.,](?:\d\d?|\d{4,}))?|0?[.,]\d+|\d+\.\d{3}(?= ?s))"
_WORDS = {
    "days": "days?|d",
    "hours": "hours?|hrs?|h",
    "minutes": "minutes?|mins?|m",
    "seconds": "seconds?|secs?|s",
}
_WITH_UNITS = re.compile(
    "".join(rf"(?:({_AMOUNT}) ?(?:{word})\.?,? ?)?" for word in ("weeks?|wks?|w", *_WORDS.values()))
)
_NOT_A_DURATION = (math.nan,) * 3
_ISO = re.compile(r"p(?:{0}d)?(?:t(?:{0}h)?(?:{0}m)?(?:{0}s)?)?".format(r"(\d+(?:[.,]\d+)?)"))


def parts(text: str, clock: Clock | None = None) -> tuple[float, float, float]:
    """The seconds, days and weeks that lower-case text states, or three NaN if it states none.

    Days and weeks such as "2w 1d" may be working ones, so they are not converted to seconds.
    `clock` says whether 1:30 is "h:mm" or "m:ss".
    """
    if ":" in text:
        if match := _CLOCK.fullmatch(text):
            sign = -1 if match[1] else 1
            return sign * _seconds(match.groups()[1:]), 0, 0
        if clock and (match := TWO_PARTS.fullmatch(text)):
            unit_seconds = 60 if clock == "h:mm" else 1  # of the part after the colon
            return (60 * int(match[1]) + _amount(match[2])) * unit_seconds, 0, 0
    elif text[-1:].isalpha() or text.endswith("."):
        if (match := _ISO.fullmatch(text)) and any(match.groups()):
            return _seconds(match.groups()), 0, 0
        if (match := _WITH_UNITS.fullmatch(text)) and any(match.groups()):
            weeks, days, *rest = match.groups()
            return _seconds([None, *rest]), _amount(days), _amount(weeks)
    return _NOT_A_DURATION


def _amount(text: str | None) -> float:
    return float(text.replace(",", ".")) if text else 0.0


def _seconds(amounts: Sequence[str | None]) -> float:
    """The total seconds in (days, hours, minutes, seconds), any of which may be None."""
    return sum(
        _amount(text) * SECONDS[unit] for text, unit in zip(amounts, _WORDS, strict=True) if text
    )
