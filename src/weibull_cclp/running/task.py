"""One run of a sweep, and everything that its result depends on."""

import hashlib
import json
import os
import platform
import site
import sysconfig
import tempfile
import zoneinfo
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path

from weibull_study.folder import PACKAGE

from ..shell import as_parameters
from .errors import NotebookError, RunError
from .files import read_files, write_files
from .launcher import stamp
from .runner import run_notebook

_PACKAGES = [PACKAGE, Path(__file__).resolve().parents[1]]
FAILED = "error.txt"
FILES_READ = "files-read.json"
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev")


@dataclass(frozen=True)
class Task:
    """Everything that one run needs, held by value, because a worker may not share our disk."""

    name: str
    notebook: bytes
    parameters: dict[str, object]
    inputs: dict[str, bytes]  # the content of each file that a parameter names
    data: dict[str, bytes]  # the study's data folder, by relative path
    package: str  # the `package_digest` of the code that the sweep was started with

    def __call__(self) -> dict[str, bytes]:
        """Run in a scratch folder and return the files written, by relative path."""
        if package_digest() != self.package:
            raise RunError("The code of weibull-cclp here differs from that which began the sweep.")
        with tempfile.TemporaryDirectory() as folder:
            scratch = Path(folder).resolve()
            out, log = scratch / "out", scratch / "read.log"
            out.mkdir()
            copies = {k: f"in/{k}/{Path(str(self.parameters[k])).name}" for k in self.inputs}
            inputs = {copies[name]: content for name, content in self.inputs.items()}
            write_files(scratch, inputs | {self.name: self.notebook})
            write_files(scratch / "data", self.data)
            values = self.parameters | {name: scratch / copy for name, copy in copies.items()}
            try:
                source = scratch / self.name
                run_notebook(source, values | {"out": out}, out / self.name, scratch, log)
                (out / FILES_READ).write_text(json.dumps(_digests_as_read(log, scratch)))
            except NotebookError as error:
                (out / FAILED).write_text(as_parameters(str(error)), encoding="utf-8")
            return read_files(out)


def digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()


def digests(paths: Iterable[str]) -> dict[str, str]:
    """A digest of the content of each file that can be read."""
    found = {}
    for path in paths:
        if os.path.isfile(path) and os.access(path, os.R_OK):
            with open(path, "rb") as file:
                found[path] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def package_digest() -> str:
    """A digest of our own source, which shows edits that its version number would not."""
    paths = [path for package in _PACKAGES for path in package.rglob("*.py")]
    return digest(sorted(path.read_text(encoding="utf-8") for path in paths))


def versions() -> dict[str, str]:
    """The version of Python and of every installed package."""
    installed = {found.name.lower(): found.version for found in distributions() if found.name}
    return {"python": platform.python_version(), **dict(sorted(installed.items()))}


def _digests_as_read(log: Path, scratch: Path) -> dict[str, str]:
    """A digest of each file that the notebook read, except those sent with it and software.

    A file that has changed since it was opened gets a value that no digest will match, so the next
    sweep repeats the run.
    """
    import matplotlib

    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    software = [*libraries, *map(str, _PACKAGES), matplotlib.get_cachedir(), *zoneinfo.TZPATH]
    known = {Path(folder).resolve() for folder in (str(scratch), *software, *_SYSTEM_FOLDERS)}
    entries = map(json.loads, sorted(set(log.read_text(encoding="ascii").splitlines())))
    opened = [each for each in entries if known.isdisjoint(Path(each[0]).resolve().parents)]
    found = digests({path for path, _ in opened})  # first, so that the stamps vouch for them
    return found | {path: "changed during the run" for path, then in opened if stamp(path) != then}
