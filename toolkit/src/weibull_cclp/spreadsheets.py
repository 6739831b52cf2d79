"""Writing users' text to CSV files so that a spreadsheet shows it, and never runs it."""

_STARTS = ("=", "+", "-", "@", "\t", "\r", "＝", "＋", "－", "＠", "'")


def as_text(cell: str) -> str:
    """Put an apostrophe before text that could start a formula.

    Text that starts with an apostrophe gets one too, so that removing the first always restores it.
    """
    return f"'{cell}" if cell.startswith(_STARTS) else cell
