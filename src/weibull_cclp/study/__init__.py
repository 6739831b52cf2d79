"""What a notebook of the study calls, and the function that runs one."""

from ..reading.options import InputError
from ..running.files import data_path, notebook_path
from ..running.runner import NotebookError, execute
from ..style import COLOURS, GREY, LINESTYLES, PALETTE
from .notebook import escape, say, start

__all__ = [
    "COLOURS",
    "GREY",
    "LINESTYLES",
    "InputError",
    "PALETTE",
    "NotebookError",
    "data_path",
    "escape",
    "execute",
    "notebook_path",
    "say",
    "start",
]
