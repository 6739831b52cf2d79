"""Read YAML so that a value means the same in a list or a grid as alone on a command line.

PyYAML follows YAML 1.1, in which 020 is 16, 1:30 is 90 and 5e2 is text.
"""

import math
from contextlib import suppress
from typing import Any

import yaml


class Unquoted(str):
    """A value without quotes. It stays as it was written until its parameter's type is known."""

    def __repr__(self) -> str:
        return repr(resolved(self))


class Loader(yaml.SafeLoader):
    """Loads each value without quotes as `Unquoted`."""

    def resolve(self, kind: type, value: str, implicit: tuple[bool, bool]) -> str:
        if kind is yaml.ScalarNode and implicit[0] and value != "<<":
            return "!unquoted"
        return super().resolve(kind, value, implicit)


Loader.add_constructor("!unquoted", lambda _, node: Unquoted(node.value))


def parsed(text: str, as_text: bool = False) -> Any:
    """The number, boolean, list or mapping that the text spells, or else the text."""
    try:
        value = resolved(yaml.load(text, Loader), as_text)
    except yaml.YAMLError:
        return text
    return text if isinstance(value, str) else value


def resolved(value: Any, as_text: bool = False) -> Any:
    """The value with each `Unquoted` in it made a decimal number, a boolean, None or plain text.

    With `as_text`, each is made plain text.
    """
    if isinstance(value, list):
        return [resolved(item, as_text) for item in value]
    if isinstance(value, dict):
        return {resolved(key, as_text): resolved(item, as_text) for key, item in value.items()}
    if not isinstance(value, Unquoted):
        return value
    text = str(value)
    if as_text or text == "None":
        return text if as_text else None
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return text if math.isnan(float(text)) else float(text)
    with suppress(ValueError, yaml.YAMLError):
        if (word := yaml.safe_load(text)) is None or word in (math.inf, -math.inf):
            return word
        return word if isinstance(word, bool) else text
    return text
