"""Times of day and their zones: 14:30, 25:30, 9:00 a.m., 14:30:00.5+01:00, 14:30 CET."""

import re
from collections.abc import Sequence

import numpy as np

_TIME = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.? ?m\.?)?"
    r" ?([a-z]{1,4})? ?(?:([+-])(\d\d?)(?::?([0-5]\d))?)?",
    re.ASCII,
)
ZONE = re.compile(r"(?<=\d) ?(?:[zZ]|[+-]\d\d:?\d\d)$")
_HOURS_EAST: dict[str, float] = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **{"west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3},
    **{"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
# These names are ambiguous. Each is accepted, with the offset given here, only if the texts name
# no other zone than its partner for the other season.
_AMBIGUOUS_ZONES = {"bst": ("gmt", 1), "cst": ("cdt", -6), "ist": ("gmt", 1)}


def has_zone(text: str) -> bool:
    """Whether the text has a time of day that is followed by a zone's name or offset."""
    match = _TIME.search(text.lower())
    return bool(match and (match[5] or match[6]))


def times_of_day(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each text's seconds after midnight, and its zone's offset in seconds east of UTC.

    The seconds are NaN for an invalid time. The offset is NaN where no zone is given, and infinite
    where the zone's name is ambiguous. A time may run into the next day, as rosters write 25:30.
    """
    matches = [_TIME.fullmatch(text) for text in texts]
    names = {match[5] for match in matches if match and match[5]}
    east = _HOURS_EAST | dict.fromkeys(_AMBIGUOUS_ZONES, np.inf)
    east |= {
        name: hours for name, (other, hours) in _AMBIGUOUS_ZONES.items() if names <= {name, other}
    }
    found = np.array(
        [_seconds_and_zone(match, east) if match else (np.nan, np.nan) for match in matches]
    )
    return found[:, 0], found[:, 1]


def _seconds_and_zone(match: re.Match[str], east: dict[str, float]) -> tuple[float, float]:
    """`times_of_day` for one match. `east` has each known zone's offset in hours."""
    hour, minute, second, am_pm, name, sign, zone_hours, zone_minutes = match.groups()
    hours = int(hour)
    rest = 60 * int(minute) + float((second or "0").replace(",", "."))
    if (am_pm and not 1 <= hours <= 12) or hours >= 48 or name not in (None, *east):
        return np.nan, np.nan
    if am_pm:
        hours %= 12
        if am_pm == "p":
            hours += 12
    zone = 3600 * east[name] if name else np.nan
    if sign:
        zone = (3600 * int(zone_hours) + 60 * int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    return 3600 * hours + rest, zone
