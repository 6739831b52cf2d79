"""The base commit's own notebooks and documented examples, which must work on both sides."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from weibull_cclp import study

BASE = Path(os.environ["COMPARE_BASE"])  # where that commit is unpacked
_TIMED = "NBVAL_IGNORE_OUTPUT"


def _notebook(path: Path) -> dict:
    """The text that each cell shows, apart from timings."""
    shown = {}
    for number, cell in enumerate(study.execute(path).cells):
        if _TIMED not in cell.source and "nbval-ignore-output" not in cell.metadata.get("tags", []):
            texts = [
                each.get("text") or each.data["text/plain"] for each in cell.get("outputs", [])
            ]
            shown[f"cell {number}"] = "".join(texts)
    return shown


def _example(code: str, language: str) -> dict:
    """Run a page's examples in a study folder. make belongs to a checkout, so it is left out."""
    command = [sys.executable, "-c"] if language == "python" else ["bash", "-euc"]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with tempfile.TemporaryDirectory() as above:
        folder = Path(above, "study")  # An example may write beside it.
        for part in ("notebooks", "data"):
            shutil.copytree(BASE / part, Path(folder, part))
        done = subprocess.run(
            [*command, re.sub(r"(?m)^make .*", "", code)],
            cwd=folder,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise RuntimeError(done.stderr[-300:])
    return {"output": done.stdout} if language == "python" else {}


def cases():
    """Each case's name and function."""
    for path in sorted(BASE.glob("notebooks/*.ipynb")):
        yield f"notebook {path.stem}", partial(_notebook, path)
    for page in [
        BASE / "README.md",
        *BASE.glob("toolkit/README.md"),
        *sorted(BASE.glob("docs/*.md")),
    ]:
        for language in ("python", "sh"):
            blocks = re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text("utf-8"))
            if blocks:
                yield (
                    f"example {page.relative_to(BASE).as_posix()}, {language}",
                    partial(_example, "".join(blocks), language),
                )
