import signal

import nbformat
import pytest

START = 'from weibull_cclp import study\nrun = study.start("90_toy", globals())'


def pytest_configure():
    """A shell's background jobs ignore Ctrl-C, and the tests that send it would wait for ever."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def toy(tmp_path):
    """Write a small notebook with the given parameters cell and further code cells."""

    def write(parameters, *cells, name="90_toy", prose="# A toy", start=START):
        code = nbformat.v4.new_code_cell
        notebook = nbformat.v4.new_notebook(
            cells=[
                nbformat.v4.new_markdown_cell(prose),
                code(f'{parameters}\nout = ""', metadata={"tags": ["parameters"]}),
                *map(code, [start, *cells]),
            ],
            metadata={"kernelspec": {"name": "python3", "display_name": "", "language": "python"}},
        )
        path = tmp_path / "notebooks" / f"{name}.ipynb"
        path.parent.mkdir(exist_ok=True)
        nbformat.write(notebook, path)
        return path

    return write
