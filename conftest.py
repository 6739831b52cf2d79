"""The settings of the tests and notebooks, and how they are shared among processes."""

import os
import tempfile
from pathlib import Path

import pytest

# With one process to a core, more threads only wait for each other. Kernels inherit this.
os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_configure(config):
    """Put empty settings in place of the reader's own, and let matplotlib open no window."""
    folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(folder.cleanup)
    style = Path(folder.name, "matplotlibrc")
    style.write_text("backend: agg\n")  # A kernel still chooses its inline backend.
    os.environ.update(IPYTHONDIR=folder.name, MATPLOTLIBRC=str(style))
    for name in ("PYTHONSTARTUP", "MPLBACKEND"):
        os.environ.pop(name, None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The cells of a notebook share a kernel, so `--dist loadgroup` must keep them together."""
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
