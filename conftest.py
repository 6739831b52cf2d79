"""The settings of the tests and notebooks, and how they are shared among processes."""

import os
import tempfile
from pathlib import Path

import nbval.kernel
import pytest
from jupyter_client import KernelManager

from weibull_study import folder as study_folder

# With one process to a core, more threads only wait for each other. Kernels inherit this.
os.environ.setdefault("OMP_NUM_THREADS", "1")
LONGEST_SOCKET_FOLDER = 80  # bytes; a socket's whole path may have only about 100


def pytest_configure(config):
    """Put empty settings in place of the reader's own, and let matplotlib open no window."""
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    style = Path(folder.name, "matplotlibrc")
    style.write_text("backend: agg\n")  # A kernel still chooses its inline backend.
    os.environ.update(IPYTHONDIR=folder.name, MATPLOTLIBRC=str(style))
    for name in ("PYTHONSTARTUP", "MPLBACKEND"):
        os.environ.pop(name, None)
    connect_by_socket_files(folder.name)


def connect_by_socket_files(folder):
    """Keep nbval's kernels off TCP. Started side by side, two can pick one port, and one hangs."""

    def manager(**options):
        address = os.path.join(tempfile.mkdtemp(dir=folder), "k")
        return KernelManager(transport="ipc", ip=address, **options)

    if os.name == "posix" and len(os.fsencode(folder)) <= LONGEST_SOCKET_FOLDER:
        nbval.kernel.KernelManager = manager


@pytest.fixture(autouse=True)
def as_in_a_script(monkeypatch):
    """A notebook that an earlier test ran in this process has made the study folder compulsory."""
    monkeypatch.setattr(study_folder, "is_needed", False)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The cells of a notebook share a kernel, so `--dist loadgroup` must keep them together."""
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
