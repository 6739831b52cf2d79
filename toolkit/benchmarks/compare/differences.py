"""What differs between two outcomes of one case, and how much that matters."""

import math

KINDS = (
    "False statements of the new side",
    "False statements of the base",
    "Worse",
    "Changed",
    "Better",
)
FALSE_NEW, FALSE_BASE, WORSE, CHANGED, BETTER = KINDS
_GAP = 2e-6  # twice the default of `solve`, within which two optima are the same
_NOTICEABLE = 1e-4  # a relative difference between two plans or bounds
_RANKS = {"unknown": 0, "feasible": 1, "optimal": 2, "infeasible": 2, "unbounded": 2}


def _exceeds(one: float, other: float, share: float) -> bool:
    return one > other and not math.isclose(one, other, rel_tol=share, abs_tol=1e-9)


def _number(outcome: dict, name: str, default: float) -> float:
    return default if outcome.get(name) is None else outcome[name]


def is_false(outcome: dict, other: dict) -> bool:
    """Whether its plan is unsafe, or a checked plan contradicts its status or bound."""
    if "status" not in outcome:
        return False
    checked = _number(other, "cost", math.inf) if other.get("safe") else math.inf
    checked = min(checked, _number(outcome, "known", math.inf))
    least = math.inf if outcome["status"] == "infeasible" else _number(outcome, "bound", -math.inf)
    return not outcome["safe"] or _exceeds(least, checked, _GAP)


def _merits(outcome: dict) -> list[float]:
    """Measures of a solve, most important first. Less is better."""
    return [
        _number(outcome, "cost", math.inf),
        -_RANKS[outcome["status"]],
        outcome["certificate"] != "proved",
        -_number(outcome, "bound", -math.inf),
    ]


def _same(one: object, other: object) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_GAP, abs_tol=1e-9) or str(one) == str(other)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    return one == other


def differing_fields(base: dict, new: dict) -> list[str]:
    names = [name for name in base | new if name != "seconds"]
    return [name for name in names if not _same(base.get(name), new.get(name))]


def kind_of_difference(base: dict, new: dict) -> str | None:
    """One of `KINDS`, or None if the outcomes agree and neither is false."""
    if is_false(new, base):
        return FALSE_NEW
    if is_false(base, new):
        return FALSE_BASE
    fields = set(differing_fields(base, new))
    if "status" in base and "status" in new:
        for before, after in zip(_merits(base), _merits(new), strict=True):
            if _exceeds(after, before, _NOTICEABLE):
                return WORSE
            if _exceeds(before, after, _NOTICEABLE):
                return CHANGED if fields & {"warnings", "printed"} else BETTER
        fields -= {"cost", "bound"}
    if "exception" in new and "exception" not in base:
        return WORSE
    return CHANGED if fields else None
