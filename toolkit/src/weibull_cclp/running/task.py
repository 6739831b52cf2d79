"""One run of a sweep, and everything that its result depends on."""

import hashlib
import os
import platform
import tempfile
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path

from weibull_study.folder import PACKAGE

from .errors import NotebookError, RunError
from .files import read_files, write_files
from .runner import run_notebook

_PACKAGES = [PACKAGE, Path(__file__).resolve().parents[1]]
FAILED = "error.txt"


@dataclass(frozen=True)
class Task:
    """Everything that one run needs, held by value, because a worker may not share our disk."""

    name: str
    notebook: bytes
    parameters: dict[str, object]
    inputs: dict[str, tuple[str, bytes]]  # the name and content of each file that a parameter names
    data: dict[str, bytes]  # the study's data folder, by relative path
    package: str  # the `package_digest` of the code that the sweep was started with

    def __call__(self) -> dict[str, bytes]:
        """Run in a scratch folder and return the files written, by relative path."""
        if package_digest() != self.package:
            raise RunError("The code of weibull-cclp here differs from that which began the sweep.")
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder).resolve()
            out = scratch / "out"
            out.mkdir()
            copies = {name: f"in/{name}/{file}" for name, (file, _) in self.inputs.items()}
            inputs = {copies[name]: content for name, (_, content) in self.inputs.items()}
            write_files(scratch, inputs | {self.name: self.notebook})
            write_files(scratch / "data", self.data)
            private = {name: scratch / copy for name, copy in copies.items()} | {"out": out}
            try:
                run_notebook(
                    scratch / self.name, self.parameters, out / self.name, scratch, private
                )
            except NotebookError as error:
                (out / FAILED).write_text(str(error), encoding="utf-8")
            return read_files(out)


def digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()


def package_digest() -> str:
    """A digest of our own source, which shows edits that its version number would not."""
    paths = [path for package in _PACKAGES for path in package.rglob("*.py")]
    return digest(sorted(path.read_text(encoding="utf-8") for path in paths))


def modules_digest(skipping: Path) -> str:
    """A digest of the reader's modules, at any depth of the working folder.

    It leaves out hidden folders, Python environments and the folder `skipping`.
    """

    def is_searched(folder: Path) -> bool:
        is_environment = any(os.path.exists(folder / name) for name in ("pyvenv.cfg", "conda-meta"))
        return not (is_environment or folder.name.startswith(".") or folder == skipping)

    modules = {}
    for folder, subfolders, names in os.walk(Path.cwd()):
        subfolders[:] = [name for name in subfolders if is_searched(Path(folder, name))]
        for path in (Path(folder, name) for name in names if name.endswith(".py")):
            if os.access(path, os.R_OK):
                modules[os.path.relpath(path)] = digest(path.read_bytes())
    return digest(sorted(modules.items()))


def versions() -> dict[str, str]:
    """The version of Python and of every installed package."""
    installed = {found.name.lower(): found.version for found in distributions() if found.name}
    return {"python": platform.python_version(), **dict(sorted(installed.items()))}
