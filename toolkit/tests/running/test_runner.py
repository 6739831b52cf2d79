import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
import numpy as np
import pytest

from weibull_cclp import study
from weibull_cclp.running.refresh import refresh

FIGURE = """
import matplotlib.pyplot as plt
fig, ax = plt.subplots()
run.figure(fig, "empty")
study.say(f"The risk is {1 - level:.2f}.")
level
"""


def python(*arguments, cwd):
    command = [sys.executable, "-m", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def test_runs_in_this_python_and_text_stays_text(toy, tmp_path, monkeypatch):
    kernel = tmp_path / "jupyter" / "kernels" / "python3"
    kernel.mkdir(parents=True)
    spec = {"argv": ["some-other-python"], "display_name": "Other", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    text = 'Zoë\'s "café" \\n {level}\n"; 1 / 0 # 🙂'
    path = toy('label = ""', "import json, sys; print(json.dumps([sys.executable, label]))")
    output = tmp_path / "résumé {level}" / "copy.ipynb"
    study.execute(path, {"label": text}, output)
    assert json.loads(nbformat.read(output, 4).cells[-1].outputs[0].text) == [sys.executable, text]


def test_a_failure_names_notebook_and_cell_and_keeps_the_copy(toy, tmp_path):
    path = toy("n = 0", "share = 1 / n", start="")
    with pytest.raises(
        study.NotebookError, match=r"90_toy.ipynb .* cell \[2\].*share = 1 / n"
    ) as e:
        study.execute(path, output=tmp_path / "copy.ipynb")
    assert e.value.kind == "ZeroDivisionError"
    assert "division by zero" in (tmp_path / "copy.ipynb").read_text()


def test_a_dead_kernel_is_a_failure_of_the_notebook_and_leaves_the_copy(toy, tmp_path):
    path = toy("", "import os; os._exit(1)", "print('never')", start="6 * 7")
    with pytest.raises(study.NotebookError, match=r"cell \[3\].*os._exit.*Python stopped"):
        study.execute(path, output=tmp_path / "copy.ipynb")
    *_, before, _, after = nbformat.read(tmp_path / "copy.ipynb", 4).cells
    assert before.outputs[0].data["text/plain"] == "42" and not after.outputs


def test_the_source_is_never_the_output(toy):
    path = toy("")
    with pytest.raises(ValueError, match="would overwrite"):
        study.execute(path, output=path)


def test_plain_papermill_refuses_a_bad_level(toy, tmp_path):
    done = python("papermill", toy("level = 0.95"), "o.ipynb", "-p", "level", "95", cwd=tmp_path)
    assert done.returncode != 0 and "such as 0.95 for 95%" in done.stderr


def test_plain_papermill_converts_text_and_writes_only_its_output(toy, tmp_path):
    path = toy(
        "%load_ext autoreload\nlevel = 1 - 0.05\njob_limits = []", FIGURE, "print(sum(job_limits))"
    )
    python("papermill", path, "o.ipynb", "-p", "job_limits", "[1, 2]", cwd=tmp_path)
    assert nbformat.read(tmp_path / "o.ipynb", 4).cells[-1].outputs[0].text == "3\n"
    assert {p.name for p in tmp_path.rglob("*.*")} == {"o.ipynb", path.name}


def test_refresh_is_repeatable_and_nbval_catches_an_altered_result(toy, tmp_path):
    path = toy("level = 0.95", FIGURE)
    refresh(path)
    stored = path.read_text()
    refresh(path)
    assert path.read_text() == stored
    assert "injected" not in stored and "papermill" not in stored
    assert [p.name for p in (tmp_path / "figures").iterdir()] == ["90_empty.png"]

    nbval = ("pytest", "--nbval", "--nbval-current-env", path)
    assert python(*nbval, cwd=tmp_path).returncode == 0
    path.write_text(stored.replace("The risk is 0.05", "The risk is 0.06"))
    altered = python(*nbval, cwd=tmp_path)
    assert altered.returncode == 1 and "1 failed, 2 passed" in altered.stdout


def test_a_failed_refresh_changes_nothing(toy, tmp_path):
    path = toy("", "1 / 0", start="")
    figure = tmp_path / "figures" / "90_old.png"
    figure.parent.mkdir()
    figure.write_text("old")
    before = path.read_bytes()
    with pytest.raises(study.NotebookError):
        refresh(path)
    assert (path.read_bytes(), figure.read_text()) == (before, "old")


def test_the_kernel_ignores_the_users_settings_and_stray_modules(toy, tmp_path, monkeypatch):
    profile = tmp_path / "ipython" / "profile_default"
    (profile / "startup").mkdir(parents=True)
    (profile / "startup" / "00.py").write_text("spoilt = 1")
    (profile / "ipython_config.py").write_text("c.InteractiveShellApp.exec_lines = ['spoilt = 2']")
    (tmp_path / "startup.py").write_text("spoilt = 3")
    for name in ("cvxpy", "ipykernel", "decimal"):
        (tmp_path / f"{name}.py").write_text("raise SystemError")
    (tmp_path / "my_helpers.py").write_text("answer = 42")
    long = tmp_path / ("t" * 120)
    long.mkdir()
    monkeypatch.setenv("IPYTHONDIR", str(profile.parent))
    monkeypatch.setenv("PYTHONSTARTUP", str(tmp_path / "startup.py"))
    monkeypatch.setenv("TMPDIR", str(long))
    monkeypatch.setattr(tempfile, "tempdir", str(long))
    monkeypatch.chdir(tmp_path)
    code = "import cvxpy, decimal, my_helpers\nprint(my_helpers.answer, 'spoilt' in dir())"
    assert study.execute(toy("", code, start="")).cells[-1].outputs[0].text == "42 False\n"


def test_nbval_ignores_the_readers_settings(toy, tmp_path, monkeypatch):
    path = toy("", "pd.Series([0.12345])", start="import pandas as pd")
    refresh(path)
    script = tmp_path / "ipython/profile_default/startup/00.py"
    script.parent.mkdir(parents=True)
    script.write_text("import pandas; pandas.set_option('display.float_format', '{:.1f}'.format)")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.setenv("PYTHONSTARTUP", str(script))
    shutil.copy(Path(__file__).parents[3] / "conftest.py", tmp_path)
    assert python("pytest", "--nbval", "--nbval-current-env", path, cwd=tmp_path).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="Kernels on Windows have only TCP.")
def test_nbvals_kernels_cannot_race_for_a_port(toy, tmp_path, monkeypatch):
    code = "from ipykernel import get_connection_info\n"
    path = toy("", code + "assert get_connection_info(unpack=True)['transport'] == 'ipc'", start="")
    refresh(path)
    monkeypatch.setenv("TMPDIR", "/tmp")  # A socket's path must be short.
    shutil.copy(Path(__file__).parents[3] / "conftest.py", tmp_path)
    assert python("pytest", "--nbval", "--nbval-current-env", path, cwd=tmp_path).returncode == 0


def test_execute_takes_numpy_values(toy):
    given = {"sizes": np.array([[1, 2]]), "n": np.int64(3)}
    done = study.execute(toy("sizes = []\nn = 1", "print(sizes, n)", start=""), given)
    assert done.cells[-1].outputs[0].text == "[[1, 2]] 3\n"
