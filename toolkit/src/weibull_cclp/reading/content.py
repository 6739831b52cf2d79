"""What a cell's text could be, and what a header says of its unit. Nothing here needs pandas."""

import math
import re

from . import durations
from .layouts import NUMERIC
from .names import MISSING, key, words

_YES_OR_NO = {
    *("yes", "no", "y", "n", "true", "false", "0", "1"),
    *("ja", "nein", "nee", "oui", "non", "sí", "si", "wahr", "falsch", "vrai", "faux"),
}
_NUMBER = re.compile(r"[+-]?[\d.,'’\s]*\d[\d.,'’\s]*(?:e[+-]?\d+)?")
_DATE_OR_TIME = re.compile(
    r"\d:\d\d|\d+[-/.年]\w+[-/.月]\d|[a-z]{3}.*\d.*\d\d|\d [a-z]{3}.* \d\d|^\d{5}"
)
# A time of day without a colon, as in 08.30, 8h30 or "1.3.2024 8.30 pm".
DOTTED_TIME = re.compile(r"(?<![^ t])(\d\d?)[.h]([0-5]\d)(?=(?: ?[ap]\.?m\.?)?$)")
_DATE_OR_TIME_COLUMNS = ("start", "end", "start_date", "end_date", "timestamp", "date")
_UNIT_WORDS = {  # the spellings that count anywhere in a header, and those that count at its end
    "hours": ("hours|hrs", "h|hr|hour|hh? mm"),
    "minutes": ("minutes|mins", "min|minute|mm? ss"),
    "seconds": ("seconds|secs", "s|sec|second"),
    "milliseconds": ("milliseconds", "ms|millis|millisecond"),
    "days": ("days", "d|day"),
}


def is_given(cell: str) -> bool:
    """Whether the cell holds a value, and not a blank or a marker such as "n/a"."""
    return key(cell) not in MISSING


def could_be(name: str, cell: str) -> bool:
    """Whether a cell holds the kind of value that the column `name` needs."""
    text = key(cell)
    if text in MISSING:
        return False
    if name in NUMERIC:
        return bool(_NUMBER.fullmatch(text)) or not math.isnan(durations.parts(text, "h:mm")[0])
    if name in _DATE_OR_TIME_COLUMNS:
        return bool(_DATE_OR_TIME.search(text))
    return name == "case" or text not in _YES_OR_NO


def spaced(header: str) -> str:
    """The words of a header, with "NetHours" as two. A possessive "s" would read as seconds."""
    return words(re.sub(r"['’]s\b|(?<=[a-z])(?=[A-Z])", " ", header))


def split_unit(header: str) -> tuple[str, str | None]:
    """The words of a header without its unit of time, and that unit if it names just one.

    A unit counts as a plural, or as the last word unless that follows "per" or "of". So neither
    "Min time" nor "Time per day" has one.
    """
    text = spaced(header)
    found = []
    if re.search(r"\bhh? mm ss\b", text):  # The cells then carry their own unit.
        return re.sub(r" ?\bhh? mm ss\b", "", text), None
    for unit, (plural, last) in _UNIT_WORDS.items():
        pattern = rf"(?<!per )(?:\bin )?\b(?:(?<!of )(?:{last})$|(?:{plural})\b)"
        text, count = re.subn(pattern, "", text.strip())
        if count:
            found.append(unit)
    return " ".join(text.split()), found[0] if len(found) == 1 else None
