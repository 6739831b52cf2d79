"""Writing users' text to CSV files so that a spreadsheet shows it, and never runs it."""

from typing import Any

_STARTS = ("=", "+", "-", "@", "\t", "\r", "＝", "＋", "－", "＠", "'")


def as_text(cell: str) -> str:
    """Put an apostrophe before text that could start a formula.

    Text that starts with an apostrophe gets one too, so that removing the first always restores it.
    """
    return f"'{cell}" if cell.startswith(_STARTS) else cell


def safe_cell(cell: Any) -> Any:
    """A number stays a number, even a negative one that is given as text."""
    if not isinstance(cell, str):
        return cell
    try:
        float(cell)
    except ValueError:
        return as_text(cell)
    return cell
