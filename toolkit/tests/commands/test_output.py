"""Every command prints names that the terminal's code page lacks, and carries on."""

import io
import sys
from pathlib import Path

import pytest

from weibull_cclp.commands import main

STORED = Path(__file__).parents[1] / "format_1"


@pytest.mark.parametrize("command", ["init", "study", "sweep", "plan"])
def test_a_name_outside_the_code_page_is_escaped(command, toy, tmp_path, monkeypatch):
    notebook, grid, out = toy('label = ""', start=""), tmp_path / "grid.yml", tmp_path / "Łódź"
    grid.write_text("label: [Łódź]", encoding="utf-8")
    words = {
        "init": [out],
        "study": [notebook, "--out", out],
        "sweep": [notebook, grid, "--out", out],
        "plan": [STORED / "times.csv", STORED / "jobs.csv", "--estimate", "separate", "--out", out],
    }
    terminal = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", terminal)
    assert main([command, *map(str, words[command])]) == 0
    assert r"\u0141ód\u017a" in terminal.buffer.getvalue().decode("cp1252")
