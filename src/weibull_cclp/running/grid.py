"""Read a sweep's grid: a YAML file whose lines each give a parameter and its values."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from .files import data_path
from .literals import Loader, Unquoted
from .parameters import checked


def read_grid(path: Path, declared: Mapping[str, object]) -> list[dict[str, object]]:
    """Every distinct combination of the grid's values, checked against a notebook's parameters.

    A line that is not itself a parameter may list mappings, whose entries then vary together.
    """
    axes = []
    for name, values in _load(path).items():
        values = values if isinstance(values, list) else [values]
        if not values:
            raise ValueError(f"{path.name} lists no values for {name!r}.")
        if isinstance(declared.get(name), list | tuple):
            _refuse_single_list(path, name, values)
        together = name not in declared and all(isinstance(value, dict) for value in values)
        axes.append([checked(value if together else {name: value}, declared) for value in values])
    points = {}
    for parts in itertools.product(*axes):
        point = {name: value for part in parts for name, value in part.items()}
        if len(point) < sum(map(len, parts)):
            raise ValueError(f"{path.name} sets one parameter on two lines. Keep one of them.")
        if "out" in point:
            raise ValueError(f"Set the output folder with --out, not in {path.name}.")
        points[repr(point)] = point
    return list(points.values())


def _refuse_single_list(path: Path, name: str, values: list[object]) -> None:
    """Raise if the line of a parameter that takes a list gives one list, not a list of lists."""
    if all(isinstance(value, Unquoted) for value in values):
        listed = ", ".join(map(str, values))
        raise ValueError(
            f"{path.name} lists values to try for {name}, and each must itself be a list. "
            f"For one list, write `{name}: [[{listed}]]`."
        )


def _load(path: Path) -> dict[str, Any]:
    """Parse a grid file, given by its path or by the name of one in the study's data."""
    if not path.is_file():
        shipped = {grid.name: grid for grid in data_path("grids").glob("*.yml")}
        if str(path) not in shipped:
            raise ValueError(f"No grid file {path}. Give a path, or one of: {', '.join(shipped)}.")
        path = shipped[str(path)]
    try:
        grid = yaml.load(path.read_bytes(), Loader)
    except yaml.YAMLError as error:
        raise ValueError(f"{path.name} is not valid YAML in UTF-8: {error}") from None
    if not isinstance(grid, dict) or not grid:
        raise ValueError(f"{path.name} must have lines such as `level: [0.9, 0.95]`.")
    # YAML keeps only the last of two lines with the same name.
    lines = yaml.compose(path.read_bytes(), yaml.SafeLoader)
    if lines and len(lines.value) > len(grid):
        raise ValueError(f"{path.name} sets one parameter on two lines. Keep one of them.")
    return grid
