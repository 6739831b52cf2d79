"""What a notebook needs beyond `weibull_study` once it uses the toolkit and its user's text."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from weibull_study import InputError, folder, notebook
from weibull_study.parameters import variables

from ..running.defaults import Computed, converted, defaults
from ..running.parameters import located
from ..running.rules import COMMON, FILE, NOTEBOOKS
from ..running.spelling import parsed


def start(name: str, namespace: dict[str, Any]) -> notebook.Run:
    """Check and convert the parameters in `namespace`, the notebook's globals, and set the style.

    `name` is that of the notebook's file, without `.ipynb`.
    """
    rules, saved = NOTEBOOKS.get(name, {}), _saved_defaults(name)
    run = notebook.start(name, namespace, rules)
    folder.is_needed = bool(rules) or (saved is None and "get_ipython" in namespace)
    if saved is None and not rules:
        _refuse_ambiguous_text(name, namespace)
        saved = dict.fromkeys(COMMON)
    own = {key: default for key, default in (saved or {}).items() if key not in {*rules, "out"}}
    namespace.update(_own_values(own, namespace))
    for key in [key for key in namespace if rules.get(key) is FILE]:
        namespace[key] = located(key, namespace[key], folder.study_folder())
    return run


def _saved_defaults(name: str) -> dict[str, object] | None:
    """The defaults in the file of the notebook `name`, or None if that file is not found."""
    places = [f"notebooks/{name}.ipynb", f"{name}.ipynb"]
    found = [above / place for place in places if (above := folder.nearest(place, Path.cwd()))]
    path = folder.source.file if folder.source else next(iter(found), None)
    return defaults(json.loads(path.read_bytes())["cells"]) if path else None


def _own_values(saved: Mapping[str, object], namespace: dict[str, Any]) -> dict[str, Any]:
    """The converted values of those parameters in `namespace` that have these saved defaults."""
    values = {}
    for name in saved.keys() & namespace.keys():
        value, default = namespace[name], saved[name]
        if isinstance(default, Computed) and parsed(value) is not value:
            with suppress(Exception):  # Only its value tells whether such a default is text.
                default = eval(default, dict(namespace))
        values[name] = converted(name, value, default)
    return values


def _refuse_ambiguous_text(name: str, namespace: dict[str, Any]) -> None:
    """Where the defaults are unknown, text that has two readings stops the run."""
    for variable, value in variables(namespace).items():
        if variable != "out" and parsed(value) is not value:
            raise InputError(
                f"notebooks/{name}.ipynb is not found, so {variable} = {value!r} may or may not be "
                "text. Save the notebook under that name, or name its folder with papermill's "
                "--cwd."
            )


def escape(text: object) -> str:
    """A user's text made safe for `say`: it is never read as Markdown, HTML or mathematics."""
    coded = re.sub(r"[^\w ,]|_", lambda m: f"&#{ord(m[0])};", " ".join(str(text).split()))
    return re.sub(r"&#(36|92);", r"<span>\g<0></span>", coded)  # MathJax stops at an element.
