"""The columns of each kind of file, and the headers that other tools give them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class Layout:
    """The columns that one kind of file must have, and those that it may have.

    Each of the `needs` is a list of alternatives, one of which must be present. An alternative
    names one or more columns, separated by spaces, as "start end" does.

    `usual` has the headers that other tools give a column, in tiers from the likeliest down. The
    headers of one tier are separated by commas.
    """

    title: str
    needs: Sequence[Sequence[str]]
    optional: Sequence[str] = ()
    usual: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @cached_property
    def meanings(self) -> dict[str, list[tuple[str, int]]]:
        """For each usual header, the names that it may stand for, each with its tier."""
        found: dict[str, list[tuple[str, int]]] = {}
        for name, tiers in self.usual.items():
            for tier, headers in enumerate(tiers):
                for header in headers.split(", "):
                    found.setdefault(header, []).append((name, tier))
        return found

    @property
    def names(self) -> list[str]:
        needed = [name for need in self.needs for option in need for name in option.split()]
        return [*needed, *self.optional]

    def lacks(self, found: Collection[str]) -> list[str]:
        """Describe each need that the `found` names do not meet, by its first two alternatives."""
        return [
            " or ".join(option.replace(" ", " and ") for option in need[:2])
            for need in self.needs
            if not any(all(name in found for name in option.split()) for option in need)
        ]


FIRST_NAME = {"first name", "firstname", "given name", "forename"}
SURNAME = {"last name", "lastname", "family name", "surname"}
# Headers that mean a duration when a unit is added, as in "Time (min)".
BEFORE_A_UNIT = (
    "duration",
    "time",
    "time spent",
    "spent time",
    "elapsed",
    "elapsed time",
    "worked",
    "logged",
)
TIMES = Layout(
    "times",
    [
        ["job"],
        ["cluster", "worker"],
        ["duration", "start end", "start_date end_date", "case transition timestamp"],
    ],
    ["censored", "date"],
    {
        "job": [
            "task, task name, activity, activity name, concept name, operation, phase",
            "project, project name",
        ],
        "worker": [
            "user, user name, username, resource, org resource, employee, person, member, operator",
            ", ".join(sorted(FIRST_NAME)),
            "assignee, author, logged by",  # Any of these may be someone who did none of the work.
        ],
        "surname": [", ".join(sorted(SURNAME))],
        "duration": [
            "time spent, elapsed, elapsed time, duration h, duration decimal",
            "hours, minutes, seconds, spent time",
        ],
        "start": ["start time, start timestamp, started, started at, start at, begin"],
        "end": [
            "end time, end timestamp, ended, ended at, end at, stop, stop time, finish, "
            "finish time, finished at, complete timestamp, completed at, time timestamp"
        ],
        "start_date": ["start date"],
        "end_date": ["end date, stop date"],
        "case": ["case concept name, case id, caseid"],
        "transition": ["lifecycle transition, lifecycle"],
        "timestamp": ["time timestamp"],
        "date": ["day, work date"],
    },
)
JOBS = Layout("jobs", [["job"], ["required"], ["limit"]], usual={"job": TIMES.usual["job"]})
CLUSTERS = Layout("clusters", [["cluster"], ["available"], ["limit"]])
MOMENTS = Layout("times", [["job"], ["cluster"], ["mean"], ["variance"]])
NUMERIC = ("duration", "required", "available", "limit", "mean", "variance")
