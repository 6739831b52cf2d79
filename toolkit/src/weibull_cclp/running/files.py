"""Where the notebooks and data are: in the reader's own study folder, or else in the package."""

import os
import re
import shutil
from pathlib import Path

from weibull_study.folder import SHIPPED, nearest, study_folder

# A copy of the manual has no code beside it, so only the text of such a link is kept.
_LINK_TO_CODE = re.compile(rb"\[([^\[\]]+)\]\(\.\./(?!notebooks/|data/)[^)]*\)")
_NUMBERED = re.compile(r"\d\d[a-z]?_")


def folder_for(notebook: Path) -> Path:
    """The study folder whose data a notebook gets: the one that it is in, or the current one."""
    own = nearest("data/paper", notebook.parent)
    return own if own and own != SHIPPED else study_folder() or SHIPPED


def notebook_paths(folder: Path | None = None) -> list[Path]:
    """The numbered notebooks of a folder or of its `notebooks` folder, in reading order.

    By default they are the current study's or, if it has only data, the shipped ones.
    """
    if folder is None:
        current = study_folder()
        folder = current if current and (current / "notebooks").is_dir() else SHIPPED
    paths = _numbered(folder / "notebooks") or _numbered(folder)
    if not paths:
        raise ValueError(f"{folder} holds no notebook with a name such as 01_topic.ipynb.")
    return [path.resolve() for path in paths]


def _numbered(folder: Path) -> list[Path]:
    """Sorted without the suffix, so that NAME comes before JupyterLab's NAME-Copy1."""
    paths = [path for path in folder.glob("*.ipynb") if _NUMBERED.match(path.name)]
    return sorted(paths, key=lambda path: path.stem)


def _number(path: Path) -> str:
    return path.stem.partition("_")[0]


def _meant(paths: list[Path]) -> list[Path]:
    """Of notebooks that share a number, the one with a shipped name, or else all."""
    return [path for path in paths if (SHIPPED / "notebooks" / path.name).exists()] or paths


def notebook_path(name: str | Path) -> Path:
    """A notebook given by its path or, if it is one of the study's, its number or name."""
    if Path(name).is_file():
        return Path(name).resolve()
    paths = notebook_paths()
    for choices in (paths, notebook_paths(SHIPPED)):
        found = _meant(
            [path for path in choices if str(name) in (_number(path), path.stem, path.name)]
        )
        if len(found) > 1:
            names = ", ".join(path.stem for path in found)
            raise ValueError(f"Several notebooks have the number {name}. Give one of: {names}.")
        if found:
            return found[0]
    known = ", ".join(path.stem for path in paths)
    raise ValueError(f"No notebook {str(name)!r}. Give a path, or one of: {known}.")


def figure_prefix(path: Path) -> str:
    """A notebook's number or, if that belongs to another in its folder, its whole name."""
    sharing = [other for other in _numbered(path.parent) if _number(other) == _number(path)]
    return _number(path) if _meant(sharing)[:1] == [path] else path.stem


def files_below(folder: Path) -> list[Path]:
    """Every file in a folder and its subfolders, except hidden ones and Python's caches."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(
            part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts
        )
    )


def read_files(folder: Path) -> dict[str, bytes]:
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files_below(folder)}


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def copy_study(target: Path) -> tuple[list[Path], list[Path]]:
    """Copy the shipped notebooks, data and manual. Return the files written and those kept."""
    sources = [*notebook_paths(SHIPPED), *files_below(SHIPPED / "data")]
    sources += files_below(SHIPPED / "docs")
    copies = {target / source.relative_to(SHIPPED): source for source in sources}
    for folder in {parent for copy in copies for parent in copy.parents}:
        if os.path.lexists(folder) and not folder.is_dir():
            raise ValueError(f"{folder} is a file, where a folder is needed. Choose another place.")
    kept = [copy for copy in copies if os.path.lexists(copy)]
    written = [copy for copy in copies if copy not in kept]
    for copy in written:
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(copies[copy], copy)
        if copy.parent == target / "docs" and copy.suffix == ".md":
            copy.write_bytes(_LINK_TO_CODE.sub(rb"\1", copy.read_bytes()))
    return written, kept


def claim_folder(folder: Path, marker: str) -> None:
    """Create an output folder, refusing one with files but no `marker` of an earlier run."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give a folder for the output.")
    folder.mkdir(parents=True, exist_ok=True)
    visible = [path for path in folder.iterdir() if not path.name.startswith(".")]
    if visible and not (folder / marker).exists():
        raise ValueError(f"{folder} holds other files. Give a new or empty folder for the output.")
    (folder / marker).touch()
