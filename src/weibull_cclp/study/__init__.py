"""What a notebook of the study calls, and the function that runs one."""

from .files import data_path, notebook_path
from .notebook import escape, say, start
from .runner import NotebookError, execute
from .style import COLOURS, GREY, LINESTYLES, PALETTE

__all__ = [
    "COLOURS",
    "GREY",
    "LINESTYLES",
    "PALETTE",
    "NotebookError",
    "data_path",
    "escape",
    "execute",
    "notebook_path",
    "say",
    "start",
]
