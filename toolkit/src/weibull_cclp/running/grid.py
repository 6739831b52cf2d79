"""Read a sweep's grid: a YAML file whose lines each give a parameter and its values."""

import itertools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAMLError
from ruamel.yaml.constructor import DuplicateKeyError

from weibull_study.folder import data_path

from .parameters import checked
from .rules import NAMES
from .spelling import AsWritten, TooLarge, load

MOST_RUNS, MOST_BYTES = 100_000, 1_000_000
_TWICE = "{} sets one parameter on two lines. Keep one of them."


def read_grid(path: Path, notebook: str, declared: Mapping[str, object]) -> list[dict[str, object]]:
    """Every distinct combination of the grid's values, checked against a notebook's parameters.

    A line that is not itself a parameter may list mappings, whose entries then vary together.
    """
    axes, lines = [], _lines(path)
    if (count := math.prod(len(values) for _, values in lines.values())) > MOST_RUNS:
        raise ValueError(f"{path.name} asks for {count:,} runs. A sweep takes up to {MOST_RUNS:,}.")
    for name, (texts, values) in lines.items():
        if not values:
            raise ValueError(f"{path.name} lists no values for {name!r}.")
        if isinstance(declared.get(name), list | tuple):
            _refuse_single_list(path, name, texts)
        if name in declared or not all(isinstance(value, dict) for value in values):
            texts, values = [{name: text} for text in texts], [{name: value} for value in values]
        axes.append([checked(notebook, each, declared) for each in map(_given, texts, values)])
    points = {}
    for parts in itertools.product(*axes):
        point = {name: value for part in parts for name, value in part.items()}
        if len(point) < sum(map(len, parts)):
            raise ValueError(_TWICE.format(path.name))
        if "out" in point:
            raise ValueError(f"Set the output folder with --out, not in {path.name}.")
        points[repr(point)] = point
    return list(points.values())


def _given(texts: dict[str, Any], values: dict[str, Any]) -> dict[str, object]:
    """Single values and names stay as they are written, and so mean what they mean after -p."""
    return {
        name: text if isinstance(text, str) or name in NAMES else value
        for (name, text), value in zip(texts.items(), values.values(), strict=True)
    }


def _refuse_single_list(path: Path, name: str, texts: list[Any]) -> None:
    """Raise if the line of a parameter that takes a list gives one list, not a list of lists."""
    if all(isinstance(text, str) and not text.startswith("[") for text in texts):
        raise ValueError(
            f"{path.name} lists values to try for {name}, and each must itself be a list. "
            f"For one list, write `{name}: [[{', '.join(texts)}]]`."
        )


def _lines(path: Path) -> dict[str, tuple[list[Any], list[Any]]]:
    """Each line's values as written and as parsed. `path` may name a grid in the study's data."""
    if not path.is_file():
        shipped = {grid.name: grid for grid in data_path("grids").glob("*.yml")}
        if str(path) not in shipped:
            raise ValueError(f"No grid file {path}. Give a path, or one of: {', '.join(shipped)}.")
        path = shipped[str(path)]
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(
            f"{path.name} has over {MOST_BYTES:,} bytes, which is too many for a grid."
        )
    try:
        written, grid = load(path.read_bytes(), AsWritten), load(path.read_bytes())
    except DuplicateKeyError:
        raise ValueError(_TWICE.format(path.name)) from None
    except TooLarge as error:
        raise ValueError(f"{path.name} has {error}, which is too much for a grid.") from None
    except YAMLError as error:
        raise ValueError(f"{path.name} is not valid YAML in UTF-8: {error}") from None
    if not isinstance(grid, dict) or not grid:
        raise ValueError(f"{path.name} must have lines such as `level: [0.9, 0.95]`.")
    return {
        name: (texts, values) if isinstance(values, list) else ([texts], [values])
        for (name, texts), values in zip(written.items(), grid.values(), strict=True)
    }
