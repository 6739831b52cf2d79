"""What notebooks 05 to 09 and a reader's own call, and the function that runs a notebook."""

from weibull_study import InputError, style
from weibull_study.folder import data_path
from weibull_study.notebook import answer, say
from weibull_study.style import GREY, PALETTE

from ..running.errors import NotebookError
from ..running.files import notebook_path
from ..running.runner import execute
from .notebook import escape, start

COLOURS = style.COLOURS | {"cvar": "#56B4E9", "saa": "#000000"}
LINESTYLES = style.LINESTYLES | {"cvar": (0, (3, 1, 1, 1, 1, 1)), "saa": (0, (1, 3))}

__all__ = [
    "COLOURS",
    "GREY",
    "LINESTYLES",
    "InputError",
    "PALETTE",
    "NotebookError",
    "answer",
    "data_path",
    "escape",
    "execute",
    "notebook_path",
    "say",
    "start",
]
