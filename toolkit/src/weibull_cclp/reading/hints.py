"""The telling word within a header, such as "hours" in "Net hours" or "user" in "Log user".

A header is "likely" to mean a duration or a worker if its other words leave that meaning as it is,
and "possible" if they are unknown. Some words, such as "estimated", show that it means something
else. The content of the column is checked elsewhere.
"""

import re
from typing import Literal

from .content import spaced, split_unit

Hint = Literal["likely", "possible", "break", "mention"]
_BREAK_LENGTH = re.compile(  # the whole header, apart from its unit
    r"(total )?(unpaid )?(?P<kind>(lunch|meal|rest|tea|coffee) ?break|break|lunch|pause)[sd]?"
    r"( ?time| duration| length)?(?P<number> ?\d)?"
)
_BREAK = re.compile(r"\b(breaks?|lunch|meal|pause[sd]?)(break|time|\d)?\b")
_NO_LENGTH = re.compile(r"\b(cost|rate|amount|pay|allowance|id|code|count|number|nr|^no|no$)\b")
_MAY_COUNT = re.compile(r"(?i)[#?%]|s ?/|^(total )?(breaks|pauses)$")  # as in "Breaks/hour"
_SOMETHING_ELSE = {
    "duration": re.compile(
        r"\b(start|begin|end|stop|finish|estimat|plan|remain|budget|schedul|target|cumul|round)"
        r"|\b(id|code|date|from|to|until|out|since|per|week|month|year|rate|cost|amount|overtime)\b"
        r"|\b(no|nr|number)\b(?! of)|(^|time |clock |punch )in$|\bfull time\b"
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

    A listed header such as "Lunch (min)" gives "break", which is time to take off. Any other with
    such a word gives "mention", unless it names a count or an amount of money.
    """
    text = spaced(header)
    rest, unit = split_unit(header) if name == "duration" else (text, None)
    if name == "duration" and _BREAK.search(text):
        if break_kind(header) and not _MAY_COUNT.search(header):
            return "break"
        return "mention" if unit or not _NO_LENGTH.search(text) else None
    if header.endswith("?") or _SOMETHING_ELSE[name].search(text) or _CALENDAR_PART.search(text):
        return None
    rest, telling = _LIKELY[name].subn("", rest)
    if not (unit or telling):
        return "possible" if _POSSIBLE[name] & set(rest.split()) else None
    return (
        "likely" if set(rest.split()) <= _NEUTRAL and not _IDENTIFIER.search(text) else "possible"
    )


def break_kind(header: str) -> str:
    """Which break a listed header gives the length of, as "lunch" or "break 2", or else ""."""
    found = _BREAK_LENGTH.fullmatch(split_unit(header)[0])
    return found.expand(r"\g<kind>\g<number>") if found else ""
