import shutil

import pytest
from matplotlib.figure import Figure

from weibull_study.folder import SHIPPED


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(SHIPPED / "data/paper", tmp_path / "data/paper")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)  # Figures are built, not drawn.
    return tmp_path / "data/paper"
