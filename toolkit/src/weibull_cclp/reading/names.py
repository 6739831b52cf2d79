"""Normalising names and headers, so that different spellings of one name compare equal."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping

_INVISIBLE = re.compile("[\x00-\x08\x0e-\x1b\x7f\u00ad\u200b\u2060\ufeff]")
MISSING = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "–", "\\n", "(null)", "<na>")


def tidy(text: str) -> str:
    """A name as it is shown: single spaces, composed accents and nothing invisible."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def key(text: str) -> str:
    """A name as it is compared: letter case and character width do not count."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold()


def words(header: str) -> str:
    """A header without its punctuation, so that "Duration (h)" and "duration_h" are the same."""
    return " ".join(re.findall(r"[^\W_]+", key(header)))


def nearest(name: str, known: Iterable[str], likeness: float = 0) -> str:
    """A sentence that offers the most similar known name, or "" if none has this `likeness`."""
    spellings = {key(text): text for text in known}
    close = difflib.get_close_matches(key(name), spellings, 1, likeness)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""


def listing(names: Iterable[str], most: int = 8) -> str:
    """The first few names in quotes, and the number of the others."""
    quoted = [repr(name[:60]) for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def tally(dropped: Mapping[str, int]) -> str:
    """The numbers of rows left out, each after its reason."""
    return "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
