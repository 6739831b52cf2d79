"""What notebooks 05 to 09 and a reader's own call, and the function that runs a notebook."""

from weibull_study import InputError
from weibull_study.folder import data_path
from weibull_study.notebook import say
from weibull_study.style import COLOURS, GREY, LINESTYLES, PALETTE

from ..running.errors import NotebookError
from ..running.files import notebook_path
from ..running.runner import execute
from .notebook import escape, start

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
