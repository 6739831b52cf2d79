"""The columns of each kind of file, and the headers that other tools give them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

Need = Sequence[str]


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns that one kind of file must have, and those that it may have.

    Each of the `needs` is a list of alternatives, one of which must be present. An alternative
    names one or more columns, separated by spaces, as "start end" does.

    `usual` has the headers that other tools give a column, in tiers from the likeliest down. The
    headers of one tier are separated by commas.
    """

    title: str
    needs: Sequence[Need]
    optional: Sequence[str] = ()
    usual: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        needed = [name for need in self.needs for option in need for name in option.split()]
        return [*needed, *self.optional]

    def lacks(self, found: Collection[str]) -> list[Need]:
        """The needs that the `found` names do not meet."""
        return [need for need in self.needs if not met_by(need, found)]


def met_by(need: Need, found: Collection[str]) -> list[str]:
    """The names of a need's first alternative that is wholly `found`, or an empty list."""
    return next((names for names in map(str.split, need) if set(names) <= set(found)), [])


def described(needs: Sequence[Need]) -> str:
    """The needs in words, each by its first two alternatives, to follow "no column for"."""
    return "; nor for ".join(" or ".join(o.replace(" ", " and ") for o in n[:2]) for n in needs)


FIRST_NAME = {"first name", "firstname", "given name", "forename"}
SURNAME = {"last name", "lastname", "family name", "surname"}
BYSTANDERS = {"assignee", "author", "logged by"}  # Any of these may have done none of the work.
WHO = ["cluster", "worker"]
HOW_LONG = ["duration", "start end", "start_date end_date", "case transition timestamp"]
TIMES = Layout(
    "times",
    [["job"], WHO, HOW_LONG],
    ["censored", "date", "break"],
    {
        "job": [
            "task, task name, activity, activity name, concept name, operation, phase",
            "project, project name",
        ],
        "worker": [
            "user, user name, username, resource, org resource, employee, person, member, operator",
            ", ".join(sorted(FIRST_NAME)),
            ", ".join(sorted(BYSTANDERS)),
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
MOMENTS = Layout(
    "times",
    [["job"], ["cluster"], ["mean"], ["variance", "sd"]],
    usual={"sd": ["std, stdev, std dev, stddev, st dev, standard deviation"]},
)
NUMERIC = ("duration", "break", "required", "available", "limit", "mean", "variance", "sd")
