"""What a notebook needs beyond `weibull_study` once it uses the toolkit and its user's text."""

import re
from typing import Any

from weibull_study import notebook

from ..running.rules import NOTEBOOKS


def start(name: str, namespace: dict[str, Any]) -> notebook.Run:
    """Check and convert the parameters in `namespace`, the notebook's globals, and set the style.

    `name` is that of the notebook's file, without `.ipynb`.
    """
    return notebook.start(name, namespace, NOTEBOOKS)


def escape(text: object) -> str:
    """A user's text made safe for `say`: it is never read as Markdown, HTML or mathematics."""
    coded = re.sub(r"[^\w ,]|_", lambda m: f"&#{ord(m[0])};", " ".join(str(text).split()))
    return re.sub(r"&#(36|92);", r"<span>\g<0></span>", coded)  # MathJax stops at an element.
