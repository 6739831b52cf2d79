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
_DATE_OR_TIME_COLUMNS = ("start", "end", "start_date", "end_date", "timestamp", "date")
_UNIT_WORDS = {
    "hours": "h|hrs?|hours?|hh? mm",
    "minutes": "mins?|minutes?|mm? ss",
    "seconds": "s|secs?|seconds?",
    "milliseconds": "ms|millis|milliseconds?",
    "days": "d|days?",
}


def is_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def is_length(text: str) -> bool:
    """Whether the text is a duration other than a plain number, such as 1:30 or 90 min."""
    return bool(durations.TWO_PARTS.fullmatch(text)) or not math.isnan(durations.seconds(text))


def is_given(cell: str) -> bool:
    """Whether the cell holds a value, and not a blank or a marker such as "n/a"."""
    return key(cell) not in MISSING


def could_be(name: str, cell: str) -> bool:
    """Whether a cell holds the kind of value that the column `name` needs."""
    text = key(cell)
    if text in MISSING:
        return False
    if name in NUMERIC:
        return is_number(text) or is_length(text)
    if name in _DATE_OR_TIME_COLUMNS:
        return bool(_DATE_OR_TIME.search(text))
    return name == "case" or text not in _YES_OR_NO


def split_unit(header: str) -> tuple[str, str | None]:
    """The words of a header without its unit of time, and that unit if it names just one.

    A unit counts only as the last word or as a full plural, and not after "per" or "of". So neither
    "Min time" nor "Time per day" has one.
    """
    text = words(re.sub(r"['’]s\b", "", header))  # A possessive "s" does not mean seconds.
    found = []
    if re.search(r"\bhh? mm ss\b", text):  # The cells then carry their own unit.
        return re.sub(r" ?\bhh? mm ss\b", "", text), None
    for unit, spellings in _UNIT_WORDS.items():
        pattern = rf"(?<!per )(?<!of )(?:\bin )?\b(?:(?:{spellings})$|{unit}\b)"
        text, count = re.subn(pattern, "", text.strip())
        if count:
            found.append(unit)
    return " ".join(text.split()), found[0] if len(found) == 1 else None
