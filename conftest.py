"""How the tests and the notebooks are shared among processes."""

import os

import pytest

# With one process to a core, more threads only wait for each other. Kernels inherit this.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The cells of a notebook share a kernel, so `--dist loadgroup` must keep them together."""
    for item in items:
        if item.path.suffix == ".ipynb":
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
