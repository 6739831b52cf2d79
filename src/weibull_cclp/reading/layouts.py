"""The columns of each kind of file, and the headers that other tools give them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Layout:
    """Each need is a list of alternatives, such as "start end". `usual` lists other headers."""

    title: str
    needs: Sequence[Sequence[str]]
    optional: Sequence[str] = ()
    usual: Mapping[str, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        needed = [name for need in self.needs for option in need for name in option.split()]
        return [*needed, *self.optional]

    def lacks(self, found: Collection[str]) -> list[str]:
        """The first two alternatives of each need that is not met."""
        return [
            " or ".join(option.replace(" ", " and ") for option in need[:2])
            for need in self.needs
            if not any(all(name in found for name in option.split()) for option in need)
        ]


TIMES = Layout(
    "times",
    [
        ["job"],
        ["cluster", "worker"],
        ["duration", "start end", "start_date end_date", "case transition timestamp"],
    ],
    ["censored", "date"],
    {
        "job": "task, task name, activity, activity name, concept name, operation, phase",
        "worker": "user, user name, username, resource, org resource, employee, person, member, "
        "assignee, operator",
        "duration": "time spent, elapsed, elapsed time, duration h, duration decimal",
        "start": "start time, start timestamp, started, started at, start at, begin",
        "end": "end time, end timestamp, ended, ended at, end at, stop, stop time, finish, "
        "finish time, finished at, complete timestamp, completed at, time timestamp",
        "start_date": "start date",
        "end_date": "end date, stop date",
        "case": "case concept name, case id, caseid",
        "transition": "lifecycle transition, lifecycle",
        "timestamp": "time timestamp",
        "date": "day, work date",
    },
)
JOBS = Layout("jobs", [["job"], ["required"], ["limit"]], usual={"job": TIMES.usual["job"]})
CLUSTERS = Layout("clusters", [["cluster"], ["available"], ["limit"]])
MOMENTS = Layout("times", [["job"], ["cluster"], ["mean"], ["variance"]])
NUMERIC = ("duration", "required", "available", "limit", "mean", "variance")
