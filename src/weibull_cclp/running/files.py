"""Where the notebooks and data are: inside the installed package, or at the top of a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
ROOT = _PACKAGE if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parents[1]


def data_path(name: str) -> Path:
    """The file `name` of the study's `data` folder, from any working directory."""
    path = ROOT / "data" / name
    if not path.exists():
        raise ValueError(f"The study's data folder has no file {name!r}.")
    return path


def notebook_paths() -> list[Path]:
    """The study's notebooks, in reading order."""
    return sorted((ROOT / "notebooks").glob("[0-9][0-9]_*.ipynb"))


def notebook_path(name: str | Path) -> Path:
    """A notebook given by its path or, if it is one of the study's, its number or name."""
    if Path(name).is_file():
        return Path(name).resolve()
    paths = notebook_paths()
    for path in paths:
        if str(name) in (path.name[:2], path.stem, path.name):
            return path
    known = ", ".join(path.stem for path in paths)
    raise ValueError(f"No notebook {str(name)!r}. Give a path, or one of: {known}.")


def claim_folder(folder: Path, marker: str) -> None:
    """Create an output folder, refusing one with files but no `marker` of an earlier run."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give a folder for the output.")
    folder.mkdir(parents=True, exist_ok=True)
    visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    if visible and not (folder / marker).exists():
        raise ValueError(f"{folder} holds other files. Give a new or empty folder for the output.")
    (folder / marker).touch()
