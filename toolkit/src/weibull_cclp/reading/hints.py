"""The telling word within a header, such as "hours" in "Net hours" or "user" in "Log user".

A header is "likely" to mean a duration or a worker if its other words leave that meaning as it is,
and "possible" if they are unknown. Some words, such as "estimated", show that it means something
else. The content of the column is checked elsewhere.
"""

import re
from typing import Literal

from .content import spaced, split_unit

Hint = Literal["likely", "possible", "break"]
_BREAK = re.compile(r"\b(breaks?|lunch|meal|pauses?|paused)\b")
_SOMETHING_ELSE = {
    "duration": re.compile(
        r"\b(start|begin|end|stop|finish|estimat|plan|remain|budget|schedul|target|cumul|round)"
        r"|\b(id|code|date|from|to|until|out|since|per|week|month|year|rate|cost|amount|overtime)\b"
        r"|\b(no|nr|number)\b(?! of)|(^|time |clock |punch )in$"
    ),
    "worker": re.compile(
        r"\b(report|creat|updat|modif|edit|clos|resolv|approv|review|request|manag|supervis)"
        r"|\b(customer|client|type|group|team$|role|department|status|rate|cost|count|hours|time$)\b"
    ),
}
_LIKELY = {
    "duration": re.compile(
        r"\b(duration|elapsed|worked|spent|(net|total|work|working) time|time (taken|logged))\b"
    ),
    "worker": re.compile(
        r"\b(user|username|worker|employee|staff|technician|operator|person|resource|member"
        r"|(work|log|worklog|entry) author|(worked|performed|done) by)\b"
    ),
}
_POSSIBLE = {
    "duration": {"time", "total", "net", "actual"},
    "worker": {"author", "assignee", "by", "owner", "logger"},
}
_NEUTRAL = {
    *("net", "total", "actual", "paid", "work", "working", "labour", "labor", "effort", "decimal"),
    *("log", "logged", "worklog", "tracked", "recorded", "time", "timesheet", "entry", "task"),
    *("number", "no", "of", "on", "name", "full", "display", "team", "booked", "reported", "man"),
}
_IDENTIFIER = re.compile(r"\b(number|no)$")  # as in "Employee number"
_CALENDAR_PART = re.compile(r"\b(day|hour|minute|second)$")  # as in "Work day"


def hint(name: str, header: str) -> Hint | None:
    """How strongly a header points to `name`, which is "duration" or "worker".

    A header such as "Lunch (min)" gives "break", which is time to take off a duration.
    """
    text = spaced(header)
    if name == "duration" and _BREAK.search(text) and not re.search(r"less|excl|after|minus", text):
        return None if re.search(r"\b(cost|rate|amount|pay|allowance|id|code)\b", text) else "break"
    if header.endswith("?") or means_something_else(name, header) or _CALENDAR_PART.search(text):
        return None
    rest, unit = split_unit(header) if name == "duration" else (text, None)
    rest, telling = _LIKELY[name].subn("", rest)
    if not (unit or telling):
        return "possible" if _POSSIBLE[name] & set(rest.split()) else None
    return (
        "likely" if set(rest.split()) <= _NEUTRAL and not _IDENTIFIER.search(text) else "possible"
    )


def means_something_else(name: str, header: str) -> bool:
    """Whether a word of the header rules out that the column holds the duration or the worker."""
    return name in _SOMETHING_ELSE and bool(_SOMETHING_ELSE[name].search(spaced(header)))
