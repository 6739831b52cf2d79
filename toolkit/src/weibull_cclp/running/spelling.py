"""Text as values, by YAML 1.2, for grids and for the parameters of a reader's own notebook."""

from contextlib import suppress
from itertools import chain
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.resolver import VersionedResolver

MOST_VALUES, DEEPEST = 1_000_000, 20
_WORDS = {"None": "null", "inf": ".inf", "+inf": ".inf", "-inf": "-.inf"}


class Spelling(VersionedResolver):
    """YAML 1.2, with Python's words for no value and for infinity."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return super().resolve(kind, _WORDS.get(value, value), implicit)


class AsWritten(VersionedResolver):
    """YAML in which every value is text, so that a name such as 01 stays as it is."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return super().resolve(kind, value if value == "<<" else "text", implicit)


class TooLarge(ValueError):
    def __init__(self) -> None:
        super().__init__(f"over {MOST_VALUES:,} values, or over {DEEPEST} levels of nesting")


def load(text: str | bytes, spelling: type[VersionedResolver] = Spelling) -> Any:
    yaml = YAML(typ="safe", pure=True)
    yaml.Resolver = spelling
    try:
        root = yaml.compose(text)
    except RecursionError:
        raise TooLarge from None
    _refuse_too_large(root)
    return root and yaml.constructor.construct_document(root)


def _refuse_too_large(root: Any) -> None:
    """Count an alias as often as it is used, since a few lines of them can stand for billions."""
    waiting, count = [(root, 0)] if root else [], 0
    while waiting:
        node, depth = waiting.pop()
        if not isinstance(node.value, str):
            parts = list(chain(*node.value)) if node.id == "mapping" else node.value
            waiting += [(part, depth + 1) for part in parts]
            count += len(parts)
        if depth > DEEPEST or count > MOST_VALUES:
            raise TooLarge


def parsed(value: Any) -> Any:
    """The number, boolean, date, list or mapping that a text spells. Anything else is kept."""
    if isinstance(value, str) and value.partition("#")[0].strip():
        with suppress(YAMLError, ValueError):
            found = load(str(value))
            return value if isinstance(found, str) else found
    return value
