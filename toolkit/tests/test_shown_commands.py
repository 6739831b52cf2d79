"""Each command and example in a page or a notebook gives the outcome that its text implies."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_process import run_notebook

from weibull_cclp import Copula, Weibull
from weibull_cclp.running.runner import read

ROOT = Path(__file__).parents[2]
TEXTS = {
    page.relative_to(ROOT).as_posix().removeprefix("docs/"): page.read_text("utf-8")
    for page in [ROOT / "README.md", ROOT / "toolkit/README.md", *ROOT.glob("docs/*.md")]
} | {
    path.name.partition("_")[0]: "\n".join(
        c.source for c in read(path).cells if c.cell_type == "markdown"
    )
    for path in ROOT.glob("notebooks/*.ipynb")
}


def script(name, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", TEXTS[name], re.M | re.S))


def study_command(name):
    """The notebook and the parameters of the `study` command that this text shows."""
    (line,) = re.findall(r"^weibull-cclp study .+", script(name, "text"), re.M)
    words = shlex.split(line)
    return words[2], {words[i + 1]: words[i + 2] for i, word in enumerate(words) if word == "-p"}


def readme_names_make_targets(printed, build):
    assert "weibull_cclp study" in printed and "pytest" in printed


def readme_plans_the_example(printed, build):
    required = pd.read_csv(ROOT / "data/example/jobs.csv", index_col="job").required
    staffed = pd.read_csv(build / "plan/plan.csv").groupby("job").persons.sum()
    assert staffed.to_dict() == required.to_dict() and (build / "plan/report.html").exists()


def readme_solves_a_model(printed, build):
    *people, probability = map(float, re.findall(r"[\d.]+", printed))
    assert sum(people) == 30 and min(people) > 0 and 0.95 <= probability < 0.96


def running_writes_what_it_says(printed, build):
    assert len(list(build.parents[1].glob("my-study/notebooks/*.ipynb"))) == 11
    used = json.loads((build / "skewed/run.json").read_text())["01_weibull_properties"]
    assert (used["parameters"]["shape"], used["parameters"]["persons"]) == (0.8, 10)
    assert (build / "skewed/index.html").exists() and any(build.glob("skewed/figures/01_*.png"))
    assert read(build.parent / "check.ipynb").metadata.papermill["parameters"] == {"shape": 0.8}
    assert len(list(build.glob("plain/*.ipynb"))) == 6 and any(build.glob("plain/figures/04b_*"))
    runs = pd.read_csv(build / "sweep/results.csv").drop_duplicates("run")
    assert runs[["shape", "scale", "run_status"]].values.tolist() == [
        [0.8, 4, "done"],
        [3, 6, "done"],
    ]


def guarantees_give_a_close_bound(printed, build):
    assert 0 <= float(re.search(r"more than (\S+)%", printed)[1]) < 5


def input_files_are_read(printed, build):
    assert {"job", "worker", "duration"} <= set(printed.split())


def interface_finds_safe_plans(printed, build):
    assert "660.4" in printed and "True" in printed
    assert not {"infeasible", "unknown", "unbounded", "False", "None"} & set(printed.split())


def planning_saves_a_plan(printed, build):
    assert {"plan.csv", "report.html"} <= {path.name for path in build.glob("from-python/*")}


def recipes_check_themselves(printed, build):
    recipes = re.findall(r"^```python\n(.*?)^```", TEXTS["recipes.md"], re.M | re.S)
    assert all("\nassert " in recipe for recipe in recipes if "solve(" in recipe)


OUTCOMES = {
    ("README.md", "sh"): readme_names_make_targets,
    ("toolkit/README.md", "sh"): readme_plans_the_example,
    ("toolkit/README.md", "python"): readme_solves_a_model,
    ("running.md", "sh"): running_writes_what_it_says,
    ("guarantees.md", "python"): guarantees_give_a_close_bound,
    ("input-files.md", "python"): input_files_are_read,
    ("interface.md", "python"): interface_finds_safe_plans,
    ("planning.md", "python"): planning_saves_a_plan,
    ("recipes.md", "python"): recipes_check_themselves,
}


@pytest.mark.parametrize(
    ("name", "language"),
    [(name, kind) for name in sorted(TEXTS) for kind in ("python", "sh") if script(name, kind)],
)
def test_an_example_does_what_its_page_says(name, language, tmp_path):
    assert (name, language) in OUTCOMES, "Add the outcome of this example to OUTCOMES."
    if language == "sh" and sys.platform == "win32":
        pytest.skip("needs bash and make")
    tmp_path /= "study"
    for folder in ("data", "notebooks"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    # A test cannot run `make test` inside itself, so make only has to know the targets.
    dry_run = f'make --dry-run --directory "{ROOT}" '
    code = re.sub(r"^make ", lambda _: dry_run, script(name, language), flags=re.M)
    command = [sys.executable, "-c"] if language == "python" else ["bash", "-euc"]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        [*command, code], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    OUTCOMES[name, language](done.stdout.decode(), tmp_path / "build")


def test_no_other_command_is_shown():
    """The README's block is for conda, and that in running.md is for Windows."""
    assert {name for name in TEXTS if "weibull-cclp" in script(name, "text")} == {
        "09",
        "README.md",
        "benchmarks.md",
        "running.md",
    }


def test_the_models_differ_on_the_command_in_09(tmp_path):
    number, parameters = study_command("09")
    _, prose = run_notebook(number, tmp_path, **parameters)
    found = re.findall(r"`(\w+)` model has a plan that costs ([\d.]+),.*?: \**(\w+)", prose)
    assert [(name, safe) for name, _, safe in found] == [
        ("exact", "safe"),
        ("normal", "unsafe"),
        ("base", "unsafe"),
    ]
    assert (np.diff([float(cost) for _, cost, _ in found]) < 0).all()
    assert "job 1 4 6 2 7 8" in prose, "the safe plan mixes the clusters"


def test_the_wind_command_shows_that_independence_fails(tmp_path, monkeypatch):
    """The Irish records are not part of the project, so synthetic days take their place."""
    number, parameters = study_command("benchmarks.md")
    wind = Weibull([2, 2.5], [10, 9], loc=[3, 2], copula=Copula([[1, 0.8], [0.8, 1]]))
    days = pd.DataFrame(wind.sample(3000, seed=1), columns=["$a_$", "<b>x</b>"]).assign(year=61)
    monkeypatch.chdir(tmp_path)
    days.to_csv(parameters["data"], index=False)
    table, prose = run_notebook(number, tmp_path, **parameters)
    held = table.set_index("model")["held, late"]
    assert held["Weibull, Gaussian copula"] == pytest.approx(0.95, abs=0.02)
    assert held["Weibull, independent"] < 0.92 and "dependence breaks the promise" in prose


@pytest.mark.parametrize(("level", "fault"), [(0.8, "cautious"), (0.99, "risky")])
def test_the_levels_that_05_suggests_turn_the_normal_models_error(level, fault, tmp_path):
    assert f"`-p level {level}`" in TEXTS["05"]
    table, prose = run_notebook("05", tmp_path, level=level, scenarios=10, problems=2)
    normal = table.set_index("method").loc["normal"]
    assert normal[["no plan", "too risky", "too cautious"]].idxmax() == f"too {fault}"
    assert f"`normal` was close in {normal.close:.0f} of 18 problems" in prose
    assert f"and {normal.unsafe:.0f} of its plans missed the level" in prose
    assert ("were not shown to be optimal" in prose) == (level == 0.8)
