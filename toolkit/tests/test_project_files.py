"""The committed notebooks, figures and environment files are complete and agree."""

import ast
import base64
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import nbformat
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from ruamel.yaml import YAML

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@pytest.fixture(params=NOTEBOOKS, ids=lambda path: path.stem)
def path(request):
    return request.param


def test_every_cell_is_stored_so_that_nbval_compares_it(path):
    code = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert code[0].metadata == {"tags": ["parameters"]}
    for cell in code:
        assert "papermill" not in cell.metadata
        for output in cell.outputs:
            assert output.get("name") != "stderr"
            text = output.get("text") or output.data["text/plain"]
            assert not re.search(r"/tmp/|/home/|site-packages", text) and str(ROOT) not in text


def test_plotting_code_is_folded_and_asserts_say_what_they_check(path):
    for cell in nbformat.read(path, 4).cells:
        if "run.figure(fig," in cell.source:
            assert "plot" in cell.metadata.tags and cell.metadata.jupyter.source_hidden
        if cell.cell_type == "code":
            nodes = ast.walk(ast.parse(cell.source.replace("%reset -f", "")))
            assert all(node.msg for node in nodes if isinstance(node, ast.Assert))


def test_committed_figures_are_the_ones_in_the_notebook(path):
    outputs = [out for cell in nbformat.read(path, 4).cells for out in cell.get("outputs", [])]
    images = [out.get("data", {}).get("image/png") for out in outputs]
    files = {
        file.read_bytes() for file in ROOT.glob(f"figures/{path.name.partition('_')[0]}_*.png")
    }
    assert files == {base64.b64decode(image) for image in images if image}


def test_links_lead_somewhere_and_the_overview_maps_the_notebook(path):
    prose = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
    links = re.findall(r"\]\(([\w./]+\.(?:ipynb|md))", prose)
    assert links and all((path.parent / link).exists() for link in links)
    assert path == NOTEBOOKS[0] or path.name in NOTEBOOKS[0].read_text(encoding="utf-8")


def test_the_conda_environment_lists_the_same_dependencies():
    *conda, pip = YAML().load((ROOT / "environment.yml").read_text())["dependencies"]
    extras = PROJECT["optional-dependencies"]
    needed = {*PROJECT["dependencies"], *extras["test"], *extras["dask"]} - {"weibull-cclp[dask]"}
    *from_pypi, project = pip["pip"]
    expected = [f"python{PROJECT['requires-python']}", "pip", *needed]
    assert sorted(conda + from_pypi) == sorted(expected) and project == "--editable ."
    assert [Requirement(line).name for line in from_pypi] == ["pyscipopt", "highspy", "oslex"]


def test_the_conda_environment_names_only_conda_forge():
    # micromamba accepts "nodefaults", but conda 26.7 tries to fetch it as a channel.
    assert YAML().load((ROOT / "environment.yml").read_text())["channels"] == ["conda-forge"]


def test_the_lock_pins_every_dependency_within_its_range():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; .+)?", line) for line in lines)
    pins = dict(line.partition(" ;")[0].split("==") for line in lines)
    extras = [line for extra in PROJECT["optional-dependencies"].values() for line in extra]
    for wanted in map(Requirement, PROJECT["dependencies"] + extras):
        assert (
            wanted.name == PROJECT["name"]
            or pins[canonicalize_name(wanted.name)] in wanted.specifier
        )


def test_the_citation_has_this_version():
    citation = YAML().load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == PROJECT["version"]


def test_every_imported_library_is_declared():
    declared = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"]
    names = {canonicalize_name(Requirement(line).name) for line in declared}
    paths = [*ROOT.glob("src/**/*.py"), *ROOT.glob("toolkit/src/**/*.py")]
    sources = "\n".join(path.read_text(encoding="utf-8") for path in paths)
    imported = set(re.findall(r"^ *(?:from (\w+)[\w.]* import|import (\w+))", sources, re.M))
    providers = packages_distributions()
    for module in (
        set(map("".join, imported)) - sys.stdlib_module_names - {"weibull_cclp", "weibull_study"}
    ):
        assert names & set(map(canonicalize_name, providers[module])), module
