"""Lengths of time that carry their own unit: 1:30:00, 1h 30m, 90 min, PT1H30M."""

import math
import re

from .options import SECONDS

_CLOCK = re.compile(r"(-?)(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
# Three digits after the mark could be thousands, unless it is the point of seconds or of "0.".
_AMOUNT = r"(?:\d+(?:[.,](?:\d\d?|\d{4,}))?|0?[.,]\d+|\d+\.\d{3}(?= ?s))"
_WORDS = {
    "days": "days?|d",
    "hours": "hours?|hrs?|h",
    "minutes": "minutes?|mins?|m",
    "seconds": "seconds?|secs?|s",
}
_SPELT = re.compile("".join(rf"(?:({_AMOUNT}) ?(?:{word})\.?,? ?)?" for word in _WORDS.values()))
_ISO = re.compile(r"p(?:{0}d)?(?:t(?:{0}h)?(?:{0}m)?(?:{0}s)?)?".format(r"(\d+(?:[.,]\d+)?)"))


def seconds(text: str) -> float:
    """The length that lower-case text states, or NaN if it states none."""
    if match := _CLOCK.fullmatch(text):
        sign, amounts = -1 if match[1] else 1, match.groups()[1:]
    elif text[-1:].isalpha() or text.endswith("."):
        match = _ISO.fullmatch(text) or _SPELT.fullmatch(text)
        sign, amounts = 1, match.groups() if match else ()
    else:
        return math.nan
    parts = zip(amounts, _WORDS, strict=False)
    lengths = [float(amount.replace(",", ".")) * SECONDS[unit] for amount, unit in parts if amount]
    return sign * sum(lengths) if lengths else math.nan
